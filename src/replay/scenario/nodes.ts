// Remembers where each version of Node that ran a recorded program is, since its native modules fit no other.
// The list is the user's and not the workspace's: no file of a checkout can name a program to run.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { statOf } from '../../common/files';
import { installedNode } from '../../common/installed-nodes';
import { cacheFolder } from '../loader/cache';

function fileFor(version: string): string {
  return join(cacheFolder(), 'nodes', version.replace(/[^\w.]|\.\./g, '_'));
}

export function rememberNode(version: string, executable: string): void {
  try {
    mkdirSync(join(cacheFolder(), 'nodes'), { recursive: true });
    writeFileSync(fileFor(version), executable);
  } catch {
    // Replay then uses its default.
  }
}

/** Where that version ran a recorded program, or else where a version manager has it. */
export function findRecordedNode(version: string): string | undefined {
  try {
    const executable = readFileSync(fileFor(version), 'utf8');
    if (statOf(executable)?.isFile()) return executable;
  } catch {
    // It has not run here.
  }
  return installedNode(version);
}
