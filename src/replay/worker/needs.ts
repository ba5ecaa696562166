import type { Call, FunctionId } from '../../model/call';
import { splitId } from '../../model/id';
import { bluebirdAddress } from '../../values/bluebird';
import { isWorkspaceAddress, type Snapshot } from '../../values/value';

/** What has to be loaded before a call's values can be revived. */
export interface Needs {
  /** The function's own file comes first. */
  files: string[];
  foreign: string[];
}

const addressesBySnapshot = new WeakMap<Snapshot, string[]>();

/** Outputs are not revived, so they need nothing: a class that only shows up there may be gone. */
export function needsOf(id: FunctionId, call: Call): Needs {
  const answers = (call.effects ?? []).flatMap(({ how, asked, answer }) =>
    how === 'back' ? asked : (answer ?? []),
  );
  const needs = needsOfSnapshots(splitId(id).file, [call.inputs, ...answers]);
  if (call.effects?.some(({ isBluebird }) => isBluebird)) needs.foreign.push(bluebirdAddress);
  return needs;
}

export function needsOfSnapshots(file: string, snapshots: Snapshot[]): Needs {
  const addresses = [...new Set(snapshots.flatMap(addressesIn))].sort();
  const files = addresses.filter(isWorkspaceAddress).map((address) => splitId(address).file);
  return {
    files: [...new Set([file, ...files])],
    foreign: addresses.filter((address) => address.startsWith('npm:')),
  };
}

export function namesFile(snapshot: Snapshot, file: string): boolean {
  return addressesIn(snapshot).some((address) => address.startsWith(`${file}#`));
}

function addressesIn(snapshot: Snapshot): string[] {
  let addresses = addressesBySnapshot.get(snapshot);
  if (addresses) return addresses;
  addresses = [];
  addressesBySnapshot.set(snapshot, addresses);
  for (const pending: unknown[] = [snapshot.json]; pending.length > 0;) {
    const tree = pending.pop();
    if (typeof tree !== 'object' || tree === null) continue;
    const { $: kind, type, data, is } = tree as Record<string, unknown>;
    if (kind === 'reference' && typeof data === 'string') addresses.push(data);
    // An ORM's model is taken from a variable.
    if (kind === 'opaque' && type === 'Function' && typeof is === 'string') addresses.push(is);
    const needsClass = kind && kind !== 'reference' && kind !== 'standIn' && kind !== 'opaque';
    if (needsClass && typeof type === 'string') addresses.push(type);
    for (const child of Object.values(tree)) pending.push(child);
  }
  return addresses;
}
