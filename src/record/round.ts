// One round of collecting: chunks of spools go in, traces and run logs come out.
import { rmSync } from 'node:fs';
import { yieldToEventLoop } from '../common/pace';
import type { Call, FunctionId, Trace } from '../model/call';
import type { Config } from '../model/config';
import { onRecordedCode } from '../model/report';
import { writeCounts } from '../store/counts';
import { explainWriteFailure } from '../store/folders';
import {
  appendEntries,
  noteMet,
  progressOf,
  type Entry,
  type Flagged,
  type Progress,
  type ChunkEntry,
} from '../store/journal';
import { fitTrace, mergeCalls, slotOf, type Incoming, type Merged } from '../store/merge';
import { writeWholeSpool } from '../store/spool';
import { addCounts, type SpoolChunk } from '../store/spool-reader';
import { DamagedTrace, readTrace } from '../store/store';
import { writeTraceFile } from '../store/trace-file';
import { countsFor, countTrace } from './counts';

export interface Arrival extends Incoming {
  chunk: SpoolChunk;
  isCovered?: boolean;
}

/** What a run's log holds at most, beyond its counts. */
const logLimits = { steps: 200_000, spares: 2000, spareBytes: 32_000_000 };

const overruled =
  'Stored inputs now give another result, and that is the new baseline. The old one is in the history.';

export function emptyTrace(id: FunctionId): Trace {
  return { id, versions: [], calls: [], history: [] };
}

export async function progressByRun(root: string, chunks: SpoolChunk[]): Promise<Map<string, Progress>> {
  const progress = new Map<string, Progress>();
  for (const run of new Set(chunks.map(({ spool }) => spool.run)))
    progress.set(run, await progressOf(root, run));
  return progress;
}

/** The chunks' calls by function, each numbered among those of its run that share its slot. */
export async function arrivalsOf(
  chunks: SpoolChunk[],
  progress: Map<string, Progress>,
  config: Config,
): Promise<Map<FunctionId, Arrival[]>> {
  const arrivals = new Map<FunctionId, Arrival[]>();
  const met = new Map<string, string[]>();
  for (const chunk of chunks) {
    const { run } = chunk.spool;
    const maxCalls = chunk.start?.maxCalls ?? config.limits.maxCalls;
    for (const { function: id, call, version, isFromReplay, isCovered } of chunk.calls) {
      const slot = `${slotOf(call)} ${id}`;
      if (!met.has(run + slot)) met.set(run + slot, [...(progress.get(run)?.met.get(slot) ?? [])]);
      if (!arrivals.has(id)) arrivals.set(id, []);
      arrivals.get(id)?.push({
        call,
        version,
        maxCalls,
        isSample: chunk.isServer,
        isAfterEdit: chunk.isAfterEdit,
        isFromReplay,
        isCovered,
        ordinal: isFromReplay ? 1 : noteMet(met, run + slot, call.id),
        chunk,
      });
      await yieldToEventLoop();
    }
  }
  return arrivals;
}

/** Hands out each run's room for outermost calls that the traces leave out. */
export function spareRoom(
  progress: Map<string, Progress>,
): (id: FunctionId, call: Call, run: string) => boolean {
  const rooms = new Map<string, { taken: Set<string>; bytes: number }>();
  return (id, call, run) => {
    const before = progress.get(run);
    const room = rooms.get(run) ?? { taken: new Set(before?.spares), bytes: before?.spareBytes ?? 0 };
    rooms.set(run, room);
    const isFull = room.taken.size >= logLimits.spares || room.bytes >= logLimits.spareBytes;
    if (call.caller || isFull || room.taken.has(`${call.id} ${id}`)) return false;
    room.taken.add(`${call.id} ${id}`);
    room.bytes += JSON.stringify(call).length;
    return true;
  };
}

