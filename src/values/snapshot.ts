import { types } from 'node:util';
import { classifier, localClass, type ClassInfo } from './classes';
import { chosenParentOf, isConstructor, propertiesOf, withProperties, type InnerFunction } from './functions';
import * as read from './intrinsics';
import { nodeClassOf, nodeObjectPartsOf } from './node-objects';
import { entryStep, fieldStep } from './path';
import { isBookkeeping, marksElement } from './react';
import { temporalText } from './temporal';
import {
  defaultValueLimits,
  nameOf,
  type Field,
  type Roots,
  type Value,
  type ValueLimits,
  type ValueNode,
} from './value';
import { joinViews, type View } from './views';
import { isResponse, partsOfResponse } from './web';

/** What a snapshot can't learn from a value alone. The agent and the replay worker each supply their own. */
export interface Copying {
  limits: ValueLimits;
  classOf(prototype: object, instance: object): ClassInfo;
  /** Copy the prototypes that have no address, so that the instances can be revived. */
  prototypes?: boolean;
  /** A node to use instead of a copy, such as a reference. */
  substitute?(value: object, path: string): ValueNode | undefined;
  /**
   * The node for a function or a live object, and the own fields to copy into it. Without one, the value
   * becomes a labelled placeholder.
   */
  standIn?(value: object, type: string, path: string): { node: ValueNode; keys: string[] } | undefined;
  /** Whether an object is live although its class is not. */
  isLive?(value: object): boolean;
  /** Nothing for a function that its module or a package made. */
  innerFunction?(fn: object): InnerFunction | undefined;
  /** As in `ValueNode.is`. */
  anchorOf?(value: object | symbol): string | undefined;
  privatesOf?(value: object): [string, unknown][];
  settlementOf?(promise: object): Settlement;
  /** Makes a string portable. */
  text?(text: string): string;
}

export interface Settlement {
  state: 'pending' | 'resolved' | 'rejected';
  value?: unknown;
}

export const plainCopying: Copying = { limits: defaultValueLimits, classOf: classifier(localClass) };

const wellKnownSymbols = new Map(
  Object.getOwnPropertyNames(Symbol).map((key) => [Reflect.get(Symbol, key) as unknown, key]),
);
// Node's bookkeeping on emitters and errors, which differs between its versions.
const nodeSymbols = new Set(['kCapture', 'shapeMode', 'kIsNodeError']);

/** Copies values without running any of their code. One copier makes one graph. */
export class Copier {
  /** The path at which each object and unique symbol was first met. */
  readonly paths = new Map<object | symbol, string>();
  /** The objects whose contents were copied, in full or as a stand-in's fields. */
  readonly copied: object[] = [];
  wasCut = false;
  private readonly nodes = new Map<object | symbol, ValueNode>();
  private readonly views = new Map<object, View[]>();
  /** Anchors that follow from a parent's. They are written only on a node that is also reached another way. */
  private readonly implied = new Map<ValueNode, string>();
  private within = { anchor: '', path: '' };
  private valuesLeft: number;
  private bytesLeft: number;

  constructor(private readonly host: Copying) {
    this.valuesLeft = host.limits.values;
    this.bytesLeft = host.limits.bytes * 4;
  }

  /** How many values it has copied. */
  get size(): number {
    return this.host.limits.values - this.valuesLeft;
  }

  /** `prefix` replaces the root's name in paths. */
  roots(values: Record<string, unknown>, prefix?: string): Roots {
    const roots: Roots = {};
    for (const name of Object.keys(values)) roots[name] = this.copy(values[name], prefix ?? name, 0);
    for (const [buffer, views] of this.views) joinViews(buffer, this.nodes.get(buffer), views);
    this.views.clear();
    return roots;
  }

