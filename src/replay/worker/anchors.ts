// Finds the live value that an anchor names. A path is not unique: an object shares its own with the prototypes that were
// copied with it, and all the symbols that are keys of one object share one.
import { addTo, cached } from '../../common/maps';
import type { ValueNode } from '../../values/value';

type Paths = Map<object | symbol, string>;

const valuesByPath = new WeakMap<Paths, Map<string, (object | symbol)[]>>();

/** `paths` lists the values in the order in which they were copied. */
export function objectAt(paths: Paths | undefined, anchor: string, node: ValueNode): unknown {
  const found = (paths && cached(valuesByPath, paths, () => indexOf(paths)).get(anchor)) ?? [];
  if (node.kind !== 'symbol' || found.length < 2) return found[0];
  return found.find((each) => typeof each === 'symbol' && each.description === node.data);
}

function indexOf(paths: Paths): Map<string, (object | symbol)[]> {
  const index = new Map<string, (object | symbol)[]>();
  for (const [value, path] of paths) addTo(index, path, value);
  return index;
}
