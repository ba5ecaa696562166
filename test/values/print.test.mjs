import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { printLine, printValue } from '../../src/values/print.ts';
import { snapshot } from '../../src/values/snapshot.ts';

const copy = (value) => snapshot({ value }).value;

class Cart {
  items = [1];
}

const lines = [
  [[-0, NaN, 1n, '1', undefined, null], "[-0, NaN, 1n, '1', undefined, null]"],
  [{ 'a.b': 1, [Symbol.for('k')]: 2, 0: 3 }, "{ 0: 3, 'a.b': 1, [Symbol.for('k')]: 2 }"],
  [Object.assign(new Array(3), { 1: 'x' }), "Array(3) [1: 'x']"],
  [new Cart(), 'Cart { items: [1] }'],
  [new Map([[{ a: 1 }, new Set([2])]]), 'Map { { a: 1 } => Set { 2 } }'],
  [
    [new Date(0), new Date(NaN), /a\/b/g],
    "[Date('1970-01-01T00:00:00.000Z'), Date('Invalid Date'), /a\\/b/g]",
  ],
  [Object.assign(new RangeError("it's"), { code: 1 }), "RangeError('it\\'s') { code: 1 }"],
  [
    [Buffer.from('hi'), Buffer.from([0, 255]), new Float32Array([-0])],
    "[Buffer.from('hi'), Buffer <00 ff>, Float32Array [-0]]",
  ],
  [[Object.create(null), new WeakMap()], '[[null prototype] {}, <not copied: a WeakMap>]'],
  [
    {
      get total() {
        return 1;
      },
    },
    '{ get total: <not copied: a function> }',
  ],
  ['\x1b[2J\u202e\ud800\x9b', "'\\u001b[2J\\u202e\\ud800\\u009b'"],
];

for (const [value, expected] of lines) {
  test(`prints ${expected}`, () => assert.equal(printLine(copy(value)), expected));
}

test('a line folds from the inside out', () => {
  const value = copy([{ name: 'first item', tags: ['a', 'b'] }, { name: 'second item' }]);
  assert.equal(printLine(value, 62), "[{ name: 'first item', tags: […] }, { name: 'second item' }]");
  assert.equal(printLine(value, 20), '[{…}, {…}]');
});

test('a document has one part to a line, and names what it has shown before', () => {
  const user = { bio: 'The first line of the text,\nand the second line.' };
  user.posts = [{ author: user }];
  const expected = `{
  bio: 'The first line of the text,\\n' +
    'and the second line.',
  posts: [
    {
      author: <same as result>,
    },
  ],
}`;
  assert.equal(printValue(copy(user), 'result'), expected);
});

test('a graph with 2^100 paths prints', () => {
  let value = {};
  for (let level = 0; level < 100; level++) value = { a: value, b: value };
  assert.equal(printValue(copy(value)).split('<same as').length, 101);
  assert.ok(printLine(copy(value)).length <= 80);
});

test('a line keeps to its length and holds no control character', () => {
  const anything = fc.anything({
    withMap: true,
    withSet: true,
    withTypedArray: true,
    withSparseArray: true,
    stringUnit: 'binary',
  });
  fc.assert(
    fc.property(anything, fc.integer({ min: 1, max: 100 }), (value, length) => {
      const line = printLine(copy(value), length);
      assert.ok(line.length <= length);
      assert.doesNotMatch(line, /[\p{Cc}\p{Cs}]/u);
    }),
    { seed: 3, numRuns: 300 },
  );
});
