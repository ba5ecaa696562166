// Notes what a live program finds at each path before it uses it. A replay builds the same files in a scratch folder.
import fs from 'node:fs';
import path from 'node:path';
import { isSameOrBelow, isBelow } from '../../common/paths';
import type { FileState } from '../../model/scenario';
import { findCaller } from '../callers';
import { storeBytes } from '../data';
import type { EdgeRecorder } from '../edge';
import { withResult, withRoomForFrames, wrap } from '../wrap';
import {
  changes,
  hasCodeName,
  isCode,
  isInfrastructure,
  pathFunctions,
  pathIn,
  usesOf,
  wrapForms,
  type Use,
} from './operations';
import { readRange, statQuietly, type StepWrites } from './writes';

// Taken before the edge wraps it.
const { readdirSync } = fs;

/** The part of a step's log that is about files. */
export interface FileLog {
  writes: StepWrites;
  noteFile(file: string, state: FileState): void;
}

export interface FileListener {
  recorder: EdgeRecorder;
  root: string;
  current(): FileLog | undefined;
  /** The random end of a temporary folder's name. */
  temporaryName(ending: string): void;
  /** What was read from descriptor 0. */
  input(bytes: Buffer): void;
}

interface Seen {
  /** The step that holds its state. */
  log: FileLog;
  state?: FileState;
  stamp: string;
  isListed?: boolean;
  /** The program has changed it, so a replay has it in the same state by itself. */
  changedBy?: Use;
}

const mostPaths = 5000;
const mostBytes = 20_000_000;

export function recordFiles({ recorder, root, current, temporaryName, input }: FileListener): void {
  const seen = new Map<string, Seen>();
  let bytes = 0;

  function contentOf(file: string, size: number): FileState {
    bytes += size;
    if (size <= recorder.limit && bytes <= mostBytes)
      return { kind: 'file', content: storeBytes(readRange(file, 0, size)) };
    // A large asset of the workspace is still there at a replay.
    if (!isBelow(file, root)) recorder.unsupported(`reads ${file}, which is past limits.bytes`);
    return { kind: 'file', size };
  }

  function entriesOf(folder: string): string[] {
    const isInside = isSameOrBelow(folder, root);
    return readdirSync(folder, { withFileTypes: true })
      .filter((entry) => !isInside || !(entry.isDirectory() || hasCodeName(entry.name)))
      .map((entry) => entry.name + (entry.isDirectory() ? '/' : ''));
  }

  function notePath(file: string, use: Use, log: FileLog, isDeep: boolean): void {
    const stats = statQuietly(file);
    const stamp = stats?.isFile() ? `${stats.size} ${stats.mtimeMs}` : String(!!stats);
    let known = seen.get(file);
    // Something other than the program has changed it between two steps.
    if (known && !known.changedBy && known.log !== log && known.stamp !== stamp) known = undefined;
    if (!known && seen.size >= mostPaths) return recorder.unsupported(`uses more than ${mostPaths} files`);
    known ??= { log, stamp };
    seen.set(file, known);
    if (stats && !stats.isFile() && !stats.isDirectory()) return;

    const store = (state: FileState): void => {
      known.state = state;
      known.log.noteFile(file, state);
    };
    const before = known.state;
    const hasContent = before?.kind === 'file' && before.content !== undefined;
    if (isCode(file, root) && !known.changedBy) {
      // It is read from the disk in a replay, unless the program itself rewrites it.
      if (changes(use) && use !== 'touch') store(stats ? contentOf(file, stats.size) : null);
    } else if (known.changedBy) {
      const readsOld =
        known.changedBy === 'append' && use === 'read' && before?.kind === 'file' && !hasContent;
      if (readsOld) store(contentOf(file, before.size ?? 0));
    } else if (!stats) {
      if (before === undefined) store(null);
    } else if (stats.isDirectory()) {
      const lists = (use === 'list' || isDeep) && !known.isListed;
      if (lists) store({ kind: 'folder', entries: entriesOf(file) });
      else if (before === undefined) store({ kind: 'folder' });
      known.isListed ||= lists;
    } else if (!hasContent) {
      const facts = {
        size: stats.size,
        modified: Math.round(stats.mtimeMs),
        ...(stats.mode & 0o100 && { mode: 0o755 }),
      };
      const content = use === 'read' || use === 'edit' ? contentOf(file, stats.size) : undefined;
      if (content || before === undefined) store({ kind: 'file', ...facts, ...content });
    }

    if (isDeep && stats?.isDirectory()) {
      for (const name of readdirSync(file)) {
        const inside = path.join(file, name);
        if (!isInfrastructure(inside)) notePath(inside, use === 'list' ? 'look' : 'read', log, true);
      }
    }
    if (changes(use) && use !== 'touch')
      known.changedBy = known.changedBy && known.changedBy !== use ? 'write' : use;
  }

  function noteCall(name: string, args: unknown[]): void {
    usesOf(name, args).forEach((use, at) => {
      const file = name === 'symlink' && at === 0 ? undefined : pathIn(args[at]);
      const log = file && !isInfrastructure(file) && !findCaller().isTool && current();
      if (!file || !log) return;
      const isRecursive = (args[1] as { recursive?: boolean } | undefined)?.recursive === true;
      const isDeep = (use === 'list' && isRecursive) || (at === 0 && (name === 'cp' || name === 'rename'));
      notePath(file, use, log, isDeep);
      if (!changes(use)) return;
      notePath(path.dirname(file), 'look', log, false);
      log.writes.note(file, use);
    });
  }

  for (const name of pathFunctions) {
    wrapForms(name, (real, self, args) => {
      if (recorder.active) recorder.safely(() => noteCall(name, args));
      const readsInput =
        name === 'readFile' && (args[0] === 0 || args[0] === '/dev/stdin') && recorder.active;
      if (!readsInput) return withRoomForFrames(real, self, args);
      return withResult(
        (given) => whileReadingInput(() => Reflect.apply(real, self, given)),
        args,
        (result) => {
          input(Buffer.from(result as string));
          return result;
        },
      );
    });
  }

  let isReadingInput = false;
  function whileReadingInput<Result>(read: () => Result): Result {
    isReadingInput = true;
    try {
      return read();
    } finally {
      isReadingInput = false;
    }
  }
  wrap(fs, 'readSync', (real, self, args) => {
    const length = Reflect.apply(real, self, args) as number;
    if (args[0] !== 0 || isReadingInput || !recorder.active) return length;
    const [, buffer, place] = args as [number, Uint8Array, number | { offset?: number } | undefined];
    const offset = (typeof place === 'object' ? place?.offset : place) ?? 0;
    input(Buffer.from(buffer.subarray(offset, offset + length)));
    return length;
  });

  wrapForms('mkdtemp', (real, self, args) => {
    const call = (given: unknown[]): unknown => Reflect.apply(real, self, given);
    if (!recorder.active || recorder.safely(() => findCaller().isTool)) return call(args);
    return withResult(call, args, (made) => {
      const log = current();
      if (log) seen.set(path.resolve(String(made)), { log, stamp: '', changedBy: 'write' });
      temporaryName(String(made).slice(-6));
      return made;
    });
  });
}
