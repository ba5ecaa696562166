import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { linkClients } from '../support/clients.mjs';
import { afterEdit, assertAllSame, callsOf, deviations } from '../support/recorded.mjs';
import { filesIn } from '../support/traces.mjs';
import { workspace } from '../support/workspace.mjs';

const node = process.execPath;
const isDerived = (call) => call.endsWith('(derived)');

/** Records `body` as the one test of a `node --test` run. */
function recordSuite(t, lib, body, options = []) {
  const ws = workspace(t, {
    'lib.js': lib,
    'lib.test.js': `const lib = require('./lib'); require('node:test')('all', async () => { ${body} });`,
  });
  const { status, stderr } = ws.reprise('record', ...options, '--', node, '--test');
  assert.equal(status, 0, stderr);
  return ws;
}

const doubled = 'exports.doubled = (list) => list.map((n) => (n > 6 ? n * 3 : n * 2));\n';
const eightCalls = 'for (let n = 0; n < 8; n++) lib.doubled([n]);';

test('a suite pauses for the first four results of a function, and the check derives the others', (t) => {
  const ws = recordSuite(t, doubled, eightCalls);
  assert.deepEqual(callsOf(ws, 'lib.js#doubled').slice(3, 5), [
    '([3]) returned [6]',
    '([4]) returned [8] (derived)',
  ]);
  assert.equal(assertAllSame(ws).totals.same, 8);
  assert.equal(afterEdit(ws, 'lib.js', { '* 3': '* 4' }).totals.changed, 1);
  const before = filesIn(ws, '.reprise/traces');
  ws.record(node, '--test');
  assert.deepEqual(filesIn(ws, '.reprise/traces'), before);
});

test('with a larger quota, every result of a suite is observed', (t) => {
  const calls = callsOf(recordSuite(t, doubled, eightCalls, ['--max-calls', '100']), 'lib.js#doubled');
  assert.deepEqual([calls.length, calls.filter(isDerived)], [8, []]);
});

test('a result is not left to the check if it may be a promise or a secret, or depends on the clock', (t) => {
  const ws = recordSuite(
    t,
    `const ready = [Promise.resolve(1)];
    exports.first = (n) => ready.find(() => n >= 0);
    exports.createToken = (n) => ['k9Xw', n, 'q7Zr2mLp'].map(String).join('');
    exports.stamped = (n) => [n, Date.now()].map(String);
    exports.size = (text) => text.length;`,
    'for (let n = 0; n < 8; n++) { await lib.first(n); lib.stamped(n); lib.size(lib.createToken(n)); }',
  );
  for (const name of ['first', 'createToken', 'stamped']) {
    const calls = callsOf(ws, `lib.js#${name}`);
    assert.deepEqual([name, calls.length, calls.filter(isDerived)], [name, 8, []]);
  }
  assert.doesNotMatch(callsOf(ws, 'lib.js#size').join(), /k9Xw/);
});

test('no baseline is derived from a replay that goes another way than the real calls did', (t) => {
  const ws = recordSuite(
    t,
    `exports.tagged = (n) => [n, process.pid].map(String);
    exports.looked = (n) => [n].map((each) => (each < 5 ? each : Math.table[each]));
    exports.other = () => 1;`,
    `Math.table = 'abcdefgh'; for (let n = 0; n < 8; n++) { lib.tagged(n); lib.looked(n); }`,
  );
  const report = afterEdit(ws, 'lib.js', { '() => 1': '() => 2' });
  assert.deepEqual([report.totals.changed, report.totals.unreplayable], [0, 7]);
  assert.match(deviations(report).join('\n'), /looked unreplayable: .*It returned, and its replay throws/);
});

test('a closure that its caller plays back counts as outermost, since no other replay runs it', (t) => {
  const ws = recordSuite(
    t,
    `function counter() {
      let total = 0;
      return function add(n) { total += n < 45 ? n : n * 2; return total; };
    }
    const add = counter();
    exports.count = (n) => add(n);`,
    'for (let n = 0; n < 48; n++) lib.count(n);',
  );
  assert.equal(callsOf(ws, 'lib.js#counter.add').length, 48);
  assert.equal(afterEdit(ws, 'lib.js', { '* 2': '* 3' }).totals.changed, 3);
});

