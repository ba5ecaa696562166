// One round of collecting: stretches of spools go in, traces and run logs come out.
import { rmSync } from 'node:fs';
import { breathe } from '../common/pace';
import type { Call, FunctionId, Trace } from '../model/call';
import type { Config } from '../model/config';
import { onRecordedCode } from '../model/report';
import { explainWriteFailure } from '../store/folders';
import {
  appendEntries,
  noteMet,
  progressOf,
  type Entry,
  type Flagged,
  type Progress,
  type StretchEntry,
} from '../store/journal';
import { fitTrace, mayImprove, mergeCalls, slotOf, type Incoming, type Merged } from '../store/merge';
import { openSpool } from '../store/spool';
import { addCounts, type Stretch } from '../store/spool-reader';
import { DamagedTrace, readTrace } from '../store/store';
import { writeTraceFile } from '../store/trace-file';

export interface Arrival extends Incoming {
  stretch: Stretch;
}

/** What a run's log holds at most, beyond its counts. */
const logLimits = { steps: 200_000, spares: 2000, spareBytes: 32_000_000 };

const overruled =
  'Stored inputs now give another result, and that is the new baseline. The old one is in the history.';

export function emptyTrace(id: FunctionId): Trace {
  return { id, versions: [], calls: [], history: [] };
}

export async function progressByRun(root: string, runs: string[]): Promise<Map<string, Progress>> {
  const progress = new Map<string, Progress>();
  for (const run of new Set(runs)) progress.set(run, await progressOf(root, run));
  return progress;
}

