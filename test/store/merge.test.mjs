import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { defaultConfig } from '../../src/model/config.ts';
import { fitTrace, mergeCalls, unite } from '../../src/store/merge.ts';
import { callOf, stored, traceOf, versionOf } from '../support/traces.mjs';

function merge(trace, calls, maxCalls = 50) {
  const incoming = calls.map((call, at) => {
    const ordinal = calls.slice(0, at + 1).filter(({ key }) => key === call.key).length;
    return { call, version: versionOf(call.version), maxCalls, ordinal };
  });
  return mergeCalls(trace, incoming).trace;
}
const ids = (calls) => calls.map(({ id }) => id).join(' ');
const shape = ({ calls, history }) => `${ids(calls)} | ${ids(history)}`.trim();
const of = (...calls) => traceOf('a.js#f', calls);
const v2 = { version: 'v2', run: 'second' };

test('a run adds only the rolls beyond those that are stored', () => {
  const rolls = (run, count) =>
    Array.from({ length: count }, (_, n) => callOf('dice', { id: `${run}${n}`, run }));
  const trace = merge(of(), rolls('a', 3));
  assert.equal(merge(trace, rolls('b', 3)), trace);
  assert.equal(shape(merge(trace, rolls('c', 4))), 'a0 a1 a2 c3 |');
});

test('a new version replaces the inputs that it recorded again, and a revert brings them back', () => {
  const edited = merge(of(callOf(1), callOf(2)), [callOf(1, v2)]);
  assert.equal(shape(edited), 'v1-2 v2-1 | v1-1');
  const reverted = merge(edited, [callOf(1)]);
  assert.equal(shape(reverted), 'v1-2 v1-1 | v2-1');
  assert.equal(ids(reverted.versions), 'v2 v1');
});

test('another outcome replaces the baseline only if the code around the function changed', () => {
  const trace = of(callOf(1, { check: { code: 'a' } }));
  const again = (code) =>
    callOf(1, { id: 'new', run: 'second', outputs: stored({ result: 9 }), check: { code } });
  assert.equal(merge(trace, [again('a')]), trace);
  assert.equal(shape(merge(trace, [again('b')])), 'new | v1-1');
});

test('a leftover spool of older code does not replace a newer baseline', () => {
  assert.equal(
    shape(merge(of(callOf(1, { ...v2, time: '2021-01-01T00:00:00.000Z' })), [callOf(1)])),
    'v2-1 | v1-1',
  );
});

test('in a full quota older versions give way first, unless they were accepted', () => {
  const trace = of(callOf(1), callOf(2, { accepted: 'yes' }), callOf(3));
  assert.equal(shape(merge(trace, [callOf(4, v2), callOf(3, v2)], 3)), 'v1-2 v2-4 v2-3 | v1-3 v1-1');
});

test('an unseen trait displaces the latest call that has nothing of its own', () => {
  const calls = [['a'], ['a'], ['b'], ['a'], ['c'], ['d']].map((traits, n) => callOf(n, { traits }));
  assert.equal(shape(merge(of(), calls, 3)), 'v1-0 v1-2 v1-4 |');
});

test('merging the same calls again never changes a trace', () => {
  const traits = fc.array(fc.uniqueArray(fc.constantFrom(...'abcdef'), { maxLength: 3 }), { maxLength: 15 });
  fc.assert(
    fc.property(traits, fc.integer({ min: 1, max: 5 }), (lists, quota) => {
      const calls = lists.map((traits, n) => callOf(n, { traits }));
      const trace = merge(of(), calls, quota);
      assert.equal(trace.calls.length, Math.min(quota, calls.length));
      assert.equal(merge(trace, calls, quota), trace);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test('limits prune the oldest history, then new calls, and never an accepted one', () => {
  const history = [callOf(1, { accepted: 'yes' }), callOf(2), callOf(3)];
  const added = [callOf(5), callOf(6)];
  const trace = traceOf('a.js#f', [callOf(4), ...added], history);
  const fit = (limits) => fitTrace(trace, added, { ...defaultConfig.limits, ...limits });
  assert.equal(shape(fit({ history: 1 }).trace), 'v1-4 v1-5 v1-6 | v1-1 v1-3');
  const tight = fit({ traceBytes: fit({ history: 0 }).text.length - 1 });
  assert.deepEqual([shape(tight.trace), ids(tight.refused)], ['v1-4 v1-5 | v1-1', 'v1-6']);
});

test('two branches unite with every call, and what one of them replaced stays replaced', () => {
  const ours = of(callOf(1), callOf(2));
  const theirs = traceOf('a.js#f', [callOf(1, v2), callOf(3)], [callOf(1)]);
  assert.equal(shape(unite(ours, theirs)), 'v1-2 v2-1 v1-3 | v1-1');
  assert.equal(shape(unite(theirs, ours)), 'v2-1 v1-3 v1-2 | v1-1');
});
