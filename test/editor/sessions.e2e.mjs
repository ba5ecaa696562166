// Every way in which a program comes to be recorded, and what happens when the link breaks.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import {
  editorSuite,
  extensionHostPid,
  extensionLog,
  launch,
  storedCalls,
  until,
} from './support/window.mjs';

const test = editorSuite();

// The result of `twice` can be read only in a real pause, which takes the link.
const lib = `function twice(n) {
  return Math.imul(n, 2);
}
function thrice(n) {
  return n * 3;
}
module.exports = { twice, thrice };
`;

/** Calls `twice` first thing in its main thread, in a child process and in a worker. */
const family = `const { twice } = require('./lib');
const { isMainThread, Worker } = require('node:worker_threads');
if (!isMainThread) twice(3);
else if (process.argv[2]) twice(2);
else {
  twice(1);
  require('node:child_process').execFileSync(process.execPath, [__filename, 'child']);
  new Worker(__filename).on('exit', (code) => console.log('family ended', code, globalThis.early));
}
`;

/** Calls both functions with a rising number, which it also writes to a file, until the file `quit` exists. */
const ticker = `const fs = require('node:fs');
const { twice, thrice } = require('./lib');
let tick = 0;
const timer = setInterval(() => {
  twice(++tick);
  thrice(tick);
  fs.writeFileSync('tick', String(tick));
  if (fs.existsSync('quit')) clearInterval(timer);
}, Number(process.argv[2] ?? 100));
`;
const roomy = { 'reprise.config.json': '{ "limits": { "maxCalls": 100000 } }' };

async function recordTwice(window) {
  await window.openFile('lib.js');
  await window.clickLens('function twice', 'Record');
  await until(() => window.status(), /^Recording/);
}

async function expectFamily(app) {
  const calls = await until(
    () => storedCalls(app, 'lib.js#twice'),
    (stored) => stored.length === 3,
  );
  assert.deepEqual(calls.map(({ outputs }) => outputs.json.result).sort(), [2, 4, 6]);
  assert.deepEqual(
    calls.map(({ outcome }) => outcome),
    Array(3).fill({ kind: 'returned' }),
  );
  assert.equal(new Set(calls.map(({ pid, thread }) => `${pid} ${thread}`)).size, 3);
}

const tickOf = (app) => (existsSync(join(app.root, 'tick')) ? Number(app.read('tick')) : 0);
const moreTicks = async (app, count) => {
  const from = await until(() => tickOf(app));
  return until(
    () => tickOf(app),
    (tick) => tick > from + count,
  );
};

test(
  "a launch keeps its envFile's NODE_OPTIONS, and records children and workers",
  {
    'lib.js': lib,
    'main.js': family,
    'early.js': `globalThis.early = 'preloaded';`,
    '.env': 'NODE_OPTIONS="--require ./early.js"\n',
    ...launch({ envFile: '${workspaceFolder}/.env' }),
  },
  async ({ app, open }) => {
    const window = await open();
    await recordTwice(window);
    await window.startDebugging();
    await until(() => window.debugConsole(), /family ended 0 preloaded/);
    await expectFamily(app);
    await until(() => window.isDebugging(), false);

    app.write('main.js', `console.log('plain', require('./lib').twice(4));`);
    await window.command('Debug: Start Without Debugging');
    await until(() => window.debugConsole(), /plain 8/);
    const calls = await until(
      () => storedCalls(app, 'lib.js#twice'),
      (stored) => stored.length === 4,
    );
    assert.deepEqual(calls[3].outcome, { kind: 'returned' });
    assert.notEqual(calls[3].run, calls[0].run, 'each launch is a run of its own');
  },
  { name: 'my äpp' },
);

test(
  'a JavaScript Debug Terminal that was opened before the recording, and Record a Command',
  {
    'lib.js': lib,
    'main.js': family,
    'other.js': `require('./lib').twice(9);\nconsole.log('other ' + 'ended');`,
  },
  async ({ app, open }) => {
    const window = await open();
    await window.openFile('lib.js');
    await until(() => window.lens('function twice'), 'Record');
    await window.command('Debug: JavaScript Debug Terminal');
    await window.typeInTerminal('node other.js');
    await until(() => window.terminal(), /other ended/);
    await until(() => window.isDebugging(), false);
    assert.ok(!existsSync(join(app.root, '.reprise')), 'nothing is recorded before the user asks');

    await recordTwice(window);
    await window.typeInTerminal('node main.js');
    await until(() => window.terminal(), /family ended 0/);
    await expectFamily(app);

    await window.command('Reprise: Record a Command...');
    await window.answer('Record a Command', 'node other.js');
    await until(() => window.lens('function twice'), /^4 calls/);
  },
);

