// Replays a new scenario on the code that it was recorded from. That sorts its queries into the requests that ask
// them, finds what varies, and notes what each step runs.
import { edgeNamed } from '../../edges/drivers/edges';
import { edgeGroups } from '../../edges/edge';
import { isRewrittenByNext } from '../../edges/next/server';
import { isServer, type Scenario, type ScenarioStep } from '../../model/scenario';
import type { StepResult } from '../../model/scenario-messages';
import { shorten } from '../../values/print-text';
import { substitutePattern } from '../../values/secrets/placeholders';
import { WorkspaceCode } from './code';
import { newLogLines, printExchange, withSmallResponses } from './compare';
import { FunctionsRun } from './functions-run';
import { behaviourOf, blockedReason, decisivePaths, differencesOf } from './judge';
import { runScenario, type RunOptions, type ScenarioRun } from './run';
import { sourcesBehind } from './stale-build';

const mostPaths = 30;
const wholeExchange = new RegExp(`^(${edgeGroups.join('|')})\\[\\d+\\]$`);

function pathsOf(scenario: Scenario, step: ScenarioStep, { results }: ScenarioRun): string[] {
  const paths = new Set(
    differencesOf(scenario, step, results, {}).comparison.mismatches.map(({ path }) => path),
  );
  const shortened = [...paths].map((path) =>
    paths.size > mostPaths ? /^\w+(\.\w+|\[[^\]]*\])?/.exec(path)![0] : path,
  );
  return [...new Set(shortened)];
}

function showsSecret(scenario: Scenario, step: ScenarioStep, { results }: ScenarioRun): boolean {
  const count = (value: unknown): number =>
    typeof value === 'string' ? value.split(substitutePattern).length : 0;
  const { mismatches } = differencesOf(scenario, step, results, {}).comparison;
  return mismatches.some(
    ({ recorded, replayed }) => typeof replayed === 'string' && count(recorded) > count(replayed),
  );
}

function whyUnreplayable(
  step: ScenarioStep,
  result: StepResult,
  main: ScenarioStep | undefined,
): string | undefined {
  const lacking = result.behaviour.exchanges.find(({ match }) => match === 'none');
  const question = lacking && shorten(printExchange(lacking).replace(/\s+/g, ' '), 160);
  const failure =
    result.wasSkipped && main?.unreplayable
      ? `Its start-up can't be replayed. ${main.unreplayable}`
      : result.failure;
  return (
    step.unreplayable ??
    blockedReason(result) ??
    failure ??
    (question && `Even on the recorded code it asks what the recording has no answer for: ${question}`)
  );
}

/** Past the limit, the requests that ran something new stay, and then the earliest. */
function withinLimit(
  steps: ScenarioStep[],
  branchesOf: Map<string, string[]>,
  limit: number,
): ScenarioStep[] {
  const seen = new Set<string>();
  const adds = (step: ScenarioStep): boolean => {
    const before = seen.size;
    for (const branch of branchesOf.get(step.id) ?? []) seen.add(branch);
    return seen.size > before || !step.request;
  };
  const kept = new Set([...new Set([...steps.filter(adds), ...steps])].slice(0, limit + 1));
  return steps.filter((step) => kept.has(step));
}

/** The short hashes that `Scenario.coverage` is made of, by step. */
export function coverageOf(
  scenario: Scenario,
  run: ScenarioRun,
  functions: FunctionsRun,
): Map<string, string[]> {
  const entries = scenario.steps.map((step): [string, string[]] => {
    const { branches } = functions.of(run.results.get(step.id)!);
    const outcome = `${step.request?.method ?? ''}${step.response?.status ?? step.exitCode ?? ''}`;
    return [step.id, [...branches, ...(outcome ? [outcome] : [])]];
  });
  return new Map(entries);
}

/** The fields of a scenario that describe the code which a run loaded. */
export async function describeCode(
  scenario: Scenario,
  functions: FunctionsRun,
  coverage: Map<string, string[]>,
  code: WorkspaceCode,
): Promise<Pick<Scenario, 'sources' | 'tsconfig' | 'functions' | 'code' | 'coverage'>> {
  const files = new Set([...functions.files, ...(await sourcesBehind([...functions.files], code))]);
  const sources = Object.fromEntries([...files].sort().map((file) => [file, code.hashOf(file)]));
  return {
    sources,
    tsconfig: functions.tsconfig,
    functions: Object.fromEntries(Object.entries(functions.versions).sort()),
    code: await code.fingerprint({ sources, steps: scenario.steps }),
    coverage: [...new Set(scenario.steps.flatMap(({ id }) => coverage.get(id) ?? []))].sort().join(' '),
  };
}

