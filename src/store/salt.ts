import { randomBytes } from 'node:crypto';
import { linkSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../common/errors';
import { createFile, removeFile, replaceFile } from '../common/files';
import { ownerTag } from '../common/owner';
import { localFolder, makeLocalFolder } from './folders';

let unstoredSalt: string | undefined;

function readSalt(path: string): string | undefined {
  try {
    const salt = readFileSync(path, 'utf8').trim();
    // A power cut can leave a file of zeros, and with such a key anyone could test guesses against a trace.
    return /^[\0\s0]*$/.test(salt) ? undefined : salt;
  } catch {
    return undefined;
  }
}

/** The key of this checkout's secret placeholders, made on first use. It never enters git. */
export function saltOf(root: string): string {
  const path = join(localFolder(root, 'keys'), 'salt');
  const known = readSalt(path);
  if (known) return known;
  try {
    const draft = join(makeLocalFolder(root, 'keys'), ownerTag());
    const salt = `${randomBytes(32).toString('hex')}\n`;
    const writing = { mode: 0o600, sync: true };
    createFile(draft, salt, writing);
    try {
      // A link fails if the name is taken, so recorders that start together agree on one salt.
      linkSync(draft, path);
    } catch (error) {
      if (codeOf(error) !== 'EEXIST' || !readSalt(path)) replaceFile(path, salt, writing);
    }
    removeFile(draft);
  } catch {
    // A read-only checkout can still replay, with a salt that lasts as long as this process.
  }
  const stored = readSalt(path);
  if (stored !== undefined) return stored;
  unstoredSalt ??= randomBytes(32).toString('hex');
  return unstoredSalt;
}
