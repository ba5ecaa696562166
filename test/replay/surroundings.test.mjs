import assert from 'node:assert/strict';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { afterEdit, assertAllSame, callsIn, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const node = process.execPath;

test('clock, chance, environment, time zone and locale are served back, and timers do not wait', (t) => {
  const ws = workspace(
    t,
    {
      'lib.mjs': `
      import nodeCrypto, { randomBytes, randomInt, randomUUID } from 'node:crypto';
      import { setTimeout as sleep } from 'node:timers/promises';
      const startedAt = Date.now();
      const region = process.env.REGION ?? 'none';
      export const stamp = () => [Date.now(), new Date(), performance.now(), process.hrtime.bigint(), Date.now() - startedAt];
      export const roll = () => Math.random();
      export const ids = () => [randomUUID(), crypto.randomUUID(), randomInt(9), randomBytes(4), nodeCrypto.pseudoRandomBytes(4), crypto.getRandomValues(new Uint8Array(4))];
      export const greet = (name) => process.env[name] + region + process.env.UNSET;
      export const isSet = (name) => name in process.env;
      export const local = (time) => new Date(time).getHours() + (1234.5).toLocaleString();
      export async function retry(pause) { await sleep(pause); await new Promise((done) => setTimeout(done, pause)); return 'done'; }
      export class Order { id = randomUUID(); created = new Date(); constructor(n) { this.n = n; } }`,
      'main.mjs': `
      import * as lib from './lib.mjs';
      lib.stamp(); lib.roll(); lib.roll(); lib.ids(); new lib.Order(1); lib.isSet('TZ'); lib.isSet('ABSENT');
      console.log(lib.greet('GREETING'), lib.local(0), await lib.retry(10));`,
    },
    { env: { GREETING: 'hello', REGION: 'eu', TZ: 'Asia/Tokyo', LC_ALL: 'de_DE.UTF-8' } },
  );
  assert.equal(recordUndisturbed(ws, [node, 'main.mjs']).stdout, 'helloeuundefined 91.234,5 done\n');
  Object.assign(ws.env, { GREETING: 'other', REGION: 'us', UNSET: 'set', TZ: 'UTC', LC_ALL: 'en_US.UTF-8' });
  assert.equal(callsIn(assertAllSame(ws), 'roll').length, 2);

  assert.deepEqual(deviations(afterEdit(ws, 'lib.mjs', { 'sleep(pause)': 'sleep(pause * 1e7)' })), []);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.mjs', { 'Math.random()': 'Math.random() * 6' })), [
    'roll changed: result',
  ]);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.mjs', { 'name in process.env': 'false' })), [
    'isSet changed: result',
  ]);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.mjs', { 'env[name]': 'env.OTHER' })), [
    'greet unreplayable: It reads process.env.OTHER, which the recording lacks; record again to capture it.',
  ]);
});

test('files are served from the recording; writes are compared and never performed', (t) => {
  const ws = workspace(t, {
    'data/a.txt': 'alpha',
    'lib.js': `
      const fs = require('node:fs');
      const { readFile, writeFile } = require('node:fs/promises');
      const { join } = require('node:path');
      exports.read = (name) => { try { return fs.readFileSync(join(__dirname, 'data', name), 'utf8'); } catch (error) { return error.message; } };
      exports.list = () => fs.readdirSync('data', { withFileTypes: true }).map((entry) => [entry.isFile(), fs.statSync('data/' + entry.name).mtime]);
      exports.shout = async (from, to) => { await writeFile(to, (await readFile(from, 'utf8')).toUpperCase()); };
      exports.size = (file, done) => { fs.readFile(file, (error, bytes) => done(error, bytes.length)); };
      exports.lines = async (file) => { let text = ''; for await (const part of fs.createReadStream(file)) text += part; return text; };`,
    'main.js': `
      const lib = require('./lib');
      console.log(lib.read('a.txt'), lib.read('b.txt'), lib.list().length);
      lib.shout('data/a.txt', 'out.txt').then(() => lib.size('out.txt', (error, n) => lib.lines('out.txt').then(console.log)));`,
  });
  recordUndisturbed(ws, [node, 'main.js']);
  assert.equal(callsIn(assertAllSame(ws), 'read')[0].reason, '');
  assert.match(
    callsIn(afterEdit(ws, 'data/a.txt', { alpha: 'gamma' }), 'read')[0].reason,
    /data\/a\.txt differs on disk/,
  );
  for (const name of ['data', 'out.txt']) rmSync(join(ws.root, name), { recursive: true });
  assert.equal(assertAllSame(ws).totals.same, 6);

  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { toUpperCase: 'toLowerCase' })), [
    'shout changed: asked.fs.writeFile[0].args[1]',
  ]);
  assert.deepEqual(
    deviations(
      afterEdit(ws, 'lib.js', {
        'exports.list = () =>': "exports.list = () => fs.writeFileSync('new.txt', '') ??",
      }),
    ),
    ['list changed: asked.fs.writeFile[0]'],
  );
  const [{ verdict, reason }] = callsIn(afterEdit(ws, 'lib.js', { "'data', name": "'other', name" }), 'read');
  assert.equal(verdict, 'unreplayable');
  assert.match(
    reason,
    /fs\.readFile\('<workspace>\/other\/a\.txt', 'utf8'\), which the recording has no answer for/,
  );
  assert.deepEqual(
    ['out.txt', 'new.txt'].filter((name) => existsSync(join(ws.root, name))),
    [],
  );
});