  private copy(value: unknown, path: string, depth: number): Value {
    this.valuesLeft--;
    if (typeof value === 'string') {
      if (!this.spend(value.length)) return this.cutBytes(`a string of ${value.length} characters`);
      return this.host.text ? this.host.text(value) : value;
    }
    if (typeof value !== 'symbol' && !read.isObject(value)) return value as Value;
    const seen = this.nodes.get(value);
    if (seen) return this.implied.has(seen) ? Object.assign(seen, { is: this.implied.get(seen) }) : seen;
    if (depth > this.host.limits.depth) return this.cut('a value', `${this.host.limits.depth} levels`);

    const node: ValueNode = { kind: 'object' };
    this.nodes.set(value, node);
    this.paths.set(value, path);
    const outer = this.within;
    const anchor = this.host.anchorOf?.(value);
    if (anchor === outer.anchor + path.slice(outer.path.length)) this.implied.set(node, anchor);
    else if (anchor) node.is = anchor;
    if (anchor) this.within = { anchor, path };
    if (typeof value === 'symbol') describeSymbol(value, node);
    else this.fill(value, node, path, depth + 1);
    this.within = outer;
    return node;
  }

  private fill(value: object, node: ValueNode, path: string, depth: number): unknown {
    const substitute = this.host.substitute?.(value, path);
    if (typeof value === 'function' && this.fillInner(value, node, substitute, path, depth)) return;
    if (substitute) return Object.assign(node, substitute);
    if (typeof value === 'function') return this.fillLive(value, node, 'Function', path, depth);
    if (types.isProxy(value)) return Object.assign(node, { kind: 'opaque', data: 'a Proxy' });

    const prototype = Object.getPrototypeOf(value) as object | null;
    const info: ClassInfo = prototype ? this.host.classOf(prototype, value) : { type: 'null' };
    if (info.type && this.fillHidden(value, node, info.type, path, depth)) return;
    if (info.dataKey) return this.fillRow(value, node, info, path, depth);
    if (info.live || this.host.isLive?.(value) || (info.foreign && this.holdsLive(value, 2))) {
      return this.fillLive(value, node, info.type ?? 'local#Object', path, depth);
    }
    if (
      info.thenable &&
      !info.client &&
      !types.isPromise(value) &&
      this.host.standIn?.(value, info.type ?? 'local#Object', path)
    )
      return this.fillLive(value, node, info.type ?? 'local#Object', path, depth);
    if (info.client) return Object.assign(node, connected(info));
    if (info.type) node.type = info.type;
    const keys = this.fillContents(value, node, path, depth);
    if (node.kind === 'cut') return;
    if (keys.length > Math.max(0, this.valuesLeft))
      return this.cutValues(node, `an object of ${keys.length} keys`);
    this.copied.push(value);

    for (const key of keys) this.addField(value, key, node, path, depth);
    if (info.privates) {
      for (const [key, field] of this.host.privatesOf?.(value) ?? []) {
        (node.fields ??= []).push({ key, value: this.copy(field, `${path}.${key}`, depth), flag: 'private' });
      }
    }
    if (prototype && info.type?.startsWith('local#') && this.host.prototypes) {
      (node.fields ??= []).push({ key: '', value: this.copy(prototype, path, depth), flag: 'prototype' });
    }
    if (!Object.isExtensible(value) && !types.isModuleNamespaceObject(value)) {
      node.lock = Object.isFrozen(value) ? 'frozen' : Object.isSealed(value) ? 'sealed' : 'closed';
    }
  }

