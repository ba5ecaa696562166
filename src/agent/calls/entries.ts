// What happens when a probed function begins.
import { isAbsolute } from 'node:path';
import { fileURLToPath } from 'node:url';
import { types } from 'node:util';
import { functionKey, positionKey } from '../../edges/stack';
import { awaitTargetOf, ownKey, type LiveInputs } from '../../model/capture';
import { chosenParentOf, isConstructor, propertiesOf } from '../../values/functions';
import { constructorOf, isObject, ownValue } from '../../values/intrinsics';
import type { Hit } from '../probes/breakpoints';
import { firstExtraIndex, receiverIndex, type Probe } from '../probes/probe';
import type { Scripts } from '../probes/scripts';
import type { Target } from '../probes/target';
import { real, type Runtime } from '../runtime';
import { markPatterns, readArguments, type Arguments } from './arguments';
import type { OpenEffect } from './open-effect';
import { foreseenResult } from './built-ins';
import { listeners, type Activation, type Frame } from './context';
import { inputsKeyOf, spoolStep } from './finished-call';
import { OpenCall } from './open-call';
import type { Callee } from './stand-ins';

/** A function that a call handed to a collaborator, which may call it back. */
interface Expectation {
  ask: OpenEffect;
  position: number;
  release: () => void;
  met: boolean;
}

export class Entries {
  private readonly preludes = new Map<Probe, OpenCall>();
  private readonly expected = new Map<Probe, Expectation[]>();

  constructor(
    private readonly runtime: Runtime,
    private readonly scripts: Scripts,
  ) {}

  /** Makes the activation for a new call of `probe`, with the recorded call and the effects that it stands for. */
  begin(probe: Probe, hit: Hit, parent: Frame): Activation {
    const { frames } = hit;
    let given: Arguments | undefined;
    const args = () =>
      (given ??= readArguments(probe.node, hit.read, probe.body.usesArguments, {
        isBuiltIn: frames[1]?.getTypeName() === 'Array' && !frames[1].getFileName(),
        argumentCount: () => this.scripts.argumentCount(frames[1]),
      }));
    const receiver = () => attempt(hit, receiverIndex);

    const isRunning = ({ marks, bound }: Callee): boolean =>
      marks.every((mark, at) => attempt(hit, firstExtraIndex + at) === mark) &&
      bound.every((value, at) => isRebuilt(probe, args(), at) || Object.is(args().values[at], value));

    const answers: OpenEffect[] = [];
    const calledBack = this.calledBack(probe, parent, args, answers);
    const heard = [...new Set([...listeners(parent), ...calledBack])];
    const backs = answers.length;
    const owningCalls = heard.filter((call) => {
      const asked = call.callStandIns.targetOf(probe, receiver, isRunning, frames);
      if (!asked) return true;
      const { callee, ...head } = asked;
      const ask = this.awaited(call, head.target, args()) ?? this.ask(call, head, probe, args(), callee);
      if (ask) answers.push(ask);
      return false;
    });

    const { target } = probe;
    if (target) this.showVariables(probe, hit, owningCalls);
    const call = target?.chosen ? this.record(target, probe, hit, parent, args) : undefined;
    if (call) owningCalls.push(call);
    if (call || answers.length > 0 || calledBack.length > 0) probe.idleHits = 0;
    return {
      probe,
      depth: frames.length,
      key: functionKey(frames[0]),
      site: positionKey(frames[1]),
      from: frames[0]!.isConstructor() ? undefined : frames[1],
      owningCalls,
      caller: call ?? calledBack.at(-1) ?? parent.caller,
      nested: parent.nested || calledBack.length > 0 || !!target?.chosen,
      asks: answers.length > backs ? answers : calledBack.length > 0 ? undefined : parent.asks,
      call,
      answers,
      foreseen:
        probe.code.builtIn && answers.length > 0
          ? foreseenResult(probe.code.builtIn, receiver(), args().values)
          : undefined,
    };
  }

  /** Listens to the field initialisers of a constructor whose body has yet to begin. */
  initialise(probe: Probe, hit: Hit, parent: Frame): Activation | undefined {
    const target = probe.target!;
    this.showVariables(probe, hit, listeners(parent));
    if (!this.takesCall(probe, target)) return undefined;
    this.runtime.onCallBegins();
    const prelude = new OpenCall(this.runtime, target, { args: [] }, () => undefined, !parent.nested);
    this.preludes.set(probe, prelude);
    prelude.open();
    real.queueMicrotask(() => this.runtime.guarded(() => prelude.discard()));
    const [depth, key] = [hit.frames.length, functionKey(hit.frames[0])];
    return {
      ...parent,
      owningCalls: [...parent.owningCalls, prelude],
      nested: true,
      probe,
      depth,
      key,
      site: '',
      call: undefined,
      answers: [],
      ended: true,
    };
  }

