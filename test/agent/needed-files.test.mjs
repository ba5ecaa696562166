import assert from 'node:assert/strict';
import { test } from 'node:test';
import { listRuns, readRun } from '../../src/store/runs.ts';
import { linkClients } from '../support/clients.mjs';
import { afterEdit, assertAllSame, callsOf } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const node = process.execPath;
const numbers = Array.from({ length: 40 }, (_, n) => n);

/** An index file with 40 files behind it, and then the `late` ones. */
function library(t, late, files, options) {
  const all = {
    ...Object.fromEntries(
      numbers.map((n) => [`f${n}`, `export function f${n}(x) {\n  return x + ${n};\n}\n`]),
    ),
    ...late,
  };
  const index = Object.keys(all).map((name) => `export * from './${name}.js';\n`);
  const sources = Object.entries(all).map(([name, text]) => [`src/${name}.js`, text]);
  const fixed = { 'package.json': '{ "type": "module" }', 'src/index.js': index.join('') };
  return workspace(t, { ...fixed, ...Object.fromEntries(sources), ...files }, options);
}

/** Of the files that load after the first 20. */
function probedLate(ws) {
  return Object.keys(readRun(ws.root, listRuns(ws.root)[0].id).files)
    .map((file) => file.replace(/^src\/|\.js$/g, ''))
    .filter((name) => !/^(f1?\d|index)$/.test(name))
    .sort();
}

const counting = {
  fee: 'let fee = 0;\nexport function addFee(n) {\n  fee += 1;\n  return n + fee;\n}\n',
  price:
    "import { addFee } from './fee.js';\nexport function price(n, rate) {\n  return addFee(n * rate());\n}\n",
};

test('behind an index file, only what a test imports is probed, with all that this imports', (t) => {
  const main =
    "import { f30, price } from './src/index.js';\nf30(1);\nprice(1, () => 2);\nprice(1, () => 2);\n";
  const ws = library(t, counting, { 'main.test.js': main });
  const { stderr } = ws.record(node, 'main.test.js');
  assert.deepEqual(probedLate(ws), ['f30', 'fee', 'price']);
  assert.match(stderr, /not probed since nothing imports its functions: src\/f/);
  assert.deepEqual(callsOf(ws, 'src/fee.js#addFee'), ['(2) returned 3', '(2) returned 4']);
  assert.equal(assertAllSame(ws).totals.same, 5);
  assert.equal(afterEdit(ws, 'src/price.js', { '* rate': '+ rate' }).totals.changed, 2);
});

test('a file that you choose is probed although nothing imports it', (t) => {
  const main = "import * as lib from './src/index.js';\neval('l' + 'ib.f' + 33)(1);\n";
  const ws = library(t, {}, { 'main.test.js': main });
  ws.reprise('record', '--include', 'src/f33.js', '--', node, 'main.test.js');
  assert.deepEqual(callsOf(ws, 'src/f33.js#f33'), ['(1) returned 34']);
  assert.deepEqual(probedLate(ws), ['f33']);
});

test('every file is probed for code that goes through all exports, and for a package that loads the index', (t) => {
  const all = 'for (const fn of Object.values(lib)) fn(1);\n';
  const files = {
    'main.test.js': `import * as lib from './src/index.js';\n${all}`,
    'node_modules/runner/run.mjs': `const lib = await import(process.cwd() + '/src/index.js');\n${all}`,
  };
  for (const entry of Object.keys(files)) {
    const ws = library(t, {}, files);
    ws.record(node, entry);
    assert.deepEqual(callsOf(ws, 'src/f39.js#f39'), ['(1) returned 40'], entry);
  }
});

test('a file that hands a function out as it loads is probed, and so is one whose function is met in a value', (t) => {
  const late = {
    jobs: "process.on('job', (n) => n * 2);\n",
    apply: 'export function apply(fn) {\n  return fn(5);\n}\n',
  };
  const main = `import * as lib from './src/index.js';
    process.emit('job', 4);
    lib.apply(eval('l' + 'ib.f' + 35));`;
  const ws = library(t, late, { 'main.test.js': main });
  ws.record(node, 'main.test.js');
  assert.deepEqual(probedLate(ws), ['apply', 'f35', 'jobs']);
  assert.equal(afterEdit(ws, 'src/f35.js', { '+ 35': '- 35' }).totals.changed, 2);
});

test('a program is replayed as a whole with the files that were not probed', (t) => {
  const ws = library(t, {}, { 'main.js': "import { f30 } from './src/index.js';\nconsole.log(f30(1));\n" });
  assert.match(ws.record(node, 'main.js').stderr, /Kept the scenario main\.js/);
  assert.deepEqual(probedLate(ws), ['f30', 'main']);
  assertAllSame(ws);
  assert.equal(afterEdit(ws, 'src/f31.js', { export: 'console.log(1);\nexport' }).status, 1);
});

test('a file that is loaded again after an edit has its new imports probed', (t) => {
  const main = `import fs from 'node:fs';
    import './src/index.js';
    await import('./late.test.js?1');
    fs.writeFileSync('late.test.js', "imp" + "ort { f" + "37 } from './src/index.js'; f" + "37(1);");
    await import('./late.test.js?2');`;
  const ws = library(t, {}, { 'main.test.js': main, 'late.test.js': '' });
  ws.record(node, 'main.test.js');
  assert.deepEqual(probedLate(ws), ['f37']);
  assert.deepEqual(callsOf(ws, 'src/f37.js#f37'), ['(1) returned 38']);
});

const suite = (head) => ({
  'a.test.js': `${head}import { f30 } from './src/index.js';\ntest('a', () => { f30(1); }); // Longer files go first.`,
  'b.test.js': `${head}import { price } from './src/index.js';\ntest('b', () => { price(1, () => 2); });`,
});

function assertSuiteRecorded(ws) {
  assert.deepEqual(probedLate(ws), ['f30', 'fee', 'price']);
  assert.equal(assertAllSame(ws).totals.same, 3);
}

test('Vitest probes a file when a later import needs it', (t) => {
  const ws = library(t, counting, suite("import { test } from 'vitest';\n"), { packages: true });
  ws.record(node, 'node_modules/vitest/vitest.mjs', 'run', '--no-cache');
  assertSuiteRecorded(ws);
});

test('Jest probes a file when a later test file needs it', (t) => {
  const ws = library(t, counting, suite(''));
  linkClients(ws, 'jest-app-old');
  ws.record(node, '--experimental-vm-modules', 'node_modules/jest/bin/jest.js', '--runInBand', '--no-cache');
  assertSuiteRecorded(ws);
});
