import { types } from 'node:util';
import { pathInPackages } from '../../common/paths';
import { isSymbolName, memberName } from '../../values/path';
import type { Probe } from '../probes/probe';
import type { Arguments } from './arguments';
import type { Callee } from './function-probes';
import { isGlobal } from './live-inputs';
import type { StandIn } from './stand-ins';
import { isStreamsOwnWork } from './stream-work';

/** `await` calls `then`, and `JSON.stringify` calls `toJSON`. Packages too large to be searched for names read `headers`. */
const usedUnnamed = new Set(['then', 'toJSON', 'headers']);

const firstArguments = ['args[0]', 'args[1]', 'args[2]'];

export interface ProxyRead {
  label: string;
  key: string;
}

interface Question {
  target: string;
  how: 'call' | 'get';
  /** For a function that stands alone. */
  callee?: Callee;
  /** For a member. */
  receiver?: object;
}

/** The stand-ins of one call, and which of them a probed function belongs to. */
export class CallStandIns {
  private readonly byObject = new Map<object, StandIn>();
  private readonly byLabel = new Map<string, StandIn>();
  private readonly byProbe = new Map<Probe, StandIn[]>();
  private readonly played = new Set<string>();
  /** The workspace code that its messages have as members. */
  private readonly ofMessages = new Set<object>();
  private hasProxy = false;
  /** Those that share their code count each. */
  private functions = 0;
  /** It has a message whose members have wrappers. */
  hasMessage = false;
  /** Functions that share their code, such as two mocks: a probe can't always tell which one is running. */
  hasTwins = false;
  /** How many are functions with code of their own. */
  callbacks = 0;

  /**
   * Where all would be too costly, a method gets a probe only if `namesUsed` has its name. Past `mostProbes` functions,
   * so does a field that holds one, as those of a mock request do.
   */
  probes(mostProbes: number, isTight: boolean, namesUsed: () => Set<string>): Probe[] {
    const hasMany = this.functions > mostProbes;
    if (!isTight && !hasMany && !this.hasMessage && this.byProbe.size <= mostProbes)
      return [...this.byProbe.keys()];
    const names = namesUsed();
    const isWanted = (probe: Probe, standIn: StandIn): boolean => {
      const { object, label, methods, setters, packageNames } = standIn;
      const isUsed = (name: string): boolean =>
        usedUnnamed.has(name) || isSymbolName(name) || names.has(name) || !!packageNames?.has(name);
      if (standIn.reads?.probe === probe || this.isFromProxy(label)) return true;
      if (standIn.probe === probe)
        return !this.plays(object) && (!hasMany || !isField(label) || isUsed(lastStep(label)));
      if (setters?.get(probe)?.some(isUsed)) return true;
      return methods.get(probe)?.some(({ aliases }) => aliases.some(isUsed)) ?? false;
    };
    return [...this.byProbe]
      .filter(([probe, standIns]) => standIns.some((standIn) => isWanted(probe, standIn)))
      .map(([probe]) => probe);
  }

  /** The names of the methods that are played back, with those of a stand-in that is yet to be added. */
  playedNames(next?: StandIn): ReadonlySet<string> {
    return next?.methods.size ? new Set([...this.played, ...methodNamesOf(next)]) : this.played;
  }

  /** Notes a wrapped message, with those of its members that are workspace code. */
  addMessage(members: [name: string, fn: object][]): void {
    this.hasMessage = true;
    for (const [name, fn] of members) {
      this.played.add(name);
      this.ofMessages.add(fn);
    }
  }

  /** Whether a function is played back because a message has it, although the workspace made it. */
  plays(fn: object): boolean {
    return this.ofMessages.has(fn);
  }

  get size(): number {
    return this.byObject.size;
  }

  get(object: object): StandIn | undefined {
    return this.byObject.get(object);
  }

  /**
   * Those whose fields a method of `receiver` may change: itself and its holder, as `req.session.destroy()` does. A
   * callback has no receiver, and may change the call's arguments, as Koa's `next` does.
   */
  changeableBy(receiver: object | undefined): StandIn[] {
    const label = receiver && this.byObject.get(receiver)?.label;
    const labels = label ? [label, withoutLastStep(label)] : firstArguments;
    return labels
      .flatMap((each) => this.byLabel.get(each) ?? [])
      .filter(({ object, columns }) => typeof object !== 'function' && !columns && !types.isProxy(object));
  }

  /** Whether a function came from outside the call, by itself or as a package's method of a stand-in. */
  isGiven(fn: object, probe: Probe): boolean {
    return this.byObject.has(fn) || (!probe.target && this.byProbe.has(probe) && !this.isFunction(probe));
  }

  isFunction(probe: Probe): boolean {
    return this.byProbe.get(probe)?.some((standIn) => standIn.probe === probe) ?? false;
  }

