// Inner calls get few of a probe's hits, since the replay of an outermost call runs them too.
import type { Limits } from '../../model/config';
import { scaleOf, type Budget } from './budget';

/** How many inner calls one function may have, while the workspace has had fewer than `before` in all. */
const shares = [
  { before: 120, calls: Infinity },
  { before: 180, calls: 3 },
  { before: Infinity, calls: 1 },
];
/** Hits by inner calls that are not taken: what a thread may spend, and what any function is allowed. */
const passedHits = { shared: 4000, least: 30, perOutermostCall: 8 };

/** Inner calls that were taken, and hits by those that were not. */
export class InnerCounts {
  calls = 0;
  passedHits = 0;
}

export class InnerQuota extends InnerCounts {
  constructor(
    private readonly limits: Limits,
    private readonly ofThread: InnerCounts,
    private readonly budget: Budget,
  ) {
    super();
  }

  /** `stored` has the calls of this function, and the inner calls of all, that are in the store. */
  hasRoom(stored: { own: number; all: number }): boolean {
    const scale = scaleOf(this.limits);
    const spent = Math.max(this.ofThread.calls, stored.all) * this.budget.bounds.innerCallWeight;
    const share = shares.find(({ before }) => spent < before * scale)?.calls ?? 0;
    return Math.max(this.calls, stored.own) < share * scale;
  }

  /** Each outermost call of the function earns it a few more. */
  mayPassHits(outermostCalls: number): boolean {
    const { shared, least, perOutermostCall } = passedHits;
    const weight = this.budget.bounds.passedHitWeight;
    const own = Math.max(least, (shared / weight - this.ofThread.passedHits) / 8);
    const earned = Math.min(outermostCalls, this.limits.maxCalls * 2) * perOutermostCall;
    return this.passedHits < own + earned / weight;
  }

  countCall(): void {
    this.calls++;
    this.ofThread.calls++;
  }

  passHit(hits = 1): void {
    this.passedHits += hits;
    this.ofThread.passedHits += hits;
  }
}
