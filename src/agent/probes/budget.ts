// Bounds what probes cost a thread. It counts work and not time, so that a program is recorded the same way on a
// busy machine as on an idle one. A unit of work takes about a microsecond. Only `turnMilliseconds` goes by the clock.
import { performance } from 'node:perf_hooks';
import { defaultConfig, type Limits } from '../../model/config';

export const prices = {
  /** V8 compiles a condition at each hit. */
  hit: 150,
  /** A frame of a stack that is read. A pause describes each in full. */
  frame: 3,
  pause: 400,
  pausedFrame: 30,
  command: 60,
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

interface Bounds {
  /** No function is limited until the thread has done this much. */
  free: number;
  /** When the free work is used up, one function may have had this part of it. */
  firstShare: number;
  call: number;
  /** What a call may cost however little is left, so that a function which first runs late still gets one. */
  leastCall: number;
  turn: number;
  /** Hits of the probes of a call that has returned, while none of its callbacks comes. */
  quietHits: number;
  /** On the functions of one call's stand-ins. Past that, only those that its code names get one. */
  probes: number;
  /** Distinct functions without an address in one call's inputs. More make an object of a framework. */
  callbacks: number;
}

const untimed: Bounds = {
  free: 10_000_000,
  firstShare: 1 / 20,
  call: 5_000_000,
  leastCall: 25_000,
  turn: Infinity,
  quietHits: Infinity,
  probes: Infinity,
  callbacks: Infinity,
};
const timed: Bounds = {
  ...untimed,
  free: 1_000_000,
  call: 250_000,
  turn: 500_000,
  quietHits: 60,
  probes: 12,
  callbacks: 50,
};
/** Mocha gives each test a turn of its own and 2 s. Cold code on a slow machine takes seven times as long as its work. */
const underMocha: Bounds = { ...timed, turn: 80_000 };
/** A server's requests are judged by its scenario, so its calls are only a sample. */
const serving: Bounds = { ...timed, free: 400_000, firstShare: 1 / 100, leastCall: 4000 };
/** Nobody waits for a response in the replay of a server, so a call may cost more there. */
const replaying: Bounds = { ...serving, leastCall: 30_000 };
/** A server with more functions than this gets no probes, or else far less free work. Its steps are what judges it. */
const smallServer = 30;

/**
 * These runners fail even a synchronous test for its duration, at 2 s and 5 s. On an overloaded machine no amount of
 * work is safe, so a turn's hits also get this long. V8 takes about as long again for its part of them.
 */
const turnMilliseconds: Record<string, number | undefined> = { mocha: 300, vitest: 1200 };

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
    const hasTime = this.turn.milliseconds < (turnMilliseconds[this.runner ?? ''] ?? Infinity) * scale;
    return hasTime && this.spent - this.turn.spentBefore < this.bounds.turn * scale;
  }

  /** The free work is used up. */
  isTight(limits: Limits): boolean {
    return this.spent > this.freeWork(limits);
  }

  /** What one function may cost. It shrinks as the thread spends, so the total grows with the root of their number. */
  functionShare(limits: Limits): number {
    const free = this.freeWork(limits);
    // The functions that run first must leave something for the others.
    const fair = Math.max(free * this.bounds.firstShare, (free * fairShares) / this.functions);
    if (this.spent <= free) return this.isTimed && !this.isServing ? fair : Infinity;
    const share = (free * free * this.bounds.firstShare) / this.spent;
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

  /** Whether a call can have probes on that many functions of its stand-ins. */
  admitsProbes(count: number, limits: Limits): boolean {
    return !this.isTight(limits) && count <= this.bounds.probes * scaleOf(limits);
  }

  mostCallbacks(limits: Limits): number {
    return this.bounds.callbacks * scaleOf(limits);
  }

  private freeWork(limits: Limits): number {
    const part = this.isLargeServer && !this.isReplay ? (smallServer / this.functions) ** 3 : 1;
    return this.bounds.free * part * scaleOf(limits);
  }

  private get bounds(): Bounds {
    if (this.isServing) return this.isReplay ? replaying : serving;
    if (this.runner === 'mocha') return underMocha;
    return this.isTimed ? timed : untimed;
  }
}

/** A larger quota is a wish for more calls, whatever they cost. */
export function scaleOf({ maxCalls }: Limits): number {
  return Math.max(1, maxCalls / defaultConfig.limits.maxCalls);
}
