import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { workspace } from '../support/workspace.mjs';

test('compiled code is cached for this user alone, and a damaged or unwritable cache changes no verdict', (t) => {
  const app = workspace(
    t,
    { 'a.ts': 'function twice(n: number) { return n * 2 }\ntwice(4);' },
    { packages: true },
  );
  app.env.XDG_CACHE_HOME = path.join(app.root, '../cache');
  const folder = path.join(app.env.XDG_CACHE_HOME, 'reprise/compiled');
  assert.equal(app.record(process.execPath, '--import', 'tsx', 'a.ts').status, 0);
  assert.equal(app.replay().totals.same, 1);
  if (process.platform !== 'win32') assert.equal(fs.statSync(folder).mode & 0o777, 0o700);

  const entries = fs.readdirSync(folder);
  assert.equal(entries.length, 3, 'the module for the check, the module for replays, and the compiler');
  for (const name of entries) fs.truncateSync(path.join(folder, name), 100);
  assert.equal(app.replay().totals.same, 1);

  fs.rmSync(folder, { recursive: true });
  fs.writeFileSync(folder, 'a file in the way');
  app.edit('a.ts', '* 2', '* 3');
  assert.equal(app.replay().totals.changed, 1);
});