  private takesCall(probe: Probe, { folder }: Target): boolean {
    probe.waitsForTurn = !this.runtime.budget.admitsCall(folder.limits);
    return probe.isTaking;
  }

  /** `await` calls a thenable with functions that have no code to probe. The promise that they settle has the answer. */
  private awaited(call: OpenCall, target: string, { values }: Arguments): OpenEffect | undefined {
    const { resolving } = this.runtime.promises;
    const awaited = awaitTargetOf(target, values);
    const ask = resolving && awaited ? call.ask({ target: awaited, how: 'call' }, []) : undefined;
    if (resolving) ask?.follow(resolving);
    return ask;
  }

  private ask(
    call: OpenCall,
    head: OpenEffect['head'],
    probe: Probe,
    given: Arguments,
    callee?: Callee,
  ): OpenEffect | undefined {
    const skipped = callee?.bound.length ?? 0;
    const values = callee?.isTrap ? [...(given.values[2] as unknown[])] : given.values.slice(skipped);
    const arity = given.arity && Math.max(0, given.arity - skipped);
    const ask = call.ask(
      { ...head, ...(arity !== undefined && { arity }) },
      values,
      call.callStandIns.isFunction(probe),
    );
    if (!ask) return undefined;
    if (given.rebuilt) markPatterns(probe.node.params.slice(skipped), ask.asked.roots.args);
    values.forEach((value, position) => {
      const handed = typeof value === 'function' && call.target.folder.copying.standIns.probeOf(value);
      if (!handed) return;
      call.use(handed);
      const waiting = (this.expected.get(handed) ?? []).filter((each) => !each.ask.call.isClosed);
      this.expected.set(handed, [...waiting, { ask, position, release: call.hold(), met: false }]);
    });
    return ask;
  }

  /** The calls for which this is a collaborator calling back. It goes on as their own work. */
  private calledBack(probe: Probe, parent: Frame, args: () => Arguments, answers: OpenEffect[]): OpenCall[] {
    const waiting = this.expected
      .get(probe)
      ?.filter(({ ask }) => ask.call.isListening && !parent.owningCalls.includes(ask.call));
    if (!waiting?.length) return [];
    let found = waiting.filter(({ ask }) => parent.asks?.includes(ask));
    if (found.length === 0) {
      // An event from a socket carries no trace of who asked, so the oldest question is taken to be answered first.
      const first = waiting.find(({ met }) => !met) ?? waiting.at(-1)!;
      found = waiting.filter(
        ({ ask }) => ask.asked.args?.[first.position] === first.ask.asked.args?.[first.position],
      );
    }
    const calls = new Set<OpenCall>();
    for (const expectation of found) {
      const { ask, position, release } = expectation;
      if (calls.has(ask.call)) continue;
      calls.add(ask.call);
      const back = ask.call.ask(
        { target: `${ask.head.target}[${position}]`, how: 'back', of: ask.index },
        args().values,
      );
      const isDuring = this.runtime.context.activations.some(({ answers }) => answers.includes(ask));
      if (back && !isDuring) back.turn = ask.call.nextTurn();
      // A collaborator that has yet to answer may use what the function returns, as a transaction does. So does a `then`.
      if (back && (isDuring || ask.outcome === 'pending' || ask.head.target.endsWith('.then')))
        answers.push(back);
      expectation.met = true;
      release();
    }
    return [...calls];
  }

  /** Takes this frame's view of its module variables, and adds them to the calls that have come to use them. */
  private showVariables(probe: Probe, { read }: Hit, owningCalls: OpenCall[]): void {
    const target = probe.target!;
    let index = firstExtraIndex + target.closure.length;
    const reader = () => read.bind(undefined, index++);
    for (const variable of target.variables) variable.showIn(probe.code, reader());
    for (const key of target.loweredFields) target.folder.catalog.loweredFields.set(key, reader());
    if (target.variables.length === 0) return;
    for (const call of owningCalls) {
      if (call.target.folder !== target.folder || call.ending) continue;
      const reach = target.folder.catalog.reachOf(call.target);
      for (const variable of target.variables) reach.variables.add(variable);
      call.reach(target.variables);
    }
  }

