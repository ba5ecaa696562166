// The link's edges, without an editor. test/editor has it beside real js-debug.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { withPreload } from '../../src/model/node-options.ts';
import { configuredOptions, writePreload } from '../../src/record/debug-link/preload.ts';
import { SessionLink } from '../../src/record/debug-link/session.ts';
import { UserActivity } from '../../src/record/debug-link/user.ts';
import { DebugLink } from '../../src/record/debug-link/link.ts';
import { startRecording } from '../../src/record/recording.ts';
import { defaultConfig } from '../../src/model/config.ts';
import { project, workspace } from '../support/workspace.mjs';

const files = {
  'main.js': `function twice(n) {\n  return Math.imul(n, 2);\n}\nconsole.log(twice(1) + twice(2) + twice(3));\n`,
};

function prepare(t) {
  const app = workspace(t, files);
  const [preload, planFile] = ['pre load.cjs', 'plan.json'].map((name) => join(app.root, '..', name));
  writePreload(preload, join(project, 'dist/agent.js'), planFile);
  return {
    app,
    preload,
    plan: (link) =>
      startRecording({ workspaces: [{ root: app.root, config: defaultConfig }], link, planFile }).plan,
    async run(...flags) {
      const env = { ...app.env, NODE_OPTIONS: withPreload('', preload) };
      const child = spawn(process.execPath, [...flags, 'main.js'], { cwd: app.root, env });
      let output = '';
      child.stdout.on('data', (text) => (output += text));
      assert.deepEqual(await once(child, 'close'), [0, null]);
      assert.equal(output, '12\n');
    },
  };
}

async function outcomes(app) {
  app.reprise('replay');
  const { readTrace } = await import('../../src/store/store.ts');
  return readTrace(app.root, 'main.js#twice').calls.map(({ outcome }) =>
    outcome.derived ? 'derived' : outcome.kind,
  );
}

test('the preload does nothing without a plan, or once its agent is gone', async (t) => {
  const { app, preload, plan, run } = prepare(t);
  await run();
  assert.ok(!existsSync(join(app.root, '.reprise')));
  plan();
  writePreload(preload, join(app.root, 'gone.js'), join(app.root, '../plan.json'));
  await run();
});

test('without a plan, a program that was started with the preload sees nothing of it', (t) => {
  const { app, preload } = prepare(t);
  app.write('own.cjs', '');
  app.write(
    'look.js',
    `const { env, execArgv, _preload_modules } = process;
    const globals = Object.getOwnPropertyNames(globalThis);
    const paths = Object.values(module.constructor._pathCache);
    console.log({ ...env }, execArgv, _preload_modules, Object.keys(require.cache), paths, globals);`,
  );
  for (const own of [undefined, '--require ./own.cjs']) {
    app.env.NODE_OPTIONS = own;
    const plain = app.node('look.js');
    app.env.NODE_OPTIONS = withPreload(own, preload);
    assert.deepEqual(app.node('look.js'), plain);
  }
});

for (const [flags, expected] of [
  [[], 'returned'],
  [['--inspect=127.0.0.1:0'], 'derived'],
]) {
  test(`with ${flags[0] ?? 'no inspector'} and no debug session, a computed result is ${expected}`, async (t) => {
    const { app, preload, plan, run } = prepare(t);
    const link = await DebugLink.open(preload, { onThreads() {}, onProblem: assert.fail });
    t.after(() => link.close());
    link.announce(plan(link.path));
    await run(...flags);
    assert.deepEqual(await outcomes(app), Array(3).fill(expected));
  });
}

test('the program runs to its end when the editor is gone, or never answers', async (t) => {
  const { app, plan, run } = prepare(t);
  const path = join(app.root, '../link');
  plan(path);
  await run('--inspect=127.0.0.1:0');
  const silent = createServer((socket) => socket.resume()).listen(path);
  t.after(() => silent.close());
  await run('--inspect=127.0.0.1:0');
  assert.deepEqual(await outcomes(app), Array(3).fill('derived'));
});

test('a thread that does not know its id yet is asked again', async (t) => {
  // The first reading finds what it would while Node is still loading that module in a worker.
  const script = `const answers = [undefined, 7];
    Object.defineProperty(require('node:worker_threads'), 'threadId', { get: () => answers.shift() });
    console.log(require('node:inspector').url());
    process.stdin.resume();`;
  const child = spawn(process.execPath, ['--inspect=127.0.0.1:0', '--eval', script]);
  t.after(() => child.kill());
  const { hostname: host, port, pathname: path } = new URL(String(await once(child.stdout, 'data')));
  const proxy = async () => ({ host, port, path });
  const link = await SessionLink.open({ name: 'worker', user: new UserActivity(), proxy });
  link.close();
  assert.deepEqual(link.address, { pid: child.pid, thread: 7 });
});

test("a launch's own NODE_OPTIONS come from env, or else from envFile", (t) => {
  const app = workspace(t, { '.env': '\ufeffNODE_OPTIONS="--no-warnings"\r\n' });
  const envFile = join(app.root, '.env');
  assert.equal(configuredOptions({ envFile }), '--no-warnings');
  assert.equal(configuredOptions({ envFile, env: { NODE_OPTIONS: '--trace-exit' } }), '--trace-exit');
  assert.equal(configuredOptions({ envFile, env: { NODE_OPTIONS: null } }), '');
});

test('a pause is refused where js-debug has moved a breakpoint, and while the user steps or evaluates', () => {
  const user = new UserActivity();
  const allows = (line) => user.allowsPause({ file: '/app/a.ts', lines: [line, line] });
  const request = (seq, command, args) => user.see({ type: 'request', seq, command, arguments: args });
  request(1, 'setBreakpoints', { source: { path: '/app/dist/a.js' }, breakpoints: [{ line: 3 }] });
  user.see({ type: 'response', request_seq: 1, body: { breakpoints: [{ id: 7 }] } });
  assert.equal(allows(5), true);
  user.see({
    type: 'event',
    event: 'breakpoint',
    body: { breakpoint: { id: 7, line: 5, source: { path: '/app/a.ts' } } },
  });
  assert.deepEqual([4, 5, 6].map(allows), [true, false, true]);
  request(2, 'setBreakpoints', { source: { path: '/app/dist/a.js' }, breakpoints: [] });
  assert.equal(allows(5), true);

  request(3, 'next');
  user.see({ type: 'event', event: 'continued' });
  assert.equal(allows(5), false);
  request(4, 'continue');
  request(5, 'evaluate');
  assert.equal(allows(5), false);
  user.see({ type: 'response', request_seq: 5 });
  assert.equal(allows(5), true);
});
