// Has the new calls of a round replayed on the code that they were recorded from, before they are stored.
import { cached } from '../common/maps';
import { yieldToEventLoop } from '../common/pace';
import type { Batch, Call, FunctionId, Trace } from '../model/call';
import type { Config } from '../model/config';
import { mayImprove, mergeCalls } from '../store/merge';
import type { SpoolChunk } from '../store/spool-reader';
import { DamagedTrace, readTrace } from '../store/store';
import { countsFor } from './counts';
import { arrivalsOf, emptyTrace, progressByRun, spareRoom, type Arrival } from './round';

/** See `Replayer.check`. */
export type CheckCalls = (batches: Batch[]) => Promise<Batch[]>;

interface Round {
  root: string;
  config: Config;
  chunks: SpoolChunk[];
  onDamaged(id: FunctionId, error: DamagedTrace, arrivals: Arrival[]): void;
}

/** Replaces the calls in the chunks by their checked forms, and adds the inner calls that the replays found. */
export async function checkRound(round: Round, check: CheckCalls): Promise<void> {
  const batches = await batchesOf(round);
  if (batches.length === 0) return;
  const results = await check(batches);
  const checked = new Map<string, Call>();
  for (const batch of results.filter(({ isFromReplay }) => !isFromReplay)) {
    for (const call of batch.calls) checked.set(`${call.id} ${batch.function}`, call);
  }
  const covered = new Set(results.flatMap((batch) => (batch.isCovered ? batch.function : [])));
  for (const spooled of round.chunks.flatMap(({ calls }) => calls)) {
    const call = checked.get(`${spooled.call.id} ${spooled.function}`);
    const { run, order, pid, thread, time, duration, receiver, caller, inner } = spooled.call;
    // The same call may have come from several threads, and was checked once for all.
    spooled.isCovered = covered.has(spooled.function);
    if (call) spooled.call = { ...call, run, order, pid, thread, time, duration, receiver, caller, inner };
  }
  for (const { function: id, calls, files } of results.filter(({ isFromReplay }) => isFromReplay)) {
    const chunk = round.chunks.find(({ loaded }) => loaded === files);
    const version = round.chunks.find(({ sampled }) => sampled.has(id))?.sampled.get(id);
    chunk?.calls.push(...calls.map((call) => ({ function: id, call, version, isFromReplay: true })));
  }
}

async function batchesOf({ root, config, chunks, onDamaged }: Round): Promise<Batch[]> {
  const progress = await progressByRun(root, chunks);
  const mayBeSpare = spareRoom(progress);
  const { since } = countsFor(root, chunks);
  const batches: Batch[] = [];
  for (const [id, arrivals] of await arrivalsOf(chunks, progress, config)) {
    await yieldToEventLoop();
    let trace;
    try {
      trace = readTrace(root, id) ?? emptyTrace(id);
    } catch (error) {
      if (!(error instanceof DamagedTrace)) throw error;
      onDamaged(id, error, arrivals);
      continue;
    }
    const byChunk = new Map<SpoolChunk, Batch>();
    const taken = new Set<string>();
    for (const { call, chunk } of worthChecking(trace, arrivals, mayBeSpare, since)) {
      if (taken.has(call.id)) continue;
      taken.add(call.id);
      const { loaded: files, sampled } = chunk;
      cached(byChunk, chunk, () => ({ function: id, calls: [], files, sampled })).calls.push(call);
    }
    batches.push(...byChunk.values());
  }
  return batches;
}

/** The arrivals that may bring news. `editedIn` is the run that first met the code as it is now. */
function worthChecking(
  trace: Trace,
  arrivals: Arrival[],
  mayBeSpare: ReturnType<typeof spareRoom>,
  editedIn: string,
): Arrival[] {
  const samples = arrivals.filter(({ isSample }) => isSample);
  const added = new Set(mergeCalls(trace, samples).added);
  const stored = new Map(trace.calls.map((call) => [call.id, call]));
  const runsByKey = new Map(trace.calls.map((call) => [call.key, call.run]));
  return arrivals.filter(({ call, chunk, isSample }) => {
    const same = stored.get(call.id);
    // After an edit, a stored call may lead to other inner calls.
    const renewsInner = chunk.sampled.size > 0 && call.run === editedIn && same?.run !== call.run;
    if (same) return mayImprove(same) || renewsInner;
    // Only a check tells whether a call reaches a new branch. A server's sample takes none for that.
    if (!isSample) return true;
    // Only a check tells whether another outcome for stored inputs comes from an edited callee.
    const mayReplace = (runsByKey.get(call.key) ?? call.run) !== call.run;
    return added.has(call) || mayReplace || mayBeSpare(trace.id, call, chunk.spool.run);
  });
}
