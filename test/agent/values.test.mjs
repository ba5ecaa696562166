import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import hard from '../support/hard-values.cjs';
import {
  afterEdit,
  assertAllSame,
  callsIn,
  callsOf,
  deviations,
  recordUndisturbed,
} from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const table = readFileSync(new URL('../support/hard-values.cjs', import.meta.url), 'utf8');

test('every hard value replays the same as an input and as a result, and a change to it is seen', (t) => {
  const ws = workspace(t, {
    'table.cjs': table,
    'lib.js': `
      const { inspect } = require('node:util');
      exports.describe = (name, value) => inspect(value, { depth: 5 }).replace(/\\n +at .*| \\{?\\n */g, '').replace(/\\s/g, '');
      exports.make = function (row) {
        const [, make, makeOther] = [...table.plain, ...table.instances][row];
        return [make()];
      };
      const table = require('./table.cjs');`,
    'main.js': `
      const { describe, make } = require('./lib');
      const { plain, instances } = require('./table.cjs');
      [...plain, ...instances].forEach(([name, value], row) => {
        if (!/Error|error|cause|realm|Exception|promise/.test(name)) describe(name, value());
        make(row);
      });`,
  });
  const rows = hard.plain.length + hard.instances.length;
  recordUndisturbed(ws, [process.execPath, 'main.js'], {
    options: ['--include', 'lib.js', '--max-calls', '100'],
  });
  assert.equal(callsIn(assertAllSame(ws), 'make').length, rows);
  const calls = callsIn(afterEdit(ws, 'lib.js', { '[make()]': '[makeOther()]' }), 'make');
  const names = [...hard.plain, ...hard.instances].map(([name]) => name);
  assert.deepEqual(
    names.filter((_, row) => calls[row].verdict !== 'changed'),
    [],
  );
});

test('values are copied at the moment of the call, by identity, and without running their code', (t) => {
  const ws = workspace(
    t,
    {
      'a/item.js': `module.exports = class Item { kind() { return 'a'; } };`,
      'b/item.js': `module.exports = class Item { kind() { return 'b'; } };`,
      'lib.js': `
      const Decimal = require('decimal.js');
      const Status = { PAID: { label: 'paid' }, OPEN: { label: 'open' } };
      const NONE = Symbol('none');
      exports.size = (set) => set.size;
      exports.alias = (a, b) => a === b;
      exports.first = (list) => list[0];
      exports.kinds = (items) => items.map((item) => item.kind());
      exports.isPaid = (status, mark) => status === Status.PAID && mark === NONE;
      exports.gross = (price) => price.times(new Decimal('1.2')).toFixed(2);
      exports.ignores = (value) => typeof value;
      exports.looks = (weak) => weak.has(Status);
      exports.length = (text) => text.length;
      Object.assign(exports, { Status, NONE });`,
      'main.js': `
      const lib = require('./lib');
      const set = new Set();
      for (const n of [1, 2, 3]) lib.size(set.add(n));
      const object = {};
      console.log(lib.alias(object, object), lib.alias({}, {}), lib.first([object]));
      console.log(lib.kinds([new (require('./a/item'))(), new (require('./b/item'))()]));
      console.log(lib.isPaid(lib.Status.PAID, lib.NONE), lib.isPaid({ label: 'paid' }, lib.NONE));
      console.log(lib.gross(new (require('decimal.js'))('10.05')));
      let ran = 0;
      lib.ignores({ get count() { return ran++; }, toJSON() { ran++; }, then() { ran++; }, [Symbol.for('nodejs.util.inspect.custom')]() { ran++; } });
      lib.ignores(new Proxy({}, new Proxy({}, { get() { ran++; } })));
      lib.ignores(new (require('node:net').Socket)());
      lib.ignores(new Array(1e6).fill(0));
      console.log(ran, lib.looks(new WeakMap()), lib.length('x'.repeat(5e7)));`,
    },
    { packages: true },
  );
  recordUndisturbed(ws, [process.execPath, 'main.js'], { options: ['--include', 'lib.js'] });
  assert.deepEqual(
    callsOf(ws, 'lib.js#size').map((line) => line.split(') ').at(-1)),
    ['returned 1', 'returned 2', 'returned 3'],
  );

  const report = ws.replay();
  assert.equal(deviations(report).length, 2, deviations(report).join('\n'));
  assert.match(
    callsIn(report, 'looks')[0].reason,
    /^args\[0\] is a WeakMap, which the recording does not hold/,
  );
  assert.match(
    callsIn(report, 'length')[0].reason,
    /^args\[0\] is a string of 50000000 characters, past the limit/,
  );

  const copied = callsIn(afterEdit(ws, 'lib.js', { '=> list[0]': '=> ({ ...list[0] })' }), 'first');
  assert.deepEqual(copied[0].differences, [
    { path: 'result', recorded: 'the very object args[0][0]', replayed: 'another object' },
  ]);
});
