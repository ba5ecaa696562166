// What happens when a probed function begins.
import { isAbsolute } from 'node:path';
import { fileURLToPath } from 'node:url';
import { functionKey, positionKey } from '../../edges/stack';
import { constructorOf, isObject } from '../../values/intrinsics';
import type { Folder } from '../folder';
import type { Hit } from '../probes/breakpoints';
import { firstExtraIndex, receiverIndex, type Probe } from '../probes/probe';
import type { Scripts } from '../probes/scripts';
import type { Target } from '../probes/target';
import type { Runtime } from '../runtime';
import { real } from '../thread';
import { markPatterns, readArguments, type Arguments } from './arguments';
import type { OpenEffect } from './open-effect';
import { foreseenResult } from './built-ins';
import type { Callbacks } from './callbacks';
import { listeners, type Activation, type Frame, type Skipped } from './context';
import { inputsKeyOf, spoolCall, spoolStep } from './finished-call';
import type { FolderParts } from './folder-parts';
import type { Callee } from './function-probes';
import { featuresOf } from './input-features';
import { attempt, readInputs } from './live-inputs';
import { OpenCall, type CallStart } from './open-call';

/** How far out a chosen function is looked for, whose own probe is off. */
const mostFramesSearched = 8;

export class Entries {
  private readonly preludes = new Map<Probe, OpenCall>();
  /** The chosen functions that have run, by `functionKey`. They are known on the stack when their probes are off. */
  private readonly running = new Map<string, Target>();

  constructor(
    private readonly runtime: Runtime,
    private readonly scripts: Scripts,
    private readonly partsOf: (folder: Folder) => FolderParts,
    private readonly callbacks: Callbacks,
  ) {}

  /** Makes the activation for a new call of `probe`, with the recorded call and the effects that it stands for. */
  begin(probe: Probe, hit: Hit, parent: Frame): Activation {
    const { frames } = hit;
    let given: Arguments | undefined;
    const args = (): Arguments => {
      given ??= readArguments(probe.node, hit.read, probe.body.usesArguments, {
        isBuiltIn: frames[1]?.getTypeName() === 'Array' && !frames[1].getFileName(),
        argumentCount: () => this.scripts.argumentCount(frames[1]),
      });
      return given;
    };
    const receiver = () => attempt(hit, receiverIndex);

    const isRunning = ({ marks, bound, proxied, receiver: boundTo }: Callee): boolean =>
      (boundTo === undefined || frames[0]?.isConstructor() === true || receiver() === boundTo) &&
      (proxied === undefined || args().values[0] === proxied) &&
      marks.every((mark, at) => attempt(hit, firstExtraIndex + at) === mark) &&
      bound.every((value, at) => isRebuilt(probe, args(), at) || Object.is(args().values[at], value));

    const answers: OpenEffect[] = [];
    const lateBacks: OpenEffect[] = [];
    const calledBack = this.callbacks.calledBack({ probe, hit, args, isRunning }, parent, {
      answers,
      lateBacks,
    });
    const listening = [...new Set([...listeners(parent), ...calledBack])];
    const backs = answers.length;
    let isUnrecordedMember = false;
    const owningCalls = listening.filter((call) => {
      const read = call.callStandIns.readOf(probe, args);
      if (read) {
        const ask = this.callbacks.read(call, read);
        if (ask) answers.push(ask);
        return false;
      }
      const asked = call.callStandIns.targetOf(probe, receiver, isRunning, frames);
      if (!asked) return true;
      if (asked === 'unrecorded') {
        isUnrecordedMember = true;
        return false;
      }
      const { callee, receiver: owner, ...head } = asked;
      const ask =
        this.callbacks.awaited(call, head.target, args()) ??
        this.callbacks.ask(call, head, probe, args(), callee);
      if (!ask) return false;
      call.watchFields(ask, owner);
      ask.isAwaitedAlone = call === listeners(parent).at(-1) && this.isAwaiting(call, frames[1]);
      answers.push(ask);
      return false;
    });

    const { target } = probe;
    if (target) this.showVariables(probe, target, hit, owningCalls);
    const key = functionKey(frames[0]);
    if (target?.chosen) this.running.set(key, target);
    // The calls around it play it back as a stand-in, so no replay of theirs runs its code.
    const isPlayedBack = (answers.length > backs || isUnrecordedMember) && owningCalls.length === 0;
    const entry = target?.chosen ? this.record(target, probe, hit, parent, args, isPlayedBack) : undefined;
    const call = typeof entry === 'string' ? undefined : entry;
    if (call) owningCalls.push(call);
    if (call || answers.length > 0 || calledBack.length > 0) probe.idleHits = 0;
    const constructs = !!call?.constructs || !!frames[0]?.isConstructor();
    return {
      probe,
      depth: frames.length,
      key,
      state: { kind: 'running' },
      skipped: typeof entry === 'string' ? entry : undefined,
      site: positionKey(frames[1]),
      from: constructs ? undefined : frames[1],
      constructs,
      owningCalls,
      caller: call ?? calledBack.at(-1) ?? parent.caller,
      nested: parent.nested || calledBack.length > 0 || !!target?.chosen,
      asks: answers.length > backs ? answers : calledBack.length > 0 ? undefined : parent.asks,
      call,
      answers,
      lateBacks,
      isUnrecordedMember,
      foreseen:
        probe.code.builtIn && answers.length > 0
          ? foreseenResult(probe.code.builtIn, receiver(), args().values)
          : undefined,
    };
  }

