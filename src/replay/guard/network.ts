import dgram from 'node:dgram';
import dns from 'node:dns';
import { syncBuiltinESMExports } from 'node:module';
import net from 'node:net';
import { callBack, createBarrier, type GuardOptions, type Rule } from './barrier';
import { optionalBuiltIn } from './built-ins';

/** Blocks connecting, listening, sending and looking up hosts. */
export function guardNetwork(options: GuardOptions): void {
  const block = createBarrier(options);
  // Every client of tls, http, https and http2 connects through this method, and every server listens through the next.
  block(net.Socket.prototype, 'connect', {
    what: (args) => `connect to ${addressOf(args.flat())}`,
    // A socket that is still connecting holds back what is written to it.
    inert: (socket) => Object.assign(socket as object, { connecting: true }),
  });
  const listens: Rule = { what: (args) => `listen on ${addressOf(args)}`, inert: (server) => server };
  block(net.Server.prototype, 'listen', listens);
  block(dgram.Socket.prototype, 'bind', listens);
  // These take a port without a server.
  block(net, 'BoundSocket', { what: listens.what });
  block(net, '_createServerHandle', { what: ([host, port]) => listens.what([port, host]) });
  for (const key of ['addMembership', 'addSourceSpecificMembership']) {
    block(dgram.Socket.prototype, key, { what: () => 'join a multicast group', inert() {} });
  }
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

  for (const key of ['WebSocket', 'EventSource'])
    block(globalThis, key, { what: ([url]) => `connect to ${placeOf(url)}` });

  // They have sockets of their own.
  for (const name of ['node:quic', 'node:dtls']) {
    const exported = optionalBuiltIn(name) ?? {};
    for (const key of Object.keys(exported)) block(exported, key, { what: () => `use ${name}` });
  }
  syncBuiltinESMExports();
}

/** `fetch` would fail at its socket anyway. This names what it asked for. */
export function guardFetch(options: GuardOptions): void {
  const block = createBarrier(options);
  block(globalThis, 'fetch', {
    what: ([input]) => (/^(data|blob):/.test(urlOf(input)) ? undefined : `fetch ${placeOf(input)}`),
    style: 'promise',
  });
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
