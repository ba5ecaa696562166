import assert from 'node:assert/strict';
import { join, resolve } from 'node:path';
import { test } from 'node:test';
import { isSameOrBelow, isBelow, isInside, relativeIfInside } from '../../src/common/paths.ts';

const root = resolve('/projects/app');

test('a neighbour whose name begins alike is outside, and a name that begins with two dots is inside', () => {
  for (const isIn of [isInside, isBelow, isSameOrBelow]) {
    assert.equal(isIn(`${root}-old`, root), false);
    assert.equal(isIn(join(root, '..'), root), false);
    assert.equal(isIn(join(root, '..data', 'a.js'), root), true);
  }
  assert.deepEqual(
    [isInside(root, root), isSameOrBelow(root, root), isBelow(root, root)],
    [true, true, false],
  );
});

test('the way into a folder is found for a path that is not normalised', () => {
  assert.equal(relativeIfInside(root, `${root}/lib/../src/a.js`), 'src/a.js');
  assert.equal(relativeIfInside(root, `${root}/lib/../../other/a.js`), undefined);
  assert.equal(relativeIfInside(root, root), '');
});
