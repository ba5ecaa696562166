import assert from 'node:assert/strict';
import { test } from 'node:test';
import zlib from 'node:zlib';
import fc from 'fast-check';
import { decode, encode } from '../../src/values/codec.ts';
import { printValue } from '../../src/values/print.ts';
import { createRedactor, placeholderPattern } from '../../src/values/secrets/secrets.ts';
import { Substitution } from '../../src/values/secrets/substitution.ts';
import { snapshot } from '../../src/values/snapshot.ts';

const redactorWith = (rules = {}, salt = 'salt') =>
  createRedactor({ enabled: true, names: [], patterns: [], allow: [], ...rules }, salt);

/** The values as text, with each distinct placeholder numbered. */
function redacted(values, { params, redactor = redactorWith() } = {}) {
  const roots = snapshot(values);
  redactor.learn(roots, params);
  const text = Object.values(redactor.apply(roots))
    .map((value) => printValue(value))
    .join(' ');
  const seen = [];
  return text
    .replace(/\s+/g, ' ')
    .replace(
      new RegExp(placeholderPattern, 'g'),
      (found) => `<${seen.indexOf(found) + 1 || seen.push(found)}>`,
    );
}

// Put together here, so that no scanner takes this file for a leak.
const shaped = {
  aws: 'AKIA' + 'IOSFODNN7EXAMPLE',
  github: 'ghp_' + 'a1B2'.repeat(9),
  slack: 'xoxb-' + '1234-5678-abcdefgh',
  stripe: 'sk_live_' + '4eC39HqLyjWDarjtT1zdp7dc',
  google: 'AIza' + 'Sy-x'.repeat(9),
  jwt: 'eyJhbGciOiJIUzI1NiJ9' + '.eyJzdWIiOiIxIn0.c2lnbmF0dXJl',
};

const hidden = [
  [{ password: 'x' }, "{ password: '<1>', }"],
  [
    { DB_PASS: 'abc', clientSecret: 'def', 'x-api-key': 'ghi' },
    "{ DB_PASS: '<1>', clientSecret: '<2>', 'x-api-key': '<3>', }",
  ],
  [{ token: 'abc123' }, "{ token: '<1>', }"],
  [{ accessToken: 'short', passwordHash: 'h' }, "{ accessToken: '<1>', passwordHash: '<2>', }"],
  [{ password: 123456 }, "{ password: '<1>', }"],
  [{ password: 'password', label: 'Enter a password' }, "{ password: '<1>', label: 'Enter a password', }"],
  [{ Authorization: 'Bearer abc' }, "{ Authorization: 'Bearer <1>', }"],
  [{ 'set-cookie': ['sid=abc123; Path=/; HttpOnly'] }, "{ 'set-cookie': [ 'sid=<1>; Path=/; HttpOnly', ], }"],
  [{ credentials: { user: 'ann', key: 'k' } }, "{ credentials: { user: 'ann', key: '<1>', }, }"],
  [new Map([['apiKey', 'k']]), "Map { 'apiKey' => '<1>', }"],
  [['Host', 'a', 'Cookie', 'a=b'], "[ 'Host', 'a', 'Cookie', 'a=<1>', ]"],
  [['run', '--password', 'pw'], "[ 'run', '--password', '<1>', ]"],
  [{ name: 'Authorization', value: 'abc' }, "{ name: 'Authorization', value: '<1>', }"],
  ['postgres://ann:pw@db/shop', "'postgres://ann:<1>@db/shop'"],
  [new URL('https://a.test/?q=1&access_token=t#top'), "URL('https://a.test/?q=1&access_token=<1>#top')"],
  [new URLSearchParams({ user: 'a', password: 'b c' }), "URLSearchParams('?user=a&password=<1>')"],
  ['{"user":"a","password":"b\\"c"}', `'{"user":"a","password":"<1>"}'`],
  [Buffer.from('user=a&password=b'), "Buffer.from('user=a&password=<1>')"],
  [{ privateKey: Buffer.from([255, 254, 1, 2, 3, 4, 5, 6]) }, "{ privateKey: Buffer.from('<1>'), }"],
  ['GET /\r\nCookie: a=b\r\n', "'GET /\\r\\n' + 'Cookie: a=<1>\\r\\n'"],
  [new Error(`Bad key ${shaped.stripe}!`), "Error('Bad key <1>!')"],
  [{ [shaped.github]: 1 }, "{ '<1>': 1, }"],
  ...Object.values(shaped).map((secret) => [`a ${secret} b`, "'a <1> b'"]),
];

