// The module variables of one replayed call: puts back what was recorded, and finds what the call changes.
import { types } from 'node:util';
import type { Call } from '../../model/call';
import { decode, encode } from '../../values/codec';
import { isObject } from '../../values/intrinsics';
import { isUnchanged, patchOf } from '../../values/patch';
import type { Reviver } from '../../values/revive';
import type { Snapshot } from '../../values/value';
import type { ModuleState, Observed } from './module-state';
import { madeFrom } from './stand-ins';
import type { ActiveCall } from './surroundings';

export class CallState {
  /** As the call found them. */
  private readonly watched = new Map<string, Observed>();

  constructor(private readonly state: ModuleState) {}

  /** Returns the recorded variables that today's code no longer has. */
  putBack({ call: { state: recorded = {}, check }, note }: ActiveCall, reviver: () => Reviver): string[] {
    const { state } = this;
    state.restore();
    for (const [id, snapshot] of Object.entries(recorded)) {
      const variable = state.variable(id);
      if (!variable) continue;
      const before = variable.get();
      if (typeof before === 'function' && !types.isProxy(before)) state.keep(before);
      // A variable that is assigned to may have started out as some constant, which must not be overwritten.
      const after = reviver().applyPatch(
        decode(snapshot).value,
        variable.reassigned ? shallowCopy(before) : before,
        id,
      );
      if (!Object.is(after, before)) variable.set(after);
      else if (typeof after === 'function') state.putSpiesOnPrototype(after);
      if (variable.isProperty && isObject(before) && isObject(after) && madeFrom.has(after))
        note(`${id} is played back, so an edit to the code that makes it is not seen.`);
      if (check && variable.isFixed && !isObject(after)) {
        note(
          `${id} comes out differently each time its file loads, so its recorded value is used and an edit to it is not seen.`,
        );
      }
    }
    for (const id of [...(check?.constants ?? []), ...Object.keys(recorded)]) {
      if (state.variable(id)) this.watched.set(id, state.observe(id));
    }
    return Object.keys(recorded).filter((id) => !this.watched.has(id));
  }

  /** Where the objects in a variable stood as the call began. */
  pathsIn(id: string): Observed['paths'] | undefined {
    return (this.watched.get(id) ?? (this.state.variable(id) && this.state.observe(id)))?.paths;
  }

  anchorOf(value: object | symbol): string | undefined {
    for (const { paths } of this.watched.values()) if (paths.has(value)) return paths.get(value);
    return undefined;
  }

  /** `stale` are variables to copy again, even if they seem to be as they last were. */
  changes(stale: string[] = []): Call['stateAfter'] {
    for (const id of stale) this.state.forget(id);
    let changes: Record<string, Snapshot> | undefined;
    for (const [id, before] of this.watched) {
      const now = isUnchanged(before.value) ? before : this.state.observe(id);
      if (now === before) continue;
      const value = patchOf(before.value, now.value);
      if (isUnchanged(value)) continue;
      changes ??= {};
      changes[id] = encode({ value });
    }
    return changes;
  }
}

function shallowCopy(value: unknown): unknown {
  if (Array.isArray(value)) return [...(value as unknown[])];
  if (typeof value !== 'object' || value === null || Object.getPrototypeOf(value) !== Object.prototype)
    return value;
  const descriptors = Object.getOwnPropertyDescriptors(value);
  for (const descriptor of Object.values(descriptors)) descriptor.configurable = true;
  return Object.defineProperties({}, descriptors);
}
