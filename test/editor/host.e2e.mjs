import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { runInHost } from '../../scripts/editor/host.mjs';
import { workspace } from '../support/workspace.mjs';
import { example } from './support/window.mjs';

test(
  'the suite inside the extension host, through @vscode/test-electron',
  { timeout: 400_000 },
  async (t) => {
    const app = workspace(t, example('shop'));
    app.record(process.execPath, 'src/main.js');
    await runInHost(fileURLToPath(new URL('host/suite.cjs', import.meta.url)), app.root);
    // A suite that never ran would end well too.
    assert.equal(app.read('passed'), '6');
  },
);
