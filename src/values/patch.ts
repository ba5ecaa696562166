// A patch is a value with its unchanged parts left out. Module variables are stored as patches, so that
// replay puts back what the program changed while an edit to the rest, in the source, still takes effect.
import { digest } from './align';
import { differ, fieldKey } from './compare';
import { isNamespace, readableExports } from './namespaces';
import { nodeClassAt, storage } from './node-objects';
import { isHandle, isNode, nameOf, type Field, type Value, type ValueNode } from './value';

export function unchanged(): ValueNode {
  return { kind: 'asLoaded' };
}

export function isUnchanged(value: Value): boolean {
  return isNode(value) && value.kind === 'asLoaded';
}

export interface Patching {
  /**
   * Other patches of the same value. A part that any of them changes is state, so it is kept even where it equals the
   * base.
   */
  keep?: Value[];
  /** Keep an object whole if its `is` differs from its base's, since it is then another object. */
  anchors?: boolean;
  /** As in `Rules`. */
  tellsStandIns?: boolean;
}

interface Walk {
  /** The objects on the way from the root to the current one. */
  open: Set<Value>;
  /** The latest patch of each object. */
  done: Map<Value, { base: Value; patch: Value }>;
  repeats: number;
}

/**
 * An object gets a patch of its own for each way that leads to it. In a linked structure, such as an LRU cache, the
 * ways are countless, so past this many the patches are shared.
 */
const mostRepeats = 200;

/** What `value` has that `base` lacks. */
export function patchOf(base: Value, value: Value, patching: Patching = {}): Value {
  return patchOnce(base, value, patching, { open: new Set(), done: new Map(), repeats: 0 });
}

function patchOnce(base: Value, value: Value, patching: Patching, walk: Walk): Value {
  const earlier = walk.done.get(value);
  if (earlier && earlier.base === base && ++walk.repeats > mostRepeats) return earlier.patch;
  const patch = makePatch(base, value, patching, walk);
  if (isNode(value) && !isUnchanged(patch)) walk.done.set(value, { base, patch });
  return patch;
}

function makePatch(
  base: Value,
  value: Value,
  { keep = [], anchors, tellsStandIns }: Patching,
  walk: Walk,
): Value {
  const { open } = walk;
  const below = (was: Value, is: Value, kept?: Value[]) =>
    patchOnce(was, is, { keep: kept, anchors, tellsStandIns }, walk);
  const touched = keep.filter((patch) => !isUnchanged(patch));
  if (touched.length === 0 && !differ(base, value, { tellsStandIns })) return unchanged();
  if (!isNode(base) || !isNode(value) || base.kind !== value.kind || open.has(value) || value.is)
    return value;
  if (isNamespace(base) && isNamespace(value)) return below(...readableExports(base, value).exports, touched);
  if (!['object', 'map', 'array'].includes(value.kind) || !isSameClass(base, value)) return value;
  // Headers, a Request and the like can only be built whole, so they can't be patched.
  if (isHandle(value) || (nodeClassAt(value.type) && value.type !== storage.type)) return value;
  if (touched.some((patch) => !isNode(patch) || patch.kind !== value.kind)) return value;

  open.add(value);
  const patches = touched as ValueNode[];
  const patch: ValueNode = { ...value };
  if (value.items && patches.length === 0) {
    const before = base.items ?? [];
    patch.items = value.items.map((item, at) => (at < before.length ? below(before[at], item) : item));
  }
  if (value.entries && patches.length === 0) {
    const before = new Map(
      base.entries?.filter(([key]) => !isNode(key)).map(([key, entry]) => [digest(key), entry]),
    );
    patch.entries = value.entries.map(([key, entry]) => {
      return [key, before.has(digest(key)) ? below(before.get(digest(key)), entry) : entry];
    });
  }
  const before = new Map(base.fields?.map((field) => [fieldKey(field), field]));
  const kept = patches.map(({ fields }) => new Map(fields?.map((field) => [fieldKey(field), field.value])));
  const fields: Field[] = [];
  for (const field of value.fields ?? []) {
    const key = fieldKey(field);
    const was = before.get(key);
    before.delete(key);
    const keepHere = kept.filter((each) => each.has(key)).map((each) => each.get(key));
    const change = was ? below(was.value, field.value, keepHere) : field.value;
    if (!was || !isUnchanged(change)) fields.push({ ...field, value: change });
  }
  for (const { key, flag } of before.values()) {
    if (flag !== 'prototype' && flag !== 'private') fields.push({ key, value: null, flag: 'removed' });
  }
  patch.fields = fields;
  open.delete(value);
  return patch;
}

/** A replay knows a package's class only by its name, unless it has had to look for it. */
function isSameClass({ type: base = '' }: ValueNode, { type = '' }: ValueNode): boolean {
  return base === type || (type.startsWith('npm:') && base === `local#${nameOf(type)}`);
}
