// Single calls that hash passwords or check tokens replay, although their secrets were replaced.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { linkClients } from '../support/clients.mjs';
import { afterEdit, assertAllSame, callsIn, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { assertStepsSame, recordServer, stepDeviations, storedText } from '../support/served.mjs';
import { workspace } from '../support/workspace.mjs';

const [phrase, key] = ['Tr0ub4dor-and-3', 'k3y-that-signs-every-token'];
const files = {
  'lib.js': `
    const jwt = require('jsonwebtoken');
    const bcrypt = require('bcrypt');
    const bcryptjs = require('bcryptjs');
    const argon2 = require('argon2');
    const settings = { words: process.env.SIGNING_SECRET };
    exports.issue = (id) => jwt.sign({ sub: id, role: 'user' }, settings.words, { expiresIn: 60 });
    exports.read = (text) => { try { return jwt.verify(text, settings.words).sub; } catch (error) { return error.name; } };
    exports.readLater = (text) => new Promise((done) => jwt.verify(text, settings.words, (error, claims) => done(claims.role)));
    exports.store = async (password) => ({ stored: await bcrypt.hash(password, 4) });
    exports.admits = async (password, { stored }) => ((await bcrypt.compare(password, stored)) ? 'in' : 'out');
    exports.admitsNow = (password, { stored }) => bcryptjs.compareSync(password, stored);
    exports.twice = async (password) => argon2.verify(await argon2.hash(password, { memoryCost: 1024 }), password);`,
  'main.test.js': `
    const lib = require('./lib');
    (async () => {
      const token = lib.issue('ann');
      console.log(lib.read(token), lib.read(token + 'x'), await lib.readLater(token));
      const user = await lib.store('${phrase}');
      console.log(await lib.admits('${phrase}', user), await lib.admits('another-phrase', user));
      console.log(lib.admitsNow('${phrase}', user), await lib.twice('${phrase}'));
    })();`,
};

test('calls that use jsonwebtoken, bcrypt and argon2', async (t) => {
  const ws = workspace(t, files, { env: { SIGNING_SECRET: key } });
  linkClients(ws, 'logins');
  const { stdout } = recordUndisturbed(ws, [process.execPath, 'main.test.js']);
  assert.equal(stdout, 'ann JsonWebTokenError user\nin out\ntrue true\n');

  await t.test('are the same, and hold no secret', () => {
    assert.equal(assertAllSame(ws).totals.same, 9);
    for (const secret of [phrase, key, 'eyJ', '$2b$', '$argon2']) assert.ok(!storedText(ws).includes(secret));
  });

  await t.test('change with a claim, a dropped check and a turned one', () => {
    const report = afterEdit(ws, 'lib.js', {
      "role: 'user'": "role: 'admin'",
      'jwt.verify(text, settings.words).sub': 'jwt.decode(text).sub',
      '((await bcrypt.compare': '(!(await bcrypt.compare',
    });
    assert.deepEqual(deviations(report), [
      'admits changed: result',
      'issue changed: result',
      'read changed: result',
    ]);
  });

  await t.test('stay the same with another package and the other style of call', () => {
    const report = afterEdit(ws, 'lib.js', { 'await bcrypt.compare(': 'bcryptjs.compareSync(' });
    assert.deepEqual(
      callsIn(report, 'admits').map(({ verdict }) => verdict),
      ['same', 'same'],
    );
  });

  await t.test('stay the same on a machine with another salt', () => {
    fs.rmSync(path.join(ws.root, '.reprise/local'), { recursive: true });
    assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { "'in' : 'out'": "'in' : `out`" })), []);
  });
});

test('what the callback of jwt.verify does is a part of the call, in its order', (t) => {
  const ws = workspace(
    t,
    {
      'lib.js': `
        const jwt = require('jsonwebtoken');
        exports.guard = (token, refuse, next) => {
          let sub;
          jwt.verify(token, process.env.SIGNING_SECRET, (error, claims) => (error ? refuse(403) : next((sub = claims.sub))));
          return sub;
        };`,
      'main.test.js': `
        const token = require('jsonwebtoken').sign({ sub: 'ann' }, process.env.SIGNING_SECRET);
        for (const each of [token, token + 'x']) require('./lib').guard(each, (code) => console.log(code), (sub) => console.log(sub));`,
    },
    { env: { SIGNING_SECRET: key } },
  );
  linkClients(ws, 'logins');
  recordUndisturbed(ws, [process.execPath, 'main.test.js']);
  assert.equal(assertAllSame(ws).totals.same, 2);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { 403: '401' })), [
    'guard changed: asked.args[1][0].args[0]',
  ]);
});