/** Nothing if the code has changed since the recording. */
export async function checkScenario(recorded: Scenario, options: RunOptions): Promise<Scenario | undefined> {
  const { root, config } = options;
  const draft = withSmallResponses(recorded);
  const began = Date.parse(draft.steps[0]!.time);
  const written = new Set(draft.steps.flatMap(({ writes = {} }) => Object.keys(writes)));
  const isRewritten = (file: string): boolean =>
    written.has(`<workspace>/${file}`) || isRewrittenByNext(draft.launch.entry, file);
  const isAsRecorded = (code: WorkspaceCode, files: Iterable<string>): boolean =>
    [...files].every((file) => isRewritten(file) || code.isUnchangedSince(file, began, draft.sources[file]));
  if (!isAsRecorded(new WorkspaceCode(root), Object.keys(draft.sources))) return undefined;

  const run = await runScenario(draft, 'check', options);
  const functions = new FunctionsRun(root, run);
  const code = new WorkspaceCode(root);
  if (!isAsRecorded(code, functions.files)) return undefined;
  for (const file of Object.keys(draft.sources)) functions.files.add(file);
  const coverage = coverageOf(draft, run, functions);

  const secrets = { ...draft.secrets };
  let main: ScenarioStep | undefined;
  const checked = draft.steps.map((step): ScenarioStep => {
    const result = run.results.get(step.id)!;
    const { ran } = functions.of(result);
    const unreplayable = whyUnreplayable(step, result, main);
    main ??= { ...step, unreplayable };
    if (unreplayable) return { ...step, unreplayable, check: { ran } };
    const paths = pathsOf(draft, step, run);
    const replayed = behaviourOf(result);
    Object.assign(secrets, result.secrets);
    // A secret that only a call gave away is unknown to the replay, and must not become the baseline.
    if (showsSecret(draft, step, run)) return { ...step, check: { ran, unstable: paths } };
    if (paths.some((path) => decisivePaths.includes(path)))
      return { ...step, exchanges: replayed.exchanges, check: { ran, unstable: paths } };
    const lost = paths.filter((path) => wholeExchange.test(path));
    const derived = paths.filter((path) => !lost.includes(path));
    const gaps =
      lost.length > 0
        ? [
            ...(step.gaps ?? []),
            'Some of what it asked outside differed in a replay on the recorded code. What that replay asked is compared.',
          ]
        : step.gaps;
    // A request that was cut off has no response to compare.
    const hasLog = isServer(draft) || step.request !== undefined;
    const logged = hasLog ? [...newLogLines(step, replayed).keys()] : [];
    // The log stays the recorded one, from which every known secret was taken.
    const log = hasLog ? { stdout: step.stdout, stderr: step.stderr } : {};
    return {
      ...step,
      ...replayed,
      ...log,
      response: step.response && replayed.response,
      gaps,
      check: { ran, ...(derived.length > 0 && { derived }), ...(logged.length > 0 && { logged }) },
    };
  });

  const isSetUp = ({ edge, question }: Scenario['spare'][0]): boolean =>
    edgeNamed(edge)?.roleOf(question) === 'setup';
  const steps = isServer(draft) ? withinLimit(checked, coverage, config.limits.steps) : checked;
  const scenario = { ...draft, secrets, steps, spare: draft.spare.filter(isSetUp) };
  // Only a second replay tells what merely differs from the recording from what differs every time.
  if (steps.length < checked.length || steps.some(({ check, gaps }) => check?.derived || gaps)) {
    const again = await runScenario(scenario, 'replay', options);
    for (const step of steps.filter(({ unreplayable }) => !unreplayable)) {
      step.unreplayable = whyUnreplayable(step, again.results.get(step.id)!, undefined);
      const unstable = [...new Set([...(step.check?.unstable ?? []), ...pathsOf(scenario, step, again)])];
      const derived = step.check?.derived?.filter((path) => !unstable.includes(path)) ?? [];
      step.check = {
        ran: step.check?.ran ?? [],
        logged: step.check?.logged,
        ...(unstable.length > 0 && { unstable }),
        ...(derived.length > 0 && { derived }),
      };
    }
  }
  return { ...scenario, ...(await describeCode(scenario, functions, coverage, code)) };
}
