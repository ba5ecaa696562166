import assert from 'node:assert/strict';
import { test } from 'node:test';
import { groupByCause } from '../../src/replay/verdicts/causes.ts';

/** Each function maps to its changed calls, and each of those to what ran during it. */
function grouped(functions, edited = []) {
  const reports = Object.entries(functions).map(([id, calls]) => ({
    id,
    calls: calls.map((ran) => ({ verdict: 'changed', ran })),
  }));
  return groupByCause(reports, ({ id }) => edited.includes(id)).map(({ report, consequences }) =>
    [report, ...consequences].map(({ id }) => id).join(' '),
  );
}

test('callers fold under the innermost changed function', () => {
  assert.deepEqual(grouped({ a: [['b']], b: [['c', 'same']], c: [['c']], same: [], d: [['same']] }), [
    'c a b',
    'd',
  ]);
});

test('a caller stands alone if it was edited, or if one of its changes has no changed callee', () => {
  assert.deepEqual(grouped({ a: [['c']], b: [['c'], []], c: [[]] }, ['a']), ['a', 'b', 'c']);
});

test('among functions that call each other, the edited one is the cause', () => {
  assert.deepEqual(grouped({ a: [['b']], b: [['a']] }, ['b']), ['b a']);
  assert.deepEqual(grouped({ a: [['b']], b: [['a']] }), ['a b']);
});
