// Follows variables that were renamed since a call was recorded, where there is only one way to pair the names.
import type { Call } from '../../model/call';
import type { NamedFunction } from '../../source/outline';
import type { ModuleState } from './module-state';

/** For each variable of today's closure, its name in the recording. */
export function closureNames(today: string[], recorded: string[]): [string, string][] {
  const gone = recorded.filter((name) => !today.includes(name));
  const added = today.filter((name) => !recorded.includes(name));
  const renamed =
    gone.length === added.length ? added.map((name, at): [string, string] => [name, gone[at]!]) : [];
  return [
    ...recorded.filter((name) => today.includes(name)).map((name): [string, string] => [name, name]),
    ...renamed,
  ];
}

/** The call under today's name of a module variable, if its function has lost one and gained one. */
export function withTodaysVariables(call: Call, file: string, fn: NamedFunction, state: ModuleState): Call {
  const recorded = [...Object.keys(call.state ?? {}), ...(call.check?.constants ?? [])];
  const gone = recorded.filter((id) => !state.variable(id));
  if (gone.length !== 1 || !gone[0]!.startsWith(`${file}#`)) return call;
  const added = fn.reads
    .map((name) => `${file}#${name}`)
    .filter((id) => !recorded.includes(id) && state.variable(id));
  const holdsData = added.filter((id) => typeof state.variable(id)!.get() !== 'function');
  if (holdsData.length !== 1) return call;
  const [from, to] = [gone[0]!, holdsData[0]!].map((id) => JSON.stringify(id).slice(0, -1)) as [
    string,
    string,
  ];
  const parts = JSON.stringify(call).split(from);
  return JSON.parse(parts.reduce((text, part) => text + (/^[".[]/.test(part) ? to : from) + part)) as Call;
}
