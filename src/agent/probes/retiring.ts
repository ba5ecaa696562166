// Takes a probe off when its hits have stopped being of use.
import type { Budget } from './budget';
import type { Probe } from './probe';
import type { RestingProbes } from './resting';
import type { Target } from './target';
import type { TestWords } from './test-words';

/** Useless hits in a row after which a probe comes off. */
const idleLimits = {
  /** Nothing waits for it. */
  unused: 10,
  /** An open call still needs it. */
  needed: 3000,
  /** The same for a chosen function's own probe, in a program that may time out. */
  neededWhileTimed: 300,
  /** Inner calls hit it, and an outermost call may follow. About what it costs to put the probe back. */
  awaited: 16,
};

export class Retiring {
  constructor(
    private readonly budget: Budget,
    private readonly resting: RestingProbes,
    private readonly testWords: TestWords,
    private readonly nextOrder: () => number,
  ) {}

  /** Counts a useless hit, `depth` frames deep. `isPassed` says that it is the entry of an inner call. */
  staysOn(probe: Probe, depth: number, isPassed: boolean): boolean {
    const { target } = probe;
    // Each hit reads the whole stack.
    probe.idleHits += 1 + (depth >> 5);
    const isAwaited = isPassed && probe.users.size === 0 && !!target && this.mayBeOutermost(probe, target);
    if (isAwaited) target.quota.inner.passHit();
    if (probe.idleHits <= this.limitOf(probe, isPassed, isAwaited)) return true;
    probe.disarm();
    if (target?.chosen) {
      this.noteGap(probe, target);
      // Putting a probe back on a function that has run takes V8 10 ms or more, and replays find the inner calls.
      const isWorthTurn = probe.waitsForTurn && (!probe.wasInner || this.mayBeOutermost(probe, target));
      if (isWorthTurn && target.quota.isOpen) this.resting.waitForTurn(probe);
      else this.resting.add(probe, isAwaited);
    }
    return false;
  }

  outermostEnded(): void {
    this.resting.outermostEnded();
  }

  /** Whether it has been called from outside, or a test or the entry file names it. */
  private mayBeOutermost({ staysInFile }: Probe, target: Target): boolean {
    return target.quota.outermostCalls > 0 || (!staysInFile && this.testWords.mayCall(target));
  }

  private limitOf(probe: Probe, isPassed: boolean, isAwaited: boolean): number {
    const { target, users } = probe;
    if (isAwaited) return target?.quota.mayPassHits ? idleLimits.awaited : 0;
    if (users.size > 0 || (probe.isTaking && !isPassed))
      return this.budget.isTimed && target?.chosen ? idleLimits.neededWhileTimed : idleLimits.needed;
    return target ? 0 : idleLimits.unused;
  }

  private noteGap(probe: Probe, { id, folder, quota }: Target): void {
    folder.write({ type: 'gap', function: id, order: this.nextOrder() });
    const isLeftToReplay = quota.hasOnlyInnerCalls && !this.budget.isServing;
    if ((quota.isOverBudget || probe.waitsForTurn) && !isLeftToReplay) folder.noteOverBudget(id);
    folder.flush();
  }
}
