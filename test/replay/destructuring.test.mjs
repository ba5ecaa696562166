import assert from 'node:assert/strict';
import { test } from 'node:test';
import { afterEdit, asEarlier, assertAllSame, callsIn, deviations } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const files = {
  'lib.js': `
    exports.add = ({ cart }, n) => { cart.count += n * 2; };
    exports.deep = ({ order: { lines } }, [{ seen }]) => { lines.push(1 * 2); seen.add('a'); };
    exports.pick = ({ cart }) => cart;
    exports.read = ({ cart }) => { return cart.count; };
    exports.tell = ({ cart, commit }) => { commit(cart); return cart.count * 2; };`,
  'lib.test.js': `
    const lib = require('./lib');
    lib.add({ cart: { count: 1 }, other: 1 }, 3);
    lib.deep({ order: { lines: [] } }, [{ seen: new Set() }]);
    lib.pick({ cart: { count: 1 } });
    lib.read({ cart: { count: 1 } });
    lib.tell({ cart: { count: 1 }, commit: (cart) => { cart.count++; } });`,
};
const mutating = { 'return cart.count;': 'return cart.count++;' };

function recorded(t) {
  const ws = workspace(t, files);
  ws.record(process.execPath, 'lib.test.js');
  return ws;
}

test("what an arrow's destructured parameter holds is compared", (t) => {
  const ws = recorded(t);
  assert.equal(assertAllSame(ws).totals.same, 5);
  const edits = { 'n * 2': 'n * 3', '1 * 2': '1 * 3', '=> cart;': '=> ({ ...cart });', ...mutating };
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', edits)), [
    'add changed: args[0].cart.count',
    'deep changed: args[0].order.lines[0]',
    'pick changed: result',
    'read changed: args[0].cart.count',
  ]);
  const inBody = { '({ cart }, n) => {': '(options, n) => { const { cart } = options;' };
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', inBody)), []);
});

test('a call whose check did not copy such a parameter says so, until it is recorded again', (t) => {
  const ws = recorded(t);
  asEarlier(ws, 'lib.js#read');
  const [{ verdict, reason }] = callsIn(afterEdit(ws, 'lib.js', mutating), 'read');
  assert.deepEqual([verdict, reason], ['same', 'What it changes in args[0] is not compared; record again.']);
  ws.record(process.execPath, 'lib.test.js');
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', mutating)), ['read changed: args[0].cart.count']);
});
