/** The in-memory form of a snapshot: primitives as they are, everything else as a graph of nodes. */
export type Value = undefined | null | boolean | number | bigint | string | ValueNode;

/** Named values that were copied together, and so may share nodes: `this`, `args`, `result`. */
export type Roots = Record<string, Value>;

/** Roots as they are stored and sent: superjson's encoding of a readable tree. See `codec.ts`. */
export interface Snapshot {
  json: unknown;
  meta?: unknown;
}

export type NodeKind =
  | 'object'
  /** `items` holds a dense array. A sparse one has its length in `data` and its items in `fields`. */
  | 'array'
  /** `entries`. */
  | 'map'
  /** `items`. */
  | 'set'
  /** `fields` holds `message`, `cause`, `errors` and own fields, never `stack`. */
  | 'error'
  /** `data` is an ISO string, or `Invalid Date`. */
  | 'date'
  /** `data` is `/source/flags`; `fields` holds a `lastIndex` other than 0. */
  | 'regexp'
  /** `data` is the text of a URL or URLSearchParams; `type` says which. */
  | 'url'
  /** `data` is the primitive inside. */
  | 'boxed'
  /** An ArrayBuffer, or a Buffer, typed array or DataView with bytes of its own: `data` is base64. */
  | 'bytes'
  /** A view that shares its ArrayBuffer: `items` is `[buffer, byteOffset, byteLength]`. */
  | 'view'
  /** `data` is the description; `type` is `registered`, `well-known` or absent for a unique symbol. */
  | 'symbol'
  /** `data` is `pending`, `resolved` or `rejected`; `items[0]` is what it settled with. */
  | 'promise'
  /** A function or object that replay finds by its address, which is in `data`. */
  | 'reference'
  /**
   * A callback (`type` is `Function`) or a collaborator, played back from the call's effects. `data` is the
   * label that those effects name, `fields` the data that was copied, `members` the names that were not.
   */
  | 'standIn'
  /** Can't be copied. `data` says what it was, such as `a WeakMap` or `a getter`. */
  | 'opaque'
  /** Past a limit. `data` says what was cut and at which limit. */
  | 'cut'
  /** In a patch, a part that did not change: replay leaves today's value in place. See `patch.ts`. */
  | 'asLoaded';

export interface ValueNode {
  kind: NodeKind;
  /**
   * The address of the class, absent for the kind's plain form: `src/cart.ts#Cart` in the workspace,
   * `npm:decimal.js/decimal.js#Decimal`, `node:events#EventEmitter`, `global#TypeError`, `local#Fake` for a class
   * that replay can't reach, or `null` for no prototype. Every node for a function has `Function`.
   * `nameOf` gives the part to show.
   */
  type?: string;
  data?: string | number | boolean | bigint;
  items?: Value[];
  entries?: [Value, Value][];
  fields?: Field[];
  /**
   * Of a stand-in: its other property names, a method as `name()` and its alias as `alias=name()`. A function
   * may have `.length=2` and `.name=text`. `*` marks an object that was rebuilt from a destructuring pattern, and so
   * may have had more. `{}` marks a function whose own properties are all in `fields`. `row` marks an ORM's row,
   * whose `prototype` field has what else it takes to build it. `handle` marks a live object of a driver, whose
   * `fields` say how to make another.
   */
  members?: string;
  /** How far the object was closed to changes. */
  lock?: 'frozen' | 'sealed' | 'closed';
  /**
   * The node's anchor, which gives its identity: a path in the inputs (`args[0]`) or in a variable
   * (`src/a.ts#Status.PAID`).
   */
  is?: string;
}

export interface Field {
  /** A name or a symbol node. A `#private` field has its `#` here. */
  key: string | ValueNode;
  value: Value;
  flag?: FieldFlag;
}

/**
 * `hidden` is not enumerable. A `getter` or `setter` has its function as the value. `prototype` holds a
 * prototype that has no address. `removed` marks a key that a patch deletes.
 */
export const fieldFlags = ['private', 'hidden', 'getter', 'setter', 'prototype', 'removed'] as const;
export type FieldFlag = (typeof fieldFlags)[number];

export interface ValueLimits {
  /** Levels of nesting. */
  depth: number;
  /** Values in one snapshot. */
  values: number;
  /** Characters in a string, or bytes in a buffer. */
  bytes: number;
}

export const defaultValueLimits: ValueLimits = { depth: 250, values: 50_000, bytes: 1_000_000 };

/** In `ValueNode.members`. */
export const rowMark = 'row';
export const handleMark = 'handle';
/** Among the members of a stand-in for a row. Its fields are compared wherever the call hands it on. */
export const playedRowMark = '.row';
/** Among the members of a stand-in for a Proxy. Each read of a property is an effect. */
export const proxyMark = '.proxy';
export const proxyType = 'local#Proxy';

export function hasMark({ members }: ValueNode, mark: string): boolean {
  return members?.split(' ').includes(mark) ?? false;
}

export function isNode(value: Value): value is ValueNode {
  return typeof value === 'object' && value !== null;
}

export function isHandle(value: Value): boolean {
  return isNode(value) && value.members === handleMark;
}

/** The items of an array or a set. Any other value has none. */
export function itemsOf(value: Value): Value[] {
  return isNode(value) ? (value.items ?? []) : [];
}

/** The readable end of an address: `Cart` for `src/cart.ts#Cart`. */
export function nameOf(address: string): string {
  return address.slice(address.lastIndexOf('#') + 1);
}

/** Visits every node of a graph once. */
export function forEachNode(values: Value[], visit: (node: ValueNode) => void): void {
  const nodes = new Set(values.filter(isNode));
  const add = (value: Value): unknown => isNode(value) && nodes.add(value);
  for (const node of nodes) {
    visit(node);
    node.items?.forEach(add);
    node.entries?.forEach((entry) => entry.forEach(add));
    for (const field of node.fields ?? []) {
      add(field.key);
      add(field.value);
    }
  }
}

export function hasNode(values: Value[], test: (node: ValueNode) => boolean): boolean {
  let isFound = false;
  forEachNode(values, (node) => {
    isFound ||= test(node);
  });
  return isFound;
}

export function isWorkspaceAddress(address: string | undefined): boolean {
  return address !== undefined && address.includes('#') && !/^(npm:|node:|global#|local#)/.test(address);
}

export function holdsUncopiedFunction(roots: Roots): boolean {
  return hasNode(Object.values(roots), ({ kind, type }) => kind === 'opaque' && type === 'Function');
}
