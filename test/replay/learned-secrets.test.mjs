import assert from 'node:assert/strict';
import { test } from 'node:test';
import { spellsOut } from '../../src/values/secrets/spelling.ts';
import { deviations } from '../support/recorded.mjs';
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

test('a text spells out a redacted one only with the very secrets in it', () => {
  const [one, two] = ['REDACTED-0000-0000000001', 'REDACTED-0000-0000000002'];
  const placeholderOf = (secret) => ({ first: one, 'se/cond': two })[secret];
  const spells = (text) => spellsOut(`a ${one}, ${two}.`, text, placeholderOf);
  const same = ['a first, se/cond.', `a ${one}, se%2Fcond.`, `a first, ${two}.`];
  const other = [
    'a first, other.',
    'b first, se/cond.',
    'a first; se/cond.',
    'a first, se/cond',
    'a , .',
    '',
  ];
  assert.deepEqual([...same, ...other].filter(spells), same);
});
