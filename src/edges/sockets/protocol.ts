// A driver that works at the socket, above TLS. It serves every client of its protocol, whatever its version, and
// also one that a bundler has inlined.
import type { Json } from '../../common/json';
import type { StoredError } from '../data';
import type { Edge, EdgeRecorder, OpenExchange } from '../edge';

export interface Address {
  /** `host:port`, or the path of a Unix socket or a named pipe. */
  name: string;
  secure: boolean;
}

/** Follows one live connection. Bytes come in any pieces, and both may be kept. */
export interface ConnectionReader {
  sent(bytes: Buffer): void;
  /** Returns the exchange that these bytes answer, so that the client takes them as work of whoever asked. */
  received(bytes: Buffer): OpenExchange<never> | undefined;
  closed?(error: StoredError | undefined): void;
}

/** The server's end of a replayed connection. `ask`, `send` and `close` take effect in the order of their calls. */
export interface ServedConnection<Question, Answer> {
  address: Address;
  /** Whatever `answered` sends goes out before anything that was asked or sent later. */
  ask(question: Question, answered: (answer: Answer | undefined) => void): void;
  /** The answer to a `setup` question, at once. */
  lookUp(question: Question): Answer | undefined;
  send(bytes: Uint8Array): void;
  close(error?: Error): void;
}

export interface SocketDriver<Question extends Json = Json, Answer extends Json = Json> extends Edge<
  Question,
  Answer
> {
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
  kindOf: () => 'connect',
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

/** The socket that the arguments of `tls.connect` ask to upgrade, if any. */
export function upgradedIn(args: unknown[]): object | undefined {
  const options = args.find((arg) => typeof arg === 'object' && arg !== null);
  return (options as { socket?: object } | undefined)?.socket;
}
