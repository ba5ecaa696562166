import type { Debugger } from 'node:inspector';
import { setFlagsFromString } from 'node:v8';
import { runInThisContext } from 'node:vm';
import { asEvaluation } from '../../common/evaluations';
import type { Inspector } from '../../values/inspector';
import type { Budget } from './budget';

const flag = '--max-optimized-bytecode-size';
/** V8 complains on stderr of a flag that it doesn't know, so this is for the versions that are known to have it. */
const isAvailable =
  parseInt(process.versions.v8) <= 14 && !/max.optimized.bytecode/.test(process.execArgv.join());
/** How often a test suite probes code that has run, before it does without V8's baseline compiler. */
const mostWarmHolds = 30;

interface LocatedFunction {
  fn: object;
  location?: Debugger.Location;
}

/**
 * Holds V8's optimising compiler back while breakpoints are set, for two reasons. A function's first breakpoint
 * waits for that compiler and then throws its work away, which made start-up five times slower. And V8 has aborted
 * the process when a function got that breakpoint while the compiler's thread was at work.
 */
export class Optimiser {
  private isHeld = false;
  private isIdle = false;
  private warmHolds = 0;
  /** A function that never runs, and so is never inlined. */
  private unused?: LocatedFunction;

  constructor(
    private readonly inspector: Inspector,
    private readonly budget: Pick<Budget, 'isTestRun'>,
  ) {}

  /** No function begins to be optimised during `work`. `isFresh` says that it probes only code which has never run. */
  hold<Result>(work: () => Result, isFresh = false): Result {
    if (this.isHeld) return work();
    this.isHeld = true;
    this.isIdle = isFresh;
    if (isAvailable) setFlagsFromString(`${flag}=0`);
    try {
      return work();
    } finally {
      this.isHeld = false;
      this.isIdle = false;
      if (isAvailable) setFlagsFromString(`${flag}=${60 * 1024}`);
    }
  }

  /** Within `hold`, ends the work that the compiler has begun. A breakpoint in the unused function does that safely. */
  makeIdle(): void {
    if (this.isIdle) return;
    this.isIdle = true;
    // V8 searches the whole heap when a function with baseline code gets a breakpoint, which takes 10 to 20 ms.
    if (isAvailable && this.budget.isTestRun && ++this.warmHolds === mostWarmHolds)
      setFlagsFromString('--no-sparkplug');
    const { breakpointId } = this.inspector.post<Debugger.SetBreakpointReturnType>('Debugger.setBreakpoint', {
      location: this.prepare().location,
    });
    this.inspector.post('Debugger.removeBreakpoint', { breakpointId });
  }

  /**
   * Call it once `Debugger.enable` has answered. A function that is made before that, or while V8 reports a new script,
   * would take no breakpoint.
   */
  prepare(): LocatedFunction {
    if (this.unused) return this.unused;
    const fn = runInThisContext(asEvaluation('(function () { return 0; })')) as object;
    this.unused = { fn, location: this.inspector.locationOf(fn) };
    return this.unused;
  }
}
