import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { readScript } from '../../src/source/script.ts';
import { nodeBinary } from '../support/nodes.mjs';
import { workspace } from '../support/workspace.mjs';

/** Each function holds a number of its own, which shows whether the right running function was found. */
const shop = `import { pool } from './db.ts'; export const top = (): number => 100;
import settings from './db.ts';
interface Item { price: number }
export let count = 0;
const cache = new Map<string, Item>();
export class Cart {
  items: Item[] = [];
  add = (item: Item) => this.items.push(item) + 101;
  constructor() { count += 102; }
  get size(): number { return 103; }
  async load(id: string) { return (await pool.query(id)) + 104; }
  *each() { yield 105; }
}
export class Plain {}
export function total(id: string, rate = 1) { return cache.get(id)!.price * rate + settings.fee + 106; }
export const api = { get: async (id: string) => id + 107, curry: (a: number) => (b: number) => a + b + 108 };
export function makeCounter(step: number) {
  let n = 0;
  function bump() { n += step + 109; }
  return { next() { bump(); return n + 110; } };
}
export default function () { return 111; }
`;
const numbers = {
  top: 100,
  'Cart.add': 101,
  'Cart.constructor': 102,
  'Cart.get size': 103,
  'Cart.load': 104,
  'Cart.each': 105,
  total: 106,
  'api.get': 107,
  'api.curry': 108,
  'api.curry()': 108,
  makeCounter: 109,
  'makeCounter.bump': 109,
  'makeCounter.next': 110,
  default: 111,
};

/** Saves the script that defines `Cart` as V8 has it, and where V8 says that the classes are. */
const spy = `const session = new (require('node:inspector').Session)();
module.exports = (classes) => {
  const scripts = new Map();
  const post = (method, params) => { let answer; session.post(method, params, (_, result) => (answer = result)); return answer };
  session.connect();
  session.on('Debugger.scriptParsed', ({ params }) => scripts.set(params.scriptId, params));
  post('Debugger.enable');
  require('node:vm').runInThisContext('globalThis').spied = classes;
  const places = classes.map((_, at) => {
    const { objectId } = post('Runtime.evaluate', { expression: 'spied[' + at + ']' }).result;
    return post('Runtime.getProperties', { objectId }).internalProperties.find(({ name }) => name === '[[FunctionLocation]]').value.value;
  });
  const { scriptId } = places[0];
  const text = post('Debugger.getScriptSource', { scriptId }).scriptSource;
  require('node:fs').writeFileSync('script.json', JSON.stringify({ ...scripts.get(scriptId), text, places }));
  session.disconnect();
};`;

const use = `import * as shop from './shop.ts'; import spy from '../spy.cjs'; spy([shop.Cart, shop.Plain]); Object.keys(shop);`;
const tsconfig = (options) =>
  JSON.stringify({
    include: ['src'],
    compilerOptions: {
      module: 'commonjs',
      target: 'es2022',
      esModuleInterop: true,
      sourceMap: true,
      outDir: 'dist',
      noCheck: true,
      types: [],
      lib: ['es5'],
      rewriteRelativeImportExtensions: true,
      ...options,
    },
  });
const tsc = ['node_modules/typescript/bin/tsc'];
const jest = (config) => [
  'node_modules/jest/bin/jest.js',
  '-i',
  '--no-cache',
  `--config=${JSON.stringify(config)}`,
];
const esbuild = (options) => [
  '-e',
  `require('esbuild').buildSync({ entryPoints: ['src/main.ts'], bundle: true, platform: 'node', sourcemap: true, outfile: 'dist/main.js', ${options} })`,
];
const esm = { 'package.json': '{"type":"module"}' };
const bare = { 'src/shop.ts': shop.replaceAll('db.ts', 'db'), 'src/main.ts': use.replace('shop.ts', 'shop') };

const toolchains = {
  tsc: { steps: [tsc, ['dist/main.js']] },
  'tsc for ES5': {
    steps: [tsc, ['dist/main.js']],
    files: { 'tsconfig.json': tsconfig({ target: 'es5' }) },
    lowered: 3,
  },
  'tsx as CommonJS': { steps: [['--import', 'tsx', 'src/main.ts']] },
  'tsx as ESM': { steps: [['--import', 'tsx', 'src/main.ts']], files: esm },
  'ts-node': {
    steps: [['-r', 'ts-node/register/transpile-only', 'src/main.ts']],
    files: { ...bare, 'tsconfig.json': tsconfig({ target: 'es2016' }) },
    lowered: 2,
  },
  'type stripping': { steps: [['src/main.ts']], files: esm, node: 24 },
  'an esbuild bundle': { steps: [esbuild(''), ['dist/main.js']] },
  'a minified bundle': {
    steps: [esbuild(`minify: true, keepNames: true, target: 'es2016'`), ['dist/main.js']],
    lowered: 2,
  },
  'ts-jest': {
    steps: [jest({ transform: { '\\.ts$': 'ts-jest' } })],
    files: {
      ...bare,
      'tsconfig.json': tsconfig({ isolatedModules: true }),
      'src/a.test.ts': `import './main'; test('a', () => {})`,
    },
  },
  'babel-jest on the output of tsc': {
    steps: [tsc, jest({})],
    files: { 'a.test.js': `require('./dist/main.js'); test('a', () => {})` },
  },
  Vitest: {
    steps: [['node_modules/vitest/vitest.mjs', 'run', '--globals', '--no-cache']],
    files: { 'src/a.test.ts': `import './main.ts'; test('a', () => {})` },
  },
};

