// Handlers that a test reaches through a real framework replay alone.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { linkClients } from '../support/clients.mjs';
import { quoteApp } from '../support/quote-server.mjs';
import { afterEdit, assertAllSame, deviations } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

test("a handler's use of the app behind its request is recorded", (t) => {
  const ws = workspace(t, {
    'lib.js': `exports.greet = (req, res) => res.json({ text: req.app.get('greeting') + req.app.locals.mark });`,
    'main.test.js': `
      const app = require('express')().set('greeting', 'Hello').get('/', require('./lib').greet);
      app.locals.mark = '!';
      const server = app.listen(0, '127.0.0.1', async () => {
        console.log(await (await fetch('http://127.0.0.1:' + server.address().port)).text());
        server.close();
      });`,
  });
  linkClients(ws, 'express-middleware');
  assert.equal(ws.record(process.execPath, 'main.test.js').stdout, '{"text":"Hello!"}\n');
  assertAllSame(ws);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { ' + req.app.locals.mark': '' })), [
    'greet changed: asked.args[1].json[0].args[0].text',
  ]);
});

test("a handler's bound functions on its request, and the results of express-validator, are recorded", (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const { validationResult } = require('express-validator');
      exports.greet = (req, res) => res.json(validationResult(req).array().map(({ msg }) => req.t(msg)));`,
    'main.test.js': `
      const words = { mark: '!', say(text) { return text + this.mark; } };
      const app = require('express')().use((req, res, next) => { req.t = words.say.bind(words); next(); });
      app.get('/', require('express-validator').check('username').notEmpty().withMessage('none'), require('./lib').greet);
      const server = app.listen(0, '127.0.0.1', async () => {
        console.log(await (await fetch('http://127.0.0.1:' + server.address().port)).text());
        server.close();
      });`,
  });
  linkClients(ws, 'express-middleware');
  assert.equal(ws.record(process.execPath, 'main.test.js').stdout, '["none!"]\n');
  assertAllSame(ws);
  assert.equal(afterEdit(ws, 'lib.js', { 'req.t(msg)': 'msg' }).totals.changed, 1);
});

test('what a formatter of stack traces reads is no part of a call', (t) => {
  const ws = workspace(t, {
    'lib.js': `exports.depth = () => (new Error().stack ? Math.random() : 0);`,
    'main.test.js': `
      Error.prepareStackTrace = () => Array.from({ length: 5 }, Math.random).join();
      require('./lib').depth();`,
  });
  ws.record(process.execPath, 'main.test.js');
  assertAllSame(ws);
});

test("Fastify's handlers replay with its instance, and with what a parent has put on that", (t) => {
  const ws = quoteApp(t, {
    'routes.js': `
      exports.attach = (fastify) => {
        fastify.get('/price', async (request) => ({ price: fastify.prices.unit * 2, path: request.url }));
      };
      exports.plugin = async (fastify) => {
        fastify.get('/stock', async (request) => ({ left: fastify.prices.stock * 2, path: request.url }));
      };`,
    'routes.test.js': `
      require('node:test')('routes', async () => {
        const { attach, plugin } = require('./routes');
        const app = require('fastify')().decorate('prices', { unit: 3, stock: 5 });
        attach(app);
        app.register(plugin);
        for (const url of ['/price', '/stock']) console.log((await app.inject(url)).body);
      });`,
  });
  assert.match(ws.record(process.execPath, 'routes.test.js').stdout, /"price":6[^]*"left":10/);
  const handlers = ["routes.js#attach.fastify.get('/price')", "routes.js#plugin.fastify.get('/stock')"];
  assert.equal(assertAllSame(ws, ...handlers).totals.same, 2);
  ws.write('routes.js', ws.read('routes.js').replaceAll('* 2', '* 3'));
  assert.deepEqual(deviations(ws.replay(...handlers)), [
    "attach.fastify.get('/price') changed: result.price",
    "plugin.fastify.get('/stock') changed: result.left",
  ]);
});

test('a function that serves as an object is played back with its hidden methods too', (t) => {
  const ws = workspace(t, {
    'node_modules/queries/index.js': `
      module.exports = () => {
        const db = Object.assign((table) => table, { a() {}, b() {}, c() {}, d() {}, e() {} });
        return Object.defineProperty(db, 'raw', { value: async function raw(sql) { return sql.length; } });
      };`,
    'lib.js': `exports.ping = async (db) => (await db.raw('SELECT 1')) > 0;`,
    'main.test.js': `require('./lib').ping(require('queries')());`,
  });
  ws.record(process.execPath, 'main.test.js');
  assertAllSame(ws);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { 'SELECT 1': 'SELECT 2' })), [
    'ping changed: asked.args[0].raw[0].args[0]',
  ]);
});
