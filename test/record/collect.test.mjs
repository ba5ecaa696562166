import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { collect } from '../../src/record/collect.ts';
import { defaultConfig } from '../../src/model/config.ts';
import { checkRevision } from '../../src/model/revision.ts';
import { listRuns, readRun, readRunTraces } from '../../src/store/runs.ts';
import { listSpools } from '../../src/store/spool-reader.ts';
import { readTrace, tracePath } from '../../src/store/store.ts';
import { callOf, filesIn, spoolOf, stored } from '../support/traces.mjs';
import { workspace } from '../support/workspace.mjs';

const id = 'a.js#f';
const unchecked = async (batches) => batches;
const fold = (app, check = unchecked, config = defaultConfig) => collect(app.root, config, check);
const idsIn = (app, of = id) => readTrace(app.root, of).calls.map((call) => call.id);

function end(spool) {
  spool.write({ type: 'end' });
  spool.close();
}

test('a spool is read as it grows, a torn line waits, and the spool goes at its end', async (t) => {
  const app = workspace(t);
  const spool = spoolOf(app.root, 'run', id, [callOf(1)]);
  const line = `${JSON.stringify({ type: 'call', function: id, call: callOf(2) })}\n`;
  const [{ path: file }] = listSpools(app.root);
  fs.appendFileSync(file, line.slice(0, 40));
  assert.deepEqual([(await fold(app)).kept, (await fold(app)).kept], [1, 0]);
  fs.appendFileSync(file, line.slice(40));
  end(spool);
  const { added, notices } = await fold(app);
  assert.deepEqual(
    [added, notices, idsIn(app), listSpools(app.root)],
    [{ [id]: 1 }, [], ['v1-1', 'v1-2'], []],
  );
});

test('a module variable is spooled once, and found again by later reads', async (t) => {
  const app = workspace(t);
  const state = { 'a.js#table': stored({ value: 'the table' }) };
  const spool = spoolOf(app.root, 'run', id, [callOf(1, { state }), callOf(2, { state })]);
  await fold(app, async (batches) => {
    const [first, second] = batches[0].calls;
    assert.equal(first.state['a.js#table'], second.state['a.js#table']);
    return batches;
  }).then(({ problems }) => assert.deepEqual(problems, []));
  spool.write({ type: 'call', function: id, call: callOf(3, { state }) });
  assert.equal(Object.values(filesIn(app, '.reprise/local/spools'))[0].split('the table').length, 2);
  await fold(app);
  assert.deepEqual(readTrace(app.root, id).calls[2].state, state);
});

test("a server's sample takes no unchecked call in place of the unstable ones", async (t) => {
  const app = workspace(t);
  const caller = { function: 'a.js#g', key: 'k' };
  const calls = [1, 2, 3, 4, 5, 6, 7].map((n) => callOf(n, { caller }));
  const spool = spoolOf(app.root, 'run', id, calls);
  spool.write({ type: 'server', isServer: true });
  end(spool);
  const checkOf = (call) => ({ code: 'c', ...(call.id !== 'v1-2' && { unstable: ['outcome'] }) });
  await fold(app, async (batches) =>
    batches.map((batch) => ({
      ...batch,
      calls: batch.calls.map((call) => ({ ...call, check: checkOf(call) })),
    })),
  );
  assert.deepEqual(idsIn(app), ['v1-2']);
});

test('a stored call is checked once, one that may reach a new branch always, and a failed check loses none', async (t) => {
  const app = workspace(t);
  const caller = { function: 'a.js#g', key: 'k' };
  const calls = [1, 2, 3].map((n) => callOf(n, { caller }));
  const asked = [];
  const check = async (batches) => {
    asked.push(...batches.flatMap((batch) => batch.calls.map((call) => call.id)));
    return batches.map((batch) => ({
      ...batch,
      calls: batch.calls.map((call) => ({ ...call, check: { code: 'c', revision: checkRevision } })),
    }));
  };
  end(spoolOf(app.root, 'one', id, calls, 2));
  const { kept, problems } = await fold(app, () => Promise.reject(new Error('No worker.')));
  assert.equal(kept, 2);
  assert.match(problems[0], /stored without a replay.*No worker/);
  for (const run of ['two', 'three']) {
    end(spoolOf(app.root, run, id, calls, 2));
    await fold(app, check);
  }
  assert.deepEqual(asked, ['v1-1', 'v1-2', 'v1-3', 'v1-3']);
});

