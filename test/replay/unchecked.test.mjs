import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { onRecordedCode } from '../../src/model/report.ts';
import { outcomeOf, recordedLibrary } from '../support/library.mjs';
import { afterEdit, assertAllSame, callsIn } from '../support/recorded.mjs';
import { recordServer } from '../support/served.mjs';
import { until } from '../support/traces.mjs';
import { cli, workspace } from '../support/workspace.mjs';

const cart = `const limit = 100;
const rare = 7;
exports.total = function total(prices, coupon) {
  let sum = 0;
  for (const price of prices) sum += price;
  if (sum > limit) {
    sum -= rare;
  }
  return coupon ? sum / 2 : sum;
};
exports.unused = function unused() {
  return 1;
};
`;

const linesOf = ({ unchecked }) =>
  unchecked.map(({ file, line, endLine }) => `${file}:${line}${endLine > line ? `-${endLine}` : ''}`);

const cases = {
  'a line that ran': [{ 'sum += price': 'sum = sum + price' }, 1, []],
  'a branch that no call took': [{ 'sum -= rare': 'sum -= rare * 2' }, 1, ['lib.js:7']],
  'the arm of a condition on a line that ran': [{ 'sum / 2': 'sum / 3' }, 1, ['lib.js:9']],
  'a function that was never recorded': [{ 'return 1;': 'const n = 2;\n  return n;' }, 2, ['lib.js:12-13']],
  'a constant that only such a branch uses': [{ 'rare = 7': 'rare = 8' }, 1, ['lib.js:2']],
  'a constant that a call uses': [{ 'limit = 100': 'limit = 200' }, 1, []],
  'a branch that is removed': [{ '  if (sum > limit) {\n    sum -= rare;\n  }\n': '' }, 1, ['lib.js:6']],
  'comments and formatting': [{ 'sum -= rare;': '// Why not.\n    sum   -=\n (rare)' }, 0, []],
};

for (const [by, prepare] of Object.entries({
  calls: (t) => recordedLibrary(t, { 'lib.js': cart }, 'lib.total([1, 2]);'),
  steps(t) {
    const ws = workspace(t, { 'lib.js': cart, 'main.js': `console.log(require('./lib').total([1, 2]));` });
    ws.record('node', 'main.js');
    fs.rmSync(path.join(ws.root, '.reprise/traces'), { recursive: true });
    return ws;
  },
})) {
  test(`edited lines are held against what the ${by} ran`, async (t) => {
    const ws = prepare(t);
    for (const [name, [edits, lines, unchecked]] of Object.entries(cases)) {
      await t.test(name, () => {
        const report = afterEdit(ws, 'lib.js', edits);
        assert.deepEqual([report.status, report.edits.lines, linesOf(report)], [0, lines, unchecked]);
      });
    }
  });
}

const stamped = `exports.stamp = function stamp(n) {
  return n && { n, pid: process.pid + 1 };
};
exports.next = function next(n) {
  return n + 1;
};
`;

for (const [by, prepare] of Object.entries({
  calls: (t) => recordedLibrary(t, { 'lib.js': stamped }, 'lib.stamp(0); lib.stamp(1); lib.next(1);'),
  async steps(t) {
    const ws = workspace(t, {
      'lib.js': stamped,
      'main.js': `
        const server = require('node:http').createServer((request, response) => {
          response.setHeader('content-type', 'application/json');
          response.end(JSON.stringify(require('./lib')[/\\w+/.exec(request.url)](1)));
        });
        server.listen(0, '127.0.0.1', () => console.log('listening on', server.address().port));`,
    });
    await recordServer(t, ws, ['node', 'main.js'], async (send) => {
      for (const url of ['/next', '/stamp', '/next?again']) await send('GET', url);
    });
    fs.rmSync(path.join(ws.root, '.reprise/traces'), { recursive: true });
    return ws;
  },
})) {
  test(`a line that only unstable ${by} ran is checked in part`, async (t) => {
    const ws = await prepare(t);
    ws.write('lib.js', stamped.replace('pid + 1', 'pid + 2').replace('n + 1', '1 + n'));
    const { status, edits, unchecked, partlyChecked } = ws.replay('--strict');
    assert.deepEqual([status, edits, unchecked], [0, { lines: 2, checked: 2 }, []]);
    assert.deepEqual(partlyChecked, [{ file: 'lib.js', line: 2, endLine: 2, function: 'lib.js#stamp' }]);
    assert.match(ws.reprise('replay').stdout, /checked\.\nChecked in part, .*: lib\.js:2\n$/);
  });
}

