// Answers what a replayed call asks of callbacks, collaborators and I/O, and keeps a log of the asking.
import type { Json } from '../../common/json';
import type { Edge } from '../../edges/edge';
import { answerOf, exchangeOf, exchangesIn, type CallExchange } from '../../edges/effects';
import { isIo, isRead } from '../../edges/io';
import type { Effect } from '../../model/call';
import { awaitTargetOf, effectLabel, isResolver, type Asked } from '../../model/capture';
import { decode } from '../../values/codec';
import { differ } from '../../values/compare';
import { isObject, ownValue } from '../../values/intrinsics';
import { printLine } from '../../values/print';
import { Unrevivable, type Reviver } from '../../values/revive';
import { holdsUncopiedFunction, type Roots, type Snapshot, type Value } from '../../values/value';
import { visibleArguments } from '../verdicts/differences';
import type { MissingData } from '../verdicts/verdicts';
import { makeForeign } from './foreign-errors';
import { followPromise } from './outcome';

export interface Playing {
  /** Copies arguments as the agent would have. */
  copy(args: unknown[]): Asked;
  copyAnswer(values: Record<string, unknown>, index: number): Roots;
  store(roots: Roots): Snapshot;
  /** Stores a question to an edge as the agent would have. */
  storeQuestion(edge: Edge, question: Json): Snapshot;
  restore(text: string): string;
  inputs(): object;
  /** A reviver that also knows the objects in these arguments. */
  reviver(asked?: Asked): Reviver;
  /** A callback or a collaborator has given the call this value, and may still hold it. */
  onGiven(label: string, value: unknown): void;
  noteMissing(kind: MissingData['kind'], message: string): void;
  isLogCall(target: string): boolean;
  standInAt(label: string): object | undefined;
  /** Bluebird's class of promises, if the call needs it and it is installed. */
  bluebird?: PromiseConstructor;
  /** As `Check.foreignErrors`. */
  hasForeignErrors?: boolean;
}

interface Recorded {
  effect: Effect;
  index: number;
  args?: Value;
  used?: boolean;
}

export class EffectPlayer {
  /** What today's code asked, with the answers that it was given. */
  readonly log: Effect[] = [];
  /** The arguments that hold a function of the call's own making, by their path in a comparison. */
  readonly handed: Record<string, unknown[]> = {};
  /** The functions that were called back. */
  readonly calledBack = new Set<object>();
  private readonly recorded: Recorded[];
  private readonly exchanges: (CallExchange & { used?: boolean })[];
  /** Answers and callbacks that came later in the recording, and wait for their turn. */
  private readonly due: { turn: number; run(): void }[] = [];
  private readonly turns: Set<number>;
  /** The entries of the log whose promised answers have not been given yet. */
  private readonly unanswered = new Set<Effect>();

  constructor(
    effects: Effect[],
    private readonly host: Playing,
  ) {
    this.recorded = effects.map((effect, index) => ({ effect, index }));
    this.exchanges = exchangesIn(effects);
    this.turns = new Set(effects.flatMap(({ turn }) => turn ?? []));
  }

  has(target: string, how: Effect['how']): boolean {
    return this.recorded.some(({ effect }) => effect.target === target && effect.how === how);
  }

  /** Whether a read was recorded with these very arguments. */
  hasAnswer(target: string, args: unknown[]): boolean {
    if (!this.has(target, 'call')) return false;
    const { roots } = this.host.copy(args);
    // Storing replaces the secrets in place.
    this.host.store(roots);
    return this.find(target, 'call', roots.args) !== undefined;
  }

  hasUnused(target: string): boolean {
    return this.recorded.some(({ effect, used }) => effect.target === target && !used);
  }

  /** The recorded effects that today's code has asked for. */
  get used(): Effect[] {
    return this.recorded.filter(({ used }) => used).map(({ effect }) => effect);
  }

  /** The log of a call that ends now. A write or a request that it has not waited for is `pending`. */
  get logAtEnd(): Effect[] {
    return this.log.map((effect) => {
      const { answer: _answer, turn: _turn, ...asked } = effect;
      const isWrite = effect.how === 'ask' || (isIo(effect.target) && !isRead(effect.target));
      const isLeft = isWrite && this.unanswered.has(effect);
      return isLeft ? { ...asked, outcome: 'pending' } : effect;
    });
  }

  /** The collaborators that have yet to answer. Some answer at once, so the recording can't say if it waited. */
  get unawaited(): string[] {
    return [...this.unanswered].flatMap(({ how, target }) => (how === 'ask' || isIo(target) ? [] : target));
  }

  get hasDue(): boolean {
    return this.due.length > 0;
  }

  /** Whether an answer that came earlier in the recording has not been asked for yet. */
  get isAhead(): boolean {
    return Math.min(...this.due.map(({ turn }) => turn)) > Math.min(...this.turns);
  }

