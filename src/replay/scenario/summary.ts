// How verdicts of steps are put into words, in the terminal and in the editor.
import { asOneLine } from '../../common/errors';
import { splitId } from '../../model/id';
import { stepTitle, type Scenario } from '../../model/scenario';
import type { ScenarioReport, StepReport } from '../../model/scenario-report';
import { countOf, shorten } from '../../values/print-text';

export interface StepGroup {
  scenario: ScenarioReport;
  cause?: string;
  steps: StepReport[];
}

/** The changed steps of each scenario, by what caused them. The largest group comes first. */
export function changedByCause(scenarios: ScenarioReport[]): StepGroup[] {
  const groups = scenarios.flatMap((scenario) => {
    const changed = scenario.steps.filter(({ verdict }) => verdict === 'changed');
    const causes = new Set(changed.map(({ cause }) => cause));
    return [...causes].map((cause) => ({
      scenario,
      cause,
      steps: changed.filter((step) => step.cause === cause),
    }));
  });
  // Steps that ran no edited function most likely follow from those that did.
  const namesFunction = ({ cause = '' }: StepGroup): number => Number(splitId(cause).name !== '');
  return groups.sort((a, b) => namesFunction(b) - namesFunction(a) || b.steps.length - a.steps.length);
}

/** `3 of 45 requests changed`, `start-up changed`, or for a script `the run changed`. */
export function shareOf(
  { steps: all }: Pick<ScenarioReport, 'steps'>,
  steps: StepReport[],
  verdict: string,
): string {
  const requests = steps.filter(({ isRequest }) => isRequest).length;
  const first = steps.find(({ isRequest }) => !isRequest);
  const parts = [
    ...(first ? [first.title === 'start-up' ? first.title : 'the run'] : []),
    ...(requests > 0
      ? [`${requests} of ${countOf(all.filter(({ isRequest }) => isRequest).length, 'request')}`]
      : []),
  ];
  return `${parts.join(' and ')} ${verdict}`;
}

/** A phrase for each verdict that some step has, the worst first. A start-up that is the same goes without saying. */
export function sharesOf(
  report: Pick<ScenarioReport, 'steps'>,
): { verdict: StepReport['verdict']; text: string }[] {
  const hasRequests = report.steps.some(({ isRequest }) => isRequest);
  return (['changed', 'unreplayable', 'unstable', 'same'] as const).flatMap((verdict) => {
    const steps = report.steps.filter(
      (step) => step.verdict === verdict && (verdict !== 'same' || step.isRequest || !hasRequests),
    );
    return steps.length > 0 ? { verdict, text: shareOf(report, steps, verdict) } : [];
  });
}

/** A sentence for each step of a newly checked scenario that is unreplayable or unstable. */
export function faultsOf(scenario: Scenario): string[] {
  return scenario.steps.flatMap((step) => {
    const varies = step.check?.unstable && `It varies at ${step.check.unstable.slice(0, 3).join(', ')}.`;
    const reason = step.unreplayable ?? varies;
    return reason ? `${stepTitle(scenario, step)}: ${reason}` : [];
  });
}

/** A script may be meant to crash, so that is kept. It may also be a server that did not start, so the user is told. */
export function crashWarningOf({ steps }: Scenario): string | undefined {
  const crash = steps.length === 1 ? steps[0]?.crash : undefined;
  if (crash === undefined) return undefined;
  const error = shorten(asOneLine(crash), 200).replace(/\.$/, '');
  return `It crashed with ${error}. A replay expects that crash, so if it was not meant, forget the scenario.`;
}
