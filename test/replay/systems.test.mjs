// Recordings from another system.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import path from 'node:path';
import { test } from 'node:test';
import { installedNode, installedNodes } from '../../src/common/installed-nodes.ts';
import { defaultConfig } from '../../src/model/config.ts';
import { Replayer } from '../../src/replay/host/replayer.ts';
import { readTraces } from '../../src/store/store.ts';
import { nodeBinary } from '../support/nodes.mjs';
import { callsIn } from '../support/recorded.mjs';
import { assertStepsSame } from '../support/served.mjs';
import { filesIn } from '../support/traces.mjs';
import { project, workspace } from '../support/workspace.mjs';

test('the releases of nvm, fnm and Volta are found, and the nearest to a version', (t) => {
  const files = [
    '.volta/tools/image/node/24.1.0/bin/node',
    '.local/share/fnm/node-versions/v22.10.0/installation/bin/node',
    '.nvm/versions/node/v22.9.0/bin/node',
    'Roaming/nvm/v20.19.0/node.exe',
  ];
  const { root } = workspace(
    t,
    Object.fromEntries([...files, '.nvm/versions/node/v18.0.0/x'].map((file) => [file, ''])),
  );
  const nodes = installedNodes({ APPDATA: path.join(root, 'Roaming') }, root);
  const paths = files.map((file) => path.join(root, file));
  assert.deepEqual(
    nodes.map(({ executable }) => executable),
    paths,
  );
  assert.deepEqual(
    ['v22.9.0', 'v22.1.0', 'v2.0.0'].map((version) => installedNode(version, nodes)),
    [paths[2], paths[1], undefined],
  );
});

test('a change on another Node names both versions, and the editor replays on the recorded one', async (t) => {
  const main = `function major() { return parseInt(process.versions.node); }\nfunction other() { return 1; }\nmajor();`;
  const recorded = process.versions.node.startsWith('26.') ? 22 : 26;
  const app = workspace(t, { 'main.js': main });
  app.run(
    nodeBinary(recorded),
    path.join(project, 'dist/cli.js'),
    'record',
    '--',
    nodeBinary(recorded),
    'main.js',
  );
  app.edit('main.js', 'return 1', 'return 2');
  const [call] = callsIn(app.replay(), 'major');
  assert.equal(call.verdict, 'changed');
  assert.match(
    call.notes[0],
    new RegExp(`recorded with Node ${recorded} and replayed with Node ${parseInt(process.versions.node)}`),
  );

  const replayer = new Replayer({
    root: app.root,
    dist: path.join(project, 'dist'),
    prefersRecordedNode: true,
  });
  t.after(() => replayer.dispose());
  const [report] = await replayer.replay((await readTraces(app.root)).traces, { config: defaultConfig });
  assert.deepEqual(
    report.calls.map(({ verdict }) => verdict),
    ['same'],
  );
});

test('a scenario sees the platform and the line ending of its recording', (t) => {
  const main = `import { EOL } from 'node:os';\nconsole.log(process.platform, EOL.length);\nconst unrelated = 1;`;
  const app = workspace(t, { 'main.mjs': main });
  const { stdout } = app.record('node', 'main.mjs');
  const [other, printed] = process.platform === 'win32' ? ['linux', 'linux 1'] : ['win32', 'win32 2'];
  const file = `.reprise/scenarios/${Object.keys(filesIn(app, '.reprise/scenarios'))[0]}`;
  app.edit(file, stdout.trim(), printed);
  app.edit(file, `"${process.platform}"`, `"${other}"`);
  app.edit('main.mjs', '= 1', '= 2');
  assertStepsSame(app);
});

test('the locale is set in a process that did not start with it', () => {
  const script = `require('./src/edges/locale.ts').useLocale('de-DE');
    console.log((1234.5).toLocaleString(), new Intl.NumberFormat().format(0.5), (0.5).toLocaleString('en'),
      new Date(0).toLocaleDateString(undefined, { timeZone: 'UTC' }), Intl.DateTimeFormat().resolvedOptions().locale);`;
  const options = { cwd: project, env: { ...process.env, LC_ALL: 'C' }, encoding: 'utf8' };
  assert.equal(
    execFileSync(process.execPath, ['--import', 'tsx', '-e', script], options),
    '1.234,5 0,5 0.5 1.1.1970 de-DE\n',
  );
});

test("the editor's own executable is debugged through a script that makes it run as Node", (t) => {
  const app = workspace(t, { 'show.js': 'console.log(process.env.ELECTRON_RUN_AS_NODE, process.argv[2]);' });
  const script = `const { runtimeFor } = require('./src/editor/debug/runtime.ts');
    console.log(JSON.stringify([runtimeFor(process.execPath, {}, true), runtimeFor('node', {}, true)]));`;
  const options = { cwd: project, env: { ...process.env, XDG_CACHE_HOME: app.root } };
  const [own, other] = JSON.parse(execFileSync(process.execPath, ['--import', 'tsx', '-e', script], options));
  assert.deepEqual(other, { runtimeExecutable: 'node', env: {} });
  const launch = { cwd: app.root, env: own.env, encoding: 'utf8', shell: process.platform === 'win32' };
  assert.equal(execFileSync(own.runtimeExecutable, ['show.js', 'job'], launch), '1 job\n');
});
