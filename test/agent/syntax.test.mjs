// Whatever its syntax, a function is recorded with the arguments that it got and the outcome that it had.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { nodeBinary } from '../support/nodes.mjs';
import { assertAllSame, callsOf, recordUndisturbed } from '../support/recorded.mjs';
import { prelude, randomFunction } from '../support/syntax.mjs';
import { workspace } from '../support/workspace.mjs';

const caller = `
  (async () => {
    for (const fn of Object.values(require('./lib'))) {
      const xs = [1, 2, 3];
      try { console.log(JSON.stringify(await fn(xs, 5)), xs); } catch (error) { console.log(error.message, xs); }
    }
  })();`;

function recorded(t, functions, node) {
  const lib = functions.map((code, at) => `exports.f${at} = ${code};`).join('\n');
  const ws = workspace(t, { 'lib.js': `${prelude}\n${lib}`, 'lib.test.js': caller });
  recordUndisturbed(ws, [node, 'lib.test.js']);
  return ws;
}

function isValid(code) {
  try {
    return !!new Function(`return ${code}`);
  } catch {
    // It declares a name twice.
    return false;
  }
}

for (const major of [20, 26]) {
  test(`functions of random syntax, on Node ${major}`, (t) => {
    const numbers = fc.sample(fc.noBias(fc.nat(9999)), { seed: major, numRuns: 20_000 }).values();
    const functions = Array.from({ length: 150 }, () =>
      randomFunction(() => numbers.next().value / 10_000),
    ).filter(isValid);
    assert.ok(functions.length > 100);
    const ws = recorded(t, functions, nodeBinary(major));
    functions.forEach((code, at) =>
      assert.match(callsOf(ws, `lib.js#f${at}`).join(), /^\(\[1, 2, 3\], 5\) /, code),
    );
    assertAllSame(ws);
  });
}

test('a function that begins with another one has its own entry and exits probed', (t) => {
  const outcomes = {
    '(xs, n) => Array.from(xs).map((x) => String(x)).join(n)': "returned '15253'",
    '(xs, n) => new (class { v = 1; })().v + n': 'returned 6',
    '(xs, n) => { const add = (x) => x + n; return xs.map(add); }': 'returned [6, 7, 8]',
    'function (xs, n) { try { const f = () => fail(xs); return f(); } catch { return n; } }': 'returned 5',
  };
  const ws = recorded(t, Object.keys(outcomes), process.execPath);
  Object.values(outcomes).forEach((outcome, at) =>
    assert.deepEqual(callsOf(ws, `lib.js#f${at}`), [`([1, 2, 3], 5) ${outcome}`]),
  );
});

for (const major of [20, 26]) {
  test(`an arrow that ends where the code around it does gets each of its calls, on Node ${major}`, (t) => {
    const ws = workspace(t, {
      'lib.js': `
        exports.curried = (n) => (req, res) => req.map((x) => x + n)
        exports.returned = function (n) {
          return (req, res) => req.map((x) => x + n)
        }
        exports.last = (xs) => xs.map((x) => x + 1)\n`,
      'lib.test.js': `
        const { curried, returned, last } = require('./lib');
        for (const fn of [curried(1), returned(1), last]) for (const n of [1, 2, 3]) console.log(fn([n]));`,
    });
    recordUndisturbed(ws, [nodeBinary(major), 'lib.test.js']);
    for (const name of ['curried()', 'returned()', 'last'])
      assert.deepEqual(
        callsOf(ws, `lib.js#${name}`).map((call) => call.replace(' (derived)', '')),
        ['([1]) returned [2]', '([2]) returned [3]', '([3]) returned [4]'],
        name,
      );
    assertAllSame(ws);
  });
}
