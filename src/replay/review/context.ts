// What the review of a replay can look up: the stored calls, today's code, and the edits between the two.
import type { Call, FunctionId, Trace, Version } from '../../model/call';
import type { Task } from '../../model/protocol';
import type { CallReport } from '../../model/report';
import type { Reshaped } from '../../values/compare';
import type { Edits } from '../edits/edits';
import type { Outlines } from '../outlines';

export interface ReviewContext {
  root: string;
  outlines: Outlines;
  edits: Edits;
  traces: Map<FunctionId, Trace>;
  /** Replays calls that need not be stored ones. With `reshaped`, they go in order and share their objects. */
  replay(tasks: Task[], reshaped?: Reshaped): Promise<CallReport[]>;
}

/** A stored call with its verdict so far. */
export interface Judged {
  function: FunctionId;
  /** As it was replayed, which is with today's names for its fields. */
  call: Call;
  report: CallReport;
}

/** Whether the call has a verdict that it did not have on the recorded code. */
export function isDisturbed({ call, report }: Judged): boolean {
  const isNewlyUnreplayable = report.verdict === 'unreplayable' && !call.check?.unreplayable;
  return report.verdict === 'changed' || report.verdict === 'missing' || isNewlyUnreplayable;
}

/** Whether a function is gone, or is not as it was at the recording. */
export function isEdited({ outlines, traces, edits }: ReviewContext, id: FunctionId): boolean {
  const version = outlines.functionOf(id)?.version;
  const isOutdated = traces.get(id)?.calls.some((call) => call.version !== version);
  return version === undefined || isOutdated || edits.list.some(({ functions }) => functions.includes(id));
}

/** The code that the call was recorded from. */
export function versionOf({ traces }: ReviewContext, { function: id, call }: Judged): Version | undefined {
  return traces.get(id)?.versions.find((version) => version.id === call.version);
}

/** Renaming a parameter, or adding one at the end, changes nothing for a caller. */
export function hasOtherSignature(context: ReviewContext, judged: Judged): boolean {
  const before = versionOf(context, judged)?.params ?? [];
  const now = context.outlines.functionOf(judged.function)?.params ?? [];
  const isPattern = (param = ''): boolean => /^[{[.]/.test(param);
  return before.some(
    (param, at) =>
      now[at] !== param &&
      (now[at] === undefined || now.includes(param) || isPattern(param) !== isPattern(now[at])),
  );
}