  deliverNext(): void {
    const next = this.due.sort((a, b) => a.turn - b.turn).shift();
    if (!next) return;
    this.turns.delete(next.turn);
    next.run();
  }

  /**
   * Answers a stand-in the way that the real one did: at once, or with a promise. `otherwise` is given if the recording
   * has no answer.
   */
  play(target: string, how: Effect['how'], args: unknown[], otherwise?: unknown): unknown {
    const awaited = awaitTargetOf(target, args);
    if (awaited && this.has(awaited, 'call'))
      return void this.later(awaited, []).then(
        ...(args as [(value: unknown) => void, (error: unknown) => void]),
      );
    const found = this.ask(target, how, args);
    if (!found) return otherwise;
    if (['returned', 'threw', 'unobserved'].includes(found.effect.outcome)) return found.answer();
    const promise = this.promised(found);
    return (found.effect.isBluebird && this.host.bluebird?.resolve(promise)) ?? promise;
  }

  now(target: string, args: unknown[]): unknown {
    const found = this.ask(target, 'call', args);
    if (!found && isRead(target)) throw new Error(`The recording has no answer for ${target}.`);
    return found?.answer();
  }

  later(target: string, args: unknown[]): Promise<unknown> {
    const found = this.ask(target, 'call', args);
    if (found) return this.promised(found);
    const isWrite = target.startsWith('fs.') && !isRead(target);
    return isWrite
      ? Promise.resolve()
      : Promise.reject(new Error(`The recording has no answer for ${target}.`));
  }

  exchangeNow(edge: Edge, question: Json): Json | undefined {
    const effect = this.exchange(edge, question);
    this.turns.delete(effect.turn ?? 0);
    return answerOf(effect, this.host.restore);
  }

  exchangeLater(edge: Edge, question: Json, answered: (answer: Json | undefined) => void): void {
    const effect = this.exchange(edge, question);
    if (effect.outcome === 'pending' && !effect.answer) return;
    if (effect.outcome === 'resolved') this.unanswered.add(effect);
    const run = (): void => {
      this.unanswered.delete(effect);
      answered(answerOf(effect, this.host.restore));
    };
    this.due.push({ turn: effect.turn ?? 0, run });
  }

  /** Logs a question with the answer to the same one or, failing that, to one of its kind. */
  private exchange(edge: Edge, question: Json): Effect {
    const asked = this.host.storeQuestion(edge, question);
    const unknown: Effect = { target: edge.name, how: 'ask', asked, outcome: 'unobserved' };
    const { key, question: stored = question } = exchangeOf(unknown) ?? {};
    const kind = edge.kindOf(stored);
    const ofEdge = this.exchanges.filter((each) => each.edge.name === edge.name);
    const candidates = (list: typeof ofEdge, isRepeatable: boolean) =>
      list.find(({ used }) => !used) ?? (isRepeatable ? list.at(-1) : undefined);
    const isRepeatable = edge.roleOf(stored) === 'read';
    const found =
      candidates(
        ofEdge.filter((each) => each.key === key),
        isRepeatable,
      ) ??
      candidates(
        ofEdge.filter((each) => edge.kindOf(each.question) === kind),
        isRepeatable,
      );
    if (found) found.used = true;
    else
      this.host.noteMissing(
        'value',
        `It asks for ${kind}, which the recording has no answer for; record again.`,
      );
    const logged = found ? { ...found.effect, asked } : unknown;
    this.log.push(logged);
    return logged;
  }

  private promised({ effect, answer }: { effect: Effect; answer(): unknown }): Promise<unknown> {
    if (effect.outcome !== 'pending') this.unanswered.add(effect);
    return new Promise((resolve, reject) => {
      const run = () => {
        this.unanswered.delete(effect);
        try {
          resolve(answer());
        } catch (error) {
          reject(error);
        }
      };
      if (effect.outcome !== 'pending') this.due.push({ turn: effect.turn ?? 0, run });
    });
  }

  private ask(
    target: string,
    how: Effect['how'],
    args: unknown[],
  ): { effect: Effect; answer(): unknown } | undefined {
    const asked = this.host.copy(args);
    const stored = this.host.store(asked.roots);
    const found = this.find(target, how, asked.roots.args);
    const place = this.log.length;
    if (how === 'call' && holdsUncopiedFunction(asked.roots) && !this.host.isLogCall(target)) {
      const earlier = this.log.filter((each) => each.how === how && each.target === target);
      this.handed[`asked.${target}[${earlier.length}].args`] = args;
    }
    if (!found) {
      this.log.push({ target, how, asked: stored, outcome: isResolver(target) ? 'returned' : 'unobserved' });
      if (isResolver(target) || this.host.isLogCall(target)) return undefined;
      const shown = printLine(asked.roots.args, 120).slice(1).replace(/]$/, '');
      this.host.noteMissing(
        'value',
        `It calls ${target}(${shown}), which the recording has no answer for; record again.`,
      );
      return undefined;
    }
    found.used = true;
    const { effect, index } = found;
    const logged = { ...effect, asked: stored };
    this.log.push(logged);
    if (!isIo(target)) this.callBack(index, place, args);

