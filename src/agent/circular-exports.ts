// To describe an object, as it does the receiver of each paused frame, V8's inspector reads its `splice`. Node warns of
// each missing property that is read from the exports of a module in a cycle, and the program would print that warning.
import Module, { createRequire } from 'node:module';
import { types } from 'node:util';
import type { Inspector } from '../values/inspector';
import { isObject } from '../values/intrinsics';

const { _cache: loaded } = Module as unknown as { _cache: Record<string, Module | undefined> };

/** Node gives all such exports one Proxy as their prototype, which is silent on the properties of its target. */
export function preventCycleWarning(inspector: Inspector): void {
  const own = loaded[__filename];
  loaded[__filename] = new Module(__filename);
  try {
    const prototype: unknown = Object.getPrototypeOf(createRequire(__filename)(__filename));
    const target = types.isProxy(prototype) && inspector.targetOf(prototype as object);
    if (isObject(target)) Reflect.defineProperty(target, 'splice', { writable: true, configurable: true });
  } finally {
    if (own) loaded[__filename] = own;
    else delete loaded[__filename];
  }
}
