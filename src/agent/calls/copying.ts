// Tells snapshots what only the inspector knows: where a class or function comes from, and what is private.
import { types } from 'node:util';
import { clientInfo, holdsConnection } from '../../edges/clients';
import { className, classifier, isEmitter, localClass, type ClassInfo } from '../../values/classes';
import { indexGlobals, nativeAddress } from '../../values/globals';
import {
  chainOf,
  constructorOf,
  functionName,
  hasOwnMethods,
  inheritsError,
  isNative,
  ownValue,
  sourceOf,
  usesPrivates,
} from '../../values/intrinsics';
import type { Copying } from '../../values/snapshot';
import { temporalName } from '../../values/temporal';
import { nameOf, type ValueNode } from '../../values/value';
import type { Folder } from '../folder';
import type { Scripts } from '../probes/scripts';
import type { Runtime } from '../runtime';
import { fakeDates } from './fakes';
import { describeInner } from './inner-functions';
import { Mocks } from './mocks';
import { StandIns, type StandIn } from './stand-ins';
import type { Observation, Variable } from './variables';

/** The addresses of the globals of every realm met so far. */
const globalAddresses = new WeakMap<object, string>();

export function noteRealm(realm: object): void {
  indexGlobals(realm, globalAddresses);
}

/** Classes of Node's own that are plain data, or that workspace classes commonly extend. */
const nodeData = /^(\w*Error|Stats|Dirent)$/;

export class FolderCopying {
  readonly host: Copying;
  readonly standIns: StandIns;
  readonly mocks: Mocks;
  private readonly addresses = new WeakMap<object, string | undefined>();
  /** The `#private` fields that the source declares, by prototype, as `<class address>.#field`. */
  private readonly declared = new WeakMap<object, string[]>();
  private readonly owners = new WeakMap<object, { variable: Variable; root: unknown; path: string }>();
  private readonly variableLabels = new WeakMap<object, string>();

  constructor(
    private readonly folder: Folder,
    private readonly runtime: Runtime,
    private readonly scripts: Scripts,
  ) {
    this.mocks = new Mocks(scripts, runtime.inspector);
    this.standIns = new StandIns(folder, runtime, scripts, this.mocks);
    this.host = {
      limits: folder.limits,
      classOf: classifier((prototype, constructor) => {
        const info = this.classify(prototype, constructor ?? this.classAround(prototype));
        const typeOf = (link: object) => (link === prototype ? info : this.host.classOf(link, link)).type;
        return { ...info, ...clientInfo(prototype, typeOf) };
      }),
      substitute: (value) => this.reference(value),
      innerFunction: (fn) => describeInner(fn, scripts, folder.catalog, runtime.inspector),
      privatesOf: (object) => this.privatesOf(object),
      settlementOf: (promise) => runtime.inspector.settlementOf(promise),
      text: folder.paths.store,
    };
  }

  mayBeMocked({ origin }: Variable): boolean {
    return origin !== 'own' && this.scripts.hasMockingCode;
  }

  /**
   * In a module variable, functions and objects of packages are mostly what the module made as it loaded, such
   * as a schema or a wrapped handler. They must stay today's, or an edit to them would go unseen.
   */
  forVariable(variable: Variable, live: unknown, standIns: StandIn[], gaps: string[]): Copying {
    const asLoaded = (): ValueNode => ({ kind: 'asLoaded' });
    // It is played back as a whole, since replay must not alter a package that stays loaded.
    const isMockedPackage = (value: object): boolean => variable.origin === 'package' && value === live;
    const substitute = (value: object, path: string): ValueNode | undefined => {
      if (this.mocks.has(value) || isMockedPackage(value)) return undefined;
      const isAssigned = variable.reassigned && path === variable.id;
      if (!isAssigned && !types.isProxy(value) && holdsConnection(value, this.host.classOf))
        return asLoaded();
      const reference = this.reference(value);
      if (reference || isAssigned) return reference;
      if (types.isProxy(value)) return asLoaded();
      if (typeof value === 'function') {
        const location = this.scripts.find(value)?.location;
        const keepsState = !!location && this.folder.catalog.keepsState(location);
        if (keepsState)
          gaps.push(
            `${path} is a closure with state of its own, so it is played back and an edit to it is not seen here.`,
          );
        return keepsState || this.isHandedIn(value, variable) ? undefined : asLoaded();
      }
      const prototype = Object.getPrototypeOf(value) as object | null;
      const info = prototype ? this.host.classOf(prototype, value) : {};
      const isWeak = types.isWeakMap(value) || types.isWeakSet(value);
      if (info.live && info.type?.startsWith('global#') && !isWeak && !temporalName(info.type))
        return asLoaded();
      if (!isWeak && !(info.foreign && !info.live && hasOwnMethods(value))) return undefined;
      gaps.push(`What ${path} holds, as a ${nameOf(info.type ?? 'Object')}, was not recorded.`);
      return asLoaded();
    };
    const standIn: Copying['standIn'] = (value, type, path) => {
      // One label for good, since several variables may hold the same pool.
      if (!this.variableLabels.has(value)) this.variableLabels.set(value, path);
      const found = this.standIns.describe(value, type, this.variableLabels.get(value)!);
      if (found) standIns.push(found);
      return found;
    };
    const anchorOf = (value: object | symbol) => {
      const owner = this.owners.get(value as object);
      // Two files that import one object hold it alike, and neither owns it.
      const isAlias = owner?.variable === variable || (owner?.root === live && !variable.reassigned);
      return owner && !isAlias && owner.variable.isConstant ? owner.path : undefined;
    };
    return { ...this.host, substitute, standIn, anchorOf, isLive: isMockedPackage, prototypes: true };
  }

