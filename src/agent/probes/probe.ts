import type { Debugger } from 'node:inspector';
import type { Node } from '@babel/types';
import { positionOf } from '../../edges/stack';
import { endOf, startOf } from '../../source/offsets';
import { isFunction, type FunctionNode } from '../../source/walk';
import { argumentExpressions } from '../calls/arguments';
import type { ProbePlace } from '../link/pause-policy';
import type { Breakpoint, Breakpoints, Hit } from './breakpoints';
import type { Payer } from './budget';
import { formulaOf, hasEffects, type Formula } from './evaluate';
import { bodyOf, endOfNested, isEndOfNested, openingOf, soleFormula, type Body, type Opening } from './shape';
import type { Target } from './target';
import { repairFor, type Repair } from './write-back';

/** The text that a function's node counts its offsets in, and how they map to V8's script. */
export interface Code {
  locate(offset: number): Debugger.Location;
  offsetOf(location: Omit<Debugger.Location, 'scriptId'>): number;
  place(node: Node): ProbePlace | undefined;
  /** The function itself, if it is from Node's start-up snapshot. Only its entry can be probed. */
  builtIn?: object;
}

/** A place at which a call hands out a value. */
export interface Exit {
  /** `return` has the value at hand; `deferred` and `yield` are the start of their statement. */
  kind: 'return' | 'deferred' | 'yield';
  node: Node;
  /** Absent where only a pause can show the value. */
  formula?: Formula;
  /** A `finally` block still runs after it. */
  beforeFinally?: boolean;
  /** Its expression may have been begun before, and left by an exception that the function caught. */
  mayRepeat?: boolean;
  index: number;
}

export interface ProbeListener {
  enter(probe: Probe, hit: Hit): boolean;
  exit(probe: Probe, exit: Exit, hit: Hit): boolean;
  initialise(probe: Probe, hit: Hit): boolean;
}

/** The indexes of the entry's expressions: two for the arguments, the receiver, then the target's own. */
export const receiverIndex = 2;
export const firstExtraIndex = 3;

/** The breakpoints of one running function. The entry is set first, and the exits only once a call needs them. */
export class Probe {
  readonly opening: Opening;
  /** Set if the function is a named one of the workspace. */
  target?: Target;
  /** Set for the code of mocks: the variables that tell which of them is running. */
  marks?: string[];
  /** The open calls that need these breakpoints, oldest first. */
  readonly users = new Set<Payer & { noteHit(): void }>();
  /** Hits since the last one that was of use. */
  idleHits = 0;
  /** Its latest call came in a turn of the event loop that had no budget left. */
  waitsForTurn = false;
  /** Its latest call was an inner one. */
  wasInner = false;
  /** A throw went unseen, because the entry's condition muted it. From now on the entry pauses. */
  pausesAtEntry: boolean;
  /** An exit that shares its place with the entry, and so has no breakpoint of its own. */
  exitAtEntry?: Exit;
  /**
   * In `a => b => b.map(x => x)`, the code around the middle arrow takes a breakpoint at its end, and the last arrow
   * takes one before that. Its calls end unseen.
   */
  hasHiddenExit = false;
  /** For a base class's constructor: where its field initialisers, which run before its body, first do more than read. */
  initialiserAt?: number;
  private initialiser?: Breakpoint;
  private entry?: Breakpoint;
  private entryAt?: number;
  private exits?: Breakpoint[];
  private knownExits?: [offset: number, Omit<Exit, 'index'>][];
  /** Why a probe would change what the function does. */
  hazard?: string;
  /** Nothing but the function itself refers to it. */
  isUnreferenced = false;
  /** Its own file only calls it, and hands it to nobody. */
  staysInFile = false;
  /** Its file had been loaded before, with the same text. */
  isReloaded = false;
  /** Its file has been loaded again since. */
  isOutdated = false;
  /** A call has shown the agent the module variables that the function refers to. */
  hasShownVariables = false;
  /** For a body that only returns a formula, the entry alone can show the result. */
  sole?: { formula: Formula; firstIndex: number };
  private repair?: Repair;
  private analysed?: Body;
  private hasOpeningEffect?: boolean;

