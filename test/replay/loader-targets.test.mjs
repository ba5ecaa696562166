import assert from 'node:assert/strict';
import { test } from 'node:test';
import { project } from './loader-program.mjs';

const shop = `
const RATE = { value: 2 };
let count = 0;
function hidden(a) { if (a < 0) throw new Error('negative'); return a * RATE.value }
const arrow = (a) => ({ a, count: ++count })
const api = { get(a) { return a + 1 }, put: (a) => a + 2, get size() { return 3 }, ['x' + 'y']() { return 4 } };
class Base { constructor({ id }) { count++; this.id = id } hello() { return 'base' } }
class Cart extends Base {
  #secret = count++;
  items = [];
  plain;
  static made = 0;
  add = (item) => this.items.push(item) + this.#secret + super.hello();
  static twice = (a) => a * 2;
  constructor(id, [first] = [count++]) { super({ id }); this.first = first; this.tags = new Set(['new']) }
  hello() { return 'cart of ' + super.hello() }
  #bump(by) { return (this.#secret += by) }
  get #half() { return this.#secret / 2 }
  static #make() { return 'made' }
  static from(id) { return new Cart(id) }
  set total(value) { this.#secret = value }
  *[Symbol.iterator]() { yield* this.items }
  peek(by) { const look = () => this.#secret + by; return look() }
}
function makeCounter(step) {
  let n = 0;
  function bump() { n += step; return n }
  const again = () => bump();
  class Tally { show() { return 'n=' + n } }
  class Loud extends Tally { show() { return super.show() + '!' } }
  return { next() { return again() * RATE.value } };
}
function Old(name) { this.name = name; this.seen = [] }
Old.prototype.greet = function () { return 'hi ' + this.name };
function names() { return [hidden, arrow, api.get, api.put, Cart, Cart.twice, Old.prototype.greet].map((f) => f.name) }
`;

const variants = {
  CommonJS: { 'shop.js': shop },
  'an ES module': { 'shop.mjs': shop },
  TypeScript: { 'shop.ts': shop },
  'TypeScript that assigns fields': {
    'shop.ts': shop,
    'tsconfig.json': '{"compilerOptions":{"target":"es2017"}}',
  },
  'a UMD bundle': {
    'shop.js': `(function (root, factory) { typeof exports === 'object' ? factory(exports) : factory(root) })(this, function (exports) {${shop}});`,
  },
};

for (const [label, files] of Object.entries(variants)) {
  const file = Object.keys(files)[0];

  test(`reaches every function in ${label}`, async (t) => {
    const { module, fn, target, log } = await project(t, files).load(file);
    assert.deepEqual(module.faults, []);
    for (const { name } of module.outline.functions) assert.equal(typeof fn(name), 'function', name);
    assert.equal(fn('hidden')(4), 8);
    assert.throws(() => fn('hidden')(-1), /negative/);
    assert.deepEqual(log.entered, [`${file}#hidden`, `${file}#hidden`]);
    assert.deepEqual(log.exits, [`${file}#hidden 1`, `${file}#hidden 0`]);
    assert.deepEqual(fn('arrow')(1), { a: 1, count: 1 });
    assert.deepEqual(
      [fn('api.get')(1), fn('api.put')(1), fn('api.get size')(), fn('api.[computed]')()],
      [2, 3, 3, 4],
    );
    assert.deepEqual(fn('names')(), ['hidden', 'arrow', 'get', 'put', 'Cart', 'twice', '']);

    const cart = new (fn('Cart.constructor'))(7, ['x']);
    fn('Cart.set total').call(cart, 10);
    assert.equal(fn('Cart.#bump').call(cart, 2), 12);
    assert.equal(fn('Cart.get #half').call(cart), 6);
    assert.equal(fn('Cart.#make')(), 'made');
    assert.equal(fn('Cart.hello').call(cart), 'cart of base');
    assert.equal(fn('Cart.add', {}, cart)('pen'), '13base');
    assert.equal(fn('Cart.peek.look', { by: 1 }, cart)(), 13);
    assert.deepEqual([...fn('Cart.[Symbol.iterator]').call(cart)], ['pen']);
    assert.equal(fn('Old.greet').call({ name: 'you' }), 'hi you');

    const next = target('makeCounter.next', { n: 10, step: 5 });
    assert.equal(next.callable(), 30);
    assert.deepEqual(next.closure(), { n: 15, step: 5 });
    assert.equal(fn('makeCounter.Loud.show', { n: 3 })(), 'n=3!');
  });

  test(`opens up the classes and variables of ${label}`, async (t) => {
    const { module, fn, log } = await project(t, files).load(file);
    const { value, makeBlank, privates, fields } = module.classes.get('Cart');
    const cart = makeBlank();
    assert.ok(cart instanceof value);
    assert.deepEqual(Reflect.ownKeys(cart), []);
    assert.equal(module.variables.get('count').get(), 0, 'no constructor, default or initialiser ran');
    assert.deepEqual(log.entered, []);
    privates.get('#secret').set(cart, 40);
    assert.equal(fn('Cart.#bump').call(cart, 2), 42);
    assert.equal(privates.get('#secret').get(cart), 42);
    assert.deepEqual(fields.get('items')(cart), []);
    assert.deepEqual(fields.get('tags')(cart), new Set(['new']));
    assert.ok(fields.has('first') && !fields.get('first'));
    assert.deepEqual(module.classes.get('Old').fields.get('seen')({}), []);

    module.variables.get('RATE').set({ value: 10 });
    assert.equal(fn('hidden')(4), 40);
  });
}

