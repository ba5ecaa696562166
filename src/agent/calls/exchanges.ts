// Adds what drivers record to the effects of the open calls.
import net from 'node:net';
import type { Json } from '../../common/json';
import type { Edge, EdgeRecorder, OpenExchange, Within } from '../../edges/edge';
import { observe } from '../../edges/wrap';
import type { Exchange } from '../../model/scenario';
import type { Runtime } from '../runtime';
import { listeners, type Frame } from './context';
import type { OpenCall } from './open-call';
import type { Listener } from './listening';
import { noteSetUp } from './set-ups';

const unrecorded: OpenExchange<Json> = { answer() {}, within: (work) => work() };

export class CallExchanges implements EdgeRecorder {
  constructor(private readonly taps: Listener) {
    observe(
      net.Socket.prototype,
      'connect',
      () => taps.active,
      (socket) => this.followConnecting(socket as net.Socket),
    );
  }

  /** Also while no call is open: a driver has to follow a connection from its first byte. */
  get active(): boolean {
    return this.taps.listening?.runtime.busy === false;
  }

  get limit(): number {
    return Math.max(0, ...(this.taps.listening?.folders.map(({ limits }) => limits.bytes) ?? []));
  }

  safely<Result>(work: () => Result): Result | undefined {
    const runtime = this.taps.listening?.runtime;
    return !runtime || runtime.busy ? work() : runtime.guarded(work);
  }

  unsupported(what: string): void {
    this.safely(() => {
      for (const call of this.owningCalls()?.calls ?? []) call.gaps.add(`It ${what}.`);
    });
  }

  ask<Question extends Json, Answer extends Json>(
    edge: Edge<Question, Answer>,
    question: Question,
  ): OpenExchange<Answer> {
    const owningCalls = this.owningCalls();
    // The taps on `fetch` and `http.request` have those requests already.
    const calls =
      owningCalls?.calls.filter((call) => !(edge.group === 'requests' && call.hasRequestTap)) ?? [];
    const answer =
      edge.roleOf(question) === 'setup'
        ? this.setUp(edge, question, calls)
        : this.effect(edge, question, calls);
    if (!owningCalls) return { ...unrecorded, answer };
    const { runtime, frame } = owningCalls;
    return {
      answer,
      within: (work) => runtime.context.within(frame, work),
      enter: () => runtime.context.resumeCallback(frame),
    };
  }

  here(): Within {
    const { runtime, frame } = this.owningCalls() ?? {};
    return (work) => (runtime && frame ? runtime.context.within(frame, work) : work());
  }

  private effect(edge: Edge, question: Json, calls: OpenCall[]): OpenExchange<Json>['answer'] {
    const asks = calls.flatMap((call) => call.askEdge(edge, question) ?? []);
    return (answer, extent) =>
      this.safely(() => asks.forEach((ask) => ask.answerEdge(answer, extent === 'partial')));
  }

  private setUp(edge: Edge, question: Json, calls: OpenCall[]): OpenExchange<Json>['answer'] {
    const exchange: Exchange = { edge: edge.name, question };
    const noteAnswer = noteSetUp(edge, exchange);
    const releases = calls.map((call) => call.hold());
    for (const call of calls) call.ownSetUp.push(exchange);
    return (answer) => {
      noteAnswer(answer);
      this.safely(() => releases.forEach((release) => release()));
    };
  }

  private owningCalls(): { runtime: Runtime; frame: Frame; calls: OpenCall[] } | undefined {
    const runtime = this.taps.listening?.runtime;
    if (!runtime?.context.mayHaveListeners) return undefined;
    const frame = runtime.context.current();
    const calls = listeners(frame);
    return calls.length > 0 ? { runtime, frame, calls } : undefined;
  }

  /** A client sends its first question once it is connected, and that is still the work of the call. */
  private followConnecting(socket: net.Socket): void {
    this.taps.withCalls((calls, frame, { runtime }) => {
      const releases = calls.map((call) => call.hold());
      const release = (): void => this.safely(() => releases.forEach((each) => each()));
      for (const event of ['connect', 'secureConnect']) {
        socket.prependOnceListener(event, () => runtime.context.resumeCallback(frame));
      }
      socket.once('encrypted' in socket ? 'secureConnect' : 'connect', release);
      socket.once('close', release);
    });
  }
}
