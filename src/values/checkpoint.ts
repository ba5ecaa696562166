import { types } from 'node:util';
import { bytesOf, chainOf, entriesOf, hrefOf, membersOf, queryOf, timeOf } from './intrinsics';
import { nodeClassOf } from './node-objects';

interface Saved {
  object: object;
  keysOf: (object: object) => (string | symbol)[];
  keys: (string | symbol)[];
  descriptors: (PropertyDescriptor | undefined)[];
  /** For a built-in that keeps something in internal slots. */
  slots?: Omit<Slots, 'is'>;
  contents?: unknown[];
  privates: [string, unknown][];
}

export interface Privates {
  read(object: object): [string, unknown][];
  write?(object: object, key: string, value: unknown): void;
}

/** Reads a built-in's contents as a flat list, and writes them back. */
interface Slots {
  is(object: object): boolean;
  read(object: object): unknown[];
  write(object: object, contents: unknown[]): void;
}

const bytes: Slots = {
  is: (object) => ArrayBuffer.isView(object) || types.isAnyArrayBuffer(object),
  read: (object) => [bytesOf(object).toString('latin1')],
  write: (object, [text]) => bytesOf(object).write(text as string, 'latin1'),
};
const allSlots: Slots[] = [
  bytes,
  {
    is: types.isMap,
    read(map) {
      const contents: unknown[] = [];
      for (const [key, value] of entriesOf(map)) contents.push(key, value);
      return contents;
    },
    write(map, contents) {
      Map.prototype.clear.call(map);
      for (let at = 0; at < contents.length; at += 2)
        Map.prototype.set.call(map, contents[at], contents[at + 1]);
    },
  },
  {
    is: types.isSet,
    read: membersOf,
    write(set, members) {
      Set.prototype.clear.call(set);
      for (const member of members) Set.prototype.add.call(set, member);
    },
  },
  {
    is: types.isDate,
    read: (date) => [timeOf(date)],
    write: (date, [time]) => Date.prototype.setTime.call(date, time as number),
  },
];

const urlSlots = new Map<object, Saved['slots']>([
  [
    URL.prototype,
    { read: (url) => [hrefOf(url)], write: (url, [href]) => Reflect.set(URL.prototype, 'href', href, url) },
  ],
  [
    URLSearchParams.prototype,
    {
      read: (query) => [queryOf(query)],
      write(query, [text]) {
        const { append, delete: remove } = URLSearchParams.prototype;
        for (const name of new URLSearchParams(queryOf(query)).keys()) remove.call(query, name);
        for (const [name, value] of new URLSearchParams(text as string)) append.call(query, name, value);
      },
    },
  ],
]);

const noKeys = (): [] => [];
const keysButStack = (error: object) => Reflect.ownKeys(error).filter((key) => key !== 'stack');
/** Outside strict mode, a function's `arguments` and `caller` change whenever it is called, so they are left out. */
const keysButCaller = (fn: object) =>
  Reflect.ownKeys(fn).filter((key) => key !== 'arguments' && key !== 'caller');

function keysReaderFor(object: object): Saved['keysOf'] {
  if (typeof object === 'function') return keysButCaller;
  return types.isNativeError(object) ? keysButStack : Reflect.ownKeys;
}

function hiddenSlotsOf(object: object): Saved['slots'] {
  const known = nodeClassOf(Object.getPrototypeOf(object) as object | null);
  return known && { read: known.contentsOf, write: known.restore };
}

function urlSlotsOf(object: object): Saved['slots'] {
  if (Object.getPrototypeOf(object) === Object.prototype) return undefined;
  const slots = chainOf(object)
    .map((link) => urlSlots.get(link))
    .find(Boolean);
  try {
    return slots?.read(object) && slots;
  } catch {
    // It inherits from the class without being an instance.
    return undefined;
  }
}

/** The shallow state of some objects. Checking it is several times cheaper than a new snapshot. */
export class Checkpoint {
  private readonly saved: Saved[];

  constructor(
    objects: object[],
    private readonly privates: Privates,
  ) {
    this.saved = objects.map((object) => {
      const hidden = hiddenSlotsOf(object);
      const slots = Array.isArray(object)
        ? undefined
        : (hidden ?? allSlots.find(({ is }) => is(object)) ?? urlSlotsOf(object));
      const keysOf = hidden || slots === bytes ? noKeys : keysReaderFor(object);
      const keys = keysOf(object);
      const descriptors = keys.map((key) => describe(object, key));
      return {
        object,
        keysOf,
        keys,
        descriptors,
        slots,
        contents: slots?.read(object),
        privates: privates.read(object),
      };
    });
  }

  get size(): number {
    return this.saved.length;
  }

  isIntact(mayChange?: (object: object) => boolean): boolean {
    for (const saved of this.saved) if (!this.matches(saved) && !mayChange?.(saved.object)) return false;
    return true;
  }

  /** Undoes every change since the checkpoint. */
  restore(): void {
    for (const saved of this.saved) {
      if (this.matches(saved)) continue;
      const { object, keysOf, keys, descriptors } = saved;
      for (const key of keysOf(object)) Reflect.deleteProperty(object, key);
      keys.forEach((key, at) => descriptors[at] && Reflect.defineProperty(object, key, descriptors[at]));
      for (const [key, value] of saved.privates) this.privates.write?.(object, key, value);
      saved.slots?.write(object, saved.contents!);
    }
  }

  private matches({ object, keysOf, keys, descriptors, slots, contents, privates }: Saved): boolean {
    if (!sameList(keys, keysOf(object)) || (slots && !sameList(contents!, slots.read(object)))) return false;
    for (let at = 0; at < keys.length; at++) {
      const then = descriptors[at];
      const now = describe(object, keys[at]!);
      if (!Object.is(then?.value, now?.value) || then?.get !== now?.get) return false;
    }
    return privates.length === 0 || sameList(privates.flat(), this.privates.read(object).flat());
  }
}

function describe(object: object, key: string | symbol): PropertyDescriptor | undefined {
  try {
    return Object.getOwnPropertyDescriptor(object, key);
  } catch {
    // Reading an export of a module that is still loading throws.
    return undefined;
  }
}

function sameList(a: unknown[], b: unknown[]): boolean {
  if (a.length !== b.length) return false;
  for (let at = 0; at < a.length; at++) if (!Object.is(a[at], b[at])) return false;
  return true;
}
