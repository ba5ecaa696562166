import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { readTrace } from '../../src/store/store.ts';
import { compareTexts } from '../../src/values/secrets/compare-texts.ts';
import { recordedLibrary } from '../support/library.mjs';
import { afterEdit, assertAllSame, callsOf, deviations } from '../support/recorded.mjs';
import { storedText } from '../support/served.mjs';
import { workspace } from '../support/workspace.mjs';

test('a text is the same as its placeholder, whichever calls were replayed before it', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      exports.a = () => ({ token: 'content-length' });
      exports.b = () => 'no content-length here';`,
    'a.test.js': "require('./lib').a();",
    'b.test.js': "require('./lib').b();",
  });
  for (const file of ['b.test.js', 'a.test.js']) ws.record(process.execPath, file);
  ws.write('lib.js', `${ws.read('lib.js')}\nexports.unused = 1;`);
  assert.deepEqual(deviations(ws.replay()), []);
  ws.edit('lib.js', 'length here', 'length there');
  assert.deepEqual(deviations(ws.replay()), ['b changed: result']);
});

test("an edit is caught in a text that only another file's call showed to be a secret", (t) => {
  const ws = workspace(t, {
    'a.js': "exports.a = () => ({ token: 'content-length' });",
    'b.js': "exports.b = () => 'no content-length here';",
    'a.test.js': "require('./a').a(); require('./b').b();",
  });
  ws.record(process.execPath, 'a.test.js');
  assert.ok(!storedText(ws).includes('content-length'));
  ws.edit('b.js', 'no content-length', 'no length');
  assert.deepEqual(deviations(ws.replay()), ['b changed: result']);
});

test('a key is the same as its placeholder too, and its value is compared', (t) => {
  const ws = workspace(t, {
    'a.js': "exports.a = () => ({ token: 'content-length' });",
    'b.js': "exports.b = () => [{ 'content-length': 1 }, new Map([['content-length', 1], ['x', 0]])];",
    'a.test.js': "require('./a').a(); require('./b').b();",
  });
  ws.record(process.execPath, 'a.test.js');
  assertAllSame(ws);
  ws.write('b.js', ws.read('b.js').replaceAll(/([:,]) 1/g, '$1 2'));
  assert.deepEqual(
    ws.replay('b.js').functions[0].calls[0].differences.map(({ recorded, replayed }) => [recorded, replayed]),
    [
      ['1', '2'],
      ['1', '2'],
    ],
  );
});

test('a text that only another call showed to be a secret raises no alarm on another machine', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      exports.a = () => ({ token: 'content-length' });
      exports.b = () => 'no content-length here';`,
    'a.test.js': "require('./lib').a(); require('./lib').b();",
  });
  ws.record(process.execPath, 'a.test.js');
  fs.rmSync(path.join(ws.root, '.reprise/local'), { recursive: true });
  ws.write('lib.js', `${ws.read('lib.js')}\nexports.unused = 1;`);
  assert.deepEqual(deviations(ws.replay('lib.js#b')), []);
  ws.edit('lib.js', 'no content-length', 'no length');
  assert.deepEqual(deviations(ws.replay('lib.js#b')), ['b changed: result']);
});

test('a short password among the inputs is replaced in the result too, under any name', (t) => {
  const ws = workspace(t, {
    'lib.js': 'exports.echo = (password, tell) => (tell(password), { given: password });',
    'a.test.js': "require('./lib').echo('q!z', (text) => text.length > 0);",
  });
  ws.record(process.execPath, 'a.test.js');
  assert.ok(!storedText(ws).includes('q!z'));
  assert.deepEqual(assertAllSame(ws).functions[0].calls[0].notes, undefined);
});

const [one, two] = ['REDACTED-0000-0000000001', 'REDACTED-0000-0000000002'];
const secrets = {
  placeholderOf: (secret) => ({ first: one, 'se/cond': two })[secret] ?? 'REDACTED-0000-0000000003',
  isGiven: (placeholder) => placeholder.endsWith('9'),
};

