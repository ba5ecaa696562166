// Puts a check before every function that a native module exports, in a way that lets packages go on subclassing its
// classes and patching their prototypes.
import { types } from 'node:util';
import type { GuardedFunction } from './barrier';

/** Throws to refuse a call. */
export type CallCheck = () => void;

/** Gives what to export in place of `exported`: the same object where its properties can be replaced, or else a copy. */
export function guardExports(exported: unknown, check: CallCheck): unknown {
  const guarded = new WeakMap<object, object>();
  /** Native functions reject a receiver that is a copy. */
  const originals = new WeakMap<object, object>();

  function guard(value: unknown): unknown {
    if (typeof value !== 'function' && !isContainer(value)) return value;
    const known = guarded.get(value);
    if (known) return known;
    return typeof value === 'function' ? guardFunction(value as GuardedFunction) : guardObject(value);
  }

  function remember(original: object, replacement: object): void {
    guarded.set(original, replacement);
    guarded.set(replacement, replacement);
    originals.set(replacement, original);
  }

  // Not a Proxy, which would have to give out a read-only static method as it is.
  function guardFunction(real: GuardedFunction): object {
    function replacement(this: unknown, ...args: unknown[]): unknown {
      check();
      if (!new.target) return guardResult(Reflect.apply(real, originals.get(this as object) ?? this, args));
      const target: unknown = new.target;
      return guardResult(Reflect.construct(real, args, target === replacement ? real : new.target));
    }
    remember(real, replacement);
    const prototype: unknown = real.prototype;
    replacement.prototype = prototype;
    copyProperties(real, replacement, ['prototype', 'arguments', 'caller']);
    if (isContainer(prototype)) replaceProperties(prototype);
    return replacement;
  }

  function guardObject(object: object): object {
    const isLocked = Reflect.ownKeys(object).some((key) => {
      const { value, configurable, writable } = Reflect.getOwnPropertyDescriptor(object, key) ?? {};
      return typeof value === 'function' && !configurable && !writable;
    });
    const replacement = isLocked ? (Object.create(Object.getPrototypeOf(object)) as object) : object;
    remember(object, replacement);
    if (isLocked) copyProperties(object, replacement, []);
    else replaceProperties(object);
    shadowMethods(replacement);
    return replacement;
  }

  /** What a permitted call returns must not be a way around the check. */
  function guardResult(result: unknown): unknown {
    if (typeof result === 'function') return guard(result);
    if (isContainer(result)) shadowMethods(result);
    return result;
  }

  /** Node-API makes methods read-only by default. Those can't be replaced on the prototype, so the instance gets its own. */
  function shadowMethods(instance: object): void {
    const prototype: unknown = Object.getPrototypeOf(instance);
    if (!isContainer(prototype)) return;
    for (const key of Reflect.ownKeys(prototype)) {
      const { value } = Reflect.getOwnPropertyDescriptor(prototype, key) ?? {};
      if (Object.hasOwn(instance, key) || !isNativeFunction(value)) continue;
      Reflect.defineProperty(instance, key, { value: guard(value), writable: true, configurable: true });
    }
  }

  function guardedDescriptor(owner: object, key: string | symbol): PropertyDescriptor {
    const descriptor = Reflect.getOwnPropertyDescriptor(owner, key) ?? {};
    for (const part of ['value', 'get', 'set'] as const) {
      if (part in descriptor) Reflect.set(descriptor, part, guard(Reflect.get(descriptor, part)));
    }
    return descriptor;
  }

  function copyProperties(from: object, to: object, except: (string | symbol)[]): void {
    for (const key of Reflect.ownKeys(from)) {
      if (!except.includes(key)) Reflect.defineProperty(to, key, guardedDescriptor(from, key));
    }
  }

  function replaceProperties(object: object): void {
    copyProperties(object, object, []);
  }

  return guard(exported);
}

/** An object that may hold native functions. The prototypes of the language's own classes are left alone. */
function isContainer(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  if (ArrayBuffer.isView(value) || types.isExternal(value) || value === globalThis) return false;
  const owner: unknown = Reflect.getOwnPropertyDescriptor(value, 'constructor')?.value;
  if (typeof owner !== 'function') return true;
  return Reflect.getOwnPropertyDescriptor(globalThis, owner.name)?.value !== owner;
}

function isNativeFunction(value: unknown): boolean {
  return typeof value === 'function' && Function.prototype.toString.call(value).endsWith('[native code] }');
}
