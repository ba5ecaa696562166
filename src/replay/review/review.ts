// Looks at a finished replay as a whole. A call is judged alone, but only the calls and steps around it, and the
// edits, show whether its difference is one that anybody outside could notice.
import type { FunctionId, Trace } from '../../model/call';
import type { EditSummary } from '../../model/edits';
import { isFailure, type CallReport, type FunctionReport } from '../../model/report';
import type { ScenarioReport } from '../../model/scenario-report';
import { readTraces } from '../../store/store';
import { areSpread, type Edit, type Edits } from '../edits/edits';
import { placesRun, summariseEdits } from '../edits/summary';
import type { Replayer, ReplayOptions } from '../host/replayer';
import type { Outlines } from '../outlines';
import { isDisturbed, isEdited, type Judged, type ReviewContext } from './context';
import { reviewInnerState } from './inner-state';
import { Refactorings } from './refactored';
import { planUpdates } from './updates';
import { callersAround } from './users';

export interface Replayed {
  root: string;
  outlines: Outlines;
  edits: Edits;
  replayer: Replayer;
  options: ReplayOptions;
  functions: FunctionReport[];
  scenarios: ScenarioReport[];
  /** Those that have been read already. */
  traces?: Trace[];
  /** Which edits to sum up. Without it, none are. */
  isWanted?: (edit: Edit) => boolean;
  /** Replays the scenarios that ran any of these functions and that `scenarios` lacks. */
  replayOtherScenarios(ids: FunctionId[]): Promise<ScenarioReport[]>;
}

export interface Review {
  functions: FunctionReport[];
  /** Absent if no recording has noted the code. */
  edits?: EditSummary;
  /** Edited functions that have calls, and that no compared call or step ran. */
  uncompared: FunctionId[];
}

function judgedIn(reports: FunctionReport[], traces: Map<FunctionId, Trace>): Judged[] {
  return reports.flatMap(({ id, calls }) => {
    const stored = new Map(traces.get(id)?.calls.map((call) => [call.id, call]));
    return calls.flatMap((report) => {
      const call = stored.get(report.id);
      return call ? { function: id, call, report: { ...report } } : [];
    });
  });
}

