import assert from 'node:assert/strict';
import { test } from 'node:test';
import { portablePaths } from '../../src/model/portable.ts';
import { systemChange } from '../../src/model/system.ts';
import { compare } from '../../src/values/compare.ts';

const root = String.raw`C:\Users\Ann Lee\shop`;
const windows = portablePaths(root);

test('a Windows path is stored as Linux would store it, and comes back as Windows spells it', () => {
  for (const [live, stored] of [
    [root, '<workspace>'],
    [String.raw`${root}\data\my rates.json`, '<workspace>/data/my rates.json'],
    [String.raw`open '${root}\a b\c.txt' failed: \d`, String.raw`open '<workspace>/a b/c.txt' failed: \d`],
    [String.raw`${root}\a to ${root}\b`, '<workspace>/a to <workspace>/b'],
    [String.raw`read ${root}\a and/or more`, 'read <workspace>/a and/or more'],
    [JSON.stringify({ file: `${root}\\a\\new`, text: '\n' }), '{"file":"<workspace>/a/new","text":"\\n"}'],
    ['file:///C:/Users/Ann%20Lee/shop/lib/a.js', 'file://<workspace>/lib/a.js'],
    [String.raw`${root}ping\a`, String.raw`${root}ping\a`],
  ]) {
    assert.equal(windows.store(live), stored);
    assert.equal(windows.restore(stored), live);
  }
});

test('no spelling of the workspace on Windows reaches a trace', () => {
  assert.equal(windows.store(String.raw`c:\users\ann lee\shop\a.js`), '<workspace>/a.js');
  assert.equal(windows.store('c:/Users/Ann Lee/shop/a.js'), '<workspace>/a.js');
  assert.equal(windows.store('file:///c%3A/Users/Ann%20Lee/shop/a.js'), 'file://<workspace>/a.js');
  assert.equal(
    portablePaths(String.raw`\\server\share\shop`).store(String.raw`\\server\share\shop\a`),
    '<workspace>/a',
  );
});

test('a path that release 1 stored with backslashes equals the same path today', () => {
  assert.deepEqual(compare('<workspace>\\a\\b', '<workspace>/a/b').mismatches, []);
  assert.equal(compare('<workspace>\\a\\b', '<workspace>/a/c').mismatches.length, 1);
});

test('another major version of Node or another platform is named', () => {
  const today = { node: 'v20.19.0', platform: 'linux' };
  assert.equal(systemChange({ node: 'v20.20.1', platform: 'linux' }, today), undefined);
  assert.equal(systemChange({}, today), undefined);
  assert.equal(
    systemChange({ node: 'v26.1.0', platform: 'win32' }, today),
    'It was recorded with Node 26 on Windows and replayed with Node 20 on Linux, which may be the cause.',
  );
});
