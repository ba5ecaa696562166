import assert from 'node:assert/strict';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { afterEdit, assertAllSame, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { yarnScript } from '../support/tools.mjs';
import { workspace } from '../support/workspace.mjs';

test("under Yarn Plug'n'Play, CommonJS and ES packages and their classes come from Yarn's archives", (t) => {
  const manifest = (name, rest) => JSON.stringify({ name, version: '1.0.0', main: 'index.js', ...rest });
  const ws = workspace(t, {
    'vendor/money/package.json': manifest('money'),
    'vendor/money/index.js': `module.exports = class Money { constructor(cents) { this.cents = cents; } times(n) { return this.cents * n; } };`,
    'vendor/prices/package.json': manifest('prices', { type: 'module', peerDependencies: { money: '*' } }),
    'vendor/prices/index.js': `import Money from 'money';\nexport const base = new Money(5);`,
    'package.json': manifest('app', {
      type: 'module',
      dependencies: { money: 'file:./vendor/money', prices: 'file:./vendor/prices' },
    }),
    'yarn.lock': '',
    'lib.js': `import { base } from 'prices';\nexport const total = (money) => money.times(1 * 2) + base.cents;`,
    'main.js': `import Money from 'money';\nimport { total } from './lib.js';\nconsole.log(total(new Money(3)));`,
  });
  Object.assign(ws.env, {
    YARN_GLOBAL_FOLDER: join(ws.root, '../yarn'),
    YARN_ENABLE_NETWORK: '0',
    YARN_ENABLE_TELEMETRY: '0',
    YARN_ENABLE_IMMUTABLE_INSTALLS: '0',
  });
  const installed = ws.node(yarnScript(), 'install');
  assert.equal(installed.status, 0, installed.stdout);
  rmSync(join(ws.root, 'vendor'), { recursive: true });
  assert.ok(!existsSync(join(ws.root, 'node_modules')));

  const scrub = (text) => text.replace(/\(node:\d+\)/g, '');
  recordUndisturbed(ws, [process.execPath, yarnScript(), 'node', 'main.js'], { scrub });
  assertAllSame(ws);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '* 2': '* 3' }, 'lib.js')), [
    'total changed: result',
  ]);
});
