// Bounds what probes cost a thread. It counts work and not time, so that a program is recorded the same way on a
// busy machine as on an idle one. A unit of work takes about a microsecond. Only `Bounds.turnMilliseconds` goes by the clock.
import { performance } from 'node:perf_hooks';
import { defaultConfig, type Limits } from '../../model/config';
import { replaying, serving, timed, underRunner, untimed, type Bounds } from './bounds';

export const prices = {
  /** V8 compiles a condition at each hit. */
  hit: 150,
  /** A frame of a stack that is read. A pause describes each in full. */
  frame: 3,
  pause: 400,
  pausedFrame: 30,
  command: 60,
  /** A use of a request or response that needs no probe. */
  wrappedMember: 60,
  /** A use of `fs` that turns out to be the module loader's. */
  ignoredRead: 100,
  breakpoint: 400,
  /** A probe on a collaborator's method: it is hit by all callers, and V8 is slow to take it off. */
  sharedProbe: 3000,
  /** A probe on a function that has run a lot: V8 searches the whole heap for its compiled code. */
  warmProbe: 15_000,
  /** An object or a string that is copied, searched for secrets and encoded. */
  value: 12,
  /** One in a module variable is also hashed, watched, and compared with its earlier copy. */
  variableValue: 30,
  character: 0.02,
  /** An object that is compared with its copy. */
  check: 0.5,
};

/** A server with more functions than this gets no probes, or else far less free work. Its steps are what judges it. */
const smallServer = 30;

/** How many equal shares of the free work one function may have, in a program that may time out. */
const fairShares = 8;

const { nodeTiming } = performance;
const activeResources = process.getActiveResourcesInfo.bind(process);

/** Whom work is done for. */
export interface Payer {
  pay(work: number): void;
}

export class Budget {
  /** Set by each part of the agent as it begins to work for a call or a function. */
  payer?: Payer;
  /** A scenario records the process, and the user has chosen no functions and no quota. */
  mayServe = false;
  /** It also listens for requests, or has loaded a framework that will. */
  isServing = false;
  /** The test runner that the thread has loaded. */
  runner = process.env.NODE_TEST_CONTEXT === undefined ? undefined : 'node:test';
  /** The process is the replay of a scenario, which nobody is using. */
  isReplay = false;
  /** How many workspace functions have loaded. */
  functions = 0;
  private spent = 0;
  /** The part of it that has an allowance of its own, and so shrinks no function's share. */
  private spentApart = 0;
  private hasHadTimer = false;
  private turn = { number: -1, spentBefore: 0, milliseconds: 0 };

  get isTestRun(): boolean {
    return this.runner !== undefined;
  }

  /** Something in the program may time out. A test runner times even a test that sets no timer. */
  get isTimed(): boolean {
    return this.hasHadTimer || this.isTestRun;
  }

  /** Probes would slow it down too much. */
  get isLargeServer(): boolean {
    return this.isServing && this.functions > smallServer;
  }

  spend(work: number): void {
    this.spent += work;
    this.payer?.pay(work);
  }

  /** Marks work that was just spent as paid from another allowance. */
  setApart(work: number): void {
    this.spentApart += work;
  }

  /** Counts the time that a hit of a probe took. */
  spendTime(milliseconds: number): void {
    this.turn.milliseconds += milliseconds;
  }

  /** Call it before each new call. Says whether this turn of the event loop has room for one. */
  admitsCall(limits: Limits): boolean {
    if (!this.isTimed) this.hasHadTimer = activeResources().some((kind) => /^(Timeout|TCP|UDP)/.test(kind));
    const number = nodeTiming.uvMetricsInfo?.loopCount;
    if (number !== this.turn.number) this.turn = { number, spentBefore: this.spent, milliseconds: 0 };
    // Without a count of turns, as on Node 22.7, the thread's bounds have to do.
    if (number === undefined) return true;
    const scale = scaleOf(limits);
    const hasTime = this.turn.milliseconds < this.bounds.turnMilliseconds * scale;
    return hasTime && this.spent - this.turn.spentBefore < this.bounds.turn * scale;
  }

  /** The free work is used up. */
  isTight(limits: Limits): boolean {
    return this.spent - this.spentApart > this.freeWork(limits);
  }

  /** What one function may cost. It shrinks as the thread spends, so the total grows with the root of their number. */
  functionShare(limits: Limits): number {
    const free = this.freeWork(limits);
    // The functions that run first must leave something for the others.
    const fair = Math.max(free * this.bounds.firstShare, (free * fairShares) / this.functions);
    const spent = this.spent - this.spentApart;
    if (spent <= free) return this.isTimed && !this.isServing ? fair : Infinity;
    const share = (free * free * this.bounds.firstShare) / spent;
    return this.isServing ? Math.max(share, this.bounds.leastCall) : share;
  }

  callShare(limits: Limits): number {
    const { call, leastCall } = this.bounds;
    const most = Math.min(call * scaleOf(limits), this.freeWork(limits));
    return Math.min(most, Math.max(leastCall, this.functionShare(limits)));
  }

  /** A server's handlers are costly to record, and its steps judge them. */
  admitsStandIns(limits: Limits): boolean {
    return !this.isServing || !this.isTight(limits);
  }

  mostQuietHits(limits: Limits): number {
    return this.bounds.quietHits * scaleOf(limits);
  }

  mostProbes(limits: Limits): number {
    return this.bounds.probes * scaleOf(limits);
  }

  mostCallbacks(limits: Limits): number {
    return this.bounds.callbacks * scaleOf(limits);
  }

  private freeWork(limits: Limits): number {
    const part = this.isLargeServer && !this.isReplay ? (smallServer / this.functions) ** 3 : 1;
    return this.bounds.free * part * scaleOf(limits);
  }

  get bounds(): Bounds {
    if (this.isServing) return this.isReplay ? replaying : serving;
    if (this.runner) return underRunner(this.runner);
    return this.isTimed ? timed : untimed;
  }
}

/** A larger quota is a wish for more calls, whatever they cost. */
export function scaleOf({ maxCalls }: Limits): number {
  return Math.max(1, maxCalls / defaultConfig.limits.maxCalls);
}
