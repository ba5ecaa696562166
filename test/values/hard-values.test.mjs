import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { compare } from '../../src/values/compare.ts';
import { printValue } from '../../src/values/print.ts';
import { plainCopying } from '../../src/values/snapshot.ts';
import { defaultValueLimits } from '../../src/values/value.ts';
import hard from '../support/hard-values.cjs';
import { copy, open, revive, store } from '../support/values.mjs';

const pathsOf = (a, b, rules) =>
  compare(copy(a), copy(b), 'result', rules).mismatches.map(({ path }) => path);

const child = `
  import { readFileSync } from 'node:fs';
  import { open, revive, store } from ${JSON.stringify(new URL('../support/values.mjs', import.meta.url))};
  console.log(JSON.stringify(JSON.parse(readFileSync(0, 'utf8')).map((text) => store(revive(open(text))))));`;
const input = JSON.stringify(hard.plain.map(([, make]) => store(make())));
const returned = JSON.parse(
  execFileSync(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', child], { input }),
);

hard.plain.forEach(([name, make, makeOther], row) => {
  test(`${name}: comes back the same from another process, and a change is seen`, () => {
    const back = open(returned[row]);
    assert.deepEqual(compare(back, copy(make())).mismatches, []);
    assert.notDeepEqual(compare(back, copy(makeOther())).mismatches, []);
    assert.notDeepEqual(compare(copy(makeOther()), back).mismatches, []);
    assert.notEqual(printValue(back), printValue(copy(makeOther())));
  });
});

test("revived values are what Node's own deep equality says they should be", () => {
  const beyondNode = /symbol|invalid Date|another realm|huge|DOMException/;
  for (const [name, make] of hard.plain.filter(([name]) => !beyondNode.test(name))) {
    assert.deepStrictEqual(revive(open(store(make()))), make(), name);
  }
});

test('revived views share their bytes', () => {
  const [bytes, words] = revive(open(store(hard.plain.find(([name]) => name.startsWith('two views'))[1]())));
  words[0] = 0xffff;
  assert.deepEqual([...bytes], [0, 0, 255, 255, 0, 0, 0, 0]);
});

test("a Buffer from Node's pool brings none of its neighbours along", () => {
  const [first, , third] = ['one', 'neighbour', 'three'].map((text) => Buffer.from(text));
  assert.deepEqual(
    copy([first, third]).items.map(({ data }) => atob(data)),
    ['one', 'three'],
  );
});

test('stack text is never a difference', () => {
  assert.deepEqual(pathsOf(new Error('a'), Object.assign(new Error('a'), { stack: 'elsewhere' })), []);
});

test("source text that V8 quotes in a TypeError is no difference, but a person's words are", () => {
  assert.deepEqual(
    pathsOf(new TypeError('list.map is not a function'), new TypeError('items.map is not a function')),
    [],
  );
  assert.deepEqual(
    pathsOf(new TypeError('the hook is not a function'), new TypeError('the task is not a function')),
    ['result.message'],
  );
});

test('reading and destructuring a missing value are one fault', () => {
  const faultOf = (read) => {
    try {
      return read({});
    } catch (error) {
      return error;
    }
  };
  const [dotted, destructured] = [
    (user) => user.profile.name,
    ({ profile }) => {
      const { name } = profile;
      return name;
    },
  ].map(faultOf);
  assert.notEqual(dotted.message, destructured.message);
  assert.deepEqual(pathsOf(dotted, destructured), []);
  assert.deepEqual(
    pathsOf(
      dotted,
      faultOf((user) => user.profile.age),
    ),
    ['result.message'],
  );
});

test('paths are short, and an insertion is one difference', () => {
  const items = Array.from({ length: 500 }, (_, price) => ({ price }));
  assert.deepEqual(pathsOf({ items }, { items: items.with(2, { price: -1 }) }), ['result.items[2].price']);
  assert.deepEqual(pathsOf(items, items.toSpliced(7, 0, { price: -1 })), ['result[7]']);
  assert.deepEqual(pathsOf(items, items.toSpliced(7, 1)), ['result[7]']);
  assert.deepEqual(pathsOf(new Map([['a b', { n: 1 }]]), new Map([['a b', { n: 2 }]])), ['result["a b"].n']);
});

test('what cannot be copied is a labelled placeholder, and comparing it says so', () => {
  const make = () => ({ weak: new WeakMap(), fn() {}, proxy: new Proxy({}, {}), iterator: [].values() });
  assert.deepEqual(
    copy(make()).fields.map(({ value }) => value.data),
    ['a WeakMap', 'a function', 'a Proxy', 'an Array Iterator'],
  );
  const { mismatches, leftOut } = compare(copy(make()), copy(make()), 'result');
  assert.deepEqual(mismatches, []);
  assert.deepEqual([...leftOut.keys()], ['result.weak', 'result.fn', 'result.proxy', 'result.iterator']);
});

test('values past a limit are cut, marked, and not passed off as compared', () => {
  let list = null;
  for (let length = 0; length < 100_000; length++) list = { next: list };
  for (const [value, label] of [
    [new Array(1e6).fill(1), /an array of 1000000 items, past the limit of 50000 values/],
    [list, /past the limit of 250 levels/],
    ['x'.repeat(5e7), /a string of 50000000 characters, past the limit of 1000000 bytes/],
  ]) {
    const text = store(value);
    assert.ok(text.length < 10_000);
    const { mismatches, leftOut } = compare(open(text), copy(value));
    assert.deepEqual(mismatches, []);
    assert.match([...leftOut.values()].join(), label);
  }
  assert.deepEqual(pathsOf([1], new Array(1e6).fill(1)), ['result']);
  const shallow = { ...plainCopying, limits: { ...defaultValueLimits, depth: 1 } };
  assert.equal(copy([[[1]]], shallow).items[0].items[0].kind, 'cut');
});

test('a stored value that is damaged or hostile gives an error, and pollutes nothing', () => {
  for (const json of [
    { value: { $: 'ref', id: 1 } },
    { value: { $: 'code' } },
    { value: { $: 'map', entries: [1] } },
    'text',
  ]) {
    assert.throws(() => open(JSON.stringify({ json })), /A stored value is damaged/);
  }
  const meta = { values: { 'value.__proto__.polluted': ['undefined'] } };
  assert.throws(() => open(JSON.stringify({ json: { value: {} }, meta })), /damaged/);
  const revived = revive(
    open('{"json":{"value":{"~__proto__":{"polluted":1},"~constructor":{"~prototype":{"polluted":1}}}}}'),
  );
  assert.deepEqual(Object.keys(revived), ['__proto__', 'constructor']);
  assert.equal({}.polluted, undefined);
  assert.throws(() => revive({ kind: 'error', type: 'global#Function' }), /can't build/);
});
