import { types } from 'node:util';
import { cached } from '../../common/maps';
import { checkpointOf, copyVariable, methodMark, variableValues } from '../../model/capture';
import { hashOf } from '../../model/fingerprint';
import type { Checkpoint } from '../../values/checkpoint';
import { encode } from '../../values/codec';
import { rootOf } from '../../values/compare';
import { isObject, ownValue } from '../../values/intrinsics';
import { isUnchanged, patchOf } from '../../values/patch';
import { keyStep } from '../../values/path';
import { isNode, type Snapshot, type Value } from '../../values/value';
import type { Folder } from '../folder';
import { prices } from '../probes/budget';
import type { DeclaredVariable } from '../probes/target';
import type { AgentThread } from '../thread';
import type { Mocks } from './mocks';
import type { StandIn } from './stand-ins';
import type { CopiedVariable, VariableCopying } from './variable-copying';

/** A module variable at one time. Calls share it for as long as the variable stays the same. */
export interface Observation extends CopiedVariable {
  value: Value;
  snapshot: Snapshot;
  /** The `Redactor.generation` that the snapshot was made in. */
  generation: number;
  hash: string;
  /** Sentences on the parts that were left out. */
  gaps: string[];
  watch: ObjectWatch;
}

/** Tells whether some objects have changed. Variables that import one object share it. */
interface ObjectWatch {
  checkpoint: Checkpoint;
  /** The `AgentThread.turn` in which they were last found unchanged. */
  intactAt: number;
}

/** The module variables of one workspace folder. */
export class Variables {
  readonly watches = new WeakMap<object, ObjectWatch>();
  private readonly known = new Map<DeclaredVariable, Variable>();

  constructor(
    readonly folder: Folder,
    readonly thread: AgentThread,
    readonly copying: VariableCopying,
    readonly mocks: Mocks,
  ) {}

  of(declared: DeclaredVariable): Variable {
    return cached(this.known, declared, () => new Variable(declared, this));
  }

  /** Where a variable holds a value, as a whole or in a field. The entry file is not loaded for the sake of that. */
  pathTo(value: object): string | undefined {
    const variables = [...this.known.values()].filter(({ file }) => !this.folder.entryFiles.has(file));
    const paths = variables.flatMap((variable) => variable.pathTo(value) ?? []);
    return paths.find((path) => rootOf(path) === path) ?? paths[0];
  }
}

export class Variable implements DeclaredVariable {
  readonly id: string;
  readonly file: string;
  readonly reassigned: boolean;
  readonly origin: DeclaredVariable['origin'];
  /** Known once a function that refers to the variable has run: only there can a condition see it. */
  private read?: () => unknown;
  private readIn?: object;
  private readonly shownIn = new WeakSet<object>();
  private fixed?: { live: unknown };
  private firstHash?: string;
  private latest?: Observation;
  private hasVaried = false;
  /** The value that was found to hold no state. A test may put a mock in the place of an imported one. */
  private stateless?: { live: unknown };

  constructor(
    declared: DeclaredVariable,
    private readonly all: Variables,
  ) {
    this.id = declared.id;
    this.file = declared.file;
    this.reassigned = declared.reassigned;
    this.origin = declared.origin;
  }

  /** It is neither assigned to nor imported, so it holds one value for good. */
  private get isFixed(): boolean {
    return !this.reassigned && this.origin === 'own';
  }

  /** A module that is loaded again has new variables, and `script` is another. True the first time that it shows. */
  showIn(script: object, read: () => unknown): boolean {
    if (script === this.readIn) return false;
    this.readIn = script;
    this.read = read;
    this.fixed = undefined;
    const isFirst = !this.shownIn.has(script);
    this.shownIn.add(script);
    return isFirst;
  }

  pathTo(value: object): string | undefined {
    let live: unknown;
    try {
      live = this.reassigned || this.origin === 'package' ? undefined : this.read?.();
    } catch {
      return undefined;
    }
    if (live === value) return this.id;
    if (!isObject(live) || types.isProxy(live) || Array.isArray(live)) return undefined;
    const key = Object.keys(live).find((each) => ownValue(live, each) === value);
    return key && this.id + keyStep(key);
  }

