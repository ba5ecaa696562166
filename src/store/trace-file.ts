import { mkdirSync, readFileSync, rmdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { LowSync } from 'lowdb';
import { decodeJsonFile } from '../common/encoding';
import { codeOf, messageOf } from '../common/errors';
import { removeFile, replaceFile, statOf } from '../common/files';
import { relativePath } from '../common/paths';
import type { FunctionId, Trace } from '../model/call';
import { escapeControls, shorten } from '../values/print-text';
import { traceFileOf } from './file-name';
import { tracesFolder } from './folders';
import { formatTrace, NewerFormat, parseTrace, Unreadable } from './format';

/** The most that `limits.traceBytes` can be set to. */
export const largestTrace = 256_000_000;

export interface Damage {
  /** Relative to the workspace. */
  file: string;
  /** Names the file, the cause and the remedy. */
  message: string;
  /** A later release wrote it. */
  isNewer?: boolean;
}

export class DamagedTrace extends Error implements Damage {
  readonly file: string;
  readonly isNewer: boolean;

  constructor(root: string, path: string, cause: unknown) {
    const file = relativePath(root, path);
    const remedy = cause instanceof Unreadable ? '' : '. Restore it from git, or delete it and record again';
    super(escapeControls(`Can't read ${file}: ${shorten(messageOf(cause), 400)}${remedy}.`));
    this.file = file;
    this.isNewer = cause instanceof NewerFormat;
  }
}

export function tracePath(root: string, id: FunctionId): string {
  return join(tracesFolder(root), traceFileOf(id));
}

export function readTraceText(path: string): string | undefined {
  const stats = statOf(path);
  if (!stats) return undefined;
  if (!stats.isFile()) throw new Error('it is not a regular file');
  if (stats.size > largestTrace) throw new Error(`it is larger than the limit of ${largestTrace / 1e6} MB`);
  return decodeJsonFile(readFileSync(path));
}

/** Folders that differ only in case are one folder on some systems, and macOS decomposes accents. */
export function isSamePlace(a: string, b: string): boolean {
  return a === b || a.normalize('NFC').toLowerCase() === b.normalize('NFC').toLowerCase();
}

/** Throws `DamagedTrace`. */
export function readTraceFile(root: string, path: string): Trace | undefined {
  try {
    const text = readTraceText(path);
    const trace = text === undefined ? undefined : parseTrace(text);
    if (trace && !isSamePlace(path, tracePath(root, trace.id))) {
      throw new Unreadable(
        `it holds ${trace.id}, whose trace belongs elsewhere. Run \`reprise merge\` to move it`,
      );
    }
    return trace;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw new DamagedTrace(root, path, error);
  }
}

/** Hold the lock. The file is replaced by a rename, so a reader or a crash sees the old one or the new one. */
export function writeTraceFile(root: string, trace: Trace, text = formatTrace(trace)): void {
  writeDocument(tracePath(root, trace.id), text);
}

/** Hold the lock. lowdb's own file adapter would neither sync nor repeat a rename that was refused. */
export function writeDocument(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  const adapter = {
    read: () => readTraceText(path) ?? null,
    write: (content: string) => replaceFile(path, content, { sync: true, isLocked: true }),
  };
  new LowSync(adapter, text).write();
}

/** Hold the lock. Also removes the folders that this leaves empty. */
export function removeTraceFile(root: string, path: string): void {
  removeFile(path);
  try {
    for (let folder = dirname(path); folder !== tracesFolder(root); folder = dirname(folder))
      rmdirSync(folder);
  } catch {
    // The folder holds other traces.
  }
}
