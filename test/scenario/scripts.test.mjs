import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { afterEdit, recordUndisturbed } from '../support/recorded.mjs';
import { assertStepsSame, stepDeviations } from '../support/served.mjs';
import { filesIn } from '../support/traces.mjs';
import { cli, workspace } from '../support/workspace.mjs';

function recordWith(app, { cwd = app.root, input }, ...args) {
  // The workspace is the folder that the command starts in, so a shell goes on to the tool's own.
  const command = ['sh', '-c', `cd "${cwd}" && exec "$0" "$@"`, process.execPath, ...args];
  const result = spawnSync(process.execPath, [cli, 'record', '--', ...command], {
    cwd: app.root,
    env: app.env,
    input,
    encoding: 'utf8',
  });
  assert.match(result.stderr, /Kept the scenario/);
  return result;
}

test('a tool gets its arguments, input, variables and folder, and its output, exit code and writes are compared', (t) => {
  const app = workspace(
    t,
    {
      'tool.js': `
        const fs = require('node:fs');
        const count = Number(fs.readFileSync('count.txt', 'utf8')) + 1;
        let text = '';
        process.stdin.on('data', (piece) => (text += piece)).on('end', () => {
          fs.writeFileSync('count.txt', String(count));
          fs.mkdirSync('out/deep', { recursive: true });
          fs.writeFileSync('out/deep/report.json', JSON.stringify({ count, words: text.split(' ') }));
          fs.appendFileSync('history.txt', process.argv[2] + '\\n');
          fs.unlinkSync('old.txt');
          console.log(process.env.GREETING, count, fs.readdirSync('.').join());
          console.error('warned');
          process.exitCode = 3;
        });`,
    },
    { env: { GREETING: 'hello' } },
  );
  const cwd = path.join(app.root, '../elsewhere');
  fs.mkdirSync(cwd);
  for (const name of ['count.txt', 'history.txt', 'old.txt']) fs.writeFileSync(path.join(cwd, name), '7');
  const { stdout, status } = recordWith(app, { cwd, input: 'a b' }, path.join(app.root, 'tool.js'), 'first');
  assert.deepEqual([stdout, status], ['hello 8 count.txt,history.txt,out\n', 3]);

  const left = filesIn(app, '../elsewhere');
  delete app.env.GREETING;
  assertStepsSame(app);
  const changes = (edits) =>
    stepDeviations(afterEdit(app, 'tool.js', edits))
      .join()
      .replaceAll(cwd, '');
  assert.equal(
    changes({ '+ 1;': '+ 2;' }),
    'node tool.js first changed: files["/count.txt"][0], files["/out/deep/report.json"].count, stdout[0]',
  );
  assert.equal(changes({ '= 3': '= 0', warned: 'fine' }), 'node tool.js first changed: exitCode, stderr[0]');
  assert.equal(
    changes({ "fs.unlinkSync('old.txt')": '' }),
    'node tool.js first changed: files["/old.txt"], stdout[0]',
  );
  assert.equal(
    changes({ "+ '\\n'": "+ '!\\n'" }),
    'node tool.js first changed: files["/history.txt"].appended[0]',
  );
  assert.deepEqual(filesIn(app, '../elsewhere'), left);

  fs.rmSync(cwd, { recursive: true });
  assertStepsSame(app);
  assert.ok(!fs.existsSync(cwd));
});

test('how a file is read or written is no change, and the disk is never touched', (t) => {
  const app = workspace(t, {
    'data/items.json': '[1,2]',
    'main.mjs': `
      import fs from 'node:fs';
      import fsp from 'node:fs/promises';
      import os from 'node:os';
      import { pipeline } from 'node:stream/promises';
      const items = JSON.parse(fs.readFileSync('data/items.json', 'utf8'));
      fs.writeFileSync('data/items.json', JSON.stringify([...items, 3]));
      const scratch = await fsp.mkdtemp(os.tmpdir() + '/tool-');
      await fsp.cp('data', scratch + '/copy', { recursive: true });
      await pipeline(fs.createReadStream(scratch + '/copy/items.json'), fs.createWriteStream('backup.txt'));
      await fsp.rm(scratch, { recursive: true });
      await fsp.readFile('absent.txt').catch((error) => console.log(scratch, error.message));`,
  });
  app.record('node', 'main.mjs');
  const before = filesIn(app, 'data');
  assertStepsSame(app);
  app.edit(
    'main.mjs',
    "fs.readFileSync('data/items.json', 'utf8')",
    "await (await fsp.open('data/items.json')).readFile()",
  );
  app.edit(
    'main.mjs',
    "fs.writeFileSync('data/items.json', JSON.stringify([...items, 3]));",
    "await fsp.writeFile('data/draft', JSON.stringify([...items, 3])); await fsp.rename('data/draft', 'data/items.json');",
  );
  assertStepsSame(app);

  app.edit(
    'main.mjs',
    'const scratch',
    "fs.symlinkSync(process.cwd() + '/data', 'link'); fs.writeFileSync('link/items.json', '[]'); fs.rmSync('data', { recursive: true }); const scratch",
  );
  assert.equal(app.replay().status, 1);
  assert.deepEqual(filesIn(app, 'data'), before);
  assert.ok(!fs.existsSync(path.join(app.root, 'link')));
});

