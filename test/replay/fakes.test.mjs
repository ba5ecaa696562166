// Calls that take objects which a test has made by hand.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readTrace } from '../../src/store/store.ts';
import { linkClients } from '../support/clients.mjs';
import { afterEdit, assertAllSame, callsIn, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { storedText } from '../support/served.mjs';
import { workspace } from '../support/workspace.mjs';

function recorded(t, files) {
  const ws = workspace(t, files);
  recordUndisturbed(ws, [process.execPath, 'lib.test.js']);
  assertAllSame(ws);
  return ws;
}

test("an instance of a test's own class keeps that class's name when it is handed on", (t) => {
  const ws = recorded(t, {
    'lib.js': 'exports.tag = (request, done) => { request.tag = 1; done(request, Object.create(request)); };',
    'lib.test.js': `
      function Fake() { this.url = '/'; }
      class Other {}
      for (const request of [new Fake(), new Other(), Object.create(new Fake())]) require('./lib').tag(request, function () {});`,
  });
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { 'tag = 1': 'tag = 2' })), [
    'tag changed: args[0].tag, asked.args[1][0].args[0].tag',
  ]);
});

test('a call replays when a package uses a method of a fake response that the workspace never names', (t) => {
  const ws = recorded(t, {
    'node_modules/append/index.js':
      "module.exports = (res, text) => res.setHeader('vary', res.getHeader('vary') + text);",
    'lib.js': "const append = require('append'); exports.allow = (res) => { append(res, 'Origin'); };",
    'lib.test.js': `
      class Fake extends require('node:events') { getHeader() { return 'Accept,'; } setHeader(name, value) { this[name] = value; } }
      require('./lib').allow(new Fake());`,
  });
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { Origin: 'Host' })), [
    'allow changed: asked.args[0].setHeader[0].args[1]',
  ]);
});

test('a function that a callback puts into the inputs is played back', (t) => {
  const ws = recorded(t, {
    'lib.js': 'exports.renew = (req) => { req.session.regenerate(); return req.session.save(1); };',
    'lib.test.js': `
      const req = { session: { regenerate() { req.session = { save(count) { return count + 1; } }; } } };
      require('./lib').renew(req);`,
  });
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { 'save(1)': 'save(2)' })), [
    'renew changed: asked.args[0].session.save[0].args[0]',
  ]);
});

test('a late call with a new option is recorded, although calls with callbacks have used up the share', (t) => {
  // What a function may spend on new inputs grows with its code.
  const fields = Array.from({ length: 40 }, (_, n) => `visit(options.field${n});`).join('\n');
  const ws = workspace(t, {
    'lib.js': `exports.each = (options, visit) => {
      ${fields}
      return options.isStrict ? 403 : options.id;
    };`,
    'lib.test.js': `
      const { each } = require('./lib');
      require('node:test')('all', async () => {
        for (let id = 0; id <= 200; id++) {
          each(id < 200 ? { id } : { isStrict: true }, function () {});
          await new Promise(setImmediate);
        }
      });`,
  });
  assert.match(
    ws.record(process.execPath, '--test').stderr,
    /Calls were left out to keep the recording fast/,
  );
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { 403: '401' })), ['each changed: result']);
});

test("another mock's call is not taken for that of the mock which a call handed on", (t) => {
  const ws = recorded(t, {
    'lib.js': 'exports.guard = (handler, res, next) => { handler(res, next); };',
    'lib.test.js': `
      const { mock } = require('node:test');
      const handler = (res, next) => { res.setHeader('a', 'b'); next('late'); };
      require('./lib').guard(handler, { setHeader: mock.fn() }, mock.fn());`,
  });
  const backs = readTrace(ws.root, 'lib.js#guard').calls[0].effects.filter(({ how }) => how === 'back');
  assert.deepEqual(
    backs.map(({ target, asked }) => `${target} ${asked.json.args}`),
    ['args[0][0].setHeader a,b', 'args[0][1] late'],
  );
});

test('an instance of a class that a package makes at run time is played back', (t) => {
  const ws = recorded(t, {
    'node_modules/hooks/index.js': `
      exports.contextOf = (id) => {
        class Context { get params() { return { id }; } }
        return Object.assign(new Context(), { method: 'find' });
      };`,
    'lib.js': 'exports.idOf = (context) => context.method + context.params.id * 2;',
    'lib.test.js': "require('./lib').idOf(require('hooks').contextOf(4));",
  });
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '* 2': '* 3' })), ['idOf changed: result']);
});

test("an instance of a package's class that has no name is played back", (t) => {
  const ws = recorded(t, {
    'node_modules/login/index.js': `
      exports.Client = function (site) { this.site = site; };
      exports.Client.prototype.urlFor = function (page) { return this.site + page; };`,
    'lib.js': 'exports.start = (strategy) => strategy.client.urlFor(1).length * 2;',
    'lib.test.js': "require('./lib').start({ client: new (require('login').Client)('shop.test/') });",
  });
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '* 2': '* 3' })), ['start changed: result']);
});

