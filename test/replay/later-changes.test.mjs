import assert from 'node:assert/strict';
import { test } from 'node:test';
import { behaviourDocument } from '../../src/replay/verdicts/describe.ts';
import { readTrace } from '../../src/store/store.ts';
import { afterEdit, asEarlier, assertAllSame, callsIn, deviations } from '../support/recorded.mjs';
import { storedText } from '../support/served.mjs';
import { workspace } from '../support/workspace.mjs';

const db = `
  const db = { find(id, done) { setTimeout(done, 1, null, { n: 1 }); }, async get() { return { n: 1 }; } };
  const until = (work) => new Promise((resolve) => work(() => resolve()));`;

function recorded(t, lib, calls) {
  const ws = workspace(t, {
    'lib.js': lib,
    'lib.test.js': `const lib = require('./lib'); ${db}\n(async () => { ${calls} })();`,
  });
  ws.record(process.execPath, 'lib.test.js');
  assertAllSame(ws);
  return ws;
}

function tripled(ws) {
  const text = ws.read('lib.js');
  return afterEdit(ws, 'lib.js', { [text]: text.replaceAll('* 2', '* 3') });
}

const middleware = `
  exports.auth = function (req, db, next) { db.find(req.id, (error, user) => { req.user = user.n * 2; next(); }); };`;
const authCall = 'await until((next) => lib.auth({ id: 1 }, db, next));';

test('what a call changes in its callbacks is compared', (t) => {
  const lib = `${middleware}
    const fs = require('node:fs');
    let hits = 0;
    const cache = {};
    exports.file = (req, next) => { fs.readFile('lib.test.js', () => { req.size = 1 * 2; next(); }); };
    exports.count = (db, next) => { db.find(1, (error, { n }) => { hits += n * 2; next(); }); };
    exports.warm = (db) => { db.get().then(({ n }) => { cache.n = n * 2; }); };
    exports.start = () => { const job = { n: 0 }; Promise.resolve().then(() => { job.n = 1 * 2; }); return job; };
    exports.counter = (n) => function bump() { process.nextTick(() => { n = n * 2; }); };
    exports.Account = class Account {
      #n = 0;
      load(db, done) { db.find(1, (error, { n }) => { this.#n = n * 2; done(); }); }
    };`;
  const calls = `${authCall}
    await until((next) => lib.file({}, next));
    await until((next) => lib.count(db, next));
    await until((next) => new lib.Account().load(db, next));
    lib.warm(db), lib.start(), lib.counter(1)();`;
  assert.deepEqual(
    deviations(tripled(recorded(t, lib, calls))).filter((line) => line.includes(' changed')),
    [
      'Account.load changed: this.#n',
      'auth changed: args[0].user',
      'count changed: lib.js#hits',
      'counter.bump changed: closure.n',
      'file changed: args[0].size',
      'start changed: result.n',
      'warm changed: lib.js#cache.n',
    ],
  );
});

test('a later change that is dropped or added is caught, ignored by a rule, shown and accepted', (t) => {
  const ws = recorded(t, middleware, authCall);
  const after = (edits) => deviations(afterEdit(ws, 'lib.js', edits));
  assert.deepEqual(after({ 'req.user = user.n * 2;': '' }), ['auth changed: args[0].user']);
  assert.deepEqual(after({ 'next();': 'req.role = 1; next();' }), ['auth changed: args[0].role']);
  assert.deepEqual(after({ 'req.user = user.n * 2;': 'Object.assign(req, { user: user.n + user.n });' }), []);
  assert.match(
    behaviourDocument(readTrace(ws.root, 'lib.js#auth').calls[0], ['req']),
    /\/\/ After its callbacks\nreq = \{[^}]*user: 2/,
  );
  ws.write('reprise.config.json', JSON.stringify({ compare: [{ ignore: ['args[0].user'] }] }));
  assert.deepEqual(deviations(tripled(ws)), []);
  ws.write('reprise.config.json', '{}');
  ws.edit('lib.js', 'req.user = user.n * 2;', '');
  assert.equal(ws.reprise('accept').status, 0);
  assert.deepEqual(after({ 'next();': 'void 0; next();' }), []);
});

