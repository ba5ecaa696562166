// Decides which calls of a function are worth their cost. While a probe is on, each call takes a few hundred
// microseconds. Outermost calls get most of that: a replay of one runs its inner calls too, and collects those that
// reach a new branch.
import { serverSample, type Limits } from '../../model/config';
import type { StoredCalls } from '../../model/plan';
import { prices, scaleOf, type Budget, type Payer } from './budget';
import { InnerCounts, InnerQuota } from './inner-quota';
import { SeenInputs, NewInputsAllowance } from './seen-inputs';

/** Outermost calls in a row that any function is allowed beyond its quota. */
const leastPatience = 16;
/** What all functions of a thread may spend together beyond that. One function takes at most half of what is left. */
const sharedPatience = 2400;
/** The work of a small call. A larger one counts as several. */
const workPerCall = 500;
/** A repeat that shows only once it has been recorded in full, as one with effects does, counts as this many calls. */
const finishedRepeatWeight = 8;
/** An outermost call that costs no more than this is taken however little of the budget is left. */
const smallOutermostCall = 2000;
/** What putting a probe back counts for, in hits by inner calls. */
const hitsPerReturn = 10;
/** What the kept calls of one function may add up to. */
const effectsPerFunction = 4000;
const valuesPerFunction = 100_000;

/** What a function gets back, once, when a later test file names it. */
const workForOwnTests = 200_000;

/** Results of a function that are read in a pause, before later ones may be left to the check. */
const leastPauses = 4;

const leastKept = 5;
/** Stored calls of a function that has no branch left. More than one, since an edit may show only for some values. */
const leastCovered = 10;
/** Of a function whose stored calls can't be replayed. They show whether the cause has been mended. */
const unreplayableSample = 2;

/** What the functions of a thread have spent together. */
export class Allowance {
  /** Outermost calls beyond the quotas that are left. */
  left = sharedPatience;
  readonly inner = new InnerCounts();
  readonly newInputs = new NewInputsAllowance();
}

/** What other processes and earlier recordings have stored. */
export interface Stored {
  /** Of this version of the function. */
  own(): StoredCalls | undefined;
  /** Whether the calls of this recording have left the function no branch to reach. */
  isCovered(): boolean;
  /** Of all functions. */
  innerCalls(): number;
}

export interface FinishedCall {
  id: string;
  inputsKey: string;
  traits: string[];
  isInner: boolean;
  effects: number;
  values: number;
}

export class Quota implements Payer {
  /** Calls that cost too much and were given up. */
  drops = 0;
  /** A call was handed too many functions, as the schema of a validator holds. Its calls then play such objects back. */
  playsPackageObjects = false;
  /** Those that a test, a package or the entry file made. */
  outermostCalls = 0;
  readonly seenInputs: SeenInputs;
  readonly inner: InnerQuota;
  private isNamedByTest = false;
  /** Where a test made its latest call, and how many calls in a row it has made there. */
  private loop = { site: '', calls: 0 };
  private pauses = 0;
  private hasPlainResults = true;
  private work = 0;
  private refund = 0;
  private bytes = 0;
  private effects = 0;
  private values = 0;
  private wasted = 0;
  /** `work` when its latest call was judged. */
  private judgedWork = 0;
  private readonly traits = new Set<string>();
  private readonly ids = new Set<string>();
  /** The id of each finished call that had no effects, by its inputs. Such a call needs no second look. */
  private readonly settled = new Map<string, string>();

  constructor(
    private readonly limits: Limits,
    private readonly allowance: Allowance,
    private readonly budget: Budget,
    private readonly stored: Stored,
  ) {
    this.seenInputs = new SeenInputs(allowance.newInputs);
    this.inner = new InnerQuota(limits, allowance.inner, budget);
  }

  /** Whether the function's outermost calls should be recorded for now. */
  get isOpen(): boolean {
    return (this.isPatient || this.takesOnlyNewInputs) && !this.isSpent;
  }

  /** No sample could add anything. */
  get isSpent(): boolean {
    if (this.hasServerSample || this.bytes > this.limits.traceBytes / 16) return true;
    if (this.isCovered) return true;
    if (this.kept >= unreplayableSample && this.isUnreplayable) return true;
    return this.hasHadShare && !this.takesOnlyNewInputs;
  }

  get isOverBudget(): boolean {
    return this.hasDropped || this.costlyWork > this.budget.functionShare(this.limits);
  }

  /** It has had its share, and stays probed for outermost calls whose inputs look new. */
  get takesOnlyNewInputs(): boolean {
    const mayGoOn = this.seenInputs.isAffordable && this.outermostCalls > 0 && !this.hasDropped;
    return mayGoOn && (this.hasHadShare || !this.isPatient);
  }

  private get isPatient(): boolean {
    // Such a loop mostly fills a store, and the test may count on how long that takes.
    const isInLoop = this.seenInputs.isWatched && this.loop.calls > this.limits.maxCalls;
    return !isInLoop && this.wasted < Math.max(leastPatience, this.allowance.left);
  }

  private get hasHadShare(): boolean {
    const share = scaleOf(this.limits);
    const isCostly = this.effects > effectsPerFunction * share || this.values > valuesPerFunction * share;
    return this.isOverBudget || (isCostly && this.kept >= leastKept);
  }

