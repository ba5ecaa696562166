import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { saltOf } from '../../src/store/salt.ts';
import { assertAllSame } from '../support/recorded.mjs';
import { cli, workspace } from '../support/workspace.mjs';

/** Refuses each rename twice, as Windows does while another process has the file open, and logs what was synced. */
const refusing = `
  const fs = require('fs');
  const { renameSync, fsyncSync } = fs;
  let [refusals, isSynced] = [0, false];
  fs.fsyncSync = (descriptor) => { isSynced = true; fsyncSync(descriptor); };
  fs.renameSync = (from, to) => {
    if (++refusals % 3 > 0) throw Object.assign(new Error('refused'), { code: 'EPERM' });
    if (isSynced) console.error('synced ' + require('path').basename(to));
    isSynced = false;
    renameSync(from, to);
  };`;

test('a rename that is refused is repeated, and a trace is synced before it', (t) => {
  const app = workspace(t, {
    'main.js': 'function double(n) { return n * 2; }\ndouble(2);',
    '../refusing.cjs': refusing,
  });
  const reprise = (...args) => app.node('--require', '../refusing.cjs', cli, ...args);
  const { stderr } = reprise('record', '--', 'node', 'main.js');
  assert.match(stderr, /synced double\.\w+\.json/);
  assert.match(stderr, /synced main\.js\.\w+\.json/);
  app.edit('main.js', '* 2', '* 3');
  assert.match(reprise('accept').stdout, /Accepted 1 call/);
  assertAllSame(app);
  const files = fs.readdirSync(path.join(app.root, '.reprise'), { recursive: true });
  assert.deepEqual(
    files.filter((file) => file.endsWith('.tmp')),
    [],
  );
});

test('a salt that is empty or all zeros is replaced, and then kept', (t) => {
  for (const lost of ['', '\0'.repeat(65), `${'0'.repeat(64)}\n`]) {
    const app = workspace(t, { '.reprise/local/keys/salt': lost });
    const salt = saltOf(app.root);
    assert.match(salt, /^(?!0+$)[\da-f]{64}$/);
    assert.equal(app.read('.reprise/local/keys/salt').trim(), salt);
    assert.equal(saltOf(app.root), salt);
  }
});
