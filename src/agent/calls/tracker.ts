// Pairs each entry of a probed function with its own outcome.
import type { Debugger, Runtime as Protocol } from 'node:inspector';
import type { Node } from '@babel/types';
import { callSites, functionKey, positionKey, positionOf } from '../../edges/stack';
import { isAnyPromise } from '../../values/bluebird';
import { isObject } from '../../values/intrinsics';
import { echoes, type Hit } from '../probes/breakpoints';
import { prices } from '../probes/budget';
import { unknown, type Formula, type Returned } from '../probes/evaluate';
import { receiverIndex, type Exit, type Probe, type ProbeListener } from '../probes/probe';
import type { Retiring } from '../probes/retiring';
import type { Runtime } from '../runtime';
import { advance, isActivation, type Activation } from './context';
import { noteNewTarget, type Entries } from './entries';
import { isReturning } from './frame-state';
import { functionMadeBy } from './function-probes';
import { Generators } from './generators';
import { attempt } from './live-inputs';

/** Turns of a leading loop after which it runs without the entry's breakpoint. */
const loopLimit = 40;
/** A pause describes every frame on the stack. Below this many, an outcome is cheaper to derive. */
const deepestPause = 300;

export class Tracker implements ProbeListener {
  entries!: Entries;
  /** What to do in the pause that a condition has just asked for. */
  private onPause?: (frame: Debugger.CallFrame) => void;
  private readonly generators: Generators;

  constructor(
    private readonly runtime: Runtime,
    private readonly retiring: Retiring,
  ) {
    this.generators = new Generators(runtime);
    runtime.onGone = (activation) => this.gone(activation);
  }

  enter(probe: Probe, hit: Hit): boolean {
    const { runtime } = this;
    const { context, promises } = runtime;
    this.payFor(probe, hit);
    if (this.isEcho(hit)) return true;
    const promise = probe.isAsync ? promises.takeNewest() : undefined;
    let parent = runtime.catchUp(hit.frames);
    const earlier = this.activationAt(probe, hit);
    if (this.isSameCall(probe, hit, earlier, promise)) return this.again(probe, hit, earlier);
    if (earlier) {
      context.drop(earlier);
      parent = context.current(hit.frames);
    }

    const activation = this.entries.begin(probe, hit, parent);
    if (!this.staysOn(probe, hit, activation)) return false;
    if (activation.skipped === 'familiar' && probe.users.size === 0) probe.removeExits();
    // The entry's condition would mute this throw, which may be the answer of a callback further down.
    const throwsAnswer =
      probe.opening.statement.type === 'ThrowStatement' && context.activations.some(isThrowRecorded);
    if (isOfNoInterest(activation) && !throwsAnswer && runtime.pausePolicy.exceptions() !== 'user')
      return false;
    const result =
      probe.sole && !activation.constructs
        ? valueOf(probe.sole.formula, hit, probe.sole.firstIndex)
        : unknown;
    if (result !== unknown) {
      this.returned(activation, result);
      return false;
    }
    probe.armExits();
    if (context.isEmpty) runtime.exceptions = 0;
    context.push(activation);
    runtime.tidySoon();
    if (promise) {
      promises.assign(promise, activation);
      const mayBeSettled = probe.exitAtEntry !== undefined;
      for (const each of [activation.call, ...activation.answers]) each?.await(promise, mayBeSettled);
      advance(activation, { kind: 'ended' });
    } else if (probe.node.generator || probe.target?.loweredGenerator) this.generators.begin(activation, hit);
    else runtime.watchExceptions(true);

    if (probe.returnsFunction && !promise) this.returned(activation, functionMadeBy(probe));
    else if (probe.exitAtEntry) return this.exit(probe, probe.exitAtEntry, hit);
    // Replay can derive the outcome of a call whose throw was muted, but not the answer of a callback.
    const mustSee =
      probe.pausesAtEntry || throwsAnswer || (isThrowRecorded(activation) && probe.opensWithEffect);
    return this.unmute(probe, probe.opening.statement, hit, mustSee && activation.state.kind !== 'ended');
  }

