// Reads built-in objects through methods taken before the program starts, so that neither an override
// in a subclass nor a patched prototype runs. They work on objects of any realm.
import { types } from 'node:util';

function method<Result>(owner: object, key: PropertyKey): (self: object, ...args: unknown[]) => Result {
  const descriptor = Object.getOwnPropertyDescriptor(owner, key);
  const fn = (descriptor?.get ?? descriptor?.value) as (...args: unknown[]) => Result;
  return (self, ...args) => Reflect.apply(fn, self, args);
}

const typedArray = Object.getPrototypeOf(Uint8Array.prototype) as object;
const viewReader = (owner: object) => {
  const buffer = method(owner, 'buffer');
  const offset = method(owner, 'byteOffset');
  const length = method(owner, 'byteLength');
  return (view: object) => [buffer(view), offset(view), length(view)] as [ArrayBuffer, number, number];
};
const readTyped = viewReader(typedArray);
const readDataView = viewReader(DataView.prototype);
const eachEntry = method(Map.prototype, 'forEach');
const eachMember = method(Set.prototype, 'forEach');
const regExpSource = method<string>(RegExp.prototype, 'source');
const regExpFlags = Object.entries({
  d: 'hasIndices',
  g: 'global',
  i: 'ignoreCase',
  m: 'multiline',
  s: 'dotAll',
  u: 'unicode',
  v: 'unicodeSets',
  y: 'sticky',
}).map(([letter, key]) => [letter, method<boolean>(RegExp.prototype, key)] as const);
const boxes = [
  [types.isNumberObject, method(Number.prototype, 'valueOf')],
  [types.isStringObject, method(String.prototype, 'valueOf')],
  [types.isBooleanObject, method(Boolean.prototype, 'valueOf')],
  [types.isBigIntObject, method(BigInt.prototype, 'valueOf')],
] as const;

export const mapSize = method<number>(Map.prototype, 'size');
export const setSize = method<number>(Set.prototype, 'size');
export const timeOf = method<number>(Date.prototype, 'getTime');
export const isoOf = method<string>(Date.prototype, 'toISOString');
export const sourceOf = method<string>(Function.prototype, 'toString');
export const hrefOf = method<string>(URL.prototype, 'href');
export const queryOf = method<string>(URLSearchParams.prototype, 'toString');

export function entriesOf(map: object): [unknown, unknown][] {
  const entries: [unknown, unknown][] = [];
  eachEntry(map, (value: unknown, key: unknown) => entries.push([key, value]));
  return entries;
}

export function membersOf(set: object): unknown[] {
  const members: unknown[] = [];
  eachMember(set, (member: unknown) => members.push(member));
  return members;
}

/** A view's buffer, offset and length in bytes. */
export function extentOf(view: object): [ArrayBuffer, number, number] {
  return types.isDataView(view) ? readDataView(view) : readTyped(view);
}

/** The memory of an ArrayBuffer or a view, not a copy of it. */
export function bytesOf(value: object): Buffer {
  try {
    return types.isAnyArrayBuffer(value)
      ? Buffer.from(new Uint8Array(value).buffer)
      : Buffer.from(...extentOf(value));
  } catch {
    // The buffer was transferred to another thread.
    return Buffer.alloc(0);
  }
}

export function regExpText(regExp: object): string {
  const flags = regExpFlags.map(([letter, isSet]) => (isSet(regExp) ? letter : ''));
  return `/${regExpSource(regExp)}/${flags.join('')}`;
}

export function unbox(value: object): string | number | boolean | bigint | undefined {
  return boxes.find(([is]) => is(value))?.[1](value) as string | undefined;
}

export function isObject(value: unknown): value is object {
  return typeof value === 'function' || (typeof value === 'object' && value !== null);
}

/** The object or the prototype that has a property. Without one, the object. */
export function ownerOf(object: object, key: string | symbol): object {
  return chainOf(object).find((link) => Object.hasOwn(link, key)) ?? object;
}

/** The value of an own data property; a getter or a Proxy gives undefined. */
export function ownValue(owner: object, key: PropertyKey): unknown {
  return types.isProxy(owner) ? undefined : Object.getOwnPropertyDescriptor(owner, key)?.value;
}

/** Follows own data properties from one object to the next, and gives undefined where one is missing. */
export function fieldAt(start: unknown, ...keys: string[]): unknown {
  return keys.reduce((owner, key) => (isObject(owner) ? ownValue(owner, key) : undefined), start);
}

/** An object and its prototypes, up to the first Proxy. */
export function chainOf(start: object | null): object[] {
  const chain: object[] = [];
  for (let link = start; link && !types.isProxy(link); link = Object.getPrototypeOf(link) as object | null) {
    chain.push(link);
  }
  return chain;
}

/** The class that a prototype belongs to, if it names one that names it back. */
export function constructorOf(prototype: object): object | undefined {
  const candidate = ownValue(prototype, 'constructor');
  return typeof candidate === 'function' && ownValue(candidate, 'prototype') === prototype
    ? candidate
    : undefined;
}

export function functionName(fn: object): string {
  const name = ownValue(fn, 'name');
  return typeof name === 'string' ? name : '';
}

/** Functions of ours that have taken the place of a built-in. */
export const disguised = new WeakSet<object>();

export function isNative(fn: object): boolean {
  return disguised.has(fn) || sourceOf(fn).endsWith('{ [native code] }');
}

/** Whether it is the `resolve` or `reject` of a promise. */
export function isResolverFunction(fn: unknown): boolean {
  return typeof fn === 'function' && isNative(fn) && functionName(fn) === '' && ownValue(fn, 'length') === 1;
}

/** Whether an object has functions as own fields. Those may close over state that no snapshot can reach. */
export function hasOwnMethods(object: object): boolean {
  return Object.keys(object).some((key) => typeof ownValue(object, key) === 'function');
}

/** Whether Error.prototype, of any realm, is on an object's chain. */
export function inheritsError(start: object): boolean {
  return chainOf(start).some((link) => ownValue(link, 'name') === 'Error');
}

/** Whether a class's own text uses `#private` members. */
export function usesPrivates(constructor: object | undefined): boolean {
  return !!constructor && /\bthis\.#/.test(sourceOf(constructor));
}
