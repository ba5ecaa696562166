import assert from 'node:assert/strict';
import { test } from 'node:test';
import { BluebirdHooks } from '../../src/agent/calls/bluebird-hooks.ts';
import { requireClient } from '../support/clients.mjs';

test("a second recording's hooks take the place of the first's, and a subclass keeps its own methods", async () => {
  const Bluebird = requireClient('packages-with-state', 'bluebird').getNewLibraryCopy();
  const made = [];
  const ignore = () => {};
  for (const name of ['first', 'second']) {
    const listener = {
      onMade: () => made.push(name),
      onHandlerBegins: ignore,
      onHandlerEnds: ignore,
      onChange: ignore,
    };
    new BluebirdHooks(listener).hookLibraryOf(Object.create(Bluebird.prototype));
  }
  const ofSubclass = Object.assign(Object.create(Bluebird.prototype), { _fulfill: ignore });
  assert.equal(ofSubclass._fulfill, ignore);
  assert.equal(await Bluebird.delay(1).then(() => 2), 2);
  assert.deepEqual([...new Set(made)], ['second']);
});