test('overlapping requests each get their own answer, with the server gone', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const http = require('node:http');
      exports.price = async (base, id) => { const response = await fetch(base + '/price/' + id); return [response.status, await response.json()]; };
      exports.both = (base) => Promise.all([exports.price(base, 40), exports.price(base, 1)]);
      exports.first = (base) => Promise.race([40, 1].map((id) => fetch(base + '/price/' + id).then((response) => response.headers.get('x-id'))));
      exports.send = (base, body) => new Promise((resolve, reject) => {
        http.request(base + '/echo', { method: 'POST', headers: { 'x-kind': 'test' } }, (response) => {
          let text = '';
          response.on('data', (part) => (text += part)).on('end', () => resolve([response.statusCode, text]));
        }).on('error', reject).end(body);
      });`,
    'main.js': `
      const lib = require('./lib');
      const server = require('node:http').createServer((req, res) => {
        const id = Number(req.url.split('/')[2] ?? 0);
        if (req.method === 'POST') req.pipe(res);
        else setTimeout(() => res.setHeader('x-id', id).end(JSON.stringify({ id })), id * 5);
      }).listen(0, '127.0.0.1', async () => {
        const base = 'http://127.0.0.1:' + server.address().port;
        console.log(await lib.both(base), await lib.first(base), await lib.send(base, 'ping'));
        setTimeout(() => server.close(() => lib.send(base, 'late').catch(() => console.log('refused'))).closeAllConnections(), 400);
      });`,
  });
  recordUndisturbed(ws, [node, 'main.js']);
  assert.equal(assertAllSame(ws).totals.same, 9);
  assert.deepEqual(
    deviations(afterEdit(ws, 'lib.js', { 'await response.json()': 'JSON.parse(await response.text())' })),
    [],
  );
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { "'test'": "'real'" })), [
    'send changed: asked.http[0].args[0].headers["x-kind"]',
  ]);
  assert.match(
    deviations(
      afterEdit(ws, 'lib.js', { "await fetch(base + '/price/'": "await fetch(base + '/cost/'" }),
    ).join(),
    /price changed: asked\.fetch\[0\]\.args\[0\]\.url/,
  );
});

test('what varies on unchanged code is unstable, and only those paths are left out; rules need no new recording', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      exports.report = (n) => ({ pid: process.pid, total: n * 1.1, tags: ['a', 'b'], note: 'x' });
      exports.whoami = () => process.pid;`,
    'main.js': `const lib = require('./lib');\nlib.report(3);\nlib.whoami();`,
  });
  ws.record(node, 'main.js');
  const report = ws.replay();
  assert.deepEqual([report.status, report.totals.unstable], [0, 2]);
  assert.match(callsIn(report, 'report')[0].reason, /result\.pid.*The rest is the same/);
  // The run of main.js stands for a function that can't be compared alone.
  assert.equal(ws.replay('lib.js#whoami').status, 0);
  ws.reprise('forget', 'main.js');
  assert.equal(ws.replay('lib.js#whoami').status, 2);

  const edits = { 'n * 1.1': 'n * 1.1001', "['a', 'b']": "['b', 'a']", "'x'": "'y'" };
  assert.match(
    deviations(afterEdit(ws, 'lib.js', edits))[0],
    /^report changed: result\.total, result\.tags\[0\], result\.tags\[1\], result\.note$/,
  );
  ws.write(
    'reprise.config.json',
    JSON.stringify({ compare: [{ ignore: ['result.note'], unordered: ['result.tags'], tolerance: 0.01 }] }),
  );
  const [ruled] = callsIn(afterEdit(ws, 'lib.js', edits), 'report');
  assert.equal(ruled.verdict, 'unstable');
  assert.match(
    ruled.notes.join(),
    /result\.total \(it is within the tolerance.*the order of result\.tags.*result\.note \(a rule ignores it/,
  );
});

