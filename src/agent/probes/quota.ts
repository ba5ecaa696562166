// Decides which calls of a function are worth their cost. While a probe is on, each call takes a few hundred
// microseconds, so a probe comes off as soon as it stops bringing news, and returns now and then for a sample.
import type { Limits } from '../../model/config';
import { prices, scaleOf, type Budget, type Payer } from './budget';

/** Calls in a row without news that any function is allowed. */
const leastPatience = 16;
/** What all functions of a thread may spend together beyond that. One function takes at most half of what is left. */
const sharedPatience = 2400;
/** What the kept calls of one function may add up to. */
const effectsPerFunction = 4000;
const valuesPerFunction = 100_000;

const leastKept = 5;
/** What a trace keeps of a server's function. */
const serverSample = { calls: 5, bytes: 16_000 };

/** The calls without news that the thread can still afford. */
export class Allowance {
  left = sharedPatience;
}

export class Quota implements Payer {
  /** A call cost too much and was given up. The next one would too. */
  hasDropped = false;
  private work = 0;
  private kept = 0;
  private bytes = 0;
  private effects = 0;
  private values = 0;
  private wasted = 0;
  private readonly traits = new Set<string>();
  private readonly ids = new Set<string>();
  /** The id of each finished call that had no effects, by its inputs. Such a call needs no second look. */
  private readonly settled = new Map<string, string>();

  constructor(
    private readonly limits: Limits,
    private readonly allowance: Allowance,
    private readonly budget: Budget,
  ) {}

  /** Whether the function should be probed for now. */
  get isOpen(): boolean {
    const patient = this.wasted < Math.max(leastPatience, this.allowance.left);
    return patient && !this.isSpent;
  }

  /** No sample could add anything. */
  get isSpent(): boolean {
    const { maxCalls, traceBytes } = this.limits;
    if (this.isOverBudget || this.hasSample) return true;
    const share = scaleOf(this.limits);
    const isCostly = this.effects > effectsPerFunction * share || this.values > valuesPerFunction * share;
    return this.kept >= maxCalls * 2 || this.bytes > traceBytes / 16 || (isCostly && this.kept >= leastKept);
  }

  get isOverBudget(): boolean {
    return this.hasDropped || this.work > this.budget.functionShare(this.limits);
  }

  private get hasSample(): boolean {
    const isFull = this.kept >= serverSample.calls || this.bytes > serverSample.bytes;
    return isFull && this.budget.isServing && this.budget.isTight(this.limits);
  }

  pay(work: number): void {
    this.work += work;
  }

  twinOf(inputsKey: string): string | undefined {
    return this.settled.get(inputsKey);
  }

  /** Counts a call that brought no news. One with `values` to copy counts for more. */
  waste(values = 0): void {
    const cost = 1 + Math.floor(values / 100);
    this.wasted += cost;
    if (this.wasted > leastPatience) this.allowance.left -= cost;
  }

  /** Whether to keep a finished call. A full quota still takes one with an unseen trait. */
  offer(call: { id: string; inputsKey: string; traits: string[] }, effects: number, values: number): boolean {
    this.effects += effects;
    const isNews = this.kept < this.limits.maxCalls || call.traits.some((trait) => !this.traits.has(trait));
    if (this.ids.has(call.id) || !isNews) {
      this.waste(values);
      return false;
    }
    this.kept++;
    this.values += values;
    this.wasted = 0;
    this.ids.add(call.id);
    call.traits.forEach((trait) => this.traits.add(trait));
    if (effects === 0) this.settled.set(call.inputsKey, call.id);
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
    if (this.work + prices.warmProbe > this.budget.functionShare(this.limits)) return false;
    this.budget.payer = this;
    this.budget.spend(prices.warmProbe);
    this.budget.payer = undefined;
    this.wasted = Math.min(this.wasted, leastPatience - 6);
    return true;
  }
}
