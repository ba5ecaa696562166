// The first five minutes, Workspace Trust, and a workspace of several folders.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { editorSuite, storedCalls, until } from './support/window.mjs';

const test = editorSuite({ trust: true, settings: { 'security.workspace.trust.startupPrompt': 'never' } });

const service = (factor) => `function price(n) {\n  return n * ${factor};\n}\nprice(${factor});\n`;

test(
  'nothing runs until the workspace is trusted, and then each folder has its own traces',
  {
    'api/price.js': service(2),
    'web/price.js': service(3),
    'both.code-workspace': JSON.stringify({ folders: [{ path: 'api' }, { path: 'web' }] }),
  },
  async ({ app, open }) => {
    const window = await open(join(app.root, 'both.code-workspace'));
    await window.openFile('api/price.js');
    await until(() => window.texts('.statusbar'), /Restricted Mode/);
    await window.press('F1');
    await window.input.fill('>Reprise: Record');
    await until(
      () => window.choices(),
      (rows) => rows.length > 0 && !rows.some((row) => row.startsWith('Reprise')),
    );
    await window.press('Escape');
    assert.equal(await window.lens('function price'), '');

    await window.command('Workspaces: Manage Workspace Trust');
    await window.page
      .locator('.workspace-trust-editor')
      .getByRole('button', { name: /^Trust/ })
      .first()
      .click();
    await until(
      () => window.texts('.statusbar'),
      (text) => !/Restricted Mode/.test(text),
    );
    await window.reload();
    await window.command('Reprise: Focus on History View');
    await until(() => window.texts('.welcome-view-content'), /No calls are recorded yet/);
    await window.page.getByText('Take the tour').click();
    await until(
      () => window.texts('.getting-started-step .step-title'),
      /Choose what to record,Run your program/,
    );

    await window.page.locator('.welcome-view-content').getByText('Record Workspace').click();
    await window.page
      .locator('.welcome-view-content')
      .filter({ hasText: 'Recording is on' })
      .getByText('Record a Command')
      .click();
    await window.pick('api');
    await window.answer('Record a Command', 'node price.js; node ../web/price.js');
    await until(
      () => window.tree(),
      ['api', 'web'].map((name) => `${name}\n  price.js | 1 run\n  price.js\n    price | 1 call`).join('\n'),
    );
    assert.ok(!existsSync(join(app.root, '.reprise')));
    for (const folder of ['api', 'web']) {
      assert.equal((await storedCalls({ root: join(app.root, folder) }, 'price.js#price')).length, 1);
    }

    app.edit('web/price.js', 'n * 3', 'n * 4');
    await window.command('Reprise: Replay Everything');
    await until(
      () => window.tree(),
      /^api\n {2}price\.js \| 1 run same\n {2}price\.js\n {4}price \| 1 same\nweb\n[^]*price \| 1 of 1 changed/,
    );

    app.write('api/reprise.config.json', '{ "inclde": [] }');
    await until(() => window.notifications(), /reprise\.config\.json.*inclde.*include/);
  },
);
