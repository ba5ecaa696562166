import { real, type Runtime } from '../runtime';
import { withoutOptimiser } from './optimiser';
import type { Probe } from './probe';

const longestRest = 60_000;

/** The probes of chosen functions that have come off, and go back on later. */
export class RestingProbes {
  private readonly untilSample = new Set<Probe>();
  private readonly untilNextTurn = new Set<Probe>();
  private rest = 500;

  constructor(
    private readonly runtime: Runtime,
    private readonly arm: (probe: Probe) => void,
  ) {}

  add(probe: Probe): void {
    const { target } = probe;
    if (!target) return;
    const { id, folder, quota } = target;
    folder.write({ type: 'gap', function: id, order: this.runtime.nextOrder() });
    if (quota.isOverBudget || probe.waitsForTurn) folder.noteOverBudget(id);
    folder.flush();
    if (quota.isSpent) return;
    if (probe.waitsForTurn && quota.isOpen) this.waitForTurn(probe);
    else this.waitForSample(probe);
  }

  private waitForTurn(probe: Probe): void {
    // An immediate that is not referenced would wait for the next event, and so miss its calls.
    if (this.untilNextTurn.size === 0) real.setImmediate(() => this.wake(this.untilNextTurn));
    this.untilNextTurn.add(probe);
  }

  /** A long-running program gets its probes back for a few calls now and then, ever more rarely. */
  private waitForSample(probe: Probe): void {
    const sample = (): void => {
      this.rest = Math.min(this.rest * 2, longestRest);
      for (const each of this.untilSample) if (!each.target?.quota.sample()) this.untilSample.delete(each);
      this.wake(this.untilSample);
    };
    if (this.untilSample.size === 0) real.setTimeout(sample, this.rest).unref();
    this.untilSample.add(probe);
  }

  private wake(probes: Set<Probe>): void {
    const woken = [...probes];
    probes.clear();
    this.runtime.guarded(() => {
      withoutOptimiser(() => {
        for (const probe of woken) if (probe.target?.chosen && !probe.target.quota.isSpent) this.arm(probe);
      });
    });
  }
}
