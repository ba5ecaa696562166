// How much of a server's work is probed.
import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { prepareNotes } from '../editor/support/notes.mjs';
import { callsOf } from '../support/recorded.mjs';
import { recordServer } from '../support/served.mjs';
import { project, workspace } from '../support/workspace.mjs';

test('a small server is recorded within its budget, up to its last handler', async (t) => {
  const app = workspace(t, {}, { packages: true });
  const filter = (file) => !/notes-api[\\/](node_modules|\.reprise)/.test(file);
  cpSync(join(project, 'examples/notes-api'), app.root, { recursive: true, filter });
  const { sendRequests } = await prepareNotes(t, app.root);
  const { stderr } = await recordServer(t, app, ['node', '--env-file=.env', 'src/server.js'], sendRequests);
  assert.doesNotMatch(stderr, /left out/);
  assert.equal(callsOf(app, "src/notes.js#notes.delete('/:id')").length, 1);
});
