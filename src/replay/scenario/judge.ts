// Turns what a step did into its verdict.
import { edgeNamed } from '../../edges/drivers/edges';
import { keyOf } from '../../edges/edge';
import type { CompareRule } from '../../model/config';
import {
  isServer,
  stepTitle,
  type Exchange,
  type Scenario,
  type ScenarioStep,
  type StepBehaviour,
} from '../../model/scenario';
import type { StepResult } from '../../model/scenario-messages';
import { namesOf } from '../../model/scenario-name';
import type { StepReport } from '../../model/scenario-report';
import { nameMatcher } from '../../model/scope';
import type { Rules } from '../../values/compare';
import { isAtOrBelow } from '../../values/path';
import { combineRules, differenceOf, unstableExcuse } from '../verdicts/differences';
import { leftOutNotes, listOf } from '../verdicts/verdicts';
import { compareStep, printExchange } from './compare';
import { shownBehaviour } from './shown';

const mostDifferences = 50;
/** If one of these varies, the step as a whole does. */
export const decisivePaths = ['response', 'response.status', 'exitCode', 'crash'];

function rulesForStep(scenario: Scenario, step: ScenarioStep, all: CompareRule[]): Rules {
  const names = [stepTitle(scenario, step), ...namesOf(scenario)];
  const rules = combineRules(
    all.filter(({ functions, steps }) => (steps === undefined ? !functions : names.some(nameMatcher(steps)))),
  );
  const isUnstable = (path: string): boolean =>
    step.check?.unstable?.some((each) => isAtOrBelow(path, each)) ?? false;
  return {
    ...rules,
    excuse: (path) => rules.excuse?.(path) ?? (isUnstable(path) ? unstableExcuse : undefined),
  };
}

/** What a replay did, in the form that a baseline has. */
export function behaviourOf({ behaviour }: StepResult): StepBehaviour {
  const { response, writes, stdout, stderr, exitCode, crash } = behaviour;
  const texts = behaviour.exchanges.map(({ edge, question, answer }) =>
    JSON.stringify([edge, question, answer]),
  );
  // A read that is asked again gets the last answer to it, so an equal one need not be stored twice.
  const isRepeat = ({ edge, question }: Exchange, at: number): boolean => {
    const start = JSON.stringify([edge, question]).slice(0, -1);
    const isConstant = (): boolean => texts.every((text) => text === texts[at] || !text.startsWith(start));
    const cameBefore = texts.findIndex((text) => text === texts[at]) < at;
    return cameBefore && edgeNamed(edge)?.roleOf(question) === 'read' && isConstant();
  };
  const exchanges = behaviour.exchanges.flatMap(({ match, ...exchange }, at) =>
    match === 'repeat' || isRepeat(exchange, at) ? [] : exchange,
  );
  return {
    response,
    exchanges: exchanges.length > 0 ? exchanges : undefined,
    writes,
    stdout,
    stderr,
    exitCode,
    crash,
  };
}

/**
 * Until a scenario is checked, a query may be stored with another request than the one that made it. So both sides
 * lose the questions that any step of the replay asked just as they were recorded.
 */
function withoutSharedQuestions(
  step: ScenarioStep,
  result: StepResult,
  all: StepResult[],
): [ScenarioStep, StepBehaviour] {
  const keyOfExchange = ({ edge, question }: StepResult['behaviour']['exchanges'][0]): string => {
    const known = edgeNamed(edge);
    return known ? keyOf(known, question) : edge;
  };
  const asked = new Set(
    all.flatMap(({ behaviour }) => behaviour.exchanges.filter(({ match }) => !match).map(keyOfExchange)),
  );
  const exchanges = step.exchanges?.filter((exchange) => !asked.has(keyOfExchange(exchange)));
  return [
    { ...step, exchanges },
    { ...result.behaviour, exchanges: result.behaviour.exchanges.filter(({ match }) => match) },
  ];
}

export function differencesOf(
  scenario: Scenario,
  step: ScenarioStep,
  results: Map<string, StepResult>,
  rules: Rules,
): ReturnType<typeof compareStep> {
  const result = results.get(step.id)!;
  const isSorted = step.check !== undefined || scenario.steps.length === 1;
  const [was, is] = isSorted
    ? [step, result.behaviour]
    : withoutSharedQuestions(step, result, [...results.values()]);
  return compareStep(was, is, isServer(scenario), rules);
}

