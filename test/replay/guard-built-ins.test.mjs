// A new Node release fails here until someone has looked at what it added.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { buildSync } from 'esbuild';
import { nodeBinary } from '../support/nodes.mjs';
import { project, workspace } from '../support/workspace.mjs';

const guard = buildSync({
  entryPoints: [path.join(project, 'src/replay/guard/guard.ts')],
  bundle: true,
  platform: 'node',
  write: false,
}).outputFiles[0].text;

const words = (text) => text.trim().split(/\s+/);

const modules = {
  guarded: words(`
    child_process crypto dgram dns dns/promises dtls ffi fs fs/promises inspector inspector/promises module net os
    process quic sqlite trace_events v8 wasi worker_threads`),
  throughGuardedModules: words(`
    _http_agent _http_client _http_server _tls_wrap bench cluster http http2 https repl test tls vfs zlib`),
  withinTheProcess: words(`
    _http_common _http_incoming _http_outgoing _stream_duplex _stream_passthrough _stream_readable _stream_transform
    _stream_wrap _stream_writable _tls_common assert assert/strict async_hooks bench/reporters buffer console constants
    diagnostics_channel domain events path path/posix path/win32 perf_hooks punycode querystring readline
    readline/promises sea stream stream/consumers stream/iter stream/promises stream/web string_decoder sys
    test/reporters timers timers/promises tty url util util/types vm zlib/iter`),
};

/** The functions of `fs` that the guard leaves as they are, without `Sync`. */
const fileFunctions = {
  throughGuardedFunctions: words('createWriteStream WriteStream FileWriteStream Utf8Stream'),
  changeNothing: words(`
    _toUnixTimestamp access close createReadStream Dir Dirent exists fdatasync FileReadStream fstat fsync glob lstat
    openAsBlob opendir read readdir readlink ReadStream readv realpath stat statfs Stats unwatchFile watch watchFile`),
};

/** Each with the first Node that has it, the part that blocks it, and what that reports. */
const waysOut = [
  [20, 'Files', `fs.cpSync('kept.txt', 'copy.txt')`, 'copy files to copy.txt'],
  [20, 'Files', `(await import('node:fs')).writeFileSync('out', '')`, 'write the file out'],
  [20, 'Files', `process.getBuiltinModule('fs').mkdirSync('out')`, 'create the folder out'],
  [
    20,
    'Files',
    `await new Promise((done) => repl().setupHistory('history', done))`,
    'write the file history',
  ],
  [24, 'Files', `fs.mkdtempDisposableSync('out').remove()`, 'create a folder named like out'],
  [24, 'Files', `new fs.Utf8Stream({ dest: 'out', sync: true }).write('x')`, 'write the file out'],
  [26, 'Files', `fs.mkstempSync('out')`, 'create a file named like out'],
  [26, 'Files', `await fs.promises.mkstemp('out')`, 'create a file named like out'],
  [26, 'Files', `zlib.ZipFile.openSync('kept.txt', { writable: true })`, 'write the file kept.txt'],
  [26, 'Files', `localStorage.key = 'x'`, 'use localStorage'],
  [20, 'Network', `net._createServerHandle('127.0.0.1', 0, 4)`, 'listen on a port'],
  [24, 'Network', `new net.BoundSocket({ host: '127.0.0.1' })`, 'listen on a port'],
  [20, 'ProcessStarts', `require('cluster').fork()`, 'start the process main.cjs'],
  [
    20,
    'ProcessStarts',
    `await require('node:test').run({ files: ['../empty.cjs'] }).toArray()`,
    'start the process node',
  ],
  [22, 'Processes', `process.execve(process.execPath, ['node', '../empty.cjs'])`, 'start the process node'],
  [20, 'Processes', `process._kill(process.pid, 15)`, 'signal a process'],
  [20, 'Processes', `require('os').setPriority(19)`, 'change the priority of a process'],
  [
    20,
    'Threads',
    `new (await import('node:worker_threads')).Worker('../empty.cjs')`,
    'start a worker thread',
  ],
  [20, 'Threads', `require('module').register('data:text/javascript,')`, 'start a thread for module hooks'],
  [20, 'Diagnostics', `v8.writeHeapSnapshot()`, 'write a heap snapshot'],
  [20, 'Diagnostics', `v8.setHeapSnapshotNearHeapLimit(1)`, 'write a heap snapshot'],
  [20, 'Diagnostics', `v8.takeCoverage()`, 'write a coverage report'],
  [20, 'Diagnostics', `v8.setFlagsFromString('--trace-turbo')`, 'write a V8 log'],
  [20, 'Diagnostics', `process.report.writeReport()`, 'write a diagnostic report'],
  [20, 'Diagnostics', `process.report.reportOnUncaughtException = true`, 'write a diagnostic report'],
  [
    20,
    'Diagnostics',
    `require('trace_events').createTracing({ categories: ['node'] }).enable()`,
    'write a trace event log',
  ],
  [20, 'Diagnostics', `require('inspector').open(0, '127.0.0.1')`, 'listen for a debugger'],
  [20, 'Diagnostics', `require('inspector/promises').open(0, '127.0.0.1')`, 'listen for a debugger'],
  [22, 'Diagnostics', `require('module').enableCompileCache('cache')`, 'write a compile cache'],
  [20, 'NativeBuiltIns', `process.binding('fs').mkdir('out', 0o777, false)`, `call process.binding('fs')`],
  [
    20,
    'NativeBuiltIns',
    `new (require('wasi').WASI)({ version: 'preview1' })`,
    'call the native module node:wasi',
  ],
  [
    22,
    'NativeBuiltIns',
    `new (await import('node:sqlite')).DatabaseSync('out')`,
    'call the native module node:sqlite',
  ],
  [
    22,
    'NativeBuiltIns',
    `await process.getBuiltinModule('node:sqlite').backup({}, 'out')`,
    'call the native module node:sqlite',
  ],
  [26, 'NativeBuiltIns', `require('node:ffi').dlopen('./absent.so', {})`, 'call the native module node:ffi'],
];