for (const [value, expected] of hidden) {
  test(`hides ${expected}`, () => assert.equal(redacted({ value }), expected));
}

test('hides the body of a private key, and keeps its frame', () => {
  const text = redacted({
    value: '-----BEGIN RSA PRIVATE' + ' KEY-----\nMIIEow\nIBAAKC\n-----END RSA PRIVATE KEY-----',
  });
  assert.match(text, /BEGIN RSA.*<1>-----END/);
  assert.doesNotMatch(text, /MIIEow|IBAAKC/);
});

test('leaves alone what only sounds secret', () => {
  const value = {
    token: { type: 'paragraph', raw: 'some text1' },
    tokens: ['a', '+', 'function', '3.14159', 'identifier', { text: 'abc123' }],
    nextToken: '(',
    tokenCount: 'twelve12',
    author: 'ann-1234',
    compass: 'north-1',
    passwordLength: 1200,
    fields: ['password', 'email'],
    credentials: 'include',
    PWD: '/home/ann',
    code: 'const token = lexer.next(); if (password === other) return;',
    prose: 'Basic principles of the bearer instrument. See https://a.test:8080/a@b',
  };
  assert.equal(redacted({ value }), redacted({ value }, { redactor: redactorWith({ enabled: false }) }));
});

test('the name of an action is no secret, but a password that spells its own name is one', () => {
  assert.equal(
    redacted({ value: { RESET_PASSWORD: 'resetPassword', DB_PASSWORD: 'db_password' } }),
    "{ RESET_PASSWORD: 'resetPassword', DB_PASSWORD: '<1>', }",
  );
});

test('the settings of a service and the entries of a table of texts are no secrets, but their secret fields are', () => {
  const service = { allows() {}, resolve() {}, sortBy: 'created_at', secret: 'abcdef12' };
  assert.match(redacted({ value: { authorization: service } }), /sortBy: 'created_at', secret: '<1>'/);
  assert.match(redacted({ value: { secrets: service } }), /sortBy: '<1>'/);
  const texts = {
    'API secret': 'API secret',
    'Enter your API secret': 'Geben Sie es ein',
    'Bank password': 'a b c d',
    'Enter your bank password': 'hunter22',
  };
  assert.match(redacted({ value: texts }), /: 'API secret',.*: 'Geben Sie es ein',.*: '<1>',.*: '<2>'/s);
});

test("a validator's name for a field is no header", () => {
  assert.equal(
    redacted({ value: ['cookies:username', 'cookie:a=abcdef12'] }),
    "[ 'cookies:username', 'cookie:a=<1>', ]",
  );
});

test('parameter names count, and equal secrets stay equal wherever they turn up', () => {
  const values = {
    args: ['ann', 'p@ss word', 'other-pw'],
    result: ['ann:p@ss word', '?p=p%40ss%20word', 'other-pw'],
  };
  assert.equal(
    redacted(values, { params: ['user', 'password', '...secrets'] }),
    "[ 'ann', '<1>', '<2>', ] [ 'ann:<1>', '?p=<1>', '<2>', ]",
  );
});

test('a long secret is remembered for later calls, and a short one is not hunted for', () => {
  const redactor = redactorWith();
  const first = { args: [{ password: 'a', secret: 'hunter22' }, 'a'], result: 'a banana' };
  assert.equal(redacted(first, { redactor }), "[ { password: '<1>', secret: '<2>', }, '<1>', ] 'a banana'");
  assert.equal(redacted({ args: ['a', 'xhunter22x'] }, { redactor }), "[ 'a', 'x<1>x', ]");
});

test('the rules can be extended, narrowed and switched off', () => {
  const value = { cardNumber: '4111', note: 'id acme_77', pageToken: 'abc123xyz' };
  const redactor = redactorWith({ names: ['card_number'], patterns: ['acme_(\\d+)'], allow: ['page-token'] });
  assert.equal(
    redacted({ value }, { redactor }),
    "{ cardNumber: '<1>', note: 'id acme_<2>', pageToken: 'abc123xyz', }",
  );
  assert.equal(redactorWith({ enabled: false }).named('PASSWORD', 'x'), 'x');
});