  /** Copies what a built-in keeps in internal slots, and returns the own keys that are left to copy. */
  private fillContents(value: object, node: ValueNode, path: string, depth: number): (string | symbol)[] {
    if (Array.isArray(value)) return this.fillArray(value, node, path, depth);
    if (types.isArrayBufferView(value) || types.isAnyArrayBuffer(value)) return this.fillBytes(value, node);
    const keys = Reflect.ownKeys(value);
    const without = (...names: string[]) => keys.filter((key) => !names.includes(key as string));
    const become = (kind: ValueNode['kind'], data?: ValueNode['data']) => Object.assign(node, { kind, data });

    if (types.isMap(value)) {
      const size = read.mapSize(value);
      if (size * 2 > this.valuesLeft) return this.cutValues(node, `a Map of ${size} entries`);
      become('map').entries = read.entriesOf(value).map(([key, entry], position) => {
        const keyCopy = this.copy(key, `${path}[key ${position}]`, depth);
        return [keyCopy, this.copy(entry, path + entryStep(keyCopy, position), depth)];
      });
    } else if (types.isSet(value)) {
      const size = read.setSize(value);
      if (size > this.valuesLeft) return this.cutValues(node, `a Set of ${size} items`);
      become('set').items = read.membersOf(value).map((item, at) => this.copy(item, `${path}[${at}]`, depth));
    } else if (types.isDate(value)) {
      become('date', Number.isNaN(read.timeOf(value)) ? 'Invalid Date' : read.isoOf(value));
      // A fake clock puts it on each of its dates.
      if (!node.type) return without('constructor');
    } else if (types.isRegExp(value)) {
      become('regexp', read.regExpText(value));
      return read.ownValue(value, 'lastIndex') === 0 ? without('lastIndex') : keys;
    } else if (node.type === 'global#DOMException') {
      const inherited = (key: string) =>
        Reflect.get(Object.getPrototypeOf(value) as object, key, value) as string;
      become('error').fields = ['name', 'message'].map((key) => ({
        key,
        value: inherited(key),
        flag: 'hidden',
      }));
      return [];
    } else if (types.isNativeError(value)) {
      // Even the descriptor of `stack` can run Error.prepareStackTrace.
      become('error');
      const isInternal = (key: string | symbol) =>
        String(key)[0] === '_' && !Object.prototype.propertyIsEnumerable.call(value, key);
      return without('stack', 'toString').filter((key) => !isInternal(key));
    } else if (types.isPromise(value)) {
      const { state, value: settled } = this.host.settlementOf?.(value) ?? { state: 'pending' };
      become('promise', state).items = state === 'pending' ? [] : [this.copy(settled, path, depth)];
      return [];
    } else if (types.isBoxedPrimitive(value)) {
      const data = read.unbox(value);
      become(data === undefined ? 'opaque' : 'boxed', data ?? 'a boxed symbol');
      return typeof data === 'string' ? keys.slice(data.length).filter((key) => key !== 'length') : keys;
    } else if (node.type) {
      const text = urlText(value);
      if (text !== undefined) become('url', this.host.text?.(text) ?? text);
      if (text !== undefined) return keys.filter((key) => typeof key === 'string');
      // A prototype that is copied for its methods, or an error made without `new Error`.
      if (read.inheritsError(value)) return without('stack');
    }
    if (keys[0] === '$$typeof' && marksElement(read.ownValue(value, '$$typeof')))
      return keys.filter((key) => !isBookkeeping(key));
    const constructor = read.constructorOf(value);
    // Instances reach the constructor that a factory made through their prototype alone.
    return constructor && !this.host.innerFunction?.(constructor)?.address ? without('constructor') : keys;
  }

  private fillArray(array: unknown[], node: ValueNode, path: string, depth: number): (string | symbol)[] {
    const { length } = array;
    // Listing the keys of a huge array is slow, unless it is mostly holes.
    if (length > this.valuesLeft && [1, 2, 3].some((part) => Object.hasOwn(array, (length >> 2) * part))) {
      return this.cutValues(node, `an array of ${length} items`);
    }
    node.kind = 'array';
    const keys = Reflect.ownKeys(array);
    const items = keys[length] === 'length' ? keys.slice(0, length) : undefined;
    const descriptors = items?.map((key) => Object.getOwnPropertyDescriptor(array, key)!);
    if (descriptors?.every((descriptor) => 'value' in descriptor)) {
      node.items = descriptors.map(({ value }, at) => this.copy(value, `${path}[${at}]`, depth));
      return keys.slice(length + 1);
    }
    node.data = length;
    return keys.filter((key) => key !== 'length');
  }