test('a text spells out a redacted one only with the very secrets in it', () => {
  const spells = (text) => compareTexts(`a ${one}, ${two}.`, text, secrets);
  const same = ['a first, se/cond.', `a ${one}, se%2Fcond.`, `a first, ${two}.`];
  const other = [
    'a first, other-1.',
    'b first, se/cond.',
    'a first; se/cond.',
    'a first, se/cond',
    'a , .',
    '',
  ];
  assert.deepEqual([...same, ...other].filter(spells), same);
});

test("another machine's placeholder is compared if the call was given it", () => {
  assert.match(compareTexts('REDACTED-ffff-0000000001', 'any-key-1', secrets).leftOut, /another machine/);
  assert.equal(compareTexts('REDACTED-ffff-0000000009', 'any-key-1', secrets), false);
});

test('a login that release 1 stored as one secret is left out, and the text around it is compared', () => {
  const today = `Basic ${Buffer.from(`ann:${one}`).toString('base64')}`;
  for (const stored of [`Basic ${two}`, 'Basic REDACTEDx7Kq2Lm9Zp4Tw0==']) {
    assert.match(compareTexts(stored, today).leftOut, /stored as one secret/);
    assert.equal(compareTexts(`${stored} a`, `${today} b`), false);
    assert.equal(compareTexts(stored, 'Basic none'), false);
  }
});

test('a call that checks the length and the characters of a password replays, and no password is stored', (t) => {
  const ws = recordedLibrary(
    t,
    {
      'lib.js': `exports.signUp = ({ name, password }, save) => {
        if (password.length < 8) return 'too short';
        if (!/[A-Z]/.test(password)) return 'no capital in ' + password;
        return save({ name, password });
      };`,
    },
    `for (const password of ['qz7', 'canary7', 'canary-weak', 'Canary-Strong']) lib.signUp({ name: 'a', password }, function () { return 1; });`,
  );
  assert.equal(assertAllSame(ws).totals.same, 4);
  assert.doesNotMatch(storedText(ws), /canary|qz7/i);
  assert.deepEqual(
    readTrace(ws.root, 'lib.js#signUp').calls.map(({ secretShapes }) => Object.values(secretShapes ?? {})),
    [['3 a0'], ['7 a0'], ['11 a-'], []],
  );
  assert.equal(afterEdit(ws, 'lib.js', { '< 8': '< 7' }).totals.changed, 1);
  assert.equal(afterEdit(ws, 'lib.js', { '< 8': '<= 7' }).totals.same, 4);
  assert.match(ws.reprise('export', 'lib.js#signUp').stdout, /length or the characters of a secret/);
});

test("a result that the check derives is the one for the password's real length", (t) => {
  const ws = workspace(t, {
    'lib.js': `exports.lacks = (password) => [8, 12].filter((least) => password.length < least);\n`,
    'lib.test.js': `require('node:test')('all', () => {
      for (let n = 12; n > 6; n--) require('./lib').lacks('k7'.repeat(6).slice(0, n));
    });`,
  });
  ws.record(process.execPath, '--test');
  assertAllSame(ws);
  assert.match(callsOf(ws, 'lib.js#lacks').at(-1), /returned \[8, 12\] \(derived\)$/);
});

test('an id that a function takes from a token is no secret, and a key that it makes from one is', (t) => {
  const ws = recordedLibrary(
    t,
    {
      'lib.js': `
        exports.getUserIdFromToken = (n) => '5aa1c2c35ef7a4e97b5e995' + n;
        exports.getKeyFromToken = (n) => ['canary', '7f3k9q2x', n].join('');`,
    },
    'lib.getUserIdFromToken(1); lib.getKeyFromToken(1);',
  );
  assert.deepEqual(callsOf(ws, 'lib.js#getUserIdFromToken'), ["(1) returned '5aa1c2c35ef7a4e97b5e9951'"]);
  assert.match(callsOf(ws, 'lib.js#getKeyFromToken').join(), /REDACTED/);
});
