// A real editor with the packaged extension installed, driven by Playwright.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { resolveCliArgsFromVSCodeExecutablePath } from '@vscode/test-electron';
import { _electron } from 'playwright-core';
import { projectRoot } from '../cache.mjs';
import { desktopEditor } from './install.mjs';
import { editorEnvironment, profileArguments, startBrowser, startServer, writeSettings } from './server.mjs';
import { Workbench } from './workbench.mjs';

export const quietSettings = {
  'workbench.startupEditor': 'none',
  'workbench.tips.enabled': false,
  'workbench.reduceMotion': 'on',
  'workbench.welcomePage.walkthroughs.openOnInstall': false,
  'workbench.secondarySideBar.defaultVisibility': 'hidden',
  'window.dialogStyle': 'custom',
  'window.menuStyle': 'custom',
  'chat.disableAIFeatures': true,
  'telemetry.telemetryLevel': 'off',
  'update.mode': 'none',
  'extensions.autoCheckUpdates': false,
  'extensions.ignoreRecommendations': true,
  'git.enabled': false,
  'npm.fetchOnlinePackageInfo': false,
  'json.schemaDownload.enable': false,
  'typescript.disableAutomaticTypeAcquisition': true,
  'typescript.tsserver.useSyntaxServer': 'always',
  'javascript.validate.enable': false,
  'typescript.validate.enable': false,
  'editor.lightbulb.enabled': 'off',
  'editor.occurrencesHighlight': 'off',
  'remote.autoForwardPorts': false,
  'search.followSymlinks': false,
  'files.autoSave': 'off',
  'files.hotExit': 'off',
  'editor.minimap.enabled': false,
  'editor.stickyScroll.enabled': false,
  'editor.quickSuggestions': { other: 'off' },
  'editor.autoClosingBrackets': 'never',
  'terminal.integrated.gpuAcceleration': 'off',
  'terminal.integrated.enablePersistentSessions': false,
};

/** Resolves with `open(folder)`, which gives a new window's `Workbench`, and `stop()`. */
export async function startEditor({
  settings = {},
  trust = false,
  viewport = { width: 1400, height: 900 },
  scale = 1,
} = {}) {
  const profile = realpathSync(mkdtempSync(join(tmpdir(), 'editor-')));
  const vsix = process.env.REPRISE_VSIX ?? join(profile, 'reprise.vsix');
  if (!process.env.REPRISE_VSIX)
    execFileSync(process.execPath, [join(projectRoot, 'scripts/package.mjs'), vsix], { stdio: 'pipe' });
  writeSettings(profile, { ...quietSettings, ...settings });
  const args = trust ? [] : ['--disable-workspace-trust'];
  const desktop = await desktopEditor();
  const editor = desktop
    ? onDesktop(desktop, profile, vsix, args)
    : await inBrowser(profile, vsix, args, { viewport, deviceScaleFactor: scale });
  return {
    profile,
    async open(folder) {
      const { page, close } = await editor.open(folder);
      const workbench = new Workbench(page, close);
      await workbench.ready();
      return workbench;
    },
    async stop() {
      await editor.stop();
      rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}

async function inBrowser(profile, vsix, args, screen) {
  const [server, browser] = await Promise.all([startServer({ profile, vsix, args }), startBrowser()]);
  const context = await browser.newContext({ ...screen, locale: 'en-US' });
  return {
    async open(folder) {
      const page = await context.newPage();
      const kind = folder.endsWith('.code-workspace') ? 'workspace' : 'folder';
      await page.goto(`${server.url}/?${kind}=${encodeURIComponent(folder)}`);
      page.on('dialog', (dialog) => dialog.accept());
      // Leaving the page tells the server to end its extension host. Merely closing it would not.
      return { page, close: () => page.goto('about:blank').then(() => page.close()) };
    },
    async stop() {
      await browser.close();
      await server.stop();
    },
  };
}

function onDesktop(executablePath, profile, vsix, args) {
  const [cli, ...cliArgs] = resolveCliArgsFromVSCodeExecutablePath(executablePath, {
    reuseMachineInstall: true,
  });
  const env = editorEnvironment();
  execFileSync(cli, [...cliArgs, ...profileArguments(profile), '--install-extension', vsix], {
    env,
    shell: process.platform === 'win32',
  });
  const apps = new Set();
  return {
    async open(folder) {
      const flags = ['--no-sandbox', '--skip-welcome', '--skip-release-notes', '--new-window'];
      const app = await _electron.launch({
        executablePath,
        env,
        args: [...flags, ...args, ...profileArguments(profile), folder],
      });
      apps.add(app);
      const close = () => apps.delete(app) && app.evaluate((electron) => electron.app.exit()).catch(() => {});
      return { page: await app.firstWindow(), close };
    },
    stop: () => Promise.all([...apps].map((app) => app.close())),
  };
}
