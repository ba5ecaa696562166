import fs, { type Stats } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { threadId } from 'node:worker_threads';
import { codeOf } from './errors';
import { byText } from './paths';
import { whileRefused } from './retry';

// Taken now, because the agent wraps `fs` later to record the program's own use of it.
const { closeSync, fsyncSync, openSync, readdirSync, renameSync, statSync, unlinkSync, writeSync } = fs;

export interface Writing {
  mode?: number;
  /** Wait until the content is on the disk. Without that, a power cut can leave a file that is empty or all zeros. */
  sync?: boolean;
  /** No one else can be writing the file. Its draft then has a fixed name, so one that a crash left is replaced. */
  isLocked?: boolean;
}

/** Writes a file that must not exist yet, and leaves none behind if that fails. */
export function createFile(path: string, content: string | Buffer, { mode, sync }: Writing = {}): void {
  const descriptor = openSync(path, 'wx', mode);
  try {
    writeAll(descriptor, content);
    if (sync) syncFile(descriptor);
  } catch (error) {
    unlinkSync(path);
    throw error;
  } finally {
    closeSync(descriptor);
  }
}

function syncFile(descriptor: number): void {
  try {
    fsyncSync(descriptor);
  } catch (error) {
    // Some shared folders of virtual machines can't sync.
    if (!['EINVAL', 'ENOTSUP', 'ENOSYS'].includes(codeOf(error) ?? '')) throw error;
  }
}

/** Replaces a file by a rename, so that a reader or a crash sees the old content or the new. */
export function replaceFile(path: string, content: string | Buffer, writing: Writing = {}): void {
  const writer = writing.isLocked ? '' : `.${process.pid}-${threadId}`;
  const draft = join(dirname(path), `.${basename(path)}${writer}.tmp`);
  // A draft that came with a checkout could be a link to somewhere else.
  if (writing.isLocked || statOf(draft)) removeFile(draft);
  createFile(draft, content, writing);
  try {
    whileRefused(() => renameSync(draft, path));
  } catch (error) {
    removeFile(draft);
    throw error;
  }
}

/** Does nothing if there is no such file. */
export function removeFile(path: string): void {
  try {
    if (process.platform === 'win32') whileRefused(() => unlinkSync(path));
    else unlinkSync(path);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
  }
}

/** One system call, unless the disk takes only a part. */
export function writeAll(descriptor: number, content: string | Buffer): void {
  let written = typeof content === 'string' ? writeSync(descriptor, content) : 0;
  if (written === Buffer.byteLength(content)) return;
  const bytes = typeof content === 'string' ? Buffer.from(content) : content;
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
