// One replay of one call: rebuilds its inputs and state, calls today's function, and copies what happens.
import { extended } from '../../common/objects';
import { nextTurn } from '../../common/real-timers';
import { namedRoots, valueOfJson } from '../../edges/effects';
import { partsOfRow } from '../../edges/model-rows';
import type { Call, FunctionId, Outcome, Printed } from '../../model/call';
import { Capture, effectLabel, type Asked, type LiveInputs } from '../../model/capture';
import { splitId } from '../../model/id';
import type { Behaviour } from '../../model/report';
import { hasEarlierCheck, revisions } from '../../model/revision';
import type { NamedFunction } from '../../source/outline';
import { bluebirdAddress } from '../../values/bluebird';
import { decode, encode } from '../../values/codec';
import { rootOf } from '../../values/compare';
import type { Copying } from '../../values/copying';
import { Reviver, Unrevivable } from '../../values/revive';
import {
  hasMark,
  holdsUncopiedFunction,
  playedRowMark,
  type Roots,
  type Snapshot,
  type Value,
  type ValueNode,
} from '../../values/value';
import type { TodaysClosure } from '../verdicts/closures';
import { isLogCall } from '../verdicts/printed';
import type { MissingData } from '../verdicts/verdicts';
import { absentSurroundings } from './absent-surroundings';
import { objectAt } from './anchors';
import { CallState } from './call-state';
import { closuresIn } from './closures';
import { InputBuilder } from './input-builder';
import { inspector } from './inspector';
import { drive } from './drive';
import { EffectPlayer } from './effect-player';
import { invocationOf, type Invocation } from './invocation';
import { LaterChanges } from './later-changes';
import { followToOutcome, type Settled } from './outcome';
import { Printing } from './printing';
import type { LoadedProgram } from './loaded-program';
import { describeQuery, returnedQuery } from './returned-queries';
import { madeFrom } from './stand-ins';
import type { ActiveCall } from './surroundings';
import { WatchedObjects } from './watched-objects';

export interface ReplayHooks {
  /** Gives the live objects to use for some of the inputs, before the others are rebuilt. */
  useObjects?(inputs: Roots, reviver: Reviver): void;
  /** Gives other arguments. */
  rewrite?(args: unknown[]): unknown[];
  /** Called just before the function. */
  onStart?(): void;
  /** Look into the functions that the call makes. */
  readsClosures?: boolean;
  /** The code is the one that was recorded, so no class has gained a field. */
  unchanged: boolean;
}

export class CallReplay implements ActiveCall {
  readonly player: EffectPlayer;
  readonly inputBuilder: InputBuilder;
  readonly lacks: MissingData[] = [];
  readonly onEnd: ActiveCall['onEnd'] = [];
  readonly notes = new Set<string>();
  readonly ran = new Set<FunctionId>();
  readonly reached = new Set<number>();
  /** Why the process would have ended. */
  crashed?: string;
  packageChance?: boolean;
  live!: LiveInputs;
  result: unknown;
  readonly closures: TodaysClosure[] = [];
  private readsClosures = false;
  private hasBegun = false;
  /** Some of its work may still be to come at its outcome. */
  private mayGoOn = false;
  private capture!: Capture;
  private readonly printing = new Printing();
  private readonly state: CallState;
  private readonly watched: WatchedObjects;
  private later!: LaterChanges;

  constructor(
    private readonly loadedProgram: LoadedProgram,
    private readonly id: FunctionId,
    readonly fn: NamedFunction,
    readonly call: Call,
  ) {
    this.state = new CallState(loadedProgram.state);
    this.watched = new WatchedObjects(loadedProgram.classes.copying);
    this.inputBuilder = new InputBuilder(loadedProgram, this);
    this.player = new EffectPlayer(call.effects ?? [], {
      copy: (args) => this.loadedProgram.surroundings.aside(() => this.capture.asked(args)),
      copyAnswer: (values, index) =>
        loadedProgram.surroundings.aside(() => this.capture.answer(values, effectLabel(index))),
      storeQuestion: (edge, question) => {
        loadedProgram.redactor.learn(namedRoots(edge, question));
        return this.store({ question: valueOfJson(question, loadedProgram.paths.store) });
      },
      restore: this.restore,
      inputs: () => ({ ...this.live }),
      store: (roots) => this.store(roots),
      reviver: (asked) => this.reviver(asked),
      onGiven: (label, value) =>
        loadedProgram.surroundings.aside(() => this.watched.add(label, value, this.capture.paths)),
      noteMissing: this.noteMissing,
      isLogCall: (target) => isLogCall(target, this.standInNodes),
      standInAt: (label) => this.inputBuilder.standIns.get(label),
      bluebird: loadedProgram.foreign.get(bluebirdAddress) as PromiseConstructor | undefined,
      hasForeignErrors: call.check?.foreignErrors,
    });
  }

