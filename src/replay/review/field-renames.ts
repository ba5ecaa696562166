// Learns from the edited methods which private fields were renamed, and gives recorded calls today's names.
import { diffArrays } from 'diff';
import { mapSnapshots } from '../../model/addresses';
import type { Call, FunctionId, Trace } from '../../model/call';
import { splitId } from '../../model/id';
import { decode, encode } from '../../values/codec';
import type { Reshaped } from '../../values/compare';
import { forEachNode, type Snapshot, type ValueNode } from '../../values/value';
import { tokensOf } from '../../source/tokens';
import type { ReviewContext } from './context';
import { instancesIn, namedFields } from './instances';
import type { FieldUses } from './privacy';

interface ClassRenames {
  /** From each old name to the new one. */
  names: Map<string, string>;
  /** The old names that the class still sets to the same value. */
  aliases: Set<string>;
  /** The fields that every recorded instance has. An object of a test's own subclass has most of them. */
  keys: string[];
}

/** By class. */
export type FieldRenames = Map<string, ClassRenames>;

const mostTokenChanges = 2000;

/** The places at which one member name took the place of another. */
function replacedMembers(recorded: string, today: string): [from: string, to: string][] {
  const changes = diffArrays(tokensOf(recorded), tokensOf(today), { maxEditLength: mostTokenChanges }) ?? [];
  return changes.flatMap(({ removed, value: [from, ...rest] }, at): [string, string][] => {
    const [before, after] = [changes[at - 1], changes[at + 1]];
    const to = after?.added && after.value.length === 1 && rest.length === 0 ? after.value[0] : undefined;
    const isOfSameObject = before !== undefined && before.value.length > 1 && before.value.at(-1) === '.';
    return removed && from && to && isOfSameObject ? [[from, to]] : [];
  });
}

function replacedIn({ outlines }: ReviewContext, { id, calls, versions }: Trace): [string, string][] {
  const fn = outlines.functionOf(id);
  const outdated = versions.filter(
    (each) => each.id !== fn?.version && calls.some(({ version }) => version === each.id),
  );
  return fn
    ? outdated.flatMap(({ source }) => replacedMembers(source, outlines.sourceOf(splitId(id).file, fn)))
    : [];
}

/** Evidence from the edited methods that a field of a class went from one name to another. */
interface Vote {
  type: string;
  from: string;
  to: string;
  weight: number;
}

/** Whether another old field has as many votes for the same new name. Then they were merged, and not renamed. */
function isMerged(votes: Iterable<Vote>, type: string, from: string, to: string): boolean {
  const alike = [...votes].filter((vote) => vote.type === type && vote.to === to);
  const own = alike.find((vote) => vote.from === from)?.weight ?? 0;
  return alike.some((vote) => vote.from !== from && vote.weight >= own);
}

export async function findFieldRenames(context: ReviewContext, uses: FieldUses): Promise<FieldRenames> {
  const votes = new Map<string, Vote>();
  const keysOf = new Map<string, string[]>();
  for (const trace of context.traces.values()) {
    const replaced = replacedIn(context, trace);
    if (replaced.length === 0) continue;
    const instances = instancesIn(trace.calls.flatMap(({ inputs, outputs }) => [inputs, outputs]));
    const fields = new Set(
      instances.flatMap((node) => namedFields(node).map(({ key }) => `${key} ${node.type}`)),
    );
    for (const node of instances) {
      const own = namedFields(node).map(({ key }) => key);
      keysOf.set(node.type, keysOf.get(node.type)?.filter((key) => own.includes(key)) ?? own);
    }
    for (const type of new Set(instances.map((node) => node.type))) {
      for (const [from, to] of replaced) {
        if (!fields.has(`${from} ${type}`) || fields.has(`${to} ${type}`)) continue;
        const key = `${from} ${to} ${type}`;
        // Where a method and the constructor disagree, the method is more likely to have the slip.
        const weight = (votes.get(key)?.weight ?? 0) + (trace.calls[0]?.constructs ? 1.5 : 1);
        votes.set(key, { type, from, to, weight });
      }
    }
  }
  const renames: FieldRenames = new Map();
  for (const { type, from, to } of [...votes.values()].sort((a, b) => b.weight - a.weight)) {
    const known = renames.get(type) ?? { names: new Map(), aliases: new Set(), keys: keysOf.get(type) ?? [] };
    if (known.names.has(from) || [...known.names.values()].includes(to)) continue;
    if (!uses.isAssigned(type, to) || isMerged(votes.values(), type, from, to)) continue;
    const isAlias = uses.isAlias(type, from, to);
    if (!isAlias && uses.isStillUsed(type, from)) continue;
    // A private field may become a public one, but not the other way round.
    const isPrivate =
      (await uses.isPrivate(type, from)) && (/^[_#]/.test(from) || (await uses.isPrivate(type, to)));
    if (!isPrivate) continue;
    known.names.set(from, to);
    if (isAlias) known.aliases.add(from);
    renames.set(type, known);
  }
  return renames;
}

function renamesFor(node: ValueNode, renames: FieldRenames): ClassRenames | undefined {
  if (!node.type || !node.fields) return undefined;
  const keys = new Set(node.fields.map(({ key }) => key));
  const isOfSubclass = (each: ClassRenames): boolean =>
    each.keys.length > 2 && each.keys.filter((key) => keys.has(key)).length >= 0.8 * each.keys.length;
  return renames.get(node.type) ?? [...renames.values()].find(isOfSubclass);
}

/** The very call that was passed in, if it has none of the fields. */
export function withFieldRenames(call: Call, renames: FieldRenames): Call {
  const names = new Map([...renames.values()].flatMap((each) => [...each.names]));
  const renamePath = (path: string): string =>
    path.replace(/\.(#?[\p{L}\p{N}_$]+)/gu, (step, key: string) =>
      names.has(key) ? `.${names.get(key)}` : step,
    );
  let isChanged = false;
  function rename(snapshot: Snapshot): Snapshot {
    const roots = decode(snapshot);
    forEachNode(Object.values(roots), (node) => {
      if (node.is) node.is = renamePath(node.is);
      const own = renamesFor(node, renames);
      for (const field of own ? namedFields(node) : []) {
        const to = own?.names.get(field.key);
        if (!to) continue;
        isChanged = true;
        field.key = to;
        if (to.startsWith('#')) field.flag = 'private';
        else if (field.flag === 'private') delete field.flag;
      }
    });
    return encode(roots);
  }
  const renamed = mapSnapshots(call, rename);
  if (call.check?.unstable) renamed.check = { ...call.check, unstable: call.check.unstable.map(renamePath) };
  return isChanged ? renamed : call;
}

/** The old names that today's objects have beside the new ones. Nothing if there are none. */
export function aliasesIn(renames: FieldRenames): Reshaped | undefined {
  const found = [...renames].filter(([, { aliases }]) => aliases.size > 0);
  return found.length > 0
    ? Object.fromEntries(found.map(([type, { aliases }]) => [type, [...aliases]]))
    : undefined;
}

export function describeRenames(renames: FieldRenames, id: FunctionId): string {
  const own = [...renames].filter(([type]) => id.startsWith(type));
  const pairs = (own.length > 0 ? own : [...renames]).flatMap(([, { names }]) => [...names]);
  return [...new Set(pairs.map(([from, to]) => `${from} is now ${to}`))].slice(0, 3).join(', ');
}
