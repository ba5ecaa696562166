import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { test } from 'node:test';
import { listSpools } from '../../src/store/spool-reader.ts';
import { readTraces } from '../../src/store/store.ts';
import { callOf, filesIn, listed, spoolOf, start, until } from '../support/traces.mjs';
import { cli, project, workspace } from '../support/workspace.mjs';

const lib = 'exports.double = (n) => n * 2;';
const posixOnly = { skip: process.platform === 'win32' && 'needs a POSIX shell' };
const source = (file) => JSON.stringify(path.join(project, 'src', file));
const tsx = createRequire(import.meta.url).resolve('tsx/cjs');
const startModule = (t, app, code) => start(t, app, '--require', tsx, '-e', `(async () => { ${code} })()`);

/** Collects over and over, as an editor window does. Its calls get a check, or a later recording would keep them anew. */
const collector = `
  const { collect } = require(${source('record/collect.ts')});
  const { defaultConfig } = require(${source('model/config.ts')});
  const { checkRevision } = require(${source('model/revision.ts')});
  const checked = (batch) => ({ ...batch, calls: batch.calls.map((call) => ({ ...call, check: { code: '0', revision: checkRevision } })) });
  console.log('ready');
  for (;;) {
    const { problems } = await collect(process.cwd(), defaultConfig, async (batches) => batches.map(checked));
    if (problems.length > 0) console.error(problems);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }`;

test('finished calls survive SIGKILL of the program', async (t) => {
  const app = workspace(t, {
    'lib.js': lib,
    'main.js':
      "for (let n = 0; n < 7; n++) require('./lib').double(n); process.kill(process.pid, 'SIGKILL');",
  });
  assert.notEqual(app.record('node', 'main.js').status, 0);
  assert.deepEqual(listed(app), { 'lib.js#double': 7 });
});

test('after SIGKILL of the command and the program, the next command picks up the spool', async (t) => {
  const app = workspace(t, {
    'lib.js': lib,
    'main.js':
      "for (let n = 0; n < 7; n++) require('./lib').double(n); console.log(process.pid); setInterval(() => {}, 1000);",
  });
  const recorder = start(t, app, cli, 'record', '--', 'node', 'main.js');
  const [pid] = await recorder.says(/\d+/);
  recorder.child.kill('SIGKILL');
  process.kill(Number(pid), 'SIGKILL');
  await recorder.done;
  assert.deepEqual(listed(app), { 'lib.js#double': 7 });
  const checks = async () => (await readTraces(app.root)).traces[0].calls.filter((call) => call.check).length;
  assert.equal(await checks(), 0, 'listing runs no code');
  assert.equal(app.replay().totals.same, 7);
  assert.deepEqual([await checks(), listSpools(app.root)], [7, []]);
});

test('collectors that are killed in mid-write lose and duplicate nothing, and their locks clear', async (t) => {
  const app = workspace(t);
  const calls = Array.from({ length: 20 }, (_, n) => callOf(n));
  for (let n = 0; n < 300; n++) {
    const spool = spoolOf(app.root, 'run', `a.js#f${n}`, calls);
    spool.write({ type: 'end' });
    spool.close();
  }
  const folder = path.join(app.root, '.reprise/traces/a.js');
  const written = () => (fs.existsSync(folder) ? fs.readdirSync(folder).length : 0);
  for (const moment of [
    () => written() > 10,
    () => written() > 150,
    () => listSpools(app.root).length < 290,
  ]) {
    const victim = startModule(t, app, collector);
    await until(moment);
    victim.child.kill('SIGKILL');
    await victim.exited;
  }
  const last = startModule(t, app, collector);
  await until(() => listSpools(app.root).length === 0);
  const { traces, damaged } = await readTraces(app.root);
  assert.deepEqual([damaged, last.output.stderr, traces.length], [[], '', 300]);
  for (const trace of traces) assert.deepEqual([trace.calls.length, trace.history.length], [20, 0]);
});

test('eight recorders and two editor-like collectors lose and duplicate nothing', async (t) => {
  const app = workspace(t, {
    'lib.js': lib,
    'main.js': `const { double } = require('./lib');
      let n = 0;
      const timer = setInterval(() => { double(n); double(process.argv[2] * 100 + n); if (++n === 20) clearInterval(timer); }, 15);`,
  });
  const windows = [startModule(t, app, collector), startModule(t, app, collector)];
  for (const window of windows) await window.says(/ready/);
  const recorders = [1, 2, 3, 4, 5, 6, 7, 8].map((n) =>
    start(
      t,
      app,
      cli,
      'record',
      '--include',
      'lib.js',
      '--max-calls',
      '500',
      '--',
      'node',
      'main.js',
      String(n),
    ),
  );
  const results = await Promise.all(recorders.map(({ done }) => done));
  for (const window of windows) window.child.kill('SIGKILL');
  await Promise.all(windows.map(({ exited }) => exited));
  assert.deepEqual(
    windows.map(({ output }) => output.stderr),
    ['', ''],
  );
  assert.deepEqual(listed(app), { 'lib.js#double': 9 * 20 });
  assert.equal(
    results.reduce((sum, { stderr }) => sum + Number(/Kept (\d+)/.exec(stderr)[1]), 0),
    9 * 20,
  );
  assert.equal(app.replay().totals.same, 9 * 20);
});