test('a placeholder depends on the salt, and names it', () => {
  const [one, again, other] = ['a', 'a', 'b'].map((salt) => redactorWith({}, salt).named('API_KEY', 'value'));
  assert.equal(one, again);
  assert.notEqual(one.slice(9, 13), other.slice(9, 13));
  assert.notEqual(one.slice(14), other.slice(14));
});

test('source text loses its literals and keeps its code', () => {
  const text = redactorWith().text("connect({ password: 'hunter2', token: next.token })");
  assert.equal(text.replace(placeholderPattern, '*'), "connect({ password: '*', token: next.token })");
});

test('redacting again, even with another salt, changes nothing', () => {
  const piece = fc.constantFrom(
    'password',
    'token',
    'Bearer ',
    '=',
    ':',
    '"',
    '&',
    '; ',
    '\n',
    'x://u:',
    '@',
    'abc123',
    'q',
    shaped.jwt,
  );
  const text = fc.array(piece, { maxLength: 7 }).map((pieces) => pieces.join(''));
  const value = fc.dictionary(fc.constantFrom('password', 'token', 'cookie', 'note', 'url'), text);
  fc.assert(
    fc.property(value, (input) => {
      const once = encode(redactorWith().apply(snapshot({ input })));
      assert.deepEqual(encode(redactorWith({}, 'other').apply(decode(once))), once);
    }),
    { seed: 6, numRuns: 2000 },
  );
});

test('long and repetitive text is scanned to its end', () => {
  for (const unit of [
    'a',
    'eyJ',
    'password',
    'token="',
    '://a:',
    'Bearer ',
    'sk-',
    '-----BEGIN PRIVATE' + ' KEY-----',
    'password=a&',
  ]) {
    const text = `${unit.repeat(1_000_000 / unit.length)}\n${shaped.aws}`;
    assert.ok(!redactorWith().named('note', text).includes(shaped.aws), unit);
  }
});

test('after many secrets, the latest are still known', () => {
  const redactor = redactorWith();
  for (let n = 0; n < 10_000; n++) redactor.named('apiKey', `tok_live_${n}_`);
  assert.match(redactor.text('is tok_live_9999_ here'), placeholderPattern);
  assert.equal(redactor.text('is tok_live_0_ here'), 'is tok_live_0_ here');
});

test("a function's name counts where the secret itself goes in or comes out", () => {
  const hides = (name, values) => {
    const [redactor, roots] = [redactorWith(), snapshot(values)];
    redactor.learn(roots, ['value'], name);
    return placeholderPattern.test(JSON.stringify(redactor.apply(roots)));
  };
  const names = [
    'getPassword',
    'Vault.get apiKey',
    'createToken',
    'checkPassword',
    'nextToken',
    'settleSecret',
  ];
  assert.deepEqual(
    names.filter((name) => hides(name, { result: 'abc-123' })),
    names.slice(0, 3),
  );
  assert.deepEqual(
    ['User.set password', 'setName'].map((name) => hides(name, { args: ['abc-123'] })),
    [true, false],
  );
});

test('random readings that became a secret are replaced, and others stay', () => {
  const redactor = redactorWith();
  const uuid = 'df1df190-a4ce-460a-b983-c89fc27390f8';
  const [used, unused] = ['sixteen bytes, 1', 'sixteen bytes, 2'].map((text) =>
    Buffer.from(text).toString('base64'),
  );
  const placeholder = redactor.named('sessionToken', uuid);
  redactor.named('apiKey', `key_${Buffer.from(used, 'base64').toString('hex')}`);
  assert.deepEqual([redactor.reading(uuid), redactor.reading(unused)], [placeholder, unused]);
  assert.notEqual(redactor.reading(used), used);
  const keyFrom = (reading) => `key_${Buffer.from(reading, 'base64').toString('hex')}`;
  const replayed = redactorWith().named('apiKey', keyFrom(redactor.reading(used)));
  assert.equal(redactor.named('apiKey', keyFrom(used)), replayed);
});

test('one call may hold more secrets than are remembered', () => {
  const users = Array.from({ length: 6000 }, (_, n) => ({ password: `canary-${n}` }));
  assert.doesNotMatch(redacted({ users }), /canary/);
});