  private fillBytes(value: object, node: ValueNode): [] {
    const bytes = read.bytesOf(value);
    if (!this.spend(bytes.length)) {
      Object.assign(node, this.cutBytes(`${bytes.length} bytes`));
      return [];
    }
    Object.assign(node, { kind: 'bytes', data: bytes.toString('base64') });
    if (types.isArrayBufferView(value)) {
      const [buffer] = read.extentOf(value);
      if (!this.views.has(buffer)) this.views.set(buffer, []);
      this.views.get(buffer)!.push({ node, view: value });
    }
    return [];
  }

  private addField(owner: object, key: string | symbol, node: ValueNode, path: string, depth: number): void {
    if (typeof key === 'symbol' && nodeSymbols.has(key.description ?? '')) return;
    let descriptor: PropertyDescriptor | undefined;
    try {
      descriptor = Object.getOwnPropertyDescriptor(owner, key);
    } catch {
      // An export of a module that is still loading.
    }
    if (!descriptor) return;
    const name = typeof key === 'string' ? key : (this.copy(key, `${path}[key]`, depth) as ValueNode);
    const add = (value: unknown, flag?: Field['flag']) => {
      const field: Field = { key: name, value: this.copy(value, path + fieldStep({ key: name }), depth) };
      if (flag) field.flag = flag;
      (node.fields ??= []).push(field);
    };
    if ('value' in descriptor) return add(descriptor.value, descriptor.enumerable ? undefined : 'hidden');
    if (descriptor.get) add(descriptor.get, 'getter');
    if (descriptor.set) add(descriptor.set, 'setter');
  }

  /** Copies an inner function that serves as an object too. False for any other, and for one that is played back. */
  private fillInner(
    fn: object,
    node: ValueNode,
    known: ValueNode | undefined,
    path: string,
    depth: number,
  ): boolean {
    const { host } = this;
    if (!host.innerFunction || types.isProxy(fn) || (known && known.kind !== 'reference')) return false;
    const [keys, parent, constructs] = [propertiesOf(fn), chosenParentOf(fn), isConstructor(fn)];
    const inner = (keys.length > 0 || parent || constructs) && host.innerFunction(fn);
    if (!inner) return false;
    if (known) Object.assign(node, known);
    else if (host.prototypes) {
      // A stand-in can't make instances, so a constructor is rebuilt with the variables that it closes over.
      if (!constructs || !inner.address) return false;
      Object.assign(node, { kind: 'reference', data: inner.address });
      node.entries = inner
        .closure?.()
        .map(([name, value]) => [name, this.copy(value, `${path}[closure ${name}]`, depth)]);
    } else if (host.standIn?.(fn, 'Function', path)) return false;
    else Object.assign(node, { kind: 'opaque', data: 'a function' });
    Object.assign(node, { type: 'Function', members: withProperties });
    this.copied.push(fn);
    for (const key of keys) this.addField(fn, key, node, path, depth);
    if (!host.prototypes) return true;
    if (constructs) this.addField(fn, 'prototype', node, path, depth);
    if (parent)
      (node.fields ??= []).push({ key: '', value: this.copy(parent, path, depth), flag: 'prototype' });
    return true;
  }

  /** Copies a value of Temporal, or of one of Node's classes that show their state through methods alone. */
  private fillHidden(value: object, node: ValueNode, type: string, path: string, depth: number): boolean {
    const text = temporalText(value, type);
    if (text !== undefined) {
      Object.assign(node, { kind: 'date', type, data: text });
      return true;
    }
    const { host } = this;
    const known = nodeClassOf(Object.getPrototypeOf(value) as object);
    if (!known) return false;
    const privatesOf = (object: object) => host.privatesOf?.(object) ?? [];
    const parts = nodeObjectPartsOf(known, value, {
      privatesOf,
      limit: host.limits.bytes,
      isInput: !!host.prototypes,
    });
    if (!parts) return false;
    node.type = known.type;
    this.copied.push(value);
    for (const key of Object.keys(parts)) this.addField(parts, key, node, path, depth);
    return true;
  }

