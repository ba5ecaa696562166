// A callback or a collaborator is recorded by probing its own code. Wrapping it would change its identity and
// the program's stack traces.
import { Readable } from 'node:stream';
import { types } from 'node:util';
import { addTo } from '../../common/maps';
import { resolverMark } from '../../model/capture';
import { isEmitter } from '../../values/classes';
import type { StandInParts } from '../../values/copying';
import { hasManyMethods, propertiesOf } from '../../values/functions';
import { chainOf, isNative, isObject, isResolverFunction, ownerOf, ownValue } from '../../values/intrinsics';
import { memberName } from '../../values/path';
import { playedRowMark, proxyMark, proxyType } from '../../values/value';
import type { Catalog } from '../probes/catalog';
import type { Probe } from '../probes/probe';
import type { Scripts } from '../probes/scripts';
import type { Callee, FunctionProbes } from './function-probes';
import { holdsWrappers, isMessage, isMessagePrototype } from './message-members';
import type { Mocks } from './mocks';
import { validationResults } from './validation';

/** `keys` has the fields that are copied as data. */
export interface StandIn extends StandInParts {
  object: object;
  label: string;
  /** Set for a function. */
  probe?: Probe;
  callee?: Callee;
  /** As in `Needs`. */
  packageNames?: Set<string>;
  /** For a Proxy: the probe of its `get` trap, and that trap's first argument. */
  reads?: { probe: Probe; proxied: unknown };
  /** A row's columns as one of its methods was last called. */
  askedColumns?: object;
  /** Several share a probe if one piece of code made them, as in a loop over names. */
  methods: Map<Probe, Method[]>;
  /** The names of its setters. A replay keeps the assigned value as a field, so their work is none of the call's. */
  setters?: Map<Probe, string[]>;
}

export interface Method {
  fn: object;
  /** Effects go by `name`. `aliases` has it, and the names of all that can't be told from it. */
  name: string;
  aliases: string[];
  how: 'call' | 'get';
  /** Some of those are other functions. */
  hasTwins?: boolean;
}

/** What one call needs of a stand-in. */
export interface Needs {
  /** The names that the call's own code may use. If given, a field that is costly to copy needs one of them. */
  ownNames?(standIn: StandIn): Set<string>;
  /** The names that the packages which it uses may read of one of Node's objects, or of a test's fake of one. */
  packageNames?: Set<string>;
  /** It is a database's client, or a model or a row of an ORM. Each of its fields is costly. */
  isClient?: boolean;
  /** What is read of a Proxy is recorded. */
  readsProxy?: boolean;
  /** Of a row. They take the place of its fields, and of the getters for them. */
  columns?(): object;
}

interface Property {
  value?: unknown;
  get?: object;
  set?: object;
  enumerable?: boolean;
}

/** By name, the entry in `ValueNode.members`. A field that is copied has none. */
type Members = Map<string, string | undefined>;

const routerFields = ['route', '_parsedUrl'];

export class StandIns {
  constructor(
    private readonly catalog: Catalog,
    private readonly functions: FunctionProbes,
    private readonly scripts: Scripts,
    private readonly mocks: Mocks,
  ) {}

  /** Undefined where there is no code to probe, as for a WeakMap or a built-in function. */
  describe(object: object, type: string, label: string, needs: Needs = {}): StandIn | undefined {
    if (type === 'Function' && isResolverFunction(object)) {
      return {
        object,
        label,
        node: { kind: 'standIn', type, data: label + resolverMark },
        keys: [],
        methods: new Map(),
      };
    }
    const callee = type === 'Function' ? this.functions.calleeOf(object) : undefined;
    const probe = callee?.probe;
    if (type === 'Function' ? !probe && !needs.isClient : type.startsWith('global#')) return undefined;
    const standIn: StandIn = {
      object,
      label,
      node: { kind: 'standIn', type, data: label },
      keys: [],
      probe,
      callee,
      packageNames: needs.packageNames,
      columns: needs.columns,
      methods: new Map(),
    };
    if (needs.readsProxy && this.addReads(standIn)) return standIn;
    if (type === proxyType) return undefined;
    const members = this.membersOf(standIn, needs);
    this.leaveOutCostlyFields(standIn, members, needs);
    const listed = [...members.values()].filter((member) => member !== undefined);
    if (type === 'Function') listed.push(...this.signatureOf(object));
    if (needs.columns) listed.push(playedRowMark);
    if (listed.length > 0) standIn.node.members = listed.sort().join(' ');
    return standIn;
  }

  private membersOf(standIn: StandIn, needs: Needs): Members {
    const { object, node } = standIn;
    const isFunction = node.type === 'Function';
    const members: Members = new Map(Object.keys(needs.columns?.() ?? {}).map((key) => [key, undefined]));
    // The last link is Object.prototype, and a function's last but one is Function.prototype.
    const chain = chainOf(object);
    for (const link of chain.length === 1 ? chain : chain.slice(0, isFunction ? -2 : -1)) {
      for (const key of isFunction ? this.keysOfFunction(link, needs) : Reflect.ownKeys(link)) {
        const name = memberName(key);
        if (members.has(name) || name === 'constructor' || /\s/.test(name)) continue;
        // Node and packages keep much under symbols, and the workspace can read only those that it makes.
        if (typeof key === 'symbol' && !this.catalog.members.has(name)) continue;
        members.set(name, this.member(standIn, link, key, needs));
      }
    }
    // Its methods only ever run on the messages that inherit them.
    if (isMessagePrototype(object)) standIn.methods.clear();
    return members;
  }

