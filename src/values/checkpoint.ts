import { types } from 'node:util';
import { bytesOf, entriesOf, membersOf, timeOf } from './intrinsics';

interface Saved {
  object: object;
  keys: (string | symbol)[];
  descriptors: (PropertyDescriptor | undefined)[];
  /** What a built-in keeps in internal slots, as a flat list. */
  contents: unknown[];
  privates: [string, unknown][];
}

export interface Privates {
  read(object: object): [string, unknown][];
  write?(object: object, key: string, value: unknown): void;
}

/** The shallow state of some objects. Checking it is several times cheaper than a new snapshot. */
export class Checkpoint {
  private readonly saved: Saved[];

  constructor(
    objects: object[],
    private readonly privates: Privates,
  ) {
    this.saved = objects.map((object) => {
      const keys = keysOf(object);
      const descriptors = keys.map((key) => describe(object, key));
      return { object, keys, descriptors, contents: contentsOf(object), privates: privates.read(object) };
    });
  }

  isIntact(): boolean {
    return this.saved.every((saved) => this.matches(saved));
  }

  /** Undoes every change since the checkpoint. */
  restore(): void {
    for (const saved of this.saved) {
      if (this.matches(saved)) continue;
      const { object, keys, descriptors, contents } = saved;
      for (const key of keysOf(object)) Reflect.deleteProperty(object, key);
      keys.forEach((key, at) => descriptors[at] && Reflect.defineProperty(object, key, descriptors[at]));
      for (const [key, value] of saved.privates) this.privates.write?.(object, key, value);
      if (types.isMap(object)) {
        Map.prototype.clear.call(object);
        for (let at = 0; at < contents.length; at += 2)
          Map.prototype.set.call(object, contents[at], contents[at + 1]);
      } else if (types.isSet(object)) {
        Set.prototype.clear.call(object);
        for (const member of contents) Set.prototype.add.call(object, member);
      } else if (types.isDate(object)) Date.prototype.setTime.call(object, contents[0] as number);
      else if (isBytes(object)) bytesOf(object).write(contents[0] as string, 'latin1');
    }
  }

  private matches({ object, keys, descriptors, contents, privates }: Saved): boolean {
    if (!sameList(keys, keysOf(object)) || !sameList(contents, contentsOf(object))) return false;
    for (let at = 0; at < keys.length; at++) {
      const [then, now] = [descriptors[at], describe(object, keys[at]!)];
      if (!Object.is(then?.value, now?.value) || then?.get !== now?.get) return false;
    }
    return privates.length === 0 || sameList(privates.flat(), this.privates.read(object).flat());
  }
}

function isBytes(object: object): boolean {
  return ArrayBuffer.isView(object) || types.isAnyArrayBuffer(object);
}

function keysOf(object: object): (string | symbol)[] {
  if (isBytes(object)) return [];
  const keys = Reflect.ownKeys(object);
  return types.isNativeError(object) ? keys.filter((key) => key !== 'stack') : keys;
}

function describe(object: object, key: string | symbol): PropertyDescriptor | undefined {
  try {
    return Object.getOwnPropertyDescriptor(object, key);
  } catch {
    // An export of a module that is still loading.
    return undefined;
  }
}

const nothing: unknown[] = [];

function contentsOf(object: object): unknown[] {
  if (Array.isArray(object) || Object.getPrototypeOf(object) === Object.prototype) return nothing;
  if (types.isMap(object)) return entriesOf(object).flat();
  if (types.isSet(object)) return membersOf(object);
  if (types.isDate(object)) return [timeOf(object)];
  return isBytes(object) ? [bytesOf(object).toString('latin1')] : nothing;
}

function sameList(a: unknown[], b: unknown[]): boolean {
  return a.length === b.length && a.every((item, at) => Object.is(item, b[at]));
}
