import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { openSpool } from '../../src/store/spool.ts';
import { encode } from '../../src/values/codec.ts';
import { snapshot } from '../../src/values/snapshot.ts';

export const stored = (roots) => encode(snapshot(roots));

/** A call of version `v1` whose id and key follow from its one argument, unless `more` says otherwise. */
export function callOf(arg, more = {}) {
  return {
    id: `${more.version ?? 'v1'}-${arg}`,
    key: `key-${arg}`,
    inputsKey: `key-${arg}`,
    version: 'v1',
    run: 'first',
    order: 1,
    pid: 1,
    thread: 0,
    time: '2020-01-01T00:00:00.000Z',
    duration: 0,
    traits: [],
    inputs: stored({ args: [arg] }),
    outcome: { kind: 'returned' },
    outputs: stored({ result: arg }),
    ambient: { zone: 'UTC', locale: 'en-US' },
    ...more,
  };
}

export const versionOf = (id) => ({ id, source: `(x) => x // ${id}`, params: ['x'], body: id });

export function traceOf(id, calls, history = []) {
  const versions = [...new Set([...history, ...calls].map((call) => call.version))].map(versionOf);
  return { id, versions, calls, history };
}

/** Spools calls as the agent does, and leaves the spool open. */
export function spoolOf(root, run, id, calls, maxCalls = 50) {
  const spool = openSpool(root, run);
  spool.write({ type: 'start', run, pid: process.pid, thread: 0, time: new Date().toISOString(), maxCalls });
  spool.write({ type: 'version', function: id, version: versionOf('v1') });
  calls.forEach((call, order) => spool.write({ type: 'call', function: id, call: { ...call, run, order } }));
  return spool;
}

/** The text of every file below a folder of the workspace, by relative path. */
export function filesIn(app, folder) {
  const top = path.join(app.root, folder);
  const names = fs.existsSync(top) ? fs.readdirSync(top, { recursive: true }).sort() : [];
  const files = names.filter((name) => fs.statSync(path.join(top, name)).isFile());
  return Object.fromEntries(
    files.map((name) => [name.replaceAll('\\', '/'), app.read(path.join(folder, name))]),
  );
}

/** `reprise list`, as calls by function id. */
export function listed(app, ...targets) {
  const { functions } = JSON.parse(app.reprise('list', '--json', ...targets).stdout);
  return Object.fromEntries(functions.map(({ id, calls }) => [id, calls]));
}

export function git(app, ...args) {
  const identity = [
    '-c',
    'user.name=Test',
    '-c',
    'user.email=test@example.com',
    '-c',
    'commit.gpgsign=false',
  ];
  return app.run('git', ...identity, ...args);
}

export function commitAll(app) {
  if (!fs.existsSync(path.join(app.root, '.git'))) git(app, 'init', '--initial-branch=main');
  git(app, 'add', '-A');
  assert.equal(git(app, 'commit', '-m', 'Save').status, 0);
}

/** Starts Node in the workspace without waiting for it. */
export function start(t, app, ...args) {
  const child = spawn(process.execPath, args, { cwd: app.root, env: app.env });
  t.after(() => child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (text) => (output[name] += text));
  return {
    child,
    output,
    exited: once(child, 'exit'),
    done: once(child, 'close').then(([status, signal]) => ({ status, signal, ...output })),
    says: (pattern) =>
      until(
        () => pattern.exec(output.stdout),
        () => `${pattern} in ${JSON.stringify(output)}`,
      ),
  };
}

export async function until(condition, describe = () => String(condition)) {
  for (let tries = 0; tries < 12_000; tries++) {
    const found = condition();
    if (found) return found;
    await sleep(5);
  }
  assert.fail(`Gave up waiting for ${describe()}`);
}