/** Runs the expressions in a process that has only one part of the guard, and gives the first report of each. */
function attempt(t, major, part, phase, expressions) {
  const app = workspace(t, {
    'guard.cjs': guard,
    'empty.cjs': '',
    'data/kept.txt': 'kept',
    'preload.cjs': `
      process.chdir('data');
      globalThis.heard = [];
      require('./guard.cjs').guard${part}({ phase: () => '${phase}', onBlocked: (what) => heard.push(what) });`,
    'main.cjs': `
      const [fs, net, v8, zlib] = ['fs', 'net', 'v8', 'zlib'].map((name) => require(name));
      const { PassThrough } = require('stream');
      const repl = () => require('repl').start({ input: new PassThrough(), output: new PassThrough() });
      process.on('uncaughtException', () => {});
      const results = [];
      process.on('exit', () => fs.writeSync(1, JSON.stringify(results)));
      (async () => {
        for (const run of [${expressions.map((expression) => `async () => { ${expression} }`)}]) {
          heard.length = 0;
          await run().catch(() => {});
          results.push(heard[0]?.replace('.exe', ''));
        }
        process.exit();
      })();`,
  });
  const flags = major >= 26 ? [`--localstorage-file=${path.join(app.root, 'data/storage')}`] : [];
  const { stdout, stderr } = app.run(nodeBinary(major), ...flags, '--require', './preload.cjs', 'main.cjs');
  assert.deepEqual(fs.readdirSync(path.join(app.root, 'data')), ['kept.txt']);
  assert.equal(app.read('data/kept.txt'), 'kept');
  assert.ok(stdout, stderr);
  return JSON.parse(stdout);
}

for (const major of [20, 22, 24, 26]) {
  test(`every built-in module and fs function of Node ${major} is classified`, (t) => {
    const app = workspace(t, {
      'guard.cjs': guard,
      'main.cjs': `
        const fs = require('fs');
        require('./guard.cjs').installGuard({ phase: () => 'call', onBlocked() {} });
        // Unlike builtinModules, this lists those that need a flag or the node: prefix.
        const modules = Object.keys(process.binding('natives')).filter((name) => !/^(internal\\/|configs?$)/.test(name));
        const isUnguarded = ([, value]) => typeof value === 'function' && !require('util').types.isProxy(value);
        const functions = [fs, fs.promises].flatMap(Object.entries).filter(isUnguarded).map(([name]) => name);
        console.log(JSON.stringify([[...modules, ...require('module').builtinModules], functions]));`,
    });
    const { stdout, stderr } = app.run(nodeBinary(major), 'main.cjs');
    assert.equal(stderr, '');
    const [names, functions] = JSON.parse(stdout);
    const unknown = (found, classes) => found.filter((name) => !Object.values(classes).flat().includes(name));
    assert.deepEqual(
      unknown(
        names.map((name) => name.replace('node:', '')),
        modules,
      ),
      [],
    );
    assert.deepEqual(
      unknown(
        functions.map((name) => name.replace(/Sync$/, '')),
        fileFunctions,
      ),
      [],
    );
  });

  for (const part of new Set(waysOut.map(([, name]) => name))) {
    test(`on Node ${major}, guard${part} works on its own from a preload`, (t) => {
      const ways = waysOut.filter(([since, name]) => since <= major && name === part);
      const expressions = ways.map(([, , expression]) => expression);
      const reports = ways.map(([, , , what]) => what);
      for (const phase of ['load', 'call']) {
        assert.deepEqual(attempt(t, major, part, phase, expressions), reports, phase);
      }
    });
  }
}
