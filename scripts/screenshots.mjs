// Takes the README's pictures in a real editor: `npm run screenshots`, or `npm run screenshots -- notes-api` for one example's.
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { cacheRoot, projectRoot } from './cache.mjs';
import { copyExample, slip } from './demo.mjs';
import './dependencies.mjs';

const { startEditor } = await import('./editor/session.mjs');
const { until } = await import('./editor/workbench.mjs');
const { ownerCheck, prepareNotes } = await import('../test/editor/support/notes.mjs');

const folder = join(projectRoot, 'media/screenshots');
const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'reprise-')));
mkdirSync(folder, { recursive: true });

const editor = await startEditor({
  viewport: { width: 1280, height: 720 },
  scale: 1.5,
  settings: {
    'window.autoDetectColorScheme': true,
    'workbench.preferredDarkColorTheme': 'Dark Modern',
    'workbench.preferredLightColorTheme': 'Light Modern',
    'workbench.layoutControl.enabled': false,
    'breadcrumbs.enabled': false,
    'debug.internalConsoleOptions': 'neverOpen',
    'diffEditor.useInlineViewWhenSpaceIsLimited': false,
    'editor.cursorBlinking': 'solid',
    'editor.renderLineHighlight': 'none',
    'editor.selectionHighlight': false,
    'editor.scrollBeyondLastLine': false,
    'editor.fontSize': 13,
  },
});
const cleanUps = [];
let window;

async function theme(colorScheme) {
  await window.page.emulateMedia({ colorScheme });
  await window.page.locator(`.monaco-workbench.${colorScheme === 'dark' ? 'vs-dark' : 'vs'}`).waitFor();
}

async function shoot(name, clip) {
  // Colours and decorations are painted a moment after the text that the steps wait for.
  await window.page.waitForTimeout(1500);
  await window.page.screenshot({ path: join(folder, `${name}.png`), clip });
  console.log(`media/screenshots/${name}.png`);
}

const rest = () => window.page.mouse.move(1100, 8);
const editorArea = async (height) => ({
  ...(await window.page.locator('.part.editor').boundingBox()),
  height,
});

async function openWithHistory(root, file, head) {
  window = await editor.open(root);
  const { page } = window;
  await theme('dark');
  await window.openFile(file);
  // The editor drops a pending request for lenses when it loses the focus.
  await until(() => window.lens(head), 'Record');
  await window.command('Reprise: Focus on History View');
  const { x, y, width } = await page.locator('.part.sidebar').boundingBox();
  await page.mouse.move(x + width + 1, y + 300);
  await page.mouse.down();
  await page.mouse.move(x + 405, y + 300, { steps: 5 });
  await page.mouse.up();
}

async function shootNotes(root) {
  symlinkSync(join(projectRoot, 'node_modules'), join(root, 'node_modules'), 'junction');
  const { database, port, sendRequests } = await prepareNotes({ after: (work) => cleanUps.push(work) }, root);
  await openWithHistory(root, 'src/notes.js', 'function findNote');
  await window.page.setViewportSize({ width: 1280, height: 860 });
  await window.command('Reprise: Record Workspace');
  await window.startDebugging();
  await window.command('Debug Console: Focus on Debug Console View');
  await until(() => window.debugConsole(), new RegExp(`listening on ${port}`));
  sendRequests();
  await window.command('Debug: Stop');
  await until(() => window.isDebugging(), false);
  await database.stop();
  await until(() => window.lens('function findNote'), /\b4 requests/);
  await window.clickStatus();
  await window.press('ControlOrMeta+j');

  await window.replace(ownerCheck, `// ${ownerCheck}`);
  await window.save();
  await until(() => window.stepStatus(), /^2 of 14 requests changed/);
  await window.command('Reprise: Focus on History View');
  await window.expand('src/server.js');
  await window.command('View: New Editor Group Below');
  await window.row('GET /notes/2').click();
  await until(
    () => window.diff(),
    ({ right }) => right.includes('# Response'),
  );
  await rest();
  await shoot('requests');
}

async function shootShop(root) {
  await openWithHistory(root, slip.file, 'function lineTotal');
  await window.command('Reprise: Record Workspace');
  await window.startDebugging();
  await until(() => window.lens('function lineTotal'), /^12 calls/);
  await until(() => window.isDebugging(), false);
  await rest();
  await shoot('lenses');
  await window.clickStatus();

  await window.hover('shipping');
  await shoot('hover', await editorArea(500));
  await window.press('Escape');

  await window.replace(slip.from, slip.to);
  await window.save();
  await until(() => window.tree(), /Also changes 3 callers/);
  await rest();
  await shoot('overview');
  await theme('light');
  await shoot('overview-light');
  await theme('dark');

  await window.clickLens('function quote', '2 of 6 changed by lineTotal');
  await until(
    () => window.diff(),
    ({ right }) => right.includes('return'),
  );
  await rest();
  await shoot('diff');

  await window.row('lineTotal(12.5, 10)').click();
  await until(
    () => window.diff(),
    ({ right }) => right.includes('return 125'),
  );
  await window.titleAction('Debug This Call');
  await until(() => window.texts('.debug-variables .monaco-list-row'), /quantity = 10/);
  await rest();
  await shoot('debug');
  await window.press('Shift+F5');
  await until(() => window.isDebugging(), false);

  await window.openFile(slip.file);
  await window.select('function lineTotal');
  await window.command('Test: Peek Output');
  await window.command('Testing: Focus on Test Explorer View');
  await window.expand('Recorded Calls');
  await window.expand('pricing.js');
  await rest();
  await shoot('tests');

  await window.command('Test: Clear All Results');
  await window.select('function lineTotal');
  await window.command('Reprise: Accept as Baseline');
  await until(() => window.lens('function lineTotal'), /^12 same/);
  await window.command('Reprise: Accept All Changes...');
  await window.button('Accept');
  await until(() => window.lens('function quote'), /^6 same/);
  await window.command('Reprise: Show Calls of Function at Cursor');
  await window.row('lineTotal(4.2, 12)').click();
  await rest();
  await shoot('history');

  await window.openFile(slip.file);
  await window.replace('? 0.1 :', '? 0.15 :');
  await window.command('Reprise: Compare Versions');
  await window.panel().locator('.changed').first().waitFor();
  await rest();
  await shoot('versions', await editorArea(440));
}

const examples = { shop: shootShop, 'notes-api': shootNotes };
try {
  for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(examples)) {
    copyExample(name, join(scratch, name));
    await examples[name](join(scratch, name));
    await window.close();
  }
} catch (error) {
  await window?.page.screenshot({ path: join(cacheRoot, 'failures/screenshots.png') });
  throw error;
} finally {
  await editor.stop();
  for (const cleanUp of cleanUps) await cleanUp();
  rmSync(scratch, { recursive: true, force: true });
}