test('a line that leads one call out of its recording is checked in part, although another call is the same', (t) => {
  const lib = `exports.textOf = (name) => {
    const file = name.includes('.') ? name : name + '.txt';
    return require('node:fs').readFileSync(file, 'utf8');
  };`;
  const ws = recordedLibrary(t, { 'lib.js': lib, 'a.txt': 'a' }, `lib.textOf('a'); lib.textOf('a.txt');`);
  const report = afterEdit(ws, 'lib.js', { ".includes('.')": '.length > 0' });
  assert.deepEqual([report.totals.same, report.totals.unreplayable], [1, 1]);
  assert.deepEqual(report.partlyChecked, [
    { file: 'lib.js', line: 2, endLine: 2, function: 'lib.js#textOf' },
  ]);
  assert.equal(afterEdit(ws, 'lib.js', { ".includes('.')": '.length > 1' }).partlyChecked, undefined);
});

test('every reporter lists the unchecked lines, and --strict fails on them', (t) => {
  const ws = recordedLibrary(t, { 'lib.js': cart }, 'lib.total([1, 2]);');
  ws.edit('lib.js', 'sum -= rare', 'sum += rare');
  ws.edit('lib.js', 'sum = 0', 'sum = 1 - 1');
  const text = ws.reprise('replay', '--strict');
  assert.match(text.stdout, /\nYour edits: 1 of 2 lines checked\. Not checked: lib\.js:7\n$/);
  assert.equal(text.status, 1);
  assert.deepEqual(ws.replay().unchecked, [
    { file: 'lib.js', line: 7, endLine: 7, function: 'lib.js#total' },
  ]);
  assert.match(
    ws.reprise('replay', '--reporter', 'junit').stdout,
    /<testcase name="lib\.js:7"[^>]*><skipped /,
  );
  assert.match(
    ws.reprise('replay', '--reporter', 'github').stdout,
    /^::warning file=lib\.js,line=7,endLine=7,title=Not checked::/m,
  );

  ws.write('.reprise/code.json', '{');
  const damaged = ws.reprise('replay');
  assert.match(damaged.stderr, /\.reprise\/code\.json/);
  assert.equal(damaged.status, 2);
  assert.equal(ws.reprise('forget', '--all').status, 0);
  assert.equal(fs.existsSync(path.join(ws.root, '.reprise/code.json')), false);
});

test('an edited function of which nothing can be compared exits 2', (t) => {
  const lib = `
    exports.add = (a, b) => a + b;
    exports.memory = function memory() { return require('node:v8').getHeapStatistics().used_heap_size + 1; };
    exports.table = function table(key) { return new WeakMap([[key, 1]]); };`;
  const ws = recordedLibrary(t, { 'lib.js': lib }, 'lib.add(1, 2); lib.memory(); lib.table({});');
  assert.deepEqual(outcomeOf(ws.replay()), [0, 'memory unstable', 'table unreplayable']);
  for (const edits of [{ '+ 1': '+ 2' }, { 'key, 1': 'key, 2' }]) {
    const report = afterEdit(ws, 'lib.js', edits);
    assert.match(
      report.stderr,
      /Nothing that runs these edited functions could be compared: lib\.js#(memory|table)\./,
    );
    assert.equal(report.status, 2);
  }
});

test('what a function prints is compared, apart from added lines and its logger', async (t) => {
  const lib = `exports.greet = function greet(name, logger) {
    console.log('Hello, ' + name);
    logger.info('greeted');
    return name.length;
  };`;
  const use = `class Logger { info() {} debug() {} }\nlib.greet('you', new Logger());`;
  const ws = recordedLibrary(t, { 'lib.js': lib }, use);
  const after = (edits) => callsIn(afterEdit(ws, 'lib.js', edits), 'greet')[0];
  await t.test('other text', () =>
    assert.deepEqual(after({ Hello: 'Bye' }).differences, [
      { path: 'stdout[0]', recorded: "'Hello, you'", replayed: "'Bye, you'" },
    ]),
  );
  await t.test('no text', () => assert.equal(after({ 'console.log': 'String' }).verdict, 'changed'));
  for (const [name, edits, note] of [
    ['a debug line', { 'return name': 'console.error(name);\nreturn name' }, /prints lines to stderr/],
    ['other calls of the logger', { "info('greeted')": "debug('hi')" }, /call of a logger/],
  ]) {
    await t.test(name, () => {
      const { verdict, notes } = after(edits);
      assert.equal(verdict, 'same');
      assert.match(notes.join(), note);
    });
  }
});

