import assert from 'node:assert/strict';
import { test } from 'node:test';
import { nodeBinary } from '../support/nodes.mjs';
import { assertAllSame, callsOf, recordUndisturbed } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const lib = `
let count = 0;
function declared(a, b) { return a + b; }
const arrow = (x) => x * 2, sameLine = (x) => x, empty = () => {};
const expression = function (s) { return s.toUpperCase(); };
const curried = (a) => (b) => a + b;
const api = { method(x) { return [x]; }, get size() { return 3; } };
function hidden(x) { return -x; }
function größe(x) { return hidden(x); }
function outer(x) { function inner(y) { return x + y; } return inner(1); }
function Point(x) { this.x = x; }
Point.prototype.twice = function () { return this.x * 2; };
class Base {
  #n = 1;
  field = (k) => { return this.#n + k; };
  constructor(v) { this.v = v; }
  #secret(k) { return this.#n * k; }
  reveal() { return this.#secret(7); }
  set value(v) { this.v = v; }
  static make() { return 'made'; }
}
class Derived extends Base { constructor(v) { super(v + 1); this.w = v; } }

function defaults(a, b = 2, ...rest) { return [a, b, rest]; }
const arrowDefault = (a, rate = 0.5) => a * rate;
const destructured = ({ a, b: { c } }, [d]) => a + c + d;
function reassigned(a) { a = a + 1; return a; }
function counted(a = count++) { return a; }
function loops(i) { while (i < 500) i++; return i; }
function throws(x) { throw new RangeError('no ' + x); }
function stops(x) { debugger; return x; }
function inLoop(xs) { for (const x of xs) { if (x > 1) return x * 2; } }
function inLoopByCall(xs) { for (const x of xs) return JSON.stringify(x); }
function inFinally(o) { try { return o.a; } finally { o.a = 0; } }
function inSwitch(x) { switch (x) { case 1: return 'one'; default: } }
function fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }
function passes(x) { const y = throws(x); return y; }
function rethrows(x) { try { return passes(x); } catch (error) { throw new Error('again', { cause: error.message }); } }
function recovers(x) { try { passes(x); } catch { return 'fine'; } }
function rejects(x) { return Promise.reject(x); }
async function slow(ms, v) { await new Promise((done) => setTimeout(done, ms)); if (v < 0) throw new Error('negative'); return v; }
async function polls(n) { while (n < 3) n = await (n + 1); return n; }
async function never() { await new Promise(() => {}); }
function* counts(n) { for (let i = 0; i < n; i++) yield i * 2; return 'end'; }
function* endless(n) { while (true) yield n++; }
async function* streams(n) { yield await n; yield n + 1; }
function shadows(globalThis, arguments, eval) { return globalThis + arguments + eval; }
function exits(code) { process.exit(code); }
exports.assigned = (x) => x + '!';
Object.assign(exports, { declared, arrow, sameLine, empty, expression, curried, api, größe, outer, Point, Base, Derived,
  defaults, arrowDefault, destructured, reassigned, counted, loops, throws, stops, inLoop, inLoopByCall, inFinally, inSwitch,
  fib, rethrows, recovers, rejects, slow, polls, never, counts, endless, streams, shadows, exits });
`;

const main = `
const m = require('./lib');
const show = console.log;
show(m.declared(1, 2), m.declared(1, 2), m.arrow(2), m.sameLine(true), m.empty(), m.expression('a'), m.curried(1)(2));
show(m.api.method(1), m.api.size, m.größe(1), m.outer(2), new m.Point(2).twice(), m.assigned('a'));
const derived = new m.Derived(1);
derived.value = 5;
show(derived.field(1), derived.reveal(), m.Base.make());
show(m.defaults(1), m.defaults(1, undefined, 3), m.arrowDefault(4), m.arrowDefault(4, 0.5), m.destructured({ a: 1, b: { c: 2 } }, [3]));
show(m.reassigned(1), m.counted(), m.counted(), m.loops(0), m.loops(499), m.stops(1), m.inLoop([1, 2]), m.inLoop([]));
show(m.inLoopByCall([1]), m.inFinally({ a: 1 }), m.inSwitch(1), m.inSwitch(2), m.fib(3), m.recovers(3), m.shadows(1, 2, 3));
for (const fn of [m.throws, m.rethrows]) try { fn(fn.length + fn.name.length); } catch (error) { show(error.stack); }
show([...m.counts(3)]);
for (const n of m.endless(1)) if (n > 1) break;
m.never();
(async () => {
  show(await Promise.allSettled([m.slow(60, 1), m.slow(1, 2), m.slow(20, -1), m.rejects('why'), m.polls(0)]).then((all) => all.length));
  for await (const n of m.streams(1)) show(n);
  m.exits(3);
})();
`;

