import assert from 'node:assert/strict';
import path from 'node:path';
import { test } from 'node:test';
import { project, workspace } from '../support/workspace.mjs';

const body = `
const Status = Object.freeze({ PAID: Object.freeze({ label: 'paid' }) });
class StockError extends Error { constructor(sku) { super('No ' + sku); this.sku = sku; } }
class Cart {
  constructor(owner) { this.owner = owner; this.items = []; }
  static of(owner) { return new Cart(owner); }
  add(item) { this.items.push(item); return this; }
  get size() { return this.items.length; }
}
class Vault { #pin = 1; open() { return this.#pin; } }
function hidden(n) { return n + 1; }
function price(n) { return { net: n, gross: hidden(n) * 2 }; }
function echo(value) { return [value]; }
function test(a, b) { return a === b; }
function isPaid(status) { return status === Status.PAID; }
function sort(items) { items.sort(); }
function take(sku) { throw new StockError(sku); }
async function later(n) { if (n < 0) throw new RangeError('negative'); return n; }
function* count(to) { for (let n = 0; n < to; n++) yield n; }
function stamp() { return [Date.now(), Math.random(), process.env.SHOP]; }
function each(callback) { return callback(1); }`;
const names =
  'Status, StockError, Cart, Vault, price, echo, test, isPaid, sort, take, later, count, stamp, each';
const hostile = "'`${process.exit(9)}*/\\\n\u2028</script>";
const driver = `
const cart = lib.Cart.of('ann').add({ sku: 'a' });
cart.size;
new lib.Vault().open();
lib.price(1);
const loop = { name: 'loop', list: [] };
loop.list.push(loop);
const values = [
  [undefined, -0, NaN, BigInt(2), Symbol.for('s'), [1, , 3]], new Map([[{ k: 1 }, new Set([new Date(0)])]]),
  [/a'\\/b/gi, Buffer.from([255]), new Float64Array([0.5]), new URL('https://a.test/?q')], loop, cart,
  Object.defineProperty({ [${JSON.stringify(hostile)}]: ${JSON.stringify(hostile)} }, '__proto__', { value: 1, enumerable: true, writable: true, configurable: true }),
];
for (const value of values) lib.echo(value);
lib.test(loop, loop); lib.isPaid(lib.Status.PAID); lib.sort([2, 1]); [...lib.count(2)]; lib.stamp(); lib.each((n) => n);
try { lib.take('b'); } catch {}
lib.later(1); lib.later(-1).catch(() => {});`;

const projects = {
  CommonJS: {
    'lib.js': `${body}\nmodule.exports = { ${names} };`,
    'main.js': `const lib = require('./lib');${driver}`,
  },
  ESM: {
    'package.json': '{ "type": "module" }',
    'lib.js': `${body}\nexport { ${names} };`,
    'main.js': `import * as lib from './lib.js';${driver}`,
  },
  TypeScript: {
    'tsconfig.json':
      '{ "compilerOptions": { "target": "ES2022", "module": "commonjs", "esModuleInterop": true, "types": [] } }',
    'lib.ts': `// @ts-nocheck${body}\nexport { ${names} };`,
    'main.js': `const lib = require('./lib.ts');${driver}`,
  },
};
const bin = (file) => path.join(project, 'node_modules', file);
const jest = (config) => [
  bin('jest/bin/jest.js'),
  '--runInBand',
  '--no-cache',
  '--config',
  JSON.stringify(config),
];
const commands = {
  vitest: () => [bin('vitest/vitest.mjs'), 'run', '--no-cache'],
  jest: (kind) =>
    kind === 'TypeScript'
      ? jest({ preset: 'ts-jest' })
      : ['--experimental-vm-modules', ...jest({ transform: {} })],
  node: (kind, file) => [
    ...(kind === 'TypeScript' ? ['--import', 'tsx'] : []),
    '--test',
    '--test-reporter=tap',
    file,
  ],
};
const passed = {
  vitest: /Tests +(\d+) passed \(/,
  jest: /Tests: +(\d+) passed,/,
  node: /# pass (\d+)\n# fail 0/,
};

for (const [kind, files] of Object.entries(projects)) {
  test(`tests exported from ${kind} pass under each runner, and fail after an edit`, (t) => {
    const app = workspace(t, files, { packages: true, env: { SHOP: 'north' } });
    app.record('node', ...(kind === 'TypeScript' ? ['--import', 'tsx'] : []), 'main.js');
    delete app.env.SHOP;
    const source = kind === 'TypeScript' ? 'lib.ts' : 'lib.js';
    for (const runner of Object.keys(commands)) {
      const { files: written, skipped } = JSON.parse(
        app.reprise('export', '--runner', runner, '--out', runner, '--json').stdout,
      );
      assert.deepEqual(
        skipped.map((each) => `${each.function.replace(source, '')}: ${each.reason}`),
        [
          "#Vault.open: this.#pin is a private field, which can't be written as code.",
          '#each: It needs recorded answers from args[0].',
          `#hidden: ${source} does not export hidden.`,
        ],
      );
      const [{ path: file, tests }] = written;
      assert.doesNotMatch(app.read(file), /reprise/i);
      const run = () => app.node(...commands[runner](kind, file), ...(runner === 'node' ? [] : [file]));
      const { status, stdout, stderr } = run();
      assert.deepEqual(
        [status, Number(passed[runner].exec(stdout + stderr)?.[1]), tests],
        [0, 20, 20],
        stdout + stderr + app.read(file),
      );
      if (kind !== 'CommonJS') continue;
      app.edit(source, '* 2', '* 3');
      assert.equal(run().status, 1);
      app.edit(source, '* 3', '* 2');
    }
  });
}

test('an edited test file is not overwritten without --force', (t) => {
  const app = workspace(t, { 'a.js': 'exports.f = (n) => n;', 'main.js': "require('./a').f(1);" });
  app.record('node', 'main.js');
  assert.equal(app.reprise('export').stdout, 'Wrote a.recorded.test.js: 1 test\n');
  const expected = `// Calls of a.js as they were recorded (REGION).
const assert = require('node:assert/strict');
const { describe, test } = require('node:test');
const { f } = require('./a.js');

describe('f', () => {
  test('f(1)', () => {
    assert.equal(f(1), 1);
  });
});
`;
  assert.equal(app.read('a.recorded.test.js').replace(/\(.*\)/, '(REGION)'), expected);
  app.write('a.recorded.test.js', 'mine');
  assert.deepEqual([app.reprise('export').status, app.read('a.recorded.test.js')], [2, 'mine']);
  assert.equal(app.reprise('export', '--force').status, 0);
});