  exit(probe: Probe, exit: Exit, hit: Hit): boolean {
    const isAtEntry = exit === probe.exitAtEntry;
    if (!isAtEntry) this.payFor(probe, hit);
    if (!isAtEntry && this.isEcho(hit)) return true;
    this.runtime.catchUp(hit.frames);
    const activation = this.activationAt(probe, hit) ?? this.generators.of(probe);
    const isWanted = activation && activation.state.kind !== 'ended' && isRecorded(activation);
    if (activation && exit.kind === 'deferred') advance(activation, { kind: 'returnBegan' });
    // The entry's condition has other expressions than the exit's formula needs.
    const formula = isAtEntry && exit.formula?.names.length ? undefined : exit.formula;
    const isEvaluated = exit.kind === 'return' && !exit.mayRepeat;
    const resultOf = ({ returned }: Activation) =>
      formula ? valueOf(formula, hit, 0, isEvaluated ? returned?.values() : []) : unknown;
    if (!isWanted) {
      if (activation && exit.kind === 'return') {
        const { state } = activation;
        if (state.kind !== 'ended' && !isReturning(state)) this.handBack(activation, resultOf(activation));
        this.finish(activation);
      }
      this.staysOn(probe, hit);
      return exit.kind !== 'return' && this.unmute(probe, exit.node, hit, false);
    }

    const value = resultOf(activation);
    if (activation.constructs) {
      activation.instance = attempt(hit, isAtEntry ? receiverIndex : (exit.formula?.names.length ?? 0));
    }
    if (exit.kind === 'yield') this.generators.yielded(activation, value);
    else if (exit.kind === 'deferred' ? exit.beforeFinally : isReturning(activation.state)) return false;
    else if (value !== unknown) this.returned(activation, value, exit);
    else if (exit.kind === 'return') return this.pauseForValue(activation, exit);
    return exit.kind !== 'return' && value === unknown && this.unmute(probe, exit.node, hit, false);
  }

  initialise(probe: Probe, hit: Hit): boolean {
    if (this.isEcho(hit)) return true;
    const { context } = this.runtime;
    const activation = this.entries.initialise(probe, hit, context.current(hit.frames));
    if (activation) context.push(activation);
    return false;
  }

  /** Any pause of the thread, the user's too. Says whether it was one that a condition asked for. */
  paused({ reason, data, callFrames }: Debugger.PausedEventDataType): boolean {
    const { onPause } = this;
    this.onPause = undefined;
    const { budget, context } = this.runtime;
    budget.payer = context.top?.caller?.target.quota;
    if (onPause || this.runtime.seesThrows)
      budget.spend(prices.pause + callFrames.length * prices.pausedFrame);
    if (reason === 'exception' || reason === 'promiseRejection') {
      this.thrown(data as Protocol.RemoteObject, reason === 'exception', callFrames[0]!);
      this.runtime.noteException();
    } else onPause?.(callFrames[0]!);
    return onPause !== undefined;
  }

  get isPausing(): boolean {
    return this.onPause !== undefined;
  }

  /** A chosen function pays for its own hits. Those of other code fall to the oldest call that keeps it probed. */
  private payFor({ target, users }: Probe, hit: Hit): void {
    const { budget } = this.runtime;
    const [oldest] = users;
    budget.payer = target?.chosen ? target.quota : oldest;
    budget.spend(prices.hit + hit.frames.length * prices.frame);
    for (const user of users) user.noteHit();
  }

  private activationAt(probe: Probe, hit: Hit): Activation | undefined {
    const { top } = this.runtime.context;
    return isActivation(top) && top.probe === probe && top.depth === hit.frames.length ? top : undefined;
  }

  private isEcho(hit: Hit): boolean {
    return hit.isEcho() && (this.runtime.seesThrows || this.runtime.pausePolicy.exceptions() === 'user');
  }

  /** The entry's place is also hit by each turn of a leading loop, and on old V8 by a throw in the first statement. */
  private isSameCall(probe: Probe, hit: Hit, earlier: Activation | undefined, promise?: object): boolean {
    if (probe.isAsync) {
      // A new call has just made its promise. A loop that resumes may have made one too, but is alone on the stack.
      const isResumed =
        probe.opening.loops && hit.frames.slice(1).every((site) => site.getFileName()?.startsWith('node:'));
      return isResumed || (!promise && this.runtime.asyncProbes.has(probe));
    }
    if (this.generators.isResuming(probe, hit)) return true;
    if (
      !earlier ||
      isReturning(earlier.state) ||
      probe.code.builtIn ||
      probe.hasHiddenExit ||
      earlier.site !== positionKey(hit.frames[1])
    )
      return false;
    const hasThrown = earlier.state.kind === 'throwing';
    if (probe.opening.loops) return !hasThrown || probe.body.catches;
    return echoes && this.runtime.seesThrows && !hasThrown && !probe.node.generator;
  }

