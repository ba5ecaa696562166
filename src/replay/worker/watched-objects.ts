// Finds what a replayed call changes in objects that are in no snapshot of its outputs, such as a collaborator's answer.
import { checkpointOf } from '../../model/capture';
import type { Checkpoint } from '../../values/checkpoint';
import type { Copying } from '../../values/copying';
import { isObject } from '../../values/intrinsics';
import { isUnchanged, patchOf } from '../../values/patch';
import { Copier } from '../../values/snapshot';
import type { Roots, Value } from '../../values/value';
import { madeFrom } from './stand-ins';

interface Watched {
  label: string;
  host: Copying;
  before: Value;
  checkpoint: Checkpoint;
}

export class WatchedObjects {
  private readonly watched = new Map<object, Watched>();

  constructor(private readonly copying: Copying) {}

  /** `inputs` has the paths of objects that are compared elsewhere. They are only named here. */
  add(label: string, object: unknown, inputs?: Map<object | symbol, string>): void {
    if (!isObject(object) || inputs?.has(object) || this.watched.has(object)) return;
    const host: Copying = {
      ...this.copying,
      substitute: (value, path) =>
        inputs?.has(value)
          ? { kind: 'reference', data: inputs.get(value) }
          : this.copying.substitute?.(value, path),
      standIn(value) {
        const node = madeFrom.get(value);
        return node && { node, keys: Object.keys(value) };
      },
    };
    const copier = new Copier(host);
    const before = copier.roots({ object }, label).object;
    this.watched.set(object, { label, host, before, checkpoint: checkpointOf(copier.copied, host) });
  }

  /** By label, a patch for each object that has changed. */
  patches(): Roots {
    const patches: Roots = {};
    for (const [object, { label, host, before, checkpoint }] of this.watched) {
      if (checkpoint.isIntact()) continue;
      const patch = patchOf(before, new Copier(host).roots({ object }, label).object);
      if (!isUnchanged(patch)) patches[label] = patch;
    }
    return patches;
  }
}
