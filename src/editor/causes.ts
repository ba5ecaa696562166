import type { FunctionReport } from '../model/report';
import type { Project } from './project';
import type { StepSummary } from './threads/stored-scenarios';

export interface ChangeCause {
  /** A function, or a file. */
  id: string;
  /** The other functions whose calls changed because of it. */
  consequences: FunctionReport[];
  steps: StepSummary[];
}

/** Orders steps for display: requests go before a function's own calls, and the other steps after them. */
export function aroundCalls(steps: StepSummary[]): { first: StepSummary[]; last: StepSummary[] } {
  return {
    first: steps.filter(({ isRequest }) => isRequest),
    last: steps.filter(({ isRequest }) => !isRequest),
  };
}

/** The functions whose calls changed, innermost first, and then whatever else changed a step. */
export function causesIn({ scenarios, verdicts }: Project): ChangeCause[] {
  const ofSteps = [...scenarios.byCause()].map(([id, steps]): ChangeCause => ({
    id,
    consequences: [],
    steps,
  }));
  const causes: ChangeCause[] = [];
  for (const { report, consequences } of verdicts.causes()) {
    const own = ofSteps.find(({ id }) => id === report.id);
    // A callee that can't be replayed alone has no changed call to show for itself, but the steps name it.
    const callee = ofSteps.find(({ id }) => report.calls.some(({ ran }) => ran?.includes(id)));
    const cause = own ?? (verdicts.isEdited(report.id) ? undefined : callee);
    cause?.consequences.push(...(cause === own ? [] : [report]), ...consequences);
    causes.push(cause ?? { id: report.id, consequences, steps: [] });
  }
  return [...new Set([...causes, ...ofSteps])];
}
