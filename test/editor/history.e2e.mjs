// Living with recorded calls: saves, the History view, hovers, baselines, and running one call.
import assert from 'node:assert/strict';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { editorSuite, example, extensionLog, storedCalls, until } from './support/window.mjs';

const test = editorSuite({ viewport: { width: 1500, height: 1000 } });
const shop = example('shop');
const lineTotal = 'src/pricing.js#lineTotal';

/** Records the shop on the command line while the window is open: traces show up by themselves. */
async function recordedShop({ app, open }) {
  const window = await open();
  await window.openFile('src/pricing.js');
  await until(() => window.lens('function lineTotal'), 'Record');
  assert.equal(app.record(process.execPath, 'src/main.js').status, 0);
  await until(() => window.lens('function lineTotal'), '12 calls | Replay | Compare | Record');
  return window;
}

async function slip(window) {
  await window.replace('quantity >= 10', 'quantity > 10');
  await window.save();
  await until(() => window.lens('function lineTotal'), /^2 of 12 changed \|/);
}

const showHistory = (window) => window.command('Reprise: Focus on History View');
const diffWith = (window, text) =>
  until(
    () => window.diff(),
    ({ left, right }) => left && right.includes(text),
  );

test('a save replays what it can affect, and the root cause comes first', shop, async (context) => {
  const window = await recordedShop(context);
  await slip(window);
  await until(() => window.lens('function quote'), /^2 of 6 changed by lineTotal \|/);
  await until(() => window.lens('function shipping'), /^6 same, 1 run changed by lineTotal \|/);
  await until(() => window.stepStatus(), '1 run changed by lineTotal');
  await until(() => window.gutter(), ['failed', 'passed', 'failed', 'passed']);

  await showHistory(window);
  const tree = await until(() => window.tree(), /Also changes 3 callers/);
  assert.deepEqual(tree.split('\n').slice(0, 4), [
    'Changes | 1 cause',
    '  lineTotal | 2 of 12 changed · src/pricing.js',
    '    lineTotal(12.5, 10) → 112.5 | result is now 125',
    '    lineTotal(9.9, 10) → 89.1 | result is now 99',
  ]);

  await window.replace('quantity > 10', 'quantity > 9');
  await until(() => window.lens('function shipping'), /^Before the edit: 6 same/);
  await until(() => window.gutter(), Array(4).fill('skipped'));
  assert.match(
    await window.tree(),
    /findProduct \| \d+ same, 1 run changed by lineTotal before the edit\n/,
    'a function that does not load the file stays fresh',
  );
  await window.save();
  await until(() => window.gutter(), Array(4).fill('passed'));
  const replayed = () =>
    [...extensionLog(context.profile).matchAll(/Replayed (\d+) functions/g)].map(([, count]) =>
      Number(count),
    );
  await until(replayed, [9, 8]);

  await window.command('Reprise: Replay a Run in Order...');
  await until(() => window.notifications(), /Replayed 7 of the run's 7 calls in order: 7 same/);
  await window.replace('quantity > 9', 'quantity > 10');
  await window.command('Reprise: Replay a Run in Order...');
  await until(() => window.notifications(), /diverges at step 3 of 7, in checkout/);
  await diffWith(window, 'subtotal: 137.6');
});

test('a newer save cancels the older replay, and a rename takes the history along', shop, async (context) => {
  const { app } = context;
  app.write('reprise.config.json', '{ "limits": { "timeout": 600000 } }');
  const window = await recordedShop(context);
  await window.replace('const discount =', 'while (price);\nconst discount =');
  await window.save();
  await until(() => window.lens('function lineTotal'), /^Replaying/);
  await window.replace('while (price);', 'void 0;');
  await window.save();
  await until(() => window.lens('function lineTotal'), /^12 same/);

  await window.replace('function shipping', 'function postage');
  await window.replace('shipping(subtotal', 'postage(subtotal');
  await window.save();
  // The lens of the old name stays in sight for a moment, so the traces are waited for first.
  await until(() => storedCalls(app, 'src/pricing.js#shipping'), []);
  assert.equal((await storedCalls(app, 'src/pricing.js#postage')).length, 6);
  await until(() => extensionLog(context.profile), /Replayed src\/pricing\.js#postage in \d+ ms: 6 same/);
  await until(() => window.lens('function postage'), /^6 same/);
});

test('the History view filters, compares and follows calls', shop, async (context) => {
  const window = await recordedShop(context);
  const hover = await window.hover('shipping');
  assert.match(hover, /6 recorded calls.*3 distinct outcomes ?3 × 0 ?2 × 4\.9 ?1 × 12/);
  assert.match(
    hover,
    /No recorded call reaches ?throw new RangeError\('Negative subtotal'\); \/\/ line 9(?! ?return)/,
  );
  await window.press('Escape');

  await showHistory(window);
  await window.command('Reprise: Filter Calls by Text or Field...');
  await window.answer('Filter Calls', 'quantity=12');
  await until(
    () => window.tree(),
    /lineTotal \| 12 calls\n +Version 1 \| .*\n +lineTotal\(4\.2, 12\) → 45\.36\n +quote/,
  );

  await window.rowMenu('lineTotal(4.2, 12)', 'Go to Calling Call');
  await until(() => window.lines(), /^\/\/ quote\(.*\n[^]*sku: 'mug'/);
  await window.command('Reprise: Go to Calls Made...');
  await until(() => window.choices(), /lineTotal\(9\.9, 10\).*lineTotal\(4\.2, 12\)/);
  await window.pick('lineTotal(9.9, 10)');
  await until(() => window.lines(), /return 89\.1;/);
  await window.row('lineTotal(9.9, 10)').click();
  await window.row('lineTotal(12.5, 2)').click({ modifiers: ['ControlOrMeta'] });
  await window.rowMenu('lineTotal(12.5, 2)', 'Compare Selected Calls');
  await until(
    async () =>
      Object.values(await window.diff())
        .map((side) => /return (.*);/.exec(side)?.[1])
        .sort(),
    ['25', '89.1'],
  );
  await window.command('Reprise: Go to Source');
  await until(() => window.tab(), 'pricing.js');

  await slip(window);
  await window.command('Reprise: Filter Calls by Verdict...');
  await window.pick('changed');
  await window.button('OK');
  const tree = await until(
    () => window.tree(),
    (text) =>
      /^src\/main\.js [^]*\ncart\.js[^]*lineTotal\(9\.9, 10\)/.test(text) && !text.includes('shipping'),
  );
  assert.equal(tree.match(/ lineTotal\(/g).length, 2);

  await window.command('Reprise: Filter Calls by Text or Field...');
  await window.answer('Filter Calls', 'no such text');
  await until(() => window.texts('.part.sidebar .welcome-view-content'), /No call matches the filter/);
});

test('accept, ignore a field, delete, and the versions side by side', shop, async (context) => {
  const { app } = context;
  const window = await recordedShop(context);
  await slip(window);
  await window.clickLens('function lineTotal', '2 of 12 changed');
  await diffWith(window, 'return 125;');
  await window.titleAction('Go to Next Changed Call or Step');
  await diffWith(window, 'return 99;');
  await window.titleAction('Accept as Baseline');
  await until(() => window.lens('function lineTotal'), /^1 of 12 changed/);
  assert.equal((await storedCalls(app, lineTotal)).filter(({ accepted }) => accepted).length, 1);

  await window.replace('? 0.1 :', '? 0.2 :');
  await window.clickLens('function lineTotal', 'Compare');
  await window.pick('All versions side by side');
  const panel = window.panel();
  const table = () =>
    panel
      .locator('tr')
      .evaluateAll((rows) =>
        rows.map((row) =>
          [...row.cells]
            .map((cell) => cell.innerText.split('\n')[0] + (cell.matches('.changed') ? '*' : ''))
            .join(' | '),
        ),
      );
  await until(
    async () => (await table()).slice(0, 5),
    [
      'Inputs | Version 1 | Version 2 | Now',
      'lineTotal(12.5, 10) | 112.5 | 125* | 125',
      'lineTotal(9.9, 10) | 89.1 | 99* | 99',
      'lineTotal(4.2, 12) | 45.36 | 45.36 | 40.32*',
      'lineTotal(12.5, 2) | 25 | 25 | 25',
    ],
  );
  await panel.getByText('source diff').first().click();
  assert.match((await diffWith(window, 'quantity > 10')).left, /quantity >= 10/);

  await window.openFile('src/pricing.js');
  await window.replace('return { subtotal,', 'return { currency: 1, subtotal,');
  await window.save();
  await window.clickLens('function quote', '6 of 6 changed');
  await diffWith(window, 'currency: 1');
  await window.titleAction('Ignore a Field...');
  await window.pick('result.currency');
  await until(
    () => existsSync(join(app.root, 'reprise.config.json')) && app.read('reprise.config.json'),
    /result\.currency/,
  );
  await window.openFile('src/pricing.js');
  await until(() => window.lens('function quote'), /^2 of 6 changed/);

  await window.select('function shipping');
  await window.command('Reprise: Delete Recorded Calls...');
  await window.button('Cancel');
  assert.equal((await storedCalls(app, 'src/pricing.js#shipping')).length, 6);
  await window.command('Reprise: Delete Recorded Calls...');
  await window.button('Delete');
  await until(() => window.lens('function shipping'), /^1 run changed by .* \| Replay \| Record$/);
  assert.deepEqual(await storedCalls(app, 'src/pricing.js#shipping'), []);
});

test('a call is debugged, run with other arguments, tested and exported', shop, async (context) => {
  const { app } = context;
  const window = await recordedShop(context);
  await window.select('function lineTotal');
  await window.command('Reprise: Debug This Call');
  await window.pick('lineTotal(12.5, 10)');
  await until(() => window.stoppedAt(), 'function lineTotal(price, quantity) {');
  await until(() => window.texts('.debug-variables .monaco-list-row'), /price = 12\.5,quantity = 10/);
  await window.press('F5');
  await until(() => window.isDebugging(), false);

  await window.openFile('src/pricing.js');
  await window.select('function quote');
  await window.command('Reprise: Edit and Run...');
  await window.pick("'CH'");
  const typed = await until(
    () => window.input.inputValue(),
    /^\[ \{ sku: 'grinder', price: 39, quantity: 2 \}, .* \], 'CH'$/,
  );
  await window.answer('Run quote', typed.replace("'CH'", "'DE'"));
  assert.match((await diffWith(window, 'delivery: 0')).left, /delivery: 12/);

  await window.openFile('src/pricing.js');
  await window.select('function quote');
  await window.command('Reprise: Export as a Test...');
  await window.pick('node:test');
  await until(() => window.tab(), 'pricing.recorded.test.js');
  assert.match(
    app.node('--test', '--test-reporter=tap', 'src/pricing.recorded.test.js').stdout,
    /# pass 6\n# fail 0/,
  );

  await window.openFile('src/pricing.js');
  await window.replace('quantity >= 10', 'quantity > 10');
  await window.command('Test: Run All Tests');
  await until(() => window.lens('function lineTotal'), /^2 of 12 changed/);
  await window.select('function lineTotal');
  await window.command('Test: Peek Output');
  await until(
    () => window.lines(window.page.locator('.zone-widget')),
    /return 89\.1;\nreturn 99;|return 112\.5;\nreturn 125;/,
  );
  await window.press('Escape');
  await window.command('Test: Debug Test at Cursor');
  await until(() => window.texts('.debug-variables .monaco-list-row'), /price = 12\.5,quantity = 10/);
  await window.press('Shift+F5');
});

const hostile = '```\n[run](command:workbench.action.quit) <img src=x> $(flame)';

test(
  'recorded text stays text, and a damaged trace is named',
  {
    'lib.js':
      'function echo(text) {\n  return text;\n}\nfunction other() {}\nother();\n' +
      `echo(${JSON.stringify(hostile)});\n`,
  },
  async ({ app, open }) => {
    app.record(process.execPath, 'lib.js');
    const window = await open();
    await window.openFile('lib.js');
    await until(() => window.lens('function echo'), /^1 call/);
    assert.match(await window.hover('echo'), /\[run\]\(command:workbench\.action\.quit\) <img/);
    assert.equal(
      await window.page.locator('.monaco-hover-content').locator('a, img, .codicon-flame').count(),
      0,
    );
    await window.press('Escape');
    await window.command('Reprise: Compare Versions');
    await until(() => window.panel().locator('tbody').innerText(), /<img/);
    assert.equal(await window.panel().locator('img, a[href*=quit]').count(), 0);

    await window.command('Reprise: Focus on History View');
    await window.openFile('lib.js');
    await until(() => window.lens('function echo'), /^1 /);
    // Each time that the text loses the focus, the editor drops a refresh of its lenses.
    const blurring = await window.page.evaluate(() => {
      const text = globalThis.document.activeElement;
      return setInterval(() => {
        text.focus();
        text.blur();
      }, 40);
    });
    const folder = '.reprise/traces/lib.js';
    const file = join(
      folder,
      readdirSync(join(app.root, folder)).find((name) => name.startsWith('echo')),
    );
    app.write(file, app.read(file).slice(0, 200));
    await until(() => window.tree(), /^echo.*\.json/m);
    await window.page.evaluate((timer) => clearInterval(timer), blurring);
    await window.clickLens('function echo', 'Damaged trace');
    await until(() => window.notifications(), /\.reprise\/traces\/lib\.js\/echo/);
    await until(() => window.lens('function other'), /^1 call/);
  },
);