  get limit(): number {
    return this.loadedProgram.session.config.limits.bytes;
  }

  get standInNodes(): ValueNode[] {
    return this.inputBuilder.standInNodes;
  }

  /** The module variables that the functions which ran refer to. */
  get variablesRead(): Set<string> {
    return new Set([...this.ran].flatMap((id) => this.loadedProgram.classes.reads.get(id) ?? []));
  }

  /** What it threw, where the recorded call did not throw. */
  private get newError(): unknown {
    const { kind } = this.call.outcome;
    return kind === 'threw' || kind === 'rejected' ? undefined : this.result;
  }

  get inputs(): Roots {
    return this.capture.inputs;
  }

  get storedInputs(): Snapshot {
    return this.store(this.capture.inputs);
  }

  print(stream: keyof Printed, text: string): void {
    this.printing.add(stream, text);
  }

  restore = (text: string): string => this.loadedProgram.paths.restore(text);
  note = (sentence: string): void => void this.notes.add(this.loadedProgram.paths.store(sentence));
  crash = (reason: string): void => {
    this.crashed ??= this.loadedProgram.paths.store(reason);
  };
  noteMissing = (kind: MissingData['kind'], text: string): void => {
    const message = this.loadedProgram.redactor.text(this.loadedProgram.paths.store(text));
    const hasRoom = this.lacks.length < 20 || kind === 'native';
    if (hasRoom && !this.lacks.some((each) => each.message === message))
      this.lacks.push({ kind, message, isInput: !this.hasBegun });
  };

  /** Throws `Unrevivable` if the inputs can't be rebuilt. */
  async perform(replayHooks: ReplayHooks): Promise<Behaviour> {
    this.readsClosures = replayHooks.readsClosures ?? false;
    await this.loadedProgram.surroundings.timers.runLeftOver();
    try {
      return await this.callFunction(this.prepare(replayHooks), replayHooks);
    } catch (error) {
      const refused =
        error instanceof Unrevivable && this.loadedProgram.refusals.behindFile(splitId(this.id).file);
      throw refused ? new Unrevivable(refused) : error;
    }
  }

  private prepare(replayHooks: ReplayHooks): Invocation {
    const { loadedProgram, call, fn } = this;
    const { surroundings, session } = loadedProgram;
    surroundings.enter(session.root, call.ambient, loadedProgram.env);
    loadedProgram.madeUpSecrets.use(call.secretShapes);
    const inputs = decode(call.inputs);
    for (const id of this.state.putBack(this, () => this.reviver())) {
      this.noteMissing('value', `${id} held state when the call was recorded and is gone now; record again.`);
    }
    const reviver = this.reviver();
    replayHooks.useObjects?.(inputs, reviver);
    const { rewrite } = replayHooks;
    const invocation = invocationOf({ id: this.id, fn, call, inputs, rewrite }, loadedProgram, reviver);
    this.live = invocation.live;
    for (const name of invocation.unrecorded) {
      this.noteMissing(
        'value',
        `closure.${name} is a variable of the enclosing function that the recording lacks; record again.`,
      );
    }
    this.capture = new Capture(
      this.copying(),
      { adopt: this.knownStandIn, known: this.knownStandIn },
      this.live,
    );
    if (!replayHooks.unchanged) this.inputBuilder.addGained();
    for (const [prototype, path] of this.inputBuilder.prototypes)
      if (this.capture.paths.has(prototype) && !path.includes('#'))
        this.watched.add(`${path}[prototype]`, prototype);
    const { capture, state, watched, note } = this;
    this.later = new LaterChanges({ capture, state, watched, note, store: (roots) => this.store(roots) });
    return invocation;
  }

