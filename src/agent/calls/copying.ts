// Tells snapshots what only the inspector knows: where a class or function comes from, and what is private.
import { types } from 'node:util';
import { cached } from '../../common/maps';
import { pathInPackages } from '../../common/paths';
import { clientInfo, isModel } from '../../edges/clients';
import { handleOf } from '../../edges/drivers/sqlite/handles';
import { startOf } from '../../source/offsets';
import { className, classifier, isEmitter, localClass, type ClassInfo } from '../../values/classes';
import type { Copying } from '../../values/copying';
import { indexGlobals, nativeAddress } from '../../values/globals';
import type { Inspector } from '../../values/inspector';
import {
  chainOf,
  constructorOf,
  functionName,
  inheritsError,
  isObject,
  ownValue,
  sourceOf,
  usesPrivates,
} from '../../values/intrinsics';
import { isWorkspaceAddress, type ValueNode } from '../../values/value';
import type { Folder } from '../folder';
import type { Catalog } from '../probes/catalog';
import { PrivateFields } from '../probes/private-fields';
import type { Probe } from '../probes/probe';
import type { Scripts } from '../probes/scripts';
import { FunctionProbes } from './function-probes';
import { describeInner } from './inner-functions';
import { holdsWrappers, isMessagePrototype } from './message-members';
import { fakeDates, type Mocks } from './mocks';
import { isOutOfReach, MadeClasses } from './package-exports';
import { StandIns } from './stand-ins';

/** The addresses of the globals of every realm met so far. */
const globalAddresses = new WeakMap<object, string>();

export function noteRealm(realm: object): void {
  indexGlobals(realm, globalAddresses);
}

/** Classes of Node's own that are plain data, or that workspace classes commonly extend. */
const nodeData = /^(\w*Error|Stats|Dirent)$/;

export class FolderCopying {
  readonly host: Copying;
  readonly functionProbes: FunctionProbes;
  readonly standIns: StandIns;
  readonly privateFields: PrivateFields;
  private readonly addresses = new WeakMap<object, string | undefined>();
  /** By the address of a package's class. */
  private readonly outOfReach = new Map<string, boolean>();
  private readonly madeClasses = new MadeClasses();
  /** The addresses of classes, by prototypes that have no `constructor`. */
  private readonly constructed = new WeakMap<object, string>();

  constructor(
    folder: Folder,
    private readonly catalog: Catalog,
    private readonly inspector: Inspector,
    private readonly scripts: Scripts,
    readonly mocks: Mocks,
  ) {
    this.functionProbes = new FunctionProbes(catalog, inspector, scripts, mocks);
    this.standIns = new StandIns(catalog, this.functionProbes, scripts, mocks);
    this.privateFields = new PrivateFields(inspector);
    this.host = {
      limits: folder.limits,
      classOf: classifier((prototype, constructor) => {
        const info = this.classify(prototype, constructor ?? this.classAround(prototype));
        const typeOf = (link: object) => (link === prototype ? info : this.host.classOf(link, link)).type;
        return { ...info, ...clientInfo(prototype, typeOf) };
      }),
      substitute: (value) => this.reference(value),
      innerFunction: (fn) => describeInner(fn, scripts, catalog, inspector),
      handleOf,
      privatesOf: (object) => this.privateFields.of(object),
      settlementOf: (promise) => inspector.settlementOf(promise),
      text: folder.paths.store,
    };
  }

  /** The node for a value that replay finds by its address. */
  reference(value: object): ValueNode | undefined {
    const global = globalAddresses.get(value);
    if (typeof value !== 'function') return global ? { kind: 'reference', data: global } : undefined;
    if (this.isMadeClass(value)) return undefined;
    if (!global && !this.addresses.has(value)) this.addresses.set(value, this.addressOf(value));
    const address = global ?? this.addresses.get(value);
    return address ? { kind: 'reference', type: 'Function', data: address } : undefined;
  }

  /** Whether it is a model that an ORM has made. */
  isModelOfPackage(value: unknown): value is object {
    return typeof value === 'function' && isModel(value, this.host.classOf) && !this.isOfWorkspace(value);
  }