  private again(probe: Probe, hit: Hit, activation: Activation | undefined): boolean {
    if (!probe.opening.loops) return this.runtime.seesThrows;
    if (probe.exitAtEntry) return this.exit(probe, probe.exitAtEntry, hit);
    if (++probe.idleHits > loopLimit && activation && !probe.node.async && !probe.node.generator) {
      // The loop runs at full speed without the entry, which goes back on when this call ends.
      probe.removeEntry();
      activation.restoresEntry = true;
    } else this.staysOn(probe, hit);
    return false;
  }

  /** Takes a probe off once it costs more than it brings. */
  private staysOn(probe: Probe, hit: Hit, activation?: Activation): boolean {
    if (activation && isRecorded(activation)) return true;
    const isPassed = activation?.skipped === 'inner';
    if (activation && probe.isTaking && !isPassed) return true;
    if (this.retiring.staysOn(probe, hit.frames.length, isPassed)) return true;
    this.runtime.asyncProbes.delete(probe);
    this.runtime.tidySoon();
    return false;
  }

  /**
   * A condition that yields false mutes a throw in its statement, for the user's exception breakpoints too.
   * New V8 needs a real pause to prevent that. Old V8 asks again, and where that can't be told from a new call,
   * the entry is taken off for a moment.
   */
  private unmute(probe: Probe, statement: Node, hit: Hit, forAgent: boolean): boolean {
    const { pausePolicy } = this.runtime;
    const forUser = pausePolicy.exceptions() === 'user';
    if (probe.code.builtIn) return false;
    if (!echoes)
      return (forUser || (forAgent && this.runtime.seesThrows)) && this.pause(probe, statement, () => {});
    const mayThrowAtOnce = () =>
      statement.type === 'ThrowStatement' || (attempt(hit, 1) as unknown[]).some((arg) => arg == null);
    if (forUser && statement === probe.opening.statement && probe.isArmed && mayThrowAtOnce()) {
      probe.removeEntry();
      this.runtime.later(() => probe.arm());
    }
    return false;
  }

  private pause(probe: Probe, node: Node, onPause: (frame: Debugger.CallFrame) => void): boolean {
    if (!this.runtime.pausePolicy.admit(probe.code.place(node))) return false;
    this.onPause = onPause;
    return true;
  }

  private pauseForValue(activation: Activation, exit: Exit): boolean {
    const { call, answers } = activation;
    if (call?.onlyComputes && answers.length === 0 && call.target.quota.leavesResultsToCheck) {
      call.end({ ...call.endingNow('unobserved'), exit: exit.index });
      this.finish(activation);
      return false;
    }
    const read = ({ returnValue }: Debugger.CallFrame): void => {
      const [value] = this.runtime.inspector.values([returnValue]);
      const secrets = call?.target.folder.redactor.generation;
      this.returned(activation, value, exit);
      const isPlain = !isAnyPromise(value) && secrets === call?.target.folder.redactor.generation;
      call?.target.quota.notePausedResult(isPlain);
    };
    const isNear = activation.depth <= deepestPause;
    if (isNear && this.pause(activation.probe, exit.node, read)) return true;
    const target = isNear ? call?.target : undefined;
    target?.folder.write({ type: 'skipped', function: target.id });
    advance(activation, { kind: 'returnBegan' });
    this.runtime.context.drop(activation);
    return false;
  }

  private returned(activation: Activation, value: unknown, exit?: Exit): void {
    const { call, answers, probe } = activation;
    const result = activation.constructs && !isObject(value) ? activation.instance : value;
    if (call?.constructs) noteNewTarget(call, result);
    if (probe.node.generator && !call?.yields) call?.close();
    else call?.returned(result, exit?.index);
    for (const ask of probe.node.generator ? [] : answers) ask.returned(result);
    this.handBack(activation, value);
    this.finish(activation);
  }

