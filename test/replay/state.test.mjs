import assert from 'node:assert/strict';
import { test } from 'node:test';
import { nodeBinary } from '../support/nodes.mjs';
import { afterEdit, assertAllSame, callsIn, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const node = process.execPath;

test('module and closure variables are put back, while an edited constant still shows', (t) => {
  const ws = workspace(t, {
    'settings.js': `module.exports = { fee: 2, mode: 'retail' };`,
    'ids.js': `let last = 100;\nexports.nextId = () => ++last;`,
    'lib.js': `
      const settings = require('./settings');
      const { nextId } = require('./ids');
      const DEFAULTS = { currency: 'EUR' };
      const stats = { calls: 0, rate: 3 };
      const cache = new Map();
      let limit = 5;
      class Ticket { static issued = 0; constructor() { this.n = ++Ticket.issued; } }
      exports.price = (n) => { stats.calls++; return n * stats.rate + settings.fee + settings.mode; };
      exports.order = () => ({ id: nextId(), ticket: new Ticket().n });
      exports.remember = (key, value) => { if (!cache.has(key)) cache.set(key, value); return cache.get(key); };
      exports.allows = (n) => n <= limit;
      exports.setLimit = (n) => { limit = n; };
      exports.options = (given) => Object.assign({}, DEFAULTS, given);
      exports.counter = function (step) { let n = 0; function next() { return (n += step); } return { next }; };`,
    'main.js': `
      const lib = require('./lib');
      lib.price(1);
      require('./settings').mode = 'trade';
      lib.price(1);
      console.log(lib.order(), lib.order(), lib.remember('a', 1), lib.remember('a', 2), lib.options({ a: 1 }));
      const { next } = lib.counter(5);
      console.log(next(), next(), lib.allows(5));`,
  });
  recordUndisturbed(ws, [node, 'main.js']);
  assert.equal(callsIn(assertAllSame(ws), 'order').length, 2);
  assertAllSame(ws, 'lib.js#order');

  const edited = (file, edits) => deviations(afterEdit(ws, file, edits));
  assert.deepEqual(edited('lib.js', { 'rate: 3': 'rate: 4' }), ['price changed: result']);
  assert.deepEqual(edited('settings.js', { 'fee: 2': 'fee: 3' }), ['price changed: result']);
  assert.deepEqual(edited('lib.js', { 'limit = 5': 'limit = 4' }), ['allows changed: result']);
  assert.deepEqual(edited('lib.js', { 'stats.calls++': 'stats.calls += 2' }), [
    'price changed: lib.js#stats.calls',
  ]);
  assert.deepEqual(
    edited('lib.js', { '{}, DEFAULTS,': 'DEFAULTS,' }).join().includes('lib.js#DEFAULTS'),
    true,
  );
  assert.deepEqual(edited('lib.js', { '(n += step)': '(n -= step)' }), [
    'counter.next changed: closure.n, result',
  ]);
  assert.deepEqual(
    edited('lib.js', {
      'calls: 0,': 'calls: 0, misses: 0,',
      'const cache': 'const unused = [];\nconst cache',
    }),
    [],
  );
});

const cart = `
  class Cart {
    #coupon;
    constructor(owner, log) { this.owner = owner; this.items = []; this.log = log; }
    add(price) { this.items.push(price); this.log('added', price); return this; }
    redeem(coupon) { this.#coupon = coupon; }
    total() { return this.items.reduce((a, b) => a + b, 0) - (this.#coupon ?? 0) - (this.credit ?? 0); }
  }
  module.exports = { Cart };`;
const shopping = `
  const { Cart } = require('./cart');
  const [a, b] = [new Cart('a', () => {}), new Cart('b', () => {})];
  a.add(5);
  b.add(7);
  a.add(6).redeem(1);
  b.credit = 2;
  console.log(a.total(), b.total());`;

test('a class that has gained a field replays its old objects', (t) => {
  const ws = workspace(t, { 'cart.js': cart, 'main.js': shopping });
  ws.record(node, 'main.js');
  const gained = {
    '#coupon;': '#coupon; #uses = 0; fees = [];',
    '- (this.#coupon': '+ this.fees.length + this.#uses - (this.#coupon',
  };
  const { status, totals } = afterEdit(ws, 'cart.js', gained);
  assert.deepEqual([status, totals.same + totals.refactored], [0, 10]);
  const needed = {
    'this.log = log;': 'this.log = log; this.tag = owner + 1;',
    'total() { return': 'total() { return this.tag.length * 0 +',
  };
  assert.match(
    callsIn(afterEdit(ws, 'cart.js', needed), 'Cart.total')[0].reason,
    /^It does the same on an object with a new shape \(Cart\.tag\)/,
  );
});

test('the whole run survives renamed fields, and names the first call that diverges', (t) => {
  const ws = workspace(t, { 'cart.js': cart, 'main.js': shopping });
  ws.record(node, 'main.js');
  assert.equal(assertAllSame(ws, '--run').totals.same, 8);

  ws.write('cart.js', cart.replaceAll('items', 'lines').replaceAll('this.log', 'this.report'));
  const [renamed] = callsIn(ws.replay(), 'Cart.total');
  assert.deepEqual(
    [renamed.verdict, renamed.reason],
    ['refactored', 'It does the same, but items is now lines, log is now report.'],
  );
  assert.equal(assertAllSame(ws, '--run').totals.same, 8);

  const diverged = afterEdit(ws, 'cart.js', { 'a + b, 0': 'a + b, 1' }, '--run');
  assert.equal(diverged.status, 1);
  assert.deepEqual(deviations(diverged), ['Cart.total changed: result']);
  assert.deepEqual([diverged.totals.same, diverged.totals.changed], [6, 1]);
});

test('a run says where quotas left gaps', (t) => {
  const ws = workspace(t, {
    'main.js': `function twice(n) { return n * 2; }\nfor (let n = 0; n < 2000; n++) twice(n);`,
  });
  ws.reprise('record', '--max-calls', '3', '--', node, 'main.js');
  const { stdout, stderr } = ws.reprise('replay', '--run');
  assert.match(stdout + stderr, /The quota of main\.js#twice left a gap/);
});

test('callbacks and mocks are played back, and what they were asked is compared', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const { EventEmitter } = require('node:events');
      exports.pick = (items, keep, shape) => items.filter((item) => keep(item)).map((item, at) => shape(item, at));
      exports.visit = (node, visitor) => { visitor(node); return node.seen; };
      exports.attempt = (work) => { try { return work(); } catch (error) { return error.message; } };
      exports.save = async (repo, user) => { const id = await repo.insert(user); await repo.audit('saved', id); return id; };
      exports.later = (n, done) => { setTimeout(() => done(null, n * 2), 5); };
      exports.atomically = (db, n) => db.transaction(async (tx) => (await tx.get(n)) + 1);
      exports.announce = (bus, name) => bus.emit('joined', name);
      exports.Room = class Room extends EventEmitter { join(name) { this.size = 1; return this.emit('joined', name); } };`,
    'main.test.js': `
      const lib = require('./lib');
      class Repo { async insert(user) { return user.name.length; } audit() { return Promise.resolve(); } }
      let outside = 10;
      console.log(lib.pick([{ n: 1, x: 0 }, { n: 2 }], ({ n }) => n > 1, (item) => ({ item, k: outside++ })));
      console.log(lib.visit({}, (node) => { node.seen = true; }), lib.attempt(() => JSON.parse('{').a).length > 0);
      const bus = new (require('node:events'))().on('joined', console.log);
      lib.announce(bus, 'a');
      new lib.Room().on('joined', (name) => console.log(name)).join('b');
      (async () => {
        console.log(await lib.save(new Repo(), { name: 'abc' }));
        console.log(await lib.atomically({ async transaction(work) { await null; return work({ get: async (n) => n * 3 }); } }, 2));
        lib.later(4, (error, n) => console.log(n));
      })();`,
  });
  recordUndisturbed(ws, [node, 'main.test.js']);
  assert.equal(assertAllSame(ws).totals.same, 8);

  const edited = (edits) => deviations(afterEdit(ws, 'lib.js', edits));
  assert.deepEqual(edited({ "'saved', id": "'stored', id" }), [
    'save changed: asked.args[0].audit[0].args[0]',
  ]);
  assert.deepEqual(edited({ 'n * 2': 'n * 3' }), ['later changed: asked.args[1][0].args[1]']);
  assert.deepEqual(edited({ 'tx.get(n)': 'tx.get(-n)' }), [
    'atomically changed: asked.effects[1][0].get[0].args[0]',
  ]);
  assert.deepEqual(edited({ "bus.emit('joined'": "bus.emit('left'" }), [
    'announce changed: asked.args[0].emit[0].args[0]',
  ]);
  assert.match(edited({ 'visitor(node); ': '' }).join(), /^visit changed: .*asked\.args\[1\]\[0\]/);
  assert.match(
    edited({ '(await tx.get(n)) + 1': '(await tx.get(n)) + 2' }).join(),
    /^atomically changed: asked\./,
  );
});

for (const major of [20, 24]) {
  test(`a fetch-style handler, a pending promise and an async context replay, on Node ${major}`, (t) => {
    const ws = workspace(t, {
      'lib.js': `
        const context = (exports.context = new (require('node:async_hooks').AsyncLocalStorage)());
        exports.handle = async (request) => {
          const { n } = await request.json();
          return Response.json({ twice: n * 2, kind: request.headers.get('x-kind') }, { status: 201 });
        };
        exports.increment = async (promise) => (await promise) + 1;
        exports.user = () => context.getStore().user;`,
      'main.js': `
        const lib = require('./lib');
        console.log(lib.context.run({ user: 'a' }, lib.user));
        lib.increment(new Promise((done) => setTimeout(done, 5, 1))).then(async (n) => {
          const request = new Request('http://localhost/', { method: 'POST', body: JSON.stringify({ n }), headers: { 'x-kind': 'k' } });
          console.log(await (await lib.handle(request)).text());
        });`,
    });
    recordUndisturbed(ws, [nodeBinary(major), 'main.js']);
    assert.equal(assertAllSame(ws).totals.same, 3);
    assert.deepEqual(
      deviations(afterEdit(ws, 'lib.js', { 'n * 2': 'n * 3', '+ 1': '+ 2', '.user;': '.user + 1;' })),
      ['handle changed: result.body', 'increment changed: result', 'user changed: result'],
    );
  });
}

test('the mocks of Jest and Vitest are played back', (t) => {
  const suite = (mocks) => `it('saves', async () => {
    const repo = { find: ${mocks}.fn().mockResolvedValue({ n: 1 }), save: ${mocks}.fn(() => 'saved') };
    expect(await bump(repo, 7)).toBe('saved');
    expect(repo.save).toHaveBeenCalledTimes(1);
  });`;
  const ws = workspace(
    t,
    {
      'package.json': '{}',
      'lib.js': `exports.bump = async (repo, id) => repo.save(id, (await repo.find(id)).n + 1);`,
      'a.test.js': `const { bump } = require('./lib');\n${suite('jest')}`,
      'b.spec.mjs': `import { expect, it, vi } from 'vitest';\nimport { bump } from './lib.js';\n${suite('vi')}`,
    },
    { packages: true },
  );
  for (const runner of [
    ['node_modules/jest/bin/jest.js', 'a.test'],
    ['node_modules/vitest/vitest.mjs', 'run', '--no-cache', 'b.spec'],
  ]) {
    ws.reprise('forget', '--all');
    assert.equal(ws.record(node, ...runner).status, 0);
    assertAllSame(ws);
    assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '+ 1': '+ 2' })), [
      'bump changed: asked.args[0].save[0].args[1]',
    ]);
  }
});

test("of an object in a singleton's private field, only what the program changed is put back", (t) => {
  const ws = workspace(t, {
    'lib.js': `
      class Meter {
        #state = { count: 0, rate: 3 };
        #log = [{ start: 1 }];
        add() { this.#log.push({}); return ++this.#state.count * this.#state.rate + this.#log[0].start; }
      }
      const meter = new Meter();
      exports.tick = () => meter.add();`,
    'lib.test.js': "const { tick } = require('./lib'); tick(); tick(); tick();",
  });
  ws.record(process.execPath, 'lib.test.js');
  assertAllSame(ws);
  assert.equal(afterEdit(ws, 'lib.js', { 'rate: 3': 'rate: 4' }, 'lib.js#tick').totals.changed, 3);
});

test("what a callback changes in the call's other inputs is played back beside a change to its argument", (t) => {
  const ws = workspace(t, {
    'lib.js': `exports.decide = (req, res, reply) => { reply(res); return [res.sent, req.open.length * 2]; };`,
    'lib.test.js': `
      const req = { open: [1, 2] };
      require('./lib').decide(req, { sent: [] }, (res) => { res.sent.push('ok'); req.open.pop(); });`,
  });
  ws.record(node, 'lib.test.js');
  assertAllSame(ws);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '* 2': '* 3' })), ['decide changed: result[1]']);
});