  /** Whether it is a class that a package has made and no replay can find. A model is found by the variable that holds it. */
  isMadeClass(value: object): boolean {
    return this.madeClasses.has(value) && !isModel(value, this.host.classOf);
  }

  isOfWorkspace(fn: object): boolean {
    return isWorkspaceAddress(this.reference(fn)?.data as string | undefined);
  }

  /** After `Cookie.prototype = { … }`, nothing leads from an instance to its class. Only a call with `new` shows it. */
  noteConstructed(instance: unknown, { code, node, target }: Probe): void {
    const prototype = isObject(instance) ? (Object.getPrototypeOf(instance) as object | null) : null;
    // An empty function that is given one prototype after another only serves as `Object.create`.
    if (!prototype || constructorOf(prototype) || target?.fn.kind !== 'function' || !target.fn.usesThis)
      return;
    const address = this.catalog.classAt(code.locate(startOf(node.body) - 1))?.address;
    if (address) this.constructed.set(prototype, address);
  }

  private addressOf(fn: object): string | undefined {
    if (types.isProxy(fn) || this.mocks.has(fn)) return undefined;
    const found = this.scripts.find(fn);
    if (!found) return nativeAddress(fn);
    const { catalog } = this;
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
    if (isMessagePrototype(prototype)) return undefined;
    const method = Object.getOwnPropertyNames(prototype)
      .map((key) => ownValue(prototype, key))
      .find((value) => typeof value === 'function');
    const scriptId = method && !types.isProxy(method) && this.scripts.find(method)?.location.scriptId;
    if (!scriptId || !this.catalog.hasClasses(scriptId)) return undefined;
    const isClass = (value: unknown): value is object =>
      typeof value === 'function' && ownValue(value, 'prototype') === prototype;
    const found = this.inspector.variablesAround(method).find(isClass);
    const location = found && this.scripts.find(found)?.location;
    return location && this.catalog.classAt(location) ? found : undefined;
  }

  private classify(prototype: object, constructor: object | undefined): ClassInfo {
    const parent = Object.getPrototypeOf(prototype) as object | null;
    const base = parent ? this.host.classOf(parent, prototype) : {};
    if (holdsWrappers(prototype)) return base;
    const isDate = parent !== null && functionName(constructorOf(parent) ?? parent) === 'Date';
    if (isDate && (fakeDates.has(prototype) || this.mocks.isOfLibrary(constructor))) return {};
    // The prototype of a mocked class is copied, with a stand-in for each of its mocks.
    if (this.mocks.has(constructor)) return localClass(prototype, constructor);
    const found = constructor && this.scripts.find(constructor);
    const own = found && this.catalog.classAt(found.location);
    if (own) {
      this.privateFields.declare(
        prototype,
        own.cls.privateFields.map((field) => `${own.address}.${field}`),
      );
      return { type: own.address, privates: base.privates || own.cls.privateFields.length > 0 };
    }

    if (this.constructed.has(prototype)) return { type: this.constructed.get(prototype) };

    const name = (constructor && functionName(constructor)) || className(prototype);
    const { url = '', path } = found?.script ?? {};
    if (url.startsWith('node:')) {
      return nodeData.test(name) ? localClass(prototype) : { type: `node:#${name}`, live: true };
    }
    const isError = inheritsError(prototype);
    const hasPrivates = usesPrivates(constructor);
    const live = !isError && (base.live || isEmitter(prototype));
    const address = path && packageAddress(path, name);
    if (!path || !address) return { ...localClass(prototype, constructor), live: live || hasPrivates };
    this.addresses.set(constructor!, address);
    this.madeClasses.note(constructor!, found!.location);
    const thenable = chainOf(prototype).some((link) => typeof ownValue(link, 'then') === 'function');
    const isLive = live || (hasPrivates && !isError);
    // A replay finds a class by its name, which `exports.Client = function () {}` lacks.
    const search = (): boolean =>
      !functionName(constructor!) || isOutOfReach(constructor!, path, this.inspector);
    const isLost = !isLive && !isError && cached(this.outOfReach, address, search);
    return { type: address, live: isLive, foreign: true, thenable, isOutOfReach: isLost };
  }
}

function packageAddress(path: string, name: string): string | undefined {
  const file = pathInPackages(path);
  return file && name ? `npm:${file}#${name}` : undefined;
}