  private leaveOutCostlyFields(standIn: StandIn, members: Members, needs: Needs): void {
    const { object, node, keys } = standIn;
    const areAllCostly = node.type === 'Function' || needs.isClient;
    const isWrapped = chainOf(object).some(holdsWrappers);
    const named = keys.filter((key) => typeof key === 'string');
    const costly = named.filter((key) => areAllCostly || isCostlyField(object, key, isWrapped));
    const used = costly.length > 0 ? needs.ownNames?.(standIn) : undefined;
    for (const key of costly)
      if (needs.columns || (used?.has(key) === false && !needs.packageNames?.has(key))) members.set(key, key);
    standIn.keys = keys.filter((key) => members.get(memberName(key)) === undefined);
  }

  private addReads(standIn: StandIn): boolean {
    const { get, target } = this.functions.proxies.trapsOf(standIn.object) ?? {};
    const probe = get && this.functions.probeOf(get);
    if (!probe) return false;
    standIn.reads = { probe, proxied: target };
    standIn.node.members = proxyMark;
    return true;
  }

  /** Whether a method of this name is workspace code. */
  isOfWorkspace(name: string, fn: object): boolean {
    const isKnown = this.catalog.callees.has(name) && !types.isProxy(fn);
    const location = isKnown ? this.scripts.find(fn)?.location : undefined;
    return !!location && this.catalog.covers(location);
  }

  /** A function that serves as an object may hide some of its methods, as Knex does `raw` and `transaction`. A class hides all. */
  private keysOfFunction(fn: object, { isClient }: Needs): string[] {
    if (!(isClient ?? hasManyMethods(fn)) || this.mocks.has(fn)) return Object.keys(fn);
    return propertiesOf(fn).filter((key) => typeof key === 'string');
  }

  /** A router tells handlers apart by these. */
  private signatureOf(fn: object): string[] {
    return ['length', 'name'].flatMap((key) => {
      const value = this.catalog.members.has(key) && ownValue(fn, key);
      const isPlain = typeof value === 'string' || typeof value === 'number';
      return isPlain && value ? `.${key}=${String(value).replace(/\s/g, '+')}` : [];
    });
  }

  private addSetter(standIn: StandIn, name: string, setter: object): void {
    const probe = this.functions.probeOf(setter);
    if (!probe) return;
    standIn.setters ??= new Map();
    addTo(standIn.setters, probe, name);
  }

  /** Decides what becomes of one property, and returns its entry in `ValueNode.members`, if it has one. */
  private member(standIn: StandIn, owner: object, key: string | symbol, needs: Needs): string | undefined {
    const name = memberName(key);
    // `for await` reads a stream through `read`, `await` calls `then`, and `JSON.stringify` a row's `toJSON`.
    const isImplied =
      name === 'then' ||
      name === validationResults ||
      (name === 'toJSON' && !!needs.columns) ||
      (name === 'read' && owner === Readable.prototype);
    const isNamed = isImplied || this.catalog.members.has(name) || !!needs.packageNames?.has(name);
    if (!isNamed && name.startsWith('_')) return undefined;
    const { value, get, set, enumerable }: Property = Object.getOwnPropertyDescriptor(owner, key) ?? {};
    // As in `req[source]`.
    const mayBeComputed = owner === standIn.object && !get && this.catalog.possibleKeys.has(name);
    const isUsed = isNamed || (mayBeComputed && !needsProbes(value));
    if (holdsWrappers(owner)) return get ? name : `${name}()`;
    if (set && this.catalog.writtenMembers.has(name)) this.addSetter(standIn, name, set);
    if (isUsed && typeof value === 'function' && !this.mocks.has(value) && hasManyMethods(value)) {
      standIn.keys.push(key);
      return undefined;
    }
    // Mocks share their code, and only as functions of their own can they be told apart. A bound one has another `this`.
    const standsAlone = (fn: object): boolean =>
      this.mocks.has(fn) || this.functions.isBoundElsewhere(fn, owner);
    const isMethod =
      typeof value === 'function' && !(isUsed && owner === standIn.object && standsAlone(value));
    const fn = isMethod ? value : get;
    const probe = isUsed && fn ? this.functions.probeOf(fn) : undefined;
    if (probe && fn) {
      const how = isMethod ? 'call' : 'get';
      const method = addMethod(standIn, probe, { fn, name, aliases: [name], how }, enumerable);
      if (method.name !== name) return `${name}=${method.name}${isMethod ? '()' : ''}`;
    } else if (isUsed && !isMethod && !get && (owner === standIn.object || enumerable || !isObject(value))) {
      // A response inherits its `statusCode` until one is set, and a Fastify plugin's instance its decorations.
      standIn.keys.push(key);
      return undefined;
    }
    return isMethod ? `${name}()` : name;
  }
}

/** Gives the method by whose name the new one's effects go. */
function addMethod({ methods }: StandIn, probe: Probe, added: Method, isEnumerable = false): Method {
  // V8 finds the name of a frame among the enumerable properties of its receiver, as the one that holds its function.
  const isOwnCode = !types.isProxy(added.fn) && !isNative(added.fn);
  const showsName = isEnumerable && isOwnCode && probe.node.type !== 'ArrowFunctionExpression';
  const known = methods.get(probe)?.find(({ fn }) => fn === added.fn || !showsName);
  if (!known) addTo(methods, probe, added);
  known?.aliases.push(added.name);
  if (known && known.fn !== added.fn) known.hasTwins = true;
  return known ?? added;
}

function needsProbes(value: unknown): boolean {
  return typeof value === 'function' || (isObject(value) && isEmitter(value));
}

/** A function needs a probe. A message also holds other messages, and what its router has parsed and matched. */
function isCostlyField(object: object, key: string, isOfMessage: boolean): boolean {
  const value = ownValue(ownerOf(object, key), key);
  if (typeof value === 'function') return true;
  return isOfMessage && isObject(value) && (isMessage(value) || routerFields.includes(key));
}
