// `dns.lookup` only serves to connect, so its answers are not recorded.
import dns from 'node:dns';
import type { EdgeRecorder } from '../../edge';
import type { AnyFunction } from '../../readings';
import { wrap } from '../../wrap';

/** A client that looks its host up goes on in a callback, and that is still the work of whoever asked. */
export function followLookUps(recorder: EdgeRecorder): void {
  wrap(dns, 'lookup', (real, self, args) => {
    const callback = args.at(-1);
    const within = recorder.active && recorder.safely(() => recorder.here());
    if (!within || typeof callback !== 'function') return Reflect.apply(real, self, args);
    const following: AnyFunction = function (...answer) {
      return within(() => Reflect.apply(callback, this, answer));
    };
    return Reflect.apply(real, self, args.with(-1, following));
  });
}

export function playLookUps(): void {
  const loopback = (): dns.LookupAddress => ({ address: '127.0.0.1', family: 4 });
  const wantsAll = (options: unknown): boolean => !!(options as dns.LookupOptions | undefined)?.all;
  wrap(dns, 'lookup', (_, __, args) => {
    const found = wantsAll(args[1]) ? [[loopback()]] : Object.values(loopback());
    process.nextTick(args.at(-1) as AnyFunction, null, ...found);
  });
  wrap(dns.promises, 'lookup', async (_, __, [, options]) => (wantsAll(options) ? [loopback()] : loopback()));
}
