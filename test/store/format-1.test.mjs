// The fixture is what users have committed. When this fails, change the reader, not the fixture.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { describeCall } from '../../src/replay/verdicts/describe.ts';
import { formatTrace } from '../../src/store/format.ts';
import { readTraces, tracePath } from '../../src/store/store.ts';
import { assertStepsSame, stepDeviations } from '../support/served.mjs';
import { workspace } from '../support/workspace.mjs';

function fixture(t, name = 'format-1') {
  const app = workspace(t);
  fs.cpSync(new URL(`../fixtures/${name}`, import.meta.url), app.root, { recursive: true });
  return app;
}

test('traces of format 1 open whole, and lose nothing when written again', async (t) => {
  const app = fixture(t);
  const { traces, damaged } = await readTraces(app.root);
  assert.deepEqual([damaged, traces.length], [[], 12]);
  for (const trace of traces) {
    assert.deepEqual(
      JSON.parse(formatTrace(trace)),
      JSON.parse(fs.readFileSync(tracePath(app.root, trace.id), 'utf8')),
    );
  }
  const lines = traces.flatMap(({ id, calls, history }) =>
    [...history, ...calls].map((call) => describeCall(id, call, 100)),
  );
  for (const line of [
    'tax(10) → 2',
    'tax(10) → 2.5',
    "refuse('milk') → throws RangeError('No milk') { code: 'STOCK' }",
    "lookUp(<function>, 'tea') → resolves 3",
    'pages(2) → yields [1, 2]',
  ]) {
    assert.ok(lines.includes(line), `${line} in\n${lines.join('\n')}`);
  }
});

test('traces of format 1 replay, and still catch an edit', (t) => {
  const app = fixture(t);
  assert.deepEqual(app.replay().totals, {
    same: 17,
    changed: 0,
    missing: 0,
    unstable: 0,
    unreplayable: 0,
    refactored: 0,
  });
  app.edit('src/shop.js', 'net / 4', 'net / 3');
  assert.deepEqual(app.replay().totals, {
    same: 16,
    changed: 1,
    missing: 0,
    unstable: 0,
    unreplayable: 0,
    refactored: 0,
  });
});

test('requests and child processes replay as release 1 stored them', (t) => {
  const app = fixture(t, 'format-1-effects');
  assert.equal(app.replay().totals.same, 7);
  app.write('lib.js', app.read('lib.js').replaceAll('* 2', '* 3'));
  assert.equal(app.replay().totals.changed, 5);
});

test('a scenario of format 1 replays with its login, and still catches an edit', (t) => {
  const app = fixture(t, 'scenario-1');
  assert.equal(assertStepsSame(app).scenarios[0].steps.length, 5);
  app.edit('server.js', 'name !== owner', 'false');
  assert.deepEqual(stepDeviations(app.replay()), ['GET /notes/bo changed: response.status, response.body']);
});
