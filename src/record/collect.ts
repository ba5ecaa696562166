import { codeOf, messageOf } from '../common/errors';
import { stampOf, statOf } from '../common/files';
import { yieldToEventLoop } from '../common/pace';
import { byText } from '../common/paths';
import { Queues } from '../common/queue';
import type { FunctionId, Notice } from '../model/call';
import type { Config } from '../model/config';
import { explainWriteFailure } from '../store/folders';
import { progressOf, type ChunkEntry } from '../store/journal';
import { withLock } from '../store/lock';
import { pruneRuns } from '../store/runs';
import { addCounts, listSpools, readSpool, type SpoolFile, type SpoolChunk } from '../store/spool-reader';
import { DamagedTrace, tracePath } from '../store/store';
import { checkRound, type CheckCalls } from './check-round';
import { noteRecordedCode } from './recorded-code';
import { arrivalsOf, isHeld, progressByRun, storeCalls, storeRound, type Arrival } from './round';

/** Aborting a check with this leaves its calls and steps in their spools. Any other abort stores them unchecked. */
export class LeftForLater extends Error {}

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
const queues = new Queues<string>();
/** Spools that wait for a damaged trace, with that trace's state: they are not read again until it changes. */
const waiting = new Map<string, { trace: string; stamp?: string; problem: string }>();

async function readRound(unread: Set<SpoolFile>, root: string, problems: Set<string>): Promise<SpoolChunk[]> {
  const chunks: SpoolChunk[] = [];
  let budget = roundBytes;
  for (const spool of [...unread]) {
    if (budget <= 0) break;
    const wait = waiting.get(spool.path);
    if (wait && stampOf(wait.trace) === wait.stamp) {
      problems.add(wait.problem);
      continue;
    }
    waiting.delete(spool.path);
    try {
      const { cursors } = await progressOf(root, spool.run);
      const chunk = await readSpool(spool, cursors.get(spool.name) ?? 0, budget);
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

/** Notes the spools that hold nothing but calls of a damaged trace, so that they are not read until it changes. */
function waitForTrace(root: string, id: FunctionId, error: DamagedTrace, arrivals: Arrival[]): void {
  const trace = tracePath(root, id);
  const problem = `${error.message} The new calls of ${id} wait in a spool until then.`;
  for (const chunk of new Set(arrivals.map((arrival) => arrival.chunk))) {
    if (isHeld(chunk)) waiting.set(chunk.spool.path, { trace, stamp: stampOf(trace), problem });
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
    for (;;) {
      const read = await readRound(unread, root, problems);
      if (read.length === 0) break;
      await noteCode(root, read).catch((error: unknown) => problems.add(explainWriteFailure(error)));
      const onDamaged = waitForTrace.bind(undefined, root);
      await checkRound({ root, config, chunks: read, onDamaged }, check).catch((error: unknown) => {
        if (error instanceof LeftForLater) throw error;
        if (error instanceof Error && error.name === 'AbortError') return;
        problems.add(`New calls were stored without a replay on the unchanged code: ${messageOf(error)}`);
      });
      await withLock(root, async () => {
        const progress = await progressByRun(root, read);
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
  return queues.add(root, () => collectAlone(root, config, check));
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
      const progress = new Map([[spool.run, await progressOf(root, spool.run)]]);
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
