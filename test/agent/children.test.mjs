// Programs that rebuild NODE_OPTIONS for the processes and threads that they start.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readTrace } from '../../src/store/store.ts';
import { installNext, nextApp, nextVersions } from '../support/next.mjs';
import { workspace } from '../support/workspace.mjs';

const resultsOf = (app) =>
  readTrace(app.root, 'lib.js#twice').calls.map(({ outputs }) => outputs.json.result);

for (const version of nextVersions) {
  test(`next dev ${version} runs beside the user's own preload, and its server is recorded`, (t) => {
    const app = workspace(t, nextApp, { env: { NODE_OPTIONS: '--require ./own.cjs' } });
    installNext(app, version);
    const { stdout, stderr } = app.record('node', 'main.js');
    assert.match(stdout, /next answered 200 preloaded/, stderr);
    assert.deepEqual(resultsOf(app), [42]);
  });
}

test('joined options are split again for every kind of child', (t) => {
  const app = workspace(t, {
    'lib.js': nextApp['lib.js'],
    'own.cjs': nextApp['own.cjs'],
    'child.js': `console.log(require('./lib').twice(Number(process.argv[2])), globalThis.own);`,
    'main.js': `const { execFileSync, fork } = require('node:child_process');
      const { Worker } = require('node:worker_threads');
      const modules = process.env.NODE_OPTIONS.replaceAll('"', '').split('--require').map((part) => part.trim());
      const env = { ...process.env, NODE_OPTIONS: '--require=' + JSON.stringify(modules.join(' ').trim()) };
      execFileSync(process.execPath, ['child.js', '1'], { env, stdio: 'inherit' });
      fork('child.js', ['2'], { env }).on('exit', () => new Worker('./child.js', { env, argv: [3] }));`,
  });
  app.env.NODE_OPTIONS = '--require ./own.cjs';
  app.env.NODE_PENDING_DEPRECATION = '1';
  const { stdout, stderr } = app.record('node', 'main.js');
  assert.equal(stdout, '2 preloaded\n4 preloaded\n6 preloaded\n', stderr);
  assert.doesNotMatch(stderr, /process\.binding/);
  assert.deepEqual(resultsOf(app).sort(), [2, 4, 6]);
});
