// The part of a folder's thread that knows what was edited since the recording.
import { isFailure, type FunctionReport } from '../../model/report';
import type { EditSummary } from '../../model/edits';
import type { ScenarioReport } from '../../model/scenario-report';
import { areSpread, findEdits, type Edits } from '../../replay/edits/edits';
import { Outlines } from '../../replay/outlines';
import { mayBeExcusedAlone, review, type Replayed } from '../../replay/review/review';

export interface Reviewed {
  /** The reports that the review has altered. */
  changed: FunctionReport[];
  edits?: EditSummary;
}

/** Whether a report could raise an alarm that the review takes back. */
export function needsReview({ calls }: FunctionReport, edits: Edits): boolean {
  const mayBeRefactoring = !edits.recorded || areSpread(edits);
  return calls.some((call) => isFailure(call) && (mayBeRefactoring || mayBeExcusedAlone(call)));
}

export async function reviewReports(
  root: string,
  functions: FunctionReport[],
  scenarios: ScenarioReport[],
  {
    replayer,
    options,
    replayOtherScenarios,
  }: Pick<Replayed, 'replayer' | 'options' | 'replayOtherScenarios'>,
): Promise<Reviewed> {
  const outlines = new Outlines(root, options.overlays);
  const edits = await findEdits(root, options.config, outlines);
  const reviewed = await review({
    root,
    outlines,
    edits,
    replayer,
    options: { ...options, watch: edits.watch },
    functions,
    scenarios,
    isWanted: () => true,
    replayOtherScenarios,
  });
  const verdictsOf = (report: FunctionReport | undefined): string =>
    JSON.stringify(report?.calls.map(({ verdict, reason, notes }) => [verdict, reason, notes]));
  const changed = reviewed.functions.filter(
    (report, at) =>
      report.calls.some(({ updated }) => updated) || verdictsOf(report) !== verdictsOf(functions[at]),
  );
  return { changed, edits: reviewed.edits };
}