  add(standIn: StandIn): StandIn {
    const known = this.byObject.get(standIn.object);
    if (known) return known;
    const siblings = (standIn.probe && this.byProbe.get(standIn.probe)) ?? [];
    const twin = siblings.find(({ callee }) => callee && looksAlike(callee, standIn.callee));
    // A method is told from its twins by the name that it is called under. Any other plays their part in turn.
    const isListener = withoutLastStep(standIn.label).endsWith('._events');
    const isMethod = isField(standIn.label) && !isListener && !this.isFromProxy(standIn.label);
    const isTold = !twin || (isMethod && lastStep(twin.label) !== lastStep(standIn.label));
    const added = isTold
      ? standIn
      : { ...standIn, label: twin.label, node: { ...standIn.node, data: twin.label } };
    this.hasTwins ||= !isTold && twin.label !== standIn.label;
    this.hasProxy ||= !!standIn.reads;
    if (standIn.probe) this.functions++;
    if (standIn.probe && !this.isFunction(standIn.probe)) this.callbacks++;
    this.byObject.set(added.object, added);
    if (isTold) this.byLabel.set(added.label, added);
    for (const name of methodNamesOf(added)) this.played.add(name);
    const members = [...added.methods.keys(), ...(added.setters?.keys() ?? [])];
    for (const probe of [added.probe, added.reads?.probe, ...members])
      if (probe) this.byProbe.set(probe, [...(this.byProbe.get(probe) ?? []), added]);
    return added;
  }

  /** If `probe` is the `get` trap of one of its proxies, what is read. */
  readOf(probe: Probe, args: () => Arguments): ProxyRead | undefined {
    const isRead = ({ reads }: StandIn): boolean =>
      reads?.probe === probe && reads.proxied === args().values[0];
    const proxy = this.hasProxy ? this.byProbe.get(probe)?.find(isRead) : undefined;
    const key = proxy && args().values[1];
    const isKey = typeof key === 'string' || typeof key === 'symbol';
    return proxy && isKey ? { label: proxy.label, key: memberName(key) } : undefined;
  }

  /** A frame does not show under which name such a function was read. */
  private isFromProxy(label: string): boolean {
    return !!this.byLabel.get(withoutLastStep(label))?.reads;
  }

  /**
   * What a call of `probe` asks, if it asks anything of these stand-ins. It is `unrecorded` if it runs for one of them
   * and a replay needs nothing of it, as a setter does.
   */
  targetOf(
    probe: Probe,
    receiver: () => unknown,
    isRunning: (callee: Callee) => boolean,
    frames: NodeJS.CallSite[],
  ): Question | 'unrecorded' | undefined {
    const candidates = this.byProbe.get(probe);
    if (!candidates) return undefined;
    const [site] = frames;
    // A function may share its code with its own methods, as `axios` does with `axios.get`.
    const isMethod = ({ object, methods }: StandIn): boolean => methods.has(probe) && receiver() === object;
    const running = candidates.some(isMethod)
      ? []
      : candidates.filter(({ callee }) => callee?.probe === probe && isRunning(callee));
    // The function that a bound one was made from seems to be running too.
    const bound = running.filter(({ callee }) => callee?.receiver);
    const functions = bound.length > 0 ? bound : running;
    if (functions.length > 0) {
      const name = functions.length > 1 ? site?.getMethodName() : undefined;
      const { label, callee } = functions.find((each) => lastStep(each.label) === name) ?? functions[0]!;
      return { target: label, how: 'call', callee };
    }
    const self = receiver();
    // As after `const { next } = req`.
    const isDetached = probe.node.type === 'ArrowFunctionExpression' || self === undefined || isGlobal(self);
    const owner =
      candidates.find(({ object }) => object === self) ?? (isDetached ? candidates[0] : undefined);
    if (owner?.setters?.has(probe)) return 'unrecorded';
    const methods = owner?.methods.get(probe) ?? [];
    const called = methods.length > 1 ? site?.getMethodName() : undefined;
    const method = methods.find(({ aliases }) => !!called && aliases.includes(called)) ?? methods[0];
    if (!owner || !method) return undefined;
    if (isStreamsOwnWork(method.name, frames)) return 'unrecorded';
    // An ORM's getter or setter of a column calls `get` or `set`, and a replay has the column as a field.
    if (owner.columns && pathInPackages(frames[1]?.getFileName() ?? '')) return undefined;
    owner.askedColumns = owner.columns?.();
    this.hasTwins ||= !!method.hasTwins;
    return { target: `${owner.label}.${method.name}`, how: method.how, receiver: owner.object };
  }
}

function methodNamesOf({ methods }: StandIn): string[] {
  return [...methods.values()].flat().flatMap(({ aliases }) => aliases);
}

function looksAlike(a: Callee, b: Callee | undefined): boolean {
  const same = (left: unknown[], right: unknown[]): boolean =>
    left.length === right.length && left.every((value, at) => Object.is(value, right[at]));
  return (
    a.probe === b?.probe &&
    a.proxied === b.proxied &&
    a.receiver === b.receiver &&
    same(a.marks, b.marks) &&
    same(a.bound, b.bound)
  );
}

function isField(label: string): boolean {
  return /\.[\w$]+$/.test(label);
}

function lastStep(label: string): string {
  return label.slice(label.lastIndexOf('.') + 1);
}

function withoutLastStep(label: string): string {
  return label.slice(0, Math.max(0, label.lastIndexOf('.')));
}
