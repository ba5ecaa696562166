// What calls ask of an HTTP request or response through its wrapped members, and the events that call them back.
import type { AnyFunction } from '../../edges/readings';
import { callSites } from '../../edges/stack';
import { isObject } from '../../values/intrinsics';
import { prices } from '../probes/budget';
import type { Runtime } from '../runtime';
import type { Callbacks } from './callbacks';
import { listeners, type Frame } from './context';
import { applyWithin } from './io-wrapper';
import type { MessageListener, MessageMember } from './message-members';
import type { OpenCall } from './open-call';
import type { OpenEffect } from './open-effect';
import { isStreamsOwnWork, mostFramesWithin } from './stream-work';

const addsListener = new Set(['on', 'once', 'addListener', 'prependListener', 'prependOnceListener']);

export class MessageEffects implements MessageListener {
  /** The effects that have put a listener on each message. */
  private readonly listening = new WeakMap<object, { event: unknown; ask: OpenEffect }[]>();

  constructor(
    private readonly runtime: Runtime,
    private readonly callbacks: Callbacks,
  ) {}

  /** A server's steps judge its handlers, and a debugger's step would land in a wrapper. */
  get mayWrap(): boolean {
    const { budget, pausePolicy } = this.runtime;
    return budget.isTestRun && pausePolicy.exceptions() === 'agent';
  }

  wants({ name }: MessageMember): boolean {
    const { active, context } = this.runtime;
    return active && (context.mayHaveListeners || (name === 'emit' && this.callbacks.awaitsEvents));
  }

  apply(member: MessageMember, real: AnyFunction, message: unknown, args: unknown[]): unknown {
    const { runtime } = this;
    const inside = isObject(message) && runtime.guarded(() => this.enter(member, message, args));
    if (!inside) return Reflect.apply(real, message, args);
    const answers = inside.answers ?? [];
    const result = applyWithin(runtime, inside, [real, message, args], (error) => {
      for (const ask of answers) ask.settle('threw', error);
    });
    runtime.guarded(() => {
      for (const ask of answers) ask.returned(result);
      if (member.name !== 'emit' || args[0] !== 'close') return;
      for (const { ask } of this.listening.get(message) ?? []) this.callbacks.stopWaiting(ask);
    });
    return result;
  }

  /** The frame that the member runs in. Nothing if no open call has to do with this use. */
  private enter(member: MessageMember, message: object, args: unknown[]): Frame | undefined {
    // A call that has the wrapper itself, as in `const { end } = res` around it, hears of this from the function's probe.
    const holds = ({ callStandIns }: OpenCall): boolean =>
      !!callStandIns.get(message) && !callStandIns.get(member.wrapper);
    const parent = this.runtime.context.current();
    const asking = listeners(parent).filter(holds);
    // The first frame is the wrapper's.
    const isAsked =
      asking.length > 0 && !isStreamsOwnWork(member.name, callSites(this.apply, mostFramesWithin));
    const answers = isAsked ? asking.flatMap((call) => this.ask(call, member, message, args) ?? []) : [];
    const heard = member.name === 'emit' ? this.listening.get(message) : undefined;
    if (asking.length === 0 && !heard) return undefined;
    const due = heard?.filter(({ event }) => event === args[0]).map(({ ask }) => ask) ?? [];
    const owningCalls = parent.owningCalls.filter((call) => !holds(call));
    return { owningCalls, caller: parent.caller, nested: parent.nested, answers, asks: [...answers, ...due] };
  }

  private ask(
    call: OpenCall,
    { name, how }: MessageMember,
    message: object,
    args: unknown[],
  ): OpenEffect | undefined {
    const { budget } = this.runtime;
    budget.payer = call;
    budget.spend(prices.wrappedMember);
    const ask = call.ask({ target: `${call.callStandIns.get(message)?.label}.${name}`, how }, args);
    if (!ask) return undefined;
    call.watchFields(ask, message);
    const isListener = addsListener.has(name);
    if (isListener)
      this.listening.set(message, [...(this.listening.get(message) ?? []), { event: args[0], ask }]);
    this.callbacks.expect(call, ask, args, isListener);
    return ask;
  }
}
