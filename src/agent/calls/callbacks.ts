// The effects of a call on its callbacks and collaborators, and their calling back.
import { awaitTargetOf } from '../../model/capture';
import type { Probe } from '../probes/probe';
import type { Runtime } from '../runtime';
import { markPatterns, type Arguments } from './arguments';
import type { Frame } from './context';
import type { OpenCall } from './open-call';
import type { OpenEffect } from './open-effect';
import type { Callee } from './stand-ins';

/** A function that a call handed to a collaborator, which may call it back. */
interface Expectation {
  call: OpenCall;
  ask: OpenEffect;
  position: number;
  release: () => void;
  met: boolean;
}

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

  /** Adds the effect that a call of `probe` stands for, and waits for the functions that it is handed. */
  ask(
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
      const handed = typeof value === 'function' && call.parts.copying.standIns.probeOf(value);
      if (!handed) return;
      call.use(handed);
      const waiting = (this.expected.get(handed) ?? []).filter((each) => !each.call.isClosed);
      this.expected.set(handed, [
        ...waiting,
        { call, ask, position, release: call.hold('callback'), met: false },
      ]);
    });
    return ask;
  }

  /** The calls for which this is a collaborator calling back. It goes on as their own work. */
  calledBack(probe: Probe, parent: Frame, args: () => Arguments, answers: OpenEffect[]): OpenCall[] {
    const waiting = this.expected
      .get(probe)
      ?.filter(({ call }) => call.isListening && !parent.owningCalls.includes(call));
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
      const { call, ask, position, release } = expectation;
      if (calls.has(call)) continue;
      calls.add(call);
      const back = call.ask(
        { target: `${ask.head.target}[${position}]`, how: 'back', of: ask.index },
        args().values,
      );
      const isDuring = this.runtime.context.activations.some(({ answers }) => answers.includes(ask));
      if (back && !isDuring) back.turn = call.nextTurn();
      // A collaborator that has yet to answer may use what the function returns, as a transaction does. So does a `then`.
      if (back && (isDuring || ask.outcome === 'pending' || ask.head.target.endsWith('.then')))
        answers.push(back);
      expectation.met = true;
      release();
    }
    return [...calls];
  }
}
