// Adds what drivers hear to the effects of the open calls.
import net from 'node:net';
import { isJsonObject, type Json } from '../../common/json';
import { edgeNamed } from '../../edges/drivers/index';
import { keyOf, type Edge, type EdgeRecorder, type OpenExchange } from '../../edges/edge';
import { observe } from '../../edges/wrap';
import type { Exchange } from '../../model/scenario';
import type { Runtime } from '../runtime';
import { listeners, type Frame } from './context';
import type { OpenCall } from './open-call';
import type { Taps } from './taps';

const mostSetUps = 1000;
/** The latest answer to each question that sets up a connection of this thread. */
const setUps = new Map<string, Exchange>();
const unheard: OpenExchange<Json> = { answer() {}, within: (work) => work() };

/** The set-up that a replay of a call's exchanges may ask for, since it opens connections of its own. */
export function setUpFor(asked: Exchange[]): Exchange[] {
  const sqlOf = ({ question }: Exchange): Json | undefined =>
    isJsonObject(question) ? question.sql : undefined;
  const edges = new Set(asked.map(({ edge }) => edge));
  const statements = new Set(asked.map(sqlOf));
  return [...setUps.values()].filter((exchange) => {
    const { edge, answer } = exchange;
    if (edge === 'connect')
      return asked.includes(exchange) || (isJsonObject(answer) && edges.has(String(answer.protocol)));
    if (!edges.has(edge) || answer === undefined) return false;
    // What describes a statement is of use only to the calls that run it.
    const sql = sqlOf(exchange);
    return typeof sql !== 'string' || statements.has(sql) || edgeNamed(edge)?.roleOf({ sql }) === 'setup';
  });
}

export class CallExchanges implements EdgeRecorder {
  constructor(private readonly taps: Taps) {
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
    if (!owningCalls) return { ...unheard, answer };
    const { runtime, frame } = owningCalls;
    return {
      answer,
      within: (work) => runtime.context.within(frame, work),
      enter: () => runtime.context.resumeCallback(frame),
    };
  }

  private effect(edge: Edge, question: Json, calls: OpenCall[]): OpenExchange<Json>['answer'] {
    const asks = calls.flatMap((call) => call.askEdge(edge, question) ?? []);
    return (answer, extent) =>
      this.safely(() => asks.forEach((ask) => ask.answerEdge(answer, extent === 'partial')));
  }

  private setUp(edge: Edge, question: Json, calls: OpenCall[]): OpenExchange<Json>['answer'] {
    const exchange: Exchange = { edge: edge.name, question };
    const key = keyOf(edge, question);
    if (setUps.size < mostSetUps || setUps.has(key)) setUps.set(key, { ...setUps.get(key), ...exchange });
    const releases = calls.map((call) => call.hold());
    for (const call of calls) call.ownSetUp.push(exchange);
    return (answer) => {
      exchange.answer = answer;
      if (setUps.has(key)) setUps.set(key, exchange);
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
