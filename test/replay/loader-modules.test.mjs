import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import ts from 'typescript';
import { project } from './loader-program.mjs';

const esm = { 'package.json': '{"type":"module"}' };

/** Node itself is the judge: the entry's `result` must be the same natively and in a program. */
async function sameAsNode(t, files, entry) {
  const app = project(t, files);
  const script = `import(${JSON.stringify(`./${entry}`)}).then(async (m) => console.log(JSON.stringify(await (m.result ?? m.default.result)())))`;
  const native = app.node('--input-type=module', '-e', script);
  assert.equal(native.status, 0, native.stderr);
  const { fn, program } = await app.load(entry);
  assert.deepEqual(
    [...program.modules.values()].flatMap(({ faults }) => faults),
    [],
  );
  assert.equal(JSON.stringify(await fn('result')()), native.stdout.trim());
}

test('ES modules have live bindings, re-exports, cycles and their order', (t) =>
  sameAsNode(
    t,
    {
      ...esm,
      'log.js': 'export const log = []',
      'counter.js': `import { log } from './log.js'
        export let count = 0, { deep = 1 } = {}; export var late
        export function bump() { count++; [late] = [count]; for (deep of [5]); return count }
        export default class {}
        export { count as "the count" }
        log.push('counter')`,
      'barrel.js': `export * from './counter.js'; export * as all from './counter.js'; export { default as Thing } from './counter.js'
        import { count } from './counter.js'; export { count as again }; export default (1, () => {})`,
      'cycle.js': `import { log } from './log.js'; import { hoisted } from './a.js'; log.push(hoisted())`,
      'a.js': `log.push('a')
        import { log } from './log.js'; import './cycle.js'
        import arrow, { count, bump, all, again, Thing, late, deep } from './barrel.js'
        export function hoisted() { return typeof log }
        export function result() {
          bump(); let message; try { all.missing() } catch (error) { message = error.message }
          return [log, count, again, late, deep, all['the count'], Object.keys(all), Thing.name, arrow.name, message, typeof require, this?.x]
        }`,
    },
    'a.js',
  ));

test('ES modules and CommonJS see each other as in Node', (t) =>
  sameAsNode(
    t,
    {
      'plain.cjs': 'exports.a = 1; exports.self = this === exports',
      'compiled.cjs': `Object.defineProperty(exports, '__esModule', { value: true }); exports.default = 'inner'`,
      'data.json': '{"n":1}',
      'slow.mjs': `export const value = await Promise.resolve(2); for await (const x of [1]) ;`,
      'node_modules/dual/package.json': '{"exports":{"import":"./i.mjs","require":"./r.cjs"}}',
      'node_modules/dual/i.mjs': `export default await 'imported'`,
      'node_modules/dual/r.cjs': `module.exports = 'required'`,
      'package.json': '{"imports":{"#own":"./plain.cjs"}}',
      'a.mjs': `import plain, { a } from '#own'; import compiled from './compiled.cjs'; import dual from 'dual'
        import data from './data.json' with { type: 'json' }; import { value } from './slow.mjs'
        import { createRequire } from 'node:module'; import * as path from 'path'
        const require = createRequire(import.meta.url), __dirname = import.meta.dirname
        export async function result() {
          return [plain, a, compiled, dual, require('dual'), data, value, require('./plain.cjs') === plain,
            (await import('./slow.mjs')).value, path.relative(__dirname, import.meta.filename), import.meta.url]
        }`,
    },
    'a.mjs',
  ));

test('CommonJS has cycles, folders, optional modules and lazy requires', (t) =>
  sameAsNode(
    t,
    {
      'lib/index.js': `exports.early = 1; exports.seen = Object.keys(require('../a')); exports.late = 2`,
      'c# é/lazy #1.js': 'module.exports = require("./up")',
      'c# é/up.js': 'module.exports = __filename',
      'a.js': `exports.first = 1; const lib = require('./lib'); let optional
        try { require('absent') } catch (error) { optional = error.code }
        const main = require.main === module, { length } = 'abc'
        class Later {}
        [1].forEach(() => {})
        exports.result = () => [lib, optional, main, length, require('./c# é/lazy #1'), require.resolve('./lib'), require('fs') === require('node:fs')]`,
    },
    'a.js',
  ));

