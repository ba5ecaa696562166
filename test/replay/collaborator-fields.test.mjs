// Calls that write the fields of a collaborator, or read those that it has changed.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readTrace } from '../../src/store/store.ts';
import { recordedLibrary } from '../support/library.mjs';
import { afterEdit, assertAllSame, deviations } from '../support/recorded.mjs';
import { recordSuite, webSuite } from '../support/web-suite.mjs';

const sendAll = (...paths) =>
  `for (const path of ${JSON.stringify(paths)}) console.log('got', await send(path));`;

test("what a handler assigns to Koa's context is compared, and the work of its setters is not", (t) => {
  const ws = webSuite(
    t,
    'web-packages',
    `exports.show = (ctx) => {
      ctx.status = 200 + 1;
      ctx.type = 'json';
      ctx.body = { length: ctx.path.length + 2 };
      ctx.response.set('x-kind', 'text');
      ctx.res.setHeader('x-seen', 'yes');
    };`,
    `new (require('koa'))().use(lib.show).callback()`,
    sendAll('/a', '/abc'),
  );
  assert.deepEqual(recordSuite(ws), ['{"length":4}', '{"length":6}']);
  assert.equal(assertAllSame(ws).totals.same, 2);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '+ 1': '+ 3', '+ 2': '+ 4' })), [
    'show changed: args[0].status, args[0].body.length',
  ]);
  const reordered = { 'ctx.status = 200 + 1;': '', "'json';": "'json'; ctx.status = 201;" };
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', reordered)), []);
});

test('middleware reads a field that later middleware has added to the context', (t) => {
  const ws = webSuite(
    t,
    'web-packages',
    `exports.outer = async (ctx, next) => { await next(); ctx.body = String(ctx.weight + 1); };`,
    `new (require('koa'))().use(lib.outer).use((ctx) => { ctx.weight = 4; }).callback()`,
    sendAll('/'),
  );
  assert.deepEqual(recordSuite(ws), ['5']);
  assertAllSame(ws);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '+ 1': '+ 2' })), ['outer changed: args[0].body']);
});

test('a handler reads the fields that methods of its request and response have changed', (t) => {
  const ws = webSuite(
    t,
    'web-packages',
    `exports.status = (req, res) => { res.status(202); res.json(res.statusCode + 1); };
    exports.login = (req, res) => req.login({ id: 5 }, () => res.json(req.user.id + 1));
    exports.renew = (req, res) => {
      req.session.regenerate(() => {
        req.session.visits = 1 + 1;
        req.session.save(() => res.json(req.session.visits));
      });
    };
    exports.leave = (req, res) => req.session.destroy(() => res.json([req.session ?? 1 + 1]));
    exports.count = (req, res) => res.json(['params'].map((source) => Object.keys(req[source]).length + 1));`,
    `express()
      .use(require('express-session')({ secret: 'for this test', resave: false, saveUninitialized: false }))
      .use((require('passport').serializeUser((user, done) => done(null, user.id)), require('passport').session()))
      .get('/:name', (req, res) => lib[req.params.name](req, res))`,
    sendAll('/status', '/login', '/renew', '/leave', '/count'),
  );
  assert.deepEqual(recordSuite(ws), ['203', '6', '2', '[2]', '[2]']);
  assert.equal(assertAllSame(ws).totals.same, 5);
  ws.write('lib.js', ws.read('lib.js').replaceAll('+ 1', '+ 2'));
  assert.deepEqual(
    ws.replay().functions.map(({ calls }) => calls[0].verdict),
    Array(5).fill('changed'),
  );
});

const job = `
  exports.Job = class Job extends require('node:events') {
    stage = 0;
    start(done) { setImmediate(done); }
    signIn(password) { this.user = { name: 'reader', password: password + 'x7Qw-canary' }; }
  };`;
const withJob = (t, lib, call) =>
  recordedLibrary(
    t,
    { 'node_modules/jobs/index.js': job, 'lib.js': lib },
    `const job = new (require('jobs').Job)(); ${call}`,
  );

test('a field that the call sets while it waits for a collaborator stays its own doing', (t) => {
  const ws = withJob(
    t,
    `exports.run = (job, report) => { job.start(() => report(job.stage)); job.stage = 1; };`,
    'lib.run(job, function () {});',
  );
  assertAllSame(ws);
  assert.match(
    deviations(afterEdit(ws, 'lib.js', { '= 1': '= 2' })).join(),
    /asked\.args\[1\]\[0\]\.args\[0\]/,
  );
});

test('a secret in a changed field is replaced', (t) => {
  const ws = withJob(
    t,
    `exports.enter = (job) => { job.signIn('-'); return job.user.name; };`,
    'lib.enter(job);',
  );
  assertAllSame(ws);
  const trace = JSON.stringify(readTrace(ws.root, 'lib.js#enter'));
  assert.match(trace, /"password":"REDACTED/);
  assert.doesNotMatch(trace, /canary/);
});

test('a callback that throws after its collaborator has answered replays, and its error is compared', (t) => {
  const ws = recordedLibrary(
    t,
    {
      'lib.js': `exports.register = (host) => {
        host.add((size) => { const most = 1 + 1; if (size > most) throw new Error('more than ' + most); });
      };`,
    },
    `const checks = [];
    lib.register({ add(check) { checks.push(check); } });
    require('node:assert').throws(() => checks[0](5));`,
  );
  assertAllSame(ws);
  for (const [edit, path] of [
    ['+ 2', 'asked.args[0].add[0].answers[0].message'],
    ['+ 9', 'asked.args[0].add[0].answers[0]'],
  ]) {
    const found = deviations(afterEdit(ws, 'lib.js', { '+ 1': edit }));
    assert.ok(found.includes(`register changed: ${path}`), found.join('\n'));
  }
});
