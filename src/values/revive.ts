import { types } from 'node:util';
import type { Handle, RowParts } from './copying';
import { hasProperties } from './functions';
import { emptyInstanceOf, globalAt } from './globals';
import { bytesOf, constructorOf, entriesOf, isObject, ownValue } from './intrinsics';
import { nodeClassAt, nodeClassOf, storage, type NodeClass } from './node-objects';
import { entryStep, fieldStep } from './path';
import { temporalClass, temporalName } from './temporal';
import { isHandle, isNode, rowMark, type Field, type Value, type ValueNode } from './value';

/** A value can't be rebuilt. The message is a sentence that starts with the value's path. */
export class Unrevivable extends Error {}

/** What reviving needs from today's code. Each method may throw `Unrevivable`. */
export interface Reviving {
  /** An empty instance of a class outside `global#` and `local#`; `make` builds the built-in that it extends. */
  instance(type: string, make: () => object, path: string): object;
  getPrivate?(object: object, key: string): unknown;
  setPrivate(object: object, key: string, value: unknown, path: string): void;
  /** `holder` is the object that has the reference in a field. */
  reference(address: string, holder: object | undefined, path: string): unknown;
  /** A new copy of an inner function, which nothing else holds. Nothing if there is none at that address. */
  innerFunction?(address: string, closure: Record<string, unknown>): object | undefined;
  standIn(node: ValueNode, path: string): object;
  row?(parts: RowParts, node: ValueNode, path: string): object;
  handle?(parts: Handle['parts'], node: ValueNode, path: string): object;
  /** Stands for a value that the recording lacks. It reports missing data if the code touches it. */
  placeholder(node: ValueNode, path: string): object;
  /** Called when an object has all its recorded fields. */
  finish(object: object, node: ValueNode, path: string): void;
  text(text: string): string;
}

const locks: Record<string & ValueNode['lock'], (value: object) => unknown> = {
  frozen: Object.freeze,
  sealed: Object.seal,
  closed: Object.preventExtensions,
};

/** Builds live values from a graph. It never assigns: it defines, so no setter and no `__proto__` is reached. */
export class Reviver {
  private readonly built = new Map<ValueNode, unknown>();
  /** For each inner function whose closure is being built, the objects in that closure which hold the function. */
  private readonly holders = new Map<ValueNode, (object | undefined)[]>();

  constructor(
    private readonly host: Reviving,
    /** Finds the live object at an anchor, which is a path as in `ValueNode.is`. */
    private readonly anchored: (anchor: string, node: ValueNode) => unknown = () => undefined,
  ) {}

  revive(value: Value, path: string, holder?: object): unknown {
    if (!isNode(value)) return typeof value === 'string' ? this.host.text(value) : value;
    this.holders.get(value)?.push(holder);
    if (this.built.has(value)) return this.built.get(value);
    // A stand-in stays a stand-in, even if a module variable holds the real object today.
    const anchor = value.kind === 'standIn' && value.is?.includes('#') ? undefined : value.is;
    const anchored = anchor === undefined ? undefined : this.anchored(anchor, value);
    const whole =
      anchored === undefined
        ? (this.innerFunction(value, path) ?? this.row(value, path) ?? this.handle(value, path))
        : undefined;
    if (whole) return whole;
    const live = anchored ?? this.create(value, path, holder);
    this.built.set(value, live);
    if (anchored === undefined && isObject(live) && hasContents(value) && !hiddenClassOf(value)) {
      this.fill(live, value, path, false);
      this.host.finish(live, value, path);
      if (value.lock) locks[value.lock](live);
    }
    return live;
  }

  /** Makes a live value stand for a node. */
  adopt(node: ValueNode, live: unknown): void {
    this.built.set(node, live);
  }