test('a promise that a call leaves in its outputs is compared once it settles, and named if it does not', (t) => {
  const lib = `
    const cache = new Map();
    exports.all = (list) => list.map(async (n) => { await null; return n * 2; });
    exports.cached = (db) => { cache.set(1, db.get().then(({ n }) => n * 2)); };
    exports.Client = class Client { start(db) { this.ready = db.get().then(({ n }) => n * 2); } };
    exports.never = () => ({ done: new Promise(() => {}) });`;
  const report = tripled(
    recorded(t, lib, 'lib.all([1]), lib.cached(db), new lib.Client().start(db), lib.never();'),
  );
  assert.deepEqual(deviations(report), [
    'Client.start changed: this.ready',
    'all changed: result[0]',
    'cached changed: lib.js#cache[1]',
  ]);
  assert.match(callsIn(report, 'never')[0].reason, /a promise that it leaves pending is not compared/);
});

test('a field that a class has gained is there in its callbacks, and is no difference', (t) => {
  const lib = `exports.Job = class Job {
    n = 0;
    run(db, done) { db.find(1, (error, { n }) => { this.n = n * 2; done(); }); }
  };`;
  const ws = recorded(t, lib, 'await until((done) => new lib.Job().run(db, done));');
  assert.deepEqual(
    deviations(afterEdit(ws, 'lib.js', { 'n = 0;': 'n = 0; rate = 2;', '* 2': '* this.rate' })),
    [],
  );
});

test("a change to a collaborator's answer counts if the call goes on to use its methods, and is a note otherwise", (t) => {
  const lib = `
    exports.pay = async (users, password) => {
      const user = await users.load();
      user.balance = 1 * 2;
      user.password = password;
      await user.save();
    };
    exports.first = (table) => { const rows = table.rows(); rows[0] = 1 * 2; return rows.length; };`;
  const calls = `
    await lib.pay({ async load() { return { balance: 0, async save() {} }; } }, 'Tr0ub4dor-3');
    lib.first({ rows() { return [0]; } });`;
  const ws = recorded(t, lib, calls);
  assert.ok(!storedText(ws).includes('Tr0ub4dor-3'));
  const report = tripled(ws);
  assert.deepEqual(deviations(report), ['pay changed: effects[0].balance']);
  assert.match(
    callsIn(report, 'first')[0].reason,
    /^Not compared: effects\[0\]\[0\] \(it differs, in an answer/,
  );
});

const urls = `
  const base = new URL('http://shop.test/');
  exports.page = (url) => { url.searchParams.set('page', 1 * 2); };
  exports.query = (query) => { query.append('page', 1 * 2); };
  exports.move = () => { base.pathname += 1 * 2; };
  exports.base = () => base.href;`;
const urlCalls = `
  lib.page(new URL('http://shop.test/')), lib.query(new URLSearchParams('a=1')), lib.base(), lib.move(), lib.base();`;

test('a change to a URL, or to what an input inherits, is compared', (t) => {
  const lib = `${urls}\nexports.inherited = (scope) => { scope.limits.n = 1 * 2; };`;
  const ws = recorded(t, lib, `${urlCalls} lib.inherited(Object.create({ limits: { n: 0 } }));`);
  assert.deepEqual(deviations(tripled(ws)), [
    'inherited changed: args[0][prototype].limits.n',
    'move changed: lib.js#base',
    'page changed: args[0]',
    'query changed: args[0]',
  ]);
});

test('calls with an earlier check raise no alarm, say what they leave out, and are renewed by a recording', (t) => {
  const ws = recorded(t, middleware + urls, authCall + urlCalls);
  asEarlier(ws, 'lib.js#auth');
  asEarlier(ws, 'lib.js#page', (call) => (call.outputs = readTrace(ws.root, 'lib.js#move').calls[0].outputs));
  asEarlier(ws, 'lib.js#move', (call) => delete call.stateAfter);
  const report = afterEdit(ws, 'lib.js', { 'next();': 'void 0; next();' });
  assert.deepEqual(deviations(report), []);
  for (const name of ['auth', 'page', 'move'])
    assert.match(callsIn(report, name)[0].reason, /; record again/);
  ws.record(process.execPath, 'lib.test.js');
  assert.ok(deviations(tripled(ws)).includes('auth changed: args[0].user'));
});
