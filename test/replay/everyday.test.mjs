import assert from 'node:assert/strict';
import { existsSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { comparePrinted } from '../../src/replay/verdicts/printed.ts';
import { Comparison } from '../../src/values/compare.ts';
import { afterEdit, assertAllSame, callsIn, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const node = process.execPath;

test('an edit shows in a config object that two files import and the program changes', (t) => {
  const ws = workspace(t, {
    'config.js': `module.exports = { tax: 0.2, debug: false, db: { retries: 1 } };`,
    'lib.js': `const config = require('./config');\nexports.gross = (n) => n * (1 + config.tax) + config.db.retries;`,
    'app.js': `
      const config = require('./config');
      const { gross } = require('./lib');
      function main() { config.debug = true; config.db.used = true; return gross(10); }
      console.log(main());`,
  });
  ws.record(node, 'app.js');
  assertAllSame(ws);
  for (const edits of [{ 0.2: '0.25' }, { 'retries: 1': 'retries: 2' }]) {
    assert.deepEqual(deviations(afterEdit(ws, 'config.js', edits)), [
      'gross changed: result',
      'main changed: result',
    ]);
  }
});

test('state that points at a constant comes back pointing at it, and leaves the other constants alone', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const Mode = { IDLE: { label: 'idle' }, BUSY: { label: 'busy' } };
      const machine = { mode: Mode.IDLE };
      let previous = Mode.IDLE;
      exports.start = () => { previous = machine.mode = Mode.BUSY; };
      exports.status = () => [machine.mode === Mode.BUSY, previous === Mode.BUSY, Mode.IDLE.label];`,
    'main.js': `const lib = require('./lib');\nlib.status();\nlib.start();\nconsole.log(lib.status());`,
  });
  ws.record(node, 'main.js');
  assert.equal(assertAllSame(ws).totals.same, 3);
});

test('schemas, dates and errors of packages replay', (t) => {
  const ws = workspace(
    t,
    {
      'lib.js': `
      const { z } = require('zod');
      const Order = z.object({ qty: z.number().min(1) });
      exports.parse = (body) => Order.parse(body);
      exports.due = (day) => day.add(3, 'day').format('YYYY-MM-DD');
      exports.explain = (error) => error.issues.map(({ path }) => path.join());`,
      'main.js': `
      const lib = require('./lib');
      console.log(lib.parse({ qty: 2 }), lib.due(require('dayjs')('2020-02-27')));
      try { lib.parse({ qty: 0 }); } catch (error) { console.log(lib.explain(error)); }`,
    },
    { packages: true },
  );
  recordUndisturbed(ws, [node, 'main.js']);
  assert.equal(assertAllSame(ws).totals.same, 4);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { 'min(1)': 'min(0)', 'add(3': 'add(4' })), [
    'due changed: result',
    'parse changed: outcome',
  ]);
});

test('memoised recursion and promise queues replay, and survive renamed variables', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      let served = 0;
      exports.memoize = function (fn) {
        const cache = new Map();
        return function memoized(n) { if (!cache.has(n)) cache.set(n, fn(n)); return cache.get(n); };
      };
      exports.next = function (queue) { const { value, settle } = queue.shift(); served++; settle(value * 2); };`,
    'main.js': `
      const { memoize, next } = require('./lib');
      const [fib] = [memoize((n) => (n < 2 ? n : fib(n - 1) + fib(n - 2)))];
      console.log(fib(4));
      for (const value of [1, 2]) new Promise((settle) => next([{ value, settle }])).then(console.log);`,
  });
  recordUndisturbed(ws, [node, 'main.js']);
  assertAllSame(ws);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { 'value * 2': 'value * 3' })), [
    'next changed: asked.args[0][0].settle:settle[0].args[0]',
  ]);
  ws.write('lib.js', ws.read('lib.js').replaceAll('cache', 'memo').replaceAll('served', 'done'));
  assert.deepEqual(
    deviations(ws.replay()).map((line) => line.slice(0, 38)),
    ['memoize unreplayable: Its whole result'],
  );
});

