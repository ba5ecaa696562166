// Stands between a program and native code, for drivers that have to see results and errors as well as arguments.
import { createRequire, syncBuiltinESMExports } from 'node:module';
import { runInThisContext } from 'node:vm';
import { disguise, replace, type AnyFunction } from './readings';
import { removeOwnFrames } from './stack';
import type { Wrapper } from './wrap';

export type InterceptedOutcome = { result: unknown } | { error: unknown };

export function errorIn(outcome: InterceptedOutcome): unknown {
  return 'error' in outcome ? outcome.error : undefined;
}

/** The most frames of Reprise between a program and the function that it called. */
const ownFrames = 5;
let rethrow: ((error: unknown) => never) | undefined;

/** Runs a real function and tells `ended` how that went. An error goes on with the stack that it would have had. */
export function watchCall(call: () => unknown, ended: (outcome: InterceptedOutcome) => void): unknown {
  const limit = Error.stackTraceLimit;
  let outcome: InterceptedOutcome;
  // Unlike an assignment, this does not throw where the built-ins are frozen.
  Reflect.set(Error, 'stackTraceLimit', limit + ownFrames);
  try {
    outcome = { result: call() };
  } catch (error) {
    outcome = { error };
  }
  Reflect.set(Error, 'stackTraceLimit', limit);
  if ('error' in outcome) removeOwnFrames(outcome.error, limit);
  ended(outcome);
  if ('result' in outcome) return outcome.result;
  // For an uncaught error Node quotes the line that threw last, unless that line has this comment.
  rethrow ??= runInThisContext(
    '(error) => { throw error; } // node-do-not-add-exception-line',
  ) as () => never;
  return rethrow(outcome.error);
}

/** A wrapper that runs the real function through `watchCall`, and tells `ended` of each call. */
export function watching(
  ended: (self: object, args: unknown[], outcome: InterceptedOutcome) => unknown,
): Wrapper {
  return (real, self, args) =>
    watchCall(
      () => Reflect.apply(real, self, args),
      (outcome) => ended(self as object, args, outcome),
    );
}

/**
 * Makes the function that sends an instance's native methods through `wrappers`. It changes their prototype, once.
 * Node-API makes methods read-only by default, and then each instance gets its own.
 */
export function methodInterceptor(wrappers: Record<string, Wrapper>): (instance: object) => void {
  const ownMethods = new WeakMap<object, PropertyDescriptorMap>();
  return (instance) => {
    const prototype = Object.getPrototypeOf(instance) as object;
    const methods = ownMethods.get(prototype) ?? wrapPrototype(prototype);
    ownMethods.set(prototype, methods);
    Object.defineProperties(instance, methods);
  };

  function wrapPrototype(prototype: object): PropertyDescriptorMap {
    const locked: PropertyDescriptorMap = {};
    for (const [key, apply] of Object.entries(wrappers)) {
      const owner = firstOwner(prototype, key);
      const real: unknown = owner && Reflect.get(owner, key);
      if (!owner || typeof real !== 'function' || intercepting.has(real)) continue;
      const value = new Proxy(real as AnyFunction, { apply });
      intercepting.add(value);
      if (!Reflect.defineProperty(owner, key, { value })) locked[key] = { value, configurable: true };
    }
    return locked;
  }
}

const intercepting = new WeakSet<object>();

/** The base class that brought a method in. A subclass's own version calls that one. */
function firstOwner(prototype: object | null, key: string): object | undefined {
  if (prototype === null) return undefined;
  const base = firstOwner(Object.getPrototypeOf(prototype) as object | null, key);
  return base ?? (Object.hasOwn(prototype, key) ? prototype : undefined);
}

/** Sends `new` on an exported class through `construct`, under each name that it is exported by. */
export function interceptClass(
  exports: object,
  key: string,
  construct: (args: unknown[], create: (args: unknown[]) => object) => unknown,
): void {
  const real: unknown = Reflect.get(exports, key);
  if (typeof real !== 'function') return;
  // Not a Proxy, since snapshots tell a native class by its constructor.
  function intercepted(this: unknown, ...args: unknown[]): unknown {
    const target: unknown = new.target === intercepted ? real : new.target;
    if (!target) return Reflect.apply(real as AnyFunction, this, args);
    return construct(
      args,
      (given) => Reflect.construct(real as AnyFunction, given, target as AnyFunction) as object,
    );
  }
  for (const name of ['name', 'length', 'prototype']) {
    Object.defineProperty(intercepted, name, { value: Reflect.get(real, name) });
  }
  disguise(intercepted, real);
  replace(real.prototype as object, 'constructor', intercepted);
  for (const [name, value] of Object.entries(exports)) {
    if (value === real) replace(exports, name, intercepted);
  }
}

/**
 * Calls `loaded` with the exports of a built-in such as `sqlite`, before the program gets them. Loading it ahead of
 * time would print its ExperimentalWarning in a program that never uses it, or else keep it from one that does.
 */
export function onBuiltInLoaded(name: string, loaded: (exports: object) => void): void {
  const list = Reflect.get(process, 'moduleLoadList') as string[];
  const entry = `NativeModule ${name}`;
  const announce = (): void => {
    loaded(createRequire(process.execPath)(`node:${name}`) as object);
    syncBuiltinESMExports();
  };
  if (list.includes(entry)) return announce();
  // Node adds each built-in to this list as soon as it has run, and setting a new index consults the prototype.
  const earlier = Object.create(Object.getPrototypeOf(list) as object) as object;
  const set = (target: object, key: string | symbol, value: unknown, receiver: unknown): boolean => {
    const isSet = Reflect.set(target, key, value, receiver);
    if (value === entry) announce();
    return isSet;
  };
  Object.setPrototypeOf(list, new Proxy(earlier, { set }));
}
