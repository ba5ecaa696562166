// Jest runs tests in a realm of their own, where an error that Node makes is no `instanceof Error`.
import { types } from 'node:util';
import { runInNewContext } from 'node:vm';
import { isIo } from '../../edges/io';
import type { Call } from '../../model/call';
import { constructorOf, functionName, isNative, ownValue } from '../../values/intrinsics';

let otherRealm: object | undefined;

export function hasIoError({ effects = [] }: Call): boolean {
  return effects.some(
    ({ target, outcome }) => isIo(target) && (outcome === 'threw' || outcome === 'rejected'),
  );
}

/** Gives an error of a built-in class the prototype that the class has in another realm. */
export function makeForeign(error: unknown): void {
  const constructor = types.isNativeError(error) && constructorOf(Object.getPrototypeOf(error) as object);
  if (!constructor || !isNative(constructor)) return;
  otherRealm ??= runInNewContext('globalThis') as object;
  const twin = Reflect.get(otherRealm, functionName(constructor)) as object | undefined;
  if (twin) Reflect.setPrototypeOf(error, ownValue(twin, 'prototype') as object);
}
