// Values that serializers get wrong. Each row makes a value, and another that must compare as different.
// The file is also copied into recorded workspaces, so it requires only Node's own modules.
const vm = require('node:vm');

class Money {
  #cents;
  constructor(cents) {
    this.#cents = cents;
  }
  get cents() {
    return this.#cents;
  }
}
class Line {
  constructor(price) {
    this.price = price;
  }
}
class GiftLine extends Line {}
class Stack extends Array {}
class Registry extends Map {}
class Declined extends Error {
  name = 'Declined';
}

const post = (featured) => {
  const user = {};
  const article = { author: user };
  return Object.assign(user, { posts: [article], featured: featured ? article : { author: user } });
};
const twice = (shared) => {
  const item = { n: 1 };
  return [item, shared ? item : { n: 1 }];
};
const keyed = (n) => {
  const key = { n };
  return [new Map([[key, 'a']]), new Set([key])];
};
const views = (shared) => {
  const buffer = new ArrayBuffer(8);
  return [new Uint8Array(buffer), new Uint16Array(shared ? buffer : new ArrayBuffer(8), 2, 2)];
};
const searched = (lastIndex) => Object.assign(/a/g, { lastIndex });
const holes = (length) => Object.assign(new Array(length), { 1: 'x' });
const bare = (fields) => Object.assign(Object.create(null), fields);

/** `[name, make, makeOther]`. */
const plain = [
  ['true against 1', () => true, () => 1],
  ["1 against '1'", () => 1, () => '1'],
  ['undefined against a missing key', () => ({ a: undefined }), () => ({})],
  ['undefined against null', () => [undefined], () => [null]],
  ['-0', () => -0, () => 0],
  ['NaN', () => NaN, () => null],
  ['infinities', () => [Infinity, -Infinity], () => [Infinity, Infinity]],
  ['BigInt', () => 2n ** 70n, () => 2 ** 70],
  ['lone surrogates', () => 'a\ud800', () => 'a\udc00'],
  ['a registered symbol', () => Symbol.for('a'), () => Symbol('a')],
  ['a well-known symbol', () => Symbol.iterator, () => Symbol('iterator')],
  ['one unique symbol twice', () => Array(2).fill(Symbol('a')), () => [Symbol('a'), Symbol('a')]],
  [
    'keys that superjson refuses',
    () => ({ constructor: 1, prototype: NaN }),
    () => ({ constructor: 2, prototype: NaN }),
  ],
  ['an own __proto__', () => JSON.parse('{"__proto__":{"a":1}}'), () => ({})],
  ['dotted keys', () => ({ a: ['x'], 'a.0': /y/, 'b.': NaN }), () => ({ a: [/y/], 'a.0': 'x', 'b.': NaN })],
  [
    'backslashes and newlines',
    () => ({ 'a\\': { '.\n': undefined } }),
    () => ({ 'a\\': { '.\r': undefined } }),
  ],
  [
    'symbol keys',
    () => ({ [Symbol.for('k')]: 1, [Symbol('u')]: 2 }),
    () => ({ [Symbol.for('k')]: 1, [Symbol('u')]: 3 }),
  ],
  [
    "the format's own tags",
    () => ({ $: 'ref', id: 1, '#a': 1, '~': 2 }),
    () => ({ $: 'ref', id: 2, '#a': 1, '~': 2 }),
  ],
  ['a hidden key', () => Object.defineProperty({}, 'a', { value: 1 }), () => ({ a: 1 })],
  ['a cycle', () => post(true), () => post(false)],
  ['one object twice', () => twice(true), () => twice(false)],
  ['objects as keys and members', () => keyed(1), () => keyed(2)],
  [
    'the order of a Map',
    () => new Map(Object.entries({ a: 1, b: 2 })),
    () => new Map(Object.entries({ b: 2, a: 1 })),
  ],
  ['holes', () => holes(3), () => [undefined, 'x', undefined]],
  ['a huge sparse array', () => holes(1e9), () => holes(1e9 + 1)],
  ['extra properties', () => Object.assign([1], { index: 0 }), () => Object.assign([1], { index: 1 })],
  ['a Buffer', () => Buffer.from('abc'), () => new Uint8Array([97, 98, 99])],
  ['a typed array', () => new Float64Array([NaN, -0]), () => new Float64Array([NaN, 0])],
  ['two views on one buffer', () => views(true), () => views(false)],
  [
    'a DataView',
    () => new DataView(new Uint8Array([1, 2]).buffer),
    () => new DataView(new Uint8Array([1, 3]).buffer),
  ],
  ['an invalid Date', () => new Date(NaN), () => new Date(0)],
  ['a Date', () => new Date(86_400_001), () => new Date(86_400_000)],
  ['lastIndex', () => searched(2), () => searched(0)],
  ['a URL', () => new URL('https://example.com/a?b=1'), () => new URL('https://example.com/a?b=2')],
  ['URLSearchParams', () => new URLSearchParams('a=1&a=2'), () => new URLSearchParams('a=1')],
  [
    'boxed primitives',
    () => [Object('ab'), Object(-0), Object(1n), Object(false)],
    () => ['ab', -0, 1n, false],
  ],
  ['no prototype', () => bare({ a: 1 }), () => ({ a: 1 })],
  ['a frozen object', () => Object.freeze({ a: 1 }), () => ({ a: 1 })],
  [
    'another realm',
    () => vm.runInNewContext('[new Map([[1, new Date(0)]]), /a/, new TypeError("x")]'),
    () => [],
  ],
  [
    'a cause and a code',
    () => Object.assign(new Error('a', { cause: 1 }), { code: 'E' }),
    () => new Error('a', { cause: 1 }),
  ],
  ['the class of an error', () => new RangeError('a'), () => new TypeError('a')],
  [
    'an AggregateError',
    () => new AggregateError([new Error('a')], 'all'),
    () => new AggregateError([new Error('b')], 'all'),
  ],
  ['a DOMException', () => new DOMException('a', 'AbortError'), () => new DOMException('a', 'TimeoutError')],
];

/** These need the agent, which alone can name a class and read what is private. */
const instances = [
  ['#private fields', () => new Money(1), () => new Money(2)],
  ['nested instances', () => new Line(new Money(1)), () => new Line({ cents: 1 })],
  ['mixed subclasses', () => [new Line(1), new GiftLine(1)], () => [new Line(1), new Line(1)]],
  ['a subclass of Array', () => Stack.of(1, 2), () => [1, 2]],
  ['a subclass of Map', () => new Registry([[1, 2]]), () => new Map([[1, 2]])],
  [
    'a subclass of Error',
    () => new Declined('no'),
    () => Object.assign(new Error('no'), { name: 'Declined' }),
  ],
  ['a class as a value', () => Line, () => GiftLine],
  ['a settled promise', () => [Promise.resolve(1)], () => [Promise.resolve(2)]],
];

module.exports = { plain, instances };