test('a compressed body is looked into, and stays readable in its own compression', () => {
  const text = '{"access_token":"SEKRETgz9f8e7d6c","expires_in":60}';
  for (const [pack, unpack] of [
    [zlib.gzipSync, zlib.gunzipSync],
    [zlib.deflateSync, zlib.inflateSync],
    [zlib.deflateRawSync, zlib.inflateRawSync],
    [zlib.brotliCompressSync, zlib.brotliDecompressSync],
  ]) {
    const { answer } = redactorWith().apply(snapshot({ answer: { body: pack(text) } }));
    const stored = JSON.parse(unpack(Buffer.from(answer.fields[0].value.data, 'base64')));
    assert.match(stored.access_token, placeholderPattern);
    assert.equal(stored.expires_in, 60);
  }
});

test('a field of a multipart body is replaced, also beside a binary file and in an exchange', () => {
  const part = (name, value) => `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;
  const body = `${part('user', 'ann')}${part('password', 'open sesame')}${part('photo', '\xff\x00')}--b--\r\n`;
  const bytes = Buffer.from(body, 'latin1');
  const roots = snapshot({ text: body, bytes, exchange: { $bytes: bytes.toString('base64') } });
  const stored = redactorWith().apply(roots);
  const decoded = [stored.bytes.data, stored.exchange.fields[0].value].map((data) => atob(data));
  for (const text of [stored.text, ...decoded])
    assert.equal(text.replace(placeholderPattern, 'open sesame'), body);
  assert.doesNotMatch(stored.text + decoded.join(), /sesame/);
});

test('a password hash is replaced with its salt, whatever its scheme', () => {
  const [salt, hash] = ['c29tZXNhbHQxMjM0NTY3OA', 'RdescudvJCsgt3ub9bXdWRWJTmaaJObG0aZ1x7y8z9A'];
  const [hexSalt, hexHash] = ['0efe4923'.repeat(4), 'f11837ac'.repeat(8)];
  for (const value of [
    { stored: `$argon2id$v=19$m=65536,t=3,p=4$${salt}$${hash}` },
    { stored: `$scrypt$ln=16,r=8,p=1$${salt}$${hash}` },
    { stored: `$6$rounds=5000$${salt}$${hash}` },
    { stored: `pbkdf2_sha256$600000$${salt}$${hash}=` },
    { stored: `scrypt:32768:8:1$${salt}$${hexHash}` },
    { stored: `SCRAM-SHA-256$4096:${salt}==$${hash}=:${hash}=` },
    { stored: `{SSHA}${hash}` },
    { hash: `${hexSalt}:${hexHash}` },
    { salt: hexSalt, derivedKey: hexHash },
  ]) {
    const text = redacted({ value });
    for (const part of [salt, hash, hexSalt, hexHash]) assert.ok(!text.includes(part), text);
  }
  const bytes = { salt: Buffer.from('ff20'.repeat(8), 'hex'), hash: Buffer.from('fe22'.repeat(16), 'hex') };
  for (const { value } of redactorWith().apply(snapshot({ bytes })).bytes.fields)
    assert.match(atob(value.data), placeholderPattern);

  // Only a function that handles a password makes a bare digest a secret.
  const argumentsOf = (name, params) => {
    const redactor = redactorWith();
    const roots = snapshot({ args: ['attempt-1', hexHash] });
    redactor.learn(roots, params, name);
    return redactor.apply(roots).args.items;
  };
  assert.match(argumentsOf('verify', ['password', 'stored'])[1], placeholderPattern);
  assert.deepEqual(argumentsOf('verify', ['file', 'checksum']), ['attempt-1', hexHash]);
  assert.ok(redacted({ commit: { hash: hexHash } }).includes(hexHash));
});

test("a scenario keeps a token's claims when its signature begins like words", () => {
  const secrets = new Substitution({ enabled: true, names: [], patterns: [], allow: [] }, 'salt');
  const signed = [
    { alg: 'HS256', typ: 'JWT' },
    { sub: 'ann', iat: 1700000000 },
  ]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  const body = { token: `${signed}.abcdEfgh${'9xQ'.repeat(11)}4A` };
  secrets.learn(body, new Set());
  const { token } = secrets.hide(body, new Set());
  assert.equal(token.slice(0, signed.length), signed);
  assert.match(token.slice(signed.length), /^\.REDACTED\w{35}$/);
});