  private record(
    target: Target,
    probe: Probe,
    hit: Hit,
    parent: Frame,
    args: () => Arguments,
  ): OpenCall | undefined {
    const { folder, quota, fn } = target;
    const prelude = this.preludes.get(probe);
    this.preludes.delete(probe);
    prelude?.discard();
    folder.count(target.id);
    if (!this.takesCall(probe, target)) {
      if (!parent.nested) folder.write({ type: 'gap', function: target.id, order: this.runtime.nextOrder() });
      return undefined;
    }
    const constructs = fn.kind === 'constructor' || hit.frames[0]!.isConstructor();
    const readClosure = () =>
      target.closure.length === 0
        ? undefined
        : Object.fromEntries(target.closure.map((name, at) => [name, attempt(hit, firstExtraIndex + at)]));
    const self = fn.usesThis || constructs ? attempt(hit, receiverIndex) : undefined;
    const hasReceiver = self !== undefined && !constructs && !isGlobal(self);
    const itself = objectFunctionAt(target, hit);
    const closure = itself ? { ...readClosure(), [ownKey]: itself } : readClosure();
    const live: LiveInputs = {
      ...(hasReceiver && { this: self }),
      args: args().values,
      ...(closure && { closure }),
    };

    this.runtime.onCallBegins();
    const call = new OpenCall(this.runtime, target, live, readClosure, !parent.nested, prelude);
    if (call.isClosed) return undefined;
    if (args().rebuilt) markPatterns(probe.node.params, call.capture.inputs.args);
    call.inputsKey = inputsKeyOf(call);
    const twin =
      (constructs && call.isOutermost) || call.heard > 0 ? undefined : quota.twinOf(call.inputsKey);
    if (twin) {
      if (!this.runtime.isListening) this.runtime.onCallsOver();
      quota.waste(call.size);
      if (call.isOutermost) spoolStep(call, twin);
      return undefined;
    }
    Object.assign(call, { constructs, caller: parent.caller });
    call.isInner = !parent.caller && (parent.nested || isFromWorkspace(target, hit));
    if (constructs) noteNewTarget(call, self);
    if (probe.node.generator && !probe.node.async && !probe.body.hidesYields) call.yields = [];
    args().gaps.forEach((gap) => call.gaps.add(gap));
    call.open();
    call.use(probe);
    return call;
  }
}

/** The running function, if it uses its own properties or prototype, and replay can rebuild it with them. */
function objectFunctionAt({ namesItself, expressions, closure }: Target, hit: Hit): object | undefined {
  const fn = namesItself && attempt(hit, firstExtraIndex + expressions.length - 1);
  if (typeof fn !== 'function' || types.isProxy(fn)) return undefined;
  const isObjectToo = propertiesOf(fn).length > 0 || chosenParentOf(fn) !== undefined;
  return isConstructor(fn) || (isObjectToo && closure.length === 0) ? fn : undefined;
}

/** An argument of an arrow function that no plain parameter holds is not the very value that was passed. */
function isRebuilt({ node }: Probe, { rebuilt }: Arguments, at: number): boolean {
  return rebuilt && node.params[at]?.type !== 'Identifier';
}

/** Whether the program's own code made the call, and not a test or a package. Built-in functions have no file. */
function isFromWorkspace({ folder }: Target, { frames }: Hit): boolean {
  const name = frames.find((site, at) => at > 0 && site.getFileName())?.getFileName() ?? '';
  const file = name.startsWith('file:') ? fileURLToPath(name) : name;
  return isAbsolute(file) && folder.scope.isWorkspaceCode(folder.relative(file));
}

/** A condition can't read `new.target`, but the instance shows it. */
export function noteNewTarget(call: OpenCall, instance: unknown): void {
  const prototype = isObject(instance) ? (Object.getPrototypeOf(instance) as object | null) : null;
  const constructor = prototype && constructorOf(prototype);
  const reference = constructor && call.target.folder.copying.host.substitute?.(constructor, '');
  const own = call.target.id.replace(/\.constructor$/, '');
  if (reference && reference.data !== own && !String(reference.data).startsWith('global#'))
    call.newTarget = reference;
}

/** `this` before `super()` and a variable that is not initialised both throw. */
export function attempt(hit: Hit, index: number): unknown {
  try {
    return hit.read(index);
  } catch {
    return undefined;
  }
}

function isGlobal(value: unknown): boolean {
  return isObject(value) && ownValue(value, 'globalThis') === value;
}
