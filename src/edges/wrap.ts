import Module from 'node:module';
import { types } from 'node:util';
import { replace, whileActive, type AnyFunction } from './readings';

export type Wrapper = (real: AnyFunction, self: unknown, args: unknown[]) => unknown;

/** Sends the calls of a method through `wrapper`. Its name, length and properties stay. A missing one is passed over. */
export function wrap(owner: object, key: string, wrapper: Wrapper): void {
  const real: unknown = Reflect.get(owner, key);
  if (typeof real === 'function') replace(owner, key, new Proxy(real as AnyFunction, { apply: wrapper }));
}

/** Calls `listener` before each call of a method that `wants`. Other calls get no frame of ours in their stack. */
export function observe(
  owner: object,
  key: string,
  wants: () => boolean,
  listener: (self: unknown, args: unknown[]) => void,
): void {
  const real: unknown = Reflect.get(owner, key);
  const apply: Wrapper = (target, self, args) => {
    listener(self, args);
    return Reflect.apply(target, self, args);
  };
  const wanted = {
    get active() {
      return wants();
    },
  };
  if (typeof real === 'function') replace(owner, key, whileActive(real as AnyFunction, wanted, apply));
}

const moduleListeners: { file: RegExp; loaded(module: NodeJS.Module): void }[] = [];

/**
 * Calls `loaded` when a CommonJS file or an addon has loaded, before whoever asked for it gets its exports.
 * `file` is tested against the path with forward slashes.
 */
export function onModuleLoaded(file: RegExp, loaded: (module: NodeJS.Module) => void): void {
  if (moduleListeners.push({ file, loaded }) > 1) return;
  // Node sets `loaded` to false on a new module and to true after it ran. Unlike a wrapper around `require`,
  // a setter leaves no frame in the stack of the code that loads.
  Object.defineProperty(Module.prototype, 'loaded', { configurable: true, set: watchModule });
}

/** Those who wait for a file. Where another loader than Node's runs it, as Jest's does, the caller tells them. */
export function listenersOf(path: string): ((module: NodeJS.Module) => void)[] {
  const portable = path.replaceAll('\\', '/');
  return moduleListeners.filter(({ file }) => file.test(portable)).map(({ loaded }) => loaded);
}

function watchModule(this: NodeJS.Module, value: boolean): void {
  const listeners = listenersOf(String(this.id));
  const attributes = { configurable: true, enumerable: true };
  const settle = (now: boolean): unknown =>
    Object.defineProperty(this, 'loaded', { ...attributes, writable: true, value: now });
  if (listeners.length === 0) return void settle(value);
  Object.defineProperty(this, 'loaded', {
    ...attributes,
    get: () => value,
    set: (now: boolean) => {
      settle(now);
      if (now) for (const loaded of listeners) loaded(this);
    },
  });
}

/** Calls a function that returns, calls back or promises a result, and passes that result through `convert`. */
export function withResult(
  call: (args: unknown[]) => unknown,
  args: unknown[],
  convert: (result: unknown) => unknown,
): unknown {
  const callback = args.at(-1);
  if (typeof callback === 'function') {
    const converting = function (this: unknown, ...answer: unknown[]): unknown {
      if (!answer[0] && answer.length > 1) answer[1] = convert(answer[1]);
      return Reflect.apply(callback, this, answer);
    };
    return call([...args.slice(0, -1), converting]);
  }
  const result = call(args);
  return types.isPromise(result) ? result.then(convert) : convert(result);
}

/** Our frames are taken out of an error's stack, but only after they have counted towards its limit. */
export function withRoomForFrames(real: AnyFunction, self: unknown, args: unknown[]): unknown {
  const limit = Error.stackTraceLimit;
  // The wrapper and this function.
  if (limit > 0) Reflect.set(Error, 'stackTraceLimit', limit + 2);
  try {
    return Reflect.apply(real, self, args);
  } finally {
    Reflect.set(Error, 'stackTraceLimit', limit);
  }
}

/** Calls a function that throws, calls back or rejects with an error, and lets `mend` alter that error first. */
export function withError(
  call: (args: unknown[]) => unknown,
  args: unknown[],
  mend: (error: unknown) => void,
): unknown {
  const fail = (error: unknown): never => {
    mend(error);
    throw error;
  };
  const callback = args.at(-1);
  const mending = function (this: unknown, ...answer: unknown[]): unknown {
    mend(answer[0]);
    return Reflect.apply(callback as AnyFunction, this, answer);
  };
  try {
    const result = call(typeof callback === 'function' ? [...args.slice(0, -1), mending] : args);
    return types.isPromise(result) ? result.catch(fail) : result;
  } catch (error) {
    return fail(error);
  }
}
