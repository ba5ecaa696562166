// What the command line and the editor do with stored scenarios.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { statOf } from '../../common/files';
import { IgnoreRules, localFileText } from '../../common/ignore-rules';
import { staysInside } from '../../common/paths';
import type { Watch } from '../../model/edits';
import { isComparedInWhole } from '../../model/report';
import type { StepResult } from '../../model/scenario-messages';
import { type Scenario, isServer } from '../../model/scenario';
import type { ScenarioReport, StepReport } from '../../model/scenario-report';
import { thisSystem, withSystemChange } from '../../model/system';
import { updateScenario } from '../../store/scenarios';
import { coverageOf, describeCode } from './check';
import { WorkspaceCode } from './code';
import { FunctionsRun } from './functions-run';
import { judgeStep } from './judge';
import { findRecordedNode } from './nodes';
import { placesRunBy, stepsToMeasureAfter } from './places-run';
import {
  makeScratch,
  prepareLaunch,
  runScenario,
  type RunOptions,
  type ScenarioLaunch,
  type ScenarioRun,
} from './run';
import { stepsFor } from './select';
import { whyStale } from './stale-build';

/** A server need not be played beyond the last step that is asked for. */
function upTo(scenario: Scenario, ids: string[]): Scenario {
  const last = scenario.steps.findLastIndex(({ id }) => ids.includes(id));
  return { ...scenario, steps: scenario.steps.slice(0, last + 1) };
}

/** The files that the program ran from the disk. Node reads some modules where a replay does not see it. */
function loadedIn({ launch, sources }: Scenario, run: ScenarioRun, code: WorkspaceCode): string[] {
  const compiled = new Set(run.compiled?.outputs.map((file) => code.relative(file)));
  const known = [launch.entry, ...Object.keys(sources)].filter((file) => /^(?!npm:).*\.[cm]?js$/.test(file));
  const read = [...run.read].map((file) => code.relative(file));
  return [...new Set([...known, ...read])].filter((file) => !compiled.has(file));
}

/** A sentence, if the program has failed without a file that it had when recorded and that a fresh checkout lacks. */
function whyIncomplete({ sources }: Scenario, run: ScenarioRun, root: string): string | undefined {
  if (![...run.results.values()].some(({ failure, behaviour }) => failure ?? behaviour.crash))
    return undefined;
  const rules = new IgnoreRules(root);
  const missing = Object.keys(sources)
    .filter(staysInside)
    .map((file) => ({ file, path: join(root, file) }))
    .find(({ path }) => !statOf(path) && !run.compiled?.outputs.includes(path) && rules.isLocal(path));
  return missing && `It loads ${missing.file}, which ${localFileText}`;
}

/** Starts the program on today's code and judges the steps that ran `targets`, or all. */
export async function replayScenario(
  scenario: Scenario,
  { watch = {}, ...options }: RunOptions & { watch?: Watch },
  targets: string[] = [],
): Promise<ScenarioReport> {
  const wanted = stepsFor(scenario, targets);
  const played = isServer(scenario)
    ? upTo(
        scenario,
        wanted.map(({ id }) => id),
      )
    : scenario;
  const code = new WorkspaceCode(options.root);
  const isWorthRunning = wanted.some(({ unreplayable }) => !unreplayable);
  const measureAfter = Object.keys(watch).length > 0 ? stepsToMeasureAfter(played.steps, wanted) : undefined;
  const [run, fingerprint] = await Promise.all([
    isWorthRunning && runScenario(played, 'replay', { ...options, measureAfter }),
    code.fingerprint(scenario),
  ]);
  const results = run ? run.results : new Map<string, StepResult>();
  const stale =
    run &&
    (run.uncompiled ??
      whyIncomplete(scenario, run, options.root) ??
      (await whyStale(scenario, loadedIn(scenario, run, code), code)));
  if (stale) {
    const steps = wanted.map((step) =>
      judgeStep(scenario, { ...step, unreplayable: stale }, results, [], false),
    );
    return { id: scenario.id, steps, code: fingerprint, isStale: true };
  }
  const isUnchanged = scenario.code ? fingerprint === scenario.code : false;
  // If the program does not start, that is the change, whichever steps were asked for.
  const [main] = scenario.steps;
  const judged = main && results.get(main.id)?.failure && !wanted.includes(main) ? [main, ...wanted] : wanted;
  const steps = judged.map((step) => judgeStep(scenario, step, results, options.config.compare, isUnchanged));
  code.nameCauses(scenario, steps);
  const placesOf = (isUnstable: boolean): string[] => {
    const chosen = steps.filter((step) => step.compared && isComparedInWhole(step) !== isUnstable);
    const chosenResults = chosen.flatMap(({ id }) => results.get(id) ?? []);
    return run ? placesRunBy(options.root, watch, run.scripts, chosenResults) : [];
  };
  const inWhole = placesOf(false);
  const unstablePlaces = placesOf(true).filter((place) => !inWhole.includes(place));
  const { launch } = scenario;
  const node = (findRecordedNode(launch.node) ?? options.node) ? launch.node : thisSystem.node;
  const explained = steps.map((step) => withSystemChange(step, launch, { ...thisSystem, node }));
  return {
    id: scenario.id,
    steps: explained,
    code: fingerprint,
    places: [...inWhole, ...unstablePlaces],
    unstablePlaces,
  };
}

