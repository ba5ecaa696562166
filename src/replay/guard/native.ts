// Native code reaches the disk and the network without Node's functions, so the guard refuses the call into it.
import crypto from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';
import { packageOf } from '../../edges/callers';
import { callSites } from '../../edges/stack';
import { identifyAddon, isEffectFree, listsNative, type Addon } from './addon-names';
import { createBarrier, refusal, type GuardOptions, type GuardedFunction } from './barrier';
import { optionalBuiltIn } from './built-ins';
import { guardExports } from './native-exports';

/** Built-ins whose native code opens files by itself. */
const nativeBuiltIns = ['node:sqlite', 'node:wasi', 'node:ffi'];
/** What `process.binding` offers that reaches files, sockets or processes. */
const bindingsWithEffects = /^(fs|os|inspector|spawn_sync|(cares|pipe|process|tcp|udp)_wrap)$/;

/** Refuses calls into `node:sqlite`, `node:wasi` and `node:ffi`, where this Node has them, and into Node's own bindings. */
export function guardNativeBuiltIns(options: GuardOptions): void {
  for (const name of nativeBuiltIns) {
    guardExports(optionalBuiltIn(name), () => {
      if (!isAllowed(options, name)) refuse(options, name);
    });
  }
  guardBindings(options);
  syncBuiltinESMExports();
}

function guardBindings(options: GuardOptions): void {
  const block = createBarrier(options);
  block(crypto, 'setEngine', { what: () => 'load an OpenSSL engine' });
  const apply = (binding: GuardedFunction, self: unknown, args: unknown[]): unknown => {
    const real = Reflect.apply(binding, self, args) as object;
    const name = String(args[0]);
    if (!bindingsWithEffects.test(name)) return real;
    // A copy, since Node itself reads files through the real one. Old packages only take constants from it.
    const copy = { ...real };
    for (const key of Object.keys(copy)) block(copy, key, { what: () => `call process.binding('${name}')` });
    return copy;
  };
  Reflect.set(process, 'binding', new Proxy(Reflect.get(process, 'binding') as GuardedFunction, { apply }));
}

/** Refuses calls into the addons that load from now on. Loading one is not refused. */
export function guardAddons(options: GuardOptions): void {
  const root = options.root ?? process.cwd();
  const apply = (dlopen: GuardedFunction, self: unknown, args: unknown[]): unknown => {
    const result = Reflect.apply(dlopen, self, args);
    const [module, file] = args as [{ exports: unknown }, string];
    // On Windows, Node passes the path with the prefix for long names.
    const addon = identifyAddon(file.replace(/^\\\\\?\\/, ''), callerFiles(), root);
    const names = [addon.name, addon.holder ?? addon.name];
    if (isEffectFree(addon) || names.some((name) => isAllowed(options, name))) return result;
    module.exports = guardExports(module.exports, () => {
      if (!isOwnSetUp(addon)) refuse(options, addon.name);
    });
    return result;
  };
  process.dlopen = new Proxy(process.dlopen as GuardedFunction, { apply });
}

function isAllowed(options: GuardOptions, name: string): boolean {
  return listsNative(options.allowNative?.() ?? [], name);
}

function refuse(options: GuardOptions, name: string): void {
  const error = refusal(options, `call the native module ${name}`, name);
  if (error) throw error;
}

/**
 * Whether the addon's own package is calling it from its top-level code, as `sharp` does to list its formats.
 * That is a part of loading the package, and no other code has a say in it.
 */
function isOwnSetUp({ name, holder }: Addon): boolean {
  if (holder === undefined) return false;
  const callers = callerFiles().filter((file) => file !== __filename);
  const loader = callers.findIndex((file) => file.startsWith('node:internal/modules/'));
  const above = callers.slice(0, Math.max(loader, 0)).filter((file) => !file.startsWith('node:'));
  return above.length > 0 && above.map(packageOf).every((each) => each === name || each === holder);
}

function callerFiles(): string[] {
  return callSites(callerFiles).flatMap((site) => site.getFileName() ?? []);
}