  constructor(
    readonly node: FunctionNode,
    readonly code: Code,
    private readonly breakpoints: Breakpoints,
    private readonly listener: ProbeListener,
  ) {
    this.opening = openingOf(node);
    this.pausesAtEntry = this.opening.statement.type === 'ThrowStatement';
  }

  get body(): Body {
    this.analysed ??= bodyOf(this.node);
    return this.analysed;
  }

  get isArmed(): boolean {
    return this.entry !== undefined;
  }

  get opensWithEffect(): boolean {
    this.hasOpeningEffect ??= hasEffects(this.opening.statement);
    return this.hasOpeningEffect;
  }

  /** Whether a new call would be recorded. Recursion opens calls faster than they can count against the quota. */
  get isTaking(): boolean {
    const { target } = this;
    if (this.waitsForTurn) return false;
    return !!target?.chosen && target.quota.isOpen && this.users.size <= target.folder.limits.maxCalls * 2;
  }

  get hasExits(): boolean {
    return this.exits !== undefined;
  }

  get isAsync(): boolean {
    return !!this.node.async && !this.node.generator;
  }

  /** `a => b => …`: both functions end at one place, where V8 lets only the inner one have a breakpoint. */
  get returnsFunction(): boolean {
    return isFunction(this.node.body);
  }

  /** Whether its frame stands at a call that it awaits or returns at once. */
  awaitsCallAt(site: NodeJS.CallSite | undefined): boolean {
    const offset = this.code.offsetOf(positionOf(site));
    return this.body.awaitedCalls.some(({ start, end }) => start <= offset && offset < end);
  }

  arm(): void {
    if (this.entry) return;
    if (this.hazard) throw new Error(this.hazard);
    this.repair ??= repairFor(this.node);
    this.breakpoints.whileOptimiserIsIdle(() => this.setEntry());
  }

  private setEntry(): void {
    const expressions = [
      ...argumentExpressions(this.node),
      'this',
      ...(this.target?.expressions ?? this.marks ?? []),
    ];
    const formula = this.code.builtIn ? undefined : soleFormula(this.node);
    this.sole = formula && { formula, firstIndex: expressions.length };
    expressions.push(...(formula?.names ?? []));
    const onEnter = (hit: Hit) => this.listener.enter(this, hit);
    if (this.code.builtIn) {
      this.entry = this.breakpoints.setOnCall(this.code.builtIn, expressions, onEnter);
      return;
    }
    let entryAt = this.opening.offset;
    for (let from: number | undefined = entryAt; from !== undefined;) {
      this.removeEntry();
      const entry = this.breakpoints.set(this.code.locate(from), expressions, onEnter, this.repair);
      this.entry = entry;
      entryAt = this.code.offsetOf(entry.location);
      // V8 prefers a nested function if that has a nearer place to stop.
      const isAtEnd = entryAt < endOf(this.node) - 1 && isEndOfNested(this.node, entryAt);
      from = isAtEnd ? entryAt + 1 : endOfNested(this.node, entryAt);
    }
    this.entryAt = entryAt;
    // V8 drops a function that nothing refers to, and its breakpoint would land in the code around it.
    if (this.isUnreferenced && entryAt >= endOf(this.node) - 1) return this.removeEntry();
    if (entryAt > endOf(this.node)) {
      this.removeEntry();
      throw new Error('V8 has no place to stop in it');
    }
    if (this.initialiserAt === undefined) return;
    // An initialiser has no arguments, and naming them there is a syntax error.
    const visible = expressions.map((expression, at) => (at < firstExtraIndex ? '0' : expression));
    const onHit = (hit: Hit) => this.listener.initialise(this, hit);
    this.initialiser ??= this.breakpoints.set(this.code.locate(this.initialiserAt), visible, onHit);
  }