/**
 * Makes what today's code did the baseline of a report's changed steps, or of those among `stepIds`. Returns how many
 * were accepted. Throws if the code is no longer the one that was replayed.
 */
export async function acceptSteps(
  scenario: Scenario,
  report: ScenarioReport,
  options: RunOptions,
  stepIds?: string[],
): Promise<number> {
  const chosen = report.steps.filter(
    ({ id, isAcceptable }) => isAcceptable && (stepIds?.includes(id) ?? true),
  );
  if (chosen.length === 0) return 0;
  const code = new WorkspaceCode(options.root);
  if ((await code.fingerprint(scenario)) !== report.code) {
    throw new Error(
      `The code on disk is not the one that ${scenario.id} was replayed on. Save it and replay again, then accept.`,
    );
  }
  const accepted = new Date().toISOString();
  const withBaselines = (stored: Scenario): Scenario => {
    const reportOf = (id: string): StepReport | undefined => chosen.find((each) => each.id === id);
    const steps = stored.steps.map((step) =>
      reportOf(step.id) ? { ...step, ...reportOf(step.id)?.replayed, accepted } : step,
    );
    const secrets = Object.assign(
      {},
      ...chosen.map((each) => each.secrets),
      stored.secrets,
    ) as Scenario['secrets'];
    return { ...stored, steps, secrets, code: undefined };
  };

  // Today's code may run other functions. If nothing differs any more, it is the code that the scenario is checked on.
  const next = withBaselines(scenario);
  const run = await runScenario(next, 'check', options);
  const functions = new FunctionsRun(options.root, run);
  const coverage = coverageOf(next, run, functions);
  const isSettled = stepsFor(next, []).every(
    (step) => judgeStep(next, step, run.results, options.config.compare, false).verdict !== 'changed',
  );
  const described = isSettled && (await describeCode(next, functions, coverage, code));
  await updateScenario(options.root, scenario.id, (stored) => {
    const updated = withBaselines(stored);
    if (!described) return updated;
    const steps = updated.steps.map((step) => {
      const result = run.results.get(step.id);
      return result ? { ...step, check: { ...step.check, ran: functions.of(result).ran } } : step;
    });
    return { ...updated, steps, ...described };
  });
  return chosen.length;
}

/**
 * How to start the program under a debugger so that it plays the steps up to one. It sets `lastRequestMark` just
 * before that request is sent, for the conditions of breakpoints. Remove `scratch` when it has ended.
 */
export function debugLaunch(
  scenario: Scenario,
  stepId: string,
  options: RunOptions,
): ScenarioLaunch & { scratch: string } {
  const scratch = makeScratch();
  const isFirst = scenario.steps[0]?.id === stepId;
  const played = isFirst && !isServer(scenario) ? scenario : upTo(scenario, [stepId]);
  try {
    return { ...prepareLaunch(played, 'debug', scratch, options), scratch };
  } catch (error) {
    rmSync(scratch, { recursive: true, force: true });
    throw error;
  }
}
