// The effects of a call on its callbacks and collaborators, and their calling back.
import { awaitTargetOf } from '../../model/capture';
import { hasManyMethods } from '../../values/functions';
import { chainOf, isObject, ownValue } from '../../values/intrinsics';
import type { Hit } from '../probes/breakpoints';
import { firstExtraIndex, type Probe } from '../probes/probe';
import type { Runtime } from '../runtime';
import { markPatterns, type Arguments } from './arguments';
import type { ProxyRead } from './call-stand-ins';
import type { Activation, Frame } from './context';
import type { Callee } from './function-probes';
import { attempt } from './live-inputs';
import type { OpenCall } from './open-call';
import type { OpenEffect } from './open-effect';

/** A function that a call handed to a collaborator, which may call it back. */
interface Expectation {
  call: OpenCall;
  ask: OpenEffect;
  fn: object;
  callee: Callee;
  /** Where it stood among the arguments: `[1]`, or `[0].html`. */
  place: string;
  release: () => void;
  met: boolean;
  /** It is called back only in a frame that names its effect. */
  isTraced: boolean;
}

/** A probed function as it begins. */
interface Entry {
  probe: Probe;
  hit: Hit;
  args(): Arguments;
  /** Tells a mock or a bound function from the others that share its code. */
  isRunning(callee: Callee): boolean;
}

type Answering = Pick<Activation, 'answers' | 'lateBacks'>;

const mostMethods = 6;
const removesListener = /\.(off|removeListener)$/;

export class Callbacks {
  private readonly expected = new Map<Probe, Expectation[]>();

  constructor(private readonly runtime: Runtime) {}

  /** `await` calls a thenable with functions that have no code to probe. The promise that they settle has the answer. */
  awaited(call: OpenCall, target: string, { values }: Arguments): OpenEffect | undefined {
    const { resolving } = this.runtime.promises;
    const awaited = awaitTargetOf(target, values);
    const ask = resolving && awaited ? call.ask({ target: awaited, how: 'call' }, []) : undefined;
    if (resolving) ask?.follow(resolving);
    return ask;
  }

  /** Adds the effect that stands for a read of a Proxy. A computed key may be a secret, so no label is made of it. */
  read(call: OpenCall, { label, key }: ProxyRead): OpenEffect | undefined {
    const ask = call.ask({ target: `${label}.${key}`, how: 'get' }, []);
    if (ask && (key === 'then' || call.parts.catalog.members.has(key))) ask.answerLabel = ask.head.target;
    return ask;
  }

  /** Adds the effect that a call of `probe` stands for, and waits for the functions that it is handed. */
  ask(
    call: OpenCall,
    head: OpenEffect['head'],
    probe: Probe,
    given: Arguments,
    callee?: Callee,
  ): OpenEffect | undefined {
    const skipped = callee?.bound.length ?? 0;
    const passed = given.passed ?? given.values;
    const values = callee ? passedTo(callee, passed) : [...passed];
    const arity = callee?.isTrap ? undefined : given.arity && Math.max(0, given.arity - skipped);
    const ask = call.ask(
      { ...head, ...(arity !== undefined && { arity }) },
      values,
      call.callStandIns.isFunction(probe),
    );
    if (!ask) return undefined;
    if (given.rebuilt) markPatterns(probe.node.params.slice(skipped), ask.asked.roots.args);
    this.expect(call, ask, values, false);
    return ask;
  }

  /** Waits for the functions among the arguments of an effect. `isTraced` is as in `Expectation`. */
  expect(call: OpenCall, ask: OpenEffect, values: unknown[], isTraced: boolean): void {
    if (removesListener.test(ask.head.target)) {
      for (const each of this.all())
        if (each.call === call && each.fn === values[1] && each.ask.asked.args?.[0] === values[0])
          each.release();
      return;
    }
    for (const { fn, position, key } of functionsAmong(values)) {
      const callee = call.parts.copying.functionProbes.calleeOf(fn);
      if (!callee) continue;
      const handed = callee.probe;
      call.use(handed);
      const waiting = (this.expected.get(handed) ?? []).filter((each) => !each.call.isClosed);
      const isMethod = key !== undefined;
      // Most functions among options are never called. One that the call was given, such as a router's `next`, shares
      // its code with those of all other requests. So the call waits for neither.
      const isAwaited = !isMethod && !call.callStandIns.isGiven(fn, handed);
      const release = isAwaited ? call.hold('callback') : () => {};
      const place = isMethod ? `[${position}].${key}` : `[${position}]`;
      const added = { call, ask, fn, callee, place, release, met: false, isTraced: isTraced || !isAwaited };
      this.expected.set(handed, [...waiting, added]);
    }
  }

