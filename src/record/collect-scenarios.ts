// Turns the step spools of recorded processes into stored scenarios. docs/scenario-format.md states the rules.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { codeOf } from '../common/errors';
import { statOf } from '../common/files';
import { ownerOf } from '../common/owner';
import { Queues } from '../common/queue';
import { isServer, routeOf, type Scenario, type ScenarioStep } from '../model/scenario';
import { scenarioNameOf } from '../model/scenario-name';
import type { ScenarioReport } from '../model/scenario-report';
import { explainWriteFailure } from '../store/folders';
import { withLock } from '../store/lock';
import { freeId, readScenarios, removeScenario, writeScenario } from '../store/scenarios';
import { listStepSpools, readStepSpool, type SpooledScenario } from '../store/step-spools';

export interface ScenarioJudge {
  /**
   * Replays a new scenario on the code that it was recorded from. Nothing if that code has changed.
   * If the program was not probed, this also spools its calls, so collect calls afterwards.
   */
  check(spooled: SpooledScenario): Promise<Scenario | undefined>;
  replay(scenario: Scenario): Promise<ScenarioReport>;
  /** Brings an unchecked scenario within the limits. */
  shrink(scenario: Scenario): Scenario;
}

export interface CollectedScenario {
  /** As it is stored, or as it was recorded if it added nothing. */
  scenario: Scenario;
  isStored: boolean;
  /** Requests that were recorded and left out at the limit. */
  leftOut: number;
  /** The ids of the scenarios that it took the place of, or took steps over from. */
  replaced: string[];
}

const mostPerCommand = 5;
const mostPerEntry = 20;
/** A running server's steps are checked once it has been quiet for a while, and not too often. */
export const quietFor = 1500;
/** The pause after a check, as a multiple of the time that it took. */
const restFactor = 3;
const longestRest = 20_000;
const longestQuiet = 300_000;
const abandonedAfter = 24 * 3600_000;

const queues = new Queues<string>();
/** By spool: when its next check may begin. */
const restsUntil = new Map<string, number>();

/** A recording that could not be checked has no branches to show, so its routes stand for them. */
function coverageOf({ coverage, steps }: Scenario): string[] {
  const unchecked = steps.filter(({ check, unreplayable }) => !check || unreplayable);
  return [...(coverage?.split(' ') ?? []), ...unchecked.map(kindOf)];
}

function kindOf({ request, response }: ScenarioStep): string {
  return request ? `${routeOf(request)} ${response?.status}` : '';
}

function covers(scenarios: Scenario[], other: Scenario): boolean {
  const known = new Set(scenarios.flatMap(coverageOf));
  return scenarios.length > 0 && coverageOf(other).every((each) => known.has(each));
}

/** A server that can't start, as when its database is down, looks like a script that failed. */
function mayBeFailedStart({ steps }: Scenario): boolean {
  return steps.length === 1 && !!steps[0]?.exitCode;
}

/** What is left of an earlier recording of the same command once `fresh` is stored. */
function remainderOf(
  old: Scenario,
  report: ScenarioReport | undefined,
  fresh: Scenario,
): Scenario | undefined {
  // A watcher's restart is no sign that the user meant an edit.
  if (old.run === fresh.run && old.code !== fresh.code) return old;
  if (!report) return covers([fresh], old) ? undefined : old;
  if (!isServer(fresh) && fresh.steps.length === 1 && old.steps.length === 1) return undefined;
  const routes = new Set(fresh.steps.map(({ request }) => request && routeOf(request)));
  const kinds = new Set(fresh.steps.map(kindOf));
  const steps = old.steps.map((step) => {
    const verdict = report.steps.find(({ id }) => id === step.id)?.verdict;
    const isRenewed = verdict !== 'same' && routes.has(step.request && routeOf(step.request));
    return isRenewed ? { ...step, superseded: true } : step;
  });
  return steps.every((step) => step.superseded || kinds.has(kindOf(step))) ? undefined : { ...old, steps };
}

/** A process that was stored while it ran has gone on. What was checked or accepted of it stays. */
function continued(
  stored: Scenario,
  recorded: Scenario,
  checked: Scenario | undefined,
  judge: ScenarioJudge,
): Scenario {
  if (checked && !stored.steps.some(({ accepted }) => accepted)) return { ...checked, id: stored.id };
  const last = stored.steps.at(-1)!.time;
  const more = recorded.steps.filter(
    ({ time, id }) => time >= last && !stored.steps.some((step) => step.id === id),
  );
  const spare = more.length > 0 ? recorded.spare : stored.spare;
  return judge.shrink({
    ...stored,
    steps: [...stored.steps, ...more],
    spare,
    secrets: { ...recorded.secrets, ...stored.secrets },
  });
}