test('a remedy is named only where it helps', (t) => {
  const lib = `exports.sizeOf = function sizeOf(shape) { return shape.sizeOnce(); };`;
  const shapes = 'exports.Shape = class Shape { sizeOnce() { return 1; } };';
  const ws = recordedLibrary(
    t,
    { 'node_modules/shapes/index.js': shapes, 'lib.js': lib },
    `lib.sizeOf(new (require('shapes').Shape)());`,
  );
  const reason = () => callsIn(ws.replay(), 'sizeOf')[0].reason;
  ws.write('node_modules/shapes/index.js', '');
  assert.match(reason(), /does not export; replay a caller/);
  fs.rmSync(path.join(ws.root, 'node_modules'), { recursive: true });
  assert.match(reason(), /install that package/);
  assert.equal(
    onRecordedCode('It reads a.b, which the recording lacks; record again to capture it.'),
    'It reads a.b, which the recording lacks; replay a caller or a step that runs it.',
  );
});

test('a module variable may hold a function of a file that is loaded on first use', (t) => {
  const lib = `const loaded = {};\nexports.show = function show(n) { return (loaded.format ??= require('./format'))(n); };`;
  const ws = recordedLibrary(
    t,
    { 'lib.js': lib, 'format.js': 'module.exports = function format(n) { return `#${n}`; };' },
    'lib.show(1); lib.show(2);',
  );
  assertAllSame(ws);
  assert.equal(afterEdit(ws, 'format.js', { '#': 'no. ' }, 'lib.js').totals.changed, 2);
});

test('calls that an interrupted recording left unchecked change only with an edit that they run', (t) => {
  const ws = workspace(t, {
    'reprise.config.json': '{ "limits": { "steps": 0 } }',
    'lib.js': `exports.isMain = function isMain() { return new Error().stack.includes('main.js'); };
exports.tax = function tax(n) { return n * 2; };
exports.other = function other() { return 1; };`,
    // The recorder dies before it has checked anything.
    'main.js': `const lib = require('./lib');
lib.isMain();
lib.tax(2);
process.kill(process.ppid, 'SIGKILL');`,
  });
  ws.record('node', 'main.js');
  ws.reprise('list');
  ws.edit('lib.js', 'return 1', 'return 2');
  const report = ws.replay();
  assert.deepEqual(outcomeOf(report), [0, 'isMain unstable']);
  assert.match(callsIn(report, 'isMain')[0].reason, /never replayed on the code that it was recorded from/);
  assert.deepEqual(outcomeOf(afterEdit(ws, 'lib.js', { '* 2': '* 3' })), [
    1,
    'isMain unstable',
    'tax changed',
  ]);
});

test('a restart by a watcher during a recording accepts nothing', async (t) => {
  const ws = workspace(t, {
    'lib.js': 'exports.tax = function tax(n) { return n * 2; };',
    'main.js': `console.log('tax', require('./lib').tax(2));\nsetInterval(() => {}, 1000);`,
  });
  const child = spawn(process.execPath, [cli, 'record', '--', 'node', '--watch', 'main.js'], {
    cwd: ws.root,
    env: ws.env,
    detached: true,
  });
  let output = '';
  child.stdout.on('data', (text) => (output += text));
  const closed = once(child, 'close');
  t.after(() => child.exitCode === null && child.signalCode === null && process.kill(-child.pid, 'SIGKILL'));
  await until(() => output.includes('tax 4'));
  // The watcher learns of a file some time after the program has loaded it.
  const saving = setInterval(
    () => ws.write('lib.js', 'exports.tax = function tax(n) { return n * 3; };'),
    3000,
  );
  await until(() => output.includes('tax 6')).finally(() => clearInterval(saving));
  process.kill(-child.pid, 'SIGINT');
  await closed;
  assert.deepEqual(outcomeOf(ws.replay()), [1, 'tax changed']);
});
