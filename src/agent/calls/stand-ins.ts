// A callback or a collaborator is recorded by probing its own code. Wrapping it would change its identity and
// the program's stack traces.
import { Readable } from 'node:stream';
import { types } from 'node:util';
import { resolverMark } from '../../model/capture';
import { isConstructor } from '../../values/functions';
import type { Inspector } from '../../values/inspector';
import {
  chainOf,
  functionName,
  isNative,
  isResolverFunction,
  ownerOf,
  ownValue,
} from '../../values/intrinsics';
import type { ValueNode } from '../../values/value';
import type { Catalog } from '../probes/catalog';
import type { Probe } from '../probes/probe';
import type { Scripts } from '../probes/scripts';
import type { Mocks } from './mocks';

/** How a function shows in the probe of its code, which other functions may share. */
export interface Callee {
  probe: Probe;
  /** The values of `Probe.marks`. */
  marks: unknown[];
  /** The arguments that binding puts first. */
  bound: unknown[];
  /** The probe is on the `apply` trap of a Proxy, whose third argument holds those of the call. */
  isTrap?: boolean;
}

export interface StandIn {
  object: object;
  label: string;
  node: ValueNode;
  /** The fields that are copied as data. */
  keys: string[];
  /** Set for a function. */
  probe?: Probe;
  callee?: Callee;
  /** Effects go by `name`. `aliases` has it, and every other name of the same code. */
  methods: Map<Probe, { name: string; aliases: string[]; how: 'call' | 'get' }>;
}

const leastMethods = 5;
/** Where express-validator keeps what `validationResult(req)` gives. */
const validationResults = 'express-validator#contexts';

export class StandIns {
  constructor(
    private readonly catalog: Catalog,
    private readonly inspector: Inspector,
    private readonly scripts: Scripts,
    private readonly mocks: Mocks,
  ) {}

  /**
   * Undefined where there is no code to probe, as for a WeakMap or a built-in function. `namesUsed` gives the names
   * that one call may use. A function's fields, and fields that hold a function, are then copied only for those.
   */
  describe(
    object: object,
    type: string,
    label: string,
    namesUsed?: (standIn: StandIn) => Set<string>,
  ): StandIn | undefined {
    if (type === 'Function' && isResolverFunction(object)) {
      return {
        object,
        label,
        node: { kind: 'standIn', type, data: label + resolverMark },
        keys: [],
        methods: new Map(),
      };
    }
    const callee = type === 'Function' ? this.calleeOf(object) : undefined;
    const probe = callee?.probe;
    if (type === 'Function' ? !probe : type.startsWith('global#')) return undefined;
    const standIn: StandIn = {
      object,
      label,
      node: { kind: 'standIn', type, data: label },
      keys: [],
      probe,
      callee,
      methods: new Map(),
    };
    const members = new Map<string, string | undefined>();
    // The last link is Object.prototype, and a function's last but one is Function.prototype.
    const chain = chainOf(object);
    for (const link of chain.length === 1 ? chain : chain.slice(0, probe ? -2 : -1)) {
      for (const name of link === object || !probe ? Object.getOwnPropertyNames(link) : Object.keys(link)) {
        const isOwnOfFunction = probe && !Object.prototype.propertyIsEnumerable.call(link, name);
        if (members.has(name) || name === 'constructor' || /\s/.test(name) || isOwnOfFunction) continue;
        members.set(name, this.member(standIn, link, name));
      }
    }
    const costly = standIn.keys.filter(
      (key) => probe || typeof ownValue(ownerOf(object, key), key) === 'function',
    );
    const used = costly.length > 0 ? namesUsed?.(standIn) : undefined;
    for (const key of costly) if (used?.has(key) === false) members.set(key, key);
    standIn.keys = standIn.keys.filter((key) => members.get(key) === undefined);
    const listed = [...members.values()].filter((member) => member !== undefined);
    if (probe) listed.push(...this.signatureOf(object));
    if (listed.length > 0) standIn.node.members = listed.sort().join(' ');
    return standIn;
  }

