import assert from 'node:assert/strict';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { test } from 'node:test';
import { afterEdit, assertAllSame, deviations } from '../support/recorded.mjs';
import { assertStepsSame, recordServer, stepDeviations, storedText } from '../support/served.mjs';
import { workspace } from '../support/workspace.mjs';

const passwords = { ann: 'Tr0ub4dor:&3', wrong: 'n0t-The-one', short: 'q!z' };
const apiKey = 'c0ffee-Key-of-the-api-4711';
const encoded = (text) => Buffer.from(text).toString('base64');
const basic = (text) => ({ authorization: `Basic ${encoded(text)}` });
const sent = [...Object.values(passwords).map((password) => `ann:${password}`), `${apiKey}:`];

const login = `
  exports.parse = (header = '') => {
    const text = Buffer.from(header.slice(6), 'base64').toString();
    const colon = text.indexOf(':');
    return colon < 0 ? undefined : { name: text.slice(0, colon), given: text.slice(colon + 1) };
  };
  exports.roleOf = (request) => {
    const { name, given } = exports.parse(request.headers.authorization) ?? {};
    if (name === process.env.API_KEY) return 'robot';
    return name === 'ann' && given === process.env.ANN_PASSWORD ? 'owner' : undefined;
  };
  exports.headerFor = (name, password) => 'Basic ' + Buffer.from(name + ':' + password).toString('base64');
  exports.fixedHeader = () => 'Basic ' + Buffer.from(['bo', 'in-the-Source-1'].join(':')).toString('base64');`;
const env = { ANN_PASSWORD: passwords.ann, API_KEY: apiKey };

/** Requires that no secret is on disk, neither as text nor inside base64. */
function assertHidden(app) {
  const stored = storedText(app);
  const decoded = stored.replace(/[A-Za-z\d+/]{8,}=*/g, (run) => Buffer.from(run, 'base64').toString());
  const secrets = [...Object.values(passwords), apiKey, ...sent.map(encoded)];
  assert.deepEqual(
    secrets.filter((secret) => stored.includes(secret) || decoded.includes(`ann:${secret}`)),
    [],
  );
  assert.ok(!decoded.includes(apiKey));
}

function moveToAnotherMachine(app) {
  app.env.ANN_PASSWORD = app.env.API_KEY = '';
  fs.rmSync(path.join(app.root, '.reprise/local'), { recursive: true });
  app.write('login.js', `${app.read('login.js')}\nexports.unused = 1;`);
}

test('a server with Basic authentication replays, and so does the header that it sends on', async (t) => {
  const server = `
    const http = require('node:http');
    const { roleOf, headerFor } = require('./login');
    const server = http.createServer(async (request, response) => {
      const role = roleOf(request);
      if (!role) return response.writeHead(401).end();
      if (request.url !== '/forward') return response.end(role);
      const headers = { authorization: headerFor('ann', process.env.ANN_PASSWORD) };
      response.end(await (await fetch(process.env.UPSTREAM, { headers })).text());
    });
    server.listen(0, '127.0.0.1', () => console.log('listening on', server.address().port));`;
  const upstream = http.createServer((_, response) => response.end('upstream'));
  await new Promise((done) => upstream.listen(0, '127.0.0.1', done));
  t.after(() => upstream.close());
  const UPSTREAM = `http://127.0.0.1:${upstream.address().port}/`;
  const app = workspace(t, { 'server.js': server, 'login.js': login }, { env: { ...env, UPSTREAM } });
  const statuses = [];
  await recordServer(t, app, ['node', 'server.js'], async (send) => {
    for (const [at, text] of sent.entries())
      statuses.push((await send('GET', `/${at}`, undefined, basic(text))).status);
    statuses.push((await send('GET', '/forward', undefined, basic(sent[0]))).status);
  });
  assert.deepEqual(statuses, [200, 401, 401, 200, 200]);
  assertHidden(app);
  assertStepsSame(app);

  moveToAnotherMachine(app);
  assertStepsSame(app);
  const unchecked = afterEdit(app, 'login.js', { ' && given === process.env.ANN_PASSWORD': '' });
  assert.deepEqual(
    stepDeviations(unchecked).map((line) => line.split(':')[0]),
    ['GET /1 changed', 'GET /2 changed'],
  );
  const asAnother = afterEdit(app, 'server.js', { "headerFor('ann'": "headerFor('bo'" });
  assert.match(stepDeviations(asAnother).join('\n'), /^GET \/forward changed[^\n]*$/);
});

test('calls that read or make a Basic header replay', (t) => {
  const suite = `
    const { roleOf, headerFor, fixedHeader } = require('./login');
    for (const text of ${JSON.stringify(sent)})
      roleOf({ headers: { authorization: 'Basic ' + Buffer.from(text).toString('base64') } });
    headerFor('ann', process.env.ANN_PASSWORD);
    fixedHeader();`;
  const app = workspace(t, { 'login.js': login, 'a.test.js': suite }, { env });
  app.record(process.execPath, 'a.test.js');
  assertHidden(app);
  const notes = assertAllSame(app).functions.flatMap(({ calls }) => calls.flatMap(({ notes = [] }) => notes));
  assert.deepEqual(
    notes.filter((note) => /differed|varies/.test(note)),
    [],
  );

  moveToAnotherMachine(app);
  assertAllSame(app);
  assert.deepEqual(deviations(afterEdit(app, 'login.js', { 'given === process': 'given !== process' })), [
    'roleOf changed: result',
  ]);
  assert.deepEqual(
    deviations(afterEdit(app, 'login.js', { "name + ':' + password": "password + ':' + name" })),
    ['headerFor changed: result'],
  );
});
