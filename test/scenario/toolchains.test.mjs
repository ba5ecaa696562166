import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readScenarios, removeScenario, writeScenario } from '../../src/store/scenarios.ts';
import { nodeBinary } from '../support/nodes.mjs';
import {
  assertVerdicts,
  plainServer,
  quoteApp,
  quoteModule,
  recordQuotes,
} from '../support/quote-server.mjs';

const javaScript = {
  'package.json': '{ "scripts": { "start": "node server.js" } }',
  'server.js': plainServer(
    `const { createServer } = require('node:http');\nconst { quote } = require('./quote');`,
  ),
  'quote.js': quoteModule(),
};

const typeScript = (type, from) => ({
  'package.json': JSON.stringify({ type }),
  'tsconfig.json': '{ "compilerOptions": { "module": "nodenext", "skipLibCheck": true, "types": ["node"] } }',
  'server.ts': plainServer(`import { createServer } from 'node:http';\nimport { quote } from '${from}';`),
  'quote.ts': quoteModule({ types: true }),
});
const required = typeScript('commonjs', './quote');
const imported = typeScript('module', './quote.ts');

const toolchains = [
  ['tsx as a command', 20, imported, 'node_modules/tsx/dist/cli.mjs server.ts'],
  ['tsx watch', 24, required, 'node_modules/tsx/dist/cli.mjs watch server.ts'],
  ['ts-node as a preload', 22, required, '-r ts-node/register/transpile-only server.ts'],
  ['ts-node as a command', 20, required, 'node_modules/ts-node/dist/bin.js server.ts'],
  ['type stripping', 22, imported, '--experimental-strip-types server.ts'],
  ['type stripping', 26, imported, 'server.ts'],
  ['node --watch', 24, javaScript, '--watch server.js'],
  ['nodemon', 20, javaScript, 'node_modules/nodemon/bin/nodemon.js server.js'],
];

for (const [name, major, files, words] of toolchains) {
  test(`${name} on Node ${major}`, async (t) => {
    const app = quoteApp(t, files);
    await recordQuotes(t, app, [nodeBinary(major), ...words.split(' ')]);
    assertVerdicts(app, files === javaScript ? 'quote.js' : 'quote.ts');
  });
}

test("a scenario of ts-node has its file's name, and takes the place of one that is named after the whole command", (t) => {
  const app = quoteApp(t, { 'tsconfig.json': required['tsconfig.json'], 'main.ts': "console.log('one');" });
  const record = () => app.record('node', 'node_modules/ts-node/dist/bin.js', '-T', 'main.ts');
  const ids = (...targets) => app.replay(...targets).scenarios.map(({ id }) => id);
  assert.match(record().stderr, /Kept the scenario main\.ts\./);

  const long = 'ts-node/dist/bin.js -T main.ts';
  const [scenario] = readScenarios(app.root).scenarios;
  removeScenario(app.root, scenario.id);
  writeScenario(app.root, { ...scenario, id: long });
  assert.match(record().stderr, /ran nothing new/);
  assert.deepEqual(ids('main.ts'), [long]);

  app.edit('main.ts', 'one', 'two');
  record();
  assert.deepEqual(ids(), ['main.ts']);
  app.edit('main.ts', 'two', 'three');
  assert.equal(app.replay(long).status, 1);
  app.write('reprise.config.json', JSON.stringify({ compare: [{ steps: long, ignore: ['stdout'] }] }));
  assert.equal(app.replay().status, 0);
});

test('npm start', async (t) => {
  const app = quoteApp(t, javaScript);
  app.env.npm_config_update_notifier = 'false';
  // The shell that npm starts passes no signal on.
  app.write('server.js', `${app.read('server.js')}console.log('process ' + process.pid);\n`);
  const stop = async (server) => process.kill(Number((await server.says(/process (\d+)/))[1]));
  await recordQuotes(t, app, ['npm', 'start'], stop);
  assertVerdicts(app, 'quote.js');
});
