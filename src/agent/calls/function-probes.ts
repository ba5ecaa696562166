// Finds the probe on a live function's code, and what tells that function from others with the same code.
import { types } from 'node:util';
import { cached } from '../../common/maps';
import { isFunction } from '../../source/walk';
import { isBound } from '../../values/functions';
import type { Inspector } from '../../values/inspector';
import { isNative, isObject, ownValue, sourceOf } from '../../values/intrinsics';
import type { Catalog } from '../probes/catalog';
import type { Probe } from '../probes/probe';
import type { Scripts } from '../probes/scripts';
import type { Mocks } from './mocks';
import { Proxies } from './proxies';

/** How a function shows in the probe of its code, which other functions may share. */
export interface Callee {
  probe: Probe;
  /** The values of `Probe.marks`. */
  marks: unknown[];
  /** The arguments that binding puts first. */
  bound: unknown[];
  /** The object that it is bound to, if its code shows that. */
  receiver?: object;
  /** The probe is on the `apply` trap of a Proxy, whose third argument holds those of the call. */
  isTrap?: boolean;
  /** What that Proxy stands for, if the marks don't tell it from others. */
  proxied?: unknown;
}

/** By the function that takes the place of its result, the probe of each `a => b => …`. */
const makers = new WeakMap<object, Probe>();

/** V8 does not show the function that such an arrow returns, but its code is known. */
export function functionMadeBy(probe: Probe): object {
  const made = (): void => {};
  makers.set(made, probe);
  return made;
}

export class FunctionProbes {
  readonly proxies: Proxies;
  /**
   * The probes of Sinon's mocks, each of which is its own mark, by their `invoke` and their text. The inspector takes a
   * millisecond or two for each mock, and a stubbed instance has a hundred.
   */
  private readonly selfMarked = new WeakMap<object, Map<string, Probe>>();
  private readonly marks = new WeakMap<object, unknown[]>();

  constructor(
    private readonly catalog: Catalog,
    private readonly inspector: Inspector,
    private readonly scripts: Scripts,
    private readonly mocks: Mocks,
  ) {
    this.proxies = new Proxies(inspector, scripts);
  }

  probeOf(fn: object): Probe | undefined {
    const maker = makers.get(fn);
    if (maker && isFunction(maker.node.body)) return this.scripts.probeFor(maker.node.body, maker.code);
    if (types.isProxy(fn) || isNative(fn)) {
      const target = types.isProxy(fn) || isBound(fn) ? this.inspector.targetOf(fn) : undefined;
      return typeof target === 'function' ? this.probeOf(target) : undefined;
    }
    const known = this.selfMarkedLike(fn)?.get(sourceOf(fn));
    if (known) return known;
    const location = this.scripts.find(fn)?.location;
    if (!location) return undefined;
    const { catalog } = this;
    if (catalog.covers(location)) return catalog.probeAt(location);
    const probe = this.scripts.foreignProbe(fn, location);
    if (probe && !probe.isArmed && !probe.marks && this.mocks.isOfLibrary(fn)) {
      const marks = this.mocks.marksOf(fn);
      probe.marks = marks.map(([name]) => name);
      if (marks[0]?.[1] === fn) this.selfMarkedLike(fn)?.set(sourceOf(fn), probe);
    }
    return probe;
  }

  calleeOf(fn: object): Callee | undefined {
    const trap = this.mocks.trapOf(fn);
    const traps = trap ? undefined : this.proxies.trapsOf(fn);
    const ofTrap = traps?.isMock && traps.apply && this.probeOf(traps.apply);
    if (ofTrap) return { probe: ofTrap, marks: [], bound: [], isTrap: true, proxied: traps.target };
    // The Proxy of a deep mock is around a plain one.
    const code = trap ?? (traps?.isMock ? (traps.target as object) : fn);
    const probe = this.probeOf(code);
    if (!probe) return undefined;
    const isWrapped = types.isProxy(code) || isNative(code);
    const marks = probe.marks && !isWrapped ? this.marksOf(code, probe.marks) : [];
    const receiver =
      isWrapped && probe.node.type !== 'ArrowFunctionExpression' ? this.receiverOf(code) : undefined;
    return { probe, marks, bound: isWrapped ? this.boundTo(code) : [], receiver, isTrap: trap !== undefined };
  }

  isBoundElsewhere(fn: object, owner: object): boolean {
    return isBound(fn) && this.inspector.boundReceiverOf(fn) !== owner;
  }

  private selfMarkedLike(fn: object): Map<string, Probe> | undefined {
    // Each loaded copy of Sinon has one of its own.
    const invoke = this.mocks.has(fn) && !types.isProxy(fn) && ownValue(fn, 'invoke');
    return isObject(invoke) ? cached(this.selfMarked, invoke, () => new Map()) : undefined;
  }

  private marksOf(fn: object, names: string[]): unknown[] {
    if (this.selfMarkedLike(fn)?.has(sourceOf(fn))) return [fn];
    return cached(this.marks, fn, () => {
      const visible = this.inspector.variablesVisibleTo(fn);
      return names.filter((name) => visible.has(name)).map((name) => visible.get(name));
    });
  }

  /** Of a function that is bound twice, the first binding counts. */
  private receiverOf(fn: unknown): object | undefined {
    if (typeof fn !== 'function' || types.isProxy(fn) || !isBound(fn)) return undefined;
    const target = this.inspector.targetOf(fn);
    if (typeof target === 'function' && !types.isProxy(target) && isBound(target))
      return this.receiverOf(target);
    const receiver = this.inspector.boundReceiverOf(fn);
    return isObject(receiver) ? receiver : undefined;
  }

  private boundTo(fn: unknown): unknown[] {
    if (typeof fn !== 'function' || types.isProxy(fn) || !isNative(fn)) return [];
    const { inspector } = this;
    return [...this.boundTo(inspector.targetOf(fn)), ...inspector.boundArgumentsOf(fn)];
  }
}