    const answer = () => {
      if (effect.outcome === 'unobserved')
        this.host.noteMissing('value', `What ${target} answered could not be recorded.`);
      const roots = effect.answer ? decode(effect.answer) : {};
      const reviver = this.host.reviver(asked);
      if ('args' in roots) reviver.applyPatch(roots.args, args, 'asked');
      if ('inputs' in roots) reviver.applyPatch(roots.inputs, this.host.inputs(), 'inputs');
      this.changeFields(reviver, roots.fields, index);
      if ('error' in roots) {
        const error = this.revive(reviver, roots.error, index);
        if (this.host.hasForeignErrors && isIo(target)) makeForeign(error);
        throw error;
      }
      const result = this.revive(reviver, roots.result, index);
      if (!isIo(target)) this.host.onGiven(effectLabel(index), result);
      return result;
    };
    return { effect: logged, answer };
  }

  /** Makes the changes that a method made in the fields of collaborators. */
  private changeFields(reviver: Reviver, changes: Value, index: number): void {
    for (const [label, fields] of Object.entries(this.revive(reviver, changes, index) ?? {}))
      Object.assign(this.host.standInAt(label) ?? {}, fields);
  }

  /** A failure is thrown into the call's own code, which may catch it. */
  private revive(reviver: Reviver, value: Value, index: number): unknown {
    try {
      return reviver.revive(value, effectLabel(index));
    } catch (error) {
      if (error instanceof Unrevivable) this.host.noteMissing('value', error.message);
      throw error;
    }
  }

  /** The same question if it was asked. Failing that, the next one to the same target, which shows as a difference. */
  private find(target: string, how: Effect['how'], args: Value): Recorded | undefined {
    const candidates = this.recorded.filter(({ effect }) => effect.target === target && effect.how === how);
    const isSame = (each: Recorded) => {
      each.args ??= decode(each.effect.asked).args;
      return !differ(each.args, visibleArguments(args, each.effect.arity));
    };
    const unused = candidates.filter(({ used }) => !used);
    const same = unused.slice(0, 50).find(isSame);
    return same ?? (how === 'get' || isRead(target) ? candidates.findLast(isSame) : unused[0]);
  }

  /** Calls the functions that today's code handed over, as the collaborator once did. */
  private callBack(index: number, place: number, args: unknown[]): void {
    for (const recorded of this.recorded) {
      const { effect } = recorded;
      if (effect.of !== index) continue;
      const { fn, holder } = callbackAt(
        args,
        effect.target.slice(this.recorded[index]?.effect.target.length),
      );
      const run = () => {
        recorded.used = true;
        const logged: Effect = { ...effect, of: place };
        this.log.push(logged);
        const [roots, reviver] = [decode(effect.asked), this.host.reviver()];
        this.changeFields(reviver, roots.fields, recorded.index);
        const given = this.revive(reviver, roots.args, recorded.index);
        if (typeof fn !== 'function' || !Array.isArray(given)) return;
        this.calledBack.add(fn);
        given.forEach((each, at) => this.host.onGiven(`${effectLabel(recorded.index)}[${at}]`, each));
        if (!effect.answer) return void Reflect.apply(fn, holder, given);
        const note = (outcome: Effect['outcome'], name: string) => (value: unknown) =>
          Object.assign(logged, {
            outcome,
            answer: this.host.store(this.host.copyAnswer({ [name]: value }, recorded.index)),
          });
        // What the collaborator made of a throw is in its own recorded answer.
        try {
          const result: unknown = Reflect.apply(fn, holder, given);
          if (!followPromise(result, effect.outcome, note('resolved', 'result'), note('rejected', 'error')))
            note('returned', 'result')(result);
        } catch (error) {
          note('threw', 'error')(error);
        }
      };
      if (effect.turn === undefined) run();
      else this.due.push({ turn: effect.turn, run });
    }
  }
}

/** `place` is such as `[1]` for an argument, or `[0].html` for a method of one. */
function callbackAt(args: unknown[], place: string): { fn: unknown; holder?: object } {
  const [, position, key] = /^\[(\d+)\](?:\.(.*))?$/s.exec(place) ?? [];
  const argument = args[Number(position)];
  const holder = key !== undefined && isObject(argument) ? argument : undefined;
  return { fn: key === undefined ? argument : holder && ownValue(holder, key), holder };
}
