// The verdicts of steps in a few words.
import { splitId } from '../model/id';
import type { StepReport } from '../model/scenario-report';
import { countOf, escapeControls } from '../values/print-text';

type Titled = Pick<StepReport, 'title' | 'isRequest'>;

/** The steps worth counting: the requests if there are any, or else all. */
function foremost<Step extends Titled>(steps: Step[]): Step[] {
  const requests = steps.filter(({ isRequest }) => isRequest);
  return requests.length > 0 ? requests : steps;
}

/** `7 requests`, `start-up`, `1 run`. */
export function countSteps(steps: Titled[]): string {
  const counted = foremost(steps);
  if (counted.some(({ isRequest }) => isRequest)) return countOf(counted.length, 'request');
  return counted.every(({ title }) => title === 'start-up') ? 'start-up' : countOf(counted.length, 'run');
}

/** `2 of 7 requests changed`, `5 requests same, 2 unreplayable`, `1 run changed`. */
export function tallySteps(steps: StepReport[]): string {
  const changed = steps.filter(({ verdict }) => verdict === 'changed');
  if (changed.length > 0) {
    const requests = changed.filter(({ isRequest }) => isRequest);
    const others = changed.filter(({ isRequest }) => !isRequest);
    const parts = [
      others.length > 0 && countSteps(others),
      requests.length > 0 && `${requests.length} of ${countSteps(steps)}`,
    ];
    return `${parts.filter(Boolean).join(' and ')} changed`;
  }
  return (['same', 'unstable', 'unreplayable'] as const)
    .map((verdict) => ({ verdict, own: foremost(steps).filter((step) => step.verdict === verdict) }))
    .filter(({ own }) => own.length > 0)
    .map(({ verdict, own }, at) => `${at === 0 ? countSteps(own) : own.length} ${verdict}`)
    .join(', ');
}

/** A function's name, or a file's path. */
export function causeName(cause: string): string {
  return escapeControls(splitId(cause).name || cause);
}

/** ` by findNote`, or nothing if no step has changed or `own` is among the causes. */
export function causedBy(steps: StepReport[], own?: string): string {
  const causes = [...new Set(steps.flatMap(({ cause }) => cause ?? []))];
  const [first] = causes;
  if (first === undefined || causes.some((cause) => cause === own)) return '';
  return ` by ${causeName(first)}${causes.length > 1 ? ` and ${causes.length - 1} more` : ''}`;
}
