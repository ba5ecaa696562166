import { types } from 'node:util';
import { compare } from '../../values/compare';
import { isObject, ownValue } from '../../values/intrinsics';
import { fieldStep } from '../../values/path';
import type { Reviver } from '../../values/revive';
import { snapshot } from '../../values/snapshot';
import { isNode, type Roots, type Value } from '../../values/value';
import type { InputBuilder } from './input-builder';
import type { CallReplay } from './call-replay';
import type { LoadedProgram } from './loaded-program';
import { madeFrom } from './stand-ins';

/** The objects that the calls of a run have made so far, by their recorded identity. */
export class RunObjects {
  protected readonly live = new Map<number, object>();

  constructor(protected readonly loadedProgram: LoadedProgram) {}

  /** Has a call run on these objects, and not on copies. */
  useObjects(
    objects: Record<string, number>,
    inputs: Roots,
    reviver: Reviver,
    _inputBuilder: InputBuilder,
  ): void {
    for (const [root, identity] of Object.entries(objects)) {
      const node = nodeAt(root, inputs);
      if (!isNode(node)) continue;
      const object = this.live.get(identity);
      if (!object) continue;
      reviver.adopt(node, object);
      // Its stand-ins are revived only so that this call knows them by its own labels.
      const fields = node.fields ?? [];
      const values = fields.map((field) => reviver.revive(field.value, root + fieldStep(field), object));
      // Every call so far behaved as recorded, so a field that differs now was set by code that was not recorded.
      const now = snapshot({ object }, this.loadedProgram.classes.copying).object;
      fields.forEach(({ key, value, flag }, at) => {
        const current = isNode(now) ? now.fields?.find((field) => field.key === key) : undefined;
        if (typeof key !== 'string') return;
        relabel(ownValue(object, key), values[at]);
        if (
          current
            ? !this.differ(node.type, value, current.value)
            : !this.loadedProgram.classes.uses(object, key)
        )
          return;
        if (flag === 'private') this.loadedProgram.classes.setPrivate(object, key, values[at]);
        else if (!flag)
          Reflect.defineProperty(object, key, {
            value: values[at],
            enumerable: true,
            writable: true,
            configurable: true,
          });
      });
    }
  }

  remember(objects: Record<string, number>, { live, result }: CallReplay): void {
    for (const [root, identity] of Object.entries(objects)) {
      const object = root === 'this' ? live.this : root === 'result' ? result : live.args[indexIn(root)];
      if (isObject(object)) this.live.set(identity, object);
    }
  }

  private differ(type: string | undefined, recorded: Value, now: Value): boolean {
    const inside = (value: Value): Value => ({ kind: 'object', type, fields: [{ key: 'field', value }] });
    return compare(inside(recorded), inside(now), 'field', { renames: true }).mismatches.length > 0;
  }
}

/** Gives each stand-in inside `kept` the label of the one at the same place in `revived`. */
export function relabel(kept: unknown, revived: unknown, seen = new Set<unknown>()): void {
  if (!isObject(kept) || !isObject(revived) || kept === revived || seen.has(kept)) return;
  seen.add(kept);
  const [old, now] = [madeFrom.get(kept), madeFrom.get(revived)];
  if (old?.kind === 'standIn' && now?.kind === 'standIn') old.data = now.data;
  if (old || now) return;
  const partsOf = (object: object): Map<unknown, unknown> =>
    types.isMap(object)
      ? object
      : types.isSet(object)
        ? new Map([...object].entries())
        : new Map(
            types.isProxy(object) || ArrayBuffer.isView(object)
              ? []
              : Object.keys(object).map((key) => [key, ownValue(object, key)]),
          );
  const theirs = partsOf(revived);
  for (const [key, value] of partsOf(kept)) relabel(value, theirs.get(key), seen);
}

function indexIn(root: string): number {
  return Number(/^args\[(\d+)\]$/.exec(root)?.[1]);
}

export function nodeAt(root: string, inputs: Roots): Value {
  return root === 'this' ? inputs.this : isNode(inputs.args) ? inputs.args.items?.[indexIn(root)] : undefined;
}