  /** Applies a patch to a live value, in place where the kinds agree, and returns what now stands for it. */
  applyPatch(patch: Value, live: unknown, path: string, holder?: object): unknown {
    if (!isNode(patch) || this.built.has(patch)) return this.revive(patch, path, holder);
    if (patch.kind === 'asLoaded' && live !== undefined) return live;
    // One that today's code has made stays, so that an edit to its SQL shows.
    if (isHandle(patch) && isObject(live)) return live;
    if (patch.kind === 'symbol' && typeof live === 'symbol' && live.description === patch.data) return live;
    // An EventEmitter stores a single listener as a function, and several as an array.
    if (patch.kind === 'array' && typeof live === 'function')
      return this.applyPatch(patch, [live], path, holder);
    if (hiddenClassOf(patch) === storage && isStorage(live)) {
      const [store] = storage.contentsOf(live);
      storage.restore(live, [this.applyPatch(patch.fields?.[0]?.value, store, `${path}.store`)]);
      return live;
    }
    const anchored = patch.is === undefined ? undefined : this.anchored(patch.is, patch);
    const namesOtherObject = anchored !== undefined && (anchored !== live || patch.is?.includes('#'));
    if (!canPatch(patch, live) || namesOtherObject) return this.revive(patch, path, holder);
    this.built.set(patch, live);
    if (patch.kind === 'date') Date.prototype.setTime.call(live, Date.parse(String(patch.data)));
    if (patch.kind === 'bytes') bytesOf(live).write(String(patch.data), 'base64');
    this.fill(live, patch, path, true);
    return live;
  }

  private innerFunction(node: ValueNode, path: string): object | undefined {
    if (node.kind !== 'reference' || !hasProperties(node)) return undefined;
    // Its closure is built first, and may hold the function itself.
    const itself: ValueNode = {
      kind: 'opaque',
      type: 'Function',
      data: 'a function that its own closure holds',
    };
    const placeholder = this.host.placeholder(itself, path);
    const holders: (object | undefined)[] = [];
    this.built.set(node, placeholder);
    this.holders.set(node, holders);
    const closure = (node.entries ?? []).map(([name, value]) => [
      String(name),
      this.revive(value, `${path}[closure ${String(name)}]`),
    ]);
    const fn = this.host.innerFunction?.(
      String(node.data),
      Object.fromEntries(closure) as Record<string, unknown>,
    );
    this.holders.delete(node);
    if (!fn) return undefined;
    for (const holder of holders) if (holder) replaceIn(holder, placeholder, fn);
    this.built.set(node, fn);
    this.fill(fn, node, path, false);
    return fn;
  }

  private row(node: ValueNode, path: string): object | undefined {
    if (node.members !== rowMark || !this.host.row) return undefined;
    const itself: ValueNode = { kind: 'opaque', type: node.type, data: 'a row that its own columns hold' };
    this.built.set(node, this.host.placeholder(itself, path));
    const columns = {};
    this.fill(columns, node, path, false);
    const state = Object.getPrototypeOf(columns) as RowParts['state'];
    const row = this.host.row({ columns: { ...columns }, state }, node, path);
    this.built.set(node, row);
    return row;
  }

  private handle(node: ValueNode, path: string): object | undefined {
    if (!isHandle(node) || !this.host.handle) return undefined;
    const parts = {};
    this.fill(parts, node, path, false);
    const handle = this.host.handle(parts, node, path);
    this.built.set(node, handle);
    return handle;
  }

  private create(node: ValueNode, path: string, holder?: object): unknown {
    const { kind, type, data } = node;
    if (kind === 'symbol') return symbolOf(node, path);
    if (kind === 'reference') return this.host.reference(String(data), holder, path);
    if (kind === 'standIn') return this.host.standIn(node, path);
    if (kind === 'cut' && /^(a string|\d+ bytes)/.test(String(data)))
      throw new Unrevivable(`${path} is ${data}.`);
    if (!hasContents(node) || (kind === 'promise' && data === 'pending'))
      return this.host.placeholder(node, path);

    const make = () => {
      try {
        return this.builtIn(node, path);
      } catch (error) {
        if (error instanceof Unrevivable) throw error;
        throw new Unrevivable(
          `${path} is stored in a form that can't be rebuilt (${(error as Error).message}).`,
        );
      }
    };
    if (type === undefined || type.startsWith('local#') || hiddenClassOf(node)) return make();
    if (type === 'null') return Object.setPrototypeOf(make(), null);
    if (!type.startsWith('global#')) return this.host.instance(type, make, path);
    const builtIn = make();
    if (kind === 'error' && type !== 'global#DOMException')
      Object.setPrototypeOf(builtIn, globalClass(type, path).prototype);
    return builtIn;
  }

