import { EventEmitter } from 'node:events';
import { isObject, ownValue } from '../values/intrinsics';

const { emit, on, once, off, prependListener, prependOnceListener, removeAllListeners, setMaxListeners } =
  EventEmitter.prototype;
const chaining = new Set<unknown>([
  on,
  once,
  off,
  prependListener,
  prependOnceListener,
  removeAllListeners,
  setMaxListeners,
]);

/** What one of EventEmitter's methods is documented to return, if it does return. */
export function emitterResult(
  method: object,
  self: unknown,
  [event]: unknown[],
): { result: unknown } | undefined {
  if (chaining.has(method)) return { result: self };
  if (method !== emit || !isObject(self) || isObject(event)) return undefined;
  const listeners = ownValue(self, '_events');
  return { result: isObject(listeners) && ownValue(listeners, event as string) !== undefined };
}