  /** Listens to the field initialisers of a constructor whose body has yet to begin. */
  initialise(probe: Probe, hit: Hit, parent: Frame): Activation | undefined {
    const { target } = probe;
    if (!target) return undefined;
    this.showVariables(probe, target, hit, listeners(parent));
    const isInner = this.isInner(target, hit, parent);
    if (!this.takesCall(probe, target) || (isInner && !target.quota.takesInnerCall)) return undefined;
    this.runtime.onCallBegins();
    const prelude = new OpenCall(this.runtime, {
      target,
      probe,
      parts: this.partsOf(target.folder),
      live: { args: [] },
      readClosure: () => undefined,
      isUnnested: !parent.nested,
      isInner,
    });
    this.preludes.set(probe, prelude);
    prelude.open();
    real.queueMicrotask(() => this.runtime.guarded(() => prelude.discard()));
    return {
      ...parent,
      owningCalls: [...parent.owningCalls, prelude],
      nested: true,
      probe,
      depth: hit.frames.length,
      key: functionKey(hit.frames[0]),
      site: '',
      call: undefined,
      answers: [],
      lateBacks: [],
      state: { kind: 'ended' },
    };
  }

  /** Whether `site` is the call's own frame at such a place as `await next()`, with no other work of it under way. */
  private isAwaiting(
    { start: { probe }, target, life }: OpenCall,
    site: NodeJS.CallSite | undefined,
  ): boolean {
    return !life.isHeld && this.running.get(functionKey(site)) === target && probe.awaitsCallAt(site);
  }

  /** Whether a chosen function is around this call, whose replay can stand for it. */
  private isInner({ folder }: Target, { frames }: Hit, parent: Frame): boolean {
    if (listeners(parent).some(({ target }) => target.quota.coversInnerCalls)) return true;
    for (const site of frames.slice(1, mostFramesSearched)) {
      // A built-in function, such as `map`.
      if (!site.getFileName()) continue;
      const around = this.running.get(functionKey(site));
      if (around?.chosen && around.quota.coversInnerCalls) return true;
      // What a package or a test calls, as a router calls the next handler, no replay further out runs.
      const path = this.scripts.pathOf(site);
      if (!path || !folder.isWorkspaceCode(path)) return false;
    }
    return false;
  }

  /** As `Call.inner`. */
  private isFromUnrecordedCode(hit: Hit, { caller, nested }: Frame, isFromWorkspace: boolean): boolean {
    if (!caller) return nested || isFromWorkspace;
    const direct = this.running.get(functionKey(hit.frames[1]));
    return direct !== undefined && direct.id !== caller.target.id;
  }

  private takesCall(probe: Probe, { folder }: Target): boolean {
    probe.waitsForTurn = !this.runtime.budget.admitsCall(folder.limits);
    return probe.isTaking;
  }

  /** Takes this frame's view of its module variables, and adds them to the calls that have come to use them. */
  private showVariables(probe: Probe, target: Target, { read }: Hit, owningCalls: OpenCall[]): void {
    let index = firstExtraIndex + target.closure.length;
    const reader = () => read.bind(undefined, index++);
    const { catalog, variables, copying } = this.partsOf(target.folder);
    for (const declared of target.variables) {
      const variable = variables.of(declared);
      if (!variable.showIn(probe.code, reader())) continue;
      // What they copied as they began was the variable of an earlier load, as that of Jest's previous test file.
      for (const call of owningCalls) if (!call.ending) call.state.delete(variable);
    }
    for (const key of target.privateFields) copying.privateFields.show(key, reader());
    probe.hasShownVariables = true;
    if (target.variables.length === 0) return;
    for (const call of owningCalls) {
      if (call.target.folder !== target.folder || call.ending) continue;
      const reach = catalog.callees.variablesOf(call.target);
      for (const variable of target.variables) reach.add(variable);
      call.reach(target.variables);
    }
  }

  /** The replay of a whole run has to know of an outermost call that is left out. */
  private noteGap({ id, folder }: Target, parent: Frame): void {
    if (!parent.nested) folder.write({ type: 'gap', function: id, order: this.runtime.nextOrder() });
  }

