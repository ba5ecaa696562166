import assert from 'node:assert/strict';
import { test } from 'node:test';
import { splitId } from '../../src/model/id.ts';
import { createScope, matchesTarget } from '../../src/model/scope.ts';

const files = [
  'src/cart.ts',
  'src/config.js',
  'src/latest.js',
  'src/cart.test.ts',
  'test/a.js',
  'vite.config.ts',
  'node_modules/a/b.js',
];
const taken = (include, exclude = []) =>
  files.filter((file) => createScope({ include, exclude }).takes(`${file}#f`));

test('by default everything is taken but tests, config files and packages', () => {
  assert.deepEqual(taken([]), ['src/cart.ts', 'src/config.js', 'src/latest.js']);
});

test("a suite's own helpers at the top are no part of the program", () => {
  const { isWorkspaceCode } = createScope({ include: [], exclude: [] });
  const helpers = [
    '__test__/db.js',
    'test-support/setup.js',
    'jest-environment.js',
    'vitest.global-setup.ts',
  ];
  const product = ['src/jest-plugin.js', 'packages/test-utils/index.js', 'jester.js'];
  assert.deepEqual([...helpers, ...product].filter(isWorkspaceCode), product);
});

test('a test file is taken only when it is asked for', () => {
  assert.deepEqual(taken(['src/**'], ['*.js']), ['src/cart.ts']);
  assert.deepEqual(taken(['test/**', 'src/cart.test.ts', 'node_modules/a']), [
    'src/cart.test.ts',
    'test/a.js',
  ]);
});

test('excluding one function leaves the rest of its file', () => {
  const scope = createScope({ include: [], exclude: ['a.js#f', 'b.js'] });
  assert.deepEqual(
    [scope.mayHold('a.js'), scope.takes('a.js#f'), scope.takes('a.js#g'), scope.mayHold('b.js')],
    [true, false, true, false],
  );
});

test('a target is a file, a folder, an id or a glob', () => {
  const id = 'app/[id]/c#/cart.ts#Cart.#add';
  assert.deepEqual(splitId(id), { file: 'app/[id]/c#/cart.ts', name: 'Cart.#add' });
  for (const target of [
    id,
    '.',
    'app',
    './app/',
    'app\\[id]',
    'app/[id]/c#',
    '**/*.ts',
    '*.ts',
    '**/cart.ts#Cart.*',
  ]) {
    assert.ok(matchesTarget(id, target), target);
  }
  for (const target of ['ap', 'app/[id]/c#/cart.ts#Cart', '*.js', 'cart.ts'])
    assert.ok(!matchesTarget(id, target), target);
});
