import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readRun, listRuns } from '../../src/store/runs.ts';
import { readTrace } from '../../src/store/store.ts';
import { afterEdit, assertAllSame, callsOf, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { filesIn } from '../support/traces.mjs';
import { workspace } from '../support/workspace.mjs';

const node = process.execPath;
const changedIn = (report) => deviations(report).map((line) => line.replace(/ changed:.*/, ''));
const seenIn = (ws, id) => readRun(ws.root, listRuns(ws.root)[0].id).seen[id];

test('a late call is kept for a branch or a boundary that only it reaches', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      exports.price = (n) => {
        let price = n * 2;
        if (n === 700) price += 5;
        if (n >= 400) price += 1;
        return price;
      };`,
    'main.test.js': `for (let n = 1; n < 1000; n++) require('./lib').price(n % 2 ? n : 1000 - n);`,
  });
  recordUndisturbed(ws, [node, 'main.test.js']);
  assert.equal(callsOf(ws, 'lib.js#price').length, 50);
  for (const edit of [{ '+= 5': '+= 6' }, { '>= 400': '> 400' }])
    assert.deepEqual(changedIn(afterEdit(ws, 'lib.js', edit)), ['price']);
  const before = filesIn(ws, '.reprise/traces');
  for (let round = 0; round < 2; round++)
    assert.match(ws.record(node, 'main.test.js').stderr, /No new calls/);
  assert.deepEqual(filesIn(ws, '.reprise/traces'), before);
});

test('where no stored call can give way, a new branch is kept beyond the quota', (t) => {
  const ws = workspace(t, {
    'lib.js': `exports.size = (n) => { let s = 1; switch (n) { case 5: s = 2; break; case 6: s = 3; break; case 7: s = 4; } return s; };`,
    'main.test.js': `for (let n = 1; n < 10; n++) require('./lib').size(n);`,
  });
  ws.reprise('record', '--max-calls', '2', '--', node, 'main.test.js');
  const calls = ['(1) returned 1', '(5) returned 2', '(6) returned 3', '(7) returned 4'];
  assert.deepEqual(callsOf(ws, 'lib.js#size'), calls);
});

/** Its first call uses up the inner calls that a workspace gets for nothing. */
const layered = {
  'lib.js': `
    ${Array.from({ length: 30 }, (_, n) => `function step${n}(x) { return x + ${n}; }`).join('\n')}
    exports.warm = () => {
      let sum = 0;
      ${Array.from({ length: 30 }, (_, n) => `for (let k = 0; k < 50; k++) sum += step${n}(k);`).join('\n')}
      return sum;
    };
    let calls = 0;
    class Fee {
      constructor(rate) { this.rate = rate > 8 ? 8 : rate; }
      on(amount) { return amount === 230 ? calls : amount * this.rate; }
    }
    const round = (exports.round = (n) => Math.round(n * 10) / 10);
    exports.total = (n) => { calls++; return round(new Fee(n % 10).on(n * 10)); };`,
  'main.test.js': `
    const lib = require('./lib');
    lib.warm();
    for (let n = 1; n <= 30; n++) lib.total(n);
    lib.round(1.234);`,
};

test('inner calls that the agent left out are collected from replays, where they reach a new branch', (t) => {
  const ws = workspace(t, layered);
  recordUndisturbed(ws, [node, 'main.test.js']);
  assert.equal(callsOf(ws, 'lib.js#total').length, 30);
  assert.equal(seenIn(ws, 'lib.js#Fee.on'), 2);
  assert.deepEqual(callsOf(ws, 'lib.js#Fee.on'), ['(10) returned 10', '(230) returned 23 (derived)']);
  const made = readTrace(ws.root, 'lib.js#Fee.constructor').calls;
  assert.deepEqual(
    made.map(({ inputs }) => inputs.json.args),
    [[1], [8], [9]],
  );
  assertAllSame(ws);
  const report = afterEdit(ws, 'lib.js', { '? calls :': '? calls + 1 :' });
  assert.deepEqual(changedIn(report), ['Fee.on', 'total']);
  // A test names it, so its probe goes back on after each call that it ran in.
  assert.deepEqual(callsOf(ws, 'lib.js#round').at(-1), '(1.234) returned 1.2');
});

test('recording again keeps collected calls as they are, and renews them after an edit', (t) => {
  const ws = workspace(t, layered);
  ws.record(node, 'main.test.js');
  const before = filesIn(ws, '.reprise/traces');
  ws.record(node, 'main.test.js');
  assert.deepEqual(filesIn(ws, '.reprise/traces'), before);
  // The earlier recording has used the inner calls up.
  assert.equal(seenIn(ws, 'lib.js#step0'), 1);
  ws.edit('lib.js', '? calls :', '? calls + 0.01 :');
  ws.record(node, 'main.test.js');
  assert.deepEqual(callsOf(ws, 'lib.js#Fee.on'), ['(10) returned 10', '(230) returned 23.01 (derived)']);
  assertAllSame(ws);
  ws.reprise('forget', '--all');
  ws.record(node, 'main.test.js');
  assert.equal(callsOf(ws, 'lib.js#step0').length, 50);
});

test("a later recording spends little on a function whose calls can't be replayed", (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const label = (n) => 'port ' + n;
      exports.open = (n) => { require('node:net').createServer().listen(0, '127.0.0.1').close(); return label(n); };`,
    'main.test.js': `for (let n = 0; n < 20; n++) require('./lib').open(n + Number(process.argv[2]));`,
  });
  ws.record(node, 'main.test.js', '0');
  assert.equal(callsOf(ws, 'lib.js#open').length, 20);
  ws.record(node, 'main.test.js', '100');
  assert.equal(callsOf(ws, 'lib.js#open').length, 22);
  assert.equal(callsOf(ws, 'lib.js#label').length, 40);
});

test('watching branches changes no result and no error message', (t) => {
  const ws = workspace(
    t,
    {
      'lib.ts': `
      export function tight(a: number, b: number) { return!a&&b<=(a,b)||a /* < */ < b }
      export function called(a: any) { try { return (a || 0)(); } catch (error) { return String(error); } }
      export function taken(a: any) { try { const [x] = a ?? 1; return x; } catch (error) { return String(error); } }
      export function named(a: any) { const f = a || function () {}; enum E { A = 1 < 2 ? 1 : 0 } return f.name + E.A; }
      export async function waits(a: number) { return (await a) > (await Promise.resolve(1)) ? 'big' : 'small'; }
      export function* counts(n: number) { while (n-- > 0) yield n; }
      export function order(log: string[]) {
        const side = (name: string): any => ({ valueOf: () => log.push(name) });
        return [side('a') > side('b'), log];
      }
      export const lines = (a: number) => {
        let b = 1
        a > 0 && b++
        switch (a) { case 0: default: b++ }
        return b
      }`,
      'main.test.ts': `
      import * as lib from './lib';
      console.log(lib.tight(0, 1), lib.tight(2, 1), lib.called(0), lib.taken(null), lib.named(0));
      console.log([...lib.counts(2)], lib.order([]), lib.lines(1));
      lib.waits(2).then(console.log);`,
    },
    { packages: true },
  );
  recordUndisturbed(ws, [node, '--import', 'tsx', 'main.test.ts']);
  for (const name of ['tight', 'called', 'taken', 'named', 'waits', 'counts', 'order', 'lines']) {
    const { check } = readTrace(ws.root, `lib.ts#${name}`).calls[0];
    assert.deepEqual([name, check.unstable, check.unreplayable], [name, undefined, undefined]);
    assert.match(check.branches, /^\w{7}( \w{7})*$/);
  }
  assertAllSame(ws);
});
