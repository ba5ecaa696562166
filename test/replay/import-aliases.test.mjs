import assert from 'node:assert/strict';
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { cachedPackage } from '../../scripts/cache.mjs';
import { afterEdit, assertAllSame, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { assertStepsSame } from '../support/served.mjs';
import { workspace } from '../support/workspace.mjs';

const shop = (prices, config) => ({
  'src/config.json': '{ "tax": 10 }',
  'src/models/prices.js': `exports.priceOf = (count) => count * 5;`,
  'src/views/prices.js': `exports.priceOf = () => 'a view';`,
  'src/cart.js': `const { priceOf } = require('${prices}');
const { tax } = require('${config}');
exports.total = (count) => priceOf(count) + tax;`,
});
const main = `console.log(require('./src/cart.js').total(2));`;
const importsOf = (ws) => JSON.parse(ws.read('.reprise/code.json')).imports;

function assertEditShows(ws) {
  assertAllSame(ws);
  const report = afterEdit(ws, 'src/models/prices.js', { '* 5': '* 6' });
  assert.ok(deviations(report).includes('total changed: result'), deviations(report).join('\n'));
}

test('calls and steps replay with the folders of NODE_PATH, and without the variable', (t) => {
  const ws = workspace(t, { ...shop('models/prices', 'config.json'), 'main.js': main });
  ws.env.NODE_PATH = 'src';
  recordUndisturbed(ws, [process.execPath, 'main.js']);
  delete ws.env.NODE_PATH;
  assert.deepEqual(importsOf(ws), { '.#config.json': 'src/config', '.#models': 'src/models' });
  assertStepsSame(ws);
  assertEditShows(ws);
});

for (const [name, setUp, prices, config] of [
  ['module-alias', `require('module-alias/register');`, '@models/prices', '@/config'],
  ['app-module-path', `require('app-module-path').addPath(__dirname + '/src');`, 'models/prices', 'config'],
  ['rootpath', `require('rootpath')();`, 'src/models/prices', 'src/config.json'],
]) {
  test(`calls and steps replay with the aliases of ${name}`, (t) => {
    const ws = workspace(t, {
      ...shop(prices, config),
      'package.json': JSON.stringify({ _moduleAliases: { '@': 'src', '@models': 'src/models' } }),
      'main.js': `${setUp}\n${main}`,
    });
    const packages = cachedPackage('aliases-1', [
      'module-alias@2.2.3',
      'app-module-path@2.2.0',
      'rootpath@0.1.2',
    ]);
    // These find the project from their own real path.
    cpSync(join(packages, 'node_modules'), join(ws.root, 'node_modules'), { recursive: true });
    recordUndisturbed(ws, [process.execPath, 'main.js']);
    assertStepsSame(ws);
    assertEditShows(ws);
  });
}

test("calls replay with Jest's moduleNameMapper, and an import that it would not resolve is no longer `same`", (t) => {
  const ws = workspace(
    t,
    {
      ...shop('~/models/prices', '~/config.json'),
      'jest.config.js': `module.exports = { moduleNameMapper: { '^~/(.*)$': '<rootDir>/src/$1' } };`,
      'cart.test.js': `test('total', () => expect(require('~/cart').total(2)).toBe(20));`,
    },
    { packages: true },
  );
  const recorded = ws.reprise('record', '--', process.execPath, 'node_modules/jest/bin/jest.js');
  assert.equal(recorded.status, 0, recorded.stderr);
  assertEditShows(ws);

  for (const wrong of ['models/prices', '~/model/prices']) {
    const report = afterEdit(ws, 'src/cart.js', { '~/models/prices': wrong }, 'src/cart.js');
    assert.equal(report.totals.same, 0, wrong);
    assert.notEqual(report.status, 0, wrong);
  }

  ws.write('src/money/prices.js', ws.read('src/models/prices.js'));
  rmSync(join(ws.root, 'src/models'), { recursive: true });
  ws.edit('src/cart.js', '~/models/', '~/money/');
  assertAllSame(ws);
});

test("an optional package is not taken for the workspace's file of its name", (t) => {
  const ws = workspace(t, {
    'package.json': JSON.stringify({ optionalDependencies: { colours: '*' } }),
    'lib/colours.js': `module.exports = (text) => text.toUpperCase();`,
    'lib/redis.js': `exports.store = () => { try { return require('redis').name; } catch { return 'memory'; } };`,
    'lib/log.js': `exports.paint = (text) => { try { return require('colours')(text); } catch { return text; } };`,
    'main.js': `console.log(require('./lib/log.js').paint('a'), require('./lib/redis.js').store());`,
  });
  recordUndisturbed(ws, [process.execPath, 'main.js']);
  assert.deepEqual(importsOf(ws), {});
});

test("each package of a workspace has its own aliases, and an earlier release's record gains them", (t) => {
  const ws = workspace(t);
  for (const [name, factor] of [
    ['api', 2],
    ['jobs', 3],
  ]) {
    ws.write(`${name}/package.json`, '{}');
    ws.write(`${name}/src/rates.js`, `exports.rate = ${factor};`);
    ws.write(
      `${name}/src/pay.js`,
      `const { rate } = require('rates');\nexports.pay = (hours) => hours * rate;`,
    );
    ws.write(`${name}/main.js`, `console.log(require('pay').pay(4));`);
  }
  const record = (name) => {
    ws.env.NODE_PATH = `${name}/src`;
    recordUndisturbed(ws, [process.execPath, `${name}/main.js`]);
  };
  record('api');
  const { imports, ...earlier } = JSON.parse(ws.read('.reprise/code.json'));
  ws.write('.reprise/code.json', JSON.stringify(earlier));
  record('jobs');
  assert.deepEqual(importsOf(ws), imports);
  assert.equal(imports['jobs#rates'], 'jobs/src/rates');
  assert.equal(assertAllSame(ws).totals.same, 2);
});
