import assert from 'node:assert/strict';
import { test } from 'node:test';
import { outline, tolerantOutline } from '../../src/source/find.ts';
import { linesOf } from '../../src/source/lines.ts';
import { decodeText } from '../../src/common/encoding.ts';

const namesIn = ({ functions }) => functions.map(({ name }) => name).join(', ');

const names = [
  ['function a() {} const b = () => {}, c = function other() {}; function größe() {}', 'a, b, c, größe'],
  ['exports.total = function sum() {}; module.exports.tax = () => {}', 'total, tax'],
  ['module.exports = { total() {}, tax: () => {}, deep: { x() {} } }', 'total, tax, deep.x'],
  ['module.exports = function () {}', 'default'],
  ['exports = module.exports = function create() {}', 'create'],
  ['export default () => {}', 'default'],
  ['export default class { go() {} }', 'default.go'],
  [
    'function X() { this.own = () => {} } X.prototype.y = function () {}; X.of = () => {}',
    'X, X.own, X.y, X.of',
  ],
  [
    'X.prototype = { a() {} }; Object.assign(X.prototype, { b() {} }); var p = X.prototype; p.c = () => {}',
    'X.a, X.b, X.c',
  ],
  [`Object.defineProperty(X.prototype, 'size', { get() {}, enumerable: true })`, 'X.get size'],
  [`const api = Object.freeze({ get() {}, 'a-b': () => {}, get n() {} })`, 'api.get, api.a-b, api.get n'],
  [
    'class Cart { constructor() {} #secret() {} from() {} static from() {} get size() {} set size(v) {} f = () => {}; *[Symbol.iterator]() {} }',
    'Cart.constructor, Cart.#secret, Cart.from, Cart.from~2, Cart.get size, Cart.set size, Cart.f, Cart.[Symbol.iterator]',
  ],
  [`app.get('/x', async function listOrders() {})`, 'listOrders'],
  [
    'const h = wrap(auth(async () => {})); const sum = xs.reduce((a, b) => a + b); const p = new Promise(() => {})',
    'h',
  ],
  ['function f() { const rows = retry(() => {}); const g = memo(() => {}); g() }', 'f, f.g'],
  [
    'function outer() { xs.map(() => { function inner() {} }); return () => {} }',
    'outer, outer.inner, outer()',
  ],
  ['const makeCart = () => ({ add() {} })', 'makeCart, makeCart.add'],
  [
    'function f(a: string): void; function f(a: any) {} declare function g(): void; abstract class A { abstract m(): void }',
    'f',
  ],
  ['namespace Tax { export const of = (() => 1) as Fn }', 'Tax.of'],
  ['(function (root, factory) { factory(exports) })(this, function (exports) { function a() {} })', 'a'],
  [
    'var Cart = (function () { function Cart() {} Cart.prototype.add = function () {}; return Cart })()',
    'Cart, Cart.add',
  ],
  ['const counter = (() => ({ next() {} }))()', 'counter.next'],
];

for (const [code, expected] of names) {
  test(`names ${expected}`, () => assert.equal(namesIn(outline(code, 'a.ts')), expected));
}

test('reads every dialect', () => {
  const dialects = {
    'a.js': '#!/usr/bin/env node\r\nwith (x) { 010 } if (x) return; var await; function f() { return <b /> }',
    'b.js': '\ufeff#!/usr/bin/env node\nawait x; function f() {}',
    'a.mjs': `import x from './x.json' with { type: 'json' }; function f() {}`,
    'a.cts': 'import x = require("x"); function f() { return <T>x } export = f',
    'a.tsx': 'const f = <T,>(a: T) => <A.B c={a} />',
    'a.ts': '@a export class A { constructor(@b c: C) {} } function f() {}',
    'b.ts': 'export @a class A { @b accessor c = 1 } function f() {}',
  };
  for (const [file, code] of Object.entries(dialects))
    assert.equal(outline(code, file).functions.at(-1).name, 'f', file);
  assert.throws(() => outline('let a; let a', 'a.js'), SyntaxError);
  assert.throws(
    () => outline('import "x";\nfunction (', 'a.js'),
    (error) => error.loc.line === 2,
  );
});