async function store(
  root: string,
  spooled: SpooledScenario,
  judge: ScenarioJudge,
): Promise<CollectedScenario> {
  const recorded = spooled.scenario;
  const checked = await judge.check(spooled).catch((error: unknown) => {
    if (!(error instanceof Error && error.name === 'AbortError')) throw error;
  });
  const all = readScenarios(root).scenarios;
  const own = all.find(({ steps }) => steps[0]?.id === recorded.steps[0]?.id);
  const fresh = own
    ? continued(own, recorded, checked ?? undefined, judge)
    : (checked ?? judge.shrink(recorded));
  const leftOut = recorded.steps.length - fresh.steps.length;
  const ofEntry = all.filter((each) => each !== own && each.launch.entry === recorded.launch.entry);
  const ofCommand = ofEntry.filter(({ launch }) => scenarioNameOf(launch) === recorded.id);
  // Once the command has served a request, its failures to start are no baseline.
  const earlier = ofCommand.filter((old) => fresh.steps.length === 1 || !mayBeFailedStart(old));

  // Only a replay tells which steps of a recording of other code are outdated.
  const reports = new Map<Scenario, ScenarioReport>();
  for (const old of checked
    ? earlier.filter(({ code, run }) => code !== checked.code && run !== checked.run)
    : []) {
    reports.set(old, await judge.replay(old));
  }
  const isCurrent = (old: Scenario): boolean =>
    !reports.get(old)?.steps.some(({ verdict }) => verdict === 'changed');
  const isFailedStart = mayBeFailedStart(fresh) && earlier.some(({ steps }) => steps.length > 1);
  const isIdle = (isServer(fresh) || isFailedStart) && fresh.steps.length === 1 && earlier.length > 0;
  const isRepeat =
    earlier.every(isCurrent) && covers(ofEntry.length >= mostPerEntry / 2 ? ofEntry : earlier, fresh);
  if (!own && (isIdle || isRepeat || (ofEntry.length >= mostPerEntry && earlier.length === 0))) {
    return { scenario: fresh, isStored: false, leftOut, replaced: [] };
  }

  return withLock(root, () => {
    const remainders = new Map(
      earlier.map((old) => [old, checked ? remainderOf(old, reports.get(old), fresh) : old]),
    );
    const staying = earlier.filter((old) => remainders.get(old)).toSorted((a, b) => (a.run < b.run ? -1 : 1));
    for (const oldest of staying.slice(0, 1 - mostPerCommand)) remainders.set(oldest, undefined);
    const gone = ofCommand.filter((old) => !remainders.get(old));
    const taken = readScenarios(root).scenarios.filter(({ id }) => !gone.some((old) => old.id === id));
    const scenario = { ...fresh, id: own?.id ?? freeId(recorded.id, taken) };
    writeScenario(root, scenario);
    for (const old of ofCommand) {
      const remainder = remainders.get(old);
      if (remainder) writeScenario(root, remainder);
      else if (old.id !== scenario.id) removeScenario(root, old.id);
    }
    return {
      scenario,
      isStored: true,
      leftOut,
      replaced: earlier.filter((old) => !isCurrent(old)).map(({ id }) => id),
    };
  });
}

/** A request shows only when it has ended. So a slow server, such as one that compiles its routes, may just be busy. */
function quietNeededBy(steps: ScenarioStep[]): number {
  const durations = steps.map(({ request, response, duration }) =>
    request && !response?.open ? duration : 0,
  );
  return Math.min(2 * Math.max(0, ...durations), longestQuiet);
}

function ageOf(file: string): number {
  return Date.now() - (statOf(file)?.mtimeMs ?? 0);
}

/** Whether a recorded program has written a step in the last `milliseconds`. */
export function hasStepsWithin(root: string, milliseconds: number): boolean {
  return listStepSpools(root).some((path) => ageOf(path) < milliseconds);
}

async function collectOne(
  root: string,
  path: string,
  judge: ScenarioJudge,
  isEager: boolean,
): Promise<CollectedScenario | undefined> {
  // It holds how much of a running process has been stored.
  const mark = `${path}.stored`;
  const isGone = ownerOf(basename(path)) === 'gone' || ageOf(path) > abandonedAfter;
  const isDue = ageOf(path) >= quietFor && Date.now() >= (restsUntil.get(path) ?? 0);
  if (!isGone && !isEager && !isDue) return undefined;
  const began = Date.now();
  const spooled = readStepSpool(path);
  const isOver = isGone || spooled?.hasEnded === true;
  const steps = spooled?.scenario.steps ?? [];
  if (!isOver && !isEager && ageOf(path) < quietNeededBy(steps)) return undefined;
  const progress = `${steps.length} ${steps[0]?.exitCode}`;
  const isNew =
    (isOver || steps.length > 1) && (!existsSync(mark) || readFileSync(mark, 'utf8') !== progress);
  const collected = spooled && isNew ? await store(root, spooled, judge) : undefined;
  if (isOver) for (const file of [path, mark]) rmSync(file, { force: true });
  else if (isNew) writeFileSync(mark, progress);
  // Reading a long spool takes time too, even if it has nothing new.
  const rest = Math.min(Math.max(quietFor, restFactor * (Date.now() - began)), longestRest);
  if (isOver) restsUntil.delete(path);
  else restsUntil.set(path, Date.now() + rest);
  return collected;
}

/**
 * Stores what the step spools hold, leftovers of killed processes included. Unless `isEager`, a server that is in
 * use is left for later, since each check starts the program once more. It never rejects: see `problems`.
 */
export function collectScenarios(
  root: string,
  judge: ScenarioJudge,
  isEager: boolean,
): Promise<{ collected: CollectedScenario[]; problems: string[] }> {
  return queues.add(root, async () => {
    const collected: CollectedScenario[] = [];
    const problems: string[] = [];
    for (const path of listStepSpools(root)) {
      try {
        const one = await collectOne(root, path, judge, isEager);
        if (one) collected.push(one);
      } catch (error) {
        // Another collector has finished with it.
        if (codeOf(error) === 'ENOENT' && !existsSync(path)) continue;
        problems.push(
          `${explainWriteFailure(error)} The steps in .reprise/local/steps/${basename(path)} wait there until then.`,
        );
      }
    }
    return { collected, problems };
  });
}
