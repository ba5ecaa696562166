import assert from 'node:assert/strict';
import { test } from 'node:test';
import { linkClients } from '../support/clients.mjs';
import { afterEdit, assertAllSame, callsOf, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { filesIn } from '../support/traces.mjs';
import { workspace } from '../support/workspace.mjs';

const node = process.execPath;
const leftOut = /Calls were left out to keep the recording fast/;

/** A program that may time out, whose `plugin` gets `given` from a package. */
function handedToPlugin(t, given, use) {
  return workspace(t, {
    'node_modules/frame/index.js': `
      exports.start = (plugin) => {
        const timeout = setTimeout(() => console.log('timed out'), 600_000);
        plugin(${given});
        clearTimeout(timeout);
      };`,
    'main.js': `
      const double = (n) => n * 2;
      function plugin(server) { console.log(double(${use})); }
      require('frame').start(plugin);`,
  });
}

test("a call that is handed a framework's whole object has it played back", (t) => {
  const methods = Array.from({ length: 80 }, (_, n) => `m${n}() { return ${n}; }`).join(',\n');
  const ws = handedToPlugin(t, `{ ${methods} }`, 'server.m7()');
  assert.doesNotMatch(recordUndisturbed(ws, [node, 'main.js']).stderr, leftOut);
  assert.equal(callsOf(ws, 'main.js#plugin').length, 1);
  assertAllSame(ws);
});

test('a call that is handed too many functions is given up and named, and its neighbours are kept', (t) => {
  const functions = Array.from({ length: 80 }, (_, n) => `() => ${n}`).join(',\n');
  const ws = handedToPlugin(t, `[${functions}]`, 'server[7]()');
  const { stderr } = recordUndisturbed(ws, [node, 'main.js']);
  assert.match(stderr, /main\.js#plugin: Calls were left out to keep the recording fast/);
  assert.deepEqual(callsOf(ws, 'main.js#plugin'), []);
  assert.deepEqual(callsOf(ws, 'main.js#double'), ['(7) returned 14']);
  assertAllSame(ws);
});

const heavy = {
  'lib.js': `
    ${Array.from({ length: 8 }, (_, n) => `exports.count${n} = (rows) => rows.length + ${n};`).join('\n')}
    exports.late = (n) => n + 1;`,
  'main.test.js': `
    const lib = require('./lib');
    const timeout = process.argv[2] && setTimeout(() => {}, 600_000);
    for (let n = 0; n < 8; n++) {
      for (let k = 0; k < 20; k++) lib['count' + n](Array.from({ length: 500 }, () => ({ k })));
    }
    lib.late(1);
    if (!timeout) return;
    setImmediate(() => setImmediate(() => { lib.late(2); clearTimeout(timeout); }));`,
};

test('while a timeout runs, one turn of the event loop gets a bounded number of calls, the same each time', (t) => {
  const ws = workspace(t, heavy);
  assert.match(ws.record(node, 'main.test.js', 'timed').stderr, leftOut);
  assert.equal(callsOf(ws, 'lib.js#count0').length, 20);
  assert.deepEqual(callsOf(ws, 'lib.js#count7'), []);
  assert.deepEqual(callsOf(ws, 'lib.js#late'), ['(2) returned 3']);
  const before = filesIn(ws, '.reprise/traces');
  assert.match(ws.record(node, 'main.test.js', 'timed').stderr, /No new calls/);
  assert.deepEqual(filesIn(ws, '.reprise/traces'), before);
});

test('with nothing that could time out, or with a larger quota, the same program is recorded whole', (t) => {
  for (const command of [
    ['--', node, 'main.test.js'],
    ['--max-calls', '500', '--', node, 'main.test.js', 'timed'],
  ]) {
    const ws = workspace(t, heavy);
    assert.doesNotMatch(ws.reprise('record', ...command).stderr, leftOut);
    assert.equal(callsOf(ws, 'lib.js#count7').length, 20);
  }
});

test('under a timeout, a call that is handed many methods records those that it uses, by any of their names', (t) => {
  const names = Array.from({ length: 30 }, (_, n) => `step${n}`);
  const ws = workspace(t, {
    'node_modules/line/index.js': `
      class Line extends require('node:events') {
        ${names.map((name, n) => `${name}() { return ${n}; }`).join('\n')}
        header(name) { return name.length; }
      }
      Line.prototype.set = Line.prototype.header;
      module.exports = () => new Line();`,
    'lib.js': `
      exports.size = (line, name) => line.set(name) + 1;
      exports.unused = (line) => [line.header(), ${names.map((name) => `line.${name}()`).join()}];`,
    'main.test.js': `
      const timer = setTimeout(() => {}, 60_000);
      console.log(require('./lib').size(require('line')(), 'abc'));
      clearTimeout(timer);`,
  });
  ws.record(process.execPath, 'main.test.js');
  assertAllSame(ws);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '+ 1': '+ 2' })), ['size changed: result']);
});

