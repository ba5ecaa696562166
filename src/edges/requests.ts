// Collects what a single call writes to a file stream or to a request of `node:http`.
import type { ClientRequest, RequestOptions } from 'node:http';
import type { Writable } from 'node:stream';
import { urlToHttpOptions } from 'node:url';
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

/** Where a request goes, according to the arguments of `request` or `get`. */
export function originIn(args: unknown[], protocol: string): URL | undefined {
  const [first] = args;
  const url = typeof first === 'string' || first instanceof URL ? urlToHttpOptions(new URL(first)) : {};
  const given = args.find((arg) => typeof arg === 'object' && !(arg instanceof URL));
  const options: RequestOptions = { ...url, ...(given as object) };
  const origin = `${options.protocol ?? protocol}//${options.hostname ?? options.host ?? 'localhost'}`;
  const found = URL.canParse(origin) ? new URL(origin) : undefined;
  if (found && options.port) found.port = String(options.port);
  return found;
}

/** Calls `sent` with the whole request as the program ends it. `origin` is for a fake that lacks its own, as nock's does. */
export function onRequestSent(
  request: ClientRequest,
  limit: number,
  sent: (request: OutgoingRequest) => void,
  origin?: URL,
): void {
  onWritten(request, limit, (body) => {
    const { host = origin?.host ?? request.host, ...headers } = request.getHeaders();
    const url = `${origin?.protocol ?? request.protocol}//${String(host)}${request.path}`;
    sent({ method: request.method, url, headers, ...(body.length > 0 && { body }) });
  });
}
