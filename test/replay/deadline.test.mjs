import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setDeadline } from '../../src/replay/host/deadline.ts';

test('a deadline expires unless it is called off', async () => {
  const expired = [];
  setDeadline(process.pid, 8, () => expired.push('called off'))();
  await new Promise((resolve) => setDeadline(process.pid, 40, () => resolve(expired.push('kept'))));
  await new Promise((resolve) => setDeadline(undefined, 8, () => resolve(expired.push('no such process'))));
  assert.deepEqual(expired, ['kept', 'no such process']);
});