test('TypeScript resolves as its project does', async (t) => {
  const { fn, program } = await project(t, {
    'base.json':
      '{"compilerOptions":{"baseUrl":".","paths":{"@/*":["src/*"]},"jsx":"react","jsxFactory":"h"}}',
    'tsconfig.json': '{ // comment\n"extends":"./base.json" }',
    'src/types.ts': `export interface Item {}; throw new Error('only types are imported from here')`,
    'src/tax.ts': 'export const rate: number = 2; export type Rate = number',
    'src/tax.js': 'exports.rate = "stale"',
    'src/old.cts': 'function old() { return 3 }; export = old',
    'src/view/index.tsx': `const h = (tag: string, _: null, text: string) => tag + text; export const view = <b>x</b>; import './a.css'`,
    'src/view/a.css': 'b { color: red }',
    'src/a.ts': `import { Item } from './types'; import { rate } from './tax.js'; import { view } from '@/view'
      import old = require('./old.cjs'); import * as tax from 'src/tax'; export { Rate } from './tax'
      export const result = (_?: Item) => [rate, view, old(), tax.rate, typeof __dirname]`,
  }).load('src/a.ts');
  assert.deepEqual(fn('result')(), [2, 'bx', 3, 2, 'string']);
  assert.deepEqual(Object.keys(program.filesOf('src/a.ts')).sort(), [
    'src/a.ts',
    'src/old.cts',
    'src/tax.ts',
    'src/view/index.tsx',
  ]);
});

test('a workspace package is loaded from its source, built or not', async (t) => {
  const source = 'export const price = (): number => 1';
  const app = project(t, {
    'packages/core/package.json': '{"name":"@shop/core","exports":{".":{"default":"./dist/index.js"}}}',
    'packages/core/tsconfig.json': '{"compilerOptions":{"outDir":"dist"}}',
    'packages/core/src/index.ts': source.replace('1', '2'),
    'a.js': `const { price } = require('@shop/core'); exports.result = () => price()`,
  });
  fs.mkdirSync(path.join(app.root, 'node_modules/@shop'), { recursive: true });
  fs.symlinkSync(
    path.join(app.root, 'packages/core'),
    path.join(app.root, 'node_modules/@shop/core'),
    'junction',
  );
  assert.equal((await app.load('a.js')).fn('result')(), 2);

  const built = ts.transpileModule(source, { fileName: 'index.ts', compilerOptions: { sourceMap: true } });
  app.write('packages/core/dist/index.js', built.outputText);
  app.write(
    'packages/core/dist/index.js.map',
    built.sourceMapText.replace('"index.ts"', '"../src/index.ts"'),
  );
  const { fn, log } = await app.load('a.js');
  assert.equal(fn('result')(), 2);
  assert.deepEqual(log.entered, ['a.js#result', 'packages/core/src/index.ts#price']);
});

test('each program is fresh, and sees edits to code, settings and the set of files', async (t) => {
  const app = project(t, {
    'b/index.ts': 'export const where = "folder"',
    'a.ts': `import { where } from './b'; let n = 0; class A { x?: number }
      export const result = () => [++n, where, Object.keys(new A())]`,
  });
  const result = async (options) => (await app.load('a.ts', options)).fn('result')();
  assert.deepEqual(await result(), [1, 'folder', ['x']]);
  assert.deepEqual(await result(), [1, 'folder', ['x']]);
  app.write('b.ts', 'export const where = "file"');
  app.write('tsconfig.json', '{"compilerOptions":{"target":"es2020"}}');
  app.edit('a.ts', '++n', '--n');
  assert.deepEqual(await result(), [-1, 'file', []]);
  assert.deepEqual(await result({ overlays: { 'b.ts': 'export const where = "unsaved"' } }), [
    -1,
    'unsaved',
    [],
  ]);
});

test('setting an export reaches its importers; setting an import stays local', async (t) => {
  const { fn, program, module } = await project(t, {
    'db.mjs': 'export const pool = { name: "real" }; export const own = () => pool.name',
    'a.mjs': `import { pool, own } from './db.mjs'; export const result = () => [pool.name, own()]`,
  }).load('a.mjs');
  program.modules.get('db.mjs').variables.get('pool').set({ name: 'both' });
  assert.deepEqual(fn('result')(), ['both', 'both']);
  module.variables.get('pool').set({ name: 'local' });
  assert.deepEqual(fn('result')(), ['local', 'both']);
});

test('a load goes on after statements that throw, hang or wait for ever', async (t) => {
  const app = project(t, {
    'a.mjs': `import { readFile } from 'node:fs/promises'
      const text = await readFile(import.meta.filename, 'utf8')
      const db = await new Promise(() => {})
      db.query()
      throw new Error('no ' + import.meta.filename)
      main()
      const later = await new Promise((resolve) => { globalThis.fire = resolve })
      missing.get('/x', async function listOrders() { return [text.length > 0, later, db] })
      function main() { null.x }`,
  });
  const onIdle = () => !!globalThis.fire && (globalThis.fire('fired'), delete globalThis.fire);
  const { module, fn, log } = await app.load('a.mjs', { onIdle });
  assert.deepEqual(
    module.faults.map(({ line, blocked, drives }) => [line, blocked, drives]),
    [
      [3, true, false],
      [4, true, false],
      [5, false, false],
      [6, false, true],
      [8, false, false],
    ],
  );
  assert.equal(module.faults[2].message, 'Error: no a.mjs');
  assert.throws(() => module.variables.get('db').get(), /never initialised/);
  module.variables.get('db').set('stand-in');
  assert.deepEqual(await fn('listOrders')(), [true, 'fired', 'stand-in']);
  assert.equal(log.statements.at(-1), undefined);

  app.write('b.js', 'const a = [];\nfor (;;);\nconst f = () => a');
  const skipped = await app.load('b.js', { skip: ['b.js:1'] });
  assert.deepEqual(skipped.fn('f')(), []);
  assert.deepEqual(
    skipped.module.faults.map(({ line }) => line),
    [2],
  );
});