  /** Tells a probed caller what it got, which may spare it the pause for its own result. */
  private handBack({ probe, depth, site, from }: Activation, value: unknown): void {
    if (value === unknown || !from || !probe.target || probe.node.generator) return;
    const caller = this.runtime.context.activations.findLast((each) => each.depth < depth);
    if (caller?.depth !== depth - 1 || caller.key !== functionKey(from)) return;
    const offset = caller.probe.code.offsetOf(positionOf(from));
    caller.returned ??= new Map();
    caller.returned.set(site, { name: probe.target.calledAs, offset, value });
  }

  private finish(activation: Activation): void {
    advance(activation, { kind: 'ended' });
    this.runtime.context.drop(activation);
    this.generators.end(activation);
  }

  /** An exception may or may not end the frames under it. Each keeps it as its outcome, should it vanish. */
  private thrown(remote: Protocol.RemoteObject, isThrow: boolean, top: Debugger.CallFrame): void {
    const { context, inspector } = this.runtime;
    const sites = callSites(this.paused);
    context.current(sites);
    // Switching off after each call would cost more than this one needless pause.
    if (context.isEmpty) return this.runtime.watchExceptions(false);
    const [error] = inspector.values([remote]);
    this.runtime.lastThrown = error;
    const position = `${top.location.lineNumber}:${top.location.columnNumber}`;
    let certainAt = isThrow ? sites.length - sites.findIndex((site) => positionKey(site) === position) : -1;
    for (const activation of context.activations.reverse()) {
      if (activation.state.kind === 'ended') break;
      const { call, probe, depth } = activation;
      const ending = probe.body.hasFinally ? undefined : call?.endingNow('threw', error);
      advance(activation, { kind: 'threw', thrown: { error, ending } });
      // With nothing in between that could catch it, the call is over: spool it before the program can die.
      if (depth !== certainAt || probe.body.catches) continue;
      this.gone(activation);
      certainAt--;
    }
  }

  /** A frame has left the stack with no `return` seen, or has yielded. */
  private gone(activation: Activation): void {
    const { call, answers, lateBacks, probe, state, foreseen } = activation;
    if (activation.restoresEntry && probe.hasExits) probe.arm();
    if (probe.target && this.runtime.context.isEmpty) this.retiring.outermostEnded();
    if (state.kind === 'ended') return;
    const thrown = state.kind === 'throwing' ? state.thrown : undefined;
    const mayHaveYielded = this.generators.of(probe) === activation && (!thrown || probe.body.catches);
    if (mayHaveYielded) {
      advance(activation, { kind: 'throwForgotten' });
      if (call) this.runtime.context.suspended.add(activation);
      return;
    }
    advance(activation, { kind: 'ended' });
    this.generators.end(activation);
    if (!thrown) {
      if (foreseen) for (const ask of answers) ask.returned(foreseen.result);
      probe.pausesAtEntry ||= !isReturning(state) && probe.isArmed && !probe.hasHiddenExit;
      return call?.end(call.endingNow('unobserved'));
    }
    call?.end(thrown.ending ?? call.endingNow('threw', thrown.error));
    for (const ask of [...answers, ...lateBacks]) ask.settle('threw', thrown.error);
  }
}

function isRecorded({ call, answers }: Activation): boolean {
  return call !== undefined || answers.length > 0;
}

/** Whether a throw out of this frame would be the answer of an effect. */
function isThrowRecorded({ answers, lateBacks }: Activation): boolean {
  return answers.length + lateBacks.length > 0;
}

/** Whether nothing would be learned from following a frame to its end. */
function isOfNoInterest(activation: Activation): boolean {
  const { probe, skipped, owningCalls, isUnrecordedMember } = activation;
  if (isThrowRecorded(activation) || isUnrecordedMember) return false;
  // The `yield`s of a generator that is not followed would be taken for those of one that is.
  if (skipped) return !probe.node.generator && !probe.hasExits;
  return !probe.target && owningCalls.length === 0;
}

function valueOf(formula: Formula, hit: Hit, firstIndex: number, returned: Iterable<Returned> = []): unknown {
  const read = (at: number) => hit.read(firstIndex + at);
  return formula.compute({ read, returned: [...returned], sharesBuiltIns: hit.read instanceof Function });
}
