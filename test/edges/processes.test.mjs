// Whole programs that start child processes, recorded and replayed as scenarios.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { linkClients } from '../support/clients.mjs';
import { assertFaithful, driverProgram, recordScript, stepAfterEdit } from '../support/driver-programs.mjs';
import { workspace } from '../support/workspace.mjs';

const child = { 'child.cjs': driverProgram('child.cjs'), 'sub/empty': '' };

function processDifferences({ differences }) {
  return differences.filter(({ path }) => path.startsWith('processes')).map(({ path }) => path);
}

for (const major of [20, 26]) {
  test(`on Node ${major}, each way to start a child is undisturbed, and replays without one`, (t) => {
    const ws = workspace(t, { ...child, 'processes.cjs': driverProgram('processes.cjs') });
    recordScript(ws, major, 'processes.cjs');
    const started = ws.read('started.log');
    assertFaithful(ws, 'processes.cjs');

    const edits = { "'two'": "'three'", "cwd: 'sub'": "cwd: 'other'", "'hello'": "'bye'", 'n: 21': 'n: 22' };
    const paths = processDifferences(stepAfterEdit(ws, 'processes.cjs', edits));
    assert.deepEqual(
      paths.map((path) => path.replace(/^processes\[\d+\]\./, '')),
      ['stdin', 'cwd', 'env.GREETING', 'message.n'],
    );
    assert.equal(ws.read('started.log'), started);
  });
}

test('execa replays, with input, pipes and failures', (t) => {
  const ws = workspace(t, {
    ...child,
    'main.mjs': `
      import { execa, execaNode, execaSync } from 'execa';
      const child = (...args) => ['node', ['child.cjs', ...args]];
      console.log(execaSync(...child('print', 'one')).stdout, (await execa(...child('upper'), { input: 'two' })).stdout);
      console.log((await execa(...child('print', 'three'), { preferLocal: true }).pipe(...child('upper'))).stdout);
      const { exitCode, stderr } = await execa(...child('fail'), { reject: false });
      console.log(exitCode, stderr, (await execa('no-such-program', { reject: false })).code);
      console.log((await execaNode('child.cjs', ['print', 'four'])).stdout);`,
  });
  linkClients(ws, 'service-clients');
  assert.equal(ws.record(process.execPath, 'main.mjs').stdout, 'one TWO\nTHREE\n3 it failed ENOENT\nfour\n');
  const started = ws.read('started.log');
  assertFaithful(ws, 'main.mjs');
  const step = stepAfterEdit(ws, 'main.mjs', { "'one'": "'uno'" });
  assert.deepEqual(processDifferences(step), ['processes[0].args[2]']);
  assert.equal(ws.read('started.log'), started);
});

test('a child that an edit adds is not started, while the compiler under tsx is', (t) => {
  const files = {
    'main.ts': `
      import { execSync, spawn } from 'node:child_process';
      const word: string = 'one';
      console.log(String(execSync('echo ' + word)));`,
  };
  const ws = workspace(t, files, { packages: true, env: { TSX_DISABLE_CACHE: '1' } });
  ws.record(process.execPath, '--import', 'tsx', 'main.ts');
  const [{ steps }] = assertFaithful(ws);
  assert.deepEqual(
    steps[0].exchanges.map(({ question }) => question),
    [{ command: 'echo one', shell: true }],
  );
  const step = stepAfterEdit(ws, 'main.ts', { 'console.log(': "spawn('touch', ['made']); console.log(" });
  assert.equal(step.verdict, 'changed');
  assert.match(step.differences[0].replayed, /touch made/);
  assert.throws(() => ws.read('made'));
});