test('a blank instance has the slots of a built-in base, and runs no constructor of a package', async (t) => {
  const { module } = await project(t, {
    'node_modules/lib/index.js': `module.exports = class { constructor() { throw new Error('ran') } }`,
    'a.js': `class Index extends Map { #n = 1 } class Client extends require('lib') { #n = 1 } class Oops extends Error {}`,
  }).load('a.js');
  assert.equal(module.classes.get('Index').makeBlank().set(1, 2).size, 1);
  const Client = module.classes.get('Client');
  assert.equal(Client.privates.get('#n').get(Client.makeBlank()), undefined);
  assert.throws(() => new Client.value(), /ran/);
  assert.equal(Object.prototype.toString.call(module.classes.get('Oops').makeBlank()), '[object Error]');
});

test('legacy decorators apply, and the target is the method as written', async (t) => {
  const { module, fn } = await project(t, {
    'tsconfig.json': '{"compilerOptions":{"experimentalDecorators":true,"emitDecoratorMetadata":true}}',
    'a.ts': `
      const double = (_: any, __: string, d: PropertyDescriptor) => { const f = d.value; d.value = function (...a: any[]) { return 2 * f.apply(this, a) } };
      const tagged = (c: any): any => class extends c { tag = 'yes' };
      const inject = (..._: any[]) => {};
      @tagged
      export class Service {
        #n = 1;
        static count = 0;
        constructor(@inject private readonly base: number) {}
        @double add(a: number) { return a + this.base + Service.count }
      }
      @tagged export default class Other { go() { return 1 } }`,
  }).load('a.ts');
  assert.deepEqual(module.faults, []);
  const { value, makeBlank, fields } = module.classes.get('Service');
  assert.equal(new value(1).tag, 'yes');
  assert.equal(new value(1).add(2), 6);
  assert.equal(fn('Service.add').call({ base: 1 }, 2), 3);
  assert.ok(makeBlank() instanceof value);
  assert.deepEqual([...fields.keys()], ['#n', 'base']);
  assert.equal(fn('Other.go')(), 1);
});

test('standard decorators apply, and the target is the method as written', async (t) => {
  const { module, fn } = await project(t, {
    'a.ts': `
      function double(f: any) { return function (this: any, ...a: any[]) { return 2 * f.apply(this, a) } }
      function same(c: any) { return c }
      export @same class Service { #n = 1; @double add(a: number) { return a + this.#n } }`,
  }).load('a.ts');
  assert.deepEqual(module.faults, []);
  const service = new (module.classes.get('Service').value)();
  assert.equal(service.add(2), 6);
  assert.equal(fn('Service.add').call(service, 2), 3);
});

test('namespaces, enums, overloads and default exports keep their meaning', async (t) => {
  const { fn, module } = await project(t, {
    'a.ts': `
      export enum Size { S = 1, M = S * 2 }
      export namespace Tax { export const rates = { eu: 2 }; export function of(a: number) { return a * rates.eu * Size.M } }
      namespace Types { export type A = 1 }
      export function pad(a: string): string;
      export function pad(a: number): string;
      export function pad(a: unknown) { return ' ' + a }
      export default async function <T>(a: T) { return a }`,
  }).load('a.ts');
  assert.equal(fn('Tax.of')(1), 4);
  module.variables.get('rates').set({ eu: 3 });
  assert.equal(fn('Tax.of')(1), 6);
  assert.equal(fn('pad')(1), ' 1');
  assert.equal(await fn('default')(5), 5);
  assert.equal(fn('default').name, 'default');
});

test('sloppy code stays sloppy, strict code strict, and a constant that is assigned to still throws', async (t) => {
  const { fn } = await project(t, {
    'a.js': `#!/usr/bin/env node
      const fixed = []
      function sloppy() { with ({ a: 010 }) return [a, this === globalThis] }
      function strict() { 'use strict'
        function inner() { return this } return this }
      function assign() { fixed = 1 }
      function shadow($reprise, eval2) { return $reprise }
      return`,
  }).load('a.js');
  assert.deepEqual(fn('sloppy')(), [8, true]);
  assert.equal(fn('strict')(), undefined);
  assert.equal(fn('strict.inner')(), undefined);
  assert.throws(fn('assign'), /Assignment to constant/);
  assert.equal(fn('shadow')(3), 3);
});

test("a method is not mistaken for another file's that its object or class has taken over", async (t) => {
  const { fn } = await project(t, {
    'base.js': `module.exports = { one() { return 'one' }, two() { return 'two' }, three() { return 'three' } };`,
    'a.js': `
      const base = require('./base');
      const bank = { ...base, own() { return 'own' }, two() { return 'own two' } };
      class Branch { static open = base.three; shut() { return 'shut' } }`,
  }).load('a.js');
  const results = ['bank.own', 'bank.two', 'Branch.shut'].map((name) => fn(name)());
  assert.deepEqual(results, ['own', 'own two', 'shut']);
});
