import type { Json } from '../../common/json';
import type { Edge } from '../../edges/edge';
import { valueOfJson } from '../../edges/effects';
import type { Reading } from '../../edges/readings';
import type { Effect, Outcome } from '../../model/call';
import { Capture, effectLabel, lingerMilliseconds, type Asked, type LiveInputs } from '../../model/capture';
import type { Exchange } from '../../model/scenario';
import { isAnyPromise } from '../../values/bluebird';
import { isObject } from '../../values/intrinsics';
import { snapshot } from '../../values/snapshot';
import type { Roots, Value } from '../../values/value';
import { prices } from '../probes/budget';
import type { Probe } from '../probes/probe';
import type { DeclaredVariable, Target } from '../probes/target';
import { real, type AgentThread } from '../thread';
import { CallCopying, type CopiedCall } from './call-copying';
import { CallLife, type Hold, type NextStep } from './call-life';
import { CallStandIns } from './call-stand-ins';
import { ChangedFields } from './changed-fields';
import type { FolderParts } from './folder-parts';
import { OpenEffect, type EffectOwner, type PromiseWatcher } from './open-effect';
import type { Observation, Variable } from './variables';

/** What a call needs of its thread. */
export interface CallThread extends AgentThread {
  readonly promises: PromiseWatcher;
  readonly asyncProbes: Set<Probe>;
  nextOrder(): number;
  later(chore: () => void): void;
  opened(call: OpenCall): void;
  closed(call: OpenCall): void;
}

export interface CallStart {
  target: Target;
  probe: Probe;
  parts: FolderParts;
  live: LiveInputs;
  readClosure(): Record<string, unknown> | undefined;
  /** No probed function is around it, so it is a step of a whole run. */
  isUnnested: boolean;
  /** A replay of a call around it runs it too. */
  isInner: boolean;
  /** What the field initialisers of a constructor read before its body began. */
  prelude?: OpenCall;
  /** Spools the finished call. Absent for the call that only listens to field initialisers. */
  onFinished?(call: OpenCall, ending: Ending): void;
}

/** How a call ended, copied at that moment. */
export interface Ending {
  kind: Outcome['kind'];
  outputs: Roots;
  stateAfter: Record<string, Roots>;
  result?: unknown;
  /** Which `return` it took. */
  exit?: number;
}

/** A nested call counts for more against its function's budget, since a replay of the outer one runs it too. */
const nestedWeight = 2;

/** A call from its entry until it is spooled. */
export class OpenCall implements CopiedCall, EffectOwner {
  readonly target: Target;
  readonly parts: FolderParts;
  readonly life = new CallLife();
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
  isFromUnrecordedCode = false;
  madePromise = false;
  /** It has called `fetch` or `http.request`. */
  hasRequestTap = false;
  ending?: Ending;
  duration = 0;
  inputsKey = '';
  /** Effects and readings so far. */
  effectCount = 0;
  private readonly copying: CallCopying;
  private work = 0;
  /** Of its probes, since its latest effect. */
  private quietHits = 0;
  private turns = 0;
  private readonly using = new Set<Probe>();

  constructor(
    private readonly thread: CallThread,
    readonly start: CallStart,
  ) {
    const { target, parts, live, prelude } = start;
    this.target = target;
    this.parts = parts;
    this.order = thread.nextOrder();
    thread.budget.payer = this;
    if (prelude) {
      for (const [variable, observation] of prelude.state) this.keep(variable, observation);
      Object.assign(this, {
        readings: prelude.readings,
        env: prelude.env,
        asks: prelude.asks,
        effectCount: prelude.effectCount,
      });
    }
    this.copying = new CallCopying(this, thread);
    const { host, adopt, known } = this.copying;
    // Module variables are costly to copy, so a call that is given up for its inputs should be given up first.
    if (!thread.budget.admitsStandIns(target.folder.limits))
      snapshot({ ...live }, { ...host, standIn: adopt });
    this.reach(parts.catalog.callees.variablesOf(target));
    this.capture = new Capture(host, { adopt, known }, this.isDropped ? { args: [] } : live);
  }

  get isClosed(): boolean {
    return this.life.isClosed;
  }

  get isDropped(): boolean {
    return this.life.phase === 'dropped';
  }