  private builtIn(node: ValueNode, path: string): object {
    const { kind, type, data, items = [] } = node;
    const text = this.host.text(String(data));
    switch (kind) {
      case 'array':
        return new Array<unknown>(Number(data ?? 0));
      case 'map':
        return new Map();
      case 'set':
        return new Set();
      case 'date': {
        const name = temporalName(type);
        return name ? temporalOf(name, text, path) : new Date(text);
      }
      case 'regexp':
        return new RegExp(text.slice(1, text.lastIndexOf('/')), text.slice(text.lastIndexOf('/') + 1));
      case 'url':
        return text.startsWith('?') ? new URLSearchParams(text) : new URL(text);
      case 'boxed':
        return Object(data) as object;
      case 'error': {
        const field = (key: string) => String(node.fields?.find((each) => each.key === key)?.value);
        return type === 'global#DOMException'
          ? new DOMException(field('message'), field('name'))
          : new Error();
      }
      case 'promise': {
        let settle: ((value: unknown) => void) | undefined;
        const promise = new Promise((resolve, reject) => {
          settle = data === 'rejected' ? reject : resolve;
        });
        promise.catch(() => {});
        this.built.set(node, promise);
        settle?.(this.revive(items[0], path));
        return promise;
      }
      case 'bytes': {
        const bytes = Buffer.from(String(data), 'base64');
        const buffer =
          type === 'global#SharedArrayBuffer'
            ? new SharedArrayBuffer(bytes.length)
            : new ArrayBuffer(bytes.length);
        new Uint8Array(buffer).set(bytes);
        return type?.endsWith('ArrayBuffer') ? buffer : viewOf(type, buffer, 0, bytes.length, path);
      }
      case 'view': {
        const buffer = this.revive(items[0], `${path}.buffer`);
        if (!types.isAnyArrayBuffer(buffer)) throw new TypeError('a view needs a buffer');
        return viewOf(type, buffer, Number(items[1]), Number(items[2]), path);
      }
      default: {
        const hidden = hiddenClassOf(node);
        if (!hidden) {
          const prototype = node.fields?.at(-1);
          return emptyInstanceOf(
            prototype?.flag === 'prototype' && isNode(prototype.value) && prototype.value.data,
          );
        }
        const parts = Object.create(null) as Record<string, unknown>;
        this.fill(parts, node, path, false);
        return hidden.build(parts);
      }
    }
  }

  private fill(live: object, node: ValueNode, path: string, inPlace: boolean): void {
    const child = (value: Value, current: unknown, at: string) =>
      inPlace ? this.applyPatch(value, current, at, live) : this.revive(value, at, live);
    if (node.kind === 'array' && node.items) {
      node.items.forEach((item, at) =>
        define(live, at, child(item, ownValue(live, at), `${path}[${at}]`), true),
      );
      Reflect.defineProperty(live, 'length', { value: node.items.length });
    } else if (node.kind === 'set' && types.isSet(live)) {
      Set.prototype.clear.call(live);
      node.items?.forEach((item, at) => Set.prototype.add.call(live, this.revive(item, `${path}[${at}]`)));
    } else if (node.kind === 'map' && types.isMap(live)) {
      const current = new Map(entriesOf(live));
      Map.prototype.clear.call(live);
      node.entries?.forEach(([name, value], at) => {
        const key = this.revive(name, `${path}[key ${at}]`);
        Map.prototype.set.call(live, key, child(value, current.get(key), path + entryStep(name, at)));
      });
    }
    if (node.type === 'global#DOMException') return;
    for (const field of node.fields ?? []) this.setField(live, field, path + fieldStep(field), child);
  }