  /** Inputs that turn out to hold too many functions are copied once more, with the objects of packages played back. */
  private copyCall(start: CallStart, parent: Frame): OpenCall {
    const { quota } = start.target;
    const { playsPackageObjects } = quota;
    if (parent.owningCalls.length === 0) this.runtime.onCallBegins();
    const call = new OpenCall(this.runtime, start);
    return playsPackageObjects === quota.playsPackageObjects ? call : this.copyCall(start, parent);
  }

  private record(
    target: Target,
    probe: Probe,
    hit: Hit,
    parent: Frame,
    args: () => Arguments,
    isPlayedBack: boolean,
  ): OpenCall | Skipped | undefined {
    const { folder, quota } = target;
    const prelude = this.preludes.get(probe);
    this.preludes.delete(probe);
    prelude?.discard();
    folder.count(target.id);
    const isInner = !isPlayedBack && this.isInner(target, hit, parent);
    probe.wasInner = isInner;
    const isTaking = this.takesCall(probe, target);
    if (!isTaking || (isInner && !quota.takesInnerCall)) {
      this.noteGap(target, parent);
      if (isInner) folder.noteSampled(target);
      return isTaking ? 'inner' : undefined;
    }
    const { live, constructs, self, readClosure } = readInputs(target, hit, args().values);
    if (constructs) this.partsOf(folder).copying.noteConstructed(self, probe);
    const from = callingFileOf(hit);
    // With the second frame, a helper that many tests call is not one place.
    const site = (): string => hit.frames.slice(1, 3).map(positionKey).join();
    if (quota.seenInputs.isWatched)
      quota.noteTestSite(from && folder.isTestOrEntry(from) ? site() : undefined);
    const isNew = !quota.seenInputs.isWatched || isInner || quota.seenInputs.add(featuresOf(live));
    if (!isNew && quota.takesOnlyNewInputs) {
      this.noteGap(target, parent);
      folder.noteOverBudget(target.id);
      return 'familiar';
    }
    if (isInner) quota.inner.countCall();
    else if (!from || !folder.isWorkspaceCode(from) || folder.isTestOrEntry(from)) quota.outermostCalls++;
    const isUnnested = !parent.nested;
    const parts = this.partsOf(folder);
    const start = {
      target,
      probe,
      parts,
      live,
      readClosure,
      isUnnested,
      isInner,
      prelude,
      onFinished: spoolCall,
    };
    const call = this.copyCall(start, parent);
    if (call.isClosed) return undefined;
    if (args().rebuilt) markPatterns(probe.node.params, call.capture.inputs.args);
    call.inputsKey = inputsKeyOf(call);
    const repeated =
      (constructs && isUnnested) || call.effectCount > 0 ? undefined : quota.idOfRepeat(call.inputsKey);
    if (repeated) {
      if (!this.runtime.isListening) this.runtime.onCallsOver();
      quota.waste();
      if (isUnnested) spoolStep(call, repeated);
      return undefined;
    }
    Object.assign(call, { constructs, caller: parent.caller });
    call.isFromUnrecordedCode = this.isFromUnrecordedCode(
      hit,
      parent,
      !!from && folder.isWorkspaceCode(from),
    );
    if (constructs) noteNewTarget(call, self);
    if (probe.node.generator && !probe.node.async && !probe.body.hidesYields) call.yields = [];
    args().gaps.forEach((gap) => call.gaps.add(gap));
    call.open();
    call.use(probe);
    if (folder.budget.isTestRun && call.callStandIns.size > 0) quota.seenInputs.watch(call.namesUsed.size);
    return call;
  }
}

/** An argument of an arrow function that no plain parameter holds is not the very value that was passed. */
function isRebuilt({ node }: Probe, { rebuilt }: Arguments, at: number): boolean {
  return rebuilt && node.params[at]?.type !== 'Identifier';
}

/** The file whose code made the call, through any built-in functions. */
function callingFileOf({ frames }: Hit): string | undefined {
  const name = frames.find((site, at) => at > 0 && site.getFileName())?.getFileName() ?? '';
  const file = name.startsWith('file:') ? fileURLToPath(name) : name;
  return isAbsolute(file) ? file : undefined;
}

/** A condition can't read `new.target`, but the instance shows it. */
export function noteNewTarget(call: OpenCall, instance: unknown): void {
  const prototype = isObject(instance) ? (Object.getPrototypeOf(instance) as object | null) : null;
  const constructor = prototype && constructorOf(prototype);
  const reference = constructor && call.parts.copying.host.substitute?.(constructor, '');
  const own = call.target.id.replace(/\.constructor$/, '');
  if (reference && reference.data !== own && !String(reference.data).startsWith('global#'))
    call.newTarget = reference;
}
