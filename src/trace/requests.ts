import type { ClientRequest } from 'node:http';
import { readable, type HttpRequest } from './io';
import { replace } from './readings';

/** Calls `sent` with the whole request as the program ends it. */
export function onRequestSent(request: ClientRequest, sent: (request: HttpRequest) => void): void {
  const chunks: Uint8Array[] = [];
  for (const key of ['write', 'end'] as const) {
    const real = request[key];
    replace(request, key, function (this: unknown, ...args: unknown[]) {
      const [chunk, encoding] = args;
      if (typeof chunk === 'string') {
        chunks.push(Buffer.from(chunk, typeof encoding === 'string' ? (encoding as BufferEncoding) : 'utf8'));
      } else if (ArrayBuffer.isView(chunk)) chunks.push(Buffer.from(chunk as Uint8Array));
      if (key === 'end') finish();
      return Reflect.apply(real, this, args) as unknown;
    });
  }
  let finished = false;
  const finish = () => {
    if (finished) return;
    finished = true;
    const { host = request.host, ...headers } = request.getHeaders();
    const body = Buffer.concat(chunks);
    const url = `${request.protocol}//${String(host)}${request.path}`;
    sent({ method: request.method, url, headers, ...(body.length > 0 && { body: readable(body) }) });
  };
  // `http.get` has ended it already.
  if (request.writableEnded) finish();
}