test("a run's log keeps the outermost calls that the quota left out, and only the latest runs are kept", async (t) => {
  const app = workspace(t);
  for (let run = 10; run < 35; run++) {
    const spool = spoolOf(app.root, `run${run}`, id, [callOf(1), callOf(2)], 1);
    spool.write({ type: 'step', step: { function: id, call: 'v1-2', order: 1, objects: {} } });
    end(spool);
    await fold(app);
  }
  assert.equal(listRuns(app.root).length, 20);
  const [trace] = await readRunTraces(app.root, readRun(app.root, listRuns(app.root)[0].id));
  assert.deepEqual([idsIn(app), trace.calls.map((call) => call.id).sort()], [['v1-1'], ['v1-1', 'v1-2']]);
});

test('calls for a damaged trace wait until it is mended, and hold up no others', async (t) => {
  const app = workspace(t);
  const file = path.relative(app.root, tracePath(app.root, id));
  app.write(file, '{"format": 1, "id');
  const spool = spoolOf(app.root, 'run', id, [callOf(1)]);
  spool.write({ type: 'call', function: 'a.js#g', call: callOf(2) });
  end(spool);
  for (let round = 0; round < 3; round++)
    assert.match((await fold(app)).problems.join(), /truncated.*wait in a spool/);
  assert.deepEqual(
    [app.read(file), idsIn(app, 'a.js#g'), listSpools(app.root).length],
    ['{"format": 1, "id', ['v1-2'], 1],
  );
  fs.rmSync(path.join(app.root, file));
  assert.deepEqual((await fold(app)).problems, []);
  assert.deepEqual([idsIn(app), listSpools(app.root)], [['v1-1'], []]);
});

test('a damaged line costs that line only, and is reported', async (t) => {
  const app = workspace(t);
  const spool = spoolOf(app.root, 'run', id, [callOf(1, { inputs: 5 }), callOf(2)]);
  spool.write({ type: 'call', function: '../outside.js#f', call: callOf(3) });
  const { notices, added } = await fold(app);
  assert.deepEqual([notices.length, added], [2, { [id]: 1 }]);
});

test('a full trace refuses new calls with a message', async (t) => {
  const app = workspace(t);
  end(
    spoolOf(
      app.root,
      'run',
      id,
      [1, 2, 3, 4, 5, 6].map((n) => callOf(n)),
    ),
  );
  const { problems } = await fold(app, unchecked, {
    ...defaultConfig,
    limits: { ...defaultConfig.limits, traceBytes: 1400 },
  });
  assert.match(problems[0], /a\.js#f reached limits\.traceBytes \(1400\)/);
  assert.deepEqual(idsIn(app), ['v1-1', 'v1-2']);
});

test(
  'a writer outlives the deletion of .reprise, but does not bring back a deleted workspace',
  { skip: process.platform === 'win32' && 'Windows keeps open files' },
  async (t) => {
    const app = workspace(t);
    const spool = spoolOf(app.root, 'run', id, []);
    fs.rmSync(path.join(app.root, '.reprise'), { recursive: true });
    spool.write({ type: 'call', function: id, call: callOf(1) });
    await fold(app);
    assert.deepEqual([idsIn(app), readTrace(app.root, id).versions.length], [['v1-1'], 1]);
    fs.rmSync(app.root, { recursive: true });
    assert.throws(() => spool.write({ type: 'end' }), { code: 'ENOENT' });
    assert.ok(!fs.existsSync(app.root));
  },
);

test('a call that displaces one of its own run is not counted on top of it', async (t) => {
  const app = workspace(t);
  const spool = spoolOf(app.root, 'run', id, [callOf(1), callOf(2)], 2);
  await fold(app);
  spool.write({ type: 'call', function: id, call: callOf(3, { run: 'run', traits: ['rare'] }) });
  await fold(app);
  assert.deepEqual([idsIn(app), readRun(app.root, 'run').added], [['v1-1', 'v1-3'], { [id]: 2 }]);
});