test('a lock holds off others while its owner lives, and clears when it is killed or forgotten', async (t) => {
  const app = workspace(t, { 'lib.js': lib, 'main.js': "require('./lib').double(1); console.log('ran');" });
  const holder = startModule(
    t,
    app,
    `const { withLock } = require(${source('store/lock.ts')});
    await withLock(process.cwd(), () => new Promise(() => { console.log('held'); setInterval(() => {}, 1000); }));`,
  );
  await holder.says(/held/);
  const foreign = '.reprise/local/locks/0-00000000-1-0';
  app.write(foreign, '');
  fs.utimesSync(path.join(app.root, foreign), 1, 1);
  const recorder = start(t, app, cli, 'record', '--', 'node', 'main.js');
  await recorder.says(/ran/);
  await new Promise((resolve) => setTimeout(resolve, 1500));
  assert.deepEqual(filesIn(app, '.reprise/traces'), {});
  holder.child.kill('SIGKILL');
  assert.match((await recorder.done).stderr, /Kept 1 new call/);
  assert.deepEqual(filesIn(app, '.reprise/local/locks'), {});
});

test('an unwritable folder stops the recording, not the program', (t) => {
  const app = workspace(t, {
    '.reprise': 'a file',
    'lib.js': lib,
    'main.js': "console.log(require('./lib').double(2)); process.exitCode = 3;",
  });
  const { status, stdout, stderr } = app.record('node', 'main.js');
  assert.deepEqual([status, stdout], [3, '4\n']);
  assert.match(stderr, /Can't write to \.reprise\/.*runs without being recorded/);
});

test(
  'a disk that fills up stops the recording with a message, and keeps the finished calls',
  posixOnly,
  (t) => {
    const app = workspace(t, {
      'lib.js': 'exports.size = (text) => text.length;',
      'main.js':
        "let sum = 0; for (let n = 0; n < 40; n++) sum += require('./lib').size('x'.repeat(2000 + n)); console.log(sum);",
    });
    // A limit on file size fails a write as a full disk does, also for root.
    const { status, stdout, stderr } = app.run(
      'sh',
      '-c',
      'ulimit -f 40; exec "$@"',
      'sh',
      process.execPath,
      cli,
      'record',
      '--',
      'node',
      'main.js',
    );
    assert.deepEqual([status, stdout], [0, '80780\n']);
    assert.match(stderr, /Can't write to \.reprise\/ \(EFBIG\)/);
    const { totals } = app.replay();
    assert.ok(totals.same >= 5 && totals.same < 40, JSON.stringify(totals));
  },
);

test('the summary of a recording that stopped early does not say "Never called"', posixOnly, (t) => {
  const app = workspace(t, {
    'main.js': `function size(text) { return text.length; }
      function late() { return 1; }
      for (let n = 0; n < 40; n++) size('x'.repeat(2000 + n));
      late();`,
  });
  const { stderr } = app.record('sh', '-c', 'ulimit -f 40; exec node main.js');
  assert.match(stderr, /main\.js#late: The recording stopped early\./);
  assert.doesNotMatch(stderr, /Never called/);
});

test('values past the limits are cut or refused under a memory cap', (t) => {
  const app = workspace(
    t,
    {
      'reprise.config.json': '{ "limits": { "callBytes": 2000000 } }',
      'lib.js': 'exports.kind = (value) => typeof value;',
      'main.js': `const { kind } = require('./lib');
        let list = null;
        for (let n = 0; n < 100000; n++) list = { next: list };
        const heavy = ['a', 'b', 'c'].map((letter) => letter.repeat(900000));
        console.log([new Array(1e6).fill(1), list, 'x'.repeat(5e7), heavy].map((value) => kind(value)).join());`,
    },
    { env: { NODE_OPTIONS: '--max-old-space-size=160' } },
  );
  const { status, stdout, stderr } = app.record('node', 'main.js');
  assert.deepEqual([status, stdout], [0, 'object,object,string,object\n']);
  assert.match(stderr, /past limits\.callBytes/);
  const [trace] = Object.values(filesIn(app, '.reprise/traces'));
  for (const limit of ['50000 values', '250 levels', '1000000 bytes'])
    assert.ok(trace.includes(`past the limit of ${limit}`), limit);
  assert.equal(app.replay().totals.changed, 0);
});

test('a spool larger than the memory cap is collected', (t) => {
  const app = workspace(t, {}, { env: { NODE_OPTIONS: '--max-old-space-size=128' } });
  const spool = spoolOf(app.root, 'run', 'a.js#f', [], 3);
  const inputs = { json: { args: ['x'.repeat(500_000)] } };
  for (let n = 0; n < 300; n++)
    spool.write({ type: 'call', function: 'a.js#f', call: callOf(n, { inputs }) });
  spool.close();
  assert.deepEqual(listed(app), { 'a.js#f': 3 });
});
