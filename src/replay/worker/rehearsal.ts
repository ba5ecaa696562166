// One replay of one call: rebuilds its inputs and state, calls today's function, and copies what happens.
import { types } from 'node:util';
import type { NamedFunction } from '../../source/outline';
import type { Call, FunctionId, Outcome } from '../../trace/call';
import { Capture, mostYields, type Asked, type LiveInputs } from '../../trace/capture';
import { splitId } from '../../trace/id';
import { decode, encode } from '../../values/codec';
import { rootOf } from '../../values/compare';
import { isUnchanged, patchOf } from '../../values/patch';
import { Reviver, Unrevivable } from '../../values/revive';
import type { Copying } from '../../values/snapshot';
import { isNode, type Roots, type Snapshot, type Value, type ValueNode } from '../../values/value';
import type { Behaviour } from '../report';
import type { Lack } from '../verdicts';
import { Casting } from './casting';
import { drive } from './drive';
import type { Observed } from './module-state';
import { Player } from './player';
import type { Stage } from './stage';
import { madeFrom } from './stand-ins';
import type { Act } from './world';

export interface Direction {
  /** Gives the live objects to use for some of the inputs, before the others are rebuilt. */
  cast?(inputs: Roots, reviver: Reviver): void;
  /** Gives other arguments. */
  rewrite?(args: unknown[]): unknown[];
  /** Called just before the function. */
  onStart?(): void;
  /** The code is the one that was recorded, so no class has gained a field. */
  unchanged: boolean;
}

type Settled = { kind: Outcome['kind']; value?: unknown };

export class Rehearsal implements Act {
  readonly player: Player;
  readonly casting: Casting;
  readonly lacks: Lack[] = [];
  readonly notes = new Set<string>();
  readonly ran = new Set<FunctionId>();
  readonly reached = new Set<number>();
  /** Why the process would have ended. */
  crashed?: string;
  live!: LiveInputs;
  result: unknown;
  private capture!: Capture;
  private readonly variables = new Map<string, Observed>();
  /** Variables that the call is not watched for, but that an anchor points into. */
  private readonly others = new Map<string, Observed>();
  private readonly objectsAt = new Map<Map<object | symbol, string>, Map<string, unknown>>();

  constructor(
    private readonly stage: Stage,
    private readonly id: FunctionId,
    private readonly fn: NamedFunction,
    readonly call: Call,
  ) {
    this.casting = new Casting(stage, this);
    this.player = new Player(call.effects ?? [], {
      copy: (args) => this.stage.world.aside(() => this.capture.asked(args)),
      copyAnswer: (values, index) => stage.world.aside(() => this.capture.answer(values, index)),
      store: (roots) => this.store(roots),
      reviver: (asked) => this.reviver(asked),
      lack: this.lack,
    });
  }

  get roles(): ValueNode[] {
    return this.casting.roles;
  }

  /** The module variables that the functions which ran refer to. */
  get variablesRead(): Set<string> {
    return new Set([...this.ran].flatMap((id) => this.stage.classes.reads.get(id) ?? []));
  }

  get inputs(): Roots {
    return this.capture.inputs;
  }

  restore = (text: string): string => this.stage.paths.restore(text);
  note = (sentence: string): void => void this.notes.add(sentence);
  crash = (reason: string): void => void (this.crashed ??= this.stage.paths.store(reason));
  lack = (kind: Lack['kind'], text: string): void => {
    const message = this.stage.redactor.text(this.stage.paths.store(text));
    if (this.lacks.length < 20 && !this.lacks.some((each) => each.message === message))
      this.lacks.push({ kind, message });
  };