test('calls that use jwt-simple are the same', (t) => {
  const ws = workspace(
    t,
    {
      'lib.js': `
        const jwt = require('jwt-simple');
        exports.issue = (id) => jwt.encode({ id }, process.env.SIGNING_SECRET);
        exports.read = (text) => jwt.decode(text, process.env.SIGNING_SECRET).id;`,
      'main.test.js': `require('./lib').read(require('./lib').issue(7));`,
    },
    { env: { SIGNING_SECRET: key } },
  );
  linkClients(ws, 'jest-app-old');
  ws.record(process.execPath, 'main.test.js');
  assert.equal(assertAllSame(ws).totals.same, 2);
});

test('a key that is written in the source, under an ordinary name, is not stored with the answer', (t) => {
  const ws = workspace(t, {
    'key.js': `module.exports = () => ['${key.slice(0, 9)}', '${key.slice(9)}'].join('');`,
    'lib.js': `exports.issue = (id) => require('jsonwebtoken').sign({ id }, require('./key')());`,
    'main.test.js': `require('./lib').issue(1);`,
  });
  linkClients(ws, 'logins');
  ws.reprise('record', '--include', 'lib.js', '--', process.execPath, 'main.test.js');
  assert.ok(storedText(ws).includes('jsonwebtoken.sign'));
  assert.ok(!storedText(ws).includes(key));
  fs.rmSync(path.join(ws.root, '.reprise/local'), { recursive: true });
  assertAllSame(ws);
});

test("what the callbacks of bcrypt's genSalt and hash do is a part of the call", (t) => {
  const ws = workspace(t, {
    'lib.js': `const bcrypt = require('bcrypt');
      exports.protect = (user, next) => {
        bcrypt.genSalt(4, (_, salt) => bcrypt.hash(user.password, salt, (_, hash) => next(hash.length > 1 + 1)));
      };`,
    'main.test.js': `require('./lib').protect({ password: '${phrase}' }, function () {});`,
  });
  linkClients(ws, 'logins');
  ws.record(process.execPath, 'main.test.js');
  assertAllSame(ws);
  assert.ok(!storedText(ws).includes(phrase));
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '+ 1': '+ 100' })), [
    'protect changed: asked.args[1][0].args[0]',
  ]);
});

test('a login by bcrypt-nodejs replays as a call and as a step', async (t) => {
  const ws = workspace(t, {
    'lib.js': `const bcrypt = require('bcrypt-nodejs');
      exports.store = (password) => new Promise((done) => bcrypt.hash(password, bcrypt.genSaltSync(4), null, (_, hash) => done(hash)));
      exports.admits = (password, passwordHash) => (bcrypt.compareSync(password, passwordHash) ? 'in' : 'out');`,
    'main.js': `const lib = require('./lib');
      let stored;
      const server = require('node:http').createServer(async (request, response) => {
        const { password } = await require('node:stream/consumers').json(request);
        if (request.url === '/sign-up') stored = await lib.store(password);
        response.end(lib.admits(password, stored));
      });
      server.listen(0, '127.0.0.1', () => console.log('listening on', server.address().port));`,
  });
  linkClients(ws, 'old-bcrypt');
  await recordServer(t, ws, ['node', 'main.js'], async (send) => {
    assert.equal((await send('POST', '/sign-up', { password: phrase })).text, 'in');
    assert.equal((await send('POST', '/login', { password: `${phrase}x` })).text, 'out');
  });
  assert.ok(!storedText(ws).includes(phrase));
  assertStepsSame(ws);
  assertAllSame(ws, 'lib.js');
  const report = afterEdit(ws, 'lib.js', { '(bcrypt.compareSync': '(!bcrypt.compareSync' });
  assert.deepEqual(
    deviations(report).filter((line) => line.startsWith('admits')),
    ['admits changed: result'],
  );
  assert.equal(stepDeviations(report).length, 2);
});
