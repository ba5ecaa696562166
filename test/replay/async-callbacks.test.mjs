// Async functions and their callbacks. One may settle before those that it has set going.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readTrace } from '../../src/store/store.ts';
import { nodeBinary } from '../support/nodes.mjs';
import { afterEdit, assertAllSame, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const helpers = `
  const db = {
    find(id, done) { setTimeout(done, 1, null, { n: 1 }); },
    listen(onRow) {},
    async get() { return { n: 1 }; },
  };
  const until = (work) => new Promise((resolve) => work((value) => resolve(value)));`;

function recorded(t, functions) {
  const calls = Object.keys(functions).map((name) => `await until((next) => lib.${name}(db, next));`);
  const ws = workspace(t, {
    'lib.js': Object.entries(functions)
      .map(([name, code]) => `exports.${name} = ${code};`)
      .join('\n'),
    'lib.test.js': `const lib = require('./lib'); ${helpers}\n(async () => { ${calls.join('\n')} })();`,
  });
  ws.record(process.execPath, 'lib.test.js');
  assertAllSame(ws);
  return ws;
}

const later = {
  immediate: `async (db, next) => { const { n } = await db.get(); setImmediate(next, n * 2); }`,
  tick: `async (db, next) => { const { n } = await db.get(); process.nextTick(() => next(n * 2)); }`,
  timeout: `async (db, next) => { setTimeout(next, 20, 1 * 2); }`,
  chained: `(db, next) => db.get().then(({ n }) => { setImmediate(next, n * 2); })`,
  found: `async (db, next) => { await db.get(); db.find(1, (error, { n }) => next(n * 2)); }`,
};

test('what an async call asks from a timer or a callback, after it has settled, is compared', (t) => {
  const ws = recorded(t, later);
  const text = ws.read('lib.js');
  assert.deepEqual(
    deviations(afterEdit(ws, 'lib.js', { [text]: text.replaceAll('* 2', '* 3') })).filter((line) =>
      /^\w+ /.test(line),
    ),
    Object.keys(later)
      .sort()
      .map((name) => `${name} changed: asked.args[1][0].args[0]`),
  );
});

test('dropping such a callback is a change, and awaiting it is none', (t) => {
  const ws = recorded(t, { immediate: later.immediate, found: later.found });
  const after = (edits) => deviations(afterEdit(ws, 'lib.js', edits)).filter((line) => /^\w+ /.test(line));
  assert.deepEqual(after({ 'setImmediate(next, n * 2);': '' }), ['immediate changed: asked.args[1][0]']);
  assert.deepEqual(
    after({
      'setImmediate(next, n * 2);': 'await new Promise((resolve) => setImmediate(resolve)); next(n * 2);',
      'db.find(1, (error, { n }) => next(n * 2));':
        'const { n } = await new Promise((resolve) => db.find(1, (error, row) => resolve(row))); next(n * 2);',
    }),
    [],
  );
});

test('an async call whose timer or callback never runs ends with its outcome', (t) => {
  const ws = recorded(t, {
    cleared: `async (db, next) => { const timer = setTimeout(next, 1000); await db.get(); clearTimeout(timer); next(); }`,
    unheard: `async (db, next) => { db.listen((row) => next(row)); next(); }`,
  });
  for (const name of ['cleared', 'unheard']) {
    const [{ outcome, lingers }] = readTrace(ws.root, `lib.js#${name}`).calls;
    assert.deepEqual({ outcome, lingers }, { outcome: { kind: 'resolved' }, lingers: undefined });
  }
});

for (const major of [20, 24]) {
  test(`on Node ${major}, a callback's throw that rejects the async call is its answer`, (t) => {
    const ws = workspace(t, {
      'lib.js': `
        exports.atOnce = async (ctx) => { ctx.throw(200 * 2); };
        exports.later = async (ctx) => { await null; ctx.throw(200 * 2); };
        exports.inCatch = async (ctx) => { try { await Promise.reject(1); } catch { ctx.refuse(200 * 2); } };`,
      'lib.test.js': `
        const failure = (status) => Object.assign(new Error('refused'), { status });
        const ctx = { throw(status) { throw failure(status); }, refuse: (status) => ctx.throw(status) };
        (async () => {
          for (const handler of Object.values(require('./lib'))) await handler(ctx).catch(({ status }) => console.log(status));
        })();`,
    });
    recordUndisturbed(ws, [nodeBinary(major), 'lib.test.js']);
    assertAllSame(ws);
    ws.write('lib.js', ws.read('lib.js').replaceAll('* 2', '* 3'));
    assert.deepEqual(deviations(ws.replay()), [
      'atOnce changed: asked.args[0].throw[0].args[0]',
      'inCatch changed: asked.args[0].refuse[0].args[0]',
      'later changed: asked.args[0].throw[0].args[0]',
    ]);
  });
}