  /** How many values it took to copy the inputs and check the state. */
  get size(): number {
    let size = this.capture.size;
    for (const { paths } of this.state.values()) size += paths.size / 4;
    return size;
  }

  get isListening(): boolean {
    return this.life.isListening && this.effectCount <= this.target.folder.limits.effects;
  }

  /** The names of the functions and properties in the code that it may run. */
  get namesUsed(): Set<string> {
    return this.parts.catalog.callees.namesUsedBy(this.target, this.callStandIns.playedNames());
  }

  /** It has done nothing but compute, so a replay gives the result that it had. */
  get onlyComputes(): boolean {
    return (
      this.effectCount === 0 && !this.madePromise && !this.life.isHeld && !this.constructs && !this.yields
    );
  }

  pay(work: number): void {
    const { quota, folder } = this.target;
    this.work += work;
    quota.pay(work, this.start.isUnnested ? 1 : nestedWeight);
    if (this.work > folder.budget.callShare(folder.limits)) this.drop();
  }

  /** A callback that it still waits for may never come, while other code keeps hitting its probes. */
  noteHit(): void {
    const { budget, limits } = this.target.folder;
    if (this.life.waitsOnlyForCallbacks && ++this.quietHits > budget.mostQuietHits(limits))
      this.thread.later(() => this.close());
  }

  /** Commits to recording the call, which was only copied so far. */
  open(): void {
    if (this.isClosed) return;
    this.life.begin();
    this.thread.opened(this);
    this.useStandIns();
    for (const promise of this.copying.pendingInputs) {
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
      if (probe.isAsync) this.thread.asyncProbes.add(probe);
    } catch {
      // Replay will find that the recording lacks this function's calls, and say so.
    }
  }

  /** Adds module variables that the call turns out to use. */
  reach(variables: Iterable<DeclaredVariable>): void {
    this.thread.budget.payer = this;
    for (const declared of variables) {
      if (this.isDropped) return;
      const variable = this.parts.variables.of(declared);
      const observation = this.state.has(variable) ? undefined : variable.observe();
      // Another file's name for an object that the call has had all along, and may have changed by now.
      const earlier =
        isObject(observation?.live) && [...this.state.values()].find(({ live }) => live === observation.live);
      if (observation) this.keep(variable, earlier || observation);
    }
    if (this.life.phase !== 'copying') this.useStandIns();
  }

  ask(head: OpenEffect['head'], args: unknown[], isCallback = false): OpenEffect | undefined {
    if (!this.admitsEffect()) return undefined;
    const index = this.asks.length;
    const handing = head.of === undefined ? undefined : this.asks[head.of];
    const hasRunAlone = handing === this.asks.at(-1) && handing?.outcome === 'unobserved';
    const asked = handing
      ? { roots: this.copyAnswer({ ...handing.changedFields?.take(hasRunAlone), args }, effectLabel(index)) }
      : this.capture.asked(args, isCallback);
    const ask = new OpenEffect(this.thread.promises, this, index, head, asked);
    this.asks.push(ask);
    return ask;
  }

  /** Has the answer of a method or a callback carry the fields that it changes. */
  watchFields(ask: OpenEffect, receiver: object | undefined): void {
    const watched = ask.head.how === 'call' ? this.callStandIns.changeableBy(receiver) : [];
    if (watched.length > 0)
      ask.changedFields = new ChangedFields(watched, this.namesUsed, this.parts.catalog.writtenMembers);
  }

