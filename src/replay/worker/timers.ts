// Timers that never make a replay wait: they fire in order, each as soon as nothing else is left to do.
import timers from 'node:timers';
import timerPromises from 'node:timers/promises';
import { promisify } from 'node:util';
import { nextTurn, realTimers } from '../../common/real-timers';
import { findCaller } from '../../edges/callers';
import { replace } from '../../edges/readings';
import { sleepOn, timeoutSignalOn, type StartTimer } from '../waits';

type Callback = (...args: unknown[]) => unknown;

const mostLeftOverTurns = 10;

export class Timers {
  /** Virtual milliseconds since the last reset. */
  now = 0;
  private readonly waiting = new Map<number, Timeout>();
  /** How many were set since the last reset. */
  started = 0;
  private count = 0;
  /** Rises with each reset, so that an immediate from before it does not run. */
  private epoch = 0;
  /** The immediates of packages that a reset has held back. */
  private readonly leftOver: (() => void)[] = [];
  private mayHaveLeftOver = false;

  install(): void {
    const start =
      (repeats: boolean) =>
      (callback: Callback, delay?: number, ...args: unknown[]) =>
        new Timeout(
          this,
          ++this.count,
          () => callback(...args),
          Math.max(1, Number(delay) || 1),
          repeats,
        ).refresh();
    const clear = (timer: unknown) => void this.waiting.delete(Number(timer));
    const setTimeout = start(false);
    const setInterval = start(true);
    const setImmediate = (callback: Callback, ...args: unknown[]) => {
      const { epoch } = this;
      const isOfPackage = !/^(workspace|node)$/.test(findCaller().name);
      this.mayHaveLeftOver ||= isOfPackage;
      return realTimers.setImmediate(() => {
        if (epoch === this.epoch) callback(...args);
        else if (isOfPackage) this.leftOver.push(() => callback(...args));
      });
    };
    const startTimer: StartTimer = (fire, delay) => {
      const timer = setTimeout(fire, delay);
      return () => clear(timer);
    };
    const sleep = sleepOn(startTimer);
    Object.assign(setTimeout, { [promisify.custom]: sleep });
    Object.assign(setImmediate, { [promisify.custom]: timerPromises.setImmediate });
    const fakes = { setTimeout, setInterval, setImmediate, clearTimeout: clear, clearInterval: clear };
    for (const owner of [globalThis, timers])
      for (const [key, fake] of Object.entries(fakes)) replace(owner, key, fake);
    replace(timerPromises, 'setTimeout', sleep);
    replace(timerPromises.scheduler, 'wait', (delay: number) => sleep(delay));
    replace(AbortSignal, 'timeout', timeoutSignalOn(startTimer));
  }

  /** Forgets every timer, so that nothing of one call runs during the next. */
  reset(): void {
    if (this.waiting.size > 0) this.waiting.clear();
    this.now = 0;
    this.started = 0;
    this.epoch++;
  }

  /** Call it between calls. A package's queue, such as Bluebird's, would wait for good for an immediate that never came. */
  async runLeftOver(): Promise<void> {
    for (let turns = 0; this.mayHaveLeftOver && turns < mostLeftOverTurns; turns++) {
      this.mayHaveLeftOver = false;
      for (const run of this.leftOver.splice(0)) realTimers.setImmediate(run);
      await nextTurn();
      this.mayHaveLeftOver ||= this.leftOver.length > 0;
    }
  }

  /** When the next timer is due. */
  get next(): number | undefined {
    return this.first()?.due;
  }

  fire(): boolean {
    const timer = this.first();
    if (!timer) return false;
    this.now = timer.due;
    this.waiting.delete(timer.id);
    if (timer.repeats) timer.refresh();
    timer.run();
    return true;
  }

  schedule(timer: Timeout): void {
    this.started++;
    this.waiting.delete(timer.id);
    this.waiting.set(timer.id, timer);
  }

  cancel(timer: Timeout): void {
    this.waiting.delete(timer.id);
  }

  private first(): Timeout | undefined {
    let first: Timeout | undefined;
    for (const timer of this.waiting.values()) if (!first || timer.due < first.due) first = timer;
    return first;
  }
}

/** Named as Node's is, since a snapshot labels it by its class. */
export class Timeout {
  due = 0;
  private referenced = true;

  constructor(
    private readonly timers: Timers,
    readonly id: number,
    readonly run: () => unknown,
    private readonly delay: number,
    readonly repeats: boolean,
  ) {}

  refresh(): this {
    this.due = this.timers.now + this.delay;
    this.timers.schedule(this);
    return this;
  }

  close(): this {
    this.timers.cancel(this);
    return this;
  }

  ref(): this {
    this.referenced = true;
    return this;
  }

  unref(): this {
    this.referenced = false;
    return this;
  }

  hasRef(): boolean {
    return this.referenced;
  }

  [Symbol.toPrimitive](): number {
    return this.id;
  }
}
