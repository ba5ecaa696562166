// What a program sees of Reprise in a debug terminal, and Next, which rebuilds NODE_OPTIONS for its server.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { installNext, nextApp } from '../support/next.mjs';
import { editorSuite, launch, storedCalls, until } from './support/window.mjs';

const test = editorSuite();

/** Writes all that the process can see into the file that it is given. */
const look = `const seen = [process.env, Object.keys(require.cache), Object.getOwnPropertyNames(globalThis), process.execArgv];
require('node:fs').writeFileSync(process.argv[2], JSON.stringify(seen, null, 1));`;

async function expectNoTrace(app, window, file) {
  await window.typeInTerminal(`node look.js ${file}`);
  await until(() => existsSync(join(app.root, file)) && app.read(file));
  assert.match(app.read(file), /bootloader/);
  assert.doesNotMatch(app.read(file), /preload\.cjs|__reprise|REPRISE_PLAN/);
  await until(() => window.isDebugging(), false);
}

async function recordTwice(window) {
  await window.openFile('lib.js');
  await window.clickLens('function twice', 'Record');
  await until(() => window.status(), /^Recording/);
}

async function expectServerCall(app) {
  const [call] = await until(
    () => storedCalls(app, 'lib.js#twice'),
    (calls) => calls.length > 0,
  );
  assert.equal(call.outputs.json.result, 42);
}

test(
  'a debug terminal shows nothing of Reprise before or after a recording, and records next dev during it',
  { ...nextApp, 'look.js': look },
  async ({ app, open }) => {
    installNext(app);
    const window = await open();
    await window.openFile('lib.js');
    await until(() => window.lens('function twice'), 'Record');
    await window.command('Debug: JavaScript Debug Terminal');
    await expectNoTrace(app, window, 'before.json');

    await recordTwice(window);
    await window.typeInTerminal('node main.js');
    await until(() => window.terminal(), /next answered 200/);
    await expectServerCall(app);
    await until(() => window.isDebugging(), false);

    await window.clickStatus();
    await until(
      () => window.status(),
      (seen) => seen === undefined,
    );
    await expectNoTrace(app, window, 'after.json');
  },
);

test(
  "next dev is recorded under F5, beside js-debug's preload and the user's own",
  { ...nextApp, ...launch({ env: { NODE_OPTIONS: '--require ./own.cjs' } }) },
  async ({ app, open }) => {
    installNext(app);
    const window = await open();
    await recordTwice(window);
    await window.startDebugging();
    await until(() => window.debugConsole(), /next answered 200 preloaded/);
    await expectServerCall(app);
  },
);
