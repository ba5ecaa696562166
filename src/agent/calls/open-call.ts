import { types } from 'node:util';
import type { Json } from '../../common/json';
import type { Edge } from '../../edges/edge';
import { valueOfJson } from '../../edges/effects';
import type { Reading } from '../../edges/readings';
import type { Effect, Outcome } from '../../model/call';
import { Capture, lingerMilliseconds, type Asked, type LiveInputs } from '../../model/capture';
import type { Exchange } from '../../model/scenario';
import { isObject } from '../../values/intrinsics';
import type { Copying } from '../../values/snapshot';
import type { Roots, Value } from '../../values/value';
import { prices, type Payer } from '../probes/budget';
import type { Probe } from '../probes/probe';
import type { Target } from '../probes/target';
import { real, type Runtime } from '../runtime';
import { OpenEffect } from './open-effect';
import { spoolCall } from './finished-call';
import { CallStandIns } from './stand-ins';
import type { Observation, Variable } from './variables';

/** How a call ended, copied at that moment. */
export interface Ending {
  kind: Outcome['kind'];
  outputs: Roots;
  stateAfter: Record<string, Roots>;
  result?: unknown;
  /** Which `return` it took. */
  exit?: number;
}

/** An inner call counts for more against its function's budget, since a replay of the outer one runs it too. */
const innerWeight = 2;

/** A call from its entry until it is spooled. */
export class OpenCall implements Payer {
  readonly order: number;
  readonly time = real.now();
  readonly began = real.hrtime();
  readonly capture: Capture;
  readonly callStandIns = new CallStandIns();
  readonly state = new Map<Variable, Observation>();
  readonly asks: OpenEffect[] = [];
  /** The exchanges with which it set up connections itself. */
  readonly ownSetUp: Exchange[] = [];
  readonly readings: Record<string, Reading[]> = {};
  readonly env: Record<string, string | null> = {};
  readonly gaps = new Set<string>();
  /** The values that a generator has yielded. Undefined once one went unseen. */
  yields?: Value[];
  /** The class that `new` was applied to, if it was not the function's own. */
  newTarget?: Value;
  caller?: OpenCall;
  constructs = false;
  /** As `Call.inner`. */
  isInner = false;
  madePromise = false;
  /** It has called `fetch` or `http.request`. */
  hasRequestTap = false;
  lingers = false;
  isClosed = false;
  ending?: Ending;
  duration = 0;
  inputsKey = '';
  /** Effects and readings so far. */
  heard = 0;
  private readonly pendingInputs: object[] = [];
  private work = 0;
  private isDropped = false;
  private holds = 0;
  private firmHolds = 0;
  private turns = 0;
  private readonly using = new Set<Probe>();

  constructor(
    private readonly runtime: Runtime,
    readonly target: Target,
    live: LiveInputs,
    private readonly readClosure: () => Record<string, unknown> | undefined,
    readonly isOutermost: boolean,
    /** What the field initialisers of a constructor heard before its body began. */
    prelude?: OpenCall,
  ) {
    this.order = runtime.nextOrder();
    runtime.budget.payer = this;
    if (prelude) {
      for (const [variable, observation] of prelude.state) this.keep(variable, observation);
      Object.assign(this, {
        readings: prelude.readings,
        env: prelude.env,
        asks: prelude.asks,
        heard: prelude.heard,
      });
    }
    const { copying, catalog } = target.folder;
    this.reach(catalog.reachOf(target).variables);
    const settlementOf = (promise: object) => {
      const settlement = runtime.inspector.settlementOf(promise);
      if (settlement.state === 'pending' && !this.inputsKey) this.pendingInputs.push(promise);
      return settlement;
    };
    const host: Copying = {
      ...this.metered(copying.host),
      settlementOf,
      anchorOf: (value) => this.anchorOf(value),
    };
    const adopt: Copying['standIn'] = (value, type, path) => {
      if (!this.inputsKey && !runtime.budget.admitsStandIns(target.folder.limits)) this.drop();
      if (this.isDropped) return undefined;
      const standIn = this.callStandIns.get(value) ?? copying.standIns.describe(value, type, path);
      const added = standIn && this.callStandIns.add(standIn);
      if (this.callStandIns.callbacks > runtime.budget.mostCallbacks(target.folder.limits)) this.drop();
      return added;
    };
    const known: Copying['standIn'] = (value, _type, path) => {
      const standIn = this.callStandIns.get(value);
      return standIn && { node: standIn.node, keys: /^(this|args|closure)/.test(path) ? standIn.keys : [] };
    };
    this.capture = new Capture(host, { adopt, known }, live);
  }

