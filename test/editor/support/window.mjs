import { mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { cacheRoot, projectRoot } from '../../../scripts/cache.mjs';
import { startEditor } from '../../../scripts/editor/session.mjs';
import { workspace } from '../../support/workspace.mjs';

export { until } from '../../../scripts/editor/workbench.mjs';

/**
 * Starts one editor for the file's tests, and returns their `test`. Its body gets `app`, a workspace with the
 * files given, and `open()`, which opens a window on it. A failure leaves a screenshot in .cache/failures/.
 */
export function editorSuite(options) {
  let editor;
  before(async () => (editor = await startEditor(options)));
  // A window's extension host and its programs go on writing to `.reprise/local` for a while after it has closed.
  // So the workspaces are removed only once the editor and all that it started have ended.
  const removals = [];
  after(async () => {
    await editor?.stop();
    for (const remove of removals) remove();
  });

  async function run(t, name, files, body, workspaceOptions) {
    const windows = [];
    const app = workspace({ after: (remove) => removals.push(remove) }, files, workspaceOptions);
    const open = async (folder = app.root) => {
      const window = await editor.open(folder);
      windows.push(window);
      return window;
    };
    try {
      await body({ t, app, open, profile: editor.profile });
    } catch (error) {
      mkdirSync(join(cacheRoot, 'failures'), { recursive: true });
      const path = join(cacheRoot, 'failures', `${name.replace(/\W+/g, '-').slice(0, 40)}.png`);
      await windows
        .at(-1)
        ?.page.screenshot({ path })
        .catch(() => {});
      t.diagnostic(extensionLog(editor.profile).split('\n').slice(-25).join('\n'));
      throw error;
    } finally {
      for (const window of windows) await window.close().catch(() => {});
    }
  }

  return (name, ...rest) => test(name, { timeout: 600_000 }, (t) => run(t, name, ...rest));
}

function newestLog(profile, name) {
  const logs = join(profile, 'data/logs');
  const [newest] = readdirSync(logs, { recursive: true })
    .filter((file) => name.test(file))
    .map((file) => join(logs, file))
    .sort((a, b) => statSync(b).birthtimeMs - statSync(a).birthtimeMs);
  return newest ? readFileSync(newest, 'utf8') : '';
}

/** What the newest window wrote to the Reprise log. */
export function extensionLog(profile) {
  return newestLog(profile, /Reprise\.log$/);
}

/** The extension host of the newest window of this editor. */
export function extensionHostPid(profile) {
  return Number(/Extension host with pid (\d+) started/.exec(newestLog(profile, /exthost\.log$/))[1]);
}

/** The files of one of the examples. */
export function example(name) {
  const folder = join(projectRoot, 'examples', name);
  const files = readdirSync(folder, { recursive: true }).filter(
    (file) => !/^(node_modules|\.reprise)/.test(file) && statSync(join(folder, file)).isFile(),
  );
  return Object.fromEntries(files.map((file) => [file, readFileSync(join(folder, file), 'utf8')]));
}

/** A launch.json with one configuration. */
export function launch(configuration = {}) {
  const base = { name: 'App', type: 'node', request: 'launch', skipFiles: ['<node_internals>/**'] };
  const program = configuration.request === 'attach' ? {} : { program: '${workspaceFolder}/main.js' };
  return {
    '.vscode/launch.json': JSON.stringify({ configurations: [{ ...base, ...program, ...configuration }] }),
  };
}

/** The stored calls of a function, as they are on disk. */
export async function storedCalls(app, id) {
  const { readTrace } = await import('../../../src/store/store.ts');
  return readTrace(app.root, id)?.calls ?? [];
}
