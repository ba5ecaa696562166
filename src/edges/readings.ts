// The sources of time and chance. The agent listens to them and replay answers for them, through one table.
import crypto from 'node:crypto';
import { performance } from 'node:perf_hooks';
import vm from 'node:vm';
import { bytesOf, disguised, sourceOf } from '../values/intrinsics';

export type Reading = number | string;

export interface Reader {
  /** While false, every source runs as it is. */
  readonly active: boolean;
  /** `real` takes the reading from the true source. */
  read<T extends Reading>(source: string, real: () => T): T;
}

export type AnyFunction = (this: unknown, ...args: unknown[]) => unknown;

/** The sources that each realm has its own copy of. */
export function tapRealm(realm: typeof globalThis, reader: Reader): void {
  const RealDate = realm.Date;
  const realNow = RealDate.now;
  const realRandom = realm.Math.random;
  if (disguised.has(RealDate)) return;

  // Plain functions and not Proxies: these stay on hot paths for the life of the program.
  const { now, random } = {
    now: () => (reader.active ? reader.read('Date', realNow) : realNow()),
    random: () => (reader.active ? reader.read('Math.random', realRandom) : realRandom()),
  };
  function Date(...args: unknown[]): unknown {
    if (!new.target) return new RealDate(now()).toString();
    return Reflect.construct(
      RealDate,
      args.length === 0 ? [now()] : args,
      new.target === Date ? RealDate : new.target,
    );
  }
  Object.defineProperties(Date, Object.getOwnPropertyDescriptors(RealDate));
  Object.setPrototypeOf(Date, Object.getPrototypeOf(RealDate) as object);
  replace(RealDate.prototype, 'constructor', Date);
  replace(realm, 'Date', disguise(Date, RealDate));
  replace(Date, 'now', disguise(now, realNow));
  replace(realm.Math, 'random', disguise(random, realRandom));
}

/** Code in a context of its own, as Next's middleware is, has its own clock. */
export function tapNewRealms(reader: Reader): void {
  const tapped = whileActive(vm.createContext, reader, (real, self, args) => {
    const context = Reflect.apply(real, self, args) as vm.Context;
    tapRealm(vm.runInContext('globalThis', context) as typeof globalThis, reader);
    return context;
  });
  replace(vm, 'createContext', tapped);
}

/** The sources that all realms of a thread share. */
export function tapProcess(reader: Reader): void {
  const tap = (owner: object, key: string, run: (real: () => unknown, args: unknown[]) => unknown) => {
    const real = Reflect.get(owner, key) as AnyFunction;
    const apply = (_: unknown, self: unknown, args: unknown[]) =>
      run(() => Reflect.apply(real, self, args), args);
    replace(owner, key, whileActive(real, reader, apply));
  };
  const direct = (owner: object, key: string, source: string) =>
    tap(owner, key, (real, args) =>
      hasCallback(args) ? real() : reader.read(source, real as () => Reading),
    );
  const filling = (owner: object, key: string, source: string) =>
    tap(owner, key, (real, args) => {
      if (hasCallback(args)) return real();
      const filled = real() as object;
      bytesOf(filled).write(
        reader.read(source, () => bytesOf(filled).toString('base64')),
        'base64',
      );
      return filled;
    });

  const webCrypto = Object.getPrototypeOf(crypto.webcrypto) as object;
  direct(Object.getPrototypeOf(performance) as object, 'now', 'performance.now');
  direct(process, 'uptime', 'process.uptime');
  direct(crypto, 'randomUUID', 'crypto.randomUUID');
  direct(webCrypto, 'randomUUID', 'crypto.randomUUID');
  direct(crypto, 'randomInt', 'crypto.randomInt');
  filling(crypto, 'randomFillSync', 'crypto.randomBytes');
  filling(webCrypto, 'getRandomValues', 'crypto.randomBytes');
  const fillSync = crypto.randomFillSync;
  const randomBytes = (real: () => unknown, [size, callback]: unknown[]): unknown => {
    if (typeof size !== 'number' || !(size >= 0 && size < 2 ** 31)) return real();
    const bytes = fillSync(Buffer.alloc(size));
    return typeof callback === 'function' ? process.nextTick(callback, null, bytes) : bytes;
  };
  // The second is a former name of the first, which packages such as `uid2` still use.
  for (const key of ['randomBytes', 'pseudoRandomBytes']) tap(crypto, key, randomBytes);
  tap(process.hrtime, 'bigint', (real) => BigInt(reader.read('process.hrtime', () => String(real()))));
  const nanoseconds = process.hrtime.bigint;
  tap(process, 'hrtime', (real, [since]) => {
    if (since !== undefined && !Array.isArray(since)) return real();
    const time = nanoseconds() - (since ? BigInt(since[0]) * 1_000_000_000n + BigInt(since[1]) : 0n);
    return [Number(time / 1_000_000_000n), Number(time % 1_000_000_000n)];
  });
}

/**
 * Wraps a function so that `apply` takes its calls while `reader` is active. The trap is a getter: when it gives
 * nothing the call goes straight through, and no frame of ours shows in a stack trace.
 */
export function whileActive<F extends object>(
  real: F,
  reader: { readonly active: boolean },
  apply: (real: F, self: unknown, args: unknown[]) => unknown,
): F {
  return new Proxy(real, {
    get apply() {
      return reader.active ? apply : undefined;
    },
  });
}

/** Sets a property and keeps its attributes. */
export function replace(owner: object, key: string, value: unknown): void {
  const { enumerable = false } = Object.getOwnPropertyDescriptor(owner, key) ?? {};
  Reflect.defineProperty(owner, key, { value, enumerable, writable: true, configurable: true });
}

export function disguise<F extends object>(fn: F, real: object): F {
  const text = sourceOf(real);
  replace(fn, 'toString', () => text);
  disguised.add(fn);
  return fn;
}

function hasCallback(args: unknown[]): boolean {
  return typeof args.at(-1) === 'function';
}

/** Whether a source, or a key that begins with one, tells the time. The others are chance. */
export function isClock(source: string): boolean {
  return /^(Date|performance\.now|process\.(hrtime|uptime))\b/.test(source);
}

/** The same for the sources of random numbers. */
export function drawsNumbers(source: string): boolean {
  return /^(Math\.random|crypto\.randomInt)\b/.test(source);
}

/** The most readings of one source that a step of a scenario holds. */
export const mostReadings = 10_000;
