// Programs that are started from build output.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { buildSync } from 'esbuild';
import { nodeBinary } from '../support/nodes.mjs';
import {
  assertBugCaught,
  plainServer,
  quoteApp,
  quoteModule,
  recordQuotes,
} from '../support/quote-server.mjs';
import { assertStepsSame, stepDeviations } from '../support/served.mjs';
import { filesIn } from '../support/traces.mjs';

function project(t, type) {
  const compilerOptions = { module: 'nodenext', outDir: 'dist', noCheck: true, lib: ['es5'], types: [] };
  return quoteApp(t, {
    'package.json': JSON.stringify({ type }),
    'tsconfig.json': JSON.stringify({ compilerOptions }),
    'src/main.ts': plainServer(
      `import { createServer } from 'node:http';\nimport { quote } from './quote.js';`,
    ),
    'src/quote.ts': quoteModule({ types: true }),
  });
}

for (const [type, major] of [
  ['commonjs', 24],
  ['module', 20],
  ['module', 26],
]) {
  test(`what tsc wrote as ${type} gives way to today's source on Node ${major}`, async (t) => {
    const app = project(t, type);
    assert.equal(app.node('node_modules/typescript/bin/tsc').status, 0);
    await recordQuotes(t, app, [nodeBinary(major), 'dist/main.js']);
    const built = filesIn(app, 'dist');
    assertBugCaught(app, 'src/quote.ts');

    // The output of a removed file is still on the disk, and must not stand in for it.
    fs.rmSync(path.join(app.root, 'src/quote.ts'));
    app.write('src/prices/quote.ts', quoteModule({ types: true }));
    assert.match(stepDeviations(app.replay())[0], /^start-up changed/);
    assert.deepEqual(filesIn(app, 'dist'), built);

    app.edit('src/main.ts', './quote.js', './prices/quote.js');
    fs.rmSync(path.join(app.root, 'dist'), { recursive: true });
    assertStepsSame(app);
    assert.ok(!fs.existsSync(path.join(app.root, 'dist')));
  });
}

for (const sourcemap of [true, false]) {
  test(`a bundle ${sourcemap ? 'with' : 'without'} a source map has to be built again`, async (t) => {
    const app = project(t, 'commonjs');
    const options = {
      entryPoints: ['src/main.ts'],
      outdir: 'dist',
      bundle: true,
      platform: 'node',
      sourcemap,
    };
    const build = () => buildSync({ ...options, absWorkingDir: app.root });
    build();
    await recordQuotes(t, app, [process.execPath, 'dist/main.js']);
    app.edit('src/quote.ts', 'function total', '// A comment changes no build.\nfunction total');
    assert.equal(assertStepsSame(app).status, 0);

    app.edit('src/quote.ts', 'count > 2', '2 < count');
    const stale = app.replay();
    assert.equal(stepDeviations(stale).length, 5);
    for (const line of stepDeviations(stale))
      assert.match(
        line,
        /unreplayable: src\/quote\.ts has changed since dist\/main\.js was built\. Build again/,
      );
    assert.equal(stale.status, 2);

    assertBugCaught(app, 'src/quote.ts', {
      build,
      cause: sourcemap ? 'src/quote.ts#total' : 'dist/main.js#total',
    });
  });
}
