import { git } from '../common/git';
import { Outlines } from '../replay/outlines';
import { listRuns, readRun, readRunTraces, type RunLog } from '../store/runs';
import { listTraces } from '../store/store';
import { someOf } from '../values/print-text';
import { replayTargets, type ReplayFilter } from './replay-targets';
import { githubAnnotations, junitReport } from './report-ci';
import { jsonReport } from './report-json';
import { textReport } from './report-text';
import { Results } from './results';
import { clearProgress, colorsFor, print, printJson, say, showProgress, UsageError } from './terminal';
import { nothingRecorded, type Workspace } from './workspace';

export interface ReplayFlags extends ReplayFilter {
  json?: boolean;
  reporter?: 'text' | 'json' | 'junit' | 'github';
  run?: string | true;
  strict?: boolean;
  verbose?: boolean;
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
  const review = { functions: report.functions, uncompared: [] };
  return new Results(new Outlines(root), traces, review, (await listTraces(root)).damaged, [], report);
}

async function report(
  root: string,
  results: Results,
  { json, reporter, verbose = false }: ReplayFlags,
): Promise<void> {
  if (json || reporter === 'json') return printJson(jsonReport(results));
  if (reporter === 'junit') return print(junitReport(results));
  if (reporter === 'github') {
    const prefix = (await git(root, 'rev-parse', '--show-prefix'))?.toString().trimEnd() ?? '';
    print(githubAnnotations(results, prefix));
  }
  if (results.functions.length + results.scenarios.length > 0 || results.run || results.edits?.lines)
    print(textReport(results, colorsFor(process.stdout), verbose));
}

export async function replay(workspace: Workspace, given: string[], options: ReplayFlags): Promise<number> {
  const targets = workspace.targets(given);
  if (options.run && targets.length > 0)
    throw new UsageError('--run replays a whole run, so it takes no targets.');
  workspace.replayer.warm(false);
  await workspace.collectLeftovers();
  const { results, stored, unmatched } = options.run
    ? { results: await replayRun(workspace, options.run), stored: 1, unmatched: [] }
    : await replayTargets(workspace, targets, options);
  await report(workspace.root, results, options);

  for (const { message } of results.damaged) say(message, 'red');
  const isLacking = stored === 0 || unmatched.length > 0;
  if (isLacking && results.damaged.length === 0) say(await nothingRecorded(workspace.root, unmatched), 'red');
  if (results.hasFailures) return 1;
  if (options.strict && results.totals.refactored + (results.edits?.unchecked.length ?? 0) > 0) return 1;
  if (results.uncompared.length > 0) {
    say(`Nothing that runs these edited functions could be compared: ${someOf(results.uncompared)}.`, 'red');
    return 2;
  }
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
