// Follows variables that were renamed since a call was recorded, where there is only one way to pair the names.
import { mapBoth, zip } from '../../common/lists';
import type { Call } from '../../model/call';
import { hasEarlierCheck, revisions } from '../../model/revision';
import type { NamedFunction } from '../../source/outline';
import type { ModuleState } from './module-state';

/** For each variable of today's closure, its name in the recording. */
export function closureNames(today: string[], recorded: string[]): [string, string][] {
  const gone = recorded.filter((name) => !today.includes(name));
  const added = today.filter((name) => !recorded.includes(name));
  const renamed = gone.length === added.length ? zip(added, gone) : [];
  return [
    ...recorded.filter((name) => today.includes(name)).map((name): [string, string] => [name, name]),
    ...renamed,
  ];
}

/** The call under today's name of a module variable, if its function has lost one and gained one. */
export function withTodaysVariables(call: Call, file: string, fn: NamedFunction, state: ModuleState): Call {
  const recorded = [...Object.keys(call.state ?? {}), ...(call.check?.constants ?? [])];
  const gone = onlyItemOf(recorded.filter((id) => !state.variable(id)));
  if (!gone?.startsWith(`${file}#`)) return call;
  const holdsData = (id: string): boolean => {
    const variable = state.variable(id);
    // Such a call has no record of any property, so none of them is new.
    if (variable?.isProperty && hasEarlierCheck(call, revisions.sideEffects)) return false;
    return variable !== undefined && typeof variable.get() !== 'function';
  };
  const read = fn.reads.map((name) => `${file}#${name}`);
  const added = onlyItemOf(read.filter((id) => !recorded.includes(id) && holdsData(id)));
  return added ? renameVariable(call, gone, added) : call;
}

function onlyItemOf(ids: string[]): string | undefined {
  return ids.length === 1 ? ids[0] : undefined;
}

/** Renames it in every string and key that is its id, or a path that starts from it. */
function renameVariable(call: Call, oldId: string, newId: string): Call {
  // As JSON, without the closing quote.
  const [from, to] = mapBoth(oldId, newId, (id) => JSON.stringify(id).slice(0, -1));
  const parts = JSON.stringify(call).split(from);
  return JSON.parse(parts.reduce((text, part) => text + (/^[".[]/.test(part) ? to : from) + part)) as Call;
}
