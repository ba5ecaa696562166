// A function that a call made can carry data and methods, as an Express `app` does. This finds them.
import { types } from 'node:util';
import { chainOf, constructorOf, functionName, isNative, isObject, ownValue } from './intrinsics';
import type { ValueNode } from './value';

/** In `ValueNode.members` of a function whose own properties are all in `fields`. */
export const withProperties = '{}';

/** A workspace function that was made during a call, so that no load of its module makes it again. */
export interface InnerFunction {
  /** Present if it can be rebuilt from `closure`. */
  address?: string;
  /** The variables of the enclosing functions that it uses. */
  closure?(): [string, unknown][];
}

const leastMethods = 5;
const standardKeys = new Set<string | symbol>(['length', 'name', 'arguments', 'caller', 'prototype']);

export function hasProperties(node: ValueNode): boolean {
  return node.type === 'Function' && node.members === withProperties;
}

export function propertiesOf(fn: object): (string | symbol)[] {
  return Reflect.ownKeys(fn).filter((key) => !standardKeys.has(key));
}

/** Whether `bind` made it. */
export function isBound(fn: object): boolean {
  return !types.isProxy(fn) && isNative(fn) && functionName(fn).startsWith('bound ');
}

/** What it inherits from, if that is not the prototype of its kind of function. */
export function chosenParentOf(fn: object): object | undefined {
  const parent = Object.getPrototypeOf(fn) as object | null;
  const constructor = parent && constructorOf(parent);
  return parent && !(constructor && isNative(constructor)) ? parent : undefined;
}

/** Whether its `prototype` has been given anything for instances to inherit. */
export function isConstructor(fn: object): boolean {
  const prototype = ownValue(fn, 'prototype');
  if (!isObject(prototype)) return false;
  // The chain of a plain function's prototype ends with Object.prototype, which comes second.
  const hasBase = chainOf(prototype).length > 2 && !types.isGeneratorFunction(fn);
  return hasBase || Reflect.ownKeys(prototype).some((key) => key !== 'constructor');
}

/** Whether a function serves as an object, as the `app` of an Express request does. A class does not count. */
export function hasManyMethods(fn: object): boolean {
  return !types.isProxy(fn) && !isConstructor(fn) && methodCountOf(fn) >= leastMethods;
}

export function methodCountOf(object: object): number {
  return Object.keys(object).filter((key) => typeof ownValue(object, key) === 'function').length;
}