/** The stretches' calls by function, each numbered among those of its run that share its slot. */
export async function arrivalsOf(
  stretches: Stretch[],
  progress: Map<string, Progress>,
  config: Config,
): Promise<Map<FunctionId, Arrival[]>> {
  const arrivals = new Map<FunctionId, Arrival[]>();
  const met = new Map<string, string[]>();
  for (const stretch of stretches) {
    const { run } = stretch.spool;
    const maxCalls = stretch.start?.maxCalls ?? config.limits.maxCalls;
    for (const { function: id, call, version } of stretch.calls) {
      const slot = `${slotOf(call)} ${id}`;
      if (!met.has(run + slot)) met.set(run + slot, [...(progress.get(run)?.met.get(slot) ?? [])]);
      if (!arrivals.has(id)) arrivals.set(id, []);
      arrivals.get(id)?.push({
        call,
        version,
        maxCalls,
        isSample: stretch.isServer,
        isAfterEdit: stretch.isAfterEdit,
        ordinal: noteMet(met, run + slot, call.id),
        stretch,
      });
      await breathe();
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

/** The arrivals that may end up in the trace or in a run's log. Checking the others would be wasted. */
export function worthChecking(
  trace: Trace,
  arrivals: Arrival[],
  mayBeSpare: ReturnType<typeof spareRoom>,
): Arrival[] {
  const added = new Set(mergeCalls(trace, arrivals).added);
  const stored = new Map(trace.calls.map((call) => [call.id, call]));
  const runsByKey = new Map(trace.calls.map((call) => [call.key, call.run]));
  return arrivals.filter(({ call, stretch }) => {
    const twin = stored.get(call.id);
    if (twin) return mayImprove(twin);
    // Only a check tells whether another outcome for stored inputs comes from an edited callee.
    const mayReplace = (runsByKey.get(call.key) ?? call.run) !== call.run;
    return added.has(call) || mayReplace || mayBeSpare(trace.id, call, stretch.spool.run);
  });
}

/** A server's sample takes no call that the check found unstable. One that was not checked must not take its place. */
function withoutUncheckedSamples(arrivals: Arrival[]): Arrival[] {
  const wasChecked = arrivals.some(({ call }) => call.check);
  return wasChecked ? arrivals.filter(({ call, isSample }) => call.check || !isSample) : arrivals;
}

/** Moves calls that can't be stored now into a spool of their own, so that the rest of theirs can go. */
function hold(root: string, id: FunctionId, arrivals: Arrival[]): void {
  for (const stretch of new Set(arrivals.map((arrival) => arrival.stretch))) {
    const spool = openSpool(root, stretch.spool.run);
    try {
      if (stretch.start) spool.write(stretch.start);
      for (const [file, hash] of Object.entries(stretch.loaded)) spool.write({ type: 'file', file, hash });
      const own = arrivals.filter((arrival) => arrival.stretch === stretch);
      for (const version of new Set(own.map((arrival) => arrival.version))) {
        if (version) spool.write({ type: 'version', function: id, version });
      }
      for (const { call } of own) spool.write({ type: 'call', function: id, call });
      spool.write({ type: 'end' });
    } finally {
      spool.close();
    }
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

function entryOf({ spool, to, start, happenings, calls }: Stretch, progress?: Progress): StretchEntry {
  const met: StretchEntry['met'] = {};
  for (const { function: id, call } of calls) (met[id] ??= []).push([slotOf(call), call.id]);
  const { pid = 0, thread = 0 } = start ?? {};
  const entry: StretchEntry = {
    type: 'stretch',
    spool: spool.name,
    to,
    pid,
    thread,
    ...happenings,
    met,
    added: {},
    flagged: [],
  };
  if ((progress?.steps ?? 0) < logLimits.steps) return entry;
  const gaps = Object.fromEntries(happenings.steps.toReversed().map((step) => [step.function, step.order]));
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
  stretches: Stretch[],
  progress: Map<string, Progress>,
  problems: Set<string>,
): Promise<StretchEntry[]> {
  const entries = new Map(
    stretches.map((stretch) => [stretch, entryOf(stretch, progress.get(stretch.spool.run))]),
  );
  const spares = new Map(stretches.map((stretch): [Stretch, Entry[]] => [stretch, []]));
  const mayBeSpare = spareRoom(progress);
  const untouched = new Set<Stretch>();

  function storeFunction(id: FunctionId, arrivals: Arrival[]): void {
    const merged = storeCalls(root, config, id, withoutUncheckedSamples(arrivals), problems);
    if (merged.overruled)
      entries.get(arrivals[0]!.stretch)?.notices.push({ kind: 'overruled', subject: id, message: overruled });
    const kept = new Map(merged.trace.calls.map((call) => [call.id, call]));
    for (const { call, stretch } of arrivals) {
      const entry = entries.get(stretch);
      const twin = kept.get(call.id);
      // Not `merged.added`: a collector that did not get as far as the log may have stored this very call.
      if (entry && twin && originOf(twin) === originOf(call)) {
        addCounts(entry.added, { [id]: 1 });
        flag(entry.flagged, id, twin);
      } else if (!twin && mayBeSpare(id, call, stretch.spool.run)) {
        spares.get(stretch)?.push({ type: 'spare', function: id, call });
      }
    }
    for (const call of merged.displaced) {
      const stretch = stretches.find(({ spool }) => spool.run === call.run);
      const entry = stretch && entries.get(stretch);
      if (!entry) continue;
      // An earlier round counted it for this run.
      addCounts(entry.added, { [id]: -1 });
      if (mayBeSpare(id, call, call.run)) spares.get(stretch)?.push({ type: 'spare', function: id, call });
    }
  }

  for (const [id, arrivals] of await arrivalsOf(stretches, progress, config)) {
    try {
      storeFunction(id, arrivals);
    } catch (error) {
      const cause = error instanceof DamagedTrace ? error.message : explainWriteFailure(error);
      problems.add(`${cause} The new calls of ${id} wait in a spool until then.`);
      const moving = arrivals.filter(({ stretch }) => !isHeld(stretch));
      for (const { stretch } of arrivals) if (isHeld(stretch)) untouched.add(stretch);
      hold(root, id, moving);
    }
    await breathe();
  }

  const started = new Set([...progress].filter(([, { offset }]) => offset > 0).map(([run]) => run));
  for (const [stretch, entry] of entries) {
    if (untouched.has(stretch)) continue;
    const { run, path } = stretch.spool;
    const head: Entry[] = started.has(run)
      ? []
      : [{ type: 'run', started: stretch.start?.time ?? new Date().toISOString() }];
    started.add(run);
    if (stretch.to > stretch.from) appendEntries(root, run, [...head, ...(spares.get(stretch) ?? []), entry]);
    if (stretch.last) rmSync(path, { force: true });
    await breathe();
  }
  return [...entries].filter(([stretch]) => !untouched.has(stretch)).map(([, entry]) => entry);
}

/** Whether a stretch is a whole spool with nothing in it but one function's calls, as `hold` writes them. */
export function isHeld({ from, last, calls, happenings }: Stretch): boolean {
  const { steps, notices, seen } = happenings;
  const hasNews = steps.length + notices.length + Object.keys(seen).length > 0;
  return from === 0 && last && !hasNews && calls.every((call) => call.function === calls[0]?.function);
}
