import fs, { type Stats } from 'node:fs';
import { codeOf } from './errors';
import { byText } from './paths';

// Taken now, because the agent wraps `fs` later to record the program's own use of it.
const { closeSync, openSync, readdirSync, statSync, unlinkSync, writeSync } = fs;

/** Writes a file that must not exist yet, and leaves none behind if that fails. */
export function createFile(path: string, text: string, mode?: number): void {
  const descriptor = openSync(path, 'wx', mode);
  try {
    writeAll(descriptor, text);
  } catch (error) {
    unlinkSync(path);
    throw error;
  } finally {
    closeSync(descriptor);
  }
}

/** One system call, unless the disk takes only a part. */
export function writeAll(descriptor: number, text: string): void {
  let written = writeSync(descriptor, text);
  if (written === Buffer.byteLength(text)) return;
  const bytes = Buffer.from(text);
  while (written < bytes.length) written += writeSync(descriptor, bytes, written);
}

export function statOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

/** Changes whenever the file does. */
export function stampOf(path: string): string | undefined {
  const stats = statOf(path);
  return stats && `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`;
}

export function namesIn(folder: string): string[] {
  return statOf(folder)?.isDirectory() ? readdirSync(folder).sort(byText) : [];
}
