import assert from 'node:assert/strict';
import { test } from 'node:test';
import { hasPreload, repairOptions, withPreload } from '../../src/model/node-options.ts';

test('the preload is added once, however it is spelled', () => {
  const path = 'C:\\My Files\\preload.cjs';
  const once = withPreload('--trace-exit', path);
  assert.equal(once, '--trace-exit --require "C:\\\\My Files\\\\preload.cjs"');
  assert.equal(withPreload(once, path), once);
  assert.ok(hasPreload(`--require=${JSON.stringify(path)}`, path));
  assert.ok(!hasPreload('--require /p.cjs.old', '/p.cjs'));
});

const repairs = [
  ['--require /a --require "/p q"', '--require="/a /p q" --x', '--require "/a" --require "/p q" --x'],
  ['--require "/p q" --require=a', '--require="a /p q"', '--require "/p q" --require "a"'],
  ['--require=a --require "/p q"', '--require="/p q"', '--require "a" --require "/p q"'],
  ['--require a --require "/p q"', '--require="a /p q b"', '--require "a" --require "/p q" --require "b"'],
  ['--require a --require "/p q"', '--require=a --require="/p q"', '--require=a --require "/p q"'],
  // The program took an option out, or wrote a value of its own.
  ['--require=a --require "/p q"', '--require "/p q"', '--require "/p q"'],
  ['--require a --require "/p q"', '--require=b', '--require=b'],
];

for (const [original, rebuilt, expected] of repairs) {
  test(`${rebuilt}, made from ${original}`, () =>
    assert.equal(repairOptions(rebuilt, original, '/p q'), expected));
}
