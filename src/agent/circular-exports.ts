// To describe an object, as it does the receiver of each paused frame, V8's inspector reads its `splice`. Node warns of
// each missing property that is read from the exports of a module in a cycle, and the program would print that warning.
import Module, { createRequire } from 'node:module';
import { types } from 'node:util';
import type { Inspector } from '../values/inspector';
import { isObject } from '../values/intrinsics';
import { loadedModules } from './loaded-modules';

/** Node gives all such exports one Proxy as their prototype, which is silent on the properties of its target. */
export function preventCycleWarning(inspector: Inspector): void {
  let prototype: unknown;
  try {
    prototype = Object.getPrototypeOf(unfinishedExports());
  } catch {
    // A loader of the program's own may refuse. A warning is better than no recording.
  }
  const target = types.isProxy(prototype) && inspector.targetOf(prototype as object);
  if (isObject(target)) Reflect.defineProperty(target, 'splice', { writable: true, configurable: true });
}

/** Any file will do, since one that seems to be loading is not read. Under the editor the agent has none of its own. */
function unfinishedExports(): unknown {
  const load = createRequire(process.execPath);
  const file = load.resolve(process.execPath);
  loadedModules[file] = new Module(file);
  try {
    return load(file);
  } finally {
    delete loadedModules[file];
  }
}
