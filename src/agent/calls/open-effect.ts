import type { Json } from '../../common/json';
import type { Effect } from '../../model/call';
import { effectLabel, type Asked } from '../../model/capture';
import type { Exchange } from '../../model/scenario';
import { isAnyPromise, isBluebird } from '../../values/bluebird';
import type { Roots, Value } from '../../values/value';
import type { ChangedFields } from './changed-fields';

export type OnSettled = (state: 'resolved' | 'rejected', value: unknown) => void;

export interface PromiseWatcher {
  /** With `mayBeSettled`, the promise is read at once. */
  watch(promise: object, onSettled: OnSettled, mayBeSettled: boolean): void;
  /** Is told before those that watch the promise already. */
  watchFirst(promise: object, onSettled: OnSettled): void;
}

/** What an effect needs of the call that it belongs to. `OpenCall` describes each. */
export interface EffectOwner {
  readonly isClosed: boolean;
  readonly asks: OpenEffect[];
  hold(): () => void;
  nextTurn(): Effect['turn'];
  copyAnswer(values: Record<string, unknown>, label: string, asked?: Asked): Roots;
  copyJson(json: Json): Value;
}

/** An effect of an open call, from the asking to the answer. */
export class OpenEffect {
  outcome: Effect['outcome'] = 'unobserved';
  answer?: Roots;
  turn?: number;
  /** If it went to an edge. */
  exchange?: Exchange;
  /** The call does nothing else until the answer comes, so what changes in its inputs is the other side's doing. */
  isAwaitedAlone = false;
  /** What the stand-ins in its answer are named after. */
  answerLabel: string;
  changedFields?: ChangedFields;
  private release?: () => void;
  private isFollowing = false;

  constructor(
    private readonly promises: PromiseWatcher,
    readonly call: EffectOwner,
    readonly index: number,
    readonly head: Pick<Effect, 'target' | 'how' | 'of' | 'arity' | 'isBluebird'>,
    readonly asked: Pick<Asked, 'roots'> & Partial<Asked>,
  ) {
    this.answerLabel = effectLabel(index);
  }

  /** `convert` gives the form in which a result is stored. */
  returned(value: unknown, convert: (value: unknown) => unknown = (same) => same): void {
    if (this.isFollowing) return;
    if (isBluebird(value)) this.head.isBluebird = true;
    if (isAnyPromise(value)) this.await(value, true, convert);
    else this.settle('returned', convert(value));
  }

  await(promise: object, mayBeSettled: boolean, convert: (value: unknown) => unknown = (same) => same): void {
    if (this.isFollowing) return;
    this.defer();
    const onSettled = (state: 'resolved' | 'rejected', value: unknown) =>
      this.settle(state, state === 'resolved' ? convert(value) : value);
    this.promises.watch(promise, onSettled, mayBeSettled);
  }

  /** The answer is what this promise settles with, whatever the asked function returns. */
  follow(promise: object): void {
    this.isFollowing = true;
    this.defer();
    // It may be the call's own promise, whose end closes the call.
    this.promises.watchFirst(promise, (state, value) => this.settle(state, value));
  }

  /** The answer will come later. */
  defer(): void {
    this.outcome = 'pending';
    this.release ??= this.call.hold();
  }

  /** The effect stays `pending` while its answer is `partial`. */
  answerEdge(answer: Json, isPartial: boolean): void {
    if (this.call.isClosed || !this.exchange) return;
    this.exchange.answer = answer;
    this.answer = { result: this.call.copyJson(answer) };
    this.turn = this.call.nextTurn();
    if (isPartial) return;
    this.outcome = 'resolved';
    this.release?.();
  }

  settle(outcome: 'returned' | 'threw' | 'resolved' | 'rejected', value: unknown): void {
    if (this.call.isClosed) return;
    const failed = outcome === 'threw' || outcome === 'rejected';
    if (this.release && this.head.how !== 'back') this.turn ??= this.call.nextTurn();
    // By the time of a late answer, the call itself may have changed its inputs.
    const hasRunAlone = (!this.release || this.isAwaitedAlone) && this.call.asks.at(-1) === this;
    if (this.release && !hasRunAlone) this.asked.inputs = undefined;
    this.outcome = outcome;
    this.answer = this.call.copyAnswer(
      { ...this.changedFields?.take(hasRunAlone), ...(failed ? { error: value } : { result: value }) },
      this.answerLabel,
      this.head.how === 'back' ? undefined : (this.asked as Asked),
    );
    this.release?.();
  }
}
