import type { CollectedScenario } from '../../record/collect-scenarios';
import { crashWarningOf, faultsOf } from '../../replay/scenario/summary';
import { countOf } from '../../values/print-text';

/** What became of a recorded process, in sentences. */
export interface KeptScenario {
  summary: string;
  /** The scenarios with steps that had changed, and now count as right. */
  replaced?: string[];
  /** What will not replay, or replay less well. */
  warnings: string[];
}

export function describeCollected({
  scenario,
  isStored,
  leftOut,
  replaced,
}: CollectedScenario): KeptScenario {
  const requests = scenario.steps.length - 1;
  const named = `scenario ${scenario.id}${requests > 0 ? ` with ${countOf(requests, 'request')}` : ''}`;
  if (!isStored)
    return { summary: `The ${named} ran nothing new, so the stored ones stay as they were.`, warnings: [] };
  const faults = faultsOf(scenario);
  const sentences = [
    `Kept the ${named}.`,
    crashWarningOf(scenario),
    leftOut > 0 && `It leaves out ${countOf(leftOut, 'request')} past limits.steps.`,
    replaced.length > 0 && `It is the new baseline for what had changed in ${replaced.join(', ')}.`,
    !scenario.code && 'The code changed before it was checked, so its steps name no functions.',
    faults.length > 0 && `The log lists ${countOf(faults.length, 'step')} as unstable or unreplayable.`,
  ];
  return {
    summary: sentences.filter(Boolean).join(' '),
    replaced,
    warnings: faults,
  };
}
