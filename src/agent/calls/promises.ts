// Follows promises through V8's hooks. Unlike `then` they hide no unhandled rejection, and unlike async_hooks
// they add no property that `console.log` would print.
import { promiseHooks } from 'node:v8';
import { isBluebird, settlementOfBluebird } from '../../values/bluebird';
import type { Settlement } from '../../values/copying';
import type { AgentThread } from '../thread';
import { BluebirdHooks } from './bluebird-hooks';
import type { Context, Frame } from './context';
import type { OnSettled, PromiseWatcher } from './open-effect';

interface TidyingThread extends AgentThread {
  /** Some call is open. */
  readonly isListening: boolean;
  tidy(): void;
  tidySoon(): void;
}

export class Promises implements PromiseWatcher {
  /** The promise that the running reaction, or the running `then` of a thenable, will settle. */
  resolving?: object;
  private readonly origins = new WeakMap<object, Frame>();
  private readonly watched = new WeakMap<object, OnSettled[]>();
  /** V8 calls the `settled` hook before it stores the result, so these are read at the next chance. */
  private due: object[] = [];
  private newest?: object;
  private level: 'none' | 'newest' | 'all' = 'none';
  private inReaction = false;
  private stopHooks?: () => void;
  /** Ends each of Bluebird's handlers that are running. */
  private readonly handlerEnds: ((() => void) | undefined)[] = [];
  private readonly bluebird = new BluebirdHooks({
    onMade: (promise) => this.level === 'all' && this.noteOrigin(promise, true),
    onHandlerBegins: (promise) => {
      if (this.due.length > 0) this.runtime.tidy();
      const origin = this.origins.get(promise);
      this.handlerEnds.push(origin && this.context.enter(origin));
    },
    onHandlerEnds: () => this.handlerEnds.pop()?.(),
    onChange: (promise) => this.noteSettled(promise),
  });

  constructor(
    private readonly runtime: TidyingThread,
    private readonly context: Context,
  ) {}

  /** Hooks slow every promise down. An async function that waits for its first call needs only the `newest` one. */
  setHooks(level: Promises['level']): void {
    if (level === this.level) return;
    this.level = level;
    this.stopHooks?.();
    this.stopHooks = undefined;
    const { runtime, context } = this;
    if (level !== 'all') {
      this.inReaction = false;
      this.resolving = undefined;
      context.resume(undefined);
      const onInit = (promise: object, parent?: object): void => {
        this.newest = parent ? undefined : promise;
      };
      if (level === 'newest') this.stopHooks = promiseHooks.onInit(onInit) as () => void;
      else this.newest = undefined;
      return;
    }
    this.stopHooks = promiseHooks.createHook({
      init: (promise, parent) => {
        if (runtime.busy) return;
        this.newest = parent === undefined ? promise : undefined;
        if (!context.isEmpty || runtime.isListening || this.inReaction) this.noteOrigin(promise, false);
      },
      before: (promise) => {
        this.newest = undefined;
        if (this.due.length > 0 || !context.isEmpty) runtime.tidy();
        const origin = this.origins.get(promise);
        this.inReaction = origin !== undefined;
        this.resolving = promise;
        context.resume(origin);
      },
      after: () => {
        if (this.due.length > 0) runtime.tidy();
        this.inReaction = false;
        this.resolving = undefined;
        context.resume(undefined);
      },
      settled: (promise) => this.noteSettled(promise),
    }) as () => void;
  }

  /** At the top of an async function's body, the promise made last is the one that the call will return. */
  takeNewest(): object | undefined {
    const promise = this.newest;
    this.newest = undefined;
    return promise;
  }

  watch(promise: object, onSettled: OnSettled, mayBeSettled: boolean): void {
    this.watched.set(promise, [...(this.watched.get(promise) ?? []), onSettled]);
    if (isBluebird(promise)) this.bluebird.hookLibraryOf(promise);
    if (mayBeSettled) this.read(promise);
  }

  watchFirst(promise: object, onSettled: OnSettled): void {
    this.watched.set(promise, [onSettled, ...(this.watched.get(promise) ?? [])]);
  }

  /** A thenable that an async function returns is awaited as the work of that function. */
  assign(promise: object, frame: Frame): void {
    this.origins.set(promise, frame);
  }

  flush(): void {
    for (const promise of this.due.splice(0)) this.read(promise);
  }

  /** Bluebird runs the handlers of all callers in one go. So for its promises, an origin outside any call is noted too. */
  private noteOrigin(promise: object, isOfBluebird: boolean): void {
    this.runtime.guarded(() => {
      const frame = this.context.likelyCurrent();
      if (isOfBluebird || frame.nested || frame.owningCalls.length > 0) this.origins.set(promise, frame);
      for (const call of frame.owningCalls) call.madePromise = true;
    });
  }

  private noteSettled(promise: object): void {
    if (!this.watched.has(promise)) return;
    this.due.push(promise);
    this.runtime.tidySoon();
  }

  private settlementOf(promise: object): Settlement {
    if (!isBluebird(promise)) return this.runtime.inspector.settlementOf(promise);
    this.bluebird.watch(promise);
    return settlementOfBluebird(promise);
  }

  private read(promise: object): void {
    const watchers = this.watched.get(promise);
    if (!watchers) return;
    const { state, value } = this.settlementOf(promise);
    // One that was resolved with another promise is still pending, and the hook fires for it again.
    if (state === 'pending') return;
    this.watched.delete(promise);
    for (const onSettled of watchers) onSettled(state, value);
  }
}
