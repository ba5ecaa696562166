// Each runner records beside js-debug, on each Node release, and the calls replay against the source.
import assert from 'node:assert/strict';
import { nodeBinary } from '../support/nodes.mjs';
import { editorSuite, launch, storedCalls, until } from './support/window.mjs';

const test = editorSuite();

const runs = [
  [20, 'dist/main.js'],
  [22, 'bundle/main.js'],
  [20, 'node_modules/ts-node/dist/bin.js', '--transpile-only', 'src/main.ts'],
  [24, 'strip.mjs'],
  [24, 'node_modules/jest/bin/jest.js', '--runInBand', 'test/a.test.ts'],
  [22, 'node_modules/vitest/vitest.mjs', 'run', '--no-cache', '--globals', 'test/a.test.ts'],
  [20, 'node_modules/mocha/bin/mocha.js', '--require', 'tsx/cjs', '--timeout', '0', 'test/a.test.ts'],
  [22, '--import', 'tsx', '--test', 'src/main.ts'],
].map(([major, ...args]) => [nodeBinary(major), ...args]);

const call = 'twice(Number(process.env.N))';
const files = {
  'package.json': '{}',
  'tsconfig.json': JSON.stringify({
    compilerOptions: {
      target: 'ES2022',
      module: 'CommonJS',
      types: [],
      sourceMap: true,
      outDir: 'dist',
      noCheck: true,
    },
    include: ['src'],
  }),
  'jest.config.js': `module.exports = { testTimeout: 60000, transform: { '\\\\.ts$': ['ts-jest', { diagnostics: false }] } };`,
  'src/lib.ts': 'export function twice(n: number): number {\n  return Math.imul(n, 2);\n}\n',
  'src/main.ts': `import { twice } from './lib';\n${call};\n`,
  'strip.mjs': `import { twice } from './src/lib.ts';\n${call};\n`,
  'test/a.test.ts': `import { twice } from '../src/lib';\nit('runs', () => void ${call});\n`,
  'main.js': `${JSON.stringify(runs)}.forEach(([node, ...args], N) => {
    require('node:child_process').execFileSync(node, args, { env: { ...process.env, N }, stdio: 'pipe' });
  });`,
  ...launch(),
};

test(
  'tsc output, a bundle, ts-node, type stripping, Jest, Vitest, Mocha and node --test',
  files,
  async ({ app, open }) => {
    const bundle = `require('esbuild').buildSync({ entryPoints: ['src/main.ts'], outdir: 'bundle', bundle: true, sourcemap: true, platform: 'node' })`;
    for (const build of [['node_modules/typescript/bin/tsc'], ['-e', bundle]])
      assert.equal(app.node(...build).status, 0);
    const window = await open();
    await window.openFile('src/lib.ts');
    await window.clickLens('export function twice', 'Record');
    await until(() => window.status(), /^Recording/);
    await window.startDebugging();
    const results = async () =>
      (await storedCalls(app, 'src/lib.ts#twice')).map(({ outputs }) => outputs.json.result);
    for (const n of runs.keys()) await until(results, (found) => found.includes(n * 2));
    await until(() => window.isDebugging(), false);

    await window.select('Math.imul');
    await until(() => window.lens('export function twice'), /8 calls/);
    await window.clickLens('export function twice', 'Replay');
    await until(() => window.lens('export function twice'), /8 same/);
  },
  { packages: true },
);
