// The built-in functions that a formula may call a second time: on primitives they run none of the program's code,
// change nothing, and take no longer than their arguments are long.
import { isObject, sourceOf } from '../../values/intrinsics';

const listed: [owner: object, names: string][] = [
  [globalThis, 'String Number parseInt parseFloat isNaN isFinite encodeURIComponent'],
  [Math, 'abs ceil floor round trunc sign sqrt pow min max'],
  [Number, 'isInteger isSafeInteger isFinite isNaN parseInt parseFloat'],
  [Number.prototype, 'toFixed toPrecision toString'],
  [
    String.prototype,
    'at charAt charCodeAt codePointAt slice substring indexOf lastIndexOf includes startsWith endsWith ' +
      'toLowerCase toUpperCase trim trimStart trimEnd concat',
  ],
];
/** These look at no more than what kind of value an object is. */
const blind: [owner: object, names: string][] = [
  [globalThis, 'Boolean'],
  [Array, 'isArray'],
];

/** An agent that is injected into a running program may find some of them replaced. */
function originals(list: typeof listed): Map<unknown, string> {
  const entries = list.flatMap(([owner, names]) =>
    names
      .split(' ')
      .map((name): [unknown, string] => [Object.getOwnPropertyDescriptor(owner, name)?.value, name]),
  );
  return new Map(
    entries.filter(
      ([fn, name]) => typeof fn === 'function' && sourceOf(fn) === `function ${name}() { [native code] }`,
    ),
  );
}

const [onPrimitives, onAnything] = [originals(listed), originals(blind)];
const names = new Set([...onPrimitives.values(), ...onAnything.values()]);
const namespaces = new Set<unknown>([globalThis.Math, Number]);

export function mayBePure(name: string): boolean {
  return names.has(name);
}

export function isPureCall(
  fn: unknown,
  self: unknown,
  args: unknown[],
): fn is (...args: unknown[]) => unknown {
  if (onAnything.has(fn)) return true;
  return onPrimitives.has(fn) && (!isObject(self) || namespaces.has(self)) && !args.some(isObject);
}
