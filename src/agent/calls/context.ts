// Knows which recorded calls the running code works for. V8 gives no event when a frame is left by a throw or an
// `await`, so the frames that the agent believes in are checked against the real stack before each use.
import { executionAsyncId } from 'node:async_hooks';
import { callSites, functionKey } from '../../edges/stack';
import type { Returned } from '../probes/evaluate';
import type { Probe } from '../probes/probe';
import { nextState, type FrameEvent, type FrameState } from './frame-state';
import type { OpenEffect } from './open-effect';
import type { Ending, OpenCall } from './open-call';

export interface Frame {
  /** The calls that an effect made here belongs to, outermost first. */
  owningCalls: OpenCall[];
  /** The nearest recorded call around it, even one that an effect is hidden from. */
  caller?: OpenCall;
  /** Inside some chosen function, whether or not that call is being kept. */
  nested: boolean;
  /** The effect that this frame carries out. */
  asks?: OpenEffect[];
  /** The effects that this very frame answers. */
  answers?: OpenEffect[];
}

interface Throw {
  error: unknown;
  /** The call's state as the exception passed, unless a `finally` block may still change it. */
  ending?: Ending;
}

/** Why a call is not taken: the replay of a call around it runs it too, or its inputs look like earlier ones. */
export type Skipped = 'inner' | 'familiar';

/** A call of a probed function. */
export interface Activation extends Frame {
  probe: Probe;
  /** Its place on the real stack, counted from the bottom. */
  depth: number;
  key: string;
  /** Where its caller stands. */
  site: string;
  call?: OpenCall;
  skipped?: Skipped;
  answers: OpenEffect[];
  /** The effects in which it is called back after its collaborator has answered. Only a throw is their outcome. */
  lateBacks: OpenEffect[];
  /** It runs for a collaborator and is no effect, as a setter is. What it asks of others is hidden from the call. */
  isUnrecordedMember?: boolean;
  /** The frame that gets its result as it is, which `new` does not. */
  from?: NodeJS.CallSite;
  /** The latest result of each place at which it has called a probed function. */
  returned?: Map<string, Returned>;
  /** How often it has been compared with the real stack. */
  checks?: number;
  state: FrameState<Throw>;
  /** The result of a method of Node's start-up snapshot, whose exits V8 doesn't show. */
  foreseen?: { result: unknown };
  /** It was called with `new`. */
  constructs?: boolean;
  /** What a constructor has made. */
  instance?: unknown;
  /** Its leading loop runs with the entry's breakpoint off. */
  restoresEntry?: boolean;
}

export function advance(activation: Activation, event: FrameEvent<Throw>): void {
  activation.state = nextState(activation.state, event);
}

export function isActivation(frame: Frame | undefined): frame is Activation {
  return frame !== undefined && 'probe' in frame;
}

const outside: Frame = { owningCalls: [], nested: false };

export class Context {
  private readonly stack: Frame[] = [];
  /** The frame that scheduled the callback which is running. */
  private origin?: Frame;
  private originId?: number;
  /** Generators that have yielded. They are found on the real stack whenever they resume. */
  readonly suspended = new Set<Activation>();

  constructor(private readonly onGone: (activation: Activation) => void) {}

  get isEmpty(): boolean {
    return this.stack.length === 0;
  }

  get activations(): Activation[] {
    return this.stack.filter(isActivation);
  }

  get top(): Frame | undefined {
    return this.stack.at(-1);
  }

  isAnswering(ask: OpenEffect): boolean {
    return this.stack.some(({ answers }) => answers?.includes(ask));
  }

  /** False if no call can be listening, which is known without a look at the real stack. */
  get mayHaveListeners(): boolean {
    const isHeard = (frame?: Frame) => frame?.owningCalls.some((call) => call.isListening) ?? false;
    return this.suspended.size > 0 || isHeard(this.origin) || this.stack.some(isHeard);
  }

  /** For events that a loop can cause by the million: a frame that has stood many checks is mostly taken on trust. */
  likelyCurrent(): Frame {
    const { top } = this;
    if (!isActivation(top)) return this.current();
    top.checks = (top.checks ?? 0) + 1;
    return top.checks > 1000 && top.checks % 256 !== 0 ? top : this.current();
  }

  /** The innermost frame that is really running. */
  current(known?: NodeJS.CallSite[]): Frame {
    const needed = isActivation(this.top) || this.suspended.size > 0;
    const sites = known ?? (needed ? callSites(Context.prototype.current) : []);
    for (let top = this.top; isActivation(top); top = this.top) {
      if (top.depth <= sites.length && functionKey(sites[sites.length - top.depth]) === top.key) break;
      this.drop(top);
    }
    if (this.originId !== undefined && this.originId !== executionAsyncId()) this.resume(undefined);
    const frame = this.top ?? this.origin ?? outside;
    return this.suspended.size > 0 && !frame.asks ? this.withGenerators(frame, sites) : frame;
  }

  push(frame: Frame): void {
    this.stack.push(frame);
  }

  /** Removes a frame and all above it. */
  drop(frame: Frame): void {
    const at = this.stack.lastIndexOf(frame);
    while (at >= 0 && this.stack.length > at) {
      const gone = this.stack.pop();
      if (isActivation(gone)) this.onGone(gone);
    }
  }

  /** A promise reaction of `origin` begins or, without one, ends. */
  resume(origin: Frame | undefined): void {
    this.origin = origin;
    this.originId = undefined;
  }

  /** A timer or I/O callback of `origin` begins. Nothing says when it ends, but the async id changes then. */
  resumeCallback(origin: Frame): void {
    this.origin = origin;
    this.originId = executionAsyncId();
  }

  /** What runs is the work of `origin`, until the function that this gives is called. */
  enter(origin: Frame): () => void {
    const before = { origin: this.origin, originId: this.originId };
    this.resumeCallback(origin);
    return () => void Object.assign(this, before);
  }

  /** Runs a driver's callback as work of `origin`. */
  within<Result>(origin: Frame, work: () => Result): Result {
    const leave = this.enter(origin);
    try {
      return work();
    } finally {
      leave();
    }
  }

  private withGenerators(frame: Frame, sites: NodeJS.CallSite[]): Frame {
    const above = sites.length - (isActivation(this.top) ? this.top.depth : 0);
    const keys = new Set(sites.slice(0, above).map(functionKey));
    const resumed = [...this.suspended].flatMap(({ key, call }) => (call && keys.has(key) ? [call] : []));
    if (resumed.length === 0) return frame;
    return {
      owningCalls: [...new Set([...frame.owningCalls, ...resumed])],
      caller: resumed.at(-1),
      nested: true,
    };
  }
}

export function listeners(frame: Frame): OpenCall[] {
  return frame.owningCalls.filter((call) => call.isListening);
}
