import type { FunctionId } from '../../model/call';
import type { FunctionReport } from '../../model/report';

export interface Cause {
  report: FunctionReport;
  /** Functions that changed only in calls during which this one ran. */
  consequences: FunctionReport[];
}

/**
 * Groups the functions with changed calls under the innermost ones that explain them, causes with the most
 * consequences first. A function that `isEdited` is always a cause, as its callees may not be all that changed.
 */
export function groupByCause(
  reports: FunctionReport[],
  isEdited: (report: FunctionReport) => boolean = () => false,
): Cause[] {
  const changed = reports.filter(({ calls }) => calls.some(({ verdict }) => verdict === 'changed'));
  const ids = new Set(changed.map(({ id }) => id));
  const causes = new Map<FunctionId, Cause>();
  const callees = new Map<FunctionId, Set<FunctionId>>();
  for (const report of changed) {
    const suspects = report.calls
      .filter(({ verdict }) => verdict === 'changed')
      .map(({ ran = [] }) => ran.filter((id) => id !== report.id && ids.has(id)));
    callees.set(report.id, new Set(suspects.flat()));
    if (isEdited(report) || suspects.some((list) => list.length === 0)) {
      causes.set(report.id, { report, consequences: [] });
    }
  }

  function causeBelow(id: FunctionId): Cause | undefined {
    const reached = new Set(callees.get(id));
    for (const callee of reached) callees.get(callee)?.forEach((next) => reached.add(next));
    const found = [...reached].flatMap((callee) => causes.get(callee) ?? []);
    return found.find(({ report }) => isEdited(report)) ?? found[0];
  }

  // Innermost first: among functions that only call each other, the one that reaches least becomes the cause.
  const reach = ({ id }: FunctionReport): number => callees.get(id)?.size ?? 0;
  for (const report of changed.toSorted((a, b) => reach(a) - reach(b))) {
    if (causes.has(report.id)) continue;
    const cause = causeBelow(report.id);
    if (cause) cause.consequences.push(report);
    else causes.set(report.id, { report, consequences: [] });
  }
  return [...causes.values()].sort((a, b) => b.consequences.length - a.consequences.length);
}