test('a counter or a store that a factory made at load replays whichever calls go before', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const counter = () => { let n = 0; return () => ++n; };
      function createStore() { const items = []; return { add(item) { return items.push(item); } }; }
      const nextId = counter();
      const store = createStore();
      exports.user = (name) => ({ id: nextId(), place: store.add(name) });
      exports.order = () => nextId();`,
    'main.js': `const { user, order } = require('./lib');\nconsole.log(user('a'), order(), user('b'), order());`,
  });
  recordUndisturbed(ws, [node, 'main.js']);
  assertAllSame(ws);
  assert.match(
    callsIn(assertAllSame(ws, 'lib.js#order'), 'order')[1].reason,
    /lib\.js#nextId is a closure with state of its own/,
  );
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { 'items.push(item)': 'items.push(item) - 1' })), [
    'createStore.add changed: result',
  ]);
});

test('a command-line tool replays with its arguments and its streams, and says what it leaves out', (t) => {
  const ws = workspace(t, {
    'in.txt': 'text',
    'tool.js': `
      const fs = require('node:fs');
      const verbose = process.argv.includes('-v');
      const say = (text) => (verbose ? text : '');
      const input = () => process.argv[2];
      const pack = (from, to) => require('node:stream/promises').pipeline(fs.createReadStream(from), require('node:zlib').createGzip(), fs.createWriteStream(to));
      function save(file) {
        const out = fs.createWriteStream(file);
        out.write('a');
        out.end('b');
        return new Promise((done) => out.on('finish', done));
      }
      function fail() { process.exitCode = 0; setTimeout(() => {}, 1); }
      console.log(say('loud'), fail());
      pack(input(), 'out.gz').then(() => save('out.txt'));`,
  });
  recordUndisturbed(ws, [node, 'tool.js', 'in.txt', '-v', '--password', 'hunter2-canary']);
  for (const file of ['in.txt', 'out.gz', 'out.txt']) rmSync(join(ws.root, file));
  assert.equal(ws.run('grep', '-r', 'canary', '.reprise').stdout, '');

  assert.match(
    callsIn(assertAllSame(ws), 'fail')[0].reason,
    /exit code that it sets is not compared.*its timers wait is not compared/,
  );
  assert.deepEqual(deviations(afterEdit(ws, 'tool.js', { "'-v'": "'-x'", "end('b')": "end('c')" })), [
    'save changed: asked.fs.createWriteStream[0].args[1]',
    'say changed: result',
  ]);
  assert.ok(!existsSync(join(ws.root, 'out.txt')));
});

test("a registry of hooks and node:test's mocks replay, and state follows a renamed file", (t) => {
  const ws = workspace(t, {
    'db.mjs': `export const db = { users: [], max: 10 };`,
    'users.mjs': `
      import { db } from './db.mjs';
      const hooks = {};
      export function register(name, hook) { hooks[name] = hook; }
      export function add(name) { return db.users.push(name) < db.max; }
      export function each(items, visit) { for (const item of items) visit(item); }`,
    'a.test.mjs': `
      import { mock } from 'node:test';
      import { add, each, register } from './users.mjs';
      register('a', () => 1);
      add('a'), add('b');
      each([1, 2], mock.fn());`,
  });
  ws.record(node, 'a.test.mjs');
  assert.equal(assertAllSame(ws).totals.same, 4);
  renameSync(join(ws.root, 'users.mjs'), join(ws.root, 'people.mjs'));
  assert.equal(assertAllSame(ws).totals.same, 4);
});

test('recording after a breaking edit says that it replaced a baseline', (t) => {
  const ws = workspace(t, {
    'main.js': `const total = (n) => n + 1;\nconst other = (n) => n;\ntotal(other(1));`,
  });
  assert.doesNotMatch(ws.record(node, 'main.js').stderr, /baseline/);
  ws.edit('main.js', 'n + 1;\nconst other = (n) => n', 'n + 2;\nconst other = (n) => +n');
  assert.match(
    ws.record(node, 'main.js').stderr,
    /reprise: main\.js#total: Stored inputs now give another result/,
  );
});

test('export leaves out calls whose tests would fail on unchanged code', (t) => {
  const ws = workspace(t, {
    'node_modules/dice/index.js': `const { random } = Math;\nmodule.exports = () => random();`,
    'lib.js': `exports.roll = () => require('dice')();\nexports.Room = class Room extends require('node:events') { constructor() { super(); } };`,
    'main.js': `const lib = require('./lib');\nlib.roll();\nnew lib.Room();`,
  });
  ws.record(node, 'main.js');
  const { skipped } = JSON.parse(ws.reprise('export', '--json').stdout);
  assert.deepEqual(skipped.map(({ reason }) => reason).sort(), [
    'A package reads Math.random for it.',
    'It handles an EventEmitter.',
  ]);
});

test('a plain http handler: its status, its body loop and its sessions', (t) => {
  const ws = workspace(t, {
    'server.js': `
      const sessions = new Map();
      exports.missing = function (req, res) { res.statusCode = 404; res.end('no'); };
      exports.login = async function (req, res) {
        let user = '';
        for await (const chunk of req) user += chunk;
        const sid = ['canary', 'f2982412fd', user.length].join('');
        sessions.set(sid, user);
        res.setHeader('set-cookie', 'sid=' + sid).end(user);
      };`,
    'main.test.js': `
      const { login, missing } = require('./server');
      const server = require('node:http').createServer((req, res) => (req.method === 'POST' ? login : missing)(req, res));
      server.listen(0, '127.0.0.1', async () => {
        const ask = (body) => fetch('http://127.0.0.1:' + server.address().port, body && { method: 'POST', body }).then((res) => res.text());
        console.log(await ask(), await ask('ann'), await ask('bo'));
        server.close();
      });`,
  });
  recordUndisturbed(ws, [node, 'main.test.js']);
  assert.equal(ws.run('grep', '-r', 'canaryf29', '.reprise').stdout, '');
  assert.equal(assertAllSame(ws).totals.same, 3);
  const edited = deviations(afterEdit(ws, 'server.js', { 404: '500', '.end(user)': '.end(user + 1)' }));
  assert.deepEqual(edited, [
    'login changed: asked.args[1].end[0].args[0]',
    'missing changed: args[1].statusCode',
  ]);
});

test("the listeners of a module's event bus run for real", (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const bus = new (require('node:events'))();
      const log = [];
      bus.on('order', (order) => log.push(order.id));
      exports.place = (id) => { bus.emit('order', { id }); return log.length; };
      exports.bus = bus;`,
    'main.js': `const { bus, place } = require('./lib');\nplace(1);\nbus.on('order', (order) => console.log(order));\nplace(2);`,
  });
  recordUndisturbed(ws, [node, 'main.js']);
  assert.equal(assertAllSame(ws).totals.same, 5);
  assert.match(
    deviations(afterEdit(ws, 'lib.js', { "on('order'": "on('orders'" })).join(),
    /^place changed: result/,
  );
});

