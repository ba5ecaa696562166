import { types } from 'node:util';
import { chainOf, constructorOf, functionName, isNative, ownValue } from './intrinsics';

/** How to copy the instances of one prototype. */
export interface ClassInfo {
  /** As in `ValueNode.type`. */
  type?: string;
  /** Its state is out of reach, or tied to the process: a socket, a stream, an iterator. */
  live?: boolean;
  /** It or a base has `#private` fields. */
  privates?: boolean;
  /** It comes from a package, so an instance that holds something live is live too. */
  foreign?: boolean;
  /** It comes from a package in which a replay would not find it. */
  isOutOfReach?: boolean;
  /** It comes from a package and can be awaited, so its answer is not among its fields. */
  thenable?: boolean;
  /** It reaches a database or a service through a driver, and its insides are never copied. */
  client?: boolean;
  /** It is a row of an ORM, whose columns are in this field. */
  dataKey?: string;
}

const plainKinds = ['Object', 'Array', 'Map', 'Set', 'Date', 'RegExp', 'Error', 'Promise'];
const boxKinds = ['Number', 'String', 'Boolean', 'BigInt'];
const errorName = /^(Eval|Range|Reference|Syntax|Type|URI|Aggregate)Error$/;
const bytesName = /^((Big)?(Int|Uint|Float)\d+(Clamped)?Array|(Shared)?ArrayBuffer|DataView)$/;
const nodeClasses = new Map<object, string>([
  [Buffer.prototype, 'Buffer'],
  [URL.prototype, 'URL'],
  [URLSearchParams.prototype, 'URLSearchParams'],
]);

/** The class of a prototype that the language or Node's globals define, in any realm. */
function builtInClass(prototype: object): ClassInfo | undefined {
  if (types.isProxy(prototype)) return { type: 'local#Proxy', live: true };
  const nodeClass = nodeClasses.get(prototype);
  if (nodeClass) return { type: `global#${nodeClass}` };
  const constructor = constructorOf(prototype);
  if (!constructor) {
    // Node's own errors have a `constructor` getter that gives the class which they extend.
    const parent = Object.getPrototypeOf(prototype) as object | null;
    if (parent && Object.getOwnPropertyDescriptor(prototype, 'constructor')?.get) return builtInClass(parent);
    // Iterators and generator objects have a tag and no class of their own.
    const tag = chainOf(prototype).map((link) => ownValue(link, Symbol.toStringTag));
    const name = tag.find((text) => typeof text === 'string' && /(Iterator|Generator)( Helper)?$/.test(text));
    return name ? { type: `global#${String(name)}`, live: true } : undefined;
  }
  const name = functionName(constructor);
  if (name === 'DOMException') return { type: 'global#DOMException' };
  if (!isNative(constructor)) return undefined;
  if (plainKinds.includes(name) || boxKinds.includes(name)) return {};
  return { type: `global#${name}`, live: !errorName.test(name) && !bytesName.test(name) };
}

/** The nearest class name on a prototype chain. */
export function className(prototype: object): string {
  for (const link of chainOf(prototype)) {
    const constructor = constructorOf(link);
    if (constructor && functionName(constructor)) return functionName(constructor);
  }
  return 'Object';
}

/** Whether it is an EventEmitter or an EventTarget. Nearly every object that holds a connection or a handle is one. */
export function isEmitter(prototype: object): boolean {
  return chainOf(prototype).some((link) => {
    const constructor = constructorOf(link);
    return constructor !== undefined && /^(EventEmitter|EventTarget)$/.test(functionName(constructor));
  });
}

/** A class that has no address: its prototype is copied with the instance. */
export function localClass(prototype: object, constructor?: object): ClassInfo {
  return { type: `local#${(constructor && functionName(constructor)) || className(prototype)}` };
}

/** Remembers what `classify` says of each prototype that is not built in. */
export function classifier(
  classify: (prototype: object, constructor: object | undefined) => ClassInfo,
): (prototype: object, instance: object) => ClassInfo {
  const known = new WeakMap<object, ClassInfo>();
  const byConstructor = new WeakMap<object, ClassInfo>();
  const unnamed = new WeakSet<object>();
  return (prototype, instance) => {
    let info = known.get(prototype);
    if (info && !unnamed.has(prototype)) return info;
    // decimal.js and similar packages share one prototype among several classes, and put `constructor` on each
    // instance.
    const own = ownValue(instance, 'constructor');
    const named = typeof own === 'function' && ownValue(own, 'prototype') === prototype ? own : undefined;
    const constructor = constructorOf(prototype);
    if (!constructor) unnamed.add(prototype);
    const key = constructor ? prototype : (named ?? prototype);
    const cache = key === prototype ? known : byConstructor;
    info = cache.get(key) ?? builtInClass(prototype) ?? classify(prototype, named ?? constructor);
    cache.set(key, info);
    return info;
  };
}
