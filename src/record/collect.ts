import { codeOf, messageOf } from '../common/errors';
import { stampOf, statOf } from '../common/files';
import { yieldToEventLoop } from '../common/pace';
import { byText } from '../common/paths';
import type { Batch, Call, FunctionId, Notice } from '../model/call';
import type { Config } from '../model/config';
import { explainWriteFailure } from '../store/folders';
import { progressOf, type ChunkEntry } from '../store/journal';
import { withLock } from '../store/lock';
import { pruneRuns } from '../store/runs';
import { addCounts, listSpools, readSpool, type SpoolFile, type SpoolChunk } from '../store/spool-reader';
import { DamagedTrace, readTrace, tracePath } from '../store/store';
import { noteRecordedCode } from './recorded-code';
import {
  arrivalsOf,
  emptyTrace,
  isHeld,
  progressByRun,
  spareRoom,
  storeCalls,
  storeRound,
  worthChecking,
} from './round';

/** Replays new calls on the code that they were recorded from. See `Replayer.check`. */
export type CheckCalls = (batches: Batch[]) => Promise<Batch[]>;

/** What one `collect` did. Another process may have collected a part of the same run: `readRun` has the whole. */
export interface Collected {
  /** New baselines by function, and their sum. */
  added: Record<FunctionId, number>;
  kept: number;
  /** Calls that the agents counted, repeats included. */
  seen: number;
  skipped: number;
  /** Among the calls that were kept. */
  unstable: number;
  unreplayable: number;
  notices: Notice[];
  /** Sentences on what could not be checked or stored. */
  problems: string[];
  runs: string[];
}

/** Spool bytes in memory at a time. */
const roundBytes = 16_000_000;
/** Enough of a spool to show that its program has begun to load the workspace. */
const firstBytes = 20_000;
const queues = new Map<string, Promise<unknown>>();
/** Spools that wait for a damaged trace, with that trace's state: they are not read again until it changes. */
const waiting = new Map<string, { trace: string; stamp?: string; problem: string }>();

async function readRound(unread: Set<SpoolFile>, root: string, problems: Set<string>): Promise<SpoolChunk[]> {
  const spools = [...unread];
  const progress = await progressByRun(
    root,
    spools.map(({ run }) => run),
  );
  const chunks: SpoolChunk[] = [];
  let budget = roundBytes;
  for (const spool of spools) {
    if (budget <= 0) break;
    const wait = waiting.get(spool.path);
    if (wait && stampOf(wait.trace) === wait.stamp) {
      problems.add(wait.problem);
      continue;
    }
    waiting.delete(spool.path);
    try {
      const chunk = await readSpool(spool, progress.get(spool.run)?.cursors.get(spool.name) ?? 0, budget);
      if (chunk.to > chunk.from || chunk.last) chunks.push(chunk);
      budget -= chunk.to - chunk.from;
      if (!chunk.more) unread.delete(spool);
    } catch (error) {
      // Another collector finished with it.
      if (codeOf(error) !== 'ENOENT') problems.add(`Can't read the spool ${spool.name}: ${messageOf(error)}`);
      unread.delete(spool);
    }
  }
  return chunks.sort((a, b) => byText(a.start?.time ?? '', b.start?.time ?? ''));
}

/** Marks the processes that were restarted after an edit. Returns each file with the hash that it first had. */
function markRestarts(chunks: SpoolChunk[], earlier: Record<string, string>): Record<string, string> {
  const first = chunks.reduce((all, { loaded }) => ({ ...loaded, ...all }), earlier);
  for (const chunk of chunks)
    chunk.isAfterEdit = Object.entries(chunk.loaded).some(([file, hash]) => first[file] !== hash);
  return first;
}

/** Notes the code of each run that has loaded its first files. True if there is one. */
async function noteCode(root: string, chunks: SpoolChunk[]): Promise<boolean> {
  let isNoted = false;
  for (const run of new Set(chunks.map(({ spool }) => spool.run))) {
    const own = chunks.filter(({ spool }) => spool.run === run);
    const { files: earlier } = await progressOf(root, run);
    const first = markRestarts(own, earlier);
    const began = own.find(({ loaded }) => Object.keys(loaded).length > 0)?.start?.time;
    if (!began || Object.keys(earlier).length > 0) continue;
    await noteRecordedCode(root, Date.parse(began), first);
    isNoted = true;
  }
  return isNoted;
}

/** For a recording whose calls are collected only later, by when the code may have been edited. False if it is too early. */
export async function noteCodeEarly(root: string, run: string): Promise<boolean> {
  const spools = listSpools(root).filter((spool) => spool.run === run);
  try {
    return await noteCode(root, await Promise.all(spools.map((spool) => readSpool(spool, 0, firstBytes))));
  } catch {
    // Collecting meets the same fault, and reports it.
    return true;
  }
}

