import { types } from 'node:util';
import { addTo } from '../common/maps';
import { classifier, localClass, type ClassInfo } from './classes';
import type { Copying, GraphBuilder } from './copying';
import * as read from './intrinsics';
import { entryStep, fieldStep } from './path';
import { isBookkeeping, marksElement } from './react';
import { fillInnerFunction } from './snapshot-functions';
import { fillHiddenState } from './snapshot-hidden-state';
import { fillConnected, fillHandle, fillLive, fillRow, holdsLive } from './snapshot-live';
import { defaultValueLimits, proxyType, type Field, type Roots, type Value, type ValueNode } from './value';
import { joinViews, type View } from './views';

export const plainCopying: Copying = { limits: defaultValueLimits, classOf: classifier(localClass) };

const wellKnownSymbols = new Map(
  Object.getOwnPropertyNames(Symbol).map((key) => [Reflect.get(Symbol, key) as unknown, key]),
);
// Node's bookkeeping on emitters and errors, which differs between its versions.
const nodeSymbols = new Set(['kCapture', 'shapeMode', 'kIsNodeError']);

/** Copies values without running any of their code. One copier makes one graph. */
export class Copier implements GraphBuilder {
  /** The path at which each object and unique symbol was first met. */
  readonly paths = new Map<object | symbol, string>();
  readonly copied: object[] = [];
  wasCut = false;
  private readonly nodes = new Map<object | symbol, ValueNode>();
  private readonly views = new Map<object, View[]>();
  /**
   * Values of `ValueNode.is` that follow from the parent's. One is written only if its node is also reached another
   * way.
   */
  private readonly implied = new Map<ValueNode, string>();
  private within = { anchor: '', path: '' };
  private valuesLeft: number;
  private bytesLeft: number;

  constructor(readonly host: Copying) {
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

  copy(value: unknown, path: string, depth: number): Value {
    this.valuesLeft--;
    if (typeof value === 'string') {
      if (!this.spend(value.length)) return this.cutBytes(`a string of ${value.length} characters`);
      return this.host.text ? this.host.text(value) : value;
    }
    if (typeof value !== 'symbol' && !read.isObject(value)) return value as Value;
    const seen = this.nodes.get(value);
    if (seen) {
      if (this.implied.has(seen)) seen.is = this.implied.get(seen);
      return seen;
    }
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
    if (typeof value === 'function' && fillInnerFunction(this, value, node, substitute, path, depth)) return;
    if (substitute) return Object.assign(node, substitute);
    if (typeof value === 'function') return fillLive(this, value, node, 'Function', path, depth);
    if (types.isProxy(value))
      return Object.assign(
        node,
        this.host.standIn?.(value, proxyType, path)?.node ?? { kind: 'opaque', data: 'a Proxy' },
      );

    const prototype = Object.getPrototypeOf(value) as object | null;
    const info: ClassInfo = prototype ? this.host.classOf(prototype, value) : { type: 'null' };
    if (info.type && fillHiddenState(this, value, node, info.type, path, depth)) return;
    if (info.dataKey) return fillRow(this, value, node, info, path, depth);
    if (fillHandle(this, value, node, info, path, depth)) return;
    if (this.isLive(value, info, path))
      return fillLive(this, value, node, info.type ?? 'local#Object', path, depth);
    if (info.client) return fillConnected(node, info);
    if (info.type) node.type = info.type;
    const keys = this.fillContents(value, node, path, depth);
    if (node.kind === 'cut') return;
    if (keys.length > Math.max(0, this.valuesLeft))
      return this.cutValues(node, `an object of ${keys.length} keys`);
    this.copied.push(value);

    for (const key of keys) this.addField(value, key, node, path, depth);
    if (info.privates) {
      for (const [key, field] of this.host.privatesOf?.(value) ?? []) {
        node.fields ??= [];
        node.fields.push({ key, value: this.copy(field, `${path}.${key}`, depth), flag: 'private' });
      }
    }
    if (prototype && info.type?.startsWith('local#') && this.host.prototypes) {
      this.addPrototype(prototype, node, path, depth);
    }
    if (!Object.isExtensible(value) && !types.isModuleNamespaceObject(value)) {
      node.lock = Object.isFrozen(value) ? 'frozen' : Object.isSealed(value) ? 'sealed' : 'closed';
    }
  }

  private isLive(value: object, info: ClassInfo, path: string): boolean {
    const { host } = this;
    if (info.live || host.isLive?.(value, info, path) || (info.foreign && holdsLive(host, value, 2)))
      return true;
    // A thenable that is no promise, such as a query builder, does its work when it is awaited.
    const mayBePlayed = info.client ? host.playsClient?.(value) : info.thenable && !types.isPromise(value);
    return !!mayBePlayed && host.standIn?.(value, info.type ?? 'local#Object', path) !== undefined;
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
      // A test's fake clock puts an own `constructor` on each of its dates.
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
      if (text !== undefined) {
        become('url', this.host.text?.(text) ?? text);
        return keys.filter((key) => typeof key === 'string');
      }
      // Something that only inherits from Error has a `stack` that must be left out too.
      if (read.inheritsError(value)) return without('stack');
    }
    if (keys[0] === '$$typeof' && marksElement(read.ownValue(value, '$$typeof')))
      return keys.filter((key) => !isBookkeeping(key));
    const constructor = read.constructorOf(value);
    // A prototype's `constructor` is kept only if a factory made it, since a replay can then reach it in no other
    // way.
    return constructor && !this.host.innerFunction?.(constructor)?.address ? without('constructor') : keys;
  }