test('what a load or an earlier call has left queued is no part of the next call', (t) => {
  const ws = workspace(t, {
    'main.js': `
      const fs = require('node:fs');
      async function log(text) {
        for (let step = 0; step < 50; step++) await step;
        fs.appendFileSync('log.txt', text);
      }
      function a(text) { void log(text); return 1; }
      async function b(n) { return await n; }
      fs.createWriteStream('started.txt').end();
      a('x');
      setTimeout(b, 50, 1);`,
  });
  recordUndisturbed(ws, [node, 'main.js']);
  for (const targets of [['main.js#b'], ['main.js#a', 'main.js#b']]) assertAllSame(ws, ...targets);
});

test('a dropped await shows, and another way to name an encoding does not', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const { appendFile, readFile } = require('node:fs/promises');
      exports.audit = async (line) => { await appendFile('audit.log', line); return 'logged'; };
      exports.aside = async (line) => { void appendFile('aside.log', line); await new Promise((done) => setTimeout(done, 200)); };
      exports.load = () => readFile('audit.log', 'utf8');
      exports.save = async (store) => { await store(1); return 'saved'; };`,
    'main.test.js': `
      const lib = require('./lib');
      const store = () => new Promise((done) => setTimeout(done, 1));
      lib.audit('a').then(lib.load).then(() => lib.aside('b')).then(() => lib.save(store));`,
  });
  recordUndisturbed(ws, [node, 'main.test.js']);
  const respelled = { "'audit.log', line": "'audit.log', line, 'utf-8'", "'utf8'": "{ encoding: 'utf8' }" };
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', respelled)), []);
  assert.deepEqual(
    deviations(afterEdit(ws, 'lib.js', { "'audit.log', line": "'audit.log', line, 'latin1'" })),
    ['audit changed: asked.fs.appendFile[0].args[2]'],
  );

  ws.edit('lib.js', 'await appendFile', 'appendFile');
  ws.edit('lib.js', 'await store', 'store');
  const report = ws.replay();
  assert.deepEqual(deviations(report), ['audit changed: asked.fs.appendFile[0]']);
  assert.match(callsIn(report, 'save')[0].reason, /ends without waiting for args\[0\]/);
  assert.equal(ws.reprise('accept').status, 0);
  assertAllSame(ws);
});

test("a callback's answer or change keeps an input apart from its prototype, and one symbol key from another", (t) => {
  const ws = workspace(t, {
    'lib.js': `
      exports.chosen = (items, choose) => choose(items).size + 1;
      exports.tagged = (holder, change) => { change(); return Object.getOwnPropertySymbols(holder.inner).length; };
      exports.keyed = (holder, keyOf) => holder[keyOf()];`,
    'main.test.js': `
      const lib = require('./lib');
      lib.chosen([Object.assign(Object.create({ size: 1 }), { size: 2 })], (items) => items[0]);
      const [first, second] = [Symbol('first'), Symbol('second')];
      const holder = { [Symbol.iterator]: 1, [Symbol.asyncIterator]: 2, inner: { [Symbol.iterator]: 3 } };
      lib.tagged(holder, () => { holder.inner[Symbol.iterator]++; });
      lib.keyed({ [first]: 'a', [second]: 'b' }, () => first);`,
  });
  recordUndisturbed(ws, [node, 'main.test.js']);
  assert.equal(assertAllSame(ws).totals.same, 3);
});

test("Node's warnings, which come once in a process, are no difference in what a call prints", () => {
  const warned = {
    stderr:
      '(node:<pid>) DeprecationWarning: count is deprecated\n(Use `node --trace-deprecation ...` to show where the warning was created)\nsaved\n',
  };
  const comparison = new Comparison();
  assert.deepEqual(comparePrinted(warned, { stderr: 'saved\n' }, comparison), [
    "Node's warnings are not compared.",
  ]);
  assert.deepEqual(comparison.mismatches, []);
  comparePrinted(warned, { stderr: 'lost\n' }, comparison);
  assert.deepEqual(
    comparison.mismatches.map(({ path, recorded }) => [path, recorded]),
    [['stderr[0]', 'saved']],
  );
});
