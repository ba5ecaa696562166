import assert from 'node:assert/strict';
import crypto from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { linkClients } from '../support/clients.mjs';
import { afterEdit } from '../support/recorded.mjs';
import { assertStepsSame, recordServer, stepDeviations, storedText } from '../support/served.mjs';
import { workspace } from '../support/workspace.mjs';

const signingKey = 'k3y-of-the-Server!-that-has-32-characters';
const { privateKey } = crypto.generateKeyPairSync('rsa', {
  modulusLength: 2048,
  privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
});
// The short one has a character that is not in base64, where any three letters now and then occur by chance.
const passwords = { ann: 'Tr0ub4dor&3', bo: 'batterystaple', wrong: 'n0t-The-one', short: 'q!z' };

/** Each gives `hash(password)` and `matches(password, hash)`. */
const hashing = {
  scrypt: `
    const derive = (password, salt) => util.promisify(crypto.scrypt)(password, salt, 32, { N: 1024 });
    const hash = async (password, salt = crypto.randomBytes(16).toString('hex')) => ['scrypt', salt, (await derive(password, salt)).toString('hex')].join('$');
    const matches = async (password, stored) => crypto.timingSafeEqual(await derive(password, stored.split('$')[1]), Buffer.from(stored.split('$')[2], 'hex'));`,
  sha256: `
    const hash = (password) => crypto.createHash('sha256').update('pepper' + password).digest('base64');
    const matches = (password, stored) => hash(password) === stored;`,
  bcrypt: `
    const hash = (password) => require('bcrypt').hash(password, 4);
    const matches = require('bcrypt').compare;`,
  'bundled bcrypt': `
    const hash = (password) => require('./vendor/bundle').hash(password, 4);
    const matches = require('./vendor/bundle').compare;`,
  argon2: `
    const hash = (password) => require('argon2').hash(password, { memoryCost: 1024 });
    const matches = (password, stored) => require('argon2').verify(stored, password);`,
};

/** Each gives `issue(name, request)` and `nameIn(request)`, which throws if the request is not signed in. */
const sessions = {
  jsonwebtoken: `
    const issue = (name) => require('jsonwebtoken').sign({ name }, process.env.JWT_SECRET, { expiresIn: 600 });
    const nameIn = (request) => require('jsonwebtoken').verify(bearer(request), process.env.JWT_SECRET).name;`,
  'a private key': `
    const issue = (name) => require('jsonwebtoken').sign({ name }, process.env.PRIVATE_KEY, { algorithm: 'RS256', expiresIn: 600 });
    const nameIn = (request) => require('jsonwebtoken').verify(bearer(request), crypto.createPublicKey(process.env.PRIVATE_KEY)).name;`,
  'WebCrypto with a key in the source': `
    const key = crypto.subtle.importKey('raw', Buffer.from('a key that stands in the source'), { name: 'HMAC', hash: 'SHA-256' }, false, ['sign', 'verify']);
    const issue = async (name) => name + '.' + Buffer.from(await crypto.subtle.sign('HMAC', await key, Buffer.from(name))).toString('base64url');
    const nameIn = async (request, [name, signature] = bearer(request).split('.')) =>
      (await crypto.subtle.verify('HMAC', await key, Buffer.from(signature, 'base64url'), Buffer.from(name))) ? name : null.name;`,
  'an encrypted token': `
    const key = crypto.createHash('sha256').update(process.env.JWT_SECRET).digest();
    const issue = (name) => new (require('jose').EncryptJWT)({ name }).setProtectedHeader({ alg: 'dir', enc: 'A256GCM' }).setExpirationTime('10m').encrypt(key);
    const nameIn = async (request) => (await require('jose').jwtDecrypt(bearer(request), key)).payload.name;`,
  'a session cookie': `
    app.use(require('express-session')({ secret: process.env.JWT_SECRET, resave: false, saveUninitialized: false }));
    const issue = (name, request) => void (request.session.name = name);
    const nameIn = (request) => request.session.name.toString();`,
  'a random token in memory': `
    const known = new Map();
    const issue = (name, _, token = require('nanoid').nanoid(32)) => known.set(token, name) && token;
    const nameIn = (request) => known.get(bearer(request)).toString();`,
};