  /** Throws `Unrevivable` if the inputs can't be rebuilt. */
  async perform(direction: Direction): Promise<Behaviour> {
    const { stage, call, fn } = this;
    const { world, session } = stage;
    world.enter(session.root, call.ambient, stage.env);
    const inputs = decode(call.inputs);
    this.putStateBack();
    const reviver = this.reviver();
    direction.cast?.(inputs, reviver);
    const [self, given, closure, newTarget] = ['this', 'args', 'closure', 'newTarget'].map((name) =>
      reviver.revive(inputs[name], name),
    );
    if (!Array.isArray(given))
      throw new Unrevivable(`args is ${String((inputs.args as ValueNode | undefined)?.data ?? 'damaged')}.`);
    const args = direction.rewrite?.(given) ?? given;
    const variables = (closure ?? {}) as Record<string, unknown>;
    this.live = {
      ...('this' in inputs && { this: self }),
      args,
      ...('closure' in inputs && { closure: variables }),
    };
    for (const name of fn.closure.filter((each) => !Object.hasOwn(variables, each))) {
      this.lack(
        'value',
        `closure.${name} is a variable of the enclosing function that the recording lacks; record again.`,
      );
    }
    const target = stage.program.modules.get(splitId(this.id).file)!.target(fn, variables, self);
    if (!target) throw new Unrevivable('The statement that defines it did not run as its file loaded.');
    this.capture = new Capture(this.copying(), { adopt: knownStandIn, known: knownStandIn }, this.live);
    if (!direction.unchanged) this.casting.addGained();

    let behaviour: Behaviour | undefined;
    const yields: Value[] = [];
    const finish = ({ kind, value }: Settled) => {
      behaviour ??= this.stage.world.aside(() => this.behaviourAt(kind, value, target.closure(), yields));
    };
    const invoke = () =>
      call.constructs
        ? (Reflect.construct(
            target.callable,
            args,
            (newTarget as typeof Object | undefined) ?? target.callable,
          ) as unknown)
        : Reflect.apply(target.callable, self, args);
    stage.hooks = {
      onEnter: (id) => this.ran.add(id),
      onExit: (id, exit) => id === this.id && this.reached.add(exit),
    };
    world.begin(this);
    try {
      for (const step of this.casting.onStart) step();
      direction.onStart?.();
      await drive(world, this, this.start(invoke, yields, finish), () => behaviour !== undefined);
      finish({ kind: 'pending' });
    } finally {
      world.end();
      stage.hooks = undefined;
    }
    const effects = call.lingers ? this.player.log : behaviour!.effects!;
    return { ...behaviour!, effects: effects.length > 0 ? [...effects] : undefined };
  }

  /** Calls the function, and `finish` at the very moment that its outcome is known. */
  private start(
    invoke: () => unknown,
    yields: Value[],
    finish: (settled: Settled) => void,
  ): Promise<void> | undefined {
    let result: unknown;
    try {
      result = invoke();
      if (this.fn.generator && !this.fn.async)
        return void finish(this.drain(result as Iterator<unknown>, yields));
    } catch (error) {
      return void finish({ kind: 'threw', value: error });
    }
    const rejected = (value: unknown) => finish({ kind: this.fn.generator ? 'threw' : 'rejected', value });
    if (this.fn.generator)
      return this.drainAsync(result as AsyncIterator<unknown>, yields).then(finish, rejected);
    if (!types.isPromise(result)) return void finish({ kind: 'returned', value: result });
    return Promise.prototype.then.call(
      result,
      (value) => finish({ kind: 'resolved', value }),
      rejected,
    ) as Promise<void>;
  }

  /** A generator that was left unfinished is taken only as far as the recording saw it go. */
  private get pulls(): number {
    const { yields } = decode(this.call.outputs);
    return this.call.outcome.kind === 'suspended' && isNode(yields)
      ? (yields.items?.length ?? 0)
      : mostYields;
  }

  private drain(iterator: Iterator<unknown>, yields: Value[]): Settled {
    for (let left = this.pulls; left > 0; left--) {
      const { done, value } = iterator.next() as IteratorResult<unknown, unknown>;
      if (done) return { kind: 'returned', value };
      yields.push(this.stage.world.aside(() => this.capture.handed(value)));
    }
    return { kind: 'suspended' };
  }

  private async drainAsync(iterator: AsyncIterator<unknown>, yields: Value[]): Promise<Settled> {
    for (let left = this.pulls; left > 0; left--) {
      const { done, value } = (await iterator.next()) as IteratorResult<unknown, unknown>;
      if (done) return { kind: 'returned', value };
      yields.push(this.stage.world.aside(() => this.capture.handed(value)));
    }
    return { kind: 'suspended' };
  }

