// Remembers the programs whose start-up can't be replayed. A replay gives none of their calls, so they are probed
// while they run, whatever their size.
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { removeFile, replaceFile, statOf } from '../common/files';
import { localFolder, makeLocalFolder } from './folders';

const folder = 'failed-starts';

function nameOf(entry: string): string {
  return createHash('sha256').update(entry).digest('hex').slice(0, 16);
}

/** `entry` is as in `Launch.entry`. */
export function hasFailedStart(root: string, entry: string): boolean {
  return statOf(join(localFolder(root, folder), nameOf(entry))) !== undefined;
}

export function noteStart(root: string, entry: string, hasFailed: boolean): void {
  if (hasFailed) replaceFile(join(makeLocalFolder(root, folder), nameOf(entry)), entry);
  else removeFile(join(localFolder(root, folder), nameOf(entry)));
}
