import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertAllSame, callsOf, recordUndisturbed } from '../support/recorded.mjs';
import { filesIn } from '../support/traces.mjs';
import { workspace } from '../support/workspace.mjs';

const node = process.execPath;
const leftOut = /Calls were left out to keep the recording fast/;

test("a call that is handed a framework's whole object is given up and named, and its neighbours are kept", (t) => {
  const methods = Array.from({ length: 80 }, (_, n) => `m${n}() { return ${n}; }`).join(',\n');
  const ws = workspace(t, {
    'node_modules/frame/index.js': `
      exports.start = (plugin) => {
        const timeout = setTimeout(() => console.log('timed out'), 600_000);
        plugin({ ${methods} });
        clearTimeout(timeout);
      };`,
    'main.js': `
      const double = (n) => n * 2;
      function plugin(server) { console.log(double(server.m7())); }
      require('frame').start(plugin);`,
  });
  const { stderr } = recordUndisturbed(ws, [node, 'main.js']);
  assert.match(stderr, /main\.js#plugin: Calls were left out to keep the recording fast/);
  assert.deepEqual(callsOf(ws, 'main.js#plugin'), []);
  assert.deepEqual(callsOf(ws, 'main.js#double'), ['(7) returned 14']);
  assertAllSame(ws);
});

const heavy = {
  'lib.js': `
    ${Array.from({ length: 8 }, (_, n) => `exports.count${n} = (rows) => rows.length + ${n};`).join('\n')}
    exports.late = (n) => n + 1;`,
  'main.test.js': `
    const lib = require('./lib');
    const timeout = process.argv[2] && setTimeout(() => {}, 600_000);
    for (let n = 0; n < 8; n++) {
      for (let k = 0; k < 20; k++) lib['count' + n](Array.from({ length: 500 }, () => ({ k })));
    }
    lib.late(1);
    if (!timeout) return;
    setImmediate(() => setImmediate(() => { lib.late(2); clearTimeout(timeout); }));`,
};

test('while a timeout runs, one turn of the event loop gets a bounded number of calls, the same each time', (t) => {
  const ws = workspace(t, heavy);
  assert.match(ws.record(node, 'main.test.js', 'timed').stderr, leftOut);
  assert.equal(callsOf(ws, 'lib.js#count0').length, 20);
  assert.deepEqual(callsOf(ws, 'lib.js#count7'), []);
  assert.deepEqual(callsOf(ws, 'lib.js#late'), ['(2) returned 3']);
  const before = filesIn(ws, '.reprise/traces');
  assert.match(ws.record(node, 'main.test.js', 'timed').stderr, /No new calls/);
  assert.deepEqual(filesIn(ws, '.reprise/traces'), before);
});

test('with nothing that could time out, or with a larger quota, the same program is recorded whole', (t) => {
  for (const command of [
    ['--', node, 'main.test.js'],
    ['--max-calls', '500', '--', node, 'main.test.js', 'timed'],
  ]) {
    const ws = workspace(t, heavy);
    assert.doesNotMatch(ws.reprise('record', ...command).stderr, leftOut);
    assert.equal(callsOf(ws, 'lib.js#count7').length, 20);
  }
});