/** A server's sample takes no call that the check found unstable. One that was not checked must not take its place. */
function withoutUncheckedSamples(arrivals: Arrival[]): Arrival[] {
  const wasChecked = arrivals.some(({ call }) => call.check);
  return wasChecked ? arrivals.filter(({ call, isSample }) => call.check || !isSample) : arrivals;
}

/** Moves calls that can't be stored now into a spool of their own, so that the rest of theirs can go. */
function hold(root: string, id: FunctionId, arrivals: Arrival[]): void {
  for (const chunk of new Set(arrivals.map((arrival) => arrival.chunk))) {
    const own = arrivals.filter((arrival) => arrival.chunk === chunk);
    const versions = new Set(own.flatMap(({ version }) => version ?? []));
    writeWholeSpool(root, chunk.spool.run, [
      ...(chunk.start ? [chunk.start] : []),
      ...Object.entries(chunk.loaded).map(([file, hash]) => ({ type: 'file', file, hash }) as const),
      ...[...versions].map((version) => ({ type: 'version', function: id, version }) as const),
      ...own.map(({ call }) => ({ type: 'call', function: id, call }) as const),
    ]);
  }
}

function flag(flagged: Flagged[], id: FunctionId, { check }: Call): void {
  if (!check?.unreplayable && !check?.unstable?.length) return;
  const verdict = check.unreplayable ? 'unreplayable' : 'unstable';
  const known = flagged.findLast((other) => other.function === id && other.verdict === verdict);
  const reason = check.unreplayable
    ? onRecordedCode(check.unreplayable)
    : `It varies at ${check.unstable?.slice(0, 3).join(', ')}.`;
  if (known) known.calls++;
  else flagged.push({ function: id, verdict, calls: 1, reason });
}

function entryOf({ spool, to, start, runEvents, calls }: SpoolChunk, progress?: Progress): ChunkEntry {
  const met: ChunkEntry['met'] = {};
  for (const { function: id, call, isFromReplay } of calls) {
    if (isFromReplay) continue;
    met[id] ??= [];
    met[id].push([slotOf(call), call.id]);
  }
  const { pid = 0, thread = 0 } = start ?? {};
  const entry: ChunkEntry = {
    type: 'stretch',
    spool: spool.name,
    to,
    pid,
    thread,
    ...runEvents,
    met,
    added: {},
    flagged: [],
  };
  if ((progress?.steps ?? 0) < logLimits.steps) return entry;
  const gaps = Object.fromEntries(runEvents.steps.toReversed().map((step) => [step.function, step.order]));
  return { ...entry, steps: [], gaps: { ...entry.gaps, ...gaps } };
}

function originOf({ run, pid, thread, order }: Call): string {
  return `${run} ${pid} ${thread} ${order}`;
}

/** Hold the lock. Merges arrivals into one function's trace, and writes it if that changed anything. */
export function storeCalls(
  root: string,
  config: Config,
  id: FunctionId,
  arrivals: Arrival[],
  problems: Set<string>,
): Merged {
  const before = readTrace(root, id) ?? emptyTrace(id);
  const merged = mergeCalls(before, arrivals);
  if (merged.trace === before) return merged;
  const { trace, text, refused } = fitTrace(merged.trace, merged.added, config.limits);
  if (refused.length === 0) {
    writeTraceFile(root, trace, text);
    return { ...merged, trace };
  }
  const limit = `limits.traceBytes (${config.limits.traceBytes})`;
  problems.add(
    `The trace of ${id} reached ${limit}, so some new calls were not kept. Raise the limit, or forget the trace.`,
  );
  // Merged anew, because a refused call must not cost the baseline that it was to replace.
  const fitting = new Set(merged.added.slice(0, -refused.length));
  return storeCalls(
    root,
    config,
    id,
    arrivals.filter(({ call }) => fitting.has(call)),
    problems,
  );
}

/**
 * Hold the lock. Traces are written first and spools are advanced last: after a crash in between, the same calls
 * arrive again and are found to be stored.
 */
