import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import { isObject, ownValue } from '../../values/intrinsics';

const { emit, on, once, off, prependListener, prependOnceListener, removeAllListeners, setMaxListeners } =
  EventEmitter.prototype;
const { getStore } = AsyncLocalStorage.prototype;
const chaining = new Set<unknown>([
  on,
  once,
  off,
  prependListener,
  prependOnceListener,
  removeAllListeners,
  setMaxListeners,
]);

/** The result of a method whose exits V8 doesn't show, where Node documents it. */
export function foreseenResult(
  method: object,
  self: unknown,
  [event]: unknown[],
): { result: unknown } | undefined {
  if (chaining.has(method)) return { result: self };
  if (method === getStore) return { result: Reflect.apply(getStore, self, []) };
  if (method !== emit || !isObject(self) || isObject(event)) return undefined;
  const listeners = ownValue(self, '_events');
  return { result: isObject(listeners) && ownValue(listeners, event as string) !== undefined };
}
