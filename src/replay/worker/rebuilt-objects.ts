import { isObject, ownValue } from '../../values/intrinsics';
import type { Reviver } from '../../values/revive';
import { isNode, type Roots } from '../../values/value';
import type { InputBuilder } from './input-builder';
import { nodeAt, relabel, RunObjects } from './run-objects';

/**
 * Gives recorded objects the fields that have a new shape, from objects that today's code has made. All else about
 * them stays as recorded, so nothing that the stored calls left out can cause a difference.
 */
export class RebuiltObjects extends RunObjects {
  override useObjects(
    objects: Record<string, number>,
    inputs: Roots,
    reviver: Reviver,
    inputBuilder: InputBuilder,
  ): void {
    const { classes, session } = this.loadedProgram;
    // Arguments may refer to the receiver, so it comes first.
    for (const name of ['this', 'args']) reviver.revive(inputs[name], name);
    for (const [root, identity] of Object.entries(objects)) {
      const node = nodeAt(root, inputs);
      if (!isNode(node)) continue;
      const made = this.live.get(identity) ?? (identity < 0 ? this.construct(node.type) : undefined);
      const object = reviver.revive(node, root);
      if (!made || !isObject(object)) continue;
      for (const key of session.reshaped?.[node.type ?? ''] ?? []) {
        inputBuilder.skipGained(object, key);
        const descriptor = Object.getOwnPropertyDescriptor(made, key);
        if (key.startsWith('#')) classes.copyPrivate(made, object, key);
        else if (!descriptor) Reflect.deleteProperty(object, key);
        else {
          relabel(ownValue(made, key), ownValue(object, key));
          Reflect.defineProperty(object, key, descriptor);
        }
      }
    }
  }

  /** A negative identity stands for an object that `new` gives without arguments. */
  private construct(type = ''): object | undefined {
    const cls = this.loadedProgram.classes.at(type)?.value as (new () => object) | undefined;
    return cls && new cls();
  }
}
