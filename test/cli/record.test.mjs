import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { filesIn, listed, start } from '../support/traces.mjs';
import { cli, project, workspace } from '../support/workspace.mjs';

const files = {
  'lib.js': `exports.double = (n) => n * 2;
    exports.roll = () => Math.random();
    exports.idle = () => 0;`,
  'other.js': 'exports.never = () => 1;',
  'main.js': `const { double, roll } = require('./lib');
    for (let n = 0; n < 5; n++) { double(n); roll(); }`,
};
const posixOnly = { skip: process.platform === 'win32' && 'Windows has no signals' };

test('stdin, stdout, arguments and the exit code pass through untouched', (t) => {
  const echo =
    "process.stdout.write(process.argv.slice(2).join('|')); process.stdin.pipe(process.stdout); process.exitCode = 7;";
  const app = workspace(t, { 'echo.js': echo });
  const input = Buffer.from([0, 255, 13, 10]);
  const args = [cli, 'record', '--', 'node', 'echo.js', '--json', 'a b', '--', '$HOME'];
  const { status, stdout } = spawnSync(process.execPath, args, { cwd: app.root, env: app.env, input });
  assert.deepEqual([status, stdout], [7, Buffer.concat([Buffer.from('--json|a b|--|$HOME'), input])]);
});

test('it works through npm, from a path with spaces, with NODE_OPTIONS already set', (t) => {
  const manifest = JSON.stringify({ scripts: { go: 'node main.js && node -p "process.title"' } });
  const app = workspace(
    t,
    { ...files, 'package.json': manifest },
    { name: 'my app #é', env: { NODE_OPTIONS: '--title=kept' } },
  );
  const installed = path.join(
    app.root,
    'node_modules',
    'the "tool"'.replaceAll('"', process.platform === 'win32' ? '' : '"'),
  );
  fs.cpSync(path.join(project, 'dist'), installed, { recursive: true });
  const { stdout, stderr } = app.node(
    path.join(installed, 'cli.js'),
    'record',
    '--',
    'npm',
    'run',
    '--silent',
    'go',
  );
  assert.equal(stdout.trim(), 'kept', stderr);
  assert.deepEqual(listed(app), { 'lib.js#double': 5, 'lib.js#roll': 5 });
});

test('a signal reaches the program once, and its calls are stored', posixOnly, async (t) => {
  const server =
    "require('./main'); process.on('SIGINT', () => { console.log('bye'); process.exit(9); }); console.log('up'); setInterval(() => {}, 1000);";
  for (const [signal, expected] of [
    ['SIGINT', { status: 9, signal: null, stdout: 'up\nbye\n' }],
    ['SIGTERM', { status: null, signal: 'SIGTERM', stdout: 'up\n' }],
  ]) {
    const app = workspace(t, { ...files, 'server.js': server });
    const recorder = start(t, app, cli, 'record', '--', 'node', 'server.js');
    await recorder.says(/up/);
    recorder.child.kill(signal);
    const { stderr, ...ending } = await recorder.done;
    assert.deepEqual(ending, expected);
    // The handler of SIGINT is a call too.
    assert.match(stderr, signal === 'SIGINT' ? /Kept 11 new calls/ : /Kept 10 new calls/);
  }
});

test('recording the same program again changes nothing on disk, and git sees only traces and scenarios', (t) => {
  const app = workspace(t, files);
  app.record('node', 'main.js');
  const before = filesIn(app, '.reprise/traces');
  const scenarios = filesIn(app, '.reprise/scenarios');
  assert.match(app.record('node', 'main.js').stderr, /No new calls/);
  assert.deepEqual(filesIn(app, '.reprise/traces'), before);
  assert.deepEqual(filesIn(app, '.reprise/scenarios'), scenarios);
  assert.ok(!JSON.stringify(before).includes(path.basename(path.dirname(app.root))));
  app.run('git', 'init');
  const seen = app
    .run('git', 'ls-files', '--others', '--exclude-standard', '.reprise')
    .stdout.trim()
    .split('\n');
  assert.deepEqual(seen, [
    '.reprise/.gitignore',
    '.reprise/code.json',
    ...Object.keys(scenarios).map((file) => `.reprise/scenarios/${file}`),
    ...Object.keys(before).map((file) => `.reprise/traces/${file}`),
  ]);
});

test("recording again after a callee's edit renews its caller's baseline", (t) => {
  const app = workspace(t, { 'main.js': 'const rate = () => 2; const price = (n) => n * rate(); price(3);' });
  app.record('node', 'main.js');
  app.edit('main.js', '=> 2', '=> 5');
  assert.equal(app.replay().totals.changed, 2);
  app.record('node', 'main.js');
  assert.deepEqual([app.replay().totals.same, app.replay().status], [2, 0]);
});

test('--include, --exclude and --max-calls choose what is kept, over the config', (t) => {
  const app = workspace(t, {
    ...files,
    'reprise.config.json': '{ "include": ["other.js"], "limits": { "maxCalls": 4 } }',
  });
  app.reprise(
    'record',
    '--include',
    path.join(app.root, 'lib.js'),
    '--exclude',
    'lib.js#roll',
    '--max-calls',
    '2',
    '--',
    'node',
    'main.js',
  );
  assert.deepEqual(listed(app), { 'lib.js#double': 2 });
});

test('it says why a chosen function has no calls', (t) => {
  const app = workspace(t, {
    ...files,
    'src/built.ts': 'export const built = (n: number) => n;',
    'dist/built.js': 'exports.built = (n) => n;\nexports.built(1);\n//# sourceMappingURL=built.js.map',
  });
  const words = (...args) => app.reprise('record', ...args).stderr;
  const all = words('--', 'node', 'main.js');
  assert.match(all, /Never called: lib\.js#idle\./);
  assert.match(all, /Never loaded: other\.js, src\/built\.ts\./);
  assert.match(
    words('--include', 'lib.js#dobule', '--', 'node', 'main.js'),
    /lib\.js#dobule: It matches no function/,
  );
  assert.match(
    words('--include', 'src', '--', 'node', 'dist/built.js'),
    /src\/built\.ts: .*dist\/built\.js.*source map/,
  );
  assert.match(words('--', 'git', '--version'), /No Node process loaded a file/);
});

test('it says which new calls will not replay', (t) => {
  const app = workspace(t, {
    'main.js': "const serve = () => !require('net').createServer().listen(0, '127.0.0.1').unref(); serve();",
  });
  assert.match(app.record('node', 'main.js').stderr, /1 call unreplayable:\n.*main\.js#serve: /);
});

test('wrong use exits 2 with the cause, and a missing command exits 127', (t) => {
  const app = workspace(t, files);
  const uses = [
    [['record'], /missing required argument/],
    [['record', '--max-calls', '0', '--', 'node'], /whole number from 1/],
    [['replay', '--jsn'], /Did you mean --json/],
    [['replay', '--shard', '3/2'], /i from 1 to n/],
    [['replay', '../elsewhere'], /outside the workspace/],
    [['replay'], /Nothing is recorded/],
    [['replay', '--run'], /No run with calls/],
    [['forget'], /--all/],
    [[], /Usage/],
  ];
  for (const [args, cause] of uses) {
    const { status, stdout, stderr } = app.reprise(...args);
    assert.deepEqual([status, stdout], [2, ''], args.join(' '));
    assert.match(stderr, cause);
  }
  assert.equal(app.record('no-such-command').status, 127);
  app.write('reprise.config.json', '{ "secret": {} }');
  assert.match(app.record('node', 'main.js').stderr, /Did you mean "secrets"/);
});
