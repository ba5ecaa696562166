import { rmSync } from 'node:fs';
import { namesIn, replaceFile } from '../common/files';
import { yieldToEventLoop } from '../common/pace';
import { byText } from '../common/paths';
import { followAddresses, readdressCall } from '../model/addresses';
import type { Call, FunctionId, Run, Thread, Trace } from '../model/call';
import { localFolder } from './folders';
import { appendEntries, readEntries, journalPath, type Flagged, type ChunkEntry } from './journal';
import { addCounts, listSpools } from './spool-reader';
import { readTraceFile, tracePath } from './trace-file';

export interface RunLog extends Run {
  /** Calls that the run added to the traces, by function. */
  added: Record<FunctionId, number>;
  flagged: Flagged[];
}

const keptRuns = 20;

/** Newest first. */
export function listRuns(root: string): { id: string; started: string }[] {
  return namesIn(localFolder(root, 'runs'))
    .filter((name) => name.endsWith('.jsonl'))
    .map((name) => {
      const id = name.slice(0, -'.jsonl'.length);
      const [first] = readEntries(journalPath(root, id));
      return { id, started: first?.entry.type === 'run' ? first.entry.started : '' };
    })
    .sort((a, b) => byText(b.started, a.started) || byText(b.id, a.id));
}

function renamed<T>(table: Record<string, T>, move: (address: string) => string): Record<string, T> {
  return Object.fromEntries(Object.entries(table).map(([id, value]) => [move(id), value]));
}

export function readRun(root: string, id: string): RunLog | undefined {
  if (/[/\\\0]/.test(id)) return undefined;
  const run: RunLog = {
    id,
    started: '',
    files: {},
    threads: [],
    seen: {},
    skipped: 0,
    notices: [],
    added: {},
    flagged: [],
  };
  const threads = new Map<string, Thread>();
  const notices = new Map<string, Run['notices'][number]>();
  const spooled: Record<FunctionId, number> = {};

  function add(entry: ChunkEntry): void {
    const { pid, thread } = entry;
    const own = threads.get(`${pid} ${thread}`) ?? { pid, thread, steps: [], gaps: {} };
    threads.set(`${pid} ${thread}`, own);
    own.steps.push(...entry.steps);
    own.gaps = { ...entry.gaps, ...own.gaps };
    Object.assign(run.files, entry.files);
    addCounts(run.seen, entry.seen);
    addCounts(run.added, entry.added);
    for (const [name, calls] of Object.entries(entry.met)) addCounts(spooled, { [name]: calls.length });
    run.skipped += entry.skipped;
    run.flagged.push(...entry.flagged);
    for (const notice of entry.notices) notices.set(JSON.stringify(notice), notice);
  }

  let found = false;
  for (const { entry } of readEntries(journalPath(root, id))) {
    found = true;
    if (entry.type === 'run') run.started ||= entry.started;
    else if (entry.type === 'stretch') add(entry);
    else if (entry.type === 'moved') {
      const move = followAddresses(entry.addresses);
      for (const thread of threads.values()) {
        for (const step of thread.steps) step.function = move(step.function);
        thread.gaps = renamed(thread.gaps, move);
      }
    }
  }
  // A process that was killed never reported its counts.
  for (const [name, count] of Object.entries(spooled)) run.seen[name] = Math.max(run.seen[name] ?? 0, count);
  run.notices = [...notices.values()];
  run.threads = [...threads.values()].filter(
    ({ steps, gaps }) => steps.length + Object.keys(gaps).length > 0,
  );
  for (const { steps } of run.threads) steps.sort((a, b) => a.order - b.order);
  return found ? run : undefined;
}

/**
 * For each function of a run's steps, a trace whose `calls` hold every call that the steps name and that is still
 * known. A call whose change was accepted is there with the accepted behaviour. Throws `DamagedTrace`.
 */
export async function readRunTraces(root: string, run: Run): Promise<Trace[]> {
  let spares: { function: FunctionId; call: Call }[] = [];
  for (const { entry } of readEntries(journalPath(root, run.id))) {
    if (entry.type === 'spare') spares.push(entry);
    else if (entry.type === 'moved') {
      const move = followAddresses(entry.addresses);
      spares = spares.map((spare) => ({
        function: move(spare.function),
        call: readdressCall(spare.call, move),
      }));
    }
    await yieldToEventLoop();
  }
  const traces: Trace[] = [];
  for (const id of new Set(run.threads.flatMap(({ steps }) => steps.map((step) => step.function)))) {
    const trace = readTraceFile(root, tracePath(root, id));
    if (!trace) continue;
    const sameness = (call: Call): string => JSON.stringify([call.key, call.ambient.readings]);
    const accepted = new Map(
      trace.calls.filter((call) => call.accepted).map((call) => [sameness(call), call]),
    );
    const others = [
      ...spares.filter((spare) => spare.function === id).map(({ call }) => call),
      ...trace.history,
    ];
    const calls = new Map(
      others.map((call) => [call.id, { ...(accepted.get(sameness(call)) ?? call), id: call.id }]),
    );
    for (const call of trace.calls) calls.set(call.id, call);
    traces.push({ ...trace, calls: [...calls.values()], history: [] });
    await yieldToEventLoop();
  }
  return traces;
}

/** Hold the lock. */
export function noteMoves(root: string, addresses: [string, string][]): void {
  for (const { id } of listRuns(root)) appendEntries(root, id, [{ type: 'moved', addresses }]);
}

/** Hold the lock. A run that still has spools keeps its log, which says how far they were read. */
export function pruneRuns(root: string): void {
  if (namesIn(localFolder(root, 'runs')).length <= keptRuns) return;
  const open = new Set(listSpools(root).map(({ run }) => run));
  for (const { id } of listRuns(root).slice(keptRuns)) {
    if (!open.has(id)) rmSync(journalPath(root, id), { force: true });
  }
}

/** Hold the lock. */
export async function dropSpareCalls(root: string, functions: Set<FunctionId>): Promise<void> {
  for (const { id } of listRuns(root)) {
    const path = journalPath(root, id);
    const entries = [...readEntries(path)].map(({ entry }) => entry);
    const kept = entries.filter((entry) => entry.type !== 'spare' || !functions.has(entry.function));
    if (kept.length < entries.length) {
      const lines = kept.map((entry) => `${JSON.stringify(entry)}\n`);
      replaceFile(path, lines.join(''), { mode: 0o600, isLocked: true });
    }
    await yieldToEventLoop();
  }
}
