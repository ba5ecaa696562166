import { git } from '../common/git';
import type { Trace } from '../model/call';
import { mayHaveMoved, type FunctionReport } from '../model/report';
import type { Scenario } from '../model/scenario';
import type { ScenarioReport } from '../model/scenario-report';
import { matchesTarget } from '../model/scope';
import { affectedSince, changedSince } from '../replay/affected';
import { replayScenario } from '../replay/scenario/replayer';
import { isAffected, stepsFor } from '../replay/scenario/select';
import { listRuns, readRun, readRunTraces, type RunLog } from '../store/runs';
import { readScenarios } from '../store/scenarios';
import { listTraces, readTraces } from '../store/store';
import { githubAnnotations, junitReport } from './report-ci';
import { jsonReport } from './report-json';
import { textReport } from './report-text';
import { Results } from './results';
import { shardOf, type Shard } from './shard';
import {
  clearProgress,
  colorsFor,
  print,
  printJson,
  say,
  showProgress,
  someOf,
  UsageError,
} from './terminal';
import { nothingRecorded, type Workspace } from './workspace';

export interface ReplayOptions {
  json?: boolean;
  reporter?: 'text' | 'json' | 'junit' | 'github';
  run?: string | true;
  changed?: string;
  shard?: Shard;
  verbose?: boolean;
}

async function replayWithProgress(
  { replayer, config }: Workspace,
  traces: Trace[],
): Promise<FunctionReport[]> {
  let done = 0;
  const total = traces.reduce((sum, { calls }) => sum + calls.length, 0);
  const onReport = ({ id, calls }: FunctionReport): void =>
    showProgress(`Replaying ${(done += calls.length)}/${total}  ${id}`);
  showProgress(`Replaying 0/${total}`);
  return replayer.replay(traces, { config, onReport }).finally(clearProgress);
}

/** Two at a time: each starts a whole program, and the calls are replayed meanwhile. */
async function replayScenarios(
  workspace: Workspace,
  scenarios: Scenario[],
  targets: string[],
): Promise<ScenarioReport[]> {
  const reports: ScenarioReport[] = [];
  const waiting = scenarios.entries();
  const work = async (): Promise<void> => {
    for (const [at, scenario] of waiting) {
      showProgress(`Replaying ${scenario.id}`);
      reports[at] = await replayScenario(scenario, workspace.runOptions, targets);
    }
  };
  await Promise.all([work(), work()]).finally(clearProgress);
  return reports;
}

/** `stored` counts the targets' traces and scenarios before `--changed` and `--shard` narrow them down. */
export async function replayTargets(
  workspace: Workspace,
  targets: string[],
  { changed, shard }: ReplayOptions = {},
): Promise<{ results: Results; stored: number; unmatched: string[] }> {
  const { root } = workspace;
  // Every shard has to divide the same set of ids, so there the moves come first.
  let hasFollowed = changed !== undefined || shard !== undefined;
  if (hasFollowed) await workspace.followMoves();
  const found = readScenarios(root);
  const ofTargets = found.scenarios.filter((scenario) => stepsFor(scenario, targets).length > 0);
  const edits = changed === undefined ? undefined : await changedSince(root, changed);
  const scenarios = ofTargets
    .filter((scenario) => !edits || isAffected(root, scenario, edits))
    // From the last shard down, since the first gets the largest trace.
    .filter((_, at) => !shard || at % shard.count === shard.count - shard.index);
  const replayingSteps = replayScenarios(workspace, scenarios, targets);
  // Its failure is thrown where it is awaited.
  replayingSteps.catch(() => {});
  for (; ; hasFollowed = true) {
    const { traces: all, damaged } = await readTraces(root, targets);
    const stored = all.filter(({ calls }) => calls.length > 0);
    const affected = changed === undefined ? stored : await affectedSince(root, changed, stored);
    const traces = shard ? shardOf(affected, shard) : affected;
    const reports = traces.length > 0 ? await replayWithProgress(workspace, traces) : [];
    const results = new Results(root, traces, reports, [...damaged, ...found.damaged], await replayingSteps);
    const untraced = targets.filter((target) => !stored.some(({ id }) => matchesTarget(id, target)));
    const unmatched = untraced.filter(
      (target) => !ofTargets.some((each) => stepsFor(each, [target]).length > 0),
    );
    const looksMoved = reports.some(mayHaveMoved) || untraced.length > 0;
    if (hasFollowed || !looksMoved || !(await workspace.followMoves()))
      return { results, stored: stored.length + ofTargets.length, unmatched };
  }
}

function findRun(root: string, wanted: string | true): RunLog {
  const runs = listRuns(root).map(({ id }) => id);
  const matching = wanted === true ? runs : runs.filter((id) => id.startsWith(wanted) || id.endsWith(wanted));
  if (wanted !== true && matching.length > 1)
    throw new UsageError(`Several runs match ${wanted}: ${someOf(matching)}.`);
  for (const id of matching) {
    const run = readRun(root, id);
    if (run && (wanted !== true || run.threads.some(({ steps }) => steps.length > 0))) return run;
  }
  throw new UsageError(
    wanted === true
      ? 'No run with calls is logged here. Run logs stay on the machine that recorded them, so record first.'
      : `There is no run ${wanted}. \`reprise list --runs\` shows the runs that are logged here.`,
  );
}

async function replayRun(workspace: Workspace, wanted: string | true): Promise<Results> {
  await workspace.followMoves();
  const { root, config } = workspace;
  const run = findRun(root, wanted);
  const traces = await readRunTraces(root, run);
  showProgress(`Replaying run ${run.id}`);
  const report = await workspace.replayer.replayRun(run, traces, { config }).finally(clearProgress);
  return new Results(root, traces, report.functions, (await listTraces(root)).damaged, [], report);
}

async function report(
  root: string,
  results: Results,
  { json, reporter, verbose = false }: ReplayOptions,
): Promise<void> {
  if (json || reporter === 'json') return printJson(jsonReport(results));
  if (reporter === 'junit') return print(junitReport(results));
  if (reporter === 'github') {
    const prefix = (await git(root, 'rev-parse', '--show-prefix'))?.toString().trimEnd() ?? '';
    print(githubAnnotations(results, prefix));
  }
  if (results.functions.length + results.scenarios.length > 0 || results.run)
    print(textReport(results, colorsFor(process.stdout), verbose));
}

export async function replay(workspace: Workspace, given: string[], options: ReplayOptions): Promise<number> {
  const targets = workspace.targets(given);
  if (options.run && targets.length > 0)
    throw new UsageError('--run replays a whole run, so it takes no targets.');
  workspace.replayer.warm(false);
  await workspace.foldSpools();
  const { results, stored, unmatched } = options.run
    ? { results: await replayRun(workspace, options.run), stored: 1, unmatched: [] }
    : await replayTargets(workspace, targets, options);
  await report(workspace.root, results, options);

  for (const { message } of results.damaged) say(message, 'red');
  const isLacking = stored === 0 || unmatched.length > 0;
  if (isLacking && results.damaged.length === 0) say(await nothingRecorded(workspace.root, unmatched), 'red');
  if (results.hasFailures) return 1;
  if (isLacking || results.damaged.length > 0 || results.scenarios.some(({ isStale }) => isStale)) return 2;
  if (results.functions.length + results.scenarios.length === 0 && !options.run) {
    say(
      options.shard
        ? 'This shard has no functions to replay.'
        : `No recorded function is affected by the changes since ${options.changed}.`,
    );
    return 0;
  }
  if (!results.hasCompared) say('Nothing could be compared.', 'red');
  return results.hasCompared ? 0 : 2;
}
