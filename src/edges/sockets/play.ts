// Connects each outgoing socket to a driver that acts as its server. No connection leaves the process.
import net from 'node:net';
import tls from 'node:tls';
import { messageOf } from '../../common/errors';
import type { Json } from '../../common/json';
import { realTimers } from '../../common/real-timers';
import { findCaller } from '../callers';
import { bytesOfChunk, restoreError } from '../data';
import type { EdgePlayer } from '../edge';
import { replace } from '../readings';
import { wrap } from '../wrap';
import { addressIn, connectEdge, optionsIn } from './protocol';
import type { Address, ServedConnection, SocketDriver } from './protocol';

type Done = (error?: Error | null) => void;
type AnyConstructor = Parameters<typeof Reflect.construct>[0];

/** Makes a socket that has no handle act as a connected one. What is written to it goes to `written`. */
export function detachSocket(socket: net.Socket, written: (bytes: Buffer) => void, ended: () => void): void {
  const take = (chunk: unknown, encoding: unknown): void =>
    written(bytesOfChunk(chunk, encoding) ?? Buffer.of());
  const members = {
    _read() {},
    _write(chunk: unknown, encoding: unknown, done: Done) {
      take(chunk, encoding);
      done();
    },
    _writev(chunks: { chunk: unknown; encoding: unknown }[], done: Done) {
      for (const { chunk, encoding } of chunks) take(chunk, encoding);
      done();
    },
    _final(done: Done) {
      done();
      ended();
    },
    ref: () => socket,
    unref: () => socket,
    // Replay skips waiting, and a stop in the debugger takes any time.
    setTimeout: () => socket,
    pending: false,
    remoteAddress: '127.0.0.1',
    remoteFamily: 'IPv4',
    localAddress: '127.0.0.1',
  };
  for (const [key, value] of Object.entries(members)) replace(socket, key, value);
}

/** Hands bytes to a client that reads into a buffer of its own. */
function readInto({ buffer, callback }: net.OnReadOpts, socket: net.Socket, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length;) {
    const target = typeof buffer === 'function' ? buffer() : buffer;
    const piece = bytes.subarray(at, at + target.length);
    target.set(piece);
    callback.call(socket, piece.length, target as Buffer);
    at += piece.length;
  }
}

class PlayedConnection implements ServedConnection<Json, Json> {
  private driver?: SocketDriver;
  private take?: (bytes: Buffer) => void;
  /** What the server will do, in order. An entry without `run` waits for its answer, and holds back those behind it. */
  private readonly queue: { run?: () => void }[] = [];
  private isFlushing = false;
  private onread?: net.OnReadOpts;

  constructor(
    private readonly player: EdgePlayer,
    private readonly drivers: SocketDriver[],
    public socket: net.Socket,
    readonly address: Address,
    private readonly client: string,
  ) {}

  attach(socket: net.Socket, onread?: net.OnReadOpts): void {
    this.socket = socket;
    this.onread = onread;
    detachSocket(
      socket,
      (bytes) => this.guarded(() => this.written(bytes)),
      () => this.close(),
    );
  }

  /** A server that speaks first has to be known by its address. */
  open(protocol: string | undefined): void {
    const driver = this.drivers.find(({ name, greetsAt }) => {
      if (greetsAt === undefined) return false;
      return protocol ? name === protocol : greetsAt.some((port) => this.address.name.endsWith(`:${port}`));
    });
    if (driver && !this.driver) this.guarded(() => this.start(driver));
  }

  ask(question: Json, answered: (answer: Json | undefined) => void): void {
    const entry: { run?: () => void } = {};
    this.queue.push(entry);
    this.player.askLater(this.driver!, question, (answer) => {
      entry.run = () => answered(answer);
      this.flush();
    });
  }

  lookUp(question: Json): Json | undefined {
    return this.player.askNow(this.driver!, question);
  }

  send(bytes: Uint8Array): void {
    this.inOrder(() => this.deliver(bytes));
  }

  close(error?: Error): void {
    // In a later turn, as over a network: the client first acts on what it was sent.
    this.inOrder(() =>
      realTimers.setImmediate(() => (error ? this.socket.destroy(error) : this.deliver(null))),
    );
  }

  private deliver(bytes: Uint8Array | null): void {
    // From a tick of its own: the client may write again as it reads, and may throw.
    process.nextTick(() => {
      const { socket } = this;
      if (socket.destroyed || socket.readableEnded || Reflect.get(socket, '_readableState').ended) return;
      if (bytes && this.onread) return readInto(this.onread, socket, bytes);
      socket.push(bytes);
      if (bytes === null) socket.read(0);
    });
  }

