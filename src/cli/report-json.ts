import type { CallReport } from '../model/report';
import type { StepReport } from '../model/scenario-report';
import { groupByCause } from '../replay/verdicts/causes';
import type { Results } from './results';

function callOf({ id, verdict, reason, differences, notes }: CallReport): object {
  return { id, verdict, reason, differences, ...(notes.length > 0 && { notes }) };
}

function stepOf({ id, title, verdict, reason, cause, differences, notes, unanswered }: StepReport): object {
  return {
    id,
    title,
    verdict,
    reason,
    cause,
    differences,
    ...(notes.length > 0 && { notes }),
    ...(unanswered.length > 0 && { unanswered }),
  };
}

export function jsonReport({
  totals,
  functions,
  scenarios,
  stepsByFunction,
  damaged,
  run,
  edits,
  isEdited,
}: Results): object {
  const causes = new Map(
    groupByCause(functions, isEdited).flatMap(({ report, consequences }) =>
      consequences.map(({ id }) => [id, report.id] as const),
    ),
  );
  return {
    totals,
    functions: functions.map(({ id, calls }) => ({
      id,
      cause: causes.get(id),
      calls: calls.map(callOf),
      steps: stepsByFunction.get(id)?.map(({ id, verdict }) => ({ id, verdict })),
    })),
    scenarios: scenarios.map(({ id, steps }) => ({ id, steps: steps.map(stepOf) })),
    edits: edits && { lines: edits.lines, checked: edits.checked },
    unchecked: edits?.unchecked ?? [],
    partlyChecked: edits?.partlyChecked.length ? edits.partlyChecked : undefined,
    damaged,
    run: run && {
      id: run.run,
      steps: run.steps,
      replayed: run.replayed,
      divergence: run.divergence && { ...run.divergence, call: callOf(run.divergence.call) },
      gaps: run.gaps,
    },
  };
}
