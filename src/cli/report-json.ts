import type { CallReport } from '../model/report';
import { groupByCause } from '../replay/verdicts/causes';
import type { Results } from './results';

function callOf({ id, verdict, reason, differences, notes }: CallReport): object {
  return { id, verdict, reason, differences, ...(notes.length > 0 && { notes }) };
}

export function jsonReport({ totals, functions, damaged, run, isEdited }: Results): object {
  const causes = new Map(
    groupByCause(functions, isEdited).flatMap(({ report, consequences }) =>
      consequences.map(({ id }) => [id, report.id] as const),
    ),
  );
  return {
    totals,
    functions: functions.map(({ id, calls }) => ({ id, cause: causes.get(id), calls: calls.map(callOf) })),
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