const server = (hashes, session) => `
  const crypto = require('node:crypto');
  const fs = require('node:fs');
  const util = require('node:util');
  const express = require('express');
  const app = express().use(express.json(), express.urlencoded());
  const bearer = (request) => request.headers.authorization.slice(7);
  ${hashing[hashes]}
  ${sessions[session]}
  const users = () => JSON.parse(fs.readFileSync('users.json', 'utf8'));
  app.post('/users', async ({ body }, response) => {
    if (body.password.length < 8) return response.status(422).json({ errors: { password: 'is too short' } });
    fs.writeFileSync('users.json', JSON.stringify({ ...users(), [body.name]: { passwordHash: await hash(body.password) } }));
    response.sendStatus(201);
  });
  app.post('/login', async (request, response) => {
    const { name, password } = request.body;
    if (!(await matches(password, users()[name].passwordHash))) return response.sendStatus(401);
    response.json({ token: await issue(name, request) });
  });
  app.get('/diary/:owner', async (request, response) => {
    const name = await Promise.resolve(request).then(nameIn).catch(() => {});
    if (!name) return response.sendStatus(401);
    if (name !== request.params.owner) return response.sendStatus(403);
    response.json({ text: 'Dear diary' });
  });
  const listener = app.listen(0, '127.0.0.1', () => console.log('listening on', listener.address().port));`;

const pairs = [
  ['scrypt', 'jsonwebtoken'],
  ['sha256', 'a private key'],
  ['bcrypt', 'a session cookie'],
  ['bundled bcrypt', 'WebCrypto with a key in the source'],
  ['argon2', 'an encrypted token'],
  ['scrypt', 'a random token in memory'],
];

for (const [hashes, session] of pairs) {
  test(`a login with ${hashes} and ${session} replays, with no secret on disk`, async (t) => {
    const app = workspace(
      t,
      {
        'server.js': server(hashes, session),
        'users.json': '{}',
        'reprise.config.json': '{ "exclude": ["vendor"] }',
      },
      { env: { JWT_SECRET: signingKey, PRIVATE_KEY: privateKey } },
    );
    linkClients(app, 'logins');
    app.write('vendor/bundle.js', app.read('node_modules/bcryptjs/umd/index.js'));
    const secrets = [signingKey, privateKey.split('\n')[3], ...Object.values(passwords)];
    const signIn = async (send, body) => {
      const { json, headers } = await send('POST', '/login', body);
      const cookie = headers.get('set-cookie')?.split(';')[0];
      secrets.push((json.token ?? cookie).slice(-20));
      return cookie ? { cookie } : { authorization: `Bearer ${json.token}` };
    };

    // An account, and where it outlives the server a token, from before the recording.
    let earlier;
    await recordServer(t, app, ['node', 'server.js'], async (send) => {
      await send('POST', '/users', { name: 'ann', password: passwords.ann });
      earlier = await signIn(send, { name: 'ann', password: passwords.ann });
    });
    fs.rmSync(path.join(app.root, '.reprise'), { recursive: true });

    const statuses = [];
    await recordServer(t, app, ['node', 'server.js'], async (sendOne) => {
      const send = (...args) => sendOne(...args).then((answer) => (statuses.push(answer.status), answer));
      await send('GET', '/diary/ann?earlier', undefined, earlier);
      await send('POST', '/login?wrong', { name: 'ann', password: passwords.wrong });
      const ann = await signIn(send, new URLSearchParams({ name: 'ann', password: passwords.ann }));
      await send('POST', '/users', { name: 'bo', password: passwords.short });
      await send('POST', '/users', { name: 'bo', password: passwords.bo });
      const bo = await signIn(send, { name: 'bo', password: passwords.bo });
      await send('GET', '/diary/ann', undefined, ann);
      await send('GET', '/diary/ann?by=bo', undefined, bo);
      const [[name, value]] = Object.entries(ann);
      await send('GET', '/diary/ann?forged', undefined, {
        [name]: `${value.slice(0, -9)}Aa1Bb2Cc${value.at(-1)}`,
      });
    });
    assert.deepEqual(statuses, [
      /cookie|memory/.test(session) ? 401 : 200,
      401,
      200,
      422,
      201,
      200,
      200,
      403,
      401,
    ]);

    const hashesOnDisk = Object.values(JSON.parse(app.read('users.json'))).map(({ passwordHash }) =>
      passwordHash.slice(-24),
    );
    const stored = storedText(app);
    assert.deepEqual(
      [...secrets, ...hashesOnDisk].filter((secret) => stored.includes(secret)),
      [],
    );

    // On another machine: no variables, no users and another salt.
    app.env.JWT_SECRET = app.env.PRIVATE_KEY = '';
    app.write('users.json', '{}');
    assertStepsSame(app);
    fs.rmSync(path.join(app.root, '.reprise/local'), { recursive: true });
    assertStepsSame(app);

    const changed = (edits) =>
      stepDeviations(afterEdit(app, 'server.js', edits)).map((line) => line.split(' changed')[0]);
    assert.equal(
      changed({ '!(await matches(password, users()[name].passwordHash))': 'false' })[0],
      'POST /login?wrong',
    );
    assert.deepEqual(changed({ 'name !== request.params.owner': 'false' }), ['GET /diary/ann?by=bo']);
    assert.equal(changed({ 'hash(body.password)': 'hash(body.name)' })[0], 'POST /users');
  });
}

