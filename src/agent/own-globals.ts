// The build gives these to all code in the agent's bundle in place of the globals of the same names. A program may
// then delete, replace or fake any of them, as a test of a fallback does.

export const {
  Array,
  ArrayBuffer,
  BigInt,
  Boolean,
  Buffer,
  DataView,
  Error,
  Function,
  Intl,
  Map,
  Number,
  Object,
  Promise,
  Proxy,
  RangeError,
  RegExp,
  Set,
  String,
  Symbol,
  SyntaxError,
  TextDecoder,
  TextEncoder,
  TypeError,
  Uint8Array,
  URL,
  URLSearchParams,
  WeakMap,
  WeakRef,
  WeakSet,
  decodeURIComponent,
  encodeURIComponent,
  isFinite,
  isNaN,
  parseFloat,
  parseInt,
  process,
  structuredClone,
} = globalThis;

/** Copies, so that a spy on one of their functions neither hears the agent nor misleads it. */
export const JSON = copyOf(globalThis.JSON);
export const Math = copyOf(globalThis.Math);
export const Reflect = copyOf(globalThis.Reflect);

function copyOf<Namespace extends object>(namespace: Namespace): Namespace {
  return Object.defineProperties({}, Object.getOwnPropertyDescriptors(namespace)) as Namespace;
}
