// One step while it is replayed: what the recording gives it, and what today's code does.
import { createHash } from 'node:crypto';
import type { StepWrites } from '../../../edges/files/writes';
import { isClock, mostReadings, type Reading } from '../../../edges/readings';
import { StepLog } from '../../../edges/step-log';
import type { ScenarioStep } from '../../../model/scenario';
import type { ReplayedExchange } from '../../../model/scenario-messages';

const clocksPerMillisecond: Record<string, number> = { 'process.uptime': 0.001, 'process.hrtime': 1e6 };

export class PlayedStep extends StepLog {
  declare readonly exchanges: ReplayedExchange[];
  readonly blocked = new Set<string>();
  failure?: string;
  private seed: number;
  private readonly taken = new Map<string, number>();
  private readonly counts = new Map<string, number>();
  /** The last reading of each clock, and the time on the replay's own clock at which it was given. */
  private readonly clocks = new Map<string, { reading: Reading; at: number }>();

  constructor(
    readonly recorded: ScenarioStep,
    writes: StepWrites,
    limit: number,
    /** On the replay's own clock. */
    readonly began: number,
  ) {
    super(writes, recorded.request !== undefined, limit);
    this.seed = parseInt(recorded.id.slice(0, 7), 16) || 1;
  }

  /** Whether it still matters who reads a source. Finding out takes time, and a loop may read by the million. */
  tellsCallers(source: string): boolean {
    return (this.counts.get(source) ?? 0) < mostReadings;
  }

  /** Each package has readings of its own, so that a pool which reads the clock once more shifts no others. */
  read(source: string, caller: string, now: number, real: () => Reading): Reading {
    const count = (this.counts.get(source) ?? 0) + 1;
    this.counts.set(source, count);
    if (count > mostReadings && source === 'Math.random') return this.nextRandom();
    const { readings = {} } = this.recorded;
    const own = `${source} ${caller}`;
    const others = Object.keys(readings).filter((key) => key.startsWith(`${source} `));
    const hasMore = (key: string): boolean => (this.taken.get(key) ?? 0) < (readings[key]?.length ?? 0);
    // Code that now gets its random numbers through a package, or no longer does, gets the same ones.
    const key = others.includes(own) || isClock(source) ? own : (others.find(hasMore) ?? own);
    const at = this.taken.get(key) ?? 0;
    this.taken.set(key, at + 1);
    const recorded = readings[key]?.[at];
    if (!isClock(source)) return recorded ?? this.madeUp(source, count, real());
    if (recorded !== undefined) {
      for (const each of [key, source]) this.clocks.set(each, { reading: recorded, at: now });
      return recorded;
    }
    const start = readings[others[0] ?? '']?.[0] ?? (source === 'Date' ? Date.parse(this.recorded.time) : 0);
    const last = this.clocks.get(key) ?? this.clocks.get(source) ?? { reading: start, at: this.began };
    // It creeps forward, so that a loop which waits for the clock ends.
    const passed = (now - last.at + Math.floor(count / 1000)) * (clocksPerMillisecond[source] ?? 1);
    return source === 'process.hrtime'
      ? String(BigInt(last.reading) + BigInt(Math.round(passed)))
      : Number(last.reading) + passed;
  }

  /** A xorshift generator, since a simulation may ask for millions. */
  private nextRandom(): number {
    this.seed ^= this.seed << 13;
    this.seed ^= this.seed >>> 17;
    this.seed ^= this.seed << 5;
    return (this.seed >>> 0) / 2 ** 32;
  }

  /** The same in every replay, so that a change which reads more can be accepted. */
  private madeUp(source: string, count: number, real: Reading): Reading {
    const bytes = (outputLength: number): Buffer =>
      createHash('shake256', { outputLength }).update(`${this.recorded.id} ${source} ${count}`).digest();
    if (source === 'Math.random') return this.nextRandom();
    if (source === 'crypto.randomBytes')
      return bytes(Buffer.byteLength(String(real), 'base64')).toString('base64');
    if (source === 'ObjectId') {
      const seconds = Math.floor(Date.parse(this.recorded.time) / 1000);
      return seconds.toString(16).padStart(8, '0') + bytes(8).toString('hex');
    }
    if (source === 'fs.mkdtemp') return bytes(3).toString('hex');
    if (source !== 'crypto.randomUUID') return real;
    return bytes(15)
      .toString('hex')
      .replace(/(.{8})(.{4})(.{3})(.{3})/, '$1-$2-4$3-8$4-');
  }
}