test('methods and getters that one loop has made are told apart, or a note says that they are not', (t) => {
  const ws = recorded(t, {
    'lib.js': `
      exports.mount = (router) => router.post(router.base);
      exports.send = (router) => router.put();
      exports.unused = (router) => [router.get, router.root, router.patch];`,
    'lib.test.js': `
      const router = new (require('node:events'))();
      for (const name of ['get', 'post']) router[name] = function (path) { return path; };
      for (const name of ['patch', 'put']) router[name] = () => 1;
      for (const name of ['root', 'base']) Object.defineProperty(router, name, { enumerable: true, get() { return '/' + name; } });
      require('./lib').mount(router);
      require('./lib').send(router);`,
  });
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { 'router.post': 'router.get' })), [
    'mount changed: result, asked.args[0].post[0], asked.args[0].get[0]',
  ]);
  assert.match(callsIn(ws.replay(), 'send')[0].reason, /which of them was called is not compared/);
});

test('a bound listener is called back without the arguments that binding adds', (t) => {
  const ws = recorded(t, {
    'lib.js': `
      function add(seen, factor, value) { seen.push(factor * value); }
      exports.collect = (source) => { const seen = []; source(add.bind(null, seen, 2)); return seen; };`,
    'lib.test.js': "require('./lib').collect(function (listener) { listener(5); });",
  });
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { 'seen, 2': 'seen, 3' })), [
    'collect changed: result[0]',
  ]);
});

test("what `await next()` changes in a call's inputs is played back, and the call's own writes are not", (t) => {
  const ws = workspace(t, {
    'lib.js': `
      exports.around = async (context, next) => { await next(); return context.state.count * 2; };
      exports.last = (context, next) => next();
      exports.beside = async (context, next) => { const done = next(); context.state.own = 2; await done; };`,
    'lib.test.js': `
      (async () => {
        for (const middleware of Object.values(require('./lib'))) {
          const context = { state: {} };
          await middleware(context, async () => { await null; context.state.count = 4; });
        }
      })();`,
  });
  recordUndisturbed(ws, [process.execPath, 'lib.test.js']);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '* 2': '* 3', 'own = 2': 'own = 3' })), [
    'around changed: result',
    'beside changed: args[0].state.own',
  ]);
});

test('listeners that one loop has added to an emitter replay', (t) => {
  const ws = recorded(t, {
    'lib.js': `exports.Queue = class Queue extends require('node:events') {
      constructor() { super(); for (const name of ['ack', 'send']) this.on(name, (size) => [name, size]); }
      send(size) { this.emit('send', size + 1); }
    };`,
    'lib.test.js': `new (require('./lib').Queue)().send(1);`,
  });
  assert.match(deviations(afterEdit(ws, 'lib.js', { '+ 1': '+ 2' })).join(), /Queue\.send changed: asked/);
});

test('functions that are bound to different objects are told apart', (t) => {
  const ws = recorded(t, {
    'lib.js': `exports.join = (unbound, pair) => pair[1]() + pair[0]();`,
    'lib.test.js': `
      function word() { return this.word; }
      require('./lib').join(word, [word.bind({ word: 'a' }), word.bind({ word: 'b' })]);`,
  });
  const swapped = afterEdit(ws, 'lib.js', { 'pair[1]() + pair[0]()': 'pair[0]() + pair[1]()' });
  assert.match(deviations(swapped).join(), /^join changed: result/);
});

test('axios and an instance of it are played back while a mock adapter answers for them', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const axios = require('axios');
      const api = axios.create({ baseURL: 'http://127.0.0.1:1', headers: { authorization: 'Bearer ' + 'abc'.repeat(5) } });
      exports.name = async (id) => (await axios.get('/users/' + id)).data.name.trim();
      exports.send = async (data) => (await axios({ method: 'post', url: '/users', data })).status;
      exports.remove = (id) => api.delete('/users/' + id).catch((error) => error.response.status + 1);
      exports.api = api;`,
    'lib.test.js': `
      const MockAdapter = require('axios-mock-adapter');
      const lib = require('./lib');
      new MockAdapter(require('axios')).onGet().reply(200, { name: ' ann' }).onPost().reply(201);
      new MockAdapter(lib.api).onDelete().reply(403);
      require('node:test')('users', async () => { await lib.name(1); await lib.send({ a: 1 }); await lib.remove(2); });`,
  });
  linkClients(ws, 'mocked-axios');
  assert.equal(ws.record(process.execPath, '--test').status, 0);
  assert.equal(assertAllSame(ws).totals.same, 3);
  assert.ok(!storedText(ws).includes('abcabc'));
  const edits = { '.trim()': '', "'post'": "'put'", '+ 1': '+ 2' };
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', edits)), [
    'name changed: result',
    'remove changed: result',
    'send changed: asked.lib.js#axios[0].args[0].method',
  ]);
});
