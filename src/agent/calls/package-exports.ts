// A replay builds an instance of a package's class from that class, which it has to find among the package's exports.
import Module from 'node:module';
import { types } from 'node:util';
import type { Inspector } from '../../values/inspector';
import { isObject } from '../../values/intrinsics';

const { _cache: loaded } = Module as unknown as { _cache: Record<string, { exports: unknown } | undefined> };
const mostSearched = 20;

/**
 * Whether the file that defines a class neither exports it nor has it in a variable, as when a function makes one class
 * for each of its callers. False wherever that can't be told: for an ES module, under Jest, or behind a getter.
 */
export function isOutOfReach(constructor: object, file: string, inspector: Inspector): boolean {
  const exports = loaded[file]?.exports;
  if (!isObject(exports) || types.isProxy(exports)) return false;
  const members = Object.keys(exports).map((key) => Object.getOwnPropertyDescriptor(exports, key));
  const values = [exports, ...members.map((member): unknown => member?.value)];
  if (members.some((member) => member?.get) || values.includes(constructor)) return false;
  const functions = values.filter((value) => typeof value === 'function').slice(0, mostSearched);
  return !functions.some((fn) => inspector.variablesAround(fn).includes(constructor));
}
