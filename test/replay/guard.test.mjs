import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import dgram from 'node:dgram';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { buildSync } from 'esbuild';
import { project, workspace } from '../support/workspace.mjs';

const guard = buildSync({
  entryPoints: [path.join(project, 'src/replay/guard/guard.ts')],
  bundle: true,
  platform: 'node',
  write: false,
}).outputFiles[0].text;

/** Tries each expression in a guarded process, and gives how it ended and what the guard reported. */
async function attempt(t, phase, expressions) {
  const app = workspace(t, {
    'guard.cjs': guard,
    'data/kept.txt': 'kept',
    'data/child.cjs': `require('fs').writeFileSync('child.txt', '')`,
    'main.mjs': `
      import fs, { writeFileSync } from 'node:fs'; import fsp from 'node:fs/promises'; import { promisify } from 'node:util';
      import net from 'node:net'; import tls from 'node:tls'; import http from 'node:http'; import http2 from 'node:http2';
      import dgram from 'node:dgram'; import dns from 'node:dns'; import cp from 'node:child_process';
      import { Worker } from 'node:worker_threads'; import { finished } from 'node:stream/promises';
      import guard from './guard.cjs';
      process.chdir('data');
      let heard; const results = []; const { reallyExit } = process;
      guard.installGuard({ phase: () => '${phase}', onBlocked: (what) => heard.push(what), onExit: (code) => heard.push('exit ' + code) });
      for (const run of [${expressions.map((expression) => `async () => ${expression}`)}]) {
        heard = [];
        results.push([await run().then((value) => typeof value === 'string' ? value : 'done', (error) => error.name), ...heard]);
      }
      fs.writeSync(1, JSON.stringify(results));
      reallyExit(0);`,
  });
  const data = path.join(app.root, 'data');
  const state = () => fs.readdirSync(data).map((name) => [name, fs.statSync(path.join(data, name)).ctimeMs]);
  const before = state();
  const { stdout } = await promisify(execFile)(process.execPath, ['main.mjs'], { cwd: app.root });
  assert.deepEqual(state(), before, 'no file changed');
  return Object.fromEntries(JSON.parse(stdout).map((result, index) => [expressions[index], result]));
}

const writes = {
  [`writeFileSync('out.txt', 'x')`]: 'write the file out.txt',
  [`fs.appendFileSync(new URL('data/kept.txt', import.meta.url), 'x')`]: 'append to the file kept.txt',
  [`promisify(fs.unlink)('kept.txt')`]: 'delete the file kept.txt',
  [`fsp.rename('kept.txt', 'moved.txt')`]: 'rename kept.txt',
  [`fsp.cp('kept.txt', 'copy.txt')`]: 'copy files to copy.txt',
  [`fs.mkdirSync('folder')`]: 'create the folder folder',
  [`fs.openSync('kept.txt', fs.constants.O_RDWR | fs.constants.O_TRUNC)`]: 'write the file kept.txt',
  [`fs.readFileSync('kept.txt', { flag: 'w+' })`]: 'write the file kept.txt',
  [`fs.fchmodSync(fs.openSync('kept.txt'), 0o600)`]: 'write to an open file',
  [`(await fsp.open('kept.txt')).chmod(0o600)`]: 'write the file kept.txt',
  [`(await fsp.open('kept.txt', 'w')).writeFile('x')`]: 'write the file kept.txt',
  [`finished(fs.createWriteStream('out.txt').end('x'))`]: 'write the file out.txt',
  [`process.chdir('..')`]: 'change the working folder',
  [`process.kill(process.pid)`]: 'signal a process',
  [`http.createServer().listen(0, '127.0.0.1')`]: 'listen on a port',
};

for (const [phase, outcome] of [
  ['load', 'done'],
  ['call', 'BlockedError'],
]) {
  test(`in phase ${phase}, a write or a listen ends as ${outcome} and has no effect`, async (t) => {
    const results = await attempt(t, phase, Object.keys(writes));
    for (const [expression, what] of Object.entries(writes)) {
      assert.deepEqual(results[expression].slice(0, 2), [outcome, what], expression);
    }
  });

  test(`in phase ${phase}, nothing reaches a server`, async (t) => {
    let arrivals = 0;
    const server = net.createServer((socket) => (arrivals++, socket.end())).listen(0, '127.0.0.1');
    const udp = dgram.createSocket('udp4', () => arrivals++).bind(0, '127.0.0.1');
    t.after(() => (server.close(), udp.close()));
    await Promise.all([once(server, 'listening'), once(udp, 'listening')]);
    const { port } = server.address();
    const connects = [
      `net.connect(${port}, '127.0.0.1').write('x')`,
      `tls.connect(${port}, '127.0.0.1')`,
      `http.get('http://127.0.0.1:${port}/')`,
      `http2.connect('http://127.0.0.1:${port}')`,
    ];
    const others = [
      `fetch('http://127.0.0.1:${port}/a?token=secret')`,
      `dgram.createSocket('udp4').send('x', ${udp.address().port}, '127.0.0.1')`,
      `{ const resolver = new dns.promises.Resolver(); resolver.setServers(['127.0.0.1:${udp.address().port}']); await resolver.resolve4('shop.test') }`,
    ];
    assert.deepEqual(Object.values(await attempt(t, phase, [...connects, ...others])), [
      ...connects.map(() => [outcome, `connect to 127.0.0.1:${port}`]),
      ['BlockedError', `fetch http://127.0.0.1:${port}/a`],
      [outcome, 'send a UDP message'],
      ['BlockedError', 'look up the host shop.test'],
    ]);
    assert.equal(arrivals, 0);
  });

  test(`in phase ${phase}, no process starts or ends, and reads go on`, async (t) => {
    const node = `start the process ${path.basename(process.execPath)}`;
    const expected = {
      [`cp.execFileSync(process.execPath, ['child.cjs'])`]: ['BlockedError', node],
      [`promisify(cp.execFile)(process.execPath, ['child.cjs'])`]: ['BlockedError', node],
      [`new Worker('./child.cjs')`]: ['BlockedError', 'start a worker thread'],
      [`process.exit(3)`]: ['ExitSignal', 'exit 3'],
      [`process.abort()`]: ['ExitSignal', 'exit 134'],
      [`fs.readFileSync('kept.txt', 'utf8')`]: ['kept'],
      [`fsp.readFile('kept.txt', 'utf8')`]: ['kept'],
      [`(await fs.createReadStream('kept.txt').toArray()).join()`]: ['kept'],
      [`guard.unguarded(() => (fs.writeFileSync('../own.txt', 'own'), fs.readFileSync('../own.txt', 'utf8')))`]:
        ['own'],
    };
    assert.deepEqual(await attempt(t, phase, Object.keys(expected)), expected);
  });
}