test(
  'a session that is already running follows the selection, and stopping ends it',
  { 'lib.js': lib, 'main.js': ticker, ...roomy, ...launch() },
  async ({ app, open }) => {
    const window = await open();
    await window.openFile('lib.js');
    await until(() => window.lens('function twice'), 'Record');
    await window.startDebugging();
    await moreTicks(app, 1);
    await recordTwice(window);
    await until(() => window.lens('function twice'), /^\d+ calls \| Replay \| Compare$/);
    assert.deepEqual(await storedCalls(app, 'lib.js#thrice'), []);
    await window.clickLens('function thrice', 'Record');
    await until(() => window.lens('function thrice'), /^\d+ calls/);

    await window.clickStatus();
    await until(
      () => window.status(),
      (seen) => seen === undefined,
    );
    const spools = join(app.root, '.reprise/local/spools');
    await until(() => readdirSync(spools), []);
    const stored = (await storedCalls(app, 'lib.js#twice')).length;
    await moreTicks(app, 10);
    assert.deepEqual(readdirSync(spools), [], 'no probe is left to write anything');

    await window.clickLens('function twice', 'Record');
    const calls = await until(
      () => storedCalls(app, 'lib.js#twice'),
      (now) => now.length > stored + 2,
    );
    assert.deepEqual(calls.at(-1).outcome, { kind: 'returned' });
    app.write('quit', '');
    await until(() => window.isDebugging(), false);
  },
);

test(
  'an attached program outlives a killed extension host, and its calls are kept',
  { 'lib.js': lib, 'main.js': ticker, ...roomy },
  async ({ t, app, open, profile }) => {
    const program = spawn(process.execPath, ['--inspect=127.0.0.1:0', 'main.js', '1'], {
      cwd: app.root,
      env: app.env,
    });
    t.after(() => program.kill('SIGKILL'));
    const exit = once(program, 'exit');
    let errors = '';
    program.stderr.on('data', (text) => (errors += text));
    const port = Number(await until(() => /127\.0\.0\.1:(\d+)/.exec(errors)?.[1]));
    app.write(
      '.vscode/launch.json',
      launch({ request: 'attach', port, address: '127.0.0.1' })['.vscode/launch.json'],
    );

    const window = await open();
    await recordTwice(window);
    await window.startDebugging();
    await until(() => window.lens('function twice'), /^\d+ calls/);
    const [first] = await storedCalls(app, 'lib.js#twice');
    assert.deepEqual(first.outcome, { kind: 'returned' });

    const storage = join(profile, 'data/User/workspaceStorage');
    const plan = readdirSync(storage, { recursive: true })
      .filter((file) => file.endsWith('plan.json'))
      .map((file) => JSON.parse(readFileSync(join(storage, file), 'utf8')))
      .find(({ workspaces }) => workspaces[0].root === app.root);
    if (process.platform !== 'win32') assert.equal(statSync(dirname(plan.link)).mode & 0o777, 0o700);

    // The program spends most of its time in handshakes, so this lands in the middle of one.
    const finished = await until(() => tickOf(app));
    process.kill(extensionHostPid(profile), 'SIGKILL');
    await moreTicks(app, 200);
    app.write('quit', '');
    assert.deepEqual(await exit, [0, null]);

    await open();
    const { decode } = await import('../../src/values/codec.ts');
    const ticks = async () =>
      (await storedCalls(app, 'lib.js#twice')).map(({ inputs }) => decode(inputs).args.items[0]);
    const kept = await until(ticks, (all) => all.includes(finished));
    assert.deepEqual(
      kept,
      kept.map((_, index) => kept[0] + index),
      'none is lost and none is doubled',
    );
  },
);

test(
  'two windows record one workspace',
  {
    'lib.js': lib,
    'main.js': `const from = Number(process.argv[2]);\nfor (let n = from; n < from + 30; n++) require('./lib').twice(n);`,
    ...roomy,
  },
  async ({ app, open }) => {
    const windows = [await open(), await open()];
    for (const window of windows) {
      await window.page.bringToFront();
      await window.openFile('lib.js');
      await until(() => window.lens('function twice'));
      await window.command('Reprise: Record a Command...');
    }
    await Promise.all(
      windows.map((window, index) => window.answer('Record a Command', `node main.js ${index * 20}`)),
    );
    for (const window of windows) {
      await window.page.bringToFront();
      await until(() => window.lens('function twice'), /^50 calls/);
      await until(() => window.status(), 'Recording: 30 calls');
    }
    assert.equal((await storedCalls(app, 'lib.js#twice')).length, 50);
  },
);

test(
  'a chosen function without calls says why, and lenses survive a syntax error',
  {
    'lib.js': lib,
    'unused.js': 'function idle() {}\n',
    'main.js': `require('./lib').twice(1);`,
    ...launch(),
  },
  async ({ open, profile }) => {
    const window = await open();
    await window.openFile('unused.js');
    await until(() => window.lens('function idle'), 'Record');
    await window.command('Reprise: Record Workspace');
    await until(() => window.lens('function idle'), 'Recording');
    await window.startDebugging();
    await until(() => window.lens('function idle'), 'Recording | No calls: its file never loaded');
    await window.openFile('lib.js');
    await until(() => window.lens('function thrice'), 'Recording | No calls: never called');

    await window.replace('Math.imul(n, 2);', 'n * (;\n  if (');
    await window.replace('function thrice', 'function triple');
    await until(() => window.lens('function triple'), 'Recording');
    await until(() => window.lens('function twice'), '1 call | Replay | Compare');
    await window.save();
    await until(() => extensionLog(profile), /lib\.js has a syntax error, so it was not replayed/);
    await window.clickLens('function twice', 'Replay');
    await until(() => window.lens('function twice'), /^1 of 1 changed/);
  },
);
