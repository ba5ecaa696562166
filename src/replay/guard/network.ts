import dgram from 'node:dgram';
import dns from 'node:dns';
import net from 'node:net';
import { callBack, type Block, type Rule } from './barrier';

export function guardNetwork(block: Block): void {
  // Every client of tls, http, https and http2 connects through this method, and every server listens through the next.
  block(net.Socket.prototype, 'connect', {
    what: (args) => `connect to ${addressOf(args.flat())}`,
    // A socket that is still connecting holds back what is written to it.
    inert: (socket) => Object.assign(socket as object, { connecting: true }),
  });
  const listens: Rule = { what: (args) => `listen on ${addressOf(args)}`, inert: (server) => server };
  block(net.Server.prototype, 'listen', listens);
  block(dgram.Socket.prototype, 'bind', listens);
  block(dgram.Socket.prototype, 'connect', { what: (args) => `connect to ${addressOf(args)}`, inert() {} });
  for (const key of ['send', 'sendto']) {
    block(dgram.Socket.prototype, key, {
      what: () => 'send a UDP message',
      style: 'callback',
      inert: (_, args) => void callBack(args, null, 0),
    });
  }

  const resolvers = [
    [dns, 'callback'],
    [dns.Resolver.prototype, 'callback'],
    [dns.promises, 'promise'],
    [dns.promises.Resolver.prototype, 'promise'],
  ] as const;
  for (const [owner, style] of resolvers) {
    for (const key of Object.getOwnPropertyNames(owner).filter((name) =>
      /^(lookup|resolve|reverse)/.test(name),
    )) {
      block(owner, key, { what: ([host]) => `look up the host ${String(host)}`, style });
    }
  }

  block(globalThis, 'fetch', {
    what: ([input]) => (/^(data|blob):/.test(urlOf(input)) ? undefined : `fetch ${placeOf(input)}`),
    style: 'promise',
  });
  for (const key of ['WebSocket', 'EventSource'])
    block(globalThis, key, { what: ([url]) => `connect to ${placeOf(url)}` });
}

function addressOf([first, second]: unknown[]): string {
  const isOptions = typeof first === 'object' && first !== null;
  const { path, port, host } = (isOptions ? first : { port: first, host: second }) as Record<string, unknown>;
  if (typeof path === 'string' && path) return path;
  if (typeof port === 'string' && Number.isNaN(Number(port))) return port;
  if (!Number(port)) return 'a port';
  return typeof host === 'string' ? `${host}:${Number(port)}` : `port ${Number(port)}`;
}

function urlOf(input: unknown): string {
  return String((input as { url?: unknown } | undefined)?.url ?? input);
}

/** Without the credentials and the query, which may be secret. */
function placeOf(input: unknown): string {
  if (!URL.canParse(urlOf(input))) return 'a URL';
  const { protocol, host, pathname } = new URL(urlOf(input));
  return `${protocol}//${host}${pathname}`;
}
