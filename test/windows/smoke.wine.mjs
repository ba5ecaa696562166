// `npm run test:windows`. It is no part of `npm test`, since it needs Wine.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { buildSync } from 'esbuild';
import { afterEdit, assertAllSame, callsOf, deviations } from '../support/recorded.mjs';
import { cli, project, workspace } from '../support/workspace.mjs';
import { onWindows, stopWine, windowsPath } from './wine.mjs';

after(stopWine);

const files = {
  'data/rates.json': '{ "eu": 5 }',
  'src/lib.js': `
    const fs = require('node:fs');
    const os = require('node:os');
    const path = require('node:path');
    exports.rate = (file) => JSON.parse(fs.readFileSync(file, 'utf8')).eu * 2;
    exports.dataFile = (name) => path.join(__dirname, '..', 'data', name);
    exports.nameOf = (file) => path.basename(file);
    exports.lines = (items) => items.join(os.EOL);
    exports.isWindows = () => process.platform === 'win32';
    exports.price = (n) => n.toLocaleString();
    exports.unrelated = () => 'before';`,
  'main.js': `
    const lib = require('./src/lib');
    const file = lib.dataFile('rates.json');
    console.log(lib.rate(file), lib.nameOf(file), lib.price(1234.5));
    console.log(JSON.stringify(lib.lines(['a', 'b'])), lib.isWindows());`,
};

function systems(t, contents = files) {
  const linux = workspace(t, contents, { name: 'my app' });
  return { Linux: linux, Windows: onWindows(linux) };
}

for (const [from, to] of [
  ['Windows', 'Windows'],
  ['Windows', 'Linux'],
  ['Linux', 'Windows'],
]) {
  test(`recorded on ${from} and replayed on ${to}, a bug shows and an unrelated edit does not`, (t) => {
    const { [from]: recording, [to]: replaying } = systems(t);
    const { status, stdout, stderr } = recording.record('node', 'main.js');
    assert.equal(status, 0, stderr);
    assert.match(stdout, /^10 rates.json/);
    assert.deepEqual(callsOf(recording, 'src/lib.js#isWindows'), [`() returned ${from === 'Windows'}`]);
    replaying.edit('src/lib.js', 'before', 'after');
    assert.equal(assertAllSame(replaying).totals.same, 6);
    const report = afterEdit(replaying, 'src/lib.js', { '* 2': '* 3' });
    assert.deepEqual([deviations(report), report.status], [['rate changed: result'], 1]);
  });
}

test('with a lower-case drive letter, no path of the machine reaches a trace', (t) => {
  const { Linux, Windows } = systems(t);
  const main = windowsPath(join(Linux.root, 'main.js')).replace('Z:', 'z:');
  assert.equal(Windows.record('node', main).status, 0);
  assert.equal(Linux.run('grep', '-ril', 'my app', '.reprise/traces', '.reprise/scenarios').stdout, '');
  assert.equal(assertAllSame(Linux).totals.same, 6);
});

test('a call that was recorded in another locale replays in it', (t) => {
  const { Linux, Windows } = systems(t);
  Linux.env.LC_ALL = 'de_DE.UTF-8';
  assert.match(Linux.record('node', 'main.js').stdout, /1\.234,5/);
  Linux.env.LC_ALL = 'C';
  Linux.edit('src/lib.js', 'before', 'after');
  assertAllSame(Windows, 'src/lib.js#price');
});

test('accept waits for another process that has the trace open', (t) => {
  const { Linux, Windows } = systems(t, {
    ...files,
    'hold.js': `
      const fs = require('node:fs');
      const folder = '.reprise/traces/src/lib.js/';
      const open = fs.openSync(folder + fs.readdirSync(folder).find((name) => name.startsWith('rate')), 'r');
      const child = require('node:child_process').spawn(process.execPath, [process.argv[2], 'accept', 'src/lib.js#rate'], { stdio: 'inherit' });
      const drafts = setInterval(() => {
        if (!fs.readdirSync(folder).some((name) => !name.endsWith('.json'))) return;
        clearInterval(drafts);
        setTimeout(() => { console.log('held'); fs.closeSync(open); }, 300);
      }, 20);
      child.on('exit', (code) => process.exit(code));`,
  });
  Windows.record('node', 'main.js');
  Linux.edit('src/lib.js', '* 2', '* 3');
  const { status, stdout, stderr } = Windows.node('hold.js', windowsPath(cli));
  assert.equal(status, 0, stderr);
  assert.match(stdout, /^held/m);
  assertAllSame(Linux, 'src/lib.js#rate');
});

test('programs that start together all link to the editor through its named pipe', (t) => {
  const { Linux, Windows } = systems(t, { 'main.js': `setInterval(() => {}, 1000);` });
  const contents = `
    import { spawn } from 'node:child_process';
    import { resolve } from 'node:path';
    import { defaultConfig } from './src/model/config';
    import { withPreload } from './src/model/node-options';
    import { DebugLink } from './src/record/debug-link/link';
    import { writePreload } from './src/record/debug-link/preload';
    import { startRecording } from './src/record/recording';
    const [preload, planFile] = [resolve('../preload.cjs'), resolve('../plan.json')];
    let linked = 0;
    const children = [];
    function finish() {
      console.log(linked);
      children.forEach((child) => child.kill());
      process.exit();
    }
    writePreload(preload, process.argv[2], planFile);
    DebugLink.open(preload, { onThreads: (count) => (linked = count) === 8 && finish(), onProblem: console.error }).then((link) => {
      const workspaces = [{ root: process.cwd(), config: defaultConfig }];
      link.announce(startRecording({ workspaces, link: link.path, planFile }).plan);
      const env = { ...process.env, NODE_OPTIONS: withPreload('', preload) };
      while (children.length < 8) children.push(spawn(process.execPath, ['main.js'], { env, stdio: 'ignore' }));
      // A busy editor accepts nobody, so the first programs hold every instance of the pipe.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2000);
      setTimeout(finish, 60_000);
    });`;
  const outfile = join(Linux.root, '../editor.cjs');
  buildSync({
    stdin: { contents, resolveDir: project },
    outfile,
    bundle: true,
    platform: 'node',
    mainFields: ['module', 'main'],
  });
  const { stdout, stderr } = Windows.node(windowsPath(outfile), windowsPath(join(project, 'dist/agent.js')));
  assert.equal(stdout, '8\n', stderr);
});
