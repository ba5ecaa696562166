// Which generated files are recorded, and under which ids.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { buildSync, transformSync } from 'esbuild';
import { listTraces } from '../../src/store/store.ts';
import { workspace } from '../support/workspace.mjs';

const code = 'function one() {\n  return 1;\n}\none();\n';

/** Each of the files holds one function, and `main.js` loads them all. */
function program(t, files, others = {}) {
  const main = files.map((file) => `require('./${file}');`).join('\n');
  return workspace(t, {
    ...Object.fromEntries(files.map((file) => [file, code])),
    'main.js': main,
    ...others,
  });
}

async function recordedFiles(app, ...options) {
  const { status, stderr } = app.reprise('record', ...options, '--', 'node', 'main.js');
  assert.equal(status, 0, stderr);
  const { functions } = await listTraces(app.root);
  return { files: functions.map(({ id }) => id.replace('#one', '')), stderr };
}

test('in a repository, what git ignores and does not track is left out', async (t) => {
  const kept = ['build/tool.js', 'gen/forced.js', 'src/a.js', 'src/keep.gen.js'];
  const left = ['.next/server/chunk.js', 'gen/b.js', 'gen/c.js', 'src/d.gen.js', 'private/e.js'];
  const app = program(t, [...kept, ...left], {
    '.gitignore': 'gen/\n*.gen.js\n',
    'src/.gitignore': '!keep.*',
  });
  app.run('git', 'init', '-q');
  app.write('.git/info/exclude', 'private\n');
  app.run('git', 'add', '-f', 'gen/forced.js');
  const { files, stderr } = await recordedFiles(app);
  assert.deepEqual(files, kept);
  assert.match(stderr, /b\.js counts as build output/);
  assert.doesNotMatch(stderr, /c\.js counts|chunk\.js/);
});

test('outside a repository, .gitignore files and well-known folders decide, unless include says otherwise', async (t) => {
  const left = ['.next/a.js', 'dist/b.js', 'api/out/c.js', 'api/made/d.js'];
  const app = program(t, ['src/build/e.js', ...left], {
    'api/package.json': '{}',
    'api/.gitignore': '/made',
  });
  assert.deepEqual((await recordedFiles(app)).files, ['src/build/e.js']);
  assert.deepEqual((await recordedFiles(app, '--include', '**/*.js')).files, ['src/build/e.js']);
  assert.deepEqual((await recordedFiles(app, '--include', 'dist')).files, ['dist/b.js', 'src/build/e.js']);
});

test('a file that never loaded is not said to have run as an ignored TypeScript file', async (t) => {
  const app = program(t, ['a.js', 'config.ts'], { '.gitignore': 'config.ts', 'unused.ts': code });
  const { stderr } = await recordedFiles(app);
  assert.match(stderr, /config\.ts counts as build output/);
  assert.match(stderr, /Never loaded: unused\.ts/);
});

test('a workspace that its repository ignores as a whole is recorded', async (t) => {
  const app = program(t, ['a.js'], { '../.gitignore': '*\n' });
  app.run('git', 'init', '-q', '..');
  assert.deepEqual((await recordedFiles(app)).files, ['a.js']);
});

test('ignored output is recorded under the ids of its source, through two builds too', async (t) => {
  const app = workspace(t, {
    'src/a.js': code,
    'src/b.js': code,
    '.next/runtime.js': code,
    'node_modules/pack/index.js': code,
    'main.js': ['a', 'b', 'pack'].map((name) => `require('./.next/server/${name}.js');`).join('\n'),
  });
  const build = (contents, outfile, sourcemap) => {
    const stdin = { contents, resolveDir: app.root };
    buildSync({ absWorkingDir: app.root, stdin, outfile, sourcemap, bundle: true, platform: 'node' });
  };
  build(`require('./src/a.js'); require('./.next/runtime.js');`, '.next/server/a.js', true);
  build(`require('pack'); require('./.next/runtime.js');`, '.next/server/pack.js', 'inline');
  build(`require('./src/b.js');`, 'dist/b.js', true);
  // What a test runner does to a built file: its map names that file, which has a map of its own.
  const built = app.read('dist/b.js').replace(/\/\/# sourceMappingURL.*/, '');
  const options = { sourcefile: '../../dist/b.js', sourcemap: 'inline', sourcesContent: false };
  app.write('.next/server/b.js', transformSync(built, options).code);
  assert.deepEqual((await recordedFiles(app)).files, ['src/a.js', 'src/b.js']);
});

test('an ignored config file among the sources is not taken for their bundle', (t) => {
  const files = {
    '.gitignore': 'src/local.js',
    'src/local.js': 'exports.port = 1;',
    'src/main.ts': `require('./local.js');\n${code}`,
    'src/unused.ts': code,
  };
  const { stderr } = workspace(t, files, { packages: true }).record(
    process.execPath,
    '--import',
    'tsx',
    'src/main.ts',
  );
  assert.match(stderr, /Never loaded: .*src\/unused\.ts/);
  assert.doesNotMatch(stderr, /may have run as/);
});
