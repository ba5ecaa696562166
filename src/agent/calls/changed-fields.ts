// A collaborator's method may change a field that the call goes on to read, as `res.status()` does `statusCode` and
// `req.login()` does `user`. The answer carries such changes, since a stand-in would not make them.
import { ownValue } from '../../values/intrinsics';
import type { StandIn } from './stand-ins';

/** By the label of a stand-in, its new values. A deleted field is `undefined`. */
type Changes = Record<string, Record<string, unknown>>;

export class ChangedFields {
  private readonly seen = new Map<StandIn, Map<string, unknown>>();

  /** `used` are the names in the call's code, and `written` those that workspace code assigns to. */
  constructor(
    standIns: StandIn[],
    private readonly used: ReadonlySet<string>,
    private readonly written: ReadonlySet<string>,
  ) {
    for (const standIn of standIns) this.seen.set(standIn, this.read(standIn));
  }

  /**
   * What has changed since the last look. Unless the collaborator has run alone, a change may be the call's own, and
   * playing that back would hide an edit.
   */
  take(hasRunAlone: boolean): { fields?: Changes } {
    let fields: Changes | undefined;
    for (const [standIn, before] of this.seen) {
      const now = this.read(standIn);
      this.seen.set(standIn, now);
      const changed = [...new Set([...before.keys(), ...now.keys()])].filter(
        (key) => !Object.is(before.get(key), now.get(key)) && (hasRunAlone || !this.written.has(key)),
      );
      if (changed.length === 0) continue;
      fields ??= {};
      fields[standIn.label] = Object.fromEntries(changed.map((key) => [key, now.get(key)]));
    }
    return fields ? { fields } : {};
  }

  private read({ object }: StandIn): Map<string, unknown> {
    const fields = new Map<string, unknown>();
    for (const key of Object.keys(object)) {
      const value = this.used.has(key) ? ownValue(object, key) : undefined;
      if (value !== undefined && typeof value !== 'function') fields.set(key, value);
    }
    return fields;
  }
}
