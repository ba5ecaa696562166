// Bluebird's promises count as promises, so that a function which moves from them to `async` stays the same. Older
// versions of Sequelize, Knex and request-promise give them too.
import { types } from 'node:util';
import type { Settlement } from './copying';
import { isObject, ownerOf, ownValue } from './intrinsics';

export const bluebirdAddress = 'npm:bluebird#Promise';

/** Of `_bitField`, in Bluebird 3. */
const bits = { rejected: 1 << 24, fulfilled: 1 << 25, following: 1 << 26 };

export function isBluebird(value: unknown): value is object {
  if (!isObject(value) || types.isProxy(value) || typeof ownValue(value, '_bitField') !== 'number')
    return false;
  // In Bluebird 2 this is a field, and the bits are others.
  return typeof ownValue(ownerOf(value, '_settledValue'), '_settledValue') === 'function';
}

export function isAnyPromise(value: unknown): value is object {
  return types.isPromise(value) || isBluebird(value);
}

/** One that was resolved with a pending promise never settles itself, and points to that. */
export function lastFollowed(promise: object): object {
  let last = promise;
  while (has(last, bits.following)) last = ownValue(last, '_rejectionHandler0') as object;
  return last;
}

/** Its own methods would count a rejection as handled. */
export function settlementOfBluebird(promise: object): Settlement {
  const last = lastFollowed(promise);
  if (has(last, bits.fulfilled)) return { state: 'resolved', value: ownValue(last, '_rejectionHandler0') };
  if (has(last, bits.rejected)) return { state: 'rejected', value: ownValue(last, '_fulfillmentHandler0') };
  return { state: 'pending' };
}

function has(promise: object, bit: number): boolean {
  return (Number(ownValue(promise, '_bitField')) & bit) !== 0;
}