for (const [when, middleware] of Object.entries({
  'as it is made': 'const shown = (csrfToken) => csrfToken; const sent = (value) => value;',
  'as it comes back': 'const shown = (value) => value; const sent = (csrfToken) => csrfToken;',
})) {
  test(`a salted CSRF token replays although a call takes it for a secret ${when}`, async (t) => {
    const text = `
      const crypto = require('node:crypto');
      const express = require('express');
      ${middleware}
      const sign = (salt) => salt + '-' + crypto.createHash('sha1').update(salt + process.env.CSRF_SECRET).digest('base64url');
      const app = express().use(express.urlencoded());
      app.get('/form', (_, response) => response.send('<input value="' + shown(sign('aB3dE6gH')) + '">'));
      app.post('/form', ({ body }, response) => response.sendStatus(sent(body.check) === sign(body.check.slice(0, 8)) ? 200 : 403));
      const listener = app.listen(0, '127.0.0.1', () => console.log('listening on', listener.address().port));`;
    const app = workspace(t, { 'server.js': text }, { env: { CSRF_SECRET: signingKey } });
    linkClients(app, 'logins');
    app.write('reprise.config.json', '{ "include": ["server.js#shown", "server.js#sent"] }');
    let check;
    await recordServer(t, app, ['node', 'server.js'], async (send) => {
      [, check] = /value="(.*)"/.exec((await send('GET', '/form')).text);
      assert.equal((await send('POST', '/form', new URLSearchParams({ check }))).status, 200);
    });
    assert.ok(!storedText(app).includes(check.slice(9)));
    assertStepsSame(app);
  });
}

test('a token that has expired since the recording still signs in, and one that had expired does not', async (t) => {
  const text = server('sha256', 'jsonwebtoken').replace(
    'expiresIn: 600',
    "expiresIn: name === 'ann' ? 600 : -1",
  );
  const app = workspace(t, { 'server.js': text, 'users.json': '{}' }, { env: { JWT_SECRET: signingKey } });
  linkClients(app, 'logins');
  // Loaded ahead of the recorder and gone at the replay, this sets the recorded program's clock back by years.
  app.write('../past/preload.js', 'const { now } = Date; Date.now = () => now() - 2e11;');
  const preloads = `NODE_OPTIONS="--require ${path.join(app.root, '../past/preload.js')} $NODE_OPTIONS"`;
  const statuses = [];
  await recordServer(t, app, ['sh', '-c', `${preloads} exec node server.js`], async (send) => {
    for (const name of ['ann', 'bo']) {
      await send('POST', '/users', { name, password: passwords[name] });
      const { token } = (await send('POST', '/login', { name, password: passwords[name] })).json;
      assert.ok(JSON.parse(Buffer.from(token.split('.')[1], 'base64')).exp < Date.now() / 1000 - 1e8);
      statuses.push(
        (await send('GET', `/diary/${name}`, undefined, { authorization: `Bearer ${token}` })).status,
      );
    }
  });
  assert.deepEqual(statuses, [200, 401]);
  assertStepsSame(app);
});

