// Sees the requests that the program's HTTP servers get, and their responses as they go to the socket.
import { subscribe } from 'node:diagnostics_channel';
import http from 'node:http';
import net from 'node:net';
import { bytesOfChunk } from '../../edges/data';
import { responseOf } from '../../edges/drivers/http';
import type { EdgeRecorder } from '../../edges/edge';
import { storeContent } from '../../edges/http/content';
import { MessageReader, type HttpMessage } from '../../edges/http/message';
import { observe } from '../../edges/wrap';
import type { HttpContent, Launch } from '../../model/scenario';
import type { LiveStep } from './live-step';

export interface RequestListener {
  recorder: EdgeRecorder;
  listens: NonNullable<Launch['listens']>;
  listening(server: net.Server): void;
  /** The code that runs next works for the step that this gives. Nothing if no more are recorded. */
  began(isRecorded: boolean): LiveStep | undefined;
  /** All of its body has come. */
  received(step: LiveStep): void;
  /** More of its response is known. */
  responding(step: LiveStep): void;
  ended(step: LiveStep): void;
}

/** What a framework's own development tools ask of the server. */
const toolRequest = /^\/(_next\/|__nextjs|@vite\/|\.well-known\/appspecific\/)/;

export function watchRequests({
  recorder,
  listens,
  listening,
  began,
  received,
  responding,
  ended,
}: RequestListener): void {
  const bodies = new WeakMap<object, { message: HttpMessage; step: LiveStep }>();
  const responses = new WeakMap<object, (bytes: Buffer) => void>();
  const portOf = (address: net.AddressInfo | string | null): unknown =>
    typeof address === 'object' ? address?.port : address;
  const indexOf = (server: net.Server): number =>
    listens.findIndex((each) => portOf(each) === portOf(server.address()));
  const indexes = new WeakMap<object, number>();
  const isActive = (): boolean => recorder.active;

  observe(net.Server.prototype, 'listen', isActive, (self) => {
    const server = self as net.Server;
    server.prependOnceListener('listening', () => {
      const address = server.address();
      // One port may be bound once for each address of `localhost`.
      if (address && indexOf(server) < 0) listens.push(address);
      indexes.set(server, indexOf(server));
      listening(server);
    });
  });

  function follow(
    request: http.IncomingMessage,
    response: http.ServerResponse,
    server: net.Server,
    step: LiveStep,
  ): void {
    const { method = 'GET', url = '/', rawHeaders, socket } = request;
    const headers: HttpMessage['headers'] = [];
    for (let at = 0; at < rawHeaders.length; at += 2) headers.push([rawHeaders[at]!, rawHeaders[at + 1]!]);
    const message: HttpMessage = { start: '', headers, chunks: [], length: 0, isComplete: false };
    const from = socket.remoteAddress === '127.0.0.1' ? undefined : socket.remoteAddress;
    bodies.set(request, { message, step });
    let stored: { length: number; content: HttpContent } | undefined;
    step.request = () => {
      if (stored?.length !== message.length)
        stored = { length: message.length, content: storeContent(message) };
      return { method, url, ...stored.content, server: indexes.get(server) || undefined, from };
    };

    let isOver = false;
    const end = (): void => {
      if (!isOver) ended(step);
      isOver = true;
    };
    const reader = new MessageReader(
      {
        began: () => method !== 'HEAD',
        ended(sent) {
          step.response = responseOf(sent);
          end();
        },
      },
      recorder.limit,
    );
    let storedLength = -1;
    responses.set(response, (bytes) => {
      reader.push(bytes);
      // Doubling the size each time keeps the work on a long stream linear.
      if (!reader.current || (reader.current.length > 64_000 && reader.current.length < 2 * storedLength))
        return;
      storedLength = reader.current.length;
      step.response = responseOf(reader.current);
      responding(step);
    });
    response.once('close', () =>
      recorder.safely(() => {
        if (response.writableEnded) reader.close();
        end();
      }),
    );
  }

  // The channel speaks just before the `request` event, and leaves no frame in the stack of a handler.
  subscribe('http.server.request.start', (event) => {
    const { request, response, server } = event as {
      request: http.IncomingMessage;
      response: http.ServerResponse;
      server: net.Server;
    };
    if (!recorder.active) return;
    recorder.safely(() => {
      const step = began(!toolRequest.test(request.url ?? ''));
      if (step) follow(request, response, server, step);
    });
  });

  observe(http.IncomingMessage.prototype, 'push', isActive, (self, [chunk]) => {
    const { message, step } = bodies.get(self as object) ?? {};
    const bytes = message && bytesOfChunk(chunk);
    if (step && chunk === null) recorder.safely(() => received(step));
    if (!message || !step || !bytes) return;
    message.length += bytes.length;
    if (message.length <= recorder.limit) message.chunks.push(bytes);
    else step.unreplayable ??= 'Its body is larger than limits.bytes.';
  });

  // Below every framework and every middleware, where the head and the body are final.
  observe(http.ServerResponse.prototype, '_send', isActive, (self, [data, encoding]) => {
    const take = responses.get(self as object);
    if (!take) return;
    const { _header: head, _headerSent: isHeadSent } = self as {
      _header: string | null;
      _headerSent: boolean;
    };
    recorder.safely(() => {
      const start = isHeadSent ? undefined : bytesOfChunk(head, 'latin1');
      const bytes = bytesOfChunk(data, encoding) ?? Buffer.of();
      take(start ? Buffer.concat([start, bytes]) : bytes);
    });
  });
}
