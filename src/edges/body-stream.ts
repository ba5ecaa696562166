// The body of a `fetch` response that a call reads as a stream: recording it, and giving it again in the same pieces.
import { isObject, ownValue } from '../values/intrinsics';
import { internalOf, textOrBytes } from '../values/web';
import { type HttpAnswer } from './io';
import { replace, type AnyFunction } from './readings';

type Streamed = Pick<HttpAnswer, 'body' | 'chunks' | 'isPartial'>;

/**
 * A call may stop reading at any chunk, so the body so far is reported after each of the first so many. Each report
 * copies it whole, hence the limit.
 */
const mostReports = 500;

/**
 * Reports what has arrived of a body. It listens where Node feeds the stream, which happens only as the program
 * reads. A second reader would keep the connection open after the program has cancelled.
 */
export function onBodyStreamed(
  response: Response,
  limit: number,
  report: (read: () => Streamed) => void,
): void {
  const state = internalOf(Reflect.get(Response.prototype, 'body', response), 'kState');
  const controller = isObject(state) && ownValue(state, 'controller');
  if (!isObject(controller)) return;
  const chunks: Buffer[] = [];
  let length = 0;
  const sofar = (): Streamed => ({
    body: textOrBytes(Buffer.concat(chunks)),
    chunks: chunks.map((chunk) => chunk.length),
  });
  const listen = (key: string, hear: (chunk: unknown) => void): void => {
    const real = Reflect.get(controller, key) as AnyFunction;
    replace(controller, key, function (this: unknown, ...args: unknown[]) {
      hear(args[0]);
      return Reflect.apply(real, this, args);
    });
  };
  listen('enqueue', (chunk) => {
    if (!ArrayBuffer.isView(chunk)) return;
    length += chunk.byteLength;
    if (length > limit) return;
    // A copy, since the stream takes the memory over.
    chunks.push(Buffer.from(chunk as Uint8Array));
    if (chunks.length <= mostReports) report(() => ({ ...sofar(), isPartial: true }));
  });
  listen('close', () => length <= limit && report(sofar));
}

/** `onMissing` is called if it is read further than the recording goes. `turn` resolves once pending promises have run. */
export function streamOf(
  { body = '', chunks = [], isPartial }: Streamed,
  turn: () => Promise<unknown>,
  onMissing: () => void,
): ReadableStream {
  const bytes = Buffer.from(body);
  const sizes = [...chunks];
  let at = 0;
  let isCancelled = false;
  return new ReadableStream({
    type: 'bytes',
    cancel() {
      isCancelled = true;
    },
    async pull(controller) {
      // Replacing a secret changes the length of the body, so the last chunk takes what is left.
      const end = sizes.length > 1 ? at + Math.max(1, Number(sizes.shift())) : bytes.length;
      const chunk = new Uint8Array(bytes.subarray(at, end));
      at = end;
      if (chunk.length > 0) return controller.enqueue(chunk);
      // A pipe reads ahead of the program. The program gets a turn to cancel before that read counts as missing data.
      if (isPartial) await turn();
      if (isCancelled) return;
      if (isPartial) onMissing();
      controller.close();
      (controller.byobRequest as { respond(written: number): void } | null | undefined)?.respond(0);
    },
  });
}
