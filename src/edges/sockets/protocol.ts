// A driver that works at the socket, above TLS. It serves every client of its protocol, whatever its version, and
// also one that a bundler has inlined.
import type net from 'node:net';
import type tls from 'node:tls';
import type { Json } from '../../common/json';
import type { StoredError } from '../data';
import type { Edge, EdgeRecorder, OpenExchange } from '../edge';

export interface Address {
  /** `host:port`, or the path of a Unix socket or a named pipe. */
  name: string;
  secure: boolean;
}

/** Follows one live connection. Bytes come in any pieces, and the reader may keep the buffers. */
export interface ConnectionReader {
  sent(bytes: Buffer): void;
  /** Returns the exchange that these bytes answer, so that the client takes them as work of whoever asked. */
  received(bytes: Buffer): OpenExchange<never> | undefined;
  closed?(error: StoredError | undefined, by: 'client' | 'server'): void;
}

/** The server's end of a replayed connection. All but `lookUp` take effect in the order of their calls. */
export interface ServedConnection<Question, Answer> {
  address: Address;
  /** Whatever `answered` sends goes out before anything that was asked or sent later. */
  ask(question: Question, answered: (answer: Answer | undefined) => void): void;
  /** The answer to a `setup` question, at once. */
  lookUp(question: Question): Answer | undefined;
  /** Runs `work` once every earlier question has its answer. For a reply that depends on those answers. */
  inOrder(work: () => void): void;
  send(bytes: Uint8Array): void;
  close(error?: Error): void;
}

export interface SocketDriver<Question extends Json = Json, Answer extends Json = Json> extends Edge<
  Question,
  Answer
> {
  /** The usual ports of a server that speaks first. They stand in when the recording has no connection to an address. */
  greetsAt?: number[];
  /** Whether the first bytes of a connection are of this protocol. */
  recognises(first: Buffer, from: 'client' | 'server'): boolean;
  /** The reader gets every byte, from the first. If the client upgrades to TLS, it goes on with the plain text. */
  read(recorder: EdgeRecorder, address: Address): ConnectionReader;
  /** Acts as the server. Returns the function that takes the client's bytes. */
  serve(connection: ServedConnection<Question, Answer>): (bytes: Buffer) => void;
}

export type ConnectAnswer = { protocol?: string; error?: StoredError };

/** Opening a connection. Its answer says which driver serves the address, or how it failed. */
export const connectEdge: Edge<{ address: string }, ConnectAnswer> = {
  name: 'connect',
  group: 'requests',
  roleOf: () => 'setup',
  // The answer for one address says nothing about another, unless both name this machine.
  kindOf: ({ address }) => `connect ${address.replace(/^(localhost|127\.0\.0\.1|::1):/, 'loopback:')}`,
  print: ({ address }) => `connect to ${address}`,
};

/** The address in the arguments of `socket.connect` or `tls.connect`. */
export function addressIn(args: unknown[]): string {
  const [first, second] = args.flat();
  const isOptions = typeof first === 'object' && first !== null;
  const { path, port, host } = (isOptions ? first : { port: first, host: second }) as Record<string, unknown>;
  if (typeof path === 'string' && path) return path;
  if (typeof port === 'string' && Number.isNaN(Number(port))) return port;
  return `${typeof host === 'string' && host ? host : 'localhost'}:${Number(port)}`;
}

/** The property in which Node keeps the callback of the `onread` option. A socket with one never calls `push`. */
export function onreadKeyOf(socket: object): symbol | undefined {
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'kBufferCb');
  return key && typeof Reflect.get(socket, key) === 'function' ? key : undefined;
}

/** The options among the arguments of `socket.connect` or `tls.connect`. */
export function optionsIn(args: unknown[]): tls.ConnectionOptions & { onread?: net.OnReadOpts } {
  return args.flat().find((arg) => typeof arg === 'object' && arg !== null) ?? {};
}
