// Finds the private fields in which today's code leaves something else than the recorded code did.
import { mapBoth, zip } from '../../common/lists';
import { splitId } from '../../model/id';
import { digest } from '../../values/align';
import { decode } from '../../values/codec';
import type { Reshaped } from '../../values/compare';
import { isNode, type Value } from '../../values/value';
import { isEdited, type Judged, type ReviewContext } from './context';
import { addField, instancesIn, isInstance, namedFields } from './instances';
import type { FieldUses } from './privacy';

export interface ShapeChanges {
  /** Only today's class has these. */
  gained: Reshaped;
  /** Only the recorded class had these. */
  lost: Reshaped;
  /** These hold another kind of value. */
  retyped: Reshaped;
  /** These hold the same kind, with other contents. */
  revalued: Reshaped;
}

const deepest = 8;

/** The values at the same places of two nodes. */
function childPairs(a: Value, b: Value): [Value, Value][] {
  if (!isNode(a) || !isNode(b)) return [];
  const theirs = new Map(namedFields(b).map(({ key, value }) => [key, value]));
  return [
    ...zip(a.items ?? [], b.items ?? []),
    ...zip(a.entries ?? [], b.entries ?? []).map(([was, is]): [Value, Value] => [was[1], is[1]]),
    ...namedFields(a).flatMap(({ key, value }): [Value, Value][] =>
      theirs.has(key) ? [[value, theirs.get(key)]] : [],
    ),
  ];
}

/** `undefined` and `null` never count as another kind, since a value that goes missing is more likely a bug. */
function differsInKind(a: Value, b: Value, levels = deepest): boolean {
  if (a === undefined || a === null || b === undefined || b === null || levels === 0) return false;
  if (!isNode(a) || !isNode(b)) return typeof a !== typeof b;
  if (a.kind !== b.kind || a.type !== b.type) return true;
  if (isInstance(a)) return false;
  const [was, is] = mapBoth(a, b, (node) => namedFields(node).map(({ key }) => key));
  const hasOtherKeys = was.some((key) => !is.includes(key)) && is.some((key) => !was.includes(key));
  return hasOtherKeys || childPairs(a, b).some(([left, right]) => differsInKind(left, right, levels - 1));
}

/** Contents count only in the fields that are `differing`, since a comparison passes over functions and the like. */
function noteChanges(recorded: Value[], replayed: Value[], found: ShapeChanges, differing: string[]): void {
  const seen = new Set<Value>();
  const pending = zip(recorded, replayed);
  for (const [a, b] of pending) {
    if (!isNode(a) || seen.has(a)) continue;
    seen.add(a);
    for (const pair of childPairs(a, b)) pending.push(pair);
    if (!isInstance(a) || !isInstance(b) || a.type !== b.type) continue;
    const [was, is] = mapBoth(
      a,
      b,
      (node) => new Map(namedFields(node).map(({ key, value }) => [key, value])),
    );
    for (const key of is.keys()) if (!was.has(key)) addField(found.gained, a.type, key);
    for (const [key, value] of was) {
      if (!is.has(key)) addField(found.lost, a.type, key);
      else if (!differing.includes(key)) continue;
      else if (differsInKind(value, is.get(key))) addField(found.retyped, a.type, key);
      else if (digest(value) !== digest(is.get(key))) addField(found.revalued, a.type, key);
    }
  }
}

/** Finds gained and lost fields in the source, since a revived input has the recorded fields whatever its class says. */
function noteDeclarations(
  { edits, traces }: ReviewContext,
  uses: FieldUses,
  judged: Judged[],
  found: ShapeChanges,
): void {
  const recorded: Reshaped = {};
  for (const node of instancesIn(judged.map(({ call }) => call.inputs)))
    for (const { key } of namedFields(node)) addField(recorded, node.type, key);
  for (const [type, keys] of Object.entries(recorded)) {
    const sources = [...traces.values()].flatMap(({ id, versions }) =>
      id.startsWith(`${type}.`) ? versions : [],
    );
    const inClassBody = edits.list.filter(
      ({ file, functions }) => file === splitId(type).file && functions.length === 0,
    );
    for (const key of inClassBody.flatMap(({ names }) => names.flatMap((name) => [name, `#${name}`])))
      if (!keys.includes(key) && uses.isStillUsed(type, key) && uses.isAssigned(type, key))
        addField(found.gained, type, key);
    for (const key of keys.filter((each) => sources.some(({ source }) => source.includes(`this.${each}`)))) {
      if (!uses.isStillUsed(type, key)) addField(found.lost, type, key);
      else if (inClassBody.some(({ names }) => names.includes(key.replace('#', ''))))
        addField(found.revalued, type, key);
    }
  }
}

function isClassEdited(context: ReviewContext, type: string): boolean {
  const { file } = splitId(type);
  if (context.edits.recorded) return context.edits.list.some((edit) => edit.file === file);
  return [...context.traces.keys()].some((id) => id.startsWith(`${file}#`) && isEdited(context, id));
}

/** `judged` are calls that differ. Public fields are left out of the result. */
export async function findShapeChanges(
  context: ReviewContext,
  uses: FieldUses,
  judged: Judged[],
): Promise<ShapeChanges> {
  const found: ShapeChanges = { gained: {}, lost: {}, retyped: {}, revalued: {} };
  for (const { call, report } of judged) {
    if (!report.replayed || call.check?.unstable) continue;
    const [inputs, was, is] = [call.inputs, call.outputs, report.replayed.outputs].map(decode);
    const [left, right] = mapBoth(was, is, (outputs) =>
      ['result', 'this', 'args'].map((name) => ({ ...inputs, ...outputs })[name]),
    );
    const differing = report.differences.flatMap(({ path }) => path.split(/[.[]/));
    noteChanges(left, right, found, differing);
  }
  noteDeclarations(context, uses, judged, found);
  const changes: ShapeChanges = { gained: {}, lost: {}, retyped: {}, revalued: {} };
  for (const kind of ['gained', 'lost', 'retyped', 'revalued'] as const) {
    for (const [type, keys] of Object.entries(found[kind])) {
      if (!isClassEdited(context, type)) continue;
      for (const key of keys) {
        // A field that is no longer set, while other code still reads it, is a bug.
        const isForgotten = kind === 'lost' && uses.isStillUsed(type, key);
        if (!isForgotten && (await uses.isPrivate(type, key))) addField(changes[kind], type, key);
      }
    }
  }
  return changes;
}