  /** How many values it took to copy the inputs and check the state. */
  get size(): number {
    let size = this.capture.size;
    for (const { paths } of this.state.values()) size += paths.size / 4;
    return size;
  }

  get isListening(): boolean {
    return (
      !this.isClosed && (!this.ending || this.lingers) && this.heard <= this.target.folder.limits.effects
    );
  }

  pay(work: number): void {
    const { quota, folder } = this.target;
    this.work += work;
    quota.pay(this.isOutermost ? work : work * innerWeight);
    if (this.work > folder.budget.callShare(folder.limits)) this.drop();
  }

  /** Commits to recording the call, which was only copied so far. */
  open(): void {
    this.runtime.openCalls.add(this);
    this.runtime.updateHooks();
    this.useStandIns();
    for (const promise of this.pendingInputs) {
      this.ask({ target: this.capture.paths.get(promise)!, how: 'get' }, [])?.await(promise, false);
    }
  }

  /** Keeps a probe on until the call is spooled. */
  use(probe: Probe): void {
    if (this.isClosed || this.using.has(probe)) return;
    this.using.add(probe);
    probe.users.add(this);
    try {
      probe.arm();
      if (probe.isAsync) this.runtime.asyncProbes.add(probe);
    } catch {
      // Replay will find that the recording lacks this function's calls, and say so.
    }
  }

  /** Adds module variables that the call turns out to use. */
  reach(variables: Iterable<Variable>): void {
    this.runtime.budget.payer = this;
    for (const variable of variables) {
      if (this.isDropped) return;
      const observation = this.state.has(variable) ? undefined : variable.observe();
      // Another file's name for an object that the call has had all along, and may have changed by now.
      const earlier =
        isObject(observation?.live) && [...this.state.values()].find(({ live }) => live === observation.live);
      if (observation) this.keep(variable, earlier || observation);
    }
    if (this.runtime.openCalls.has(this)) this.useStandIns();
  }

  ask(head: OpenEffect['head'], args: unknown[], isCallback = false): OpenEffect | undefined {
    if (!this.hear()) return undefined;
    const index = this.asks.length;
    const asked =
      head.how === 'back'
        ? { roots: this.copyAnswer({ args }, index) }
        : this.capture.asked(args, isCallback);
    const ask = new OpenEffect(this.runtime, this, index, head, asked);
    this.asks.push(ask);
    return ask;
  }

  askEdge(edge: Edge, question: Json): OpenEffect | undefined {
    if (!this.hear()) return undefined;
    const roots = { question: valueOfJson(question, this.target.folder.paths.store) };
    const ask = new OpenEffect(
      this.runtime,
      this,
      this.asks.length,
      { target: edge.name, how: 'ask' },
      { roots },
    );
    ask.exchange = { edge: edge.name, question };
    ask.defer();
    this.asks.push(ask);
    return ask;
  }

  copyAnswer(values: Record<string, unknown>, index: number, asked?: Asked): Roots {
    const roots = this.capture.answer(values, index, asked);
    this.useStandIns();
    return roots;
  }

  noteReading(source: string, reading: Reading): void {
    if (this.hear()) (this.readings[source] ??= []).push(reading);
  }

  nextTurn(): Effect['turn'] {
    return ++this.turns;
  }

  /**
   * Keeps the call open past its `return` until the function that this gives back is called.
   * A `firm` hold is the agent's own unfinished work, for which an async call waits too.
   */
  hold(firm = false): () => void {
    this.holds++;
    if (firm) this.firmHolds++;
    let held = true;
    return () => {
      if (!held) return;
      held = false;
      this.holds--;
      if (this.lingers) this.closeWhenQuiet();
      if (firm && --this.firmHolds === 0 && this.ending && !this.lingers) this.close();
    };
  }

  /** Copies the outcome and the state as they are now. The call may yet end another way. */
  endingNow(kind: Outcome['kind'], value?: unknown, exit?: number): Ending {
    const stateAfter: Record<string, Roots> = {};
    this.runtime.budget.payer = this;
    if (kind === 'unobserved' || kind === 'pending' || this.isDropped)
      return { kind, outputs: {}, stateAfter };
    const yields: Roots = this.yields ? { yields: { kind: 'array', items: this.yields } } : {};
    if (kind === 'suspended') return { kind, outputs: yields, stateAfter };
    for (const [variable, before] of this.state) {
      const change = variable.changeSince(before);
      if (change) stateAfter[variable.id] = change;
    }
    const results = kind === 'threw' || kind === 'rejected' ? { error: value } : { result: value };
    return {
      kind,
      outputs: { ...this.capture.outputs(results, this.readClosure()), ...yields },
      stateAfter,
      result: value,
      exit,
    };
  }