export async function storeRound(
  root: string,
  config: Config,
  chunks: SpoolChunk[],
  progress: Map<string, Progress>,
  problems: Set<string>,
): Promise<ChunkEntry[]> {
  const entries = new Map(chunks.map((chunk) => [chunk, entryOf(chunk, progress.get(chunk.spool.run))]));
  const spares = new Map(chunks.map((chunk): [SpoolChunk, Entry[]] => [chunk, []]));
  const mayBeSpare = spareRoom(progress);
  const untouched = new Set<SpoolChunk>();
  const counts = countsFor(root, chunks);

  function storeFunction(id: FunctionId, arrivals: Arrival[]): void {
    const merged = storeCalls(root, config, id, withoutUncheckedSamples(arrivals), problems);
    countTrace(
      root,
      counts,
      merged.trace,
      arrivals.map(({ call }) => call),
      arrivals.some(({ isCovered }) => isCovered),
    );
    if (merged.overruled)
      entries.get(arrivals[0]!.chunk)?.notices.push({ kind: 'overruled', subject: id, message: overruled });
    const kept = new Map(merged.trace.calls.map((call) => [call.id, call]));
    for (const { call, chunk } of arrivals) {
      const entry = entries.get(chunk);
      const stored = kept.get(call.id);
      // Not `merged.added`: a collector that did not get as far as the log may have stored this very call.
      if (entry && stored && originOf(stored) === originOf(call)) {
        addCounts(entry.added, { [id]: 1 });
        flag(entry.flagged, id, stored);
      } else if (!stored && mayBeSpare(id, call, chunk.spool.run)) {
        spares.get(chunk)?.push({ type: 'spare', function: id, call });
      }
    }
    for (const call of merged.displaced) {
      const chunk = chunks.find(({ spool }) => spool.run === call.run);
      const entry = chunk && entries.get(chunk);
      if (!entry) continue;
      // An earlier round counted it for this run.
      addCounts(entry.added, { [id]: -1 });
      if (mayBeSpare(id, call, call.run)) spares.get(chunk)?.push({ type: 'spare', function: id, call });
    }
  }

  for (const [id, arrivals] of await arrivalsOf(chunks, progress, config)) {
    try {
      storeFunction(id, arrivals);
    } catch (error) {
      const cause = error instanceof DamagedTrace ? error.message : explainWriteFailure(error);
      problems.add(`${cause} The new calls of ${id} wait in a spool until then.`);
      const moving = arrivals.filter(({ chunk }) => !isHeld(chunk));
      for (const { chunk } of arrivals) if (isHeld(chunk)) untouched.add(chunk);
      hold(root, id, moving);
    }
    await yieldToEventLoop();
  }

  if (chunks.some(({ calls }) => calls.length > 0)) writeCounts(root, counts);

  const started = new Set([...progress].filter(([, { offset }]) => offset > 0).map(([run]) => run));
  for (const [chunk, entry] of entries) {
    if (untouched.has(chunk)) continue;
    const { run, path } = chunk.spool;
    const head: Entry[] = started.has(run)
      ? []
      : [{ type: 'run', started: chunk.start?.time ?? new Date().toISOString() }];
    started.add(run);
    if (chunk.to > chunk.from) appendEntries(root, run, [...head, ...(spares.get(chunk) ?? []), entry]);
    if (chunk.last) rmSync(path, { force: true });
    await yieldToEventLoop();
  }
  return [...entries].filter(([chunk]) => !untouched.has(chunk)).map(([, entry]) => entry);
}

/** Whether a chunk is a whole spool with nothing in it but one function's calls, as `hold` writes them. */
export function isHeld({ from, last, calls, runEvents }: SpoolChunk): boolean {
  const { steps, notices, seen } = runEvents;
  const hasNews = steps.length + notices.length + Object.keys(seen).length > 0;
  return from === 0 && last && !hasNews && calls.every((call) => call.function === calls[0]?.function);
}
