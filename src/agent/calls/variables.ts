import { checkpointOf, copyVariable, variableValues } from '../../model/capture';
import type { Checkpoint } from '../../values/checkpoint';
import { encode } from '../../values/codec';
import { isObject } from '../../values/intrinsics';
import { isUnchanged, patchOf } from '../../values/patch';
import { isNode, type Snapshot, type Value } from '../../values/value';
import type { Folder } from '../folder';
import { prices } from '../probes/budget';
import { hashOf } from './fingerprint';
import type { StandIn } from './stand-ins';

/** A module variable at one time. Calls share it for as long as the variable stays the same. */
export interface Observation {
  live: unknown;
  value: Value;
  snapshot: Snapshot;
  /** The `Redactor.generation` that the snapshot was made in. */
  generation: number;
  hash: string;
  paths: Map<object | symbol, string>;
  standIns: StandIn[];
  /** Sentences on the parts that were left out. */
  gaps: string[];
  watch: ObjectWatch;
}

/** Tells whether some objects have changed. Variables that import one object share it. */
export interface ObjectWatch {
  checkpoint: Checkpoint;
  /** The `Runtime.turn` in which they were last found unchanged. The program does not run within a turn. */
  intactAt: number;
}

export class Variable {
  /** Known once a function that refers to the variable has run: only there can a condition see it. */
  read?: () => unknown;
  private readIn?: object;
  private fixed?: { live: unknown };
  private firstHash?: string;
  private latest?: Observation;
  /** The value that was found to hold no state. A test may put a mock in the place of an imported one. */
  private stateless?: { live: unknown };

  constructor(
    readonly id: string,
    readonly file: string,
    readonly reassigned: boolean,
    /** Where its value is from. An import of a package is state only while a test has mocked it. */
    readonly origin: 'own' | 'workspace' | 'package',
    private readonly folder: Folder,
  ) {}

  /** It is neither assigned to nor imported, so it holds one value for good. */
  private get isFixed(): boolean {
    return !this.reassigned && this.origin === 'own';
  }

  /** A module that is loaded again has new variables, and `script` is another. */
  showIn(script: object, read: () => unknown): void {
    if (script !== this.readIn) [this.readIn, this.read, this.fixed] = [script, read, undefined];
  }

  /** Undefined for one that holds no state, such as an imported function, or that is not initialised yet. */
  observe(): Observation | undefined {
    if (!this.read || (this.stateless && !this.folder.copying.mayBeMocked(this))) return undefined;
    const { mocks } = this.folder.copying;
    let live: unknown;
    try {
      live = this.fixed ? this.fixed.live : this.read();
      if (this.isFixed && live !== undefined) this.fixed ??= { live };
    } catch {
      return undefined;
    }
    if (this.origin !== 'own') live = mocks.exportsBehind(live);
    const isMocked = () => mocks.has(live) || mocks.keysIn(live).length > 0;
    const holdsNoState =
      this.origin === 'package' || (this.stateless && Object.is(this.stateless.live, live));
    if (holdsNoState && !isMocked()) return undefined;
    // Nothing watches a package, which is played back as a whole.
    const latest = this.origin === 'package' || this.stateless ? undefined : this.latest;
    if (latest && Object.is(latest.live, live) && this.isIntact(latest.watch)) return latest;
    const observation = this.copy(live);
    const { value, gaps } = observation;
    const isStateless =
      !this.reassigned &&
      isNode(value) &&
      gaps.length === 0 &&
      (value.kind === 'reference' || isUnchanged(value));
    if (this.firstHash === undefined && !this.reassigned) this.folder.copying.claim(this, observation);
    this.firstHash ??= observation.hash;
    this.stateless = isStateless ? { live } : undefined;
    if (isStateless) return undefined;
    this.latest = observation;
    return observation;
  }

  get isConstant(): boolean {
    return this.latest !== undefined && !this.hasChanged(this.latest);
  }

  /** Constants stay out of a call's key, so that it doesn't matter when the agent first saw them. */
  hasChanged(observation: Observation): boolean {
    return observation.hash !== this.firstHash;
  }

  /** What changed since `before`, if anything did. */
  changeSince(before: Observation): { value: Value } | undefined {
    const now = this.observe();
    if (!now || now.hash === before.hash || isUnchanged(before.value)) return undefined;
    // Both sides have to be redacted alike.
    this.stored(before);
    const value = patchOf(before.value, now.value);
    return isUnchanged(value) ? undefined : { value };
  }

  /** What was observed, without the secrets that have been learned since. */
  stored(observation: Observation): Snapshot {
    const { redactor } = this.folder;
    if (observation.generation !== redactor.generation) {
      observation.value = redactor.apply({ [this.id]: observation.value })[this.id];
      observation.snapshot = encode({ value: observation.value });
      observation.generation = redactor.generation;
    }
    return observation.snapshot;
  }

  private copy(live: unknown): Observation {
    const standIns: StandIn[] = [];
    const gaps: string[] = [];
    const host = this.folder.copying.forVariable(this, live, standIns, gaps);
    const copied = copyVariable(this.id, live, host, this.spiedKeys(live));
    this.folder.budget.spend(copied.copier.size * prices.value);
    let { value } = copied;
    let objects = copied.copier.copied.filter(
      (object) => !standIns.some((standIn) => standIn.object === object),
    );
    if (copied.copier.wasCut) {
      gaps.push(
        `${this.id} has more than ${variableValues} values, so replay starts from its value at load.`,
      );
      [value, objects] = [{ kind: 'asLoaded' }, []];
    }
    const { redactor } = this.folder;
    const named = { [this.id]: value };
    redactor.learn(named);
    value = redactor.apply(named)[this.id];
    const snapshot = encode({ value });
    const { watches } = this.folder.catalog;
    let watch = isObject(live) ? watches.get(live) : undefined;
    if (!watch || watch.checkpoint.size !== objects.length || !this.isIntact(watch)) {
      watch = { checkpoint: checkpointOf(objects, host), intactAt: this.folder.turn };
      if (isObject(live)) watches.set(live, watch);
    }
    return {
      live,
      value,
      snapshot,
      generation: redactor.generation,
      hash: hashOf(snapshot),
      paths: copied.copier.paths,
      standIns,
      gaps,
      watch,
    };
  }

  /** The static methods of a class that a test spies on. */
  private spiedKeys(live: unknown): string[] {
    const { mocks } = this.folder.copying;
    return typeof live === 'function' && this.origin !== 'package' && !mocks.has(live)
      ? mocks.keysIn(live)
      : [];
  }

  private isIntact(watch: ObjectWatch): boolean {
    const { turn } = this.folder;
    if (watch.intactAt === turn) return true;
    this.folder.budget.spend(watch.checkpoint.size * prices.check);
    if (watch.checkpoint.isIntact()) watch.intactAt = turn;
    return watch.intactAt === turn;
  }
}