  /** Notes where a variable holds its objects, so that another variable which comes to hold one can point there. */
  claim(variable: Variable, { live: root, paths, standIns }: Observation): void {
    for (const [value, path] of paths) {
      const isData = typeof value !== 'function' && !standIns.some(({ object }) => object === value);
      const isKey = typeof value !== 'symbol' || Symbol.keyFor(value) === undefined;
      if (isData && isKey && !this.owners.get(value as object)?.variable.isConstant)
        this.owners.set(value as object, { variable, root, path });
    }
  }

  /** Whether a function comes from code that replay won't load with the variable's module. */
  private isHandedIn(fn: object, variable: Variable): boolean {
    // A native class that a driver has wrapped is still its module's.
    const path = isNative(fn) ? undefined : this.scripts.find(fn)?.script?.path;
    if (!path || /[\\/]node_modules[\\/]/.test(path)) return false;
    const file = this.folder.relative(path);
    if (file === variable.file) return false;
    return !this.folder.scope.isWorkspaceCode(file) || this.folder.entryFiles.has(file);
  }

  private reference(value: object): ValueNode | undefined {
    const global = globalAddresses.get(value);
    if (typeof value !== 'function') return global ? { kind: 'reference', data: global } : undefined;
    if (!global && !this.addresses.has(value)) this.addresses.set(value, this.addressOf(value));
    const address = global ?? this.addresses.get(value);
    return address ? { kind: 'reference', type: 'Function', data: address } : undefined;
  }

  private addressOf(fn: object): string | undefined {
    if (types.isProxy(fn)) return undefined;
    const found = this.scripts.find(fn);
    if (!found) return nativeAddress(fn);
    const { catalog } = this.folder;
    if (!catalog.has(found.location.scriptId)) {
      const isClass = sourceOf(fn).startsWith('class');
      return isClass && found.script?.path ? packageAddress(found.script.path, functionName(fn)) : undefined;
    }
    const cls = catalog.classAt(found.location);
    const target = cls ? undefined : catalog.probeAt(found.location)?.target;
    if (target?.fn.inline) return undefined;
    // A closure has no address: it is played back, with whatever it closed over.
    return (
      cls?.address ??
      (target?.fn.closure.length === 0 && target.fn.kind !== 'constructor' ? target.id : undefined)
    );
  }

  /** A mixin can overwrite `constructor`. The class is then one of the variables that its methods can see. */
  private classAround(prototype: object): object | undefined {
    const method = Object.getOwnPropertyNames(prototype)
      .map((key) => ownValue(prototype, key))
      .find((value) => typeof value === 'function');
    const scriptId = method && !types.isProxy(method) && this.scripts.find(method)?.location.scriptId;
    if (!scriptId || !this.folder.catalog.has(scriptId)) return undefined;
    const isClass = (value: unknown): value is object =>
      typeof value === 'function' && ownValue(value, 'prototype') === prototype;
    const found = this.runtime.inspector.variablesAround(method).find(isClass);
    const location = found && this.scripts.find(found)?.location;
    return location && this.folder.catalog.classAt(location) ? found : undefined;
  }

  private classify(prototype: object, constructor: object | undefined): ClassInfo {
    const parent = Object.getPrototypeOf(prototype) as object | null;
    const base = parent ? this.host.classOf(parent, prototype) : {};
    const isDate = parent !== null && functionName(constructorOf(parent) ?? parent) === 'Date';
    if (isDate && (fakeDates.has(prototype) || this.mocks.isOfLibrary(constructor))) return {};
    const found = constructor && this.scripts.find(constructor);
    const own = found && this.folder.catalog.classAt(found.location);
    if (own) {
      this.declared.set(
        prototype,
        own.cls.privateFields.map((field) => `${own.address}.${field}`),
      );
      return { type: own.address, privates: base.privates || own.cls.privateFields.length > 0 };
    }

    const name = (constructor && functionName(constructor)) || className(prototype);
    const { url = '', path } = found?.script ?? {};
    if (url.startsWith('node:')) {
      return nodeData.test(name) ? localClass(prototype) : { type: `node:#${name}`, live: true };
    }
    const isError = inheritsError(prototype);
    const hasPrivates = usesPrivates(constructor);
    const live = !isError && (base.live || isEmitter(prototype));
    const address = path && packageAddress(path, name);
    if (!address) return { ...localClass(prototype, constructor), live: live || hasPrivates };
    this.addresses.set(constructor!, address);
    const thenable = chainOf(prototype).some((link) => typeof ownValue(link, 'then') === 'function');
    return { type: address, live: live || (hasPrivates && !isError), foreign: true, thenable };
  }

  private privatesOf(object: object): [string, unknown][] {
    const fields = this.runtime.inspector.privatesOf(object);
    const declared = chainOf(object)
      .reverse()
      .flatMap((link) => this.declared.get(link) ?? []);
    const nameIn = (key: string) => key.slice(key.lastIndexOf('#'));
    // A minifier renames them, and keeps their order.
    if (fields.length === declared.length)
      return fields.map(([, value], at) => [nameIn(declared[at]!), value]);
    for (const key of declared) {
      const name = nameIn(key);
      if (fields.some(([field]) => field === name)) continue;
      let store: unknown;
      try {
        store = this.folder.catalog.loweredFields.get(key)?.();
      } catch {
        // The compiler gave the WeakMap some other name.
      }
      if (types.isWeakMap(store) && store.has(object)) fields.push([name, store.get(object)]);
    }
    return fields;
  }
}

function packageAddress(path: string, name: string): string | undefined {
  const file = /.*[\\/]node_modules[\\/](.*)/.exec(path)?.[1];
  return file && name ? `npm:${file.replaceAll('\\', '/')}#${name}` : undefined;
}