test("templates and source are today's, also those that a program finds by listing a folder", (t) => {
  const app = workspace(t, {
    'page.html': '<p>NAME</p>',
    'plugins/a.js': "module.exports = 'a';",
    'main.js': `
      const fs = require('node:fs');
      const names = fs.readdirSync('plugins').map((name) => require('./plugins/' + name));
      console.log(fs.readFileSync('page.html', 'utf8').replace('NAME', names.join()));`,
  });
  app.record('node', 'main.js');
  const report = afterEdit(app, 'page.html', { '<p>': '<b>' });
  assert.deepEqual(stepDeviations(report), ['node main.js changed: stdout[0]']);
  assert.equal(report.scenarios[0].steps[0].cause, 'page.html');
  fs.renameSync(path.join(app.root, 'plugins/a.js'), path.join(app.root, 'plugins/renamed.js'));
  assertStepsSame(app);
  app.write('plugins/z.js', "module.exports = 'z';");
  assert.deepEqual(stepDeviations(app.replay()), ['node main.js changed: stdout[0]']);
});

test('the clock, chance and timers are replayed, and a script that waits is not waited for', (t) => {
  const app = workspace(t, {
    'main.js': `
      const crypto = require('node:crypto');
      const { setTimeout: sleep } = require('node:timers/promises');
      const began = new Date();
      let ticks = 0;
      const timer = setInterval(() => ++ticks === 3 && clearInterval(timer), 5);
      setTimeout(() => console.log('never'), 3600e3).unref();
      sleep(200).then(() => console.log(began.toISOString(), Date.now(), ticks, Math.random(), crypto.randomUUID(), crypto.randomBytes(4)));`,
  });
  app.record('node', 'main.js');
  assertStepsSame(app);
  app.edit('main.js', 'sleep(200)', 'sleep(100e3)');
  assertStepsSame(app);
  app.edit('main.js', '=== 3', '=== -1');
  assert.match(stepDeviations(app.replay())[0], /changed: outcome/);
});

test('a prompt gets each line when it asks for it, and all of the input can be read at once', (t) => {
  const app = workspace(t, {
    'ask.mjs': `
      import { createInterface } from 'node:readline';
      for await (const line of createInterface({ input: process.stdin })) console.log(line.length);`,
    'whole.js': "console.log(require('node:fs').readFileSync(0, 'utf8').length * 2);",
  });
  recordWith(app, { input: 'one\nthree\n' }, 'ask.mjs');
  recordWith(app, { input: 'abc' }, 'whole.js');
  assertStepsSame(app);
  const [, { steps }] = afterEdit(app, 'whole.js', { '* 2': '* 3' }).scenarios;
  assert.deepEqual(steps[0].differences, [{ path: 'stdout[0]', recorded: "'6'", replayed: "'9'" }]);
});

test('a crash is recorded without its stack, and a new crash, a syntax error or a hang is a change', (t) => {
  const app = workspace(t, {
    'reprise.config.json': '{ "limits": { "timeout": 200 } }',
    'main.js':
      "try { null.a; } catch (error) { console.log(error.stack); }\nthrow new RangeError('too far');",
  });
  recordUndisturbed(app, ['node', 'main.js']);
  app.edit('main.js', 'try', '\n\ntry');
  assertStepsSame(app);
  const changes = (edits) => stepDeviations(afterEdit(app, 'main.js', edits));
  assert.deepEqual(changes({ 'too far': 'too near' }), ['node main.js changed: crash']);
  assert.deepEqual(changes({ try: 'try try' }), ['node main.js changed: crash, stdout[0]']);
  assert.deepEqual(changes({ try: 'for (;;); try' }), ['node main.js changed: outcome']);
});

test("only the user's own program gets a scenario", (t) => {
  const app = workspace(t, {
    'lib.js': 'exports.double = (n) => n * 2;',
    'main.js': "require('./lib').double(1);",
    'lib.test.js': "require('node:test').test('doubles', () => require('./lib').double(2));",
    'node_modules/runner/index.js': "require(process.cwd() + '/lib').double(3);",
  });
  for (const args of [
    ['--test'],
    ['lib.test.js'],
    ['node_modules/runner'],
    ['-e', "require('./lib').double(4)"],
  ])
    app.record('node', ...args);
  app.reprise('record', '--exclude', 'main.js', '--', 'node', 'main.js');
  app.write('reprise.config.json', '{ "limits": { "steps": 0 } }');
  app.record('node', 'main.js');
  const { scenarios, totals } = app.replay();
  assert.deepEqual([scenarios, totals.same], [[], 4]);
});

test('a script that asks its own server gets the whole of an answer that came in pieces', (t) => {
  const app = workspace(t, {
    'main.js': `
      const server = require('node:http').createServer((req, res) => {
        res.write('a');
        setTimeout(() => res.end('b'), 100);
      });
      server.listen(0, '127.0.0.1', async () => {
        const ask = async () => (await fetch('http://127.0.0.1:' + server.address().port)).text();
        console.log(await ask(), await ask());
        server.closeAllConnections();
        server.close();
      });`,
  });
  assert.equal(app.record(process.execPath, 'main.js').stdout, 'ab ab\n');
  assertStepsSame(app);
});
