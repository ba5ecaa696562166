import type { Batch, Call } from '../../model/call';
import type { Session, Task } from '../../model/protocol';
import type { TaskResult } from './jobs';

const mostPatches = 20;

/**
 * Replays new calls on the code that they were recorded from. A call whose code has changed comes back as it was.
 * Inner calls that reach a new branch come back too, in further batches.
 */
export async function checkBatches(
  batches: Batch[],
  session: Session,
  perform: (tasks: Task[]) => Promise<TaskResult[]>,
): Promise<Batch[]> {
  noteTouched(session, batches);
  for (const sampled of new Set(batches.map((batch) => batch.sampled))) {
    for (const [id, version] of sampled ?? []) session.sampled[id] = version.id;
  }
  const all = batches.flatMap(({ function: id, calls, files }) =>
    calls.map((call) => ({ function: id, call, files })),
  );
  // Inner calls go first, so that no other is collected for a branch which one of them reaches.
  const tasks = [...all.filter(({ call }) => call.caller), ...all.filter(({ call }) => !call.caller)];
  const results = await perform(tasks);
  const checked = new Map(tasks.map(({ call }, at) => [call, results[at]?.call ?? call]));

  const found = tasks.flatMap(
    ({ files }, at) => results[at]?.inner?.map((each) => ({ ...each, files })) ?? [],
  );
  found.sort((a, b) => Number(a.function > b.function) - Number(a.function < b.function));
  const derived = await perform(found.map((each) => ({ ...each, isFromReplay: true })));
  const inner = found.flatMap(({ function: id, files }, at): Batch[] => {
    const call = derived[at]?.call;
    return call && standsAlone(call) ? [{ function: id, calls: [call], files, isFromReplay: true }] : [];
  });
  const covered = new Set(tasks.filter((_, at) => results[at]?.isCovered).map((task) => task.function));
  const same = batches.map((batch) => ({
    ...batch,
    isCovered: covered.has(batch.function),
    calls: batch.calls.map((call) => checked.get(call) ?? call),
  }));
  return [...same, ...inner];
}

/** It reached a new branch, and needed nothing that only a recording has, such as a reading of the clock. */
function standsAlone({ check, outcome }: Call): boolean {
  return !!check?.branches && !check.lacks && !check.packageChance && outcome.derived === true;
}

function noteTouched({ touched }: Session, batches: Batch[]): void {
  for (const { stateAfter = {} } of batches.flatMap(({ calls }) => calls)) {
    for (const [name, patch] of Object.entries(stateAfter)) {
      const patches = touched[name] ?? [];
      touched[name] = patches;
      if (patches.length < mostPatches) patches.push(patch);
    }
  }
}
