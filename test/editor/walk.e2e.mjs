// The main job from end to end, by clicking in the installed package, with real js-debug.
import assert from 'node:assert/strict';
import { editorSuite, example, storedCalls, until } from './support/window.mjs';

const test = editorSuite();

const isDrawn = ({ left, right }) => left.includes('return') && right.includes('return');

async function walk(
  { app, open },
  { file, head, id, calls, output, edit, changed, inputs, was, now, other },
) {
  const window = await open();
  const launchJson = app.read('.vscode/launch.json');
  await window.openFile(file);
  await window.clickLens(head, 'Record');
  await until(() => window.lens(head), 'Recording');
  await until(() => window.status(), 'Recording: 0 calls');

  await window.reload();
  await window.openFile(file);
  await until(() => window.lens(head), 'Recording');
  await until(() => window.lens(other), 'Record');

  await window.startDebugging();
  await until(() => window.lens(head), `${calls} calls | Replay | Compare`);
  await until(() => window.debugConsole(), output);
  await until(() => window.isDebugging(), false);
  await until(() => window.status(), `Recording: ${calls} calls`);
  assert.equal(app.read('.vscode/launch.json'), launchJson);
  const stored = await storedCalls(app, id);
  assert.deepEqual(
    stored.map(({ outcome }) => outcome),
    Array(calls).fill({ kind: 'returned' }),
    'every result was seen in the program itself',
  );

  await window.clickStatus();
  await until(
    () => window.status(),
    (seen) => seen === undefined,
  );
  await until(() => window.lens(head), `${calls} calls | Replay | Compare | Record`);

  await window.press('ControlOrMeta+j');
  await window.clickLens(head, 'Replay');
  await until(() => window.lens(head), `${calls} same | Replay | Compare | Record`);

  await window.replace(...edit);
  await until(() => window.lens(head), /^Before the edit: \d+ same/);
  await window.clickLens(head, 'Replay');
  await until(() => window.lens(head), `${changed} of ${calls} changed | Replay | Compare | Record`);
  assert.ok(app.read(file).includes(edit[0]), 'the edit was replayed without being saved');

  await window.clickLens(head, `${changed} of ${calls} changed`);
  const { left, right } = await until(() => window.diff(), isDrawn);
  assert.match(await window.tab(), /recorded ↔ now/);
  for (const side of [left, right]) assert.ok(side.includes(inputs), side);
  assert.ok(left.includes(`return ${was};`), left);
  assert.ok(right.includes(`return ${now};`), right);

  await window.openFile(file);
  await window.clickLens(head, 'Compare');
  const history = await until(
    () => window.choices(),
    (rows) => rows.length > 2,
  );
  await window.pick(history[1].split(' →')[0]);
  await until(
    () => window.choices(),
    (rows) => rows[0] === history[2],
  );
  await window.pick(history[2].split(' →')[0]);
  await until(() => window.tab(), /call 1 ↔ call 2/);
  const pair = await until(() => window.diff(), isDrawn);
  assert.ok(pair.left.includes(history[1].split(' →')[0]) && pair.right.includes(history[2].split(' →')[0]));
  assert.deepEqual(await window.notifications(), []);
}

test('JavaScript: record, launch, edit, replay, diff and compare', example('shop'), (context) =>
  walk(context, {
    file: 'src/pricing.js',
    head: 'function lineTotal',
    other: 'function shipping',
    id: 'src/pricing.js#lineTotal',
    calls: 12,
    output: /A-107 16.88 EUR paid/,
    edit: ['quantity >= 10', 'quantity > 10'],
    changed: 2,
    inputs: 'price = 12.5;\nquantity = 10;',
    was: 112.5,
    now: 125,
  }),
);

test(
  'TypeScript: the same for a function that is not exported',
  example('shop-ts'),
  (context) =>
    walk(context, {
      file: 'src/stock.ts',
      head: 'function casesFor',
      other: 'receive(sku',
      id: 'src/stock.ts#casesFor',
      calls: 4,
      output: /Order 2 × mug/,
      edit: ['Math.ceil', 'Math.floor'],
      changed: 2,
      inputs: 'onHand = 2;\nsoldPerWeek = 3;',
      was: 1,
      now: 0,
    }),
  { packages: true },
);