test("a later Jest file's branches, mocks and changed variables are recorded in functions that it does not name", (t) => {
  const file = (length, text) => `// ${'Jest runs longer files first. '.repeat(length)}\n${text}`;
  const ws = workspace(t, {
    'package.json': '{}',
    'rates.js': 'exports.rate = () => 2;',
    'lib.js': `
      const rates = require('./rates');
      let fee = 0;
      function rounded(n) { return n > 1000 ? n - 7 : n; }
      function taxed(n) { return n * rates.rate(); }
      function charged(n) { return n + fee; }
      exports.price = (n) => charged(taxed(rounded(n)));
      exports.setFee = (n) => { fee = n; };`,
    'a.test.js': file(40, `test('a', () => { for (let n = 0; n < 40; n++) require('./lib').price(n); });`),
    'b.test.js': file(30, `test('b', () => { require('./lib').price(2000); });`),
    'c.test.js': file(
      20,
      `jest.mock('./rates', () => ({ rate: jest.fn(() => 5) }));
      test('c', () => { require('./lib').price(100); require('./lib').price(101); });`,
    ),
    'd.test.js': file(0, `test('d', () => { require('./lib').setFee(9); require('./lib').price(200); });`),
  });
  linkClients(ws, 'jest-app-old');
  ws.record(node, 'node_modules/jest/bin/jest.js', '--runInBand', '--no-cache');
  assert.deepEqual(callsOf(ws, 'lib.js#price').slice(-4), [
    '(2000) returned 3986 (derived)',
    '(100) returned 500',
    '(101) returned 505',
    '(200) returned 409 (derived)',
  ]);
  assert.ok(callsOf(ws, 'lib.js#rounded').includes('(2000) returned 1993 (derived)'));
  assertAllSame(ws);
});

test('a call is recorded with a mock object of many functions, of which it uses two', (t) => {
  const fields = Array.from({ length: 45 }, (_, n) => `unused${n}() { return ${n}; }`);
  const ws = recordSuite(
    t,
    'exports.reply = (res, n) => res.status(n > 1 ? 400 : 200) + res.send(n);',
    `const res = { ${fields.join(',\n')}, status: (code) => code, send: (n) => n * 2 };
    for (let n = 0; n < 6; n++) lib.reply(res, n);`,
  );
  assert.equal(assertAllSame(ws).totals.same, 6);
  assert.equal(afterEdit(ws, 'lib.js', { 400: '404' }).totals.changed, 4);
  assert.equal(afterEdit(ws, 'lib.js', { 'res.send': 'res.unused3' }).totals.changed, 6);
});

test('the processes of a suite hand each other syntax trees, which are gone when the recording ends', (t) => {
  const file = (n) => `require('./lib').twice(${n});
    console.log('trees', require('node:fs').readdirSync('.reprise/local/trees').length);`;
  const ws = workspace(t, {
    'lib.js': 'exports.twice = (n) => n * 2;',
    'a.test.js': file(1),
    'b.test.js': file(2),
  });
  const { stdout } = ws.record(node, '--test', '--test-concurrency=1');
  assert.deepEqual(stdout.match(/trees \d+/g), ['trees 1', 'trees 1']);
  assert.equal(existsSync(join(ws.root, '.reprise/local/trees')), false);
  assert.deepEqual(callsOf(ws, 'lib.js#twice'), ['(1) returned 2', '(2) returned 4']);
  assertAllSame(ws);
});

test("a suite's later processes leave out a function whose calls have reached every branch", (t) => {
  const each = (first) => `
    const lib = require('./lib');
    require('node:test')('all', () => {
      for (let n = ${first}; n < ${first} + 12; n++) [lib.parity(n), lib.wrapped(n)];
    });`;
  const ws = workspace(t, {
    'lib.js': `const sign = (n) => (n < 0 ? '-' : '+');
      exports.parity = (n) => (n % 2 ? 'odd' : 'even');
      exports.wrapped = (n) => sign(n) + n;`,
    'a.test.js': each(0),
    'b.test.js': each(100),
    'run.js': `
      const run = (file) => require('node:child_process').execFileSync(process.execPath, ['--test', file]);
      const isCounted = () => require('node:fs').existsSync('.reprise/local/counts/calls.json') &&
        require('node:fs').readFileSync('.reprise/local/counts/calls.json', 'utf8').includes('coveredIn');
      run('a.test.js');
      const timer = setInterval(() => isCounted() && [clearInterval(timer), run('b.test.js')], 50);`,
    'reprise.config.json': '{ "exclude": ["run.js"], "limits": { "steps": 0 } }',
  });
  ws.record(process.execPath, 'run.js');
  const counts = () => ['parity', 'wrapped'].map((name) => callsOf(ws, `lib.js#${name}`).length);
  assert.deepEqual(counts(), [12, 24]);
  ws.record(process.execPath, '--test', 'b.test.js');
  assert.deepEqual(counts(), [24, 24]);
});
