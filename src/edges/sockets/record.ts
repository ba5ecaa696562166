// Shows the bytes of each outgoing connection to the driver that knows its protocol.
import { errorMonitor, type EventEmitter } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { findCaller } from '../callers';
import { bytesOfChunk, storeError, type StoredError } from '../data';
import type { EdgeRecorder, OpenExchange } from '../edge';
import { wrap } from '../wrap';
import { addressIn, connectEdge, upgradedIn } from './protocol';
import type { Address, ConnectionReader, SocketDriver } from './protocol';

class LiveConnection {
  /** `null` if no driver knows the protocol. */
  private reader?: ConnectionReader | null;
  private isClosed = false;
  private isOpen = false;
  private error?: StoredError;

  constructor(
    private readonly recorder: EdgeRecorder,
    private readonly drivers: SocketDriver[],
    readonly address: Address,
    private readonly client: string,
  ) {}

  follow(socket: net.Socket): void {
    socket.once('connect', () => (this.isOpen = true));
    // A listener for `error` itself would keep an unhandled error from ending the program.
    (socket as EventEmitter).on(
      errorMonitor,
      (error) => (this.error ??= this.recorder.safely(() => storeError(error))),
    );
    socket.once('close', () => this.recorder.safely(() => this.closed()));
  }

  sent(bytes: Buffer): void {
    this.reader = this.readerFor(bytes, 'client');
    if (this.reader) return this.reader.sent(bytes);
    const client = /^(workspace|node)$/.test(this.client) ? 'a socket' : this.client;
    this.recorder.unsupported(
      `uses ${client} to talk to ${this.address.name}, in a protocol that Reprise can't replay`,
    );
  }

  received(bytes: Buffer): OpenExchange<never> | undefined {
    this.reader = this.readerFor(bytes, 'server');
    return this.reader?.received(bytes);
  }

  closed(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    if (!this.isOpen && this.error && !this.reader) this.opening().answer({ error: this.error });
    this.reader?.closed?.(this.error);
  }

  private readerFor(first: Buffer, from: 'client' | 'server'): ConnectionReader | null {
    if (this.reader !== undefined) return this.reader;
    const driver = this.drivers.find((each) => each.recognises(first, from));
    if (!driver) return null;
    this.opening().answer({ protocol: driver.name });
    return driver.read(this.recorder, this.address);
  }

  private opening() {
    return this.recorder.ask(connectEdge, { address: this.address.name });
  }
}

export function recordSockets(recorder: EdgeRecorder, drivers: SocketDriver[]): void {
  const connections = new WeakMap<object, LiveConnection>();
  const { prototype } = net.Socket;

  wrap(prototype, 'connect', (real, socket, args) => {
    if (recorder.active) recorder.safely(() => opened(socket as net.Socket, args));
    return Reflect.apply(real, socket, args);
  });

  function opened(socket: net.Socket, args: unknown[]): void {
    const caller = findCaller(30);
    // Next puts its own `fetch` in front of the program's, so only a tool's local pipes are its own.
    const name = addressIn(args);
    if (caller.isTool && !/:\d+$/.test(name)) return;
    const address = { name, secure: socket instanceof tls.TLSSocket };
    const connection = new LiveConnection(recorder, drivers, address, caller.name);
    connections.set(socket, connection);
    connection.follow(socket);
  }

  wrap(tls, 'connect', (real, self, args) => {
    const secure = Reflect.apply(real, self, args) as net.Socket;
    const plain = upgradedIn(args);
    const connection = plain && connections.get(plain);
    if (connection) {
      connections.delete(plain);
      connections.set(secure, connection);
      connection.address.secure = true;
      connection.follow(secure);
    }
    return secure;
  });

  for (const key of ['write', 'end']) {
    wrap(prototype, key, (real, socket, args) => {
      const connection = connections.get(socket as object);
      const bytes = connection && recorder.active && bytesOfChunk(args[0], args[1]);
      if (bytes && bytes.length > 0) recorder.safely(() => connection.sent(bytes));
      return Reflect.apply(real, socket, args);
    });
  }

  wrap(prototype, 'push', (real, socket, args) => {
    const connection = connections.get(socket as object);
    if (!connection || !recorder.active) return Reflect.apply(real, socket, args);
    const bytes = bytesOfChunk(args[0]);
    const exchange = recorder.safely(() => (bytes ? connection.received(bytes) : void connection.closed()));
    return exchange
      ? exchange.within(() => Reflect.apply(real, socket, args))
      : Reflect.apply(real, socket, args);
  });
}
