import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CrowdedObjects } from '../../src/agent/calls/crowded-objects.ts';

test('later calls know the object that held most of the functions, and not its neighbour', () => {
  const [engine, session] = [{}, {}];
  const first = new CrowdedObjects();
  assert.deepEqual(
    [first.meets(session, 'args[0].session'), first.meets(engine, 'args[0].engine')],
    [false, false],
  );
  for (let at = 0; at < 50; at++) first.addFunction(`args[0].${at < 10 ? 'session' : 'engine'}.method${at}`);
  first.learn();
  const later = new CrowdedObjects();
  assert.deepEqual([later.meets(session, 'args[1]'), later.meets(engine, 'this.engine')], [false, true]);
});
