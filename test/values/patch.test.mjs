import assert from 'node:assert/strict';
import { test } from 'node:test';
import { patchOf } from '../../src/values/patch.ts';
import { snapshot } from '../../src/values/snapshot.ts';
import { forEachNode } from '../../src/values/value.ts';

/** As an LRU cache has it: each entry is reached by its key, and from both of its neighbours. */
function linkedCache(size) {
  const cache = { hits: 0, entries: new Map() };
  for (let key = 0, before; key < size; key++) {
    const entry = { key, before, cache };
    if (before) before.next = entry;
    cache.entries.set(key, entry);
    before = entry;
  }
  return cache;
}

test('the patch of a linked structure grows with its size, and not with the ways through it', () => {
  const cache = linkedCache(60);
  const before = snapshot({ cache }).cache;
  cache.hits = 1;
  const patch = patchOf(before, snapshot({ cache }).cache);
  assert.equal(patch.fields.find(({ key }) => key === 'hits').value, 1);
  let nodes = 0;
  forEachNode([patch], () => nodes++);
  assert.ok(nodes < 500, `${nodes} nodes`);
});