  armExits(): void {
    if (this.exits || !this.entry?.location) return;
    const breakpoints: Breakpoint[] = [];
    this.exits = breakpoints;
    if (this.returnsFunction) return;
    this.knownExits ??= this.findExits();
    this.knownExits.forEach(([offset, found], index) => {
      const exit = { ...found, index };
      const onHit = (hit: Hit) => this.listener.exit(this, exit, hit);
      if (offset === this.entryAt) {
        this.exitAtEntry = exit;
        return;
      }
      const names = [...(exit.formula?.names ?? []), 'this'];
      const setAt = (at: number) => this.breakpoints.set(this.code.locate(at), names, onHit, this.repair);
      // The end of an arrow can also be the end of the code around it, which would get the breakpoint.
      let breakpoint = setAt(offset === this.node.end ? offset - 1 : offset);
      if (offset === this.node.end && this.code.offsetOf(breakpoint.location) !== offset) {
        breakpoint.remove();
        this.hasHiddenExit = this.isExitAround(offset);
        if (this.hasHiddenExit) return;
        breakpoint = setAt(offset);
      }
      const actual = this.code.offsetOf(breakpoint.location);
      if (actual !== this.entryAt && endOfNested(this.node, actual) === undefined)
        return breakpoints.push(breakpoint);
      breakpoint.remove();
      if (actual === this.entryAt) this.exitAtEntry = exit;
    });
  }

  removeEntry(): void {
    this.entry?.remove();
    this.entry = undefined;
  }

  removeExits(): void {
    this.exits?.forEach((exit) => exit.remove());
    this.exits = undefined;
  }

  disarm(): void {
    this.removeEntry();
    this.initialiser?.remove();
    this.initialiser = undefined;
    this.removeExits();
    this.idleHits = 0;
  }

  /** Whether the function or the script around this one returns at an offset. */
  private isExitAround(offset: number): boolean {
    const before = this.code.locate(Math.max(0, startOf(this.node) - 1));
    return this.breakpoints
      .returnLocations(before)
      .some((location) => this.code.offsetOf(location) === offset);
  }

  private findExits(): [number, Omit<Exit, 'index'>][] {
    const { body } = this.node;
    const { returns, yields } = this.body;
    // The entry's own place may be the start of a nested function, as in `const f = () => …`.
    const start = this.code.locate(this.opening.offset);
    const exits = this.breakpoints.returnLocations(start).map((location): [number, Omit<Exit, 'index'>] => {
      const offset = this.code.offsetOf(location);
      if (body.type !== 'BlockStatement')
        return [offset, { kind: 'return', node: body, formula: formulaOf(body) }];
      const { node: written, inTry } = returns.find(({ node }) => node.end === offset) ?? {};
      const atEnd = offset === endOf(body) - 1;
      // In `if (a) return b}` the statement and the function end at one place.
      const isClear = written ? !atEnd || written === body.body.at(-1) : atEnd;
      const closing = { ...body, start: endOf(body) - 1 };
      return [
        offset,
        {
          kind: 'return',
          node: written ?? closing,
          mayRepeat: inTry,
          formula: isClear ? formulaOf(written?.argument) : undefined,
        },
      ];
    });
    // An async call's outcome is read from its promise; its exits only say when to look.
    if (this.node.async) return exits.map(([offset, exit]) => [offset, { ...exit, formula: undefined }]);
    for (const { node, deferred } of returns) {
      if (!deferred) continue;
      const beforeFinally = deferred === 'finally';
      exits.push([
        startOf(node),
        { kind: 'deferred', node, formula: formulaOf(node.argument), beforeFinally },
      ]);
    }
    for (const { statement, argument } of yields) {
      exits.push([startOf(statement), { kind: 'yield', node: statement, formula: formulaOf(argument) }]);
    }
    return exits;
  }
}
