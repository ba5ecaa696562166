import { decode, encode } from '../values/codec';
import { forEachNode, type Snapshot } from '../values/value';
import type { Call } from './call';

/** Maps `<file>#<name>`, perhaps followed by a path, to where that is now. Other text comes back as it is. */
export type Readdress = (address: string) => string;

function readdressSnapshot(snapshot: Snapshot, move: Readdress): Snapshot {
  const roots = decode(snapshot);
  let changed = false;
  const follow = (address: string): string => {
    const moved = address.includes('#') ? move(address) : address;
    changed ||= moved !== address;
    return moved;
  };
  forEachNode(Object.values(roots), (node) => {
    if (node.type) node.type = follow(node.type);
    if (node.is) node.is = follow(node.is);
    if (node.kind === 'reference' || node.kind === 'standIn') node.data = follow(String(node.data));
  });
  return changed ? encode(roots) : snapshot;
}

/** A copy of the call in which each snapshot is converted. */
export function mapSnapshots(call: Call, convert: (snapshot: Snapshot) => Snapshot): Call {
  const variables = (state: Record<string, Snapshot>): Record<string, Snapshot> =>
    Object.fromEntries(Object.entries(state).map(([name, value]) => [name, convert(value)]));
  const mapped = { ...call, inputs: convert(call.inputs), outputs: convert(call.outputs) };
  if (call.state) mapped.state = variables(call.state);
  if (call.stateAfter) mapped.stateAfter = variables(call.stateAfter);
  if (call.effects) {
    mapped.effects = call.effects.map((effect) => ({
      ...effect,
      asked: convert(effect.asked),
      ...(effect.answer && { answer: convert(effect.answer) }),
    }));
  }
  if (call.closures)
    mapped.closures = call.closures.map((closure) => ({ ...closure, variables: convert(closure.variables) }));
  if (call.later) {
    const { outputs, stateAfter, patches, sent } = call.later;
    mapped.later = {
      ...(outputs && { outputs: convert(outputs) }),
      ...(stateAfter && { stateAfter: variables(stateAfter) }),
      ...(patches && { patches: variables(patches) }),
      ...(sent && { sent: convert(sent) }),
    };
  }
  return mapped;
}

/** The call with each class, function and module variable that it names at its new address. */
export function readdressCall(call: Call, move: Readdress): Call {
  const byAddress = <Entry>(entries: Record<string, Entry>): Record<string, Entry> =>
    Object.fromEntries(Object.entries(entries).map(([name, value]) => [move(name), value]));
  const moved = mapSnapshots(call, (snapshot) => readdressSnapshot(snapshot, move));
  if (call.caller) moved.caller = { ...call.caller, function: move(call.caller.function) };
  if (moved.state) moved.state = byAddress(moved.state);
  if (moved.stateAfter) moved.stateAfter = byAddress(moved.stateAfter);
  if (moved.later?.stateAfter) moved.later.stateAfter = byAddress(moved.later.stateAfter);
  if (call.check) {
    moved.check = { ...call.check };
    if (call.check.packageSetUps) moved.check.packageSetUps = byAddress(call.check.packageSetUps);
    for (const list of ['constants', 'absent', 'unstable', 'initialisers'] as const) {
      if (call.check[list]) moved.check[list] = call.check[list].map(move);
    }
  }
  for (const effect of moved.effects ?? [])
    if (effect.target.includes('#')) effect.target = move(effect.target);
  return moved;
}

/** From pairs of old and new address. What lies below an address, such as a class's methods, moves with it. */
export function followAddresses(pairs: [from: string, to: string][]): Readdress {
  const moves = new Map(pairs);
  return (address) => {
    for (let end = address.length; end > 0; end--) {
      const isBoundary = end === address.length || '.['.includes(address.charAt(end));
      const to = isBoundary ? moves.get(address.slice(0, end)) : undefined;
      if (to !== undefined) return to + address.slice(end);
    }
    return address;
  };
}
