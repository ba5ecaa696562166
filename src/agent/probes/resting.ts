import { real, type AgentThread } from '../thread';
import type { Probe } from './probe';

const longestRest = 60_000;
/** For a function that has had only inner calls. */
const shortestInnerRest = 8000;

/** The probes of chosen functions that have come off, and go back on later. */
export class RestingProbes {
  private readonly untilSample = new Set<Probe>();
  private readonly untilNextTurn = new Set<Probe>();
  private readonly untilOutermostEnds = new Set<Probe>();
  private rest = 500;
  private sampleTimer?: NodeJS.Timeout;

  constructor(
    private readonly thread: AgentThread,
    private readonly arm: (probe: Probe) => void,
  ) {}

  /** `isAwaited` says that only inner calls made it come off, and that an outermost call of it may follow. */
  add(probe: Probe, isAwaited: boolean): void {
    const quota = probe.target?.quota;
    if (!quota || quota.isSpent) return;
    if (isAwaited) this.untilOutermostEnds.add(probe);
    this.waitForSample(probe);
  }

  /** Call it as the agent, when an outermost call has left the stack. */
  outermostEnded(): void {
    if (this.untilOutermostEnds.size === 0) return;
    const woken = [...this.untilOutermostEnds].filter(({ target }) => target?.quota.affordsReturn());
    this.untilOutermostEnds.clear();
    for (const probe of woken) this.untilSample.delete(probe);
    this.armAll(woken);
  }

  waitForTurn(probe: Probe): void {
    // An immediate that is not referenced would wait for the next event, and so miss its calls.
    if (this.untilNextTurn.size === 0) real.setImmediate(() => this.wake(this.untilNextTurn));
    this.untilNextTurn.add(probe);
  }

  /** A long-running program gets its probes back for a few calls now and then, ever more rarely. */
  private waitForSample(probe: Probe): void {
    this.untilSample.add(probe);
    this.sampleTimer ??= real.setTimeout(() => this.sample(), this.rest).unref();
  }

  private sample(): void {
    this.sampleTimer = undefined;
    const waiting = [...this.untilSample];
    this.untilSample.clear();
    const isDue = ({ target }: Probe): boolean =>
      !!target?.quota.outermostCalls || this.rest >= shortestInnerRest;
    // A test runner leaves many copies of a function behind, of which only the latest runs again.
    const wanted = waiting.filter((probe) => !probe.isArmed && !probe.isOutdated);
    const due = wanted.filter((probe) => isDue(probe) && probe.target?.quota.sample());
    const later = wanted.filter((probe) => !isDue(probe));
    this.rest = Math.min(this.rest * 2, longestRest);
    for (const probe of later) this.waitForSample(probe);
    this.wake(new Set(due));
  }

  private wake(probes: Set<Probe>): void {
    const woken = [...probes];
    probes.clear();
    this.thread.guarded(() => this.armAll(woken));
  }

  private armAll(probes: Probe[]): void {
    const wanted = probes.filter(({ target }) => target?.chosen && !target.quota.isSpent);
    if (wanted.length > 0) this.thread.breakpoints.withoutOptimiser(() => wanted.forEach(this.arm));
  }
}