test('describes a function', () => {
  const code = `// note\nexport const f = async (a, { b, c: d } = {}, ...rest) => {\n  if (a) throw a.x;\n  xs.map(() => { return this });\n  return g(d);\n};`;
  const [fn] = outline(code, 'a.js').functions;
  assert.deepEqual([fn.kind, fn.async, fn.line, fn.usesThis, fn.inner], ['arrow', true, 2, true, false]);
  assert.ok(code.startsWith('export const', fn.declaration.start));
  assert.deepEqual(fn.params, ['a', '{ b, c }', '...rest']);
  assert.deepEqual(
    fn.exits.map(({ kind, line }) => `${kind} ${line}`),
    ['throw 3', 'return 5'],
  );
  assert.deepEqual(fn.mentions.toSorted(), ['b', 'c', 'g', 'map', 'x', 'xs']);
});

test('lists only the module variables that may hold state', () => {
  const { variables } = outline(
    `import fs from 'fs'; import type { T } from './t'; import { U } from './u'; import db, { pool as p } from './db';
     const { a } = require('./a'); const SECOND = 1000, MINUTE = 60 * SECOND; let count = 0; const cache = new Map();
     enum E { x } class Plain {} class Counted { static n = 0 } function plain(u: U) { count++; db; p; a; fs }
     function tagged() {} tagged.seen = []; { const cache = [] }`,
    'a.ts',
  );
  assert.deepEqual(
    variables.map(({ name }) => name),
    ['db', 'p', 'a', 'count', 'cache', 'Counted', 'tagged', 'cache~2'],
  );
  assert.deepEqual(variables[1].imported, { from: './db', name: 'pool' });
  assert.deepEqual(
    variables.filter(({ reassigned }) => reassigned).map(({ name }) => name),
    ['count'],
  );
});

test('follows scopes for what a function reads and closes over', () => {
  const { functions } = outline(
    `const a = [], b = [], c = [], d = [], e = []; let next = 0;
     function shadows(a, x = d) { try {} catch (b) { b } c; { var c } let d; return { e: 1 }.e }
     function outer(rate, unused) { let n; function bump() { n++ } function use() { bump(); return rate + a } }
     class K { id = next++; #p; constructor() {} m(by) { const look = () => this.#p + by } }
     for (const item of a) { const show = () => item }`,
    'a.js',
  );
  const facts = Object.fromEntries(functions.map((fn) => [fn.name, [fn.reads.join(), fn.closure.join()]]));
  assert.deepEqual(facts.shadows, ['d', '']);
  assert.deepEqual(facts['outer.use'], ['a', 'rate,n']);
  assert.deepEqual(facts['K.constructor'], ['next', '']);
  assert.deepEqual(facts['K.m.look'], ['', 'by']);
  assert.deepEqual(facts.show, ['', 'item']);
});

test('a file in the middle of an edit keeps its functions, at their places', () => {
  const file = (broken) =>
    `/**\n * First.\n */\nfunction first() {\n  return 1;\n}\n\nclass Cart {\n  add(item) {\n    ${broken}\n  }\n\n  total() {\n    return 2;\n  }\n}\n\nconst last = () => {\n  return 3;\n};\n`;
  for (const broken of [
    'this.',
    'const = ;',
    'if (item) {',
    'call(a, ',
    `const s = 'open`,
    'x = `open',
    '}',
    'foo(() => {',
  ]) {
    const text = file(broken);
    const found = tolerantOutline(text, 'a.ts');
    assert.equal(namesIn(found), 'first, Cart.add, Cart.total, last', broken);
    assert.deepEqual(
      found.functions.map(({ line }) => line),
      [4, 9, 13, 18],
      broken,
    );
    assert.equal(found.functions[3].declaration.start, text.indexOf('const last'), broken);
  }
  assert.equal(namesIn(tolerantOutline('function a() {\n  return 1;\n\nfunction b() {}\n', 'a.js')), 'a, b');
  assert.equal(namesIn(tolerantOutline('\0)(', 'a.js')), '');
});

test('decodes text as editors save it', () => {
  const little = Buffer.from('\ufeffconst é = 1', 'utf16le');
  for (const bytes of [
    Buffer.from('\ufeffconst é = 1'),
    little,
    little.subarray(2),
    Buffer.from(little).swap16(),
  ]) {
    assert.equal(decodeText(bytes), 'const é = 1');
  }
});

test('counts lines as V8 does', () => {
  const text = '1;\r\n2;\r3;\u20284;\n  new Error().stack';
  const [line, column] = /<anonymous>:(\d+):(\d+)/
    .exec((0, eval)(text))
    .slice(1)
    .map(Number);
  const position = { lineNumber: line - 1, columnNumber: column - 1 };
  assert.deepEqual(linesOf(text).positionAt(text.indexOf('new')), position);
  assert.equal(linesOf(text).offsetAt(position), text.indexOf('new'));
});
