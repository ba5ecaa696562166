// `.reprise/local/counts/calls.json` tells agents how many calls are stored, so that processes and recordings share
// their quotas. Only the collector writes it. Without it, each thread records as if it were the first.
import fs from 'node:fs';
import { join } from 'node:path';
import { replaceFile } from '../common/files';
import { isJsonObject } from '../common/json';
import type { StoredCounts } from '../model/plan';
import { localFolder, makeLocalFolder } from './folders';

// Taken now, because the agent wraps `fs` later to record the program's own use of it.
const { readFileSync } = fs;

export function countsPath(root: string): string {
  return join(localFolder(root, 'counts'), 'calls.json');
}

/** Nothing if the file is missing or damaged. */
export function readCounts(root: string): StoredCounts | undefined {
  try {
    const counts = JSON.parse(readFileSync(countsPath(root), 'utf8')) as StoredCounts;
    const isWhole =
      isJsonObject(counts.files) &&
      isJsonObject(counts.functions) &&
      Object.values(counts.functions).every(isJsonObject);
    return isWhole ? counts : undefined;
  } catch {
    return undefined;
  }
}

/** Whether a file with this hash was edited since the calls were counted. */
export function isEditedSince(counts: StoredCounts | undefined, file: string, hash: string): boolean {
  return (counts?.files[file] ?? hash) !== hash;
}

export function writeCounts(root: string, counts: StoredCounts): void {
  makeLocalFolder(root, 'counts');
  replaceFile(countsPath(root), JSON.stringify(counts));
}
