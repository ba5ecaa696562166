// The instances of workspace classes in recorded values.
import type { Call } from '../../model/call';
import { decode } from '../../values/codec';
import {
  forEachNode,
  isWorkspaceAddress,
  type Field,
  type Snapshot,
  type Value,
  type ValueNode,
} from '../../values/value';

export type Instance = ValueNode & { type: string };

/** Errors don't count: whoever catches one may read any of its fields, so none of them is private. */
export function isInstance(value: Value): value is Instance {
  return typeof value === 'object' && value?.kind === 'object' && isWorkspaceAddress(value.type);
}

export function namedFields({ fields = [] }: ValueNode): (Field & { key: string })[] {
  return fields.filter((field): field is Field & { key: string } => typeof field.key === 'string');
}

export function instancesIn(snapshots: Snapshot[]): Instance[] {
  const found: Instance[] = [];
  const values = snapshots.flatMap((snapshot) => Object.values(decode(snapshot)));
  forEachNode(values, (node) => isInstance(node) && found.push(node));
  return found;
}

/** Whether a call may hold one of these addresses or keys. A look at the text spares most calls a decoding. */
export function holdsAny(call: Call, names: string[]): boolean {
  if (names.length === 0) return false;
  const text = JSON.stringify([
    call.inputs,
    call.outputs,
    call.state,
    call.stateAfter,
    call.effects,
    call.later,
  ]);
  return names.some((name) => text.includes(JSON.stringify(name)));
}

/** Adds a key, once, to the fields that a table lists for a class. */
export function addField(table: Record<string, string[]>, type: string, key: string): void {
  table[type] = [...new Set([...(table[type] ?? []), key])];
}
