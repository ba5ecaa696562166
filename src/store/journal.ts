// A run's log is a file of JSON lines that only grows. One line holds both what a chunk of a spool said and
// how far that spool has been read, so a crash can't count a chunk twice or skip it.
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { statOf } from '../common/files';
import { readLines } from '../common/lines';
import { cached } from '../common/maps';
import { yieldToEventLoop } from '../common/pace';
import type { Call, FunctionId } from '../model/call';
import { localFolder, makeLocalFolder } from './folders';
import type { RunEvents } from './spool-reader';

/** New calls of one function that did not replay as `same` on the code that they were recorded from. */
export interface Flagged {
  function: FunctionId;
  verdict: 'unstable' | 'unreplayable';
  calls: number;
  reason: string;
}

export interface ChunkEntry extends RunEvents {
  /** Release 1 called a chunk a stretch, and its logs are still read. */
  type: 'stretch';
  spool: string;
  to: number;
  pid: number;
  thread: number;
  /** By function, the `slotOf` and the id of each call. */
  met: Record<FunctionId, [slot: string, id: string][]>;
  added: Record<FunctionId, number>;
  flagged: Flagged[];
}

export type Entry =
  | { type: 'run'; started: string }
  | ChunkEntry
  /** An outermost call that its trace has no room for, but that a replay of the whole run needs. */
  | { type: 'spare'; function: FunctionId; call: Call }
  /** Functions, classes and variables that were renamed or moved since, from old address to new. */
  | { type: 'moved'; addresses: [string, string][] };

/** What collecting needs to know of a run in order to go on with it. */
export interface Progress {
  offset: number;
  /** How far each spool has been stored. */
  cursors: Map<string, number>;
  /** By function and slot, the distinct calls that the run has made. */
  met: Map<string, string[]>;
  spares: Set<string>;
  spareBytes: number;
  /** Each file with its hash as the run first loaded it. */
  files: Record<string, string>;
  steps: number;
}

export function journalPath(root: string, run: string): string {
  return join(localFolder(root, 'runs'), `${run}.jsonl`);
}

const types = new Set<unknown>(['run', 'stretch', 'spare', 'moved']);

export function* readEntries(
  path: string,
  from = 0,
): Generator<{ entry: Entry; bytes: number; end: number }> {
  if (!statOf(path)?.isFile()) return;
  for (const { text, start, end } of readLines(path, from)) {
    let entry: Entry | null;
    try {
      entry = text === '' ? null : (JSON.parse(text) as Entry | null);
    } catch {
      // A writer was killed in mid-line. The line also held the spool's new offset, so that chunk is collected again.
      continue;
    }
    if (entry && types.has(entry.type)) yield { entry, bytes: end - start, end };
  }
}

/** Hold the lock. */
export function appendEntries(root: string, run: string, entries: Entry[]): void {
  makeLocalFolder(root, 'runs');
  // The first line break ends whatever half line a killed writer left.
  const lines = entries.map((entry) => `\n${JSON.stringify(entry)}\n`);
  appendFileSync(journalPath(root, run), lines.join(''), { mode: 0o600 });
}

const progresses = new Map<string, { identity: string; progress: Progress }>();

export async function progressOf(root: string, run: string): Promise<Progress> {
  const path = journalPath(root, run);
  const stats = statOf(path);
  const identity = `${stats?.ino} ${stats?.birthtimeMs}`;
  const known = progresses.get(path);
  const progress: Progress =
    known?.identity === identity && known.progress.offset <= (stats?.size ?? 0)
      ? known.progress
      : {
          offset: 0,
          cursors: new Map(),
          met: new Map(),
          spares: new Set(),
          spareBytes: 0,
          files: {},
          steps: 0,
        };
  progresses.delete(path);
  for (const { entry, bytes, end } of readEntries(path, progress.offset)) {
    progress.offset = end;
    if (entry.type === 'spare') {
      progress.spares.add(`${entry.call.id} ${entry.function}`);
      progress.spareBytes += bytes;
    } else if (entry.type === 'stretch') {
      progress.cursors.set(entry.spool, entry.to);
      progress.files = { ...entry.files, ...progress.files };
      progress.steps += entry.steps.length;
      for (const [id, calls] of Object.entries(entry.met)) {
        for (const [slot, call] of calls) noteMet(progress.met, `${slot} ${id}`, call);
      }
    }
    await yieldToEventLoop();
  }
  progresses.set(path, { identity, progress });
  for (const oldest of [...progresses.keys()].slice(0, -16)) progresses.delete(oldest);
  return progress;
}

/** Returns the call's place, from 1, among the distinct calls of its slot. */
export function noteMet(met: Map<string, string[]>, slot: string, id: string): number {
  const ids = cached(met, slot, () => []);
  if (!ids.includes(id)) ids.push(id);
  return ids.indexOf(id) + 1;
}
