// The user's debugger works as ever while calls are recorded.
import assert from 'node:assert/strict';
import { editorSuite, launch, storedCalls, until } from './support/window.mjs';

const test = editorSuite();

// The result of a call can be read only in a real pause.
const lib = `function twice(n) {
  const half = n;
  // No code here.
  return Math.imul(half, 2);
}
function refuse(n) {
  throw new RangeError('no ' + n);
}
module.exports = { twice, refuse };
`;
const program = (main, config = {}) => ({
  'lib.js': lib,
  'main.js': `const { twice, refuse } = require('./lib');\n${main}\n`,
  'reprise.config.json': JSON.stringify(config),
  ...launch(),
});

async function recordLib(open) {
  const window = await open();
  await window.openFile('lib.js');
  await until(() => window.lens('function twice'), 'Record');
  await window.command('Reprise: Record File');
  await until(() => window.lens('function twice'), 'Recording');
  return window;
}

/** Counts each time that the workbench shows the program as stopped, however briefly. */
function watchStops(window) {
  return window.page.evaluateHandle(() => {
    const { document, MutationObserver } = globalThis;
    const seen = { stops: 0 };
    const look = () => document.querySelector('.debug-toolbar .codicon-debug-continue') && seen.stops++;
    new MutationObserver(look).observe(document.body, { subtree: true, childList: true, attributes: true });
    return seen;
  });
}

const observed = (calls) =>
  calls.filter(({ outcome }) => outcome.kind === 'returned' && !outcome.derived).length;

test(
  'probes never stop the editor, and are not in the Breakpoints list',
  program(`let sum = 0;\nfor (let n = 0; n < 200; n++) sum += twice(n);\nconsole.log('sum', sum);`, {
    limits: { maxCalls: 500 },
  }),
  async ({ app, open }) => {
    const window = await recordLib(open);
    const watch = await watchStops(window);
    await window.startDebugging();
    await until(() => window.debugConsole(), /sum 39800/);
    await until(() => window.status(), 'Recording: 200 calls');
    assert.equal(observed(await storedCalls(app, 'lib.js#twice')), 200);
    assert.deepEqual(await watch.jsonValue(), { stops: 0 });
    await window.command('View: Show Run and Debug');
    const list = await until(
      () => window.breakpoints(),
      (rows) => rows.length > 0,
    );
    assert.deepEqual(list, ['Caught Exceptions', 'Uncaught Exceptions']);
  },
);

test(
  'breakpoints, steps and debugger statements stop where they should',
  program(
    `twice(1);\nconst first = twice(2);\nconst time = Date.now() + Math.random();\nconst second = twice(3);\ntwice(4);\ndebugger;\ntwice(5);\nconsole.log('end', first, second);`,
  ),
  async ({ app, open }) => {
    const window = await recordLib(open);
    await window.openFile('main.js');
    await window.toggleBreakpoint('const first');
    const watch = await watchStops(window);
    await window.startDebugging();
    await until(() => window.stoppedAt(), 'const first = twice(2);');
    assert.ok((await watch.jsonValue()).stops > 0, 'the watch that other tests rely on sees a stop');
    await window.press('F10');
    await until(() => window.stoppedAt(), 'const time = Date.now() + Math.random();');
    // The agent watches the clock, and a step must not land in its code.
    await window.press('F11');
    await until(() => window.stoppedAt(), 'const second = twice(3);');
    await window.press('F11');
    await until(() => window.stoppedAt(), 'const half = n;');
    await window.press('F10');
    await until(() => window.stoppedAt(), /^return Math/);
    await window.press('F5');
    await until(() => window.stoppedAt(), 'debugger;');

    await window.command('Debug Console: Focus on Debug Console View');
    await window.page.locator('.repl .repl-input-wrapper .monaco-editor.focused').waitFor();
    await window.page.keyboard.type('twice(21)\n');
    await until(() => window.debugConsole(), /42/);

    await window.openFile('lib.js');
    // The list shows a breakpoint before V8 has it, and Continue can overtake it. One that has moved is known to be set.
    await window.toggleBreakpoint('No code here');
    await until(() => window.breakpoints(), /lib\.js\D*4/);
    await window.press('F5');
    await until(() => window.stoppedAt(), /^return Math/);
    await window.press('F5');
    await until(() => window.debugConsole(), /end 4 6/);
    await until(() => window.status(), /^Recording: 5 calls, \d skipped$/);
    const calls = await until(
      () => storedCalls(app, 'lib.js#twice'),
      (stored) => stored.length === 5,
    );
    assert.deepEqual(
      calls.map(({ outcome }) => outcome.kind),
      Array(5).fill('returned'),
      'skipped results are derived',
    );
    assert.ok(observed(calls) >= 2, 'calls away from the user are seen as they happen');
  },
);

test(
  'an exception breakpoint stops in a recorded function whose first statement throws',
  program(`twice(1);\ntry {\n  refuse(7);\n} catch (error) {\n  console.log('caught', error.message);\n}`),
  async ({ app, open }) => {
    const window = await recordLib(open);
    await window.startDebugging();
    await until(() => window.debugConsole(), /caught no 7/);
    await until(() => window.isDebugging(), false);
    const [call] = await until(
      () => storedCalls(app, 'lib.js#refuse'),
      (calls) => calls.length === 1,
    );
    assert.equal(call.outcome.kind, 'threw');

    await window.command('View: Show Run and Debug');
    await window.page.locator('.debug-breakpoints .monaco-list-row').first().getByRole('checkbox').click();
    await window.startDebugging();
    await until(() => window.stoppedAt(), "throw new RangeError('no ' + n);");
    await until(() => window.texts('.exception-widget'), /RangeError: no 7/);
    await window.press('F5');
    await until(() => window.isDebugging(), false);
    assert.match(await window.debugConsole(), /caught no 7/);
  },
);

test(
  'Pause stops a program that spends all its time in recorded calls',
  program(`console.log('looping');\nfor (let n = 0; ; n++) twice(n);`, { limits: { maxCalls: 1_000_000 } }),
  async ({ open }) => {
    const window = await recordLib(open);
    await window.startDebugging();
    await until(() => window.status(), /Recording: [1-9]/);
    const toolbar = window.page.locator('.debug-toolbar');
    for (let round = 0; round < 5; round++) {
      await toolbar.locator('.codicon-debug-pause').click();
      await until(() => window.stoppedAt(), /twice|half|}/);
      await toolbar.locator('.codicon-debug-continue').click();
      await until(
        () => window.stoppedAt(),
        (seen) => seen === undefined,
      );
    }
    await toolbar.locator('.codicon-debug-stop').click();
    await until(() => window.isDebugging(), false);
  },
);
