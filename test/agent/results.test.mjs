// The agent works most results out without a pause. Each must be the one that the program really got.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readTrace } from '../../src/store/store.ts';
import { decode } from '../../src/values/codec.ts';
import { printLine } from '../../src/values/print.ts';
import { nodeBinary } from '../support/nodes.mjs';
import { workspace } from '../support/workspace.mjs';

const callees = `
function double(n) { return n * 2; }
function isBig(n) { const big = n > 10; return big; }
function fresh(n) { return { n }; }
const api = { double };
`;

/** Their results need no pause, so they are seen even beside a debugger that allows none. */
const workedOut = {
  tail: ['return double(n);', '6'],
  compared: ['return double(n) >= 6;', 'true'],
  either: ['return isBig(n) || double(n) + double(n + 1);', '14'],
  nested: ['return double(double(n));', '12'],
  chosen: ['return isBig(n) ? Date.now() : [double(n), n];', '[6, 3]'],
  compiled: ['return (0, api.double)(n);', '6'],
  afterTry: ['try { n++; } catch {} return api.double(n);', '8'],
  field: ['return fresh(n).n;', '3'],
  builtIns: [`return String(Math.round(n / 2)) + ' x '.trim() + n.toFixed(1);`, `'2x3.0'`],
  kinds: ['return Boolean(api) && !Array.isArray(api);', 'true'],
};

/** Each would get a wrong result from variables that are read late, or from the wrong call. */
const traps = {
  flips: ['let done = false; function work() { done = true; return 1; } return done ? 0 : work();', '1'],
  adds: ['function bump() { return ++n; } return n + bump();', '7'],
  mutated: [
    'const o = { n }; function get() { return o; } function bump() { return ++o.n; } return get().n + bump();',
    '7',
  ],
  ownSlice: [
    `let done = false; const o = { slice: foreign.once(() => (done = true)) }; return done ? 0 : o.slice();`,
    `'ran'`,
  ],
  converted: [
    `const o = { toString() { const text = 'own'; return text; } }; return foreign.wrap(\`\${o}\`);`,
    `'<own>'`,
  ],
  getter: [`const o = { get wrap() { const fn = foreign.wrap; return fn; } }; return o.wrap(n);`, `'<3>'`],
  wrapped: ['return foreign.double(double, n);', '7'],
  outerUnseen: ['return foreign.double(double, double(n));', '13'],
  retried: [
    `let use = api; for (;;) try { return use.double(n) + foreign.failOnce(); } catch { use = { double: Math.abs }; }`,
    '3',
  ],
  valueOf: ['let count = 0; return Math.abs({ valueOf: () => ++count });', '1'],
  patched: [`const Math = { round: () => 'mine' }; return Math.round(n);`, `'mine'`],
  constructed: ['function Box() { this.n = n; return 1; } return Reflect.construct(Box, []).n;', '3'],
};

function program(t, cases) {
  const names = Object.keys(cases);
  return workspace(t, {
    'node_modules/foreign/index.js': `
      let failed = false;
      module.exports = {
        wrap: (text) => '<' + text + '>',
        double: (fn, n) => fn(n) + 1,
        once: (fn) => () => (fn(), 'ran'),
        failOnce() { if (failed) return 0; failed = true; throw new Error('once'); },
      };`,
    'lib.js': `const foreign = require('foreign');${callees}
      ${names.map((name) => `function ${name}(n) { ${cases[name][0]} }`).join('\n')}
      module.exports = [${names}];`,
    'main.test.js': `for (const fn of require('./lib')) fn(3);`,
  });
}

function assertSeen(ws, cases) {
  const seen = Object.keys(cases).map((name) => {
    const [{ outcome, outputs }] = readTrace(ws.root, `lib.js#${name}`).calls;
    return `${name} ${outcome.derived ? 'derived' : printLine(decode(outputs).result)}`;
  });
  assert.deepEqual(
    seen,
    Object.entries(cases).map(([name, [, result]]) => `${name} ${result}`),
  );
}

for (const major of [20, 24]) {
  test(`results made of calls and built-ins are seen without a pause, on Node ${major}`, (t) => {
    const cases = { ...workedOut, needsPause: ['return [n].join();', 'derived'] };
    const ws = program(t, cases);
    ws.reprise('record', '--', nodeBinary(major), '--inspect=127.0.0.1:0', 'main.test.js');
    assertSeen(ws, cases);
  });

  test(`a result is never worked out from what has changed since, on Node ${major}`, (t) => {
    const ws = program(t, traps);
    ws.reprise('record', '--', nodeBinary(major), 'main.test.js');
    assertSeen(ws, traps);
  });
}