  /** What counts against its share of the budget. Small outermost calls and passed hits have limits of their own. */
  private get costlyWork(): number {
    if (this.budget.isServing) return this.work;
    return (
      this.work - this.refund - this.outermostCalls * smallOutermostCall - this.inner.passedHits * prices.hit
    );
  }

  get hasOnlyInnerCalls(): boolean {
    return this.inner.calls > 0 && this.outermostCalls === 0;
  }

  /** Whether its calls can stand for the inner calls that they make. */
  get coversInnerCalls(): boolean {
    return !this.hasDropped && !this.isUnreplayable && !this.isCovered;
  }

  get takesInnerCall(): boolean {
    if (this.takesOnlyNewInputs) return false;
    const stored = this.stored.own()?.calls ?? 0;
    if (Math.max(this.kept, stored) >= this.limits.maxCalls || this.wasted >= leastPatience) return false;
    return this.inner.hasRoom({ own: stored, all: this.stored.innerCalls() });
  }

  /** A pause for a result costs as much as all else of a small call, and the check can derive that result. */
  get leavesResultsToCheck(): boolean {
    const isSample = this.budget.isTestRun ? scaleOf(this.limits) === 1 : this.kept >= this.limits.maxCalls;
    return isSample && this.hasPlainResults && this.pauses >= leastPauses;
  }

  /** Whether the probe can afford more hits by inner calls, while it waits for an outermost one. */
  get mayPassHits(): boolean {
    return this.inner.mayPassHits(this.outermostCalls);
  }

  /** Unless many others have been cheap, the next call would cost too much as well. */
  private get hasDropped(): boolean {
    return this.drops > this.kept / 10;
  }

  private get kept(): number {
    return this.ids.size;
  }

  private get isUnreplayable(): boolean {
    return this.stored.own()?.isUnreplayable ?? false;
  }

  /** A suite's processes would each record the same common calls again. */
  private get isCovered(): boolean {
    const isSample = this.budget.isTestRun && scaleOf(this.limits) === 1;
    return isSample && (this.stored.own()?.calls ?? 0) >= leastCovered && this.stored.isCovered();
  }

  private get hasServerSample(): boolean {
    const isFull = this.kept >= serverSample.calls || this.bytes > serverSample.bytes;
    return isFull && this.budget.isServing && this.budget.isTight(this.limits);
  }

  /** `weight` is how many times the work counts against its share. */
  pay(work: number, weight = 1): void {
    if (this.takesOnlyNewInputs) {
      this.seenInputs.pay(work * weight);
      this.budget.setApart(work);
    }
    this.work += work * weight;
  }

  /** A runner takes its slowest test files first, so a function's share may be gone before its own tests load it. */
  noteNamedByTest(): void {
    if (!this.isNamedByTest && this.work > 0) this.refund = Math.min(this.work, workForOwnTests);
    this.isNamedByTest = true;
  }

  /** `site` is the place in a test file that makes a call, if one does. */
  noteTestSite(site: string | undefined): void {
    if (site === this.loop.site) this.loop.calls++;
    else this.loop = { site: site ?? '', calls: 1 };
  }

  /** A result is not plain if it is a promise, whose work goes on, or holds a secret, which later calls must hide. */
  notePausedResult(isPlain: boolean): void {
    this.pauses++;
    this.hasPlainResults &&= isPlain;
  }

  /** Whether a probe that inner calls kept busy may go back on. */
  affordsReturn(): boolean {
    if (!this.isOpen || !this.mayPassHits) return false;
    this.inner.passHit(hitsPerReturn);
    return true;
  }

  idOfRepeat(inputsKey: string): string | undefined {
    return this.settled.get(inputsKey);
  }

  /** Counts a call that most likely brought no news. */
  waste(weight = 1): void {
    const cost = weight * Math.max(1, (this.work - this.judgedWork) / workPerCall);
    this.judgedWork = this.work;
    this.wasted += cost;
    if (this.wasted > leastPatience) this.allowance.left -= cost;
  }

  /**
   * Whether to spool a finished call. An outermost one is spooled beyond the quota too, because only its replay
   * shows whether it reaches a new branch.
   */
  offer({ id, inputsKey, traits, isInner, effects, values }: FinishedCall): boolean {
    this.effects += effects;
    const { maxCalls } = this.limits;
    const hasNewTrait = this.kept < maxCalls * 2 && traits.some((trait) => !this.traits.has(trait));
    const isNews = !this.ids.has(id) && (this.kept < maxCalls || hasNewTrait);
    if (isNews) this.wasted = 0;
    else this.waste(this.ids.has(id) ? finishedRepeatWeight : 1);
    this.judgedWork = this.work;
    if (this.ids.has(id) || (isInner && !isNews)) return false;
    this.values += values;
    this.ids.add(id);
    for (const trait of traits) this.traits.add(trait);
    if (effects === 0) this.settled.set(inputsKey, id);
    return true;
  }

  has(id: string): boolean {
    return this.ids.has(id);
  }

  weigh(bytes: number): void {
    this.bytes += bytes;
  }

  /** Lets a few more calls in, if the function can afford to have its probe put back. */
  sample(): boolean {
    if (this.costlyWork + prices.warmProbe > this.budget.functionShare(this.limits)) return false;
    this.budget.payer = this;
    this.budget.spend(prices.warmProbe);
    this.budget.payer = undefined;
    this.wasted = Math.min(this.wasted, leastPatience - 6);
    this.loop.calls = Math.min(this.loop.calls, this.limits.maxCalls - 6);
    return true;
  }
}
