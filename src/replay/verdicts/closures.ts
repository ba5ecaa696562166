// Compares the functions that a call made. Nobody outside sees their variables, so a difference counts only where the
// code that reads them is as it was, and is likely to act on it. Any other leaves the function uncompared.
import type { Closure } from '../../model/call';
import { decode } from '../../values/codec';
import { Comparison, missing, Remark, type Mismatch, type Rules } from '../../values/compare';
import { closureStep } from '../../values/path';
import { isNode, type Value } from '../../values/value';

type Variables = Map<string, Value>;

export interface TodaysClosure {
  stored: Closure;
  /** The variables and properties that its readers name. */
  namesRead: Set<string>;
  /** It is an arrow function that uses `this`, which the inspector does not show. */
  keepsReceiver: boolean;
}

/**
 * Reports their differences, and takes back the notes on those that are the same throughout. `isEdited` says that the
 * called function was edited, which may have been in an inner function that no call runs.
 */
export function compareClosures(
  recorded: Closure[],
  replayed: TodaysClosure[],
  comparison: Comparison,
  { rules, isEdited }: { rules: Rules; isEdited: boolean },
): void {
  // A getter and its setter have one path, and come in that order.
  const recordedAt = (path: string): Closure[] => recorded.filter((each) => each.path === path);
  const todaysOf = (was: Closure): TodaysClosure | undefined => {
    const todays = replayed.filter(({ stored }) => stored.path === was.path);
    const peers = recordedAt(was.path);
    return todays.length === peers.length ? todays[peers.indexOf(was)] : undefined;
  };
  const pathsIn = (holder: string): Set<string> =>
    new Set(recorded.flatMap(({ path }) => (holderOf(path) === holder ? path : [])));
  const isSameAt = (path: string, counts: boolean): boolean =>
    recordedAt(path)
      .map((was) => isSame(was, counts))
      .every(Boolean);

  /** `counts` says whether a difference in it would be read. Gives whether all of it is the same. */
  function isSame(was: Closure, counts: boolean): boolean {
    const today = todaysOf(was);
    if (!today) return false;
    const { stored: is, namesRead, keepsReceiver } = today;
    const isReadAlike = counts && was.readers === is.readers;
    if (was.body !== is.body) {
      if (isReadAlike) comparison.report(was.path, new Remark(was.name), new Remark(is.name));
      return false;
    }
    const variables = variablesOf(was);
    const isRead = (path: string): boolean =>
      isReadAlike && mayBeRead(path.slice(was.path.length), variables, namesRead);
    const { mismatches, leftOut } = compareVariables(was.path, variables, variablesOf(is), rules);
    for (const mismatch of mismatches.filter((each) => isRead(each.path) && isTelling(each)))
      comparison.report(mismatch.path, mismatch.recorded, mismatch.replayed);
    for (const path of pathsIn(was.path)) if (isSameAt(path, isRead(path))) leftOut.delete(path);
    const mayHideEdit = keepsReceiver || (isEdited && was.readers !== is.readers);
    return mismatches.length === 0 && leftOut.size === 0 && !mayHideEdit;
  }

  for (const path of pathsIn('')) {
    if (!isSameAt(path, true)) continue;
    comparison.leftOut.delete(path);
    comparison.unseen.delete(path);
  }
}

/** The path of the function whose variable holds what is at `path`. Empty if the call's outputs hold it. */
function holderOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf('[closure ')));
}

function compareVariables(path: string, recorded: Variables, replayed: Variables, rules: Rules): Comparison {
  const comparison = new Comparison({ ...rules, areReplays: true });
  for (const name of new Set([...recorded.keys(), ...replayed.keys()]))
    comparison.nextGraph().values(recorded.get(name), replayed.get(name), path + closureStep(name));
  return comparison;
}

function variablesOf({ variables }: Closure): Variables {
  const { closure } = decode(variables);
  return new Map(
    (isNode(closure) ? (closure.fields ?? []) : []).map(({ key, value }) => [String(key), value]),
  );
}

/**
 * Of an object in a variable, a field that no reader names may have served only the factory. One without a prototype
 * is a table, whose keys no code names.
 */
function mayBeRead(steps: string, variables: Variables, names: Set<string>): boolean {
  const [, variable = '', field] = /^\[closure ([^\]]+)\]\.([\w$]+)/.exec(steps) ?? [];
  const holder = variables.get(variable);
  return field === undefined || names.has(field) || (isNode(holder) && holder.type === 'null');
}

/** The same code may take a Set for an array, `'5'` for `5`, or `false` for `undefined`. */
function isTelling({ path, recorded, replayed }: Mismatch): boolean {
  if (recorded === missing || replayed === missing) {
    const present = recorded === missing ? replayed : recorded;
    return path.endsWith(']') || !!present;
  }
  if (recorded instanceof Remark || replayed instanceof Remark) return false;
  return !recorded !== !replayed || kindOf(recorded) === kindOf(replayed);
}

function kindOf(value: Value): string {
  if (!isNode(value)) return value === null ? 'null' : typeof value;
  return value.type === 'Function' ? 'function' : `${value.kind} ${value.type}`;
}