/** Replaces, in the chunks, each call that is worth it by its checked form. */
async function checkRound(
  root: string,
  config: Config,
  chunks: SpoolChunk[],
  check: CheckCalls,
): Promise<void> {
  const progress = await progressByRun(
    root,
    chunks.map(({ spool }) => spool.run),
  );
  const mayBeSpare = spareRoom(progress);
  const batches: Batch[] = [];
  for (const [id, arrivals] of await arrivalsOf(chunks, progress, config)) {
    await yieldToEventLoop();
    let trace;
    try {
      trace = readTrace(root, id) ?? emptyTrace(id);
    } catch (error) {
      if (!(error instanceof DamagedTrace)) throw error;
      const path = tracePath(root, id);
      const problem = `${error.message} The new calls of ${id} wait in a spool until then.`;
      for (const chunk of new Set(arrivals.map((arrival) => arrival.chunk))) {
        if (isHeld(chunk)) waiting.set(chunk.spool.path, { trace: path, stamp: stampOf(path), problem });
      }
      continue;
    }
    const byChunk = new Map<SpoolChunk, Batch>();
    const taken = new Set<string>();
    for (const { call, chunk } of worthChecking(trace, arrivals, mayBeSpare)) {
      if (taken.has(call.id)) continue;
      taken.add(call.id);
      if (!byChunk.has(chunk)) byChunk.set(chunk, { function: id, calls: [], files: chunk.loaded });
      byChunk.get(chunk)?.calls.push(call);
    }
    batches.push(...byChunk.values());
  }
  if (batches.length === 0) return;
  const checked = new Map<string, Call>();
  for (const batch of await check(batches)) {
    for (const call of batch.calls) checked.set(`${call.id} ${batch.function}`, call);
  }
  for (const spooled of chunks.flatMap(({ calls }) => calls)) {
    const call = checked.get(`${spooled.call.id} ${spooled.function}`);
    const { run, order, pid, thread, time, duration, receiver, caller, inner } = spooled.call;
    // The same call may have come from several threads, and was checked once for all.
    if (call) spooled.call = { ...call, run, order, pid, thread, time, duration, receiver, caller, inner };
  }
}

function sumUp(entries: ChunkEntry[], runs: Set<string>, problems: Set<string>): Collected {
  const added: Collected['added'] = {};
  for (const entry of entries) addCounts(added, entry.added);
  const sum = (numbers: number[]): number => numbers.reduce((total, number) => total + number, 0);
  const flagged = (verdict: string): number =>
    sum(entries.flatMap((entry) => entry.flagged.map((each) => (each.verdict === verdict ? each.calls : 0))));
  return {
    added,
    kept: sum(Object.values(added)),
    seen: sum(entries.flatMap((entry) => Object.values(entry.seen))),
    skipped: sum(entries.map((entry) => entry.skipped)),
    unstable: flagged('unstable'),
    unreplayable: flagged('unreplayable'),
    notices: entries.flatMap((entry) => entry.notices),
    problems: [...problems],
    runs: [...runs],
  };
}

async function collectAlone(root: string, config: Config, check: CheckCalls): Promise<Collected> {
  const entries: ChunkEntry[] = [];
  const runs = new Set<string>();
  const problems = new Set<string>();
  try {
    // Spools that appear from here on are left to the next call, so that this one ends.
    const unread = new Set(listSpools(root));
    for (let chunks; (chunks = await readRound(unread, root, problems)).length > 0;) {
      const read = chunks;
      await noteCode(root, read).catch((error: unknown) => problems.add(explainWriteFailure(error)));
      await checkRound(root, config, read, check).catch((error: unknown) => {
        if (error instanceof Error && error.name === 'AbortError') return;
        problems.add(`New calls were stored without a replay on the unchanged code: ${messageOf(error)}`);
      });
      await withLock(root, async () => {
        const progress = await progressByRun(
          root,
          read.map(({ spool }) => spool.run),
        );
        const ours = read.filter(({ spool, from }) => {
          const isOurs =
            (progress.get(spool.run)?.cursors.get(spool.name) ?? 0) === from && statOf(spool.path);
          // Another collector got there first, though perhaps not as far.
          if (!isOurs && statOf(spool.path)) unread.add(spool);
          return isOurs;
        });
        const stored = await storeRound(root, config, ours, progress, problems);
        entries.push(...stored.map((entry) => ({ ...entry, steps: [], met: {} })));
        for (const { spool } of ours) runs.add(spool.run);
        if (ours.some(({ from }) => from === 0)) pruneRuns(root);
      });
    }
  } catch (error) {
    problems.add(`${explainWriteFailure(error)} Calls that were not stored wait in their spools.`);
  }
  return sumUp(entries, runs, problems);
}

/**
 * Folds what the spools hold so far into the traces and the run logs, leftovers of killed processes included.
 * Safe to call at any time and from several processes. It never rejects: see `problems`.
 */
export function collect(root: string, config: Config, check: CheckCalls): Promise<Collected> {
  const result = (queues.get(root) ?? Promise.resolve()).then(() => collectAlone(root, config, check));
  queues.set(root, result);
  return result;
}

/**
 * Stores what the spools hold without running any of the user's code. The spools stay, so that the next
 * `collect` still checks those calls. Returns sentences on what could not be stored.
 */
export async function storeUnchecked(root: string, config: Config): Promise<string[]> {
  const problems = new Set<string>();
  const note = (error: unknown): unknown =>
    codeOf(error) === 'ENOENT' || problems.add(explainWriteFailure(error));
  const firstHashes = new Map<string, Record<string, string>>();
  const birthOf = ({ path }: SpoolFile): number => statOf(path)?.birthtimeMs ?? 0;
  for (const spool of listSpools(root).sort((a, b) => birthOf(a) - birthOf(b))) {
    await withLock(root, async () => {
      const progress = await progressByRun(root, [spool.run]);
      let next = { to: progress.get(spool.run)?.cursors.get(spool.name) ?? 0, more: true };
      while (next.more) {
        const chunk = await readSpool(spool, next.to, roundBytes);
        const earlier = { ...firstHashes.get(spool.run), ...progress.get(spool.run)?.files };
        firstHashes.set(spool.run, markRestarts([chunk], earlier));
        for (const [id, arrivals] of await arrivalsOf([chunk], progress, config)) {
          try {
            storeCalls(root, config, id, arrivals, problems);
          } catch (error) {
            if (!(error instanceof DamagedTrace)) throw error;
          }
          await yieldToEventLoop();
        }
        next = chunk;
      }
    }).catch(note);
  }
  return [...problems];
}
