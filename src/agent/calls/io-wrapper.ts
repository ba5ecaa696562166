// Puts a tap on one I/O function, so that neither its errors nor their stack traces show it.
import { isConnecting } from '../../edges/clients';
import { isPrinting } from '../../edges/io';
import { whileActive, type AnyFunction } from '../../edges/readings';
import { callSites, isLoading, removeOwnFrames } from '../../edges/stack';
import { prices } from '../probes/budget';
import type { Runtime } from '../runtime';
import type { OpenEffect } from './open-effect';
import type { Frame } from './context';
import type { OpenCall } from './open-call';
import type { Listener } from './listening';

/** An I/O call that some open calls are listening to. */
export interface IoCall {
  runtime: Runtime;
  frame: Frame;
  calls: OpenCall[];
  asks: OpenEffect[];
  /** The most bytes of a stream that are recorded. */
  limit: number;
  /** Adds an effect to each call. */
  ask(target: string, args: unknown[]): void;
  /** Runs `work` on each effect, as the agent. */
  each(work: (ask: OpenEffect) => void): void;
}

export interface Tap {
  /** May give other arguments for the real function. */
  before(io: IoCall, args: unknown[]): unknown[] | void;
  after(io: IoCall, result: unknown, args: unknown[]): void;
}

/** Between a wrapped function and its caller. */
const mostOwnFrames = 3;

/** `key` is the name that the function goes by. */
export function tapped(taps: Listener, fn: AnyFunction, key: string, tap: Tap): AnyFunction {
  const apply = (real: AnyFunction, self: unknown, args: unknown[]): unknown => {
    let passed = args;
    const io = taps.withCalls((calls, frame, { runtime }) => {
      const sites = isPrinting(key, args) ? undefined : callSites(apply, 30);
      if (!sites || isConnecting(sites)) return undefined;
      if (isLoading(sites)) {
        // A call that loads a whole application is told of thousands of such reads.
        for (const call of calls) call.pay(prices.ignoredRead);
        return undefined;
      }
      const io = ioCallOf(runtime, frame, calls);
      const replaced = tap.before(io, args);
      if (Array.isArray(replaced)) passed = replaced;
      return io;
    });
    // Whatever the real function does on its own is not the calls' doing.
    const inside: Frame = { owningCalls: [], nested: true, asks: io?.asks };
    const runtime = taps.listening!.runtime;
    const result = applyWithin(runtime, inside, [real, self, passed], (error) =>
      io?.each((ask) => ask.settle('threw', error)),
    );
    if (io) runtime.guarded(() => tap.after(io, result, args));
    return result;
  };
  return whileActive(fn, taps, apply);
}

/** Calls a wrapped function as the work of `frame`. `onThrow` runs as the agent. */
export function applyWithin(
  runtime: Runtime,
  frame: Frame,
  call: [real: AnyFunction, self: unknown, args: unknown[]],
  onThrow: (error: unknown) => void,
): unknown {
  let failed = true;
  runtime.context.push(frame);
  runtime.guarded(() => runtime.watchExceptions(true));
  Error.stackTraceLimit += mostOwnFrames;
  try {
    let result: unknown;
    // Throwing again would make Node quote this line for an uncaught error; `finally` alone does not.
    if (runtime.seesThrows) result = Reflect.apply(...call);
    else {
      try {
        result = Reflect.apply(...call);
      } catch (error) {
        runtime.lastThrown = error;
        throw error;
      }
    }
    failed = false;
    return result;
  } finally {
    Error.stackTraceLimit -= mostOwnFrames;
    runtime.guarded(() => {
      runtime.context.drop(frame);
      runtime.tidySoon();
      if (!failed) return;
      removeOwnFrames(runtime.lastThrown, Error.stackTraceLimit);
      onThrow(runtime.lastThrown);
    });
  }
}

function ioCallOf(runtime: Runtime, frame: Frame, calls: OpenCall[]): IoCall {
  const asks: OpenEffect[] = [];
  const asAgent = (work: () => void) => (runtime.busy ? work() : runtime.guarded(work));
  return {
    runtime,
    frame,
    calls,
    asks,
    limit: calls[0]!.target.folder.limits.bytes,
    ask: (target, args) =>
      asAgent(() => asks.push(...calls.flatMap((call) => call.ask({ target, how: 'call' }, args) ?? []))),
    each: (work) => asAgent(() => asks.forEach(work)),
  };
}