  /** Undefined for one that holds no state, such as an imported function, or that is not initialised yet. */
  observe(): Observation | undefined {
    if (!this.read || (this.stateless && !this.all.copying.mayBeMocked(this))) return undefined;
    const { mocks } = this.all;
    let live: unknown;
    try {
      live = this.fixed ? this.fixed.live : this.read();
      if (this.isFixed && live !== undefined) this.fixed ??= { live };
    } catch {
      return undefined;
    }
    if (this.origin !== 'own') live = mocks.exportsBehind(live);
    const isMocked = () =>
      mocks.has(live) ||
      mocks.hasMockAdapter(live) ||
      mocks.keysIn(live).length > 0 ||
      Object.keys(this.spiesOn(live)).length > 0 ||
      (this.origin === 'package' && this.all.copying.isWrittenByTest(live));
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
    if (this.firstHash === undefined && !this.reassigned) this.all.copying.claim(this, observation);
    this.firstHash ??= observation.hash;
    this.hasVaried ||= this.hasChanged(observation) || observation.standIns.length > 0;
    this.stateless = isStateless ? { live } : undefined;
    if (isStateless) return undefined;
    this.latest = observation;
    return observation;
  }

  get isConstant(): boolean {
    return this.latest !== undefined && !this.hasChanged(this.latest);
  }

  /** Some call has shown it, and none has found it changed or holding a stand-in. */
  get hasBeenConstant(): boolean {
    const isKnown = this.origin === 'package' ? this.read !== undefined : this.firstHash !== undefined;
    return isKnown && !this.reassigned && !this.hasVaried;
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
    const { redactor } = this.all.folder;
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
    const host = this.all.copying.hostFor(this, live, standIns, gaps);
    const copied = copyVariable(this.id, live, host, this.spiesOn(live));
    this.all.thread.budget.spend(copied.copier.size * prices.variableValue);
    let { value } = copied;
    let objects = copied.copier.copied.filter(
      (object) => !standIns.some((standIn) => standIn.object === object),
    );
    const prototype = typeof live === 'function' && objects.includes(live) && ownValue(live, 'prototype');
    if (isObject(prototype)) objects.push(prototype);
    if (copied.copier.wasCut) {
      gaps.push(
        `${this.id} has more than ${variableValues} values, so replay starts from its value at load.`,
      );
      value = { kind: 'asLoaded' };
      objects = [];
    }
    const { redactor } = this.all.folder;
    const named = { [this.id]: value };
    redactor.learn(named);
    value = redactor.apply(named)[this.id];
    const snapshot = encode({ value });
    const { watches } = this.all;
    let watch = isObject(live) ? watches.get(live) : undefined;
    if (!watch || watch.checkpoint.size !== objects.length || !this.isIntact(watch)) {
      watch = { checkpoint: checkpointOf(objects, host), intactAt: this.all.thread.turn };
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

  /** The spies that a test has put on a class and on its prototype. */
  private spiesOn(live: unknown): Record<string, unknown> {
    const { mocks } = this.all;
    if (typeof live !== 'function' || types.isProxy(live) || this.origin === 'package' || mocks.has(live))
      return {};
    const spiesIn = (owner: unknown, mark: string) =>
      mocks.keysIn(owner).map((key): [string, unknown] => [mark + key, ownValue(owner as object, key)]);
    return Object.fromEntries([...spiesIn(live, ''), ...spiesIn(ownValue(live, 'prototype'), methodMark)]);
  }

  private isIntact(watch: ObjectWatch): boolean {
    const { turn } = this.all.thread;
    if (watch.intactAt === turn) return true;
    this.all.thread.budget.spend(watch.checkpoint.size * prices.check);
    if (watch.checkpoint.isIntact()) watch.intactAt = turn;
    return watch.intactAt === turn;
  }
}