  probeOf(fn: object): Probe | undefined {
    if (types.isProxy(fn) || isNative(fn)) {
      const target =
        types.isProxy(fn) || functionName(fn).startsWith('bound ') ? this.inspector.targetOf(fn) : undefined;
      return typeof target === 'function' ? this.probeOf(target) : undefined;
    }
    const location = this.scripts.find(fn)?.location;
    if (!location) return undefined;
    const { catalog } = this;
    if (catalog.covers(location)) return catalog.probeAt(location);
    const probe = this.scripts.foreignProbe(fn, location);
    if (probe && !probe.isArmed && this.mocks.isOfLibrary(fn))
      probe.marks ??= this.mocks.marksOf(fn).map(([name]) => name);
    return probe;
  }

  /** A router tells handlers apart by these. */
  private signatureOf(fn: object): string[] {
    return ['length', 'name'].flatMap((key) => {
      const value = this.catalog.members.has(key) && ownValue(fn, key);
      const isPlain = typeof value === 'string' || typeof value === 'number';
      return isPlain && value ? `.${key}=${String(value).replace(/\s/g, '+')}` : [];
    });
  }

  private calleeOf(fn: object): Callee | undefined {
    const { inspector } = this;
    const trap = this.mocks.trapOf(fn);
    const code = trap ?? fn;
    const probe = this.probeOf(code);
    if (!probe) return undefined;
    const isWrapped = types.isProxy(code) || isNative(code);
    const visible = probe.marks && !isWrapped ? inspector.namedVariablesAround(code) : [];
    const marks = (probe.marks ?? []).flatMap(
      (name) => visible.find(([each]) => each === name)?.slice(1) ?? [],
    );
    return { probe, marks, bound: isWrapped ? this.boundTo(code) : [], isTrap: trap !== undefined };
  }

  private isBoundElsewhere(fn: object, owner: object): boolean {
    const isBound = !types.isProxy(fn) && isNative(fn) && functionName(fn).startsWith('bound ');
    return isBound && this.inspector.boundReceiverOf(fn) !== owner;
  }

  private boundTo(fn: unknown): unknown[] {
    if (typeof fn !== 'function' || types.isProxy(fn) || !isNative(fn)) return [];
    const { inspector } = this;
    return [...this.boundTo(inspector.targetOf(fn)), ...inspector.boundArgumentsOf(fn)];
  }

  /** Decides what becomes of one property, and returns its entry in `ValueNode.members`, if it has one. */
  private member(standIn: StandIn, owner: object, name: string): string | undefined {
    // `for await` reads a stream through `read`, and `await` calls `then`.
    const isImplied =
      name === 'then' || name === validationResults || (name === 'read' && owner === Readable.prototype);
    const isUsed = isImplied || this.catalog.members.has(name);
    if (!isUsed && name.startsWith('_')) return undefined;
    const { value, get } = Object.getOwnPropertyDescriptor(owner, name) as { value?: unknown; get?: object };
    if (isUsed && typeof value === 'function' && !this.mocks.has(value) && hasManyMethods(value)) {
      standIn.keys.push(name);
      return undefined;
    }
    // Mocks share their code, and only as functions of their own can they be told apart. A bound one has another `this`.
    const standsAlone = (fn: object): boolean => this.mocks.has(fn) || this.isBoundElsewhere(fn, owner);
    const isMethod =
      typeof value === 'function' && !(isUsed && owner === standIn.object && standsAlone(value));
    const probe = isUsed && (isMethod || get) ? this.probeOf(isMethod ? value : get!) : undefined;
    if (probe) {
      const known = standIn.methods.get(probe);
      known?.aliases.push(name);
      if (known && isMethod) return `${name}=${known.name}()`;
      if (!known) standIn.methods.set(probe, { name, aliases: [name], how: isMethod ? 'call' : 'get' });
    } else if (isUsed && !isMethod && !get && owner === standIn.object) {
      standIn.keys.push(name);
      return undefined;
    }
    return isMethod ? `${name}()` : name;
  }
}

/** Whether a function serves as an object, as the `app` of an Express request does. A class does not count. */
function hasManyMethods(fn: object): boolean {
  if (types.isProxy(fn) || isConstructor(fn)) return false;
  return Object.keys(fn).filter((key) => typeof ownValue(fn, key) === 'function').length >= leastMethods;
}
