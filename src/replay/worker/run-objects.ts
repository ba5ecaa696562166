import { types } from 'node:util';
import { differ } from '../../values/compare';
import { isObject, ownValue } from '../../values/intrinsics';
import { fieldStep } from '../../values/path';
import type { Reviver } from '../../values/revive';
import { snapshot } from '../../values/snapshot';
import { isNode, type Roots, type Value, type ValueNode } from '../../values/value';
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
      this.catchUp(object, node, root, reviver);
    }
  }

  remember(objects: Record<string, number>, { live, result }: CallReplay): void {
    for (const [root, identity] of Object.entries(objects)) {
      const object = root === 'this' ? live.this : root === 'result' ? result : live.args[indexIn(root)];
      if (isObject(object)) this.live.set(identity, object);
    }
  }

  /** Every call so far behaved as recorded, so a field that differs now was set by code that was not recorded. */
  private catchUp(object: object, recorded: ValueNode, root: string, reviver: Reviver): void {
    const { classes } = this.loadedProgram;
    const fields = recorded.fields ?? [];
    // Every field is revived, even one that stays, so that this call knows the stand-ins in it by its own labels.
    const values = fields.map((field) => reviver.revive(field.value, root + fieldStep(field), object));
    const now = snapshot({ object }, classes.copying).object;
    for (const [at, { key, value: recordedValue, flag }] of fields.entries()) {
      if (typeof key !== 'string') continue;
      const value = values[at];
      relabel(ownValue(object, key), value);
      const current = isNode(now) ? now.fields?.find((field) => field.key === key) : undefined;
      const isOutdated = current
        ? fieldDiffers(recorded.type, recordedValue, current.value)
        : classes.uses(object, key);
      if (!isOutdated) continue;
      if (flag === 'private') classes.setPrivate(object, key, value);
      else if (!flag)
        Reflect.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
    }
  }
}

/** Compares two values as fields of an instance of `type`, inside which a renamed field is no difference. */
function fieldDiffers(type: string | undefined, recorded: Value, now: Value): boolean {
  const inInstance = (value: Value): Value => ({ kind: 'object', type, fields: [{ key: 'field', value }] });
  return differ(inInstance(recorded), inInstance(now), { renames: true });
}

/** Gives each stand-in inside `kept` the label of the one at the same place in `revived`. */
export function relabel(kept: unknown, revived: unknown, seen = new Set<unknown>()): void {
  if (!isObject(kept) || !isObject(revived) || kept === revived || seen.has(kept)) return;
  seen.add(kept);
  const [old, now] = [madeFrom.get(kept), madeFrom.get(revived)];
  if (old?.kind === 'standIn' && now?.kind === 'standIn') old.data = now.data;
  if (old || now) return;
  const theirs = membersOf(revived);
  for (const [key, value] of membersOf(kept)) relabel(value, theirs.get(key), seen);
}

/** What an object holds, by key or position, read without running any of its code. */
function membersOf(object: object): Map<unknown, unknown> {
  if (types.isMap(object)) return object;
  if (types.isSet(object)) return new Map([...object].entries());
  if (types.isProxy(object) || ArrayBuffer.isView(object)) return new Map();
  return new Map(Object.keys(object).map((key) => [key, ownValue(object, key)]));
}

function indexIn(root: string): number {
  return Number(/^args\[(\d+)\]$/.exec(root)?.[1]);
}

export function nodeAt(root: string, inputs: Roots): Value {
  if (root === 'this') return inputs.this;
  return isNode(inputs.args) ? inputs.args.items?.[indexIn(root)] : undefined;
}
