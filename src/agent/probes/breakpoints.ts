import type { Debugger } from 'node:inspector';
import { agentGlobal, asEvaluation } from '../../common/evaluations';
import { callSites, positionKey } from '../../edges/stack';
import type { MeteredInspector } from './metered-inspector';
import { Optimiser } from './optimiser';
import type { Repair } from './write-back';

/** One evaluation of a probe's condition. */
export interface Hit {
  /** Evaluates one of the breakpoint's expressions in the probed frame. It stays valid for outer variables. */
  read(index: number): unknown;
  /** The real stack, from the probed frame outwards. */
  frames: NodeJS.CallSite[];
  /** The frame has moved on from the breakpoint: V8 is asking whether to mute an exception. */
  isEcho(): boolean;
}

export interface Breakpoint {
  /** Where V8 put it, if it says. */
  location?: Debugger.Location;
  remove(): void;
}

/** Says whether the program should pause. */
export type OnHit = (hit: Hit) => boolean;

/** Before V8 12.6, a throw makes V8 evaluate the conditions of its statement again, and false mutes the throw. */
export const echoes = process.versions.v8.localeCompare('12.6', 'en', { numeric: true }) < 0;

/** Breakpoints whose conditions call back into the agent. A condition that yields false never pauses. */
export class Breakpoints {
  readonly optimiser: Optimiser;
  private readonly handlers = new Map<number, { onHit: OnHit; position?: string }>();
  private count = 0;

  constructor(private readonly inspector: MeteredInspector) {
    this.optimiser = new Optimiser(inspector, inspector.budget);
  }

  /** Work that sets many breakpoints is far quicker inside this. See `Optimiser.hold`. */
  withoutOptimiser<Result>(work: () => Result, isFresh = false): Result {
    return this.optimiser.hold(work, isFresh);
  }

  /** A function's first breakpoint must be set inside this. */
  whileOptimiserIsIdle(work: () => void): void {
    this.optimiser.hold(() => {
      this.optimiser.makeIdle();
      work();
    });
  }

  set(
    location: Debugger.Location,
    expressions: string[],
    onHit: OnHit,
    repair: Repair = {},
  ): Required<Breakpoint> {
    const condition = this.nextCondition(expressions, repair);
    const params = { location, condition };
    const { breakpointId, actualLocation } = this.inspector.post<Debugger.SetBreakpointReturnType>(
      'Debugger.setBreakpoint',
      params,
    );
    const position = `${actualLocation.lineNumber}:${actualLocation.columnNumber}`;
    return { location: actualLocation, remove: this.register(breakpointId, { onHit, position }) };
  }

  /** For a function of Node's start-up snapshot, such as `emit`, whose script takes no breakpoints. */
  setOnCall(fn: object, expressions: string[], onHit: OnHit): Breakpoint {
    const condition = this.nextCondition(expressions);
    const { breakpointId } = this.inspector.withId(fn, (objectId) =>
      this.inspector.post<{ breakpointId: string }>('Debugger.setBreakpointOnFunctionCall', {
        objectId,
        condition,
      }),
    );
    return { remove: this.register(breakpointId, { onHit }) };
  }

  /** The places in a function, from `start` on, at which V8 can stop with the return value known. */
  returnLocations(start: Debugger.Location): Debugger.Location[] {
    const params = { start, restrictToFunction: true };
    const { locations } = this.inspector.post<Debugger.GetPossibleBreakpointsReturnType>(
      'Debugger.getPossibleBreakpoints',
      params,
    );
    return locations.filter(({ type }) => type === 'return').map(({ type: _, ...location }) => location);
  }

  /** `entry` is the function that the condition called. */
  dispatch(number: number, read: Hit['read'], entry: object): boolean {
    const handler = this.handlers.get(number);
    if (!handler) return false;
    // The first frame is the condition itself.
    const frames = callSites(entry).slice(1);
    return handler.onHit({
      read,
      frames,
      isEcho: () => echoes && !!handler.position && positionKey(frames[0]) !== handler.position,
    });
  }

  private nextCondition(expressions: string[], { first = '', last }: Repair = {}): string {
    // One closure for all expressions: V8 compiles the condition on every hit, and the closure only when it is called.
    const index = `${agentGlobal}i`;
    const choices = expressions.map((expression, at) => `${index}===${at}?(${expression}):`).join('');
    const hit = `${agentGlobal}.hit(${++this.count}${choices && `,${index}=>${choices}0`})`;
    return asEvaluation(first + (last ? `[${hit},${last}][0]` : hit));
  }

  private register(breakpointId: string, handler: { onHit: OnHit; position?: string }): () => void {
    const number = this.count;
    this.handlers.set(number, handler);
    return () => {
      if (this.handlers.delete(number)) this.inspector.post('Debugger.removeBreakpoint', { breakpointId });
    };
  }
}
