import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { readTrace, tracePath } from '../../src/store/store.ts';
import { commitAll, filesIn, git, listed } from '../support/traces.mjs';
import { workspace } from '../support/workspace.mjs';

const files = {
  'lib.js': 'exports.double = (n) => n * 2;\nexports.negate = (n) => -n;',
  'main.js':
    "const lib = require('./lib'); for (const n of process.argv.slice(2)) { lib.double(+n); lib.negate(+n); }",
};

function recorded(t, ...numbers) {
  const app = workspace(t, files);
  app.record('node', 'main.js', ...numbers);
  return app;
}

test('accept takes one call, a function or all, and keeps the old baselines in history', (t) => {
  const app = recorded(t, '1', '2');
  app.write('lib.js', 'exports.double = (n) => n * 3;\nexports.negate = (n) => 1 - n;');
  const changedAfter = (...args) => [app.reprise('accept', ...args).status, app.replay().totals.changed];
  assert.deepEqual(changedAfter('--call', 'nope'), [2, 4]);
  assert.deepEqual(changedAfter('--call', app.replay().functions[0].calls[0].id), [0, 3]);
  assert.deepEqual(changedAfter('lib.js#double'), [0, 2]);
  assert.deepEqual(changedAfter(), [0, 0]);
  const { calls, history, versions } = readTrace(app.root, 'lib.js#double');
  assert.deepEqual(
    [calls, history].map((list) => list.map(({ outputs }) => outputs.json.result)),
    [
      [3, 6],
      [2, 4],
    ],
  );
  assert.deepEqual(
    versions.map(({ source }) => source),
    ['exports.double = (n) => n * 2;', 'exports.double = (n) => n * 3;'],
  );
  assert.equal(app.replay('--run').status, 0);

  const before = filesIn(app, '.reprise/traces');
  app.record('node', 'main.js', '1', '2');
  assert.deepEqual(filesIn(app, '.reprise/traces'), before);
  app.write('lib.js', files['lib.js']);
  assert.equal(app.replay().totals.changed, 4);
});

test('accepted baselines outlast a full quota and a short history', (t) => {
  const app = recorded(t, '1');
  app.write('reprise.config.json', '{ "limits": { "maxCalls": 1, "history": 0 } }');
  app.edit('lib.js', '* 2', '* 3');
  app.reprise('accept');
  app.edit('lib.js', '* 3', '* 4');
  for (const n of ['5', '1']) app.record('node', 'main.js', n);
  const { calls, history } = readTrace(app.root, 'lib.js#double');
  assert.deepEqual(
    [...calls, ...history].filter(({ accepted }) => accepted).map(({ outputs }) => outputs.json.result),
    [3],
  );
});

test('code that does not load has nothing to accept', (t) => {
  const app = recorded(t, '1');
  app.write('lib.js', 'exports.double = (');
  const { status, stderr } = app.reprise('accept');
  assert.equal(status, 1);
  assert.match(stderr, /gave no result to accept/);
});

test('forget drops a call, a function or everything', (t) => {
  const app = recorded(t, '1', '2');
  app.reprise('forget', '--call', readTrace(app.root, 'lib.js#double').calls[0].id);
  assert.deepEqual(listed(app), { 'lib.js#double': 1, 'lib.js#negate': 2 });
  app.reprise('forget', 'lib.js#negate');
  assert.deepEqual(listed(app), { 'lib.js#double': 1 });
  assert.equal(app.reprise('forget', 'lib.js#negate').status, 2);
  app.reprise('forget', '--all');
  assert.deepEqual(fs.readdirSync(path.join(app.root, '.reprise/traces')), []);
});

test('a damaged trace is named and left alone, the others work, and replay fails', (t) => {
  const app = recorded(t, '1');
  const file = path.relative(app.root, tracePath(app.root, 'lib.js#double')).replaceAll('\\', '/');
  const whole = app.read(file);
  for (const [text, cause] of [
    [whole.slice(0, 200), 'truncated'],
    [whole.replace('"format": 1', '"format": 99'), 'format version 99'],
  ]) {
    app.write(file, text);
    const { status, totals, stderr } = app.replay();
    assert.deepEqual([status, totals.same > 0], [2, true]);
    assert.ok(stderr.includes(file) && stderr.includes(cause), stderr);
    assert.ok(app.record('node', 'main.js', '2').stderr.includes(cause));
    for (const command of [
      ['merge'],
      ['accept'],
      ['forget', cause === 'truncated' ? 'lib.js#d*' : 'lib.js#double'],
    ])
      assert.equal(app.reprise(...command).status, 2);
    assert.equal(app.read(file), text);
  }
  app.write(file, whole);
  assert.deepEqual(listed(app), { 'lib.js#double': 2, 'lib.js#negate': 2 });
});

test('forget removes a damaged trace that its target names, and no other', (t) => {
  const app = recorded(t, '1');
  const files = ['double', 'negate'].map((name) => tracePath(app.root, `lib.js#${name}`));
  for (const file of files) fs.writeFileSync(file, '{ "format": 1, "id');
  const { status, stdout } = app.reprise('forget', 'lib.js#double');
  assert.match(stdout, /Forgot the damaged file \.reprise\/traces\/lib\.js\/double\./);
  assert.deepEqual(files.map(fs.existsSync), [false, true]);
  assert.equal(status, 0);
  assert.equal(app.reprise('forget', 'lib.js').status, 0);
  assert.equal(fs.existsSync(files[1]), false);
  app.write('.reprise/scenarios/main.js.00000000.json', '');
  assert.equal(app.reprise('forget', '--all').status, 0);
  assert.deepEqual(fs.readdirSync(path.join(app.root, '.reprise/scenarios')), []);
});

for (const [how, style, isCommitted] of [
  ['during the merge', 'merge', false],
  ['from committed markers', 'merge', true],
  ['from diff3 markers', 'diff3', true],
]) {
  test(`two branches that recorded one function merge without losing calls, ${how}`, (t) => {
    const app = recorded(t, '1');
    commitAll(app);
    for (const [branch, ...numbers] of [
      ['theirs', '2', '3', '9'],
      ['ours', '9', '4'],
    ]) {
      git(app, 'checkout', '-b', branch, 'main');
      app.record('node', 'main.js', ...numbers);
      commitAll(app);
    }
    assert.equal(git(app, '-c', `merge.conflictStyle=${style}`, 'merge', 'theirs').status, 1);
    if (isCommitted) commitAll(app);
    assert.match(app.replay().stderr, /git conflict markers\. Run `reprise merge`/);
    assert.equal(app.reprise('merge').status, 0);
    assert.deepEqual(
      [listed(app), app.replay().totals.same],
      [{ 'lib.js#double': 5, 'lib.js#negate': 5 }, 10],
    );
  });
}