test('a call whose callback never comes is kept, however often others hit its probes meanwhile', (t) => {
  const ws = workspace(t, {
    'node_modules/list/index.js': `
      module.exports = class List extends require('node:events') { add(item) { this.last = item; return 1; } };`,
    'lib.js': `exports.register = (list) => list.add(() => 'never called');`,
    'main.test.js': `
      const timer = setTimeout(() => {}, 60_000);
      const List = require('list');
      require('./lib').register(new List());
      for (let n = 0; n < 2500; n++) new List().add(n);
      clearTimeout(timer);`,
  });
  assert.doesNotMatch(ws.record(process.execPath, 'main.test.js').stderr, /left out/);
  assert.equal(assertAllSame(ws).totals.same, 1);
});

test("a package's object that holds too many functions is played back, from the first call on", (t) => {
  const ws = workspace(t, {
    'node_modules/rules/index.js': `
      class Schema { constructor() { this.rules = [${Array.from({ length: 60 }, (_, n) => `() => ${n}`).join()}]; } }
      exports.helpers = () => ({ schema: new Schema(), message: (text) => ({ text }) });`,
    'lib.js': `exports.short = (text, helpers) => (text.length > 3 ? helpers.message('too long') : text);`,
    'main.test.js': `
      const timer = setTimeout(() => {}, 60_000);
      for (const text of ['a', 'ab', 'abcd']) require('./lib').short(text, require('rules').helpers());
      clearTimeout(timer);`,
  });
  ws.record(process.execPath, 'main.test.js');
  assert.equal(assertAllSame(ws).totals.same, 3);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { 'too long': 'long' })), [
    'short changed: asked.args[1].message[0].args[0]',
  ]);
});

test('beside such an object, an error that only inherits from Error stays an error', (t) => {
  const ws = workspace(t, {
    'node_modules/rules/index.js': `
      class Schema { constructor() { this.rules = [${Array.from({ length: 60 }, (_, n) => `() => ${n}`).join()}]; } }
      function Refusal(message) { this.message = message; }
      Object.setPrototypeOf(Refusal.prototype, Error.prototype);
      Object.assign(exports, { Schema, Refusal });`,
    'lib.js': `exports.explain = (schema, error) => (error instanceof Error ? error.message : 'unknown');`,
    'main.test.js': `
      const { Schema, Refusal } = require('rules');
      const timer = setTimeout(() => {}, 60_000);
      require('./lib').explain(new Schema(), new Refusal('expired'));
      clearTimeout(timer);`,
  });
  ws.record(process.execPath, 'main.test.js');
  assert.equal(assertAllSame(ws).totals.same, 1);
});

test('a function whose share went to an earlier test file is recorded again for the one that names it', (t) => {
  const ws = workspace(t, {
    'package.json': '{}',
    'lib.js': `
      exports.total = (rows) => rows.length;
      ${Array.from({ length: 200 }, (_, n) => `exports.other${n} = () => ${n};`).join('\n')}`,
    // Jest runs the longer file first.
    'whole.test.js': `
      test('all of it, with many large inputs, without a word about the function', async () => {
        const [only] = Object.values(require('./lib'));
        for (let k = 0; k < 45; k++) {
          only(Array.from({ length: 500 }, () => ({ k })));
          await new Promise(setImmediate);
        }
      });`,
    'unit.test.js': `test('one', () => { require('./lib').total('own'); });`,
  });
  linkClients(ws, 'jest-app-old');
  const { stderr } = ws.record(node, 'node_modules/jest/bin/jest.js', '--runInBand', '--no-cache');
  assert.match(stderr, leftOut);
  assert.ok(callsOf(ws, 'lib.js#total').includes("('own') returned 3"));
});
