import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Queue, Queues } from '../../src/common/queue.ts';

test('a task starts when the one before it has ended, even if that one failed', async () => {
  const queue = new Queue();
  const events = [];
  const first = queue.add(async () => {
    events.push('first begins');
    await nextTurn();
    events.push('first fails');
    throw new Error('no');
  });
  const second = queue.add(() => events.push('second'));
  assert.deepEqual(events, []);
  assert.equal(queue.isBusy, true);
  await Promise.all([assert.rejects(first, /no/), queue.finished()]);
  assert.deepEqual(events, ['first begins', 'first fails', 'second']);
  assert.equal(await second, 3);
  assert.equal(queue.isBusy, false);
});

test('tasks wait only for those under the same key', async () => {
  const queues = new Queues();
  const events = [];
  const slow = queues.add('a', () => nextTurn().then(() => events.push('a1')));
  const next = queues.add('a', () => events.push('a2'));
  await queues.add('b', () => events.push('b'));
  assert.deepEqual([queues.isBusy('a'), queues.isBusy('b')], [true, false]);
  await Promise.all([slow, next]);
  assert.deepEqual(events, ['b', 'a1', 'a2']);
  assert.equal(queues.isBusy('a'), false);
});
