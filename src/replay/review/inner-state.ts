// Judges calls on objects whose private fields were renamed or have a new shape, by what their methods give.
import type { FunctionId } from '../../model/call';
import { splitId } from '../../model/id';
import type { Task } from '../../model/protocol';
import { behaviourOf, type CallReport } from '../../model/report';
import type { Reshaped } from '../../values/compare';
import { nameOf } from '../../values/value';
import { listOf, plainReport } from '../verdicts/verdicts';
import { isDisturbed, isEdited, type Judged, type ReviewContext } from './context';
import {
  aliasesIn,
  describeRenames,
  findFieldRenames,
  withFieldRenames,
  type FieldRenames,
} from './field-renames';
import { addField, holdsAny } from './instances';
import { FieldUses } from './privacy';
import { RebuildPlans } from './rebuild';
import { findShapeChanges } from './shapes';

interface Rebuilt {
  judged: Judged;
  report: CallReport;
  /** The functions whose calls made its objects. Absent if the stored calls don't lead to them. */
  makers?: FunctionId[];
}

/** Whether the call differs even on objects that today's code has made. */
function hasChanged({ makers, report }: Rebuilt): boolean {
  return makers !== undefined && report.verdict === 'changed';
}

function asRefactored({ call, report: before }: Judged, report: CallReport, reason: string): CallReport {
  const places = [...(before.verdict === 'same' ? (before.places ?? []) : []), ...(report.places ?? [])];
  const updated = { ...call, ...report.rebuilt, ...(report.replayed && behaviourOf(report.replayed)) };
  return { ...report, verdict: 'refactored', reason, places, isWitness: true, updated, rebuilt: undefined };
}

/** A field that its constructor now fills with something else has a new shape, and not only a new name. */
async function dropReshaped(context: ReviewContext, renames: FieldRenames, all: Judged[]): Promise<void> {
  for (const [type, { names }] of renames) {
    const made = all.find(
      ({ function: id, call }) => call.constructs && id.replace(/\.constructor$/, '') === type,
    );
    const [report] = await context.replay(
      made ? [{ function: made.function, call: withFieldRenames(made.call, renames) }] : [],
    );
    for (const [from, to] of names)
      if (report?.differences.some(({ path }) => path === `result.${to}`)) names.delete(from);
  }
}

async function followRenames(context: ReviewContext, uses: FieldUses, all: Judged[]): Promise<void> {
  const renames = await findFieldRenames(context, uses);
  await dropReshaped(context, renames, all);
  const oldNames = [...renames.values()].flatMap(({ names }) => [...names.keys()]);
  const concerned = all.filter((judged) => {
    if (judged.report.verdict === 'missing' || !holdsAny(judged.call, oldNames)) return false;
    const stored = judged.call;
    judged.call = withFieldRenames(stored, renames);
    return judged.call !== stored;
  });
  const reports = await context.replay(
    concerned.map(({ function: id, call }) => ({ function: id, call })),
    aliasesIn(renames),
  );
  concerned.forEach((judged, at) => {
    const report = reports[at] ?? judged.report;
    const reason = `It does the same, but ${describeRenames(renames, judged.function)}.`;
    judged.report =
      report.verdict === 'same' ? asRefactored(judged, report, reason) : { ...report, updated: judged.call };
  });
}

function joined(...tables: Reshaped[]): Reshaped {
  const all: Reshaped = {};
  for (const [type, keys] of tables.flatMap((table) => Object.entries(table)))
    for (const key of keys) addField(all, type, key);
  return all;
}

/** Replays each call on objects that today's code has made, or where that can't be done on the recorded ones. */
async function replayRebuilt(context: ReviewContext, all: Judged[], reshaped: Reshaped): Promise<Rebuilt[]> {
  const { outlines } = context;
  const concerned = all.filter(
    ({ call, report }) =>
      report.verdict !== 'missing' && !call.check?.unreplayable && holdsAny(call, Object.keys(reshaped)),
  );
  const hasConstructor = (type: string): boolean =>
    !!(outlines.functionOf(`${type}.constructor`) ?? outlines.functionOf(type));
  const plans = new RebuildPlans(concerned, reshaped, hasConstructor);
  const chains = concerned.map((judged) => plans.tasksFor(judged));
  const tasks = concerned.map(({ function: id, call }, at): Task[] => chains[at] ?? [{ function: id, call }]);
  const reports = await context.replay(tasks.flat(), reshaped);
  let end = 0;
  return concerned.map((judged, at) => {
    const chain = tasks[at] ?? [];
    const own = reports.slice(end, end + chain.length);
    end += chain.length;
    const isMade =
      chains[at] && own.slice(0, -1).every(({ verdict }) => verdict === 'same' || verdict === 'unstable');
    const makers = isMade ? chain.slice(0, -1).map((task) => task.function) : undefined;
    // If no object was rebuilt and the first replay found nothing wrong, the first report stays.
    const isRepeat = Object.keys(chain.at(-1)?.objects ?? {}).length === 0 && !isDisturbed(judged);
    return { judged, report: (!isRepeat && own.at(-1)) || judged.report, makers };
  });
}

function usesAny({ outlines }: ReviewContext, id: FunctionId, keys: string[]): boolean {
  return (
    outlines.functionOf(id)?.mentions.some((name) => keys.includes(name) || keys.includes(`#${name}`)) ??
    false
  );
}

