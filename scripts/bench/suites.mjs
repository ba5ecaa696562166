// What it costs to record a real test suite, and whether the recording catches what the suite does.
import fs from 'node:fs';
import path from 'node:path';
import { caughtEdits, seededEdits } from './regressions.mjs';
import { filesUnder, installed, ms, row, scratch, sideBySide } from './scratch.mjs';

/** Packages that are published with their tests, one for each runner. */
const subjects = {
  mocha: {
    spec: 'bn.js@4.11.0',
    tools: ['mocha@11.7.5'],
    take: /^(lib|test)\/[^/]+$/,
    source: /^lib\//,
    files: { 'package.json': '{ "main": "lib/bn.js" }' },
    args: ['node_modules/mocha/bin/_mocha', '--reporter=dot', 'test/*-test.js'],
    bail: ['--bail'],
  },
  jest: {
    spec: 'css-to-react-native@3.2.0',
    tools: ['jest@30.5.2', '@babel/plugin-transform-modules-commonjs@7'],
    take: /^src\//,
    source: /^src\/(?!__tests__)/,
    files: { '.babelrc': '{ "plugins": ["@babel/plugin-transform-modules-commonjs"] }' },
    args: ['node_modules/jest/bin/jest.js', '--runInBand'],
    bail: ['--bail'],
  },
  vitest: {
    spec: 'entities@6.0.1',
    tools: ['vitest@4.1.12'],
    // That suite needs data which is not published.
    take: /^src\/(?!index\.spec).*\.ts$/,
    source: /^src\/(decode|decode-codepoint|encode|escape)\.ts$/,
    args: ['node_modules/vitest/vitest.mjs', 'run'],
    bail: ['--bail=1'],
  },
  'node-test': {
    spec: 'json-schema-ref-resolver@2.0.1',
    take: /^(index\.js|test\/[^/]+\.js)$/,
    source: /^index\.js$/,
    args: ['--test'],
  },
};

function suiteWorkspace({ spec, tools = [], take, source, files }) {
  const modules = installed(spec, tools);
  const folder = path.join(modules, spec.replace(/@.*/, ''));
  const taken = filesUnder(folder)
    .map((file) => [path.relative(folder, file).replaceAll(path.sep, '/'), file])
    .filter(([name]) => take.test(name))
    .map(([name, file]) => [name, fs.readFileSync(file, 'utf8')]);
  const ws = scratch({ ...Object.fromEntries(taken), 'package.json': '{}', ...files }, modules);
  return { ws, sources: Object.fromEntries(taken.filter(([name]) => source.test(name))) };
}

async function measureSuite(name) {
  const { spec, args, bail = [] } = subjects[name];
  const { ws, sources } = suiteWorkspace(subjects[name]);
  // The first run fills the runner's cache. Both kinds of run have to pass.
  ws.must(...args);
  const [plain, recorded] = sideBySide(
    3,
    () => ws.must(...args).ms,
    () => ws.record(args).ms,
  );
  const fails = () => ws.runWithin([...args, ...bail], Math.round(3 * plain) + 2000).status !== 0;
  const { altering, caught } = await caughtEdits(ws, sources, seededEdits(sources), fails);
  return [
    row(
      `whole \`reprise record\` on ${spec}, ${name}`,
      `plain ${ms(plain)}`,
      `${ms(recorded)}, ${(recorded / plain).toFixed(1)} times`,
      `3 times and 2 s: ${ms(3 * plain + 2000)}`,
      recorded <= 3 * plain + 2000,
    ),
    row(
      'edits that it fails on, caught by replay',
      '',
      `${caught} of ${altering}`,
      '95%',
      caught >= 0.95 * altering,
    ),
  ];
}

export async function measure(names = Object.keys(subjects)) {
  const rows = [];
  for (const name of names) rows.push(...(await measureSuite(name)));
  return rows;
}