  private setField(
    live: object,
    { key: name, value, flag }: Field,
    path: string,
    child: (value: Value, current: unknown, path: string) => unknown,
  ): unknown {
    if (flag === 'private') {
      const current = this.host.getPrivate?.(live, String(name));
      return this.host.setPrivate(live, String(name), child(value, current, path), path);
    }
    if (flag === 'prototype') return Reflect.setPrototypeOf(live, Object(this.revive(value, path)) as object);
    // A unique symbol can't be named across processes, but the object may have one of that description.
    const own =
      isNode(name) && Object.getOwnPropertySymbols(live).find((each) => each.description === name.data);
    const key = own || this.revive(name, path);
    if (typeof key !== 'string' && typeof key !== 'symbol')
      throw new Unrevivable(`${path} has a damaged key.`);
    if (flag === 'removed') return Reflect.deleteProperty(live, key);
    if (flag !== 'getter' && flag !== 'setter') {
      return define(live, key, child(value, ownValue(live, key), path), flag !== 'hidden');
    }
    const side = flag === 'getter' ? 'get' : 'set';
    const accessor = child(value, Object.getOwnPropertyDescriptor(live, key)?.[side], path);
    if (typeof accessor !== 'function')
      throw new Unrevivable(`${path} has an accessor that was not recorded.`);
    return Reflect.defineProperty(live, key, { [side]: accessor, enumerable: true, configurable: true });
  }
}

function replaceIn(holder: object, old: object, value: object): void {
  for (const key of Reflect.ownKeys(holder))
    if (ownValue(holder, key) === old) Reflect.defineProperty(holder, key, { value });
}

function hasContents({ kind }: ValueNode): boolean {
  return !['opaque', 'cut', 'asLoaded', 'reference', 'symbol'].includes(kind);
}

function hiddenClassOf({ kind, type }: ValueNode): NodeClass | undefined {
  return kind === 'object' ? nodeClassAt(type) : undefined;
}

function isStorage(live: unknown): live is object {
  return (
    isObject(live) && !types.isProxy(live) && nodeClassOf(Object.getPrototypeOf(live) as object) === storage
  );
}

function temporalOf(name: string, text: string, path: string): object {
  const found = temporalClass(name);
  if (!found) throw new Unrevivable(`${path} is a Temporal.${name}, which this Node version lacks.`);
  return found.from(text);
}

function canPatch({ kind, type, data }: ValueNode, live: unknown): live is object {
  // A prototype is never patched: through one, a trace could change every object in the process.
  if (!isObject(live) || types.isProxy(live) || constructorOf(live)) return false;
  if (nodeClassAt(type) || temporalName(type) || nodeClassOf(Object.getPrototypeOf(live) as object | null))
    return false;
  if (typeof live === 'function') return kind === 'object' && type === 'Function';
  if (Array.isArray(live)) return kind === 'array' && data === undefined;
  if (types.isMap(live)) return kind === 'map';
  if (types.isSet(live)) return kind === 'set';
  if (types.isDate(live)) return kind === 'date';
  if (ArrayBuffer.isView(live))
    return kind === 'bytes' && live.byteLength === Buffer.byteLength(String(data), 'base64');
  return kind === 'object';
}

function define(owner: object, key: PropertyKey, value: unknown, enumerable: boolean): boolean {
  return (
    Reflect.defineProperty(owner, key, { value, enumerable, writable: true, configurable: true }) ||
    Reflect.defineProperty(owner, key, { value })
  );
}

function symbolOf({ type, data }: ValueNode, path: string): symbol {
  if (type === 'registered') return Symbol.for(String(data));
  if (type !== 'well-known') return Symbol(data === undefined ? undefined : String(data));
  const symbol = ownValue(Symbol, String(data));
  if (typeof symbol !== 'symbol')
    throw new Unrevivable(`${path} is Symbol.${data}, which this Node version lacks.`);
  return symbol;
}

function globalClass(type: string, path: string): new (...args: unknown[]) => object {
  const found = globalAt(type);
  if (typeof found !== 'function' || !isObject(found.prototype)) {
    throw new Unrevivable(`${path} is of the class ${type.slice(7)}, which replay can't build.`);
  }
  return found as new () => object;
}

function viewOf(
  type: string | undefined,
  buffer: ArrayBufferLike,
  offset: number,
  bytes: number,
  path: string,
): object {
  if (type === 'global#Buffer') return Buffer.from(buffer, offset, bytes);
  if (type === 'global#DataView') return new DataView(buffer, offset, bytes);
  const View = type?.startsWith('global#') && type.endsWith('Array') ? globalClass(type, path) : Uint8Array;
  return new View(buffer as ArrayBuffer, offset, bytes / Number(ownValue(View, 'BYTES_PER_ELEMENT')));
}
