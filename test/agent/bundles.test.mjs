import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { buildSync } from 'esbuild';
import { WorkspaceCode } from '../../src/replay/scenario/code.ts';
import { readScript } from '../../src/source/script.ts';
import { assertAllSame, callsOf, recordUndisturbed } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const padding = Array.from({ length: 14_000 }, (_, n) => `exports.f${n} = (n) => n + ${n};`).join('\n');
const files = {
  'node_modules/large/index.js': `${padding}\nexports.adder = (a) => (b) => a + b;`,
  'node_modules/small/index.js': `exports.half = (n) => n / 2;`,
  'rates.mjs': `let calls = 0;\nexport const tax = (n) => n * 2 + calls++;`,
  'lib.js': `exports.apply = (fn, n) => fn(n);`,
  'main.js': `
    const { adder } = require('large');
    const { apply } = require('./lib');
    const { half } = require('small');
    const { tax } = require('./rates.mjs');
    console.log(apply(adder(1), half(4)), tax(2), tax(2));`,
};

function bundled(t, options) {
  const ws = workspace(t, files);
  const build = { entryPoints: ['main.js'], outfile: 'dist/main.js', bundle: true, sourcemap: true };
  buildSync({ ...build, platform: 'node', absWorkingDir: ws.root, ...options });
  return ws;
}

test("only the workspace's parts of a large bundle are parsed", (t) => {
  const ws = bundled(t);
  const text = ws.read('dist/main.js');
  const { spans, functions } = readScript({ path: join(ws.root, 'dist/main.js'), text, wants: () => true });
  const parts = spans.map(({ start, end }) => text.slice(start, end)).join('');
  assert.deepEqual(parts.match(/(?<=^\/\/ ).*/gm), ['lib.js', 'rates.mjs', 'main.js']);
  assert.deepEqual(functions.map(({ fn }) => fn.name).sort(), ['apply', 'tax']);
});

test('a scenario hashes a large bundle as text, without finding its functions', (t) => {
  const ws = bundled(t);
  const hashes = () => ['dist/main.js', 'lib.js'].map((file) => new WorkspaceCode(ws.root).hashOf(file));
  const before = hashes();
  for (const file of ['dist/main.js', 'lib.js']) ws.write(file, `// A comment\n${ws.read(file)}`);
  assert.deepEqual(
    hashes().map((hash, at) => hash === before[at]),
    [false, true],
  );
});

for (const [name, options] of Object.entries({ plain: {}, minified: { minifyWhitespace: true } })) {
  test(`a large ${name} bundle is recorded with its state and the callbacks of its packages`, (t) => {
    const ws = bundled(t, options);
    assert.ok(ws.read('dist/main.js').length > 300_000);
    recordUndisturbed(ws, [process.execPath, 'dist/main.js']);
    assert.deepEqual(callsOf(ws, 'rates.mjs#tax'), ['(2) returned 4', '(2) returned 5']);
    assert.equal(assertAllSame(ws, 'lib.js', 'rates.mjs').totals.same, 3);
  });
}