  askEdge(edge: Edge, question: Json): OpenEffect | undefined {
    if (!this.admitsEffect()) return undefined;
    const roots = { question: this.copyJson(question) };
    const ask = new OpenEffect(
      this.thread.promises,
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

  copyAnswer(values: Record<string, unknown>, label: string, asked?: Asked): Roots {
    const roots = this.capture.answer(values, label, asked);
    this.useStandIns();
    return roots;
  }

  copyJson(json: Json): Value {
    return valueOfJson(json, this.target.folder.paths.store);
  }

  noteReading(source: string, reading: Reading): void {
    if (!this.admitsEffect()) return;
    this.readings[source] ??= [];
    this.readings[source].push(reading);
  }

  nextTurn(): Effect['turn'] {
    return ++this.turns;
  }

  /** Keeps the call open past its `return` until the function that this gives back is called. */
  hold(kind: Hold = 'answer'): () => void {
    this.life.hold(kind);
    let isHeld = true;
    return () => {
      if (isHeld) this.take(this.life.release(kind));
      isHeld = false;
    };
  }

  /** Copies the outcome and the state as they are now. The call may yet end another way. */
  endingNow(kind: Outcome['kind'], value?: unknown, exit?: number): Ending {
    const stateAfter: Record<string, Roots> = {};
    this.thread.budget.payer = this;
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
      outputs: { ...this.capture.outputs(results, this.start.readClosure()), ...yields },
      stateAfter,
      result: value,
      exit,
    };
  }

  returned(value: unknown, exit?: number): void {
    if (isAnyPromise(value) && !this.yields) this.await(value, true);
    else this.end(this.endingNow('returned', value, exit));
  }

  await(promise: object, mayBeSettled: boolean): void {
    this.life.awaitPromise();
    const onSettled = (state: 'resolved' | 'rejected', value: unknown) => {
      if (!this.ending) this.end(this.endingNow(state, value));
    };
    this.thread.promises.watch(promise, onSettled, mayBeSettled);
  }

  end(ending: Ending): void {
    if (this.ending || this.isDropped) return;
    this.ending = ending;
    this.duration = Number(real.hrtime() - this.began) / 1e6;
    this.take(this.life.end(this.madePromise && this.callStandIns.size > 0));
    if (this.isClosed) return;
    real.setTimeout(() => this.thread.guarded(() => this.close()), lingerMilliseconds).unref();
  }

  /** Spools the call as it stands. */
  close(): void {
    if (this.isClosed) return;
    const unfinished = this.yields ? 'suspended' : 'unobserved';
    this.ending ??= this.endingNow(this.life.phase === 'awaiting' ? 'pending' : unfinished);
    if (!this.stopListening('closed')) return;
    this.start.onFinished?.(this, this.ending);
    this.caller = undefined;
  }

  /** Stops listening, and spools nothing. */
  discard(): void {
    this.stopListening('closed');
  }

  /** Gives up a call that costs too much. Its probes come off at their next hit. */
  drop(): void {
    if (!this.stopListening('dropped')) return;
    const { id, folder, quota } = this.target;
    quota.drops++;
    if (this.start.isInner) folder.noteSampled(this.target);
    else folder.noteOverBudget(id);
    if (this.start.isUnnested) folder.write({ type: 'gap', function: id, order: this.order });
  }

  /** Cuts the copying of its inputs short, for another attempt. */
  abandon(): void {
    this.stopListening('dropped');
  }

  private stopListening(phase: 'closed' | 'dropped'): boolean {
    if (!this.life.close(phase)) return false;
    for (const probe of this.using) probe.users.delete(this);
    this.thread.closed(this);
    return true;
  }

  private take(step: NextStep): void {
    if (step === 'close') this.close();
    if (step !== 'closeWhenQuiet') return;
    real.setImmediate(() => this.life.isHeld || this.thread.guarded(() => this.close())).unref();
  }

  private keep(variable: Variable, observation: Observation): void {
    this.state.set(variable, observation);
    for (const standIn of observation.standIns) this.callStandIns.add(standIn);
  }

  private admitsEffect(): boolean {
    const { effects } = this.target.folder.limits;
    this.quietHits = 0;
    this.life.noteEffect();
    if (++this.effectCount > effects)
      this.gaps.add(`Only the first ${effects} effects and readings were recorded.`);
    return this.isListening;
  }

  private useStandIns(): void {
    if (this.callStandIns.size === 0 || this.isClosed) return;
    const { budget, limits } = this.target.folder;
    const probes = this.callStandIns.probes(
      budget.mostProbes(limits),
      budget.isTight(limits),
      () => this.namesUsed,
    );
    const shared = probes.filter((probe) => !probe.isArmed && !this.using.has(probe));
    const work = shared.length * prices.sharedProbe;
    if (this.work + work > budget.callShare(limits)) return this.drop();
    budget.payer = this;
    budget.spend(work);
    const useAll = (): void => probes.forEach((probe) => this.use(probe));
    // One wait for V8's optimiser serves all the new probes.
    if (shared.length > 1) this.thread.breakpoints.withoutOptimiser(useAll);
    else useAll();
  }
}