/** Whether some method uses a field that now holds another kind of value, and was neither edited nor seen to work. */
function hasForgottenMethod(context: ReviewContext, retyped: Reshaped, rebuilt: Rebuilt[]): boolean {
  const working = rebuilt.filter(({ makers, report }) => makers && report.compared);
  const seen = new Set(working.flatMap(({ judged, report }) => [judged.function, ...(report.ran ?? [])]));
  return Object.entries(retyped).some(([type, keys]) => {
    const { file } = splitId(type);
    const methods = context.outlines.of(file)?.functions.map(({ name }) => `${file}#${name}`) ?? [];
    return methods.some(
      (id) =>
        id.startsWith(`${type}.`) && usesAny(context, id, keys) && !seen.has(id) && !isEdited(context, id),
    );
  });
}

/** `needsReader` says that old state was replaced, so that only a method which reads it can show that it is right. */
function applyRebuilt(
  context: ReviewContext,
  rebuilt: Rebuilt[],
  reshaped: Reshaped,
  needsReader: boolean,
): void {
  const keys = Object.values(reshaped).flat();
  const fields = listOf(
    Object.entries(reshaped).flatMap(([type, own]) => own.map((key) => `${nameOf(type)}.${key}`)),
  );
  const touches = ({ judged, report }: Rebuilt): boolean =>
    [judged.function, ...(report.ran ?? [])].some((id) => usesAny(context, id, keys));
  const readers = rebuilt.filter((each) => each.makers && each.report.verdict === 'same' && touches(each));
  const confirmed = new Set(readers.flatMap(({ makers = [] }) => makers));
  // With no method to show that the new state works, it may as well be a bug.
  if (needsReader && !readers.some(({ judged }) => !judged.call.constructs)) {
    for (const { judged, report, makers } of rebuilt)
      if (makers && report.verdict === 'changed') judged.report = report;
    return;
  }
  for (const each of rebuilt) {
    const { judged, report, makers } = each;
    const refuse = (reason: string): void => {
      judged.report = plainReport(judged.call, 'unreplayable', reason);
    };
    const onlyWrites = needsReader && judged.report.verdict === 'changed' && !givesResult(judged, report);
    if (!makers && !isDisturbed(judged)) continue;
    if (!makers && report.verdict !== 'same' && touches(each))
      refuse(
        `Its object has a new shape (${fields}), and the stored calls don't lead to its state; record again.`,
      );
    else if (report.verdict !== 'same')
      judged.report = makers ? { ...report, updated: { ...judged.call, ...report.rebuilt } } : report;
    else if (onlyWrites && touches(each) && !confirmed.has(judged.function) && !judged.call.caller)
      refuse(
        `It changes a field with a new shape (${fields}), which no stored call reads afterwards; record again.`,
      );
    else if (isDisturbed(judged) || makers?.length)
      judged.report = asRefactored(
        judged,
        report,
        `It does the same on an object with a new shape (${fields}).`,
      );
  }
}

/** Whether the call throws, or returns something other than an object that it was given, such as `this`. */
function givesResult({ call }: Judged, { replayed }: CallReport): boolean {
  const { result } = (replayed ?? call).outputs.json as { result?: { $?: string } | null };
  return call.outcome.kind === 'threw' || (result !== undefined && result !== null && result.$ !== 'ref');
}

/** Whether several edited functions use, or used, one of these fields. */
function isEditedWith(context: ReviewContext, keys: string[] = []): boolean {
  const users = [...context.traces.values()].filter(
    ({ id, versions }) =>
      isEdited(context, id) &&
      !id.endsWith('.constructor') &&
      (usesAny(context, id, keys) || keys.some((key) => versions.at(-1)?.source.includes(`.${key}`))),
  );
  return users.length > 1;
}

async function followShapes(context: ReviewContext, uses: FieldUses, all: Judged[]): Promise<void> {
  const disturbed = all.filter(isDisturbed);
  const { gained, lost, retyped, revalued } = await findShapeChanges(context, uses, disturbed);
  // A field that comes or goes may take over a part of what another holds, as an index does for a list.
  const shared = Object.fromEntries(
    Object.entries(revalued).filter(([type]) => isEditedWith(context, joined(gained, lost)[type])),
  );
  const restructured = joined(gained, lost, retyped, shared);
  // Other contents are a new shape only if a second function, which reads them, was edited to match.
  const edited = new Set(disturbed.map((judged) => judged.function).filter((id) => isEdited(context, id)));
  if (edited.size > 1 && Object.keys(revalued).length > Object.keys(shared).length) {
    const reshaped = joined(restructured, revalued);
    const rebuilt = await replayRebuilt(context, all, reshaped);
    const isMended = ({ judged, report, makers }: Rebuilt): boolean =>
      !!makers &&
      report.verdict === 'same' &&
      judged.report.differences.some(({ path }) => /^(outcome|error|yields|result$|result[.[])/.test(path)) &&
      !judged.call.constructs &&
      Object.values(revalued).some((keys) => usesAny(context, judged.function, keys));
    if (rebuilt.some(isMended) && !rebuilt.some(hasChanged))
      return applyRebuilt(context, rebuilt, reshaped, true);
  }
  if (Object.keys(restructured).length === 0) return;
  const rebuilt = await replayRebuilt(context, all, restructured);
  const isReplaced =
    Object.keys({ ...retyped, ...shared }).length > 0 || Object.keys(lost).some((type) => type in gained);
  const isBroken = rebuilt.some(hasChanged);
  if (isBroken || !hasForgottenMethod(context, retyped, rebuilt))
    applyRebuilt(context, rebuilt, restructured, isReplaced);
}

/** Replaces the reports in `all` that the inner state of objects explains. */
export async function reviewInnerState(context: ReviewContext, all: Judged[]): Promise<void> {
  const uses = new FieldUses(context);
  await followRenames(context, uses, all);
  await followShapes(context, uses, all);
}
