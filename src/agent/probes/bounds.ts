// What probes may cost each kind of program, in the units of work that `budget.ts` counts.

export interface Bounds {
  /** No function is limited until the thread has done this much. */
  free: number;
  /** When the free work is used up, one function may have had this part of it. */
  firstShare: number;
  call: number;
  /** What a call may cost however little is left, so that a function which first runs late still gets one. */
  leastCall: number;
  turn: number;
  /** What the hits of a turn may take by the clock. V8 takes about as long again for its part of them. */
  turnMilliseconds: number;
  /** Hits of the probes of a call that has returned, while none of its callbacks comes. */
  quietHits: number;
  /** On the functions of one call's stand-ins. Past that, only those that its code names get one. */
  probes: number;
  /** Distinct functions without an address in one call's inputs. More make an object of a framework. */
  callbacks: number;
  /** How many times an inner call that is taken, and the hit of one that is not, count against their quotas. */
  innerCallWeight: number;
  passedHitWeight: number;
  /** Its runner starts a process or a thread for each test file. */
  isOneOfMany?: true;
}

export const untimed: Bounds = {
  free: 10_000_000,
  firstShare: 1 / 20,
  call: 5_000_000,
  leastCall: 25_000,
  turn: Infinity,
  turnMilliseconds: Infinity,
  quietHits: Infinity,
  probes: Infinity,
  callbacks: Infinity,
  innerCallWeight: 1,
  passedHitWeight: 1,
};
export const timed: Bounds = {
  ...untimed,
  free: 1_000_000,
  call: 250_000,
  turn: 500_000,
  quietHits: 60,
  probes: 12,
  callbacks: 50,
};
/** A server's requests are judged by its scenario, so its calls are only a sample. */
export const serving: Bounds = { ...timed, free: 400_000, firstShare: 1 / 100, leastCall: 4000 };
/** Nobody waits for a response in the replay of a server, so a call may cost more there. */
export const replaying: Bounds = { ...serving, leastCall: 30_000 };

/** A test suite has outermost calls enough, and may have many processes. No scenario stands in for a call that it drops. */
const testing: Bounds = { ...timed, leastCall: 100_000, innerCallWeight: 4, passedHitWeight: 3 };
const oneOfMany: Bounds = { ...testing, isOneOfMany: true };
/**
 * Mocha and Vitest fail even a synchronous test for its duration, at 2 s and 5 s. Cold code on a slow machine takes seven times as
 * long as its work, and on an overloaded one no amount of work is safe.
 */
const runners: Record<string, Bounds | undefined> = {
  mocha: { ...testing, turn: 80_000, turnMilliseconds: 300 },
  vitest: { ...oneOfMany, turnMilliseconds: 1200 },
  'node:test': oneOfMany,
  ava: oneOfMany,
  tap: oneOfMany,
};

export function underRunner(runner: string): Bounds {
  return runners[runner] ?? testing;
}
