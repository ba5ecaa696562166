// The program's servers in a replay. They open no port: each request goes in on a socket that exists only in memory.
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { responseOf } from '../../../edges/drivers/http';
import { restoreMessage } from '../../../edges/http/content';
import { MessageReader } from '../../../edges/http/message';
import { replace } from '../../../edges/readings';
import { detachSocket } from '../../../edges/sockets/play';
import { wrap } from '../../../edges/wrap';
import type { HttpResponse, Launch, ScenarioStep } from '../../../model/scenario';

export interface SentRequest {
  /** As far as it has come. */
  readonly response: HttpResponse | undefined;
  /** The whole response has come, or the server has closed the connection. */
  readonly isOver: boolean;
  close(): void;
}

export class ReplayServers {
  /** In the order that they began to listen, one for each port. */
  private readonly servers: net.Server[] = [];
  private readonly ports: unknown[] = [];

  constructor(private readonly recorded: NonNullable<Launch['listens']>) {}

  get areListening(): boolean {
    return this.servers.length >= this.recorded.length;
  }

  install(): void {
    wrap(net.Server.prototype, 'listen', (_, server, args) => this.listen(server as net.Server, args));
    // The key was a secret, so the made-up one fits no certificate. No handshake takes place anyway.
    wrap(tls.Server.prototype, 'setSecureContext', (real, server) => Reflect.apply(real, server, [{}]));
  }

  /** Nothing if the server that got it is not listening. */
  send(request: NonNullable<ScenarioStep['request']>, limit: number): SentRequest | undefined {
    const server = this.servers[request.server ?? 0];
    if (!server?.listening) return undefined;
    let response: HttpResponse | undefined;
    const reader = new MessageReader(
      {
        began: () => request.method !== 'HEAD',
        ended: (message) => {
          response = responseOf(message);
        },
      },
      limit,
    );
    const socket = new net.Socket();
    detachSocket(
      socket,
      (bytes) => reader.push(bytes),
      () => reader.close(),
    );
    const address = server.address();
    const isSecure = server instanceof https.Server;
    replace(socket, 'remoteAddress', request.from ?? '127.0.0.1');
    replace(socket, 'localPort', typeof address === 'object' ? address?.port : undefined);
    if (isSecure) replace(socket, 'encrypted', true);
    server.emit(isSecure ? 'secureConnection' : 'connection', socket);
    socket.push(restoreMessage(`${request.method} ${request.url} HTTP/1.1`, request));
    return {
      get response() {
        return response ?? (reader.current && responseOf(reader.current));
      },
      get isOver() {
        return response !== undefined || socket.destroyed;
      },
      close: () => socket.destroy(),
    };
  }

  private listen(server: net.Server, args: unknown[]): net.Server {
    const [first] = args;
    const options = (typeof first === 'object' && first !== null ? first : { port: first }) as {
      port?: unknown;
      path?: string;
    };
    const isPath = typeof options.port === 'string' && Number.isNaN(Number(options.port));
    const next = this.recorded[this.servers.length];
    const recorded =
      typeof next === 'object'
        ? next
        : { address: '127.0.0.1', family: 'IPv4', port: 49_152 + this.servers.length };
    const path = options.path ?? (isPath ? String(options.port) : undefined);
    const address = path ?? { ...recorded, port: Number(options.port) || recorded.port };
    const port = typeof address === 'string' ? address : address.port;
    if (!this.ports.includes(port)) {
      this.ports.push(port);
      this.servers.push(server);
    }
    Reflect.set(server, '_handle', { close() {}, ref() {}, unref() {} });
    replace(server, 'address', () => (server.listening ? address : null));
    const callback = args.findLast((arg) => typeof arg === 'function');
    if (callback) server.once('listening', callback as () => void);
    process.nextTick(() => server.emit('listening'));
    return server;
  }
}
