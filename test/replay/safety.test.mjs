import assert from 'node:assert/strict';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { afterEdit, assertAllSame, callsIn, deviations } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const node = process.execPath;
const quick = { 'reprise.config.json': '{ "limits": { "timeout": 1200 } }' };

test('a loop, a crash or an exit costs that call only', (t) => {
  const ws = workspace(t, {
    ...quick,
    'lib.js': `exports.step = async (n) => { /* here */ return n; };\nexports.other = () => 1;`,
    'main.js': `const lib = require('./lib');\n[1, 2, 3].forEach(lib.step);\nlib.other();`,
  });
  ws.record(node, 'main.js');
  for (const [fault, reason] of [
    ['for (;;);', /hangs/],
    ['for (;;) await null;', /hangs/],
    ['process.exit(3);', /process\.exit\(3\)/],
    ['await new Promise(() => {});', /outcome/],
    ['await new Promise(() => setInterval(() => {}, 10));', /outcome|hangs/],
    [
      "await new Promise((done) => setTimeout(() => { done(); throw new Error('late'); }));",
      /throws from a callback.*late/,
    ],
  ]) {
    const report = afterEdit(ws, 'lib.js', { '/* here */': `if (n === 2) { ${fault} }` });
    assert.deepEqual(
      callsIn(report, 'step').map(({ verdict }) => verdict),
      ['same', 'changed', 'same'],
      fault,
    );
    assert.match(callsIn(report, 'step')[1].reason, reason);
    assert.equal(callsIn(report, 'other')[0].verdict, 'same');
  }
});

test('an entry file that writes, listens, spawns and exits as it loads still gets its functions replayed', (t) => {
  const ws = workspace(t, {
    ...quick,
    'main.js': `
      const fs = require('node:fs');
      fs.writeFileSync('started.txt', 'yes');
      const server = require('node:http').createServer().listen(0, '127.0.0.1');
      require('node:child_process').execSync('echo spawned > spawned.txt');
      let total = 0;
      const add = (n) => { total += n; };
      function current() { return total; }
      function connects(port) { return require('node:net').connect(port, '127.0.0.1').on('error', () => {}).destroy().destroyed; }
      add(1); add(2);
      console.log(current());
      server.on('listening', () => { connects(server.address().port); process.exit(0); });`,
  });
  ws.record(node, 'main.js');
  const made = ['started.txt', 'spawned.txt'].map((name) => join(ws.root, name));
  made.forEach((file) => rmSync(file));
  assert.match(deviations(ws.replay()).join(), /^connects unreplayable: It tries to .*which replay blocks/);
  ws.reprise('forget', 'main.js#connects');

  assert.deepEqual(deviations(afterEdit(ws, 'main.js', { 'total += n': 'total -= n' })), [
    'add changed: main.js#total',
  ]);
  assert.deepEqual(deviations(afterEdit(ws, 'main.js', { 'total += n;': 'for (;;) total += n;' })), [
    'add changed: outcome',
  ]);
  assert.deepEqual(made.filter(existsSync), []);
});

test('code that is gone is missing, and code that no longer loads is changed', (t) => {
  const ws = workspace(t, {
    'helper.js': `exports.one = 1;`,
    'lib.js': `const { one } = require('./helper');\nfunction next(n) { return n + one; }\nmodule.exports = { next };`,
    'main.js': `require('./lib').next(1);`,
  });
  ws.record(node, 'main.js');
  assertAllSame(ws);
  const only = (file, edits) => afterEdit(ws, file, edits).functions[0].calls[0];
  for (const [file, edits, reason] of [
    ['lib.js', { 'n + one': 'n +' }, /no longer loads.*lib\.js/],
    ['lib.js', { './helper': './helpers' }, /no longer loads.*helpers/],
    [
      'helper.js',
      { 'exports.one': "throw new Error('broken'); exports.one" },
      /helper\.js no longer loads: line 1: .*broken/,
    ],
  ]) {
    const report = only(file, edits);
    assert.equal(report.verdict, 'changed');
    assert.match(report.reason, reason);
  }
  ws.write('lib.js', '');
  assert.deepEqual([ws.replay().totals.missing, ws.replay().status], [1, 1]);
  rmSync(join(ws.root, 'lib.js'));
  assert.equal(ws.replay().totals.missing, 1);
});

test('a trace cannot make replay load a file outside the workspace, call what it names, or reach a prototype', (t) => {
  const ws = workspace(t, {
    '../outside.js': `process.stdout.write('loaded'); exports.Box = class Box { open() { return 1; } };`,
    'lib.js': `
      const shared = { list: [] };
      class Box { n = 1; open() { return 1; } }
      exports.run = (box, fn) => { shared.list.push(1); return [box.open(), fn('1'), {}.polluted]; };
      exports.Box = Box;`,
    'main.js': `const lib = require('./lib');\nlib.run(new lib.Box(), Number);`,
  });
  ws.record(node, 'main.js');
  assertAllSame(ws);
  const trace = ws.run('sh', '-c', 'find .reprise/traces -name "run*"').stdout.trim();
  for (const edits of [
    { 'lib.js#Box","fields': '../outside.js#Box","fields' },
    { 'lib.js#Box","fields': 'npm:../outside.js#Box","fields' },
    { 'global#Number': 'global#eval' },
    { 'global#Number': 'node:child_process#execSync' },
  ]) {
    const { totals } = afterEdit(ws, trace, edits, 'lib.js#run');
    assert.deepEqual([totals.same, totals.changed], [0, 0], JSON.stringify(edits));
  }
  const original = ws.read(trace);
  const document = JSON.parse(original);
  const pollute = { '~__proto__': { polluted: 1 }, '~constructor': { '~prototype': { polluted: 1 } } };
  const reference = {
    $: 'reference',
    type: 'Function',
    data: 'global#Object',
    fields: { '~prototype': { polluted: 1 } },
  };
  document.calls[0].state['lib.js#shared'] = { json: { value: { ...pollute, reference } } };
  ws.write(trace, JSON.stringify(document));
  const [call] = callsIn(ws.replay(), 'run');
  assert.deepEqual(
    call.differences.filter(({ path }) => path.startsWith('result')),
    [],
  );
  assert.notEqual(call.verdict, 'unreplayable');
});