  returned(value: unknown, exit?: number): void {
    if (types.isPromise(value) && !this.yields) this.await(value, true);
    else this.end(this.endingNow('returned', value, exit));
  }

  await(promise: object, mayBeSettled: boolean): void {
    this.awaits = true;
    const onSettled = (state: 'resolved' | 'rejected', value: unknown) => {
      if (!this.ending) this.end(this.endingNow(state, value));
    };
    this.runtime.promises.watch(promise, onSettled, mayBeSettled);
  }

  private awaits = false;

  end(ending: Ending): void {
    if (this.ending || this.isDropped) return;
    this.ending = ending;
    this.duration = Number(real.hrtime() - this.began) / 1e6;
    // A function in the callback style does its work after it has returned.
    this.lingers = !this.awaits && (this.holds > 0 || (this.madePromise && this.callStandIns.size > 0));
    if (!this.lingers && this.firmHolds === 0) return this.close();
    if (this.lingers) this.closeWhenQuiet();
    real.setTimeout(() => this.runtime.guarded(() => this.close()), lingerMilliseconds).unref();
  }

  /** Spools the call as it stands. */
  close(): void {
    if (this.isClosed) return;
    this.ending ??= this.endingNow(this.awaits ? 'pending' : this.yields ? 'suspended' : 'unobserved');
    if (this.isDropped) return;
    this.discard();
    spoolCall(this, this.ending);
    this.caller = undefined;
  }

  /** Stops listening, and spools nothing. */
  discard(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.runtime.openCalls.delete(this);
    if (this.runtime.openCalls.size === 0) this.runtime.onCallsOver();
    for (const probe of this.using) probe.users.delete(this);
    this.runtime.tidySoon();
  }

  /** Gives up a call that costs too much. Its probes come off at their next hit. */
  private drop(): void {
    if (this.isClosed) return;
    const { id, folder, quota } = this.target;
    this.isDropped = true;
    quota.hasDropped = true;
    this.discard();
    folder.noteOverBudget(id);
    if (this.isOutermost) folder.write({ type: 'gap', function: id, order: this.order });
  }

  /** Pays for each value that is copied, and cuts the copy short once the call is given up. */
  private metered(host: Copying): Copying {
    const { budget } = this.runtime;
    const pay = (work: number): void => {
      budget.payer = this;
      budget.spend(work);
    };
    return {
      ...host,
      substitute: (value, path) => {
        pay(prices.value);
        return this.isDropped ? { kind: 'asLoaded' } : host.substitute?.(value, path);
      },
      text: (text) => {
        pay(prices.value + text.length * prices.character);
        return host.text?.(text) ?? text;
      },
    };
  }

  private keep(variable: Variable, observation: Observation): void {
    this.state.set(variable, observation);
    for (const standIn of observation.standIns) this.callStandIns.add(standIn);
  }

  private closeWhenQuiet(): void {
    real.setImmediate(() => this.holds === 0 && this.runtime.guarded(() => this.close())).unref();
  }

  private hear(): boolean {
    const { effects } = this.target.folder.limits;
    if (++this.heard > effects)
      this.gaps.add(`Only the first ${effects} effects and readings were recorded.`);
    return this.isListening;
  }

  private useStandIns(): void {
    if (this.callStandIns.size === 0 || this.isClosed) return;
    const { budget, catalog, limits } = this.target.folder;
    // On a tight budget, the methods that only other workspace code names go unheard.
    const probes = this.callStandIns.probes(
      budget.isTight(limits) ? catalog.reachOf(this.target).names : undefined,
    );
    const shared = probes.filter((probe) => !probe.isArmed && !this.using.has(probe));
    const work = shared.length * prices.sharedProbe;
    if (this.work + work > budget.callShare(limits)) return this.drop();
    budget.payer = this;
    budget.spend(work);
    for (const probe of probes) this.use(probe);
  }

  private anchorOf(value: object | symbol): string | undefined {
    for (const { paths } of this.state.values()) {
      const path = paths.get(value);
      if (path)
        return typeof value === 'function' || this.callStandIns.get(value as object) ? undefined : path;
    }
    return undefined;
  }
}
