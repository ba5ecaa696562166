// The agent and the replay worker both copy a call through this class, so their snapshots can be compared.
import { EventEmitter } from 'node:events';
import { extended } from '../common/objects';
import { Checkpoint } from '../values/checkpoint';
import type { Copying } from '../values/copying';
import { isResolverFunction, ownValue } from '../values/intrinsics';
import { isUnchanged, patchOf } from '../values/patch';
import { Copier } from '../values/snapshot';
import type { Roots, Value } from '../values/value';

export interface LiveInputs {
  this?: unknown;
  args: unknown[];
  closure?: Record<string, unknown>;
}

/** The key in `LiveInputs.closure` that holds the called function itself. It is a keyword, so no variable has it. */
export const ownKey = 'function';

/** How each side makes nodes for functions and live objects. */
export interface StandInSource {
  /** For a value that comes from outside the call. It makes a new stand-in if the value has none yet. */
  adopt: NonNullable<Copying['standIn']>;
  /** For a value that the call hands out. It gives only a stand-in that the call already has. */
  known: NonNullable<Copying['standIn']>;
}

/** The arguments of an effect as they were when it was asked. */
export interface Asked {
  roots: Roots;
  args: unknown[];
  paths: Map<object | symbol, string>;
  checkpoint: Checkpoint;
  /** The call's own inputs at that time. */
  inputs?: { value: Value; paths: Map<object | symbol, string>; checkpoint: Checkpoint };
}

export interface WatchedOutputs {
  roots: Roots;
  haveChanged(closure: Record<string, unknown>): boolean;
}

/** Larger inputs are too costly to copy again for each callback. */
const mostWatchedValues = 500;

export class Capture {
  readonly inputs: Roots;
  /** Where each object stood in the inputs. */
  readonly paths: Map<object | symbol, string>;
  /** How many values the inputs have. */
  readonly size: number;
  private readonly checkpoint: Checkpoint;

  constructor(
    private readonly host: Copying,
    private readonly standIns: StandInSource,
    readonly live: LiveInputs,
  ) {
    const copier = new Copier(extended(host, { standIn: standIns.adopt, prototypes: true }));
    this.inputs = copier.roots({ ...live });
    this.paths = copier.paths;
    this.size = copier.size;
    this.checkpoint = this.checkpointOf(copier);
  }

  /**
   * Copies the results, and the inputs too if the call changed any. `closure` has the present values of its
   * variables.
   */
  outputs(results: Record<string, unknown>, closure?: Record<string, unknown>): Roots {
    return this.copyOutputs(this.copier(this.standIns.known), results, closure);
  }

  /** Like `outputs`. `haveChanged` then tells whether a new copy would differ. */
  watchedOutputs(results: Record<string, unknown>, closure: Record<string, unknown>): WatchedOutputs {
    const copier = this.copier(this.standIns.known);
    const roots = this.copyOutputs(copier, results, closure);
    const checkpoint = this.checkpointOf(copier);
    const haveChanged = (now: Record<string, unknown>): boolean => {
      if (this.live.closure) Object.assign(this.live.closure, now);
      return !checkpoint.isIntact() || (!('args' in roots) && !this.checkpoint.isIntact());
    };
    return { roots, haveChanged };
  }

  /** A value that the call hands out while it runs. */
  handed(value: unknown): Value {
    return this.copier(this.standIns.known).roots({ value }).value;
  }

  /** With `watchInputs`, the answer also holds what the other side changed in the call's inputs, as a closure can. */
  asked(args: unknown[], watchInputs = false): Asked {
    const copier = this.copier(this.standIns.known);
    const roots = copier.roots({ args }, 'asked');
    const asked: Asked = { roots, args, paths: copier.paths, checkpoint: this.checkpointOf(copier) };
    if (!watchInputs || this.size > mostWatchedValues) return asked;
    const watcher = this.copier(this.standIns.known, asked.paths);
    return {
      ...asked,
      inputs: {
        value: this.wholeInputs(watcher),
        paths: watcher.paths,
        checkpoint: this.checkpointOf(watcher),
      },
    };
  }

  /** What came from outside for an effect, with a patch for the arguments if they changed. */
  answer(values: Record<string, unknown>, label: string, asked?: Asked): Roots {
    // A replay has its own of whatever the call held or handed over, such as the `this` that a chained method gives.
    const standIn: StandInSource['adopt'] = (value, type, path) => {
      if (!this.paths.has(value) && !asked?.paths.has(value)) return this.standIns.adopt(value, type, path);
      const known = this.standIns.known(value, type, path);
      return known && { node: { ...known.node, members: undefined }, keys: [] };
    };
    const copier = this.copier(standIn, asked?.paths, true);
    const patches: Roots = {};
    if (asked && !asked.checkpoint.isIntact()) {
      patches.args = patchOf(asked.roots.args, copier.roots({ args: asked.args }, 'asked').args);
    }
    // What it changed in an argument is in that patch, even if the argument is an input.
    if (asked?.inputs && !asked.inputs.checkpoint.isIntact((object) => asked.paths.has(object))) {
      const { paths } = asked.inputs;
      // A function that the other side has put there comes from outside, like one that it returns.
      const now = this.wholeInputs(
        this.copier((value, type, path) => {
          const isNew = type === 'Function' && !paths.has(value) && !asked.paths.has(value);
          return this.standIns[isNew ? 'adopt' : 'known'](value, type, path);
        }, asked.paths),
      );
      patches.inputs = patchOf(asked.inputs.value, now, { anchors: true });
    }
    const changed = Object.entries(patches).filter(([, patch]) => !isUnchanged(patch));
    return { ...Object.fromEntries(changed), ...copier.roots(values, label) };
  }

