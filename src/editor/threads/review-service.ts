// The part of a folder's thread that knows what was edited since the recording.
import { isFailure, type FunctionReport } from '../../model/report';
import type { EditSummary } from '../../model/edits';
import type { ScenarioReport } from '../../model/scenario-report';
import { findEdits, noEdits, type Edits } from '../../replay/edits/edits';
import type { ReplayOptions } from '../../replay/host/replayer';
import { Outlines } from '../../replay/outlines';
import { mayBeExcusedAlone, review, type Replayed } from '../../replay/review/review';
import { DamagedTrace } from '../../store/store';

export interface Reviewed {
  /** The reports that the review has altered. */
  changed: FunctionReport[];
  edits?: EditSummary;
}

/** A record of the code that can't be read leaves the edits unknown. */
export async function editsNow(
  root: string,
  { config, overlays }: ReplayOptions,
): Promise<{ outlines: Outlines; edits: Edits }> {
  const outlines = new Outlines(root, overlays);
  const edits = await findEdits(root, config, outlines).catch((error: unknown) => {
    if (error instanceof DamagedTrace) return noEdits;
    throw error;
  });
  return { outlines, edits };
}

/** Whether a report could raise an alarm that the review takes back. One edited function alone is no refactoring. */
export function needsReview({ calls }: FunctionReport, { list, recorded }: Edits): boolean {
  const isSpread = !recorded || new Set(list.map(({ file, functions }) => functions.at(-1) ?? file)).size > 1;
  return calls.some((call) => isFailure(call) && (isSpread || mayBeExcusedAlone(call)));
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
  const { outlines, edits } = await editsNow(root, options);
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
  const outlineOf = ({ calls }: FunctionReport): string =>
    JSON.stringify(calls.map(({ verdict, reason, notes }) => [verdict, reason, notes]));
  const changed = reviewed.functions.filter(
    (report, at) =>
      report.calls.some(({ updated }) => updated) || outlineOf(report) !== outlineOf(functions[at]!),
  );
  return { changed, edits: reviewed.edits };
}