test("a package that refills its pool of random bytes only in the replay takes none of the call's own", (t) => {
  const ws = workspace(t, {
    'node_modules/ids/index.js': `
      let pool;
      exports.next = () => (pool ??= require('node:crypto').randomFillSync(new Uint8Array(256))).length;`,
    'lib.js': `exports.ticket = () => require('ids').next() + require('node:crypto').randomBytes(4).toString('hex');`,
    'main.test.js': `require('ids').next(); require('./lib').ticket();`,
  });
  ws.record(node, 'main.test.js');
  assertAllSame(ws);
});

test("an id from a package's pool raises no alarm, whichever call fills that pool in a replay", (t) => {
  const ws = workspace(t, {
    'node_modules/ids/index.js': `
      let pool, at = 0;
      exports.next = () => (pool ??= require('node:crypto').randomFillSync(Buffer.alloc(256))).toString('hex', at, (at += 8));`,
    'lib.js': `
      exports.alpha = () => ({ id: require('ids').next() });
      exports.zulu = () => ({ id: require('ids').next() });
      exports.own = () => require('node:crypto').randomBytes(256).length + require('node:crypto').randomBytes(256).toString('hex');`,
    'main.test.js': `const lib = require('./lib'); lib.zulu(); lib.alpha(); lib.own();`,
  });
  ws.record(node, 'main.test.js');
  ws.write('lib.js', `${ws.read('lib.js')}\nexports.more = () => 1;`);
  for (const targets of [[], ['lib.js#zulu']]) {
    const report = ws.replay(...targets);
    assert.deepEqual([report.status, callsIn(report, 'zulu')[0].verdict], [0, 'unstable']);
  }
  assert.equal(callsIn(ws.replay(), 'own')[0].verdict, 'same');
});

test('a file that is read in any encoding replays, and differs on disk only once it is edited', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const fs = require('node:fs');
      exports.read = (options) => fs.readFileSync('icon.bin', options);
      exports.stream = async (encoding) => {
        let text = '';
        for await (const part of fs.createReadStream('icon.bin', { encoding })) text += part;
        return text;
      };`,
    'lib.test.js': `
      const lib = require('./lib');
      const encodings = ['base64', 'hex', 'latin1', 'utf8', 'utf16le'];
      for (const options of [undefined, { encoding: 'base64url', flag: 'r' }, ...encodings]) lib.read(options);
      (async () => { for (const encoding of encodings) await lib.stream(encoding); })();`,
  });
  const reasons = () =>
    callsIn(assertAllSame(ws), 'read').map(({ reason }) => /differs on disk/.test(reason));
  writeFileSync(join(ws.root, 'icon.bin'), Buffer.from([0x89, 0x50, 0xff, 0xfe, 0xe2, 0x82, 0xac, 0]));
  ws.record(node, 'lib.test.js');
  assert.equal(callsIn(ws.replay(), 'stream').length, 5);
  assert.deepEqual(reasons(), Array(7).fill(false));
  writeFileSync(join(ws.root, 'icon.bin'), Buffer.from([0x89, 0x51, 0xff, 0xfe, 0xe2, 0x82, 0xac, 0]));
  assert.deepEqual(reasons(), Array(7).fill(true));
});

test('a key that is another one in each replay raises no alarm, and the rest is compared', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const unrecorded = () => require('node:crypto').generateKeySync('hmac', { length: 64 }).export().toString('hex');
      exports.begin = (session) => { session.open['t' + unrecorded()] = 1; session.count = 1 * 2; };`,
    'lib.test.js': "require('./lib').begin({ open: {} });",
  });
  ws.record(node, 'lib.test.js');
  const after = (edits) => deviations(afterEdit(ws, 'lib.js', edits, 'lib.js#begin'));
  assert.match(after({ '1 * 2': '1 + 1' }).join(), /^begin unstable: /);
  assert.deepEqual(after({ '1 * 2': '1 * 3' }), ['begin changed: args[0].count']);
});