test('a code that is a number, and the random numbers behind a code or a token, stay off the disk', async (t) => {
  const text = `
    const issued = {};
    function draw() {
      const number = Math.random();
      console.error('drew', Buffer.from(String(number)).toString('hex').split('').join(' '));
      return number;
    }
    const routes = {
      '/issue': () => Object.assign(issued, { accessToken: draw().toString(36).slice(2) + 'X9' + draw().toString(36).slice(2) }),
      '/code': () => ({ otp: (issued.otp = 100000000 + Math.floor(draw() * 9e8)) }),
      '/short': () => ({ passcode: (issued.passcode = 1000 + require('node:crypto').randomInt(9000)) }),
      '/enter': ({ otp, passcode, accessToken }) => ({
        fits: [otp === issued.otp, passcode === issued.passcode, accessToken === issued.accessToken],
      }),
      '/pay': ({ cvv, amount }) => ({ isValid: Number.isInteger(cvv) && cvv >= 100 && cvv < 1000, amount }),
    };
    const server = require('node:http').createServer(async (request, response) => {
      const body = JSON.parse(Buffer.concat(await request.toArray()));
      response.setHeader('content-type', 'application/json');
      response.end(JSON.stringify(routes[request.url.split('?')[0]](body)));
    });
    server.listen(0, '127.0.0.1', () => console.log('listening on', server.address().port));`;
  const app = workspace(t, { 'server.js': text });
  const given = {};
  const { stderr } = await recordServer(t, app, ['node', 'server.js'], async (send) => {
    for (const url of ['/issue', '/code', '/short']) Object.assign(given, (await send('POST', url, {})).json);
    assert.deepEqual((await send('POST', '/enter', given)).json.fits, [true, true, true]);
    await send('POST', '/enter?wrong', { ...given, otp: 99999999 });
    await send('POST', '/pay', { cvv: 737, amount: 1250 });
  });
  const drawn = [...stderr.matchAll(/^drew (.*)/gm)].map(([, hex]) =>
    Buffer.from(hex.replaceAll(' ', ''), 'hex'),
  );
  assert.equal(drawn.length, 3);
  const stored = storedText(app);
  assert.deepEqual(
    [given.otp, given.accessToken, ...drawn].map(String).filter((each) => stored.includes(each)),
    [],
  );
  assert.doesNotMatch(storedText(app, '.reprise/scenarios'), /"(cvv|passcode)": ?\d/);
  assert.match(stored, /"amount": ?1250/);

  assert.deepEqual(stepDeviations(app.replay()), []);
  assert.deepEqual(stepDeviations(afterEdit(app, 'server.js', { 'otp === issued.otp': 'true' })), [
    'POST /enter?wrong changed: response.body.fits[0]',
  ]);
});

test('a random token whose hash is kept as a secret stays off the disk, also as the name of a file, and still opens what it did', async (t) => {
  const app = workspace(t, {
    'server.js': `
      const crypto = require('node:crypto');
      const fs = require('node:fs');
      const digest = (text) => crypto.createHash('sha256').update(text).digest('hex');
      const server = require('node:http').createServer((request, response) => {
        const [, , given] = request.url.split('/');
        if (given) return response.end(String(JSON.parse(fs.readFileSync('user.json')).resetToken === digest(given)));
        const part = crypto.randomBytes(20).toString('hex');
        fs.writeFileSync('user.json', JSON.stringify({ resetToken: digest(part) }));
        fs.writeFileSync(part + '.txt', 'asked');
        response.end('/reset/' + part);
      });
      server.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`,
  });
  let link;
  await recordServer(t, app, [process.execPath, 'server.js'], async (send) => {
    link = (await send('POST', '/forgot')).text;
    assert.equal((await send('GET', link)).text, 'true');
  });
  assert.ok(!storedText(app).includes(link.slice(-40)));
  assertStepsSame(app);
  assert.equal(stepDeviations(afterEdit(app, 'server.js', { '=== digest(given)': '=== given' })).length, 1);
});
