import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertStepsSame, stepDeviations } from '../support/served.mjs';
import { serverInTerminal } from '../support/terminal.mjs';
import { until } from '../support/traces.mjs';
import { cli, workspace } from '../support/workspace.mjs';

test('Ctrl-C in a terminal leaves a slow check to the background, and the next command waits for it', async (t) => {
  const ws = workspace(t, {
    'server.js': `
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 6000);
      const double = (n) => n * 2;
      const server = require('node:http').createServer((req, res) => res.end(String(double(req.url.length))));
      server.listen(0, '127.0.0.1', () => console.log('listening on', server.address().port));`,
  });
  const node = process.execPath;
  const server = serverInTerminal([node, cli, 'record', '--', node, 'server.js'], {
    cwd: ws.root,
    env: ws.env,
  });
  t.after(server.kill);
  assert.equal(await (await fetch(`http://127.0.0.1:${await server.port}/abc`)).text(), '8');
  // The check has begun, and the terminal would send it the Ctrl-C too.
  await until(() => ws.run('ps', '-ewwo', 'args').stdout.includes(`scenario.js ${ws.root}/server.js`));
  assert.match(await server.interrupt(), /goes on in the background/);

  const listed = ws.reprise('list');
  assert.match(listed.stdout, /server\.js#double/);
  assert.doesNotMatch(listed.stderr, /Picked up/);
  assert.equal(assertStepsSame(ws).scenarios.length, 1);
  ws.edit('server.js', '* 2', '* 3');
  const report = ws.replay();
  assert.deepEqual(stepDeviations(report), ['GET /abc changed: response.body']);
  assert.equal(report.scenarios[0].steps[1].cause, 'server.js#double');
});
