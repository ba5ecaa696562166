// Shows the bytes of each outgoing connection to the driver that knows its protocol.
import { errorMonitor, type EventEmitter } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { findCaller } from '../callers';
import { bytesOfChunk, storeError, type StoredError } from '../data';
import type { EdgeRecorder, OpenExchange, Within } from '../edge';
import { wrap } from '../wrap';
import { addressIn, connectEdge, onreadKeyOf } from './protocol';
import type { Address, ConnectionReader, SocketDriver } from './protocol';

class LiveConnection {
  /** `null` if no driver knows the protocol. */
  private reader?: ConnectionReader | null;
  private isClosed = false;
  private isOpen = false;
  /** The reader has missed bytes, or failed on them. */
  private isLost = false;
  private error?: StoredError;
  /** Until the first bytes. A server's greeting is for whoever opened the connection. */
  opener?: Within;

  constructor(
    private readonly recorder: EdgeRecorder,
    private readonly drivers: SocketDriver[],
    readonly address: Address,
    private readonly client: string,
  ) {
    this.opener = recorder.here();
  }

  follow(socket: net.Socket): void {
    socket.once('connect', () => {
      this.isOpen = true;
    });
    // A listener for `error` itself would keep an unhandled error from ending the program.
    (socket as EventEmitter).on(errorMonitor, (error) => {
      this.error ??= this.recorder.safely(() => storeError(error));
    });
    socket.once('close', () => this.recorder.safely(() => this.closed('client')));
  }

  /** Runs `work` on the next bytes. A reader can't find its place again after a gap. */
  take<Result>(work: () => Result): Result | undefined {
    let isDone = false;
    const run = (): Result => {
      const result = work();
      isDone = true;
      return result;
    };
    const result = this.recorder.active ? this.recorder.safely(run) : undefined;
    if (!isDone) this.isLost = true;
    return result;
  }

  sent(bytes: Buffer): void {
    if (this.isLost) {
      return this.recorder.unsupported(
        `uses a connection to ${this.address.name} that Reprise could not follow`,
      );
    }
    this.reader = this.readerFor(bytes, 'client');
    if (this.reader) return this.reader.sent(bytes);
    const client = /^(workspace|node)$/.test(this.client) ? 'a socket' : this.client;
    this.recorder.unsupported(
      `uses ${client} to talk to ${this.address.name}, in a protocol that Reprise can't replay`,
    );
  }

  received(bytes: Buffer): OpenExchange<never> | undefined {
    if (this.isLost) return undefined;
    this.reader = this.readerFor(bytes, 'server');
    return this.reader?.received(bytes);
  }

  closed(by: 'client' | 'server'): void {
    if (this.isClosed) return;
    this.isClosed = true;
    if (!this.isOpen && this.error && !this.reader) this.opening().answer({ error: this.error });
    this.reader?.closed?.(this.error, by);
  }

  private readerFor(first: Buffer, from: 'client' | 'server'): ConnectionReader | null {
    if (this.reader !== undefined) return this.reader;
    this.opener = undefined;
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
    // A tool's local pipes are not recorded. Its TCP connections are, since Next sends the program's `fetch` through
    // code of its own.
    const name = addressIn(args);
    if (caller.isTool && !/:\d+$/.test(name)) return;
    const address = { name, secure: socket instanceof tls.TLSSocket };
    const connection = new LiveConnection(recorder, drivers, address, caller.name);
    connections.set(socket, connection);
    connection.follow(socket);
    followOnread(socket);
  }

  /** Shows bytes to the reader, and lets the client take them as work of whoever asked for them. */
  function arrived(socket: object, chunk: unknown, deliver: () => unknown): unknown {
    const connection = connections.get(socket);
    const opener = connection?.opener;
    const read = () =>
      connection?.take(() => {
        const bytes = bytesOfChunk(chunk);
        return bytes ? connection.received(bytes) : void connection.closed('server');
      });
    const within = (opener ? opener(read) : read())?.within ?? opener;
    return within ? within(deliver) : deliver();
  }

  const followed = new WeakSet<object>();

  function followOnread(socket: net.Socket): void {
    const key = onreadKeyOf(socket);
    if (!key || followed.has(socket)) return;
    followed.add(socket);
    const callback = Reflect.get(socket, key) as net.OnReadOpts['callback'];
    Reflect.set(socket, key, (length: number, buffer: Buffer) =>
      arrived(socket, buffer.subarray(0, length), () => callback.call(socket, length, buffer)),
    );
  }

  // Both `tls.connect({ socket })` and `new TLSSocket(socket)` come through here.
  wrap(tls.TLSSocket.prototype, '_init', (real, secure, args) => {
    const plain = args[0] as object;
    const connection = connections.get(plain);
    if (connection) {
      connections.delete(plain);
      connections.set(secure as object, connection);
      connection.address.secure = true;
      connection.follow(secure as net.Socket);
    }
    return Reflect.apply(real, secure, args);
  });

  for (const key of ['write', 'end']) {
    wrap(prototype, key, (real, socket, args) => {
      const connection = connections.get(socket as object);
      connection?.take(() => {
        const bytes = bytesOfChunk(args[0], args[1]);
        if (bytes && bytes.length > 0) connection.sent(bytes);
      });
      return Reflect.apply(real, socket, args);
    });
  }

  wrap(prototype, 'push', (real, socket, args) =>
    arrived(socket as object, args[0], () => Reflect.apply(real, socket, args)),
  );
}