  private behaviourAt(
    kind: Outcome['kind'],
    value: unknown,
    closure: Record<string, unknown>,
    yields: Value[],
  ): Behaviour {
    const { state } = this.stage;
    const effects = [...this.player.log];
    const yielded: Roots = this.fn.generator ? { yields: { kind: 'array', items: yields } } : {};
    if (kind === 'suspended')
      this.note(`Only the first ${yields.length} values of the generator are compared.`);
    if (kind === 'pending' || kind === 'suspended')
      return { outcome: { kind }, outputs: this.store(yielded), effects };

    this.result = value;
    this.casting.removeGained();
    const stateAfter: Record<string, Snapshot> = {};
    for (const [id, before] of state.isUntouched && !this.call.state ? [] : this.variables) {
      const change = isUnchanged(before.value)
        ? before.value
        : patchOf(before.value, state.observe(id).value);
      if (!isUnchanged(change)) stateAfter[id] = encode({ value: change });
    }
    const known = Object.entries(closure).filter(([name]) => Object.hasOwn(this.live.closure ?? {}, name));
    const results = kind === 'threw' || kind === 'rejected' ? { error: value } : { result: value };
    const outputs = this.store({ ...this.capture.outputs(results, Object.fromEntries(known)), ...yielded });
    return { outcome: { kind }, outputs, ...(Object.keys(stateAfter).length > 0 && { stateAfter }), effects };
  }

  private putStateBack(): void {
    const { state } = this.stage;
    const { call } = this;
    state.restore();
    const constants = (call.check?.constants ?? []).filter((id) => state.variable(id));
    for (const id of constants) this.variables.set(id, state.asLoaded(id));
    const poured: string[] = [];
    for (const [id, snapshot] of Object.entries(call.state ?? {})) {
      const variable = state.variable(id);
      if (!variable) {
        this.lack('value', `${id} held state when the call was recorded and is gone now; record again.`);
        continue;
      }
      const before = variable.get();
      // A variable that is assigned to may have started out as some constant, which must not be overwritten.
      const after = this.reviver().pour(
        decode(snapshot).value,
        variable.reassigned ? shallowCopy(before) : before,
        id,
      );
      if (!Object.is(after, before)) variable.set(after);
      poured.push(id);
    }
    // A constant may share objects with a variable that was put back.
    for (const id of poured.length > 0 ? [...constants, ...poured] : [])
      this.variables.set(id, state.observe(id));
  }

  private copying(): Copying {
    const anchorOf = (value: object | symbol) => {
      if (typeof value === 'function' || madeFrom.has(value as object)) return undefined;
      for (const { paths } of this.variables.values()) if (paths.has(value)) return paths.get(value);
      return undefined;
    };
    return { ...this.stage.classes.copying, anchorOf };
  }

  private reviver(asked?: Asked): Reviver {
    const anchored = (anchor: string) => {
      const root = rootOf(anchor);
      const paths = anchor.startsWith('asked')
        ? asked?.paths
        : root.includes('#')
          ? this.pathsIn(root)
          : this.capture?.paths;
      if (paths && !this.objectsAt.has(paths))
        this.objectsAt.set(paths, new Map([...paths].map(([object, path]) => [path, object])));
      return paths && this.objectsAt.get(paths)!.get(anchor);
    };
    return new Reviver(Object.assign(Object.create(this.casting) as Casting, { anchored }));
  }

  private pathsIn(id: string): Observed['paths'] | undefined {
    const { state } = this.stage;
    if (!this.variables.has(id) && !this.others.has(id) && state.variable(id))
      this.others.set(id, state.observe(id));
    return (this.variables.get(id) ?? this.others.get(id))?.paths;
  }

  private store(roots: Roots): Snapshot {
    this.stage.redactor.learn(roots, this.fn.params, this.fn.name);
    return encode(this.stage.redactor.apply(roots));
  }
}

function shallowCopy(value: unknown): unknown {
  if (Array.isArray(value)) return [...(value as unknown[])];
  const isPlain =
    typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
  return isPlain
    ? Object.defineProperties(
        {},
        Object.fromEntries(
          Object.entries(Object.getOwnPropertyDescriptors(value)).map(([key, descriptor]) => [
            key,
            { ...descriptor, configurable: true },
          ]),
        ),
      )
    : value;
}

const knownStandIn: NonNullable<Copying['standIn']> = (value, _type, path) => {
  const node = madeFrom.get(value);
  return node && { node, keys: /^(this|args|closure)/.test(path) ? Object.keys(value) : [] };
};
