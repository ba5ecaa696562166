import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { assertStepsSame, stepDeviations } from '../support/served.mjs';
import { cli, workspace } from '../support/workspace.mjs';

test('Ctrl-C in a terminal leaves a slow check to the background, and the next command waits for it', async (t) => {
  const ws = workspace(t, {
    'server.js': `
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 4000);
      const double = (n) => n * 2;
      const server = require('node:http').createServer((req, res) => res.end(String(double(req.url.length))));
      server.listen(0, '127.0.0.1', () => console.log('listening on', server.address().port));`,
  });
  // `script` gives the command a terminal.
  const command = `exec "${process.execPath}" "${cli}" record -- "${process.execPath}" server.js`;
  const terminal = spawn('script', ['-qefc', command, '/dev/null'], { cwd: ws.root, env: ws.env });
  t.after(() => terminal.kill('SIGKILL'));
  const closed = once(terminal, 'close');
  let output = '';
  const port = await new Promise((resolve, reject) => {
    terminal.stdout.on('data', (text) => {
      output += text;
      const listening = /listening on (\d+)\s/.exec(output);
      if (listening) resolve(listening[1]);
    });
    closed.then(() => reject(new Error(`The server ended: ${output}`)), reject);
  });
  assert.equal(await (await fetch(`http://127.0.0.1:${port}/abc`)).text(), '8');
  terminal.stdin.write('\x03');
  await closed;
  assert.match(output, /goes on in the background/);

  const listed = ws.reprise('list');
  assert.match(listed.stdout, /server\.js#double/);
  assert.doesNotMatch(listed.stderr, /Picked up/);
  assert.equal(assertStepsSame(ws).scenarios.length, 1);
  ws.edit('server.js', '* 2', '* 3');
  const report = ws.replay();
  assert.deepEqual(stepDeviations(report), ['GET /abc changed: response.body']);
  assert.equal(report.scenarios[0].steps[1].cause, 'server.js#double');
});
