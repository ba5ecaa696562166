// A replay builds an instance of a package's class from that class, which it has to find among the package's exports.
import type { Debugger } from 'node:inspector';
import { types } from 'node:util';
import { cached } from '../../common/maps';
import type { Inspector } from '../../values/inspector';
import { isObject } from '../../values/intrinsics';
import { loadedModules } from '../loaded-modules';

const mostSearched = 20;

/**
 * Whether the file that defines a class neither exports it nor has it in a variable, as when a function makes one class
 * for each of its callers. False wherever that can't be told: for an ES module, under Jest, or behind a getter.
 */
export function isOutOfReach(constructor: object, file: string, inspector: Inspector): boolean {
  const exports: unknown = loadedModules[file]?.exports;
  if (!isObject(exports) || types.isProxy(exports)) return false;
  const members = Object.keys(exports).map((key) => Object.getOwnPropertyDescriptor(exports, key));
  const values = [exports, ...members.map((member): unknown => member?.value)];
  if (members.some((member) => member?.get) || values.includes(constructor)) return false;
  const functions = values.filter((value) => typeof value === 'function').slice(0, mostSearched);
  return !functions.some((fn) => inspector.variablesAround(fn).includes(constructor));
}

/** The classes that a package makes at run time, as an `extend` function does. They show by sharing their code. */
export class MadeClasses {
  private readonly firstAt = new Map<string, WeakRef<object>>();
  private readonly made = new WeakSet<object>();

  note(constructor: object, { scriptId, lineNumber, columnNumber }: Debugger.Location): void {
    const place = `${scriptId}:${lineNumber}:${columnNumber}`;
    const first = cached(this.firstAt, place, () => new WeakRef(constructor)).deref();
    if (first !== constructor) this.made.add(constructor).add(first ?? constructor);
  }

  has(fn: object): boolean {
    return this.made.has(fn);
  }
}
