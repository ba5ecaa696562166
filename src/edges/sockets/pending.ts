// What the database drivers share while they wait for an answer.
import type { Json } from '../../common/json';
import { restoreError, type StoredError } from '../data';
import type { Edge, EdgeRecorder, OpenExchange } from '../edge';
import type { ServedConnection } from './protocol';

/** The connection ended in place of an answer: with an error, or by the server's choice. */
export type ConnectionEnd = { closed?: StoredError | true };

/** A question on a live connection. It counts the bytes of its answer against the limit. */
export class PendingExchange<Question extends Json, Answer extends Json> {
  readonly exchange: OpenExchange<Answer | ConnectionEnd>;
  private size = 0;

  constructor(
    private readonly recorder: EdgeRecorder,
    private readonly edge: Edge<Question, Answer>,
    question: Question,
  ) {
    this.exchange = recorder.ask<Question, Answer | ConnectionEnd>(edge as Edge<Question>, question);
  }

  /** Whether `count` more bytes may be kept. */
  fits(count: number): boolean {
    const didFit = this.size <= this.recorder.limit;
    this.size += count;
    if (this.size <= this.recorder.limit) return true;
    if (didFit) this.unsupported(`gets an answer from ${this.edge.name} that is past limits.bytes`);
    return false;
  }

  unsupported(what: string): void {
    this.exchange.within(() => this.recorder.unsupported(what));
  }

  /** A client that gave up closed the connection itself, and does so again in a replay. It gets no answer. */
  interrupt(error: StoredError | undefined, by: 'client' | 'server'): void {
    if (error || by === 'server') this.exchange.answer({ closed: error ?? true });
  }
}

/** Whether a question of `size` bytes may be recorded. If not, the recorder is told. */
export function questionFits(recorder: EdgeRecorder, edgeName: string, size: number): boolean {
  if (size > recorder.limit)
    recorder.unsupported(`sends ${size} bytes to ${edgeName}, which is past limits.bytes`);
  return size <= recorder.limit;
}

/** Ends a replayed connection as the recorded one ended. */
export function interrupt(
  connection: Pick<ServedConnection<Json, Json>, 'close'>,
  closed: StoredError | true,
): void {
  connection.close(closed === true ? undefined : restoreError(closed));
}
