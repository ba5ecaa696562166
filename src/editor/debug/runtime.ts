import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { replaceFile } from '../../common/files';
import { cacheFolder } from '../../replay/loader/cache';

export interface DebugRuntime {
  runtimeExecutable: string;
  env: Record<string, string>;
}

/** cmd reads a script in the console's code page, so the editor's path comes in a variable. */
const script =
  process.platform === 'win32'
    ? { name: 'editor.cmd', text: '@set ELECTRON_RUN_AS_NODE=1\r\n@"%REPRISE_EDITOR%" %*\r\n' }
    : { name: 'editor.sh', text: '#!/bin/sh\nELECTRON_RUN_AS_NODE=1 exec "$REPRISE_EDITOR" "$@"\n' };

/**
 * The part of a launch configuration that says what runs the program. js-debug takes `ELECTRON_RUN_AS_NODE` out of
 * a launch, and without it the editor's own executable opens another window. So that is started through a script.
 */
export function runtimeFor(
  node: string,
  env: Record<string, string>,
  isElectron = 'electron' in process.versions,
): DebugRuntime {
  if (!isElectron || node !== process.execPath) return { runtimeExecutable: node, env };
  const runtimeExecutable = join(cacheFolder(), script.name);
  mkdirSync(cacheFolder(), { recursive: true, mode: 0o700 });
  replaceFile(runtimeExecutable, script.text, { mode: 0o700 });
  return { runtimeExecutable, env: { ...env, REPRISE_EDITOR: node } };
}