test('a top-level await of real work is not given up', async (t) => {
  const { module, fn } = await project(t, {
    'a.mjs': `import crypto from 'node:crypto'; import { promisify } from 'node:util'; import zlib from 'node:zlib'
      const salt = crypto.randomBytes(8), idle = zlib.createGzip()
      const key = await promisify(crypto.pbkdf2)('a', salt, 100000, 16, 'sha256')
      const packed = await promisify(zlib.gzip)(Buffer.alloc(5e6))
      await new Promise(() => {})
      export const result = () => [key.length, packed.length > 0]`,
  }).load('a.mjs');
  assert.deepEqual(fn('result')(), [16, true]);
  assert.deepEqual(
    module.faults.map(({ line }) => line),
    [5],
  );
});

test('functions in an async IIFE that never finishes can be called', async (t) => {
  const { module, fn } = await project(t, {
    'a.js': `(async () => { await new Promise(() => {}); const rates = { eu: 1 }; const rate = (key) => rates[key] })()`,
  }).load('a.js');
  module.variables.get('rates').set({ eu: 2 });
  assert.equal(fn('rate')('eu'), 2);
});

test('code that cannot be loaded says why', async (t) => {
  const app = project(t, {
    'broken.ts': 'export const a = 1;\nexport function (',
    'uses-broken.js': `require('./broken')`,
    'no-file.mjs': `import './absent.mjs'`,
    'no-package.js': `const pg = require('pg-absent')`,
    'no-export.mjs': `import { b } from './fine.mjs'`,
    'fine.mjs': 'export const a = 1',
    'bad-json.js': `require('./a.json')`,
    'a.json': '{',
  });
  const cases = {
    'gone.js': { kind: 'gone', message: 'gone.js does not exist.' },
    'uses-broken.js': { kind: 'syntax', file: 'broken.ts', message: /^broken.ts:2 has a syntax error: / },
    'no-file.mjs': {
      kind: 'unresolved',
      isOfMachine: false,
      message: /'.\/absent.mjs', which can't be found/,
    },
    'no-package.js': {
      kind: 'unresolved',
      isOfMachine: true,
      message: /'pg-absent', which is not installed/,
    },
    'no-export.mjs': { kind: 'unresolved', message: /'b', which '.\/fine.mjs' does not export/ },
    'bad-json.js': { kind: 'syntax', file: 'a.json' },
  };
  const { program } = app.open();
  for (const round of [1, 2]) {
    for (const [file, error] of Object.entries(cases))
      await assert.rejects(program.load(file), error, `${file} ${round}`);
  }
  assert.equal(program.modules.size, 0);
});

test('addresses from a trace reach packages, and nothing outside the workspace', async (t) => {
  const app = project(t, {
    'a.js': '',
    '../outside.js': 'globalThis.escaped = true',
    'node_modules/money/index.js': 'class Money {}; module.exports = { kinds: { Cash: Money } }',
  });
  const outside = path.join(app.root, '../outside.js');
  fs.symlinkSync(outside, path.join(app.root, 'link.js'));
  fs.symlinkSync(outside, path.join(app.root, 'node_modules/money/link.js'));
  const { program } = app.open();
  const foreign = (address) => program.foreign(address, 'a.js');
  assert.equal((await foreign('npm:money/index.js#kinds.Cash')).name, 'Money');
  assert.equal((await foreign('npm:money/index.js#Money')).name, 'Money');
  assert.equal((await foreign('node:events#EventEmitter')).name, 'EventEmitter');
  await assert.rejects(foreign('npm:absent/index.js#A'), { kind: 'unresolved' });

  for (const file of [
    '../outside.js',
    outside,
    'link.js',
    'x/../../outside.js',
    'node_modules/money/index.js',
  ]) {
    await assert.rejects(program.load(file), { kind: 'outside' }, file);
  }
  const addresses = [
    'npm:money/../../../outside.js#',
    'npm:money/link.js#',
    'npm:../outside.js#',
    `${outside}#`,
  ];
  addresses.push('node:events#constructor', 'node:events#__proto__.x', 'data:text/javascript,1#');
  for (const address of addresses) await assert.rejects(foreign(address), { kind: 'outside' }, address);
  assert.equal(globalThis.escaped, undefined);
});
