export interface GuardOptions {
  /** `load` while top-level code runs, `call` during a replayed call. */
  phase(): 'load' | 'call';
  /** `what` is a phrase such as "write the file out.txt". `native` is the `allowNative` entry that would allow it. */
  onBlocked(what: string, native?: string): void;
  /** The native modules that may be called, as `allowNative` lists them. An addon is looked up as it loads. */
  allowNative?(): readonly string[];
  /** Real, absolute path of the workspace, which addons outside packages are named from. By default the working folder. */
  root?: string;
  /** Whether the running code is let through. */
  permits?(): boolean;
  /** Called before an `ExitSignal` is thrown, since the code may catch that. */
  onExit?(code: ExitSignal['code']): void;
}

export class BlockedError extends Error {
  override readonly name = 'BlockedError';
  readonly code = 'ERR_REPRISE_BLOCKED';

  constructor(readonly what: string) {
    super(`Replay does not let code ${what}.`);
  }
}

/** Thrown in place of ending the process. */
export class ExitSignal extends Error {
  override readonly name = 'ExitSignal';

  constructor(readonly code: number | string | undefined) {
    super(`It calls process.exit(${code ?? ''}).`);
  }
}

export type GuardedFunction = (this: unknown, ...args: unknown[]) => unknown;

export interface Rule {
  /** The phrase for these arguments, or undefined if they do no harm. */
  what(args: unknown[]): string | undefined;
  /** How the API reports a failure. By default it throws. */
  style?: 'callback' | 'promise';
  /** What to do instead while modules load. Without it, the operation fails then too. */
  inert?(self: unknown, args: unknown[], real: GuardedFunction): unknown;
}

let lifted = 0;
let attempts = 0;

/** Runs the worker's own synchronous work with the guard off. Node's functions call each other, so saved originals are not enough. */
export function unguarded<T>(work: () => T): T {
  lifted++;
  try {
    return work();
  } finally {
    lifted--;
  }
}

/** How many effects have been blocked so far. */
export function blockedSoFar(): number {
  return attempts;
}

/** Reports an effect and gives the error to fail it with, or nothing while the guard is off. */
export function refusal(options: GuardOptions, what: string, native?: string): BlockedError | undefined {
  if (lifted > 0 || options.permits?.()) return undefined;
  attempts++;
  options.onBlocked(what, native);
  return new BlockedError(what);
}

export type Block = (owner: object, key: string, rule: Rule) => void;

/** Makes the function that puts one API behind the guard. An API that this Node lacks is passed over. */
export function createBarrier(options: GuardOptions): Block {
  return (owner, key, rule) => {
    const real: unknown = Reflect.get(owner, key);
    if (typeof real !== 'function') return;
    const refuse = (args: unknown[]): BlockedError | undefined => {
      const what = lifted > 0 ? undefined : rule.what(args);
      return what === undefined ? undefined : refusal(options, what);
    };
    // A proxy keeps the name, the length and what `promisify` looks for.
    const guarded = new Proxy(real as GuardedFunction, {
      apply(target, self, args: unknown[]) {
        const error = refuse(args);
        if (!error) return Reflect.apply(target, self, args);
        const { inert } = rule;
        if (inert && options.phase() === 'load') return unguarded(() => inert(self, args, target));
        if (rule.style === 'promise') return Promise.reject(error);
        if (rule.style === 'callback' && callBack(args, error)) return undefined;
        throw error;
      },
      construct(target, args: unknown[], newTarget) {
        const error = refuse(args);
        if (error) throw error;
        return Reflect.construct(target, args, newTarget);
      },
    });
    const enumerable = Object.prototype.propertyIsEnumerable.call(owner, key);
    Object.defineProperty(owner, key, { value: guarded, writable: true, configurable: true, enumerable });
  };
}

/** Puts the reading or the setting of an accessor property behind the guard. */
export function blockAccessor(
  block: Block,
  owner: object,
  key: string,
  part: 'get' | 'set',
  rule: Rule,
): void {
  const descriptor = Object.getOwnPropertyDescriptor(owner, key);
  if (!descriptor?.[part]) return;
  block(descriptor, part, rule);
  Object.defineProperty(owner, key, descriptor);
}

/** Answers the callback among `args` on the next tick. False if there is none. */
export function callBack(args: unknown[], ...results: unknown[]): boolean {
  const callback = args.findLast((arg) => typeof arg === 'function');
  if (callback) process.nextTick(callback, ...results);
  return !!callback;
}