export function blockedReason({ blocked }: StepResult): string | undefined {
  return (
    blocked[0] && `It tries to ${blocked[0].replace(/(\. If .*)?$/, ', which replay does not let it$1')}.`
  );
}

/** `isUnchanged` says that the code is the same that the scenario was checked on. */
export function judgeStep(
  scenario: Scenario,
  step: ScenarioStep,
  results: Map<string, StepResult>,
  compare: CompareRule[],
  isUnchanged: boolean,
): StepReport {
  const plain: StepReport = {
    id: step.id,
    title: stepTitle(scenario, step),
    isRequest: step.request !== undefined,
    verdict: 'unreplayable',
    reason: step.unreplayable ?? '',
    differences: [],
    notes: [],
    compared: false,
    ran: step.check?.ran ?? [],
    unanswered: [],
    isAcceptable: false,
  };
  const result = results.get(step.id);
  if (step.unreplayable || !result) return plain;
  const failure = blockedReason(result) ?? result.failure;
  // The step that stopped the program is the change. Of those after it, nothing is known.
  const isExplained =
    result.wasSkipped && [...results.values()].some((other) => other.failure && !other.wasSkipped);
  const mayAlwaysBeBlocked = !step.check && result.blocked.length > 0;
  if (failure && (isUnchanged || isExplained || mayAlwaysBeBlocked)) return { ...plain, reason: failure };

  const { comparison, notes: found } = differencesOf(
    scenario,
    step,
    results,
    rulesForStep(scenario, step, compare),
  );
  const { mismatches, leftOut } = comparison;
  const derived = step.check?.derived
    ? [
        `The baseline of ${listOf(step.check.derived)} comes from a replay on the recorded code, since the recording differed there.`,
      ]
    : [];
  const notes = [
    ...leftOutNotes(comparison),
    ...(isUnchanged ? [] : found),
    ...(step.gaps ?? []),
    ...derived,
  ];
  if (step.request && !step.response)
    notes.push('The recorded request got no response, so none is compared.');
  const unanswered = result.behaviour.exchanges.filter(({ match }) => match === 'none').map(printExchange);
  const differences = mismatches.slice(0, mostDifferences).map(differenceOf);
  const report = { ...plain, differences, notes, unanswered, compared: true };
  const where = listOf(mismatches.map(({ path }) => path));

  if (mismatches.length > 0 && isUnchanged) {
    return {
      ...report,
      verdict: 'unstable',
      reason: `It differs at ${where} although the code has not changed.`,
      compared: false,
    };
  }
  if (mismatches.length > 0 || failure) {
    if (!step.check) notes.push('This step was never replayed on the code that it was recorded from.');
    const asks =
      unanswered.length > 0
        ? ' It asks what the recording has no answer for, so record again to check what follows from that.'
        : '';
    const outcome = failure
      ? [{ path: 'outcome', recorded: step.request ? 'responds' : 'runs', replayed: failure }]
      : [];
    return {
      ...report,
      verdict: 'changed',
      reason: (failure ?? `It differs at ${where}.`) + asks,
      differences: [...outcome, ...(result.failure ? [] : differences)],
      replayed: behaviourOf(result),
      shown:
        leftOut.size > 0
          ? shownBehaviour(step, behaviourOf(result), rulesForStep(scenario, step, compare))
          : undefined,
      secrets: result.secrets,
      isAcceptable: !failure && unanswered.length === 0,
    };
  }
  const unstable = [...leftOut].flatMap(([path, why]) => (why === unstableExcuse ? path : []));
  if (unstable.length === 0) return { ...report, verdict: 'same', reason: notes.join(' ') };
  const isWhole = unstable.some((path) => decisivePaths.includes(path));
  const reason = `It differs at ${listOf(unstable)} even on the code that it was recorded from.`;
  return {
    ...report,
    verdict: 'unstable',
    reason: isWhole ? reason : `${reason} The rest is the same.`,
    compared: !isWhole,
  };
}
