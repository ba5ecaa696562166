// Collects what a single call writes to a file stream or to a request of `node:http`.
import type { ClientRequest } from 'node:http';
import type { Writable } from 'node:stream';
import { textOrBytes } from '../values/web';
import { bytesOfChunk } from './data';
import { type OutgoingRequest } from './io';
import { replace } from './readings';

/** What stands for the content of a stream that is too long to be compared. */
export function oversizedContent(bytes: number, limit: number): string {
  return `(${bytes} bytes, past the limit of ${limit})`;
}

/** Calls `ended` with all that was written to a stream, as the program ends it. Past `limit`, only its size is kept. */
export function onWritten(
  stream: Writable,
  limit: number,
  ended: (content: string | Uint8Array) => void,
): void {
  const chunks: Uint8Array[] = [];
  let length = 0;
  let finished = false;
  const finish = () => {
    if (!finished)
      ended(length > limit ? oversizedContent(length, limit) : textOrBytes(Buffer.concat(chunks)));
    finished = true;
  };
  for (const key of ['write', 'end'] as const) {
    const real = stream[key];
    replace(stream, key, function (this: unknown, ...args: unknown[]) {
      const bytes = bytesOfChunk(args[0], args[1]);
      if (bytes) length += bytes.length;
      if (bytes && length <= limit) chunks.push(bytes);
      if (key === 'end') finish();
      return Reflect.apply(real, this, args) as unknown;
    });
  }
  // `http.get` has ended it already.
  if (stream.writableEnded) finish();
}

/** Calls `sent` with the whole request as the program ends it. */
export function onRequestSent(
  request: ClientRequest,
  limit: number,
  sent: (request: OutgoingRequest) => void,
): void {
  onWritten(request, limit, (body) => {
    const { host = request.host, ...headers } = request.getHeaders();
    const url = `${request.protocol}//${String(host)}${request.path}`;
    sent({ method: request.method, url, headers, ...(body.length > 0 && { body }) });
  });
}
