// Handlers that a test reaches through a real Express server replay alone.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { linkClients } from '../support/clients.mjs';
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