function setUp(t, files) {
  const db = 'export const pool = { query: (id: string) => id.length }; export default { fee: 1 };';
  const all = {
    'package.json': '{}',
    'tsconfig.json': tsconfig(),
    'spy.cjs': spy,
    'src/shop.ts': shop,
    'src/db.ts': db,
    'src/main.ts': use,
  };
  return workspace(t, { ...all, ...files }, { packages: true, name: 'my shöp' });
}

for (const [name, { steps, files, node = 20, lowered = 0 }] of Object.entries(toolchains)) {
  test(`finds the original functions under ${name}`, (t) => {
    const app = setUp(t, files);
    for (const args of steps) {
      const { status, stdout, stderr } = app.run(nodeBinary(node), ...args);
      assert.equal(status, 0, stdout + stderr);
    }
    const { url, text, sourceMapURL, places, startColumn } = JSON.parse(app.read('script.json'));
    const original = path.join(app.root, 'src/shop.ts');
    const script = readScript({
      path: url.startsWith('file:') ? fileURLToPath(url) : url,
      text,
      sourceMapUrl: sourceMapURL,
      wants: (file) => file === original,
    });
    assert.equal(script.mapProblem, undefined);
    const found = Object.fromEntries(script.functions.map((entry) => [entry.fn.name, entry]));
    assert.deepEqual(Object.keys(found), Object.keys(numbers));
    assert.equal(new Set(script.functions.map(({ node }) => node)).size, script.functions.length);
    for (const { node, fn, variables, closure } of script.functions) {
      const code = text.slice(node.start, node.end);
      assert.ok(code.includes(numbers[fn.name]), `${fn.name} is not ${code}`);
      assert.equal(node.params.length, fn.params.length, fn.name);
      assert.deepEqual([Object.keys(variables), Object.keys(closure)], [fn.reads, fn.closure], fn.name);
      for (const expression of Object.values(variables))
        assert.ok(code.includes(expression), `${expression} in ${code}`);
    }
    assert.ok(text.includes(`${found['Cart.load'].variables.pool}.query(`));
    assert.ok(text.includes(`${found.total.variables.settings}.fee`));
    assert.equal(script.functions.filter((entry) => entry.lowered).length, lowered);
    assert.deepEqual(script.originalLine(text.indexOf('106', found.total.node.start)), {
      path: original,
      line: 15,
    });
    const offsets = places.map(
      (place) => script.lines.offsetAt(place) - (place.lineNumber === 0 ? startColumn : 0),
    );
    assert.deepEqual(
      offsets.map((offset) => script.classAt(offset)?.cls.name),
      ['Cart', 'Plain'],
    );
  });
}

test('says when a map is stale, damaged or missing', (t) => {
  const app = setUp(t, { 'tsconfig.json': tsconfig({ inlineSources: true }) });
  assert.equal(app.node(...tsc).status, 0);
  const built = path.join(app.root, 'dist/shop.js');
  const read = () => readScript({ path: built, text: app.read('dist/shop.js'), wants: () => true });

  app.edit('src/shop.ts', 'interface Item', '// A comment moves every line.\ninterface Item');
  assert.equal(read().mapProblem, undefined);
  assert.equal(read().functions.find(({ fn }) => fn.name === 'total').fn.line, 16);

  app.edit('src/shop.ts', '106', '206');
  assert.match(read().mapProblem, /shop.ts has changed since shop.js was built/);
  assert.deepEqual(
    read().functions.map(({ fn }) => fn.name),
    Object.keys(numbers).filter((name) => name !== 'total'),
  );

  app.write('dist/shop.js.map', '{"version":3,');
  assert.match(read().mapProblem, /source map of shop.js is damaged/);
  fs.rmSync(`${built}.map`);
  assert.match(read().mapProblem, /source map of shop.js is missing/);
  assert.deepEqual(
    read().sources.map((source) => source.path),
    [built],
  );
});

test('a plain file is its own source, with a BOM too, and other code in its name is not', (t) => {
  const code = 'const seen = [];\r\nfunction add(x) { seen.push(x) }';
  const app = workspace(t, { 'a.js': `\ufeff${code}` });
  const read = (text) => readScript({ path: path.join(app.root, 'a.js'), text, wants: () => true });
  for (const text of [code, `\ufeff${code}`]) {
    const [{ node, variables }] = read(text).functions;
    assert.deepEqual([node.start, variables], [text.indexOf('function'), { seen: 'seen' }]);
  }
  assert.deepEqual(read(`"use strict";${code}`).functions, []);
  assert.match(read(`"use strict";${code}`).mapProblem, /no source map/);
});

test('a file that holds only types is not said to lack a source map', (t) => {
  const ws = workspace(t, {
    'like.ts': 'export interface Like { id: string }',
    'one.ts': 'export const one = () => 1;',
  });
  const problemOf = (file) =>
    readScript({ path: path.join(ws.root, file), text: '"use strict";', wants: () => true }).mapProblem;
  assert.equal(problemOf('like.ts'), undefined);
  assert.match(problemOf('one.ts'), /with no source map/);
});
