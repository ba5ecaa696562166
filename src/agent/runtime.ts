import { advance, Context, type Activation, type Frame } from './calls/context';
import type { CallThread, OpenCall } from './calls/open-call';
import { Promises } from './calls/promises';
import type { PausePolicy } from './link/pause-policy';
import { Breakpoints } from './probes/breakpoints';
import type { Budget } from './probes/budget';
import type { MeteredInspector } from './probes/metered-inspector';
import type { Probe } from './probes/probe';
import { real } from './thread';

const mostExceptions = 300;

/** What the parts of one recording share in a thread. */
export class Runtime implements CallThread {
  readonly breakpoints: Breakpoints;
  readonly budget: Budget;
  readonly context = new Context((activation) => this.onGone(activation));
  readonly promises = new Promises(this, this.context);
  readonly openCalls = new Set<OpenCall>();
  /** The async functions that are probed. */
  readonly asyncProbes = new Set<Probe>();
  busy = false;
  turn = 0;
  /** Pauses at exceptions under the outermost call. */
  exceptions = 0;
  /** The exception at which the program last paused. */
  lastThrown?: unknown;
  onGone: (activation: Activation) => void = () => {};
  onCallBegins: () => void = () => {};
  /** Called when the last open call closes. */
  onCallsOver: () => void = () => {};
  private order = 0;

  private tidying = false;
  private pausesOnExceptions = false;
  private readonly chores: (() => void)[] = [];

  constructor(
    readonly inspector: MeteredInspector,
    readonly pausePolicy: PausePolicy,
    private readonly onFailure: (error: unknown) => void,
  ) {
    this.breakpoints = new Breakpoints(inspector);
    this.budget = inspector.budget;
  }

  get isListening(): boolean {
    return this.openCalls.size > 0;
  }

  /** Whether the taps on time, chance and I/O have work to do. */
  get active(): boolean {
    return this.openCalls.size > 0 && !this.busy;
  }

  /** Whether a throw would reach `lastThrown`. */
  get seesThrows(): boolean {
    return this.pausesOnExceptions && this.pausePolicy.exceptions() === 'agent';
  }

  nextOrder(): number {
    return ++this.order;
  }

  opened(call: OpenCall): void {
    this.openCalls.add(call);
    this.updateHooks();
  }

  closed(call: OpenCall): void {
    this.openCalls.delete(call);
    if (this.openCalls.size === 0) this.onCallsOver();
    this.tidySoon();
  }

  guarded<Result>(work: () => Result): Result | undefined {
    if (this.busy) return undefined;
    this.busy = true;
    this.turn++;
    try {
      if (this.chores.length > 0) for (const chore of this.chores.splice(0)) chore();
      return work();
    } catch (error) {
      this.fail(error);
      return undefined;
    } finally {
      this.busy = false;
      this.budget.payer = undefined;
    }
  }

  /** The call that was being worked on is incomplete, and is not kept. */
  private fail(error: unknown): void {
    try {
      for (const call of this.openCalls) if (call === this.budget.payer) call.discard();
      this.onFailure(error);
    } catch {
      // What the program has done to the built-ins keeps the fault from being reported too.
    }
  }

  /** Does something the next time that the agent runs. */
  later(chore: () => void): void {
    this.chores.push(chore);
    this.tidySoon();
  }

  /** Ends the calls that have finished unseen. */
  tidy(): void {
    this.guarded(() => {
      this.catchUp();
      if (this.context.isEmpty) this.watchExceptions(false);
      this.updateHooks();
    });
  }

  /**
   * Takes in what has ended unseen, and gives the frame that is running. Frames go before promises, since the throw
   * that has rejected a call's promise may be the answer to its last effect.
   */
  catchUp(sites?: NodeJS.CallSite[]): Frame {
    const frame = this.context.current(sites);
    this.promises.flush();
    return frame;
  }

  tidySoon(): void {
    if (this.tidying) return;
    this.tidying = true;
    real.queueMicrotask(() => {
      this.tidying = false;
      this.tidy();
    });
  }

  updateHooks(): void {
    this.promises.setHooks(this.openCalls.size > 0 ? 'all' : this.asyncProbes.size > 0 ? 'newest' : 'none');
  }

  /** Whether the inspector is describing a value for the agent, and not the program at work. */
  get isInspecting(): boolean {
    return this.inspector.isExamining || (this.seesThrows && this.inspector.isPaused());
  }

  /** Counts a pause at an exception. A long call that catches thousands can't afford them all. */
  noteException(): void {
    if (++this.exceptions <= mostExceptions) return;
    this.watchExceptions(false);
    for (const activation of this.context.activations) advance(activation, { kind: 'throwForgotten' });
  }

  watchExceptions(wanted: boolean): void {
    if (this.context.isEmpty) this.exceptions = 0;
    const on = wanted && this.exceptions <= mostExceptions;
    if (on === this.pausesOnExceptions || this.pausePolicy.exceptions() !== 'agent') return;
    this.pausesOnExceptions = on;
    this.lastThrown = undefined;
    this.inspector.post('Debugger.setPauseOnExceptions', { state: on ? 'all' : 'none' });
  }
}
