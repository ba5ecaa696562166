import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readTrace } from '../../src/store/store.ts';
import {
  afterEdit,
  asEarlier,
  assertAllSame,
  callsIn,
  deviations,
  recordUndisturbed,
} from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const node = process.execPath;

function recorded(t, files, command = ['main.js'], options = {}) {
  const ws = workspace(t, files, options);
  recordUndisturbed(ws, [node, ...command]);
  assertAllSame(ws);
  return { ws, edited: (file, edits) => deviations(afterEdit(ws, file, edits)) };
}

test('what a call reads and writes of its exports is state', (t) => {
  const { ws, edited } = recorded(t, {
    'lib.js': `
      exports.seen = [];
      exports.fees = { base: 2 };
      exports.init = (rate) => { exports.rate = rate * 2; };
      exports.price = (n) => n * exports.rate + exports.fees.base;
      exports.note = (name) => { module.exports.seen.push(name + '!'); };`,
    'main.js': `const lib = require('./lib'); lib.init(3); lib.price(1); lib.init(4); lib.price(1); lib.note('a');`,
  });
  assert.equal(callsIn(assertAllSame(ws, 'lib.js#price'), 'price').length, 2);
  assert.deepEqual(edited('lib.js', { 'rate * 2': 'rate * 3' }), ['init changed: lib.js#rate']);
  assert.deepEqual(edited('lib.js', { "'!'": "'?'" }), ['note changed: lib.js#seen[0]']);
  assert.deepEqual(edited('lib.js', { 'base: 2': 'base: 3' }), ['price changed: result']);

  const asVariable = {
    'exports.init': 'let rate;\nexports.init',
    '(rate) => { exports.rate = rate': '(given) => { rate = given',
    'n * exports.rate': 'n * rate',
  };
  assert.deepEqual(edited('lib.js', asVariable), []);
});

const counters = `
  class Ticket {
    static #last = 0;
    static #open = new Set();
    id = ++Ticket.#last;
    static open(id) { this.#open.add(id * 2); }
  }
  class Pool {
    static instance;
    static get(size) { return (Pool.instance ??= { size: size * 2 }).size > 0; }
  }
  class Shape {
    static made = 0;
    static sizes = [];
    constructor() { this.constructor.made += 1 * 2; }
    static measure(n) { this.sizes.push(n * 2); }
  }
  function square(n) { square.latest = n * 2; return n * n; }`;
const countersRun = `
  new lib.Ticket(); new lib.Ticket(); lib.Ticket.open(1); lib.Pool.get(1); lib.Pool.get(-1);
  new lib.Shape(); lib.Shape.measure(1); lib.square(3);`;
const counterChanges = [
  'Pool.get changed: lib.js#instance.size',
  'Shape.constructor changed: lib.js#made',
  'Shape.measure changed: lib.js#sizes[0]',
  'Ticket.open changed: lib.js#open[0]',
  'square changed: lib.js#latest',
];

function tripled(ws, file) {
  const text = ws.read(file);
  return deviations(afterEdit(ws, file, { [text]: text.replaceAll('* 2', '* 3') }));
}

test('static fields and the properties of a function are state, however they are named', (t) => {
  const { ws, edited } = recorded(t, {
    'lib.js': `${counters}\nmodule.exports = { Ticket, Pool, Shape, square };`,
    'main.js': `const lib = require('./lib'); ${countersRun}`,
  });
  assert.deepEqual(tripled(ws, 'lib.js'), counterChanges);
  const text = ws.read('lib.js');
  assert.deepEqual(edited('lib.js', { [text]: text.replaceAll('#open', '#opened') }), []);
});

test('so they are in TypeScript that a compiler has rewritten', (t) => {
  const { ws } = recorded(
    t,
    {
      'lib.ts': `${counters}\nexport { Ticket, Pool, Shape, square };`,
      'main.ts': `import * as lib from './lib'; ${countersRun}`,
    },
    ['--import', 'tsx', 'main.ts'],
    { packages: true },
  );
  assert.deepEqual(
    tripled(ws, 'lib.ts'),
    counterChanges.map((line) => line.replace('lib.js', 'lib.ts')),
  );
});

test("a subclass's static field is not taken for that of its base", (t) => {
  const { ws } = recorded(t, {
    'lib.js': `
      class Model { static name_(table) { this.table = table; } }
      class User extends Model {}
      module.exports = { Model, User };`,
    'main.js': `const { User } = require('./lib'); User.name_('users');`,
  });
  assert.equal(readTrace(ws.root, 'lib.js#Model.name_').calls[0].stateAfter, undefined);
});

test('a global that the entry file sets is recorded for the files that use it', (t) => {
  const { ws, edited } = recorded(t, {
    'orders.js': `
      exports.total = (n) => n * config.rate;
      exports.place = (id) => { global.audit.write('placed ' + id); globalThis.placed = (globalThis.placed ?? 0) + 1; };
      exports.isBrowser = () => typeof Deno !== 'undefined' || globalThis.lazy === 1;`,
    'main.js': `
      const { EventEmitter } = require('node:events');
      global.config = { rate: 3 };
      global.audit = new (class Audit extends EventEmitter { write(line) { return line.length; } })();
      const orders = require('./orders');
      orders.total(2); orders.place(1); orders.place(2); orders.isBrowser();`,
  });
  assert.equal(callsIn(assertAllSame(ws, 'orders.js'), 'place').length, 2);
  assert.deepEqual(edited('orders.js', { 'n * config': 'n + config' }), ['total changed: result']);
  assert.deepEqual(edited('orders.js', { '?? 0) + 1': '?? 0) + 2' }), ['place changed: orders.js#placed']);
});

test('no getter runs for the recording', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      class Base { static get level() { console.log('inherited'); } static set level(n) {} }
      class Log extends Base {
        static get #size() { console.log('private'); }
        static set #size(n) {}
        static reset() { Log.#size = 0; Log.level = 1; }
      }
      module.exports = { Log, pick: (isWanted) => (isWanted ? globalThis.lazy : 0) };`,
    'main.js': `
      Object.defineProperty(globalThis, 'lazy', { get() { console.log('global'); return 1; } });
      require('./lib').pick(false);
      require('./lib').Log.reset();`,
  });
  assert.equal(recordUndisturbed(ws, [node, 'main.js']).stdout, '');
  assertAllSame(ws);
});

test("one file's globals are gone when another is replayed", (t) => {
  const { ws } = recorded(t, {
    'a.js': `globalThis.unit = 'kg'; exports.first = () => 1;`,
    'b.js': `exports.label = (n) => n + unit;`,
    'main.js': `require('./a').first(); require('./b').label(2);`,
  });
  ws.edit('b.js', 'n + unit', '`${n}${unit}`');
  assertAllSame(ws, 'b.js');
});

test('a call from before properties were recorded raises no alarm for lacking one', (t) => {
  const { ws, edited } = recorded(t, {
    'lib.js': `exports.init = (rate) => { exports.rate = rate; }; exports.price = (n) => n * exports.rate;`,
    'main.js': `const lib = require('./lib'); lib.init(3); lib.price(1);`,
  });
  for (const name of ['init', 'price']) {
    asEarlier(ws, `lib.js#${name}`, (call) => {
      for (const key of ['state', 'stateAfter']) delete call[key];
      delete call.check.constants;
    });
  }
  assert.deepEqual(edited('lib.js', { 'n * exports.rate': 'exports.rate * n' }), [
    'price unreplayable: The recording lacks lib.js#rate; record again.',
  ]);
});
