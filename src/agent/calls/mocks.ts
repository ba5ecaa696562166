// Knows the functions that mocking libraries make. All mocks of one library share their code.
import { types } from 'node:util';
import type { Inspector } from '../../values/inspector';
import { isObject, ownValue, sourceOf } from '../../values/intrinsics';
import { isMockingCode } from '../probes/mocking-code';
import type { Scripts } from '../probes/scripts';

const mostMarks = 3;

/** The prototypes of the fakes of `Date` that were met. */
export const fakeDates = new WeakSet<object>();

export class Mocks {
  private readonly traps = new WeakMap<object, object | undefined>();
  private readonly modules = new WeakMap<object, unknown>();

  constructor(
    private readonly scripts: Scripts,
    private readonly inspector: Inspector,
  ) {}

  has(value: unknown): boolean {
    if (typeof value !== 'function' || !this.scripts.hasMockingCode) return false;
    if (types.isProxy(value)) return this.trapOf(value) !== undefined;
    return ownValue(value, '_isMockFunction') === true || ownValue(value, 'isSinonProxy') === true;
  }

  /** Whether it is an axios whose requests axios-mock-adapter answers, so that no driver sees them. */
  hasMockAdapter(value: unknown): boolean {
    const isFunction = typeof value === 'function' && this.scripts.hasMockingCode && !types.isProxy(value);
    const defaults = isFunction && ownValue(value, 'defaults');
    return isObject(defaults) && this.isOfLibrary(ownValue(defaults, 'adapter'));
  }

  /** The names under which an object or a class has mocks. */
  keysIn(owner: unknown): string[] {
    if (!this.scripts.hasMockingCode || !isObject(owner) || types.isProxy(owner)) return [];
    return Object.getOwnPropertyNames(owner).filter((key) => this.has(ownValue(owner, key)));
  }

  /** A mock of node:test is a Proxy. Its `apply` trap chooses what to run, which is often not the Proxy's target. */
  trapOf(fn: object): object | undefined {
    if (!types.isProxy(fn) || !this.scripts.hasMockingCode) return undefined;
    if (!this.traps.has(fn)) {
      const handler = this.inspector.handlerOf(fn);
      const trap = isObject(handler) && ownValue(handler, 'apply');
      const url = typeof trap === 'function' ? this.scripts.find(trap)?.script?.url : undefined;
      this.traps.set(fn, url?.startsWith('node:') && isMockingCode(url) ? (trap as object) : undefined);
    }
    return this.traps.get(fn);
  }

  /** Vitest hands out a mocked module behind a Proxy. Any other value comes back as it is. */
  exportsBehind(value: unknown): unknown {
    if (!this.scripts.hasMockingCode || typeof value !== 'object' || !value || !types.isProxy(value))
      return value;
    if (!this.modules.has(value)) {
      const handler = this.inspector.handlerOf(value);
      const trap = isObject(handler) && ownValue(handler, 'get');
      const isMocked = this.isOfLibrary(trap);
      this.modules.set(value, isMocked ? this.inspector.targetOf(value) : value);
    }
    return this.modules.get(value);
  }

  /** The variables that a mock's code uses and that hold its own state. They tell which mock is running. */
  marksOf(code: object): [string, unknown][] {
    const words = new Set(sourceOf(code).match(/(?<![.\w$])[\w$]+/g));
    const visible = this.inspector.namedVariablesAround(code);
    const used = visible.filter(([name, value]) => words.delete(name) && isObject(value));
    const itself = used.find(([, value]) => value === code);
    return itself ? [itself] : used.slice(0, mostMarks);
  }

  /** Whether it is a mock or any other function of such a library, as a fake clock is. */
  isOfLibrary(fn: unknown): boolean {
    if (this.has(fn)) return true;
    if (typeof fn !== 'function' || !this.scripts.hasMockingCode || types.isProxy(fn)) return false;
    return isMockingCode(this.scripts.find(fn)?.script?.url ?? '');
  }
}