const expected = {
  declared: ['(1, 2) returned 3'],
  arrow: ['(2) returned 4'],
  sameLine: ['(true) returned true'],
  empty: ['() returned undefined'],
  expression: ["('a') returned 'A'"],
  'api.method': ['(1) returned [1]'],
  'api.get size': ['() returned 3'],
  hidden: ['(1) returned -1'],
  größe: ['(1) returned -1'],
  'outer.inner': ['(1) returned 3'],
  Point: ['(2) returned Point { x: 2 }'],
  'Point.twice': ['() returned 4'],
  assigned: ["('a') returned 'a!'"],
  'Base.field': ['(1) returned 2'],
  'Base.#secret': ['(7) returned 7'],
  'Base.set value': ['(5) returned undefined'],
  'Base.make': ["() returned 'made'"],
  defaults: ['(1) returned [1, 2, []]', '(1, undefined, 3) returned [1, 2, [3]]'],
  arrowDefault: ['(4) returned 2', '(4, 0.5) returned 2'],
  destructured: ['({ a: 1, b: { c: 2 } }, [3]) returned 6'],
  reassigned: ['(1) returned 2'],
  counted: ['(0) returned 0', '(1) returned 1'],
  loops: ['(0) returned 500', '(499) returned 500'],
  stops: ['(1) returned 1'],
  inLoop: ['([1, 2]) returned 4', '([]) returned undefined'],
  inLoopByCall: ["([1]) returned '1' (derived)"],
  inFinally: ['({ a: 1 }) returned 1 (derived)'],
  inSwitch: ["(1) returned 'one'", '(2) returned undefined'],
  fib: ['(3) returned 2', '(2) returned 1', '(1) returned 1', '(0) returned 0'],
  recovers: ["(3) returned 'fine'"],
  shadows: ['(1, 2, 3) returned 6'],
  rejects: ["('why') rejected 'why'"],
  polls: ['(0) resolved 3'],
  never: ['() pending'],
  counts: ["(3) returned 'end' after [0, 2, 4]"],
  streams: ['(1) returned undefined after [1, 2] (derived)'],
  exits: ['(3) unobserved'],
};

for (const major of [20, 22, 24, 26]) {
  test(`every kind of function and call is recorded once, with its own outcome, on Node ${major}`, (t) => {
    const ws = workspace(t, { 'lib.js': lib, 'main.js': main });
    recordUndisturbed(ws, [nodeBinary(major), 'main.js']);
    const calls = (name) => callsOf(ws, `lib.js#${name}`);
    assert.deepEqual(Object.fromEntries(Object.keys(expected).map((name) => [name, calls(name)])), expected);

    const outcomes = (name) => calls(name).map((line) => line.replace(/ (\w*Error)\W+([\w ]+).*/, ' $1 $2'));
    assert.deepEqual(outcomes('throws'), [
      '(3) threw RangeError no 3',
      '(7) threw RangeError no 7',
      '(9) threw RangeError no 9',
    ]);
    assert.deepEqual(outcomes('passes'), ['(3) threw RangeError no 3', '(9) threw RangeError no 9']);
    assert.deepEqual(outcomes('rethrows'), ['(9) threw Error again']);
    assert.deepEqual(outcomes('slow'), [
      '(60, 1) resolved 1',
      '(1, 2) resolved 2',
      '(20, -1) rejected Error negative',
    ]);
    assert.match(calls('Base.constructor').join(), /^\(2\) returned Derived \{.* v: 2, #n: 1 \}$/);
    assert.match(calls('Derived.constructor').join(), /^\(1\) returned Derived \{.* v: 2, w: 1, #n: 1 \}$/);
    assert.match(calls('endless').join('\n'), /^\(1\) suspended after \[1, 2, 3.*\(derived\)$/);
    assert.equal(calls('curried').length, 1);

    const [exited] = ws.replay('lib.js#exits').functions[0].calls;
    assert.equal(exited.verdict, 'unreplayable');
    assert.match(exited.reason, /process\.exit\(3\)/);
    ws.reprise('forget', 'lib.js#exits');
    assertAllSame(ws);
  });
}

test('a long call that reads chance, makes promises and catches errors by the thousand is not held up by each', (t) => {
  const ws = workspace(t, {
    'main.js': `
      function simulate(rounds) {
        let count = 0;
        for (let i = 0; i < rounds * 100; i++) if (Math.random() < 2) count++;
        for (let i = 0; i < rounds * 10; i++) Promise.resolve(i);
        for (let i = 0; i < rounds; i++) try { null.x; } catch { count++; }
        return count;
      }
      console.log(simulate(1e5));`,
  });
  recordUndisturbed(ws, [process.execPath, 'main.js']);
  assert.deepEqual(callsOf(ws, 'main.js#simulate'), ['(100000) returned 10100000']);
});

test('quotas bound hot functions and deep recursion, and a rare branch still gets in', (t) => {
  const ws = workspace(t, {
    'main.js': `
      function fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }
      function same(x) { return x; }
      function grade(n) { if (n === 70) return 'rare'; return n; }
      function depth(n) { return n === 0 ? 0 : 1 + depth(n - 1); }
      function overflows() { return overflows() + 1; }
      let sum = fib(30) + depth(2000);
      for (let i = 0; i < 3e6; i++) sum += same(1);
      for (let i = 1; i < 1e5; i++) grade(i);
      try { overflows(); } catch (error) { console.log(error.name); }
      console.log(sum);`,
  });
  recordUndisturbed(ws, [process.execPath, 'main.js'], { options: ['--max-calls', '40'] });
  assert.deepEqual(callsOf(ws, 'main.js#same'), ['(1) returned 1']);
  assert.equal(callsOf(ws, 'main.js#grade').length, 40);
  assert.ok(callsOf(ws, 'main.js#grade').includes("(70) returned 'rare'"));
  assert.ok(callsOf(ws, 'main.js#fib').some((line) => line.startsWith('(30) returned 832040')));
  assertAllSame(ws);
});
