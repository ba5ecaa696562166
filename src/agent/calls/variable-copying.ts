// How a module variable is copied, as against the inputs of a call.
import { types } from 'node:util';
import { cached } from '../../common/maps';
import { pathInPackages } from '../../common/paths';
import { holdsConnection } from '../../edges/clients';
import { isTestOrConfig } from '../../model/scope';
import type { Copying } from '../../values/copying';
import { hasOwnMethods, isNative, isObject, ownValue } from '../../values/intrinsics';
import { temporalName } from '../../values/temporal';
import { nameOf, type ValueNode } from '../../values/value';
import type { Folder } from '../folder';
import type { Catalog } from '../probes/catalog';
import type { Scripts } from '../probes/scripts';
import type { DeclaredVariable } from '../probes/target';
import type { FolderCopying } from './copying';
import type { StandIn } from './stand-ins';

interface OwningVariable extends DeclaredVariable {
  /** It has not changed since the agent first saw it. */
  readonly isConstant: boolean;
}

export interface CopiedVariable {
  live: unknown;
  paths: Map<object | symbol, string>;
  standIns: StandIn[];
}

/** Each function takes a question to the inspector, and a test writes few. */
const mostWrittenFunctions = 12;

export class VariableCopying {
  private readonly owners = new WeakMap<object, { variable: OwningVariable; root: unknown; path: string }>();
  private readonly writtenByTests = new WeakMap<object, boolean>();
  private readonly variableLabels = new WeakMap<object, string>();

  constructor(
    private readonly folder: Folder,
    private readonly catalog: Catalog,
    private readonly scripts: Scripts,
    private readonly copying: FolderCopying,
  ) {}

  mayBeMocked({ origin }: DeclaredVariable): boolean {
    return origin !== 'own' && this.scripts.hasMockingCode;
  }

  /** Whether a package's exports come from a test, as after `jest.mock('uuid', () => ({ v4: () => 'id' }))`. */
  isWrittenByTest(exports: unknown): boolean {
    if (!this.scripts.hasMockingCode || !isObject(exports) || types.isProxy(exports)) return false;
    return cached(this.writtenByTests, exports, () => {
      const values = [exports, ...Object.keys(exports).map((key) => ownValue(exports, key))];
      const functions = values
        .filter(isObject)
        .filter((value) => typeof value === 'function' && !types.isProxy(value));
      return functions.length <= mostWrittenFunctions && functions.some((fn) => this.isOfTest(fn));
    });
  }

  /**
   * In a module variable, functions and objects of packages are mostly what the module made as it loaded, such
   * as a schema or a wrapped handler. They must stay today's, or an edit to them would go unseen.
   */
  hostFor(variable: OwningVariable, live: unknown, standIns: StandIn[], gaps: string[]): Copying {
    const asLoaded = (): ValueNode => ({ kind: 'asLoaded' });
    // It is played back as a whole, since replay must not alter a package that stays loaded.
    const isMockedPackage = (value: object): boolean => variable.origin === 'package' && value === live;
    const substitute = (value: object, path: string): ValueNode | undefined => {
      const { mocks } = this.copying;
      if (
        mocks.has(value) ||
        mocks.hasMockAdapter(value) ||
        isMockedPackage(value) ||
        this.isMockProxy(value)
      )
        return undefined;
      if (!types.isProxy(value) && this.copying.host.handleOf?.(value)) return undefined;
      const isAssigned = variable.reassigned && path === variable.id;
      if (!isAssigned && !types.isProxy(value) && holdsConnection(value, this.copying.host.classOf))
        return asLoaded();
      // A fresh load lacks a model that is defined on first use, so it is played back.
      if (isAssigned && this.copying.isModelOfPackage(value)) return undefined;
      const reference = this.copying.reference(value);
      if (reference || isAssigned) return reference;
      if (types.isProxy(value)) return asLoaded();
      if (typeof value === 'function') {
        const location = this.scripts.find(value)?.location;
        const keepsState = !!location && this.catalog.keepsState(location);
        if (keepsState)
          gaps.push(
            `${path} is a closure with state of its own, so it is played back and an edit to it is not seen here.`,
          );
        return keepsState || this.isHandedIn(value, variable) ? undefined : asLoaded();
      }
      const prototype = Object.getPrototypeOf(value) as object | null;
      const info = prototype ? this.copying.host.classOf(prototype, value) : {};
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
      const found = this.copying.standIns.describe(value, type, this.variableLabels.get(value)!, {
        readsProxy: this.isMockProxy(value),
        ...(this.copying.isModelOfPackage(value) && { isClient: true, ownNames: () => new Set() }),
      });
      if (found) standIns.push(found);
      return found;
    };
    const anchorOf = (value: object | symbol) => {
      const owner = this.owners.get(value as object);
      // Two files that import one object hold it alike, and neither owns it.
      const isAlias = owner?.variable === variable || (owner?.root === live && !variable.reassigned);
      return owner && !isAlias && owner.variable.isConstant ? owner.path : undefined;
    };
    return { ...this.copying.host, substitute, standIn, anchorOf, isLive: isMockedPackage, prototypes: true };
  }

  /** Notes where a variable holds its objects, so that another variable which comes to hold one can point there. */
  claim(variable: OwningVariable, { live: root, paths, standIns }: CopiedVariable): void {
    for (const [value, path] of paths) {
      const isData = typeof value !== 'function' && !standIns.some(({ object }) => object === value);
      const isKey = typeof value !== 'symbol' || Symbol.keyFor(value) === undefined;
      if (isData && isKey && !this.owners.get(value as object)?.variable.isConstant)
        this.owners.set(value as object, { variable, root, path });
    }
  }

  private isOfTest(fn: object): boolean {
    const path = this.scripts.find(fn)?.script?.path;
    return !!path && pathInPackages(path) === undefined && isTestOrConfig(this.folder.relative(path));
  }

  private isMockProxy(value: object): boolean {
    return this.scripts.hasMockingCode && !!this.copying.functionProbes.proxies.trapsOf(value)?.isMock;
  }

  /** Whether a function comes from code that replay won't load with the variable's module. */
  private isHandedIn(fn: object, variable: OwningVariable): boolean {
    // A native class that a driver has wrapped is still its module's.
    const path = isNative(fn) ? undefined : this.scripts.find(fn)?.script?.path;
    if (!path || /[\\/]node_modules[\\/]/.test(path)) return false;
    const file = this.folder.relative(path);
    if (file === variable.file) return false;
    return !this.folder.scope.isWorkspaceCode(file) || this.folder.entryFiles.has(file);
  }
}