  private async callFunction(invocation: Invocation, replayHooks: ReplayHooks): Promise<Behaviour> {
    const { loadedProgram, call } = this;
    const { surroundings } = loadedProgram;
    const askedBefore = surroundings.exchanges.asked.later;
    surroundings.sent.listener = (kind, value) => surroundings.aside(() => this.later.addSent(kind, value));
    const behaviour = await this.runToOutcome(invocation, replayHooks);
    // Ticks and promise reactions that it left behind are its own work, and not the next call's.
    if (this.mayGoOn) await nextTurn();
    // What is on its way through a pipe may be in the thread pool, to be compressed.
    if (surroundings.pipes.areOpen) await surroundings.settled();
    for (const piped of surroundings.pipes.piped) surroundings.sent.listener('piped', piped);
    this.noteQuery(behaviour.outcome.kind);
    surroundings.sent.listener = undefined;
    const later = this.copyAside(() => this.later.collect(invocation.closureNow()));
    this.copyAside(() => this.readClosures(this.player.handed, this.player.calledBack));
    if (surroundings.exchanges.asked.later > askedBefore) {
      loadedProgram.hasUsedClients = true;
      await surroundings.settled();
      await nextTurn();
    }
    this.noteLacksOfLoad(replayHooks);
    const effects = call.lingers ? this.player.log : (behaviour.effects ?? []);
    return extended(behaviour, {
      effects: effects.length > 0 ? [...effects] : undefined,
      printed: this.printing.stored(loadedProgram, this.note),
      later,
      closures: this.closures.length > 0 ? this.closures.map(({ stored }) => stored) : undefined,
    });
  }

  /** A call that lingered runs on, until its callbacks have come. */
  private async runToOutcome(
    { invoke, closureNow }: Invocation,
    replayHooks: ReplayHooks,
  ): Promise<Behaviour> {
    const { loadedProgram, call } = this;
    const { surroundings } = loadedProgram;
    let behaviour: Behaviour | undefined;
    const yields: Value[] = [];
    const onYield = (value: unknown): void =>
      void yields.push(surroundings.aside(() => this.capture.handed(value)));
    const queuedBefore = surroundings.queued.count;
    const onSettled = ({ kind, value }: Settled): Behaviour => {
      if (behaviour) return behaviour;
      this.mayGoOn = !!call.lingers || surroundings.queued.count > queuedBefore;
      for (const target of call.lingers || replayHooks.unchanged ? [] : this.player.unawaited)
        this.note(`It ends without waiting for ${target}. Whether the recorded call waited is not compared.`);
      behaviour = this.copyAside(() => this.behaviourAt(kind, value, closureNow(), yields));
      return behaviour;
    };
    loadedProgram.hooks = {
      onEnter: (id) => this.ran.add(id),
      onExit: (id, exit) => id === this.id && this.reached.add(exit),
    };
    surroundings.begin(this);
    this.hasBegun = true;
    try {
      for (const step of this.inputBuilder.onStart) step();
      replayHooks.onStart?.();
      const outcome = followToOutcome(invoke, this.fn, call, { onYield, onSettled, note: this.note });
      await drive(surroundings, this, outcome, () => behaviour !== undefined);
      return onSettled({ kind: 'pending' });
    } finally {
      surroundings.end();
      loadedProgram.hooks = undefined;
    }
  }

  private noteQuery(kind: Outcome['kind']): void {
    const { call, loadedProgram } = this;
    if (kind !== 'returned' && kind !== 'threw' && returnedQuery(call)) {
      const message = 'It returned a query for its caller to run, and now runs that itself; record again.';
      this.lacks.unshift({ kind: 'value', message, isInput: true });
    }
    if (kind !== 'returned' || hasEarlierCheck(call, revisions.packageState)) return;
    const query = loadedProgram.surroundings.aside(() =>
      describeQuery(this.result, loadedProgram.classes.copying),
    );
    if (query) loadedProgram.surroundings.sent.listener?.('queries', query);
  }