  private copyOutputs(
    copier: Copier,
    results: Record<string, unknown>,
    closure?: Record<string, unknown>,
  ): Roots {
    if (this.live.closure) Object.assign(this.live.closure, closure);
    return copier.roots(this.checkpoint.isIntact() ? results : { ...this.live, ...results });
  }

  private wholeInputs(copier: Copier): Value {
    return {
      kind: 'object',
      fields: Object.entries(copier.roots({ ...this.live })).map(([key, value]) => ({ key, value })),
    };
  }

  private copier(standIn: Copying['standIn'], asked?: Asked['paths'], prototypes = false): Copier {
    const anchorOf = (value: object | symbol) => {
      const askedAt = asked?.get(value);
      return this.paths.get(value) ?? askedAt ?? this.host.anchorOf?.(value);
    };
    return new Copier(extended(this.host, { standIn, anchorOf, prototypes }));
  }

  private checkpointOf(copier: Copier): Checkpoint {
    return checkpointOf(copier.copied, this.host);
  }
}

export function checkpointOf(
  objects: object[],
  host: Copying,
  write?: (object: object, key: string, value: unknown) => void,
): Checkpoint {
  const read = (object: object) => {
    const prototype = Object.getPrototypeOf(object) as object | null;
    const info = prototype && typeof object !== 'function' ? host.classOf(prototype, object) : undefined;
    return info?.privates && !info.live ? (host.privatesOf?.(object) ?? []) : [];
  };
  return new Checkpoint(objects, { read, write });
}

/** How long a call that has returned waits for its callbacks, and a generator for its next value. */
export const lingerMilliseconds = 2000;

/** The most values that are recorded, or replayed, of one generator. */
export const mostYields = 100;

/** The most values of one module variable that are recorded. Every call that can reach it pays for its size. */
export const variableValues = 5000;

export const emitterAddress = 'node:events#EventEmitter';

/** A bare EventEmitter in a module variable is the workspace's own event bus: it is data, and its listeners run. */
export function ownEmitters({ classOf }: Copying): Copying['classOf'] {
  return (prototype, instance) =>
    prototype === EventEmitter.prototype ? { type: emitterAddress } : classOf(prototype, instance);
}

/** Begins the key under which a class in a module variable has a spy on a method of its instances. */
export const methodMark = 'prototype.';

/** Copies a module variable. Of a class or a function, it copies the static data and the `spies`. */
export function copyVariable(
  id: string,
  value: unknown,
  host: Copying,
  spies: Record<string, unknown> = {},
): { copier: Copier; value: Value } {
  const isData = (key: string) => !['function', 'undefined'].includes(typeof ownValue(value as object, key));
  const address = typeof value === 'function' && host.substitute?.(value, id)?.data;
  const statics =
    typeof address === 'string' && !address.startsWith('global#')
      ? Object.keys(value as object).filter(isData)
      : [];
  const keys = [...statics, ...Object.keys(spies)];
  const isClass = (each: object) => each === value && keys.length > 0;
  const columns = () => ({
    ...Object.fromEntries(statics.map((key) => [key, ownValue(value as object, key)])),
    ...spies,
  });
  const copier = new Copier({
    ...host,
    classOf: ownEmitters(host),
    innerFunction: undefined,
    limits: { ...host.limits, values: Math.min(host.limits.values, variableValues) },
    substitute: (each, path) => (isClass(each) ? undefined : host.substitute?.(each, path)),
    standIn: (each, type, path) =>
      isClass(each) ? { node: { kind: 'object', type }, keys, columns } : host.standIn?.(each, type, path),
  });
  return { copier, value: copier.roots({ value }, id).value };
}

/**
 * Ends the label of a promise's `resolve` or `reject`. These have no code to probe and answer nothing, so the
 * check fills in what they were called with.
 */
export const resolverMark = ':settle';

/** If `await` made this call of a `then` method, the target under which it is recorded: `query.await`. */
export function awaitTargetOf(target: string, [resolve]: unknown[]): string | undefined {
  return target.endsWith('.then') && isResolverFunction(resolve)
    ? target.replace(/then$/, 'await')
    : undefined;
}

/** The root of the paths in an effect's answer. */
export function effectLabel(index: number): string {
  return `effects[${index}]`;
}

export function isResolver(label: string): boolean {
  return label.endsWith(resolverMark);
}
