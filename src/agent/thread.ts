import { realTimers } from '../common/real-timers';
import type { Inspector } from '../values/inspector';
import type { Breakpoints } from './probes/breakpoints';
import type { Budget } from './probes/budget';

// Taken before a test runner's fake timers, or the agent's own taps, replace them.
export const real = { ...realTimers, queueMicrotask, now: Date.now, Date, hrtime: process.hrtime.bigint };

/** What every part of the agent may use of the thread that it records. `Runtime` provides it. */
export interface AgentThread {
  readonly inspector: Inspector;
  readonly breakpoints: Breakpoints;
  readonly budget: Budget;
  /** The agent's own code is running: whatever it touches is not the program's doing. */
  busy: boolean;
  /** Counts the times that the agent has run. The program does not run within one of them. */
  readonly turn: number;
  /** Runs the agent's code so that no fault in it reaches the program. Undefined if it is running already. */
  guarded<Result>(work: () => Result): Result | undefined;
}
