import fs from 'node:fs';
import { join } from 'node:path';
import { codeOf, messageOf } from '../common/errors';
import { createFile } from '../common/files';

// Taken now, because the agent wraps `fs` later to record the program's own use of it.
const { mkdirSync } = fs;

export const storeFolder = '.reprise';
export const recordedCodeFile = `${storeFolder}/code.json`;

/** What stays on this machine, out of git. */
export type LocalFolder =
  'spools' | 'steps' | 'runs' | 'plans' | 'locks' | 'keys' | 'builds' | 'counts' | 'trees' | 'failed-starts';

const ignored = '# Spools, run logs, locks and keys stay on this machine. Commit the rest.\n/local/\n*.tmp\n';

export function tracesFolder(root: string): string {
  return join(root, storeFolder, 'traces');
}

export function scenariosFolder(root: string): string {
  return join(root, storeFolder, 'scenarios');
}

export function localFolder(root: string, name: LocalFolder): string {
  return join(root, storeFolder, 'local', name);
}

function unlessPresent(create: () => void): void {
  try {
    create();
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
}

/** Creates the folder one level at a time, so that a workspace which was deleted is not brought back. */
export function makeLocalFolder(root: string, name: LocalFolder): string {
  const folder = localFolder(root, name);
  unlessPresent(() => mkdirSync(join(root, storeFolder)));
  unlessPresent(() => createFile(join(root, storeFolder, '.gitignore'), ignored));
  unlessPresent(() => mkdirSync(join(root, storeFolder, 'local')));
  unlessPresent(() => mkdirSync(folder));
  return folder;
}

const remedies: Record<string, string> = {
  ENOSPC: 'the disk is full. Free some space',
  EDQUOT: 'the disk quota is used up. Free some space',
  EFBIG: 'a file reached the size limit of this process. Raise the limit',
  EROFS: 'the folder is read-only. Record in a copy that can be written',
  EACCES: 'the folder is read-only for this user. Check its permissions',
  EPERM: 'the folder is read-only for this user. Check its permissions',
  ENOTDIR: 'a file is in the place of a folder. Move that file away',
  EEXIST: 'a file is in the place of a folder. Move that file away',
  ENOENT: 'the folder is gone. Check that the workspace still exists',
};

/** A sentence on a failed write, with its cause and remedy. */
export function explainWriteFailure(error: unknown): string {
  const code = codeOf(error);
  const remedy = remedies[code ?? ''];
  return remedy ? `Can't write to ${storeFolder}/ (${code}): ${remedy}.` : messageOf(error);
}
