// Replays the calls and steps that the command line selects.
import type { Trace } from '../model/call';
import type { Watch } from '../model/edits';
import { mayHaveMoved, type FunctionReport } from '../model/report';
import type { Scenario } from '../model/scenario';
import type { ScenarioReport } from '../model/scenario-report';
import { matchesTarget } from '../model/scope';
import { affectedSince, changedSince } from '../replay/affected';
import { findEdits, type Edit } from '../replay/edits/edits';
import { Outlines } from '../replay/outlines';
import { review } from '../replay/review/review';
import { replayScenario } from '../replay/scenario/replayer';
import { isAffected, stepsFor } from '../replay/scenario/select';
import { readScenarios } from '../store/scenarios';
import { readTraces } from '../store/store';
import { Results } from './results';
import { shardOf, type Shard } from './shard';
import { clearProgress, showProgress } from './terminal';
import type { Workspace } from './workspace';

export interface ReplayFilter {
  changed?: string;
  shard?: Shard;
}

async function replayWithProgress(
  { replayer, config }: Workspace,
  traces: Trace[],
  watch: Watch,
): Promise<FunctionReport[]> {
  let done = 0;
  const total = traces.reduce((sum, { calls }) => sum + calls.length, 0);
  const onReport = ({ id, calls }: FunctionReport): void => {
    done += calls.length;
    showProgress(`Replaying ${done}/${total}  ${id}`);
  };
  showProgress(`Replaying 0/${total}`);
  return replayer.replay(traces, { config, watch, onReport }).finally(clearProgress);
}

/** Two at a time: each starts a whole program, and the calls are replayed meanwhile. */
async function replayScenarios(
  workspace: Workspace,
  scenarios: Scenario[],
  targets: string[],
  watch: Watch,
): Promise<ScenarioReport[]> {
  const reports: ScenarioReport[] = [];
  const waiting = scenarios.entries();
  const work = async (): Promise<void> => {
    for (const [at, scenario] of waiting) {
      showProgress(`Replaying ${scenario.id}`);
      reports[at] = await replayScenario(scenario, { ...workspace.runOptions, watch }, targets);
    }
  };
  await Promise.all([work(), work()]).finally(clearProgress);
  return reports;
}

function concerns({ file, functions }: Edit, target: string): boolean {
  return [`${file}#`, ...functions].some((id) => matchesTarget(id, target));
}

/** `stored` counts the targets' traces and scenarios before `--changed` and `--shard` narrow them down. */
export async function replayTargets(
  workspace: Workspace,
  targets: string[],
  { changed, shard }: ReplayFilter = {},
): Promise<{ results: Results; stored: number; unmatched: string[] }> {
  const { root, config, replayer } = workspace;
  // Renamed functions are usually looked for only if a replay misses one. `--changed` and `--shard` select by id, so
  // there it comes first.
  let hasFollowed = changed !== undefined || shard !== undefined;
  if (hasFollowed) await workspace.followMoves();
  const found = readScenarios(root);
  const ofTargets = found.scenarios.filter((scenario) => stepsFor(scenario, targets).length > 0);
  const changedFiles = changed === undefined ? undefined : await changedSince(root, changed);
  const scenarios = ofTargets
    .filter((scenario) => !changedFiles || isAffected(root, scenario, changedFiles))
    // Scenarios are dealt out from the last shard down, since the first shard gets the largest trace.
    .filter((_, at) => !shard || at % shard.count === shard.count - shard.index);
  const outlines = new Outlines(root);
  const edits = await findEdits(root, config, outlines);
  const { watch } = edits;
  const replayingSteps = replayScenarios(workspace, scenarios, targets, watch);
  // Keeps a failure from counting as unhandled. It is thrown below, where the promise is awaited.
  replayingSteps.catch(() => {});
  // The calls are replayed a second time if traces turn out to have moved.
  for (;;) {
    const { traces: all, damaged } = await readTraces(root, targets);
    const stored = all.filter(({ calls }) => calls.length > 0);
    const affected = changed === undefined ? stored : await affectedSince(root, changed, stored);
    const traces = shard ? shardOf(affected, shard) : affected;
    const reports = traces.length > 0 ? await replayWithProgress(workspace, traces, watch) : [];
    const untraced = targets.filter((target) => !stored.some(({ id }) => matchesTarget(id, target)));
    const unmatched = untraced.filter(
      (target) => !ofTargets.some((each) => stepsFor(each, [target]).length > 0),
    );
    const looksMoved = reports.some(mayHaveMoved) || untraced.length > 0;
    if (!hasFollowed && looksMoved) {
      hasFollowed = true;
      if (await workspace.followMoves()) continue;
    }
    const steps = await replayingSteps;
    const reviewed = await review({
      root,
      outlines,
      edits,
      replayer,
      options: { config, watch },
      functions: reports,
      scenarios: steps,
      traces,
      // A shard has too few of the calls to say which lines are unchecked.
      isWanted: shard
        ? undefined
        : (edit) => targets.length === 0 || targets.some((target) => concerns(edit, target)),
      replayOtherScenarios(ids) {
        const others = found.scenarios.filter(
          (each) => !scenarios.includes(each) && stepsFor(each, ids).length > 0,
        );
        return replayScenarios(workspace, others, ids, watch);
      },
    });
    const results = new Results(
      outlines,
      traces,
      reviewed,
      [...damaged, ...found.damaged, ...(edits.damage ? [edits.damage] : [])],
      steps,
    );
    return { results, stored: stored.length + ofTargets.length, unmatched };
  }
}