  private fillRow(row: object, node: ValueNode, info: ClassInfo, path: string, depth: number): void {
    const columns = read.ownValue(row, info.dataKey ?? '');
    // Only what will be revived is copied with its prototypes.
    if (this.host.prototypes || !read.isObject(columns)) return void Object.assign(node, connected(info));
    node.type = info.type;
    this.copied.push(columns);
    for (const key of Object.keys(columns)) this.addField(columns, key, node, path, depth);
  }

  private fillLive(value: object, node: ValueNode, type: string, path: string, depth: number): void {
    const standIn = this.host.standIn?.(value, type, path);
    if (!standIn && type !== 'Function' && isResponse(value)) {
      const parts = partsOfResponse(value, (object) => this.host.privatesOf?.(object) ?? []);
      node.type = 'node:#Response';
      for (const key of Object.keys(parts)) this.addField(parts, key, node, path, depth);
      return;
    }
    const label = type === 'Function' ? 'a function' : withArticle(nameOf(type));
    Object.assign(node, standIn?.node ?? { kind: 'opaque', type, data: label });
    if (!standIn || (standIn.keys.length === 0 && type === 'Function')) return;
    this.copied.push(value);
    for (const key of standIn.keys) this.addField(value, key, node, path, depth);
  }

  private holdsLive(value: object, levels: number): boolean {
    if (Array.isArray(value) || types.isArrayBufferView(value) || types.isNativeError(value)) return false;
    return Object.keys(value).some((key) => {
      const field = read.ownValue(value, key);
      if (typeof field !== 'object' || field === null || types.isProxy(field)) return false;
      const prototype = Object.getPrototypeOf(field) as object | null;
      if (prototype && this.host.classOf(prototype, field).live) return true;
      return levels > 1 && this.holdsLive(field, levels - 1);
    });
  }

  private spend(bytes: number): boolean {
    if (bytes > this.host.limits.bytes || bytes > this.bytesLeft) return false;
    this.bytesLeft -= bytes;
    return true;
  }

  private cut(what: string, limit: string): ValueNode {
    this.wasCut = true;
    return { kind: 'cut', data: `${what}, past the limit of ${limit}` };
  }

  private cutBytes(what: string): ValueNode {
    return this.cut(what, `${this.host.limits.bytes} bytes`);
  }

  private cutValues(node: ValueNode, what: string): [] {
    const cut = this.cut(what, `${this.host.limits.values} values`);
    Object.assign(node, cut, { items: undefined, entries: undefined });
    return [];
  }
}

export function snapshot(values: Record<string, unknown>, host: Copying = plainCopying): Roots {
  return new Copier(host).roots(values);
}

function describeSymbol(symbol: symbol, node: ValueNode): void {
  node.kind = 'symbol';
  node.data = wellKnownSymbols.get(symbol) ?? symbol.description;
  if (wellKnownSymbols.has(symbol)) node.type = 'well-known';
  else if (Symbol.keyFor(symbol) !== undefined) node.type = 'registered';
}

function urlText(value: object): string | undefined {
  const chain = read.chainOf(value);
  try {
    if (chain.includes(URL.prototype)) return read.hrefOf(value);
    if (chain.includes(URLSearchParams.prototype)) return `?${read.queryOf(value)}`;
  } catch {
    // It inherits from the class without being an instance.
  }
  return undefined;
}

function connected({ type = 'local#Object' }: ClassInfo): ValueNode {
  return { kind: 'opaque', type, data: `${withArticle(nameOf(type))} that is tied to a connection` };
}

function withArticle(name: string): string {
  return `${/^[AEIO]/.test(name) ? 'an' : 'a'} ${name}`;
}