function differsOnlyInPrinting({ differences }: CallReport): boolean {
  return differences.every(({ path }) => /^std(out|err)\[/.test(path));
}

/** Whether a call that fails may be excused although no other function was edited. */
export function mayBeExcusedAlone(report: CallReport): boolean {
  return report.verdict === 'missing' || differsOnlyInPrinting(report);
}

/** What a server prints is its log. */
function excuseLogs(all: Judged[], scenarios: ScenarioReport[]): void {
  const servers = scenarios.filter(({ steps }) =>
    steps.some((step) => step.isRequest || step.title === 'start-up'),
  );
  const inServer = new Set(servers.flatMap(({ steps }) => steps.flatMap(({ ran }) => ran)));
  for (const judged of all) {
    const { verdict, notes } = judged.report;
    if (verdict !== 'changed' || !inServer.has(judged.function)) continue;
    if (!differsOnlyInPrinting(judged.report)) continue;
    const more = [...notes, "It writes other lines to the server's log."];
    judged.report = {
      ...judged.report,
      verdict: 'same',
      differences: [],
      notes: more,
      reason: more.join(' '),
    };
  }
}

/** A call that was never checked may differ on any code, so only an edit that it runs makes it `changed`. */
function excuseUnchecked(context: ReviewContext, all: Judged[]): void {
  const { recorded, list } = context.edits;
  const isKnown = (file: string): boolean => recorded?.files[file] !== undefined;
  for (const judged of recorded ? all : []) {
    const { function: id, call, report } = judged;
    if (call.check || report.verdict !== 'changed' || !report.replayed) continue;
    const ran = [id, ...(report.ran ?? [])];
    const isOutdated = (each: FunctionId): boolean =>
      context.traces.get(each)?.calls.at(-1)?.version !== context.outlines.functionOf(each)?.version;
    const runsEdit = list.some(({ file, places }) =>
      isKnown(file)
        ? places.some((place) => report.places?.includes(place))
        : ran.some((each) => each.startsWith(`${file}#`) && isOutdated(each)),
    );
    if (runsEdit || call.version !== context.outlines.functionOf(id)?.version) continue;
    const reason = `${report.reason} It runs no edited code, and was never replayed on the code that it was recorded from; record again.`;
    judged.report = { ...report, verdict: 'unstable', reason, compared: false };
  }
}

function uncomparedIn(
  context: ReviewContext,
  functions: FunctionReport[],
  scenarios: ScenarioReport[],
): FunctionId[] {
  const inSteps = new Set(
    scenarios.flatMap(({ steps }) => steps.flatMap((step) => (step.compared ? step.ran : []))),
  );
  return functions.flatMap(({ id, version, calls }) => {
    if (
      inSteps.has(id) ||
      !calls.every(({ verdict }) => verdict === 'unstable' || verdict === 'unreplayable')
    )
      return [];
    if (!version || context.traces.get(id)?.calls.every((call) => call.version === version)) return [];
    const run = placesRun(
      functions.filter((other) => other.id !== id),
      scenarios,
    );
    const own = context.edits.list.filter((edit) => edit.functions.includes(id));
    return own.some(({ places }) => places.some((place) => run.has(place))) ? [] : id;
  });
}

/** Calls of other functions are replayed as far as these verdicts depend on them, and are left out of the result. */
async function reviewCalls(replayed: Replayed, context: ReviewContext): Promise<FunctionReport[]> {
  const { root, replayer, options, functions } = replayed;
  const { traces } = context;
  const all = judgedIn(functions, traces);
  if (!all.some(isDisturbed)) return functions;
  // Without `replayed.traces`, `review` has read them all.
  for (const trace of replayed.traces ? (await readTraces(root, [])).traces : [])
    if (!traces.has(trace.id)) traces.set(trace.id, trace);

  const disturbed = [...new Set(all.filter(isDisturbed).map((judged) => judged.function))];
  const reported = new Set(functions.map(({ id }) => id));
  const others = [...traces.values()].filter(({ id, calls }) => !reported.has(id) && calls.length > 0);
  const owners = disturbed.map((id) => id.slice(0, id.lastIndexOf('.') + 1));
  const around = new Set(others.length > 0 ? disturbed.flatMap((id) => [...callersAround(context, id)]) : []);
  const needed = others.filter(
    ({ id }) => around.has(id) || owners.some((owner) => owner.includes('#') && id.startsWith(owner)),
  );
  // The traces show which functions were edited even where no recording has noted the code.
  const mayBeRefactoring =
    areSpread(context.edits) || [...traces.keys()].filter((id) => isEdited(context, id)).length > 1;
  if (mayBeRefactoring && needed.length > 0)
    all.push(...judgedIn(await replayer.replay(needed, options), traces));
  const failing = all
    .filter(({ report }) => isFailure(report) && (mayBeRefactoring || mayBeExcusedAlone(report)))
    .map((judged) => judged.function);
  const scenarios = [
    ...replayed.scenarios,
    ...(failing.length > 0 ? await replayed.replayOtherScenarios(failing) : []),
  ];

  excuseLogs(all, scenarios);
  excuseUnchecked(context, all);
  await reviewInnerState(context, all);
  new Refactorings(context, all, scenarios).apply();
  await planUpdates(context, all);
  const reviewed = new Map(all.map(({ function: id, report }) => [`${report.id} ${id}`, report]));
  return functions.map((each) => ({
    ...each,
    calls: each.calls.map((call) => reviewed.get(`${call.id} ${each.id}`) ?? call),
  }));
}

export async function review(replayed: Replayed): Promise<Review> {
  const { root, outlines, edits, replayer, options, scenarios, isWanted } = replayed;
  const unsettled = replayed.functions.filter(({ calls }) => calls.some(({ verdict }) => verdict !== 'same'));
  const read = replayed.traces ?? (unsettled.length > 0 ? (await readTraces(root, [])).traces : []);
  const context: ReviewContext = {
    root,
    outlines,
    edits,
    traces: new Map(read.map((trace) => [trace.id, trace])),
    replay: async (tasks, reshaped) =>
      tasks.length > 0 ? replayer.replayTasks(tasks, options, reshaped) : [],
  };
  const functions = await reviewCalls(replayed, context);
  return {
    functions,
    edits: edits.recorded && isWanted && summariseEdits(edits.list.filter(isWanted), functions, scenarios),
    uncompared: uncomparedIn(context, functions, scenarios),
  };
}
