import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { Checkpoint } from '../../src/values/checkpoint.ts';
import { compare } from '../../src/values/compare.ts';
import { Copier, plainCopying } from '../../src/values/snapshot.ts';
import { copy, open, revive, store } from '../support/values.mjs';

const settings = { seed: 20261221, numRuns: 400 };
const key = fc.oneof(
  fc.constantFrom('a', '__proto__', 'constructor', '$', '~a', '#a', 'a.b', '\\', '', '0'),
  fc.string(),
);
const leaf = fc.oneof(
  fc.constantFrom(undefined, null, -0, NaN, Infinity),
  fc.boolean(),
  fc.double(),
  fc.bigInt(),
  fc.string({ unit: 'binary' }),
);
const slot = fc.tuple(
  key,
  fc.oneof(
    leaf.map((value) => ({ value })),
    fc.nat().map((link) => ({ link })),
  ),
);
/** A recipe lists containers and what each holds; links between them make sharing and cycles. */
const recipe = fc.array(
  fc.tuple(
    fc.constantFrom('object', 'bare', 'array', 'map', 'set', 'date', 'error'),
    fc.array(slot, { maxLength: 5 }),
  ),
  {
    minLength: 1,
    maxLength: 8,
  },
);
const makers = {
  object: () => ({}),
  bare: () => Object.create(null),
  array: () => [],
  map: () => new Map(),
  set: () => new Set(),
  date: () => new Date(5),
  error: () => new TypeError('m'),
};

function put(container, name, value) {
  if (Array.isArray(container)) container.push(value);
  else if (container instanceof Map) container.set(name, value);
  else if (container instanceof Set) container.add(value);
  else
    Object.defineProperty(container, name, { value, enumerable: true, writable: true, configurable: true });
}

function build(containers) {
  const built = containers.map(([kind]) => makers[kind]());
  containers.forEach(([, slots], at) => {
    for (const [name, { value, link }] of slots)
      put(built[at], name, link === undefined ? value : built[link % built.length]);
  });
  return built;
}

/** Changes one container in one way. */
function mutate(built, which, how) {
  const container = built[which % built.length];
  const keys = Object.keys(container);
  const name = keys[how % Math.max(1, keys.length)];
  if (name === undefined || how % 3 === 0) put(container, 'a new key', 'a new value');
  else if (how % 3 === 1) delete container[name];
  else Object.defineProperty(container, name, { value: 'another value' });
}

test('a round trip compares equal', () => {
  const property = fc.property(recipe, (containers) => {
    const back = revive(open(store(build(containers))));
    assert.deepEqual(compare(copy(build(containers)), copy(back)).mismatches, []);
  });
  fc.assert(property, settings);
});

test('any single mutation compares different, and a checkpoint sees and undoes it', () => {
  const property = fc.property(recipe, fc.nat(), fc.nat(), (containers, which, how) => {
    const built = build(containers);
    const copier = new Copier(plainCopying);
    const before = copier.roots({ built }).built;
    const checkpoint = new Checkpoint(copier.copied, { read: () => [] });
    assert.ok(checkpoint.isIntact());
    mutate(built, which, how);
    assert.notDeepEqual(compare(before, open(store(built))).mismatches, []);
    assert.ok(!checkpoint.isIntact());
    checkpoint.restore();
    assert.deepEqual(compare(before, copy(built)).mismatches, []);
  });
  fc.assert(property, settings);
});

test('taking a snapshot runs no user code', () => {
  const ran = [];
  const trap = (name) => () => ran.push(name);
  const proxy = () => new Proxy({}, new Proxy({}, { get: (_, name) => void ran.push(name) }));
  const names = [
    'toJSON',
    'then',
    'valueOf',
    'toString',
    'size',
    'forEach',
    'name',
    'source',
    'getTime',
    'constructor',
    'stack',
  ];
  const symbols = [Symbol.iterator, Symbol.toStringTag, Symbol.toPrimitive, inspect.custom];
  const property = fc.property(recipe, fc.nat(), (containers, style) => {
    const built = build(containers);
    for (const container of built) {
      const owner =
        style % 2 ? container : Object.create(style % 4 ? Object.getPrototypeOf(container) : proxy());
      for (const name of [...names, ...symbols])
        Object.defineProperty(owner, name, { get: trap(String(name)), enumerable: true });
      if (owner !== container) Object.setPrototypeOf(container, owner);
    }
    ran.length = 0;
    const { prepareStackTrace } = Error;
    Error.prepareStackTrace = trap('prepareStackTrace');
    try {
      store([...built, proxy(), Object.create(proxy())]);
    } finally {
      Error.prepareStackTrace = prepareStackTrace;
    }
    assert.deepEqual(ran, []);
  });
  fc.assert(property, settings);
});