  inOrder(run: () => void): void {
    if (this.isFlushing) return run();
    this.queue.push({ run });
    realTimers.setImmediate(() => this.flush());
  }

  private flush(): void {
    this.isFlushing = true;
    for (let next = this.queue[0]; next?.run; next = this.queue[0]) {
      this.queue.shift();
      this.guarded(next.run);
    }
    this.isFlushing = false;
  }

  private start(driver: SocketDriver): void {
    this.driver = driver;
    this.take = driver.serve(this);
  }

  private written(bytes: Buffer): void {
    if (bytes.length === 0) return;
    const driver = this.driver ?? this.drivers.find((each) => each.recognises(bytes, 'client'));
    if (!driver) throw new Error(`Reprise does not know the protocol of ${this.client}`);
    if (!this.take) this.start(driver);
    this.take?.(bytes);
  }

  private guarded(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.player.blocked(`talk to ${this.address.name} (${messageOf(error)})`);
      this.socket.destroy(new Error(`Replay can't answer for ${this.address.name}.`));
    }
  }
}

export function playSockets(player: EdgePlayer, drivers: SocketDriver[]): void {
  const connections = new WeakMap<object, PlayedConnection>();

  function connect(socket: net.Socket, args: unknown[], secure: boolean): net.Socket {
    const address = { name: addressIn(args), secure };
    const caller = findCaller(30);
    const recorded = player.askNow(connectEdge, { address: address.name });
    const connection = new PlayedConnection(player, drivers, socket, address, caller.name);
    // Clients connect a socket again after it has closed.
    if (socket.destroyed) Reflect.apply(Reflect.get(socket, '_undestroy'), socket, []);
    connections.set(socket, connection);
    connection.attach(socket, optionsIn(args).onread);
    const callback = args.flat().findLast((arg) => typeof arg === 'function') as (() => void) | undefined;
    if (callback) socket.once(secure ? 'secureConnect' : 'connect', callback);
    const isToolsPipe = caller.isTool && !/:\d+$/.test(address.name);
    const error = isToolsPipe ? { message: 'connect ENOENT', code: 'ENOENT' } : recorded?.error;
    Object.assign(socket, { connecting: true });
    realTimers.setImmediate(() => {
      Object.assign(socket, { connecting: false });
      if (error) socket.destroy(restoreError(error));
      if (socket.destroyed) return;
      for (const event of ['connect', 'ready', ...(secure ? ['secureConnect'] : [])]) socket.emit(event);
      connection.open(recorded?.protocol);
    });
    return socket;
  }

  wrap(net.Socket.prototype, 'connect', (_, socket, args) => connect(socket as net.Socket, args, false));
  wrap(tls, 'connect', (_, __, args) => {
    const { socket: plain, servername, host } = optionsIn(args);
    const socket = secureSocket(servername ?? host);
    const connection = plain && connections.get(plain);
    if (!connection) return connect(socket, args, true);
    const callback = args.at(-1);
    if (typeof callback === 'function') socket.once('secureConnect', callback as () => void);
    return upgrade(connection, socket);
  });

  // `mysql` and old versions of `mysql2` upgrade a connection with the constructor.
  const construct = (real: typeof tls.TLSSocket, args: unknown[], target: AnyConstructor): object => {
    const connection = connections.get(args[0] as object);
    return connection ? upgrade(connection, secureSocket()) : Reflect.construct(real, args, target);
  };
  replace(tls, 'TLSSocket', new Proxy(tls.TLSSocket, { construct }));
}

function upgrade(connection: PlayedConnection, socket: net.Socket): net.Socket {
  const plain = connection.socket;
  connection.address.secure = true;
  connection.attach(socket);
  socket.once('close', () => plain.destroy());
  plain.once('close', () => socket.destroy());
  realTimers.setImmediate(() => ['secure', 'secureConnect'].forEach((event) => socket.emit(event)));
  return socket;
}

/** A plain socket with the members that clients look for after a TLS handshake. */
function secureSocket(host = 'localhost'): net.Socket {
  return Object.assign(new net.Socket(), {
    encrypted: true,
    authorized: true,
    alpnProtocol: false,
    ssl: { verifyError: () => null },
    getPeerCertificate: () => ({ subject: { CN: host }, subjectaltname: `DNS:${host}` }),
    getProtocol: () => 'TLSv1.3',
    getSession() {},
    isSessionReused: () => false,
    disableRenegotiation() {},
    _start() {},
  });
}
