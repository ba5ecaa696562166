// Counts what is stored, for the agents that are running and for those of later recordings.
import { stampOf } from '../common/files';
import type { Call, Trace } from '../model/call';
import type { StoredCounts } from '../model/plan';
import { isEditedSince, readCounts, writeCounts } from '../store/counts';
import type { SpoolChunk } from '../store/spool-reader';
import { tracePath } from '../store/store';

/** Fewer calls that can't be replayed say too little of the next one. */
const leastUnreplayable = 5;

/** The counts that hold for the code which these chunks ran on. After an edit they begin anew. */
export function countsFor(root: string, chunks: SpoolChunk[]): StoredCounts {
  let counts = readCounts(root);
  for (const { loaded, spool } of chunks) {
    const isEdited = Object.entries(loaded).some(([file, hash]) => isEditedSince(counts, file, hash));
    if (!counts || isEdited) counts = { since: spool.run, files: {}, functions: {} };
    Object.assign(counts.files, loaded);
  }
  return counts ?? { since: '', files: {}, functions: {} };
}

/** Call it when a trace has taken what it wants of the `arrived` calls. `isCovered` is as in `Batch`. */
export function countTrace(
  root: string,
  counts: StoredCounts,
  trace: Trace,
  arrived: Call[],
  isCovered: boolean,
): void {
  const [latest] = arrived.slice(-1);
  if (!latest) return;
  const ids = new Set(arrived.map(({ id }) => id));
  const isRenewed = ({ id, run }: Call): boolean => run === latest.run || ids.has(id);
  // After an edit, agents must go on recording the calls that would renew the stored ones.
  if (counts.since === latest.run && !trace.calls.every(isRenewed)) return;
  const calls = trace.calls.filter(({ version }) => version === latest.version);
  counts.functions[trace.id] = {
    version: latest.version,
    calls: calls.length,
    innerCalls: calls.filter(({ caller }) => caller).length,
    isUnreplayable: calls.length >= leastUnreplayable && calls.every(({ check }) => check?.unreplayable),
    coveredIn: isCovered ? latest.run : counts.functions[trace.id]?.coveredIn,
    stamp: stampOf(tracePath(root, trace.id)),
  };
}

/** Forgets the count of each trace that was changed since, as by `forget` or a checkout. */
export function dropStaleCounts(root: string): void {
  const counts = readCounts(root);
  const all = Object.entries(counts?.functions ?? {});
  const current = all.filter(([id, { stamp }]) => stampOf(tracePath(root, id)) === stamp);
  if (counts && current.length < all.length)
    writeCounts(root, { ...counts, functions: Object.fromEntries(current) });
}
