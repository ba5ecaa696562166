// Outgoing HTTP/1.1, by any client: `fetch`, `undici`, `node:http` and all that is built on them.
import { STATUS_CODES } from 'node:http';
import type { HttpRequest, HttpResponse } from '../../../model/scenario';
import { restoreError } from '../../data';
import { noAnswer, type OpenExchange } from '../../edge';
import { restoreMessage, storeContent } from '../../http/content';
import { headerOf, MessageReader, statusOf, type HttpMessage } from '../../http/message';
import type { Address, SocketDriver } from '../../sockets/protocol';
import { httpEdge, type Answer } from './edge';

const continueLine = Buffer.from('HTTP/1.1 100 Continue\r\n\r\n');

function requestOf(message: HttpMessage, address: Address): HttpRequest {
  const [method = '', target = ''] = message.start.split(' ');
  const content = storeContent(message);
  delete content.headers.host;
  const origin = `${address.secure ? 'https' : 'http'}://${headerOf(message, 'host') ?? address.name}`;
  return { method, url: target.startsWith('/') ? origin + target : target, ...content };
}

export function responseOf(message: HttpMessage): HttpResponse {
  return { status: statusOf(message), ...storeContent(message), ...(!message.isComplete && { open: true }) };
}

export const http: SocketDriver<HttpRequest, Answer> = {
  ...httpEdge,
  recognises: (first, from) =>
    from === 'client' && /^[A-Z-]{3,12} \S+ HTTP\/1/.test(first.toString('latin1', 0, 20_000)),

  read(recorder, address) {
    const open: { exchange: OpenExchange<Answer>; method: string }[] = [];
    let isUpgraded = false;
    const ask = (message: HttpMessage): void => {
      const request = requestOf(message, address);
      open.push({ exchange: recorder.ask(http, request), method: request.method });
    };
    const answer = (message: HttpMessage): void => {
      const response = responseOf(message);
      const { exchange, method } = open.shift() ?? {};
      exchange?.answer({ response });
      isUpgraded = response.status === 101 || method === 'CONNECT';
      const refuse = (what: string): void => exchange?.within(() => recorder.unsupported(what));
      if (isUpgraded) refuse(`opens a WebSocket or a tunnel to ${address.name}, which Reprise can't replay`);
      else if (response.cut)
        refuse(`gets ${response.cut} bytes from ${address.name}, which is past limits.bytes`);
    };
    const requests = new MessageReader({ ended: ask }, recorder.limit);
    const hasBody = (): boolean => !/^(HEAD|CONNECT)$/.test(open[0]?.method ?? '');
    const responses = new MessageReader({ began: hasBody, ended: answer }, recorder.limit);
    /**
     * An unfinished response is stored as far as it came. A long one is stored again only when it has doubled, which
     * keeps the work linear.
     */
    let storedLength = -1;
    return {
      sent(bytes) {
        if (!isUpgraded) requests.push(bytes);
      },
      received(bytes) {
        if (isUpgraded) return undefined;
        const exchange = open[0]?.exchange;
        responses.push(bytes);
        const { current } = responses;
        if (current && (current.length < 64_000 || current.length > 2 * storedLength)) {
          open[0]?.exchange.answer({ response: responseOf(current) }, 'partial');
          storedLength = current.length;
        }
        return exchange;
      },
      closed(error) {
        if (!error) responses.close();
        const response = responses.current && responseOf(responses.current);
        const failure = error ?? { message: 'socket hang up', code: 'ECONNRESET' };
        // A client that gave up closed the connection itself, and does so again in a replay. undici does that with an
        // error of its own, on which it would send the request again.
        const gaveUp =
          /abort/i.test(`${String(failure.name)} ${String(failure.code)}`) || failure.code === 'UND_ERR_INFO';
        for (const { exchange } of open.splice(0)) {
          exchange.answer({ response, ...(!gaveUp && { error: failure }) });
        }
      },
    };
  },

  serve(connection) {
    const respond = (answer: Answer | undefined): void => {
      const { response, error } = answer ?? { error: { message: noAnswer } };
      if (response) {
        const start = `HTTP/1.1 ${response.status} ${STATUS_CODES[response.status] ?? ''}`;
        connection.send(restoreMessage(start, response, response.open));
      }
      if (error) connection.close(restoreError(error));
    };
    const requests = new MessageReader({
      began(message) {
        if (headerOf(message, 'expect')) connection.send(continueLine);
        return true;
      },
      ended: (message) => connection.ask(requestOf(message, connection.address), respond),
    });
    return (bytes) => requests.push(bytes);
  },
};
