import { join } from 'node:path';
import { runTests } from '@vscode/test-electron';
import { projectRoot } from '../cache.mjs';
import { desktopEditor } from './install.mjs';

/** Runs a module's `run()` inside the extension host, on the built extension. Rejects if that does. */
export async function runInHost(suite, folder) {
  const desktop = await desktopEditor();
  await runTests({
    vscodeExecutablePath: desktop ?? join(projectRoot, 'scripts/editor/launcher.mjs'),
    extensionDevelopmentPath: projectRoot.replace(/[\\/]$/, ''),
    extensionTestsPath: suite,
    extensionTestsEnv: { NODE_TEST_CONTEXT: undefined },
    launchArgs: [
      folder,
      '--disable-workspace-trust',
      ...(desktop ? [`--user-data-dir=${join(folder, '../profile')}`] : []),
    ],
  });
}