  /** Whether an open call has a traced listener. */
  get awaitsEvents(): boolean {
    return this.all().some(({ isTraced }) => isTraced);
  }

  /** Lets a call end without the callbacks that it handed over in this effect. */
  stopWaiting(ask: OpenEffect): void {
    for (const each of this.all()) if (each.ask === ask) each.release();
  }

  private all(): Expectation[] {
    for (const [probe, waiting] of this.expected)
      if (waiting.every(({ call }) => call.isClosed)) this.expected.delete(probe);
    return [...this.expected.values()].flat();
  }

  /** The calls for which this is a collaborator calling back. It goes on as their own work. */
  calledBack(
    { probe, hit, args, isRunning }: Entry,
    parent: Frame,
    { answers, lateBacks }: Answering,
  ): OpenCall[] {
    const waiting = this.expected
      .get(probe)
      ?.filter(
        ({ call, callee }) => call.isListening && !parent.owningCalls.includes(call) && isRunning(callee),
      );
    if (!waiting?.length) return [];
    let found = waiting.filter(({ ask }) => parent.asks?.includes(ask));
    const untraced =
      found.length > 0
        ? []
        : waiting.filter(({ isTraced, fn }) => !isTraced && this.mayBeRunning(fn, probe, hit));
    // An event from a socket carries no trace of who asked, so the oldest question is taken to be answered first.
    const first = untraced.find(({ met }) => !met) ?? untraced.at(-1);
    if (first) found = untraced.filter(({ fn }) => fn === first.fn);
    const calls = new Set<OpenCall>();
    for (const expectation of found) {
      const { call, ask, callee, place, release } = expectation;
      if (calls.has(call)) continue;
      calls.add(call);
      const back = call.ask(
        { target: ask.head.target + place, how: 'back', of: ask.index },
        passedTo(callee, args().values),
      );
      const isDuring = this.runtime.context.isAnswering(ask);
      if (back && !isDuring) back.turn = call.nextTurn();
      // A collaborator that has yet to answer may use what the function returns, as a transaction does. So does a `then`.
      const isResultUsed = isDuring || ask.outcome === 'pending' || ask.head.target.endsWith('.then');
      if (back) (isResultUsed ? answers : lateBacks).push(back);
      expectation.met = true;
      release();
    }
    return [...calls];
  }

  /** False if the running function has the same code as `fn`, and closes over other values. */
  private mayBeRunning(fn: object, { target }: Probe, hit: Hit): boolean {
    if (!target?.closure.length) return true;
    const visible = this.runtime.inspector.variablesVisibleTo(fn);
    return target.expressions
      .slice(0, target.closure.length)
      .every(
        (name, at) => !visible.has(name) || Object.is(visible.get(name), attempt(hit, firstExtraIndex + at)),
      );
  }
}

/** What its caller passed, given the arguments that its code got. */
function passedTo({ isTrap, bound }: Callee, values: unknown[]): unknown[] {
  return isTrap ? [...((values[2] ?? []) as unknown[])] : values.slice(bound.length);
}

/** The arguments that are functions, and the methods of a small object of options or handlers. */
function functionsAmong(values: unknown[]): { fn: object; position: number; key?: string }[] {
  return values.flatMap((value, position) => {
    if (typeof value === 'function') return { fn: value, position };
    // The chain of a plain object has two links.
    if (!isObject(value) || chainOf(value).length !== 2) return [];
    const methods = Object.keys(value).flatMap((key) => {
      const fn = ownValue(value, key);
      // One such as Knex's `{ transacting: trx }` is a collaborator of the other side.
      return typeof fn === 'function' && !hasManyMethods(fn) ? { fn, position, key } : [];
    });
    return methods.length <= mostMethods ? methods : [];
  });
}