  private fillArray(array: unknown[], node: ValueNode, path: string, depth: number): (string | symbol)[] {
    const { length } = array;
    // Listing the keys of a huge array is slow. Three samples tell whether it is dense, and so past the limit anyway.
    if (length > this.valuesLeft && [1, 2, 3].some((part) => Object.hasOwn(array, (length >> 2) * part))) {
      return this.cutValues(node, `an array of ${length} items`);
    }
    node.kind = 'array';
    const keys = Reflect.ownKeys(array);
    const items = keys[length] === 'length' ? keys.slice(0, length) : undefined;
    const descriptors = items?.map((key) => Object.getOwnPropertyDescriptor(array, key));
    if (descriptors?.every((descriptor) => descriptor && 'value' in descriptor)) {
      node.items = descriptors.map((item, at) => this.copy(item?.value, `${path}[${at}]`, depth));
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
      addTo(this.views, buffer, { node, view: value });
    }
    return [];
  }

  addField(owner: object, key: string | symbol, node: ValueNode, path: string, depth: number): void {
    if (typeof key === 'symbol' && nodeSymbols.has(key.description ?? '')) return;
    let descriptor: PropertyDescriptor | undefined;
    try {
      descriptor = Object.getOwnPropertyDescriptor(owner, key);
    } catch {
      // Reading an export of a module that is still loading throws.
    }
    if (!descriptor) return;
    const name = typeof key === 'string' ? key : (this.copy(key, `${path}[key]`, depth) as ValueNode);
    const add = (value: unknown, flag?: Field['flag']) => {
      const field: Field = { key: name, value: this.copy(value, path + fieldStep({ key: name }), depth) };
      if (flag) field.flag = flag;
      node.fields ??= [];
      node.fields.push(field);
    };
    if ('value' in descriptor) return add(descriptor.value, descriptor.enumerable ? undefined : 'hidden');
    if (descriptor.get) add(descriptor.get, 'getter');
    if (descriptor.set) add(descriptor.set, 'setter');
  }

  addPrototype(prototype: object, node: ValueNode, path: string, depth: number): void {
    node.fields ??= [];
    node.fields.push({ key: '', value: this.copy(prototype, path, depth), flag: 'prototype' });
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
