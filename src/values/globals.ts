import { EventEmitter } from 'node:events';
import { Dirent, Stats } from 'node:fs';
import { functionName, isNative, isObject, ownValue } from './intrinsics';

// The globals that a trace may name. They are listed, so that no trace can name `eval`, `Function` or `process.exit`.
const namespaces = ['Math', 'JSON', 'Number', 'String', 'Array', 'Date', 'console'];
const singles =
  `Object Boolean BigInt Symbol RegExp Map Set WeakMap WeakSet Promise URL URLSearchParams Buffer
  Error EvalError RangeError ReferenceError SyntaxError TypeError URIError AggregateError DOMException
  ArrayBuffer SharedArrayBuffer DataView Int8Array Uint8Array Uint8ClampedArray Int16Array Uint16Array Int32Array
  Uint32Array Float16Array Float32Array Float64Array BigInt64Array BigUint64Array parseInt parseFloat isNaN isFinite
  encodeURI decodeURI encodeURIComponent decodeURIComponent structuredClone fetch setTimeout clearTimeout
  Object.keys Object.values Object.entries Object.is Object.freeze Object.fromEntries process.env`.split(
    /\s+/,
  );

const ofNode = new Map<string, unknown>([
  // A mixin copies these into an object, as Express does into each `app`.
  ...Object.keys(EventEmitter.prototype)
    .map((key) => [`EventEmitter.${key}`, ownValue(EventEmitter.prototype, key)] as const)
    .filter(([, method]) => typeof method === 'function'),
  // Their methods only read an instance's fields, and take no probes.
  ['Stats.prototype', Stats.prototype],
  ['Dirent.prototype', Dirent.prototype],
]);

const paths = new Set([
  ...ofNode.keys(),
  ...singles,
  ...namespaces.flatMap((name) => {
    const owner = Reflect.get(globalThis, name) as object;
    const methods = Object.getOwnPropertyNames(owner).filter(
      (key) => typeof ownValue(owner, key) === 'function',
    );
    return [name, ...methods.map((key) => `${name}.${key}`)];
  }),
]);

/** The global at an address such as `global#Math.max`, if it is one that a trace may name. */
export function globalAt(address: string, realm: object = globalThis): unknown {
  const path = address.slice('global#'.length);
  if (!paths.has(path)) return undefined;
  if (ofNode.has(path)) return ofNode.get(path);
  return path.split('.').reduce<unknown>((owner, key) => isObject(owner) && Reflect.get(owner, key), realm);
}

/** Notes the address of each such global of a realm. */
export function indexGlobals(realm: object, addresses: WeakMap<object, string>): void {
  for (const path of paths) {
    const value = globalAt(`global#${path}`, realm);
    if (isObject(value) && !addresses.has(value)) addresses.set(value, `global#${path}`);
  }
}

/** Another realm's copy of a global class or function is known by its name. */
export function nativeAddress(fn: object): string | undefined {
  return isNative(fn) && paths.has(functionName(fn)) ? `global#${functionName(fn)}` : undefined;
}

/** An empty object for the fields of an instance. A Dirent keeps its kind under a symbol that only Node has. */
export function emptyInstanceOf(prototypeAddress: unknown): object {
  if (prototypeAddress !== 'global#Dirent.prototype') return {};
  const keys = Object.getOwnPropertySymbols(Reflect.construct(Dirent, []));
  return Object.fromEntries(keys.map((key) => [key, undefined]));
}