  /** What the call has used of its modules, and neither they nor the recording could give it. */
  private noteLacksOfLoad({ unchanged }: ReplayHooks): void {
    const { refusals, state } = this.loadedProgram;
    const { variablesRead, newError } = this;
    const refused = refusals.behindCall(splitId(this.id).file, variablesRead, newError);
    if (refused) this.noteMissing('native', refused);
    for (const id of hasEarlierCheck(this.call, revisions.sideEffects) ? variablesRead : []) {
      const { isProperty, reassigned } = state.variable(id) ?? {};
      if (isProperty && reassigned) this.noteMissing('value', `The recording lacks ${id}; record again.`);
    }
    const absent = unchanged && absentSurroundings(newError);
    if (absent) this.noteMissing('value', absent);
  }

  private copyAside<Copy>(copy: () => Copy): Copy {
    return this.loadedProgram.surroundings.aside(() => this.inputBuilder.withoutGained(copy));
  }

  private behaviourAt(
    kind: Outcome['kind'],
    value: unknown,
    closure: Record<string, unknown>,
    yields: Value[],
  ): Behaviour {
    const effects = this.player.logAtEnd;
    const yielded: Roots = this.fn.generator ? { yields: { kind: 'array', items: yields } } : {};
    if (kind === 'suspended')
      this.note(`Only the first ${yields.length} values of the generator are compared.`);
    if (kind === 'pending' || kind === 'suspended')
      return { outcome: { kind }, outputs: this.store(yielded), effects };

    this.result = value;
    const stateAfter = this.state.changes();
    const results = kind === 'threw' || kind === 'rejected' ? { error: value } : { result: value };
    const watching = this.mayGoOn ? this.capture.watchedOutputs(results, closure) : undefined;
    const copied = watching?.roots ?? this.capture.outputs(results, closure);
    const outputs = this.store({ ...copied, ...yielded });
    this.later.ending = watching && { ...watching, results, outputs, stateAfter };
    if (holdsUncopiedFunction(copied)) this.readClosures({ ...('args' in copied && this.live), ...results });
    return { outcome: { kind }, outputs, stateAfter, effects };
  }

  private readClosures(values: Record<string, unknown>, calledBack?: Set<object>): void {
    if (!this.readsClosures || Object.keys(values).length === 0) return;
    const copying = { ...this.copying(), anchorOf: undefined, standIn: this.knownStandIn };
    const { loadedProgram, ran } = this;
    const isInVariable = (value: object): boolean => this.state.anchorOf(value) !== undefined;
    this.closures.push(...closuresIn(values, { loadedProgram, ran, copying, isInVariable, calledBack }));
  }

  /** How this call's values are copied. */
  copying(): Copying {
    const anchorOf = (value: object | symbol) =>
      typeof value === 'function' || madeFrom.has(value as object) ? undefined : this.state.anchorOf(value);
    const rowParts: Copying['rowParts'] = (row, dataKey) =>
      partsOfRow(row, dataKey, (proxy) => inspector().targetOf(proxy));
    return extended(this.loadedProgram.classes.copying, { anchorOf, rowParts });
  }

  private readonly knownStandIn: NonNullable<Copying['standIn']> = (value, _type, path) => {
    const node = madeFrom.get(value);
    if (!node) return undefined;
    if (!/^(this|args|closure)/.test(path) && !hasMark(node, playedRowMark)) return { node, keys: [] };
    const symbols = hasEarlierCheck(this.call, revisions.symbolKeys)
      ? []
      : Object.getOwnPropertySymbols(value).filter((key) => key !== Symbol.hasInstance);
    return { node, keys: [...Object.keys(value), ...symbols] };
  };

  private reviver(asked?: Asked): Reviver {
    const anchored = (anchor: string, node: ValueNode) => {
      const root = rootOf(anchor);
      if (root.includes('#')) return objectAt(this.state.pathsIn(root), anchor, node);
      return objectAt(anchor.startsWith('asked') ? asked?.paths : this.capture?.paths, anchor, node);
    };
    return new Reviver(this.inputBuilder, anchored);
  }

  private store(roots: Roots): Snapshot {
    this.loadedProgram.redactor.learn(roots, this.fn.params, this.fn.name);
    return encode(this.loadedProgram.redactor.apply(roots));
  }
}
