// Serves a call's file and network I/O from its recording. Nothing here reaches the disk or a socket.
import fs from 'node:fs';
import http, { type ClientRequest } from 'node:http';
import https from 'node:https';
import path from 'node:path';
import { Duplex, Readable, Writable } from 'node:stream';
import { isBelow } from '../../common/paths';
import { nextTurn } from '../../common/real-timers';
import { streamOf } from '../../edges/body-stream';
import { findCaller } from '../../edges/callers';
import { isConnecting, seeksDatabaseFolder } from '../../edges/clients';
import { asCalled, callsBackAtOnce, onCredentialFunction } from '../../edges/credentials/packages';
import {
  describeFetch,
  formerProcessFunctions,
  ioArguments,
  ioFunctions,
  isPrinting,
  readStream,
  restoreFsResult,
  stubbedExit,
  writeStream,
  type FakeAnswer,
  type HttpAnswer,
  type IoFunction,
} from '../../edges/io';
import { replace, type AnyFunction } from '../../edges/readings';
import { onRequestSent, onWritten } from '../../edges/requests';
import { callSites, isLoading } from '../../edges/stack';
import { wrap } from '../../edges/wrap';
import { isObject } from '../../values/intrinsics';
import { placeholderPattern } from '../../values/secrets/secrets';
import { localPath } from '../loader/platform';
import { inspector } from './inspector';
import type { ActiveCall, Surroundings } from './surroundings';

/** Taken before the guard replaces them. */
const { ClientRequest: RealRequest } = http;
const { readFileSync, statSync } = fs;
/** The worker starts in the workspace. */
const root = process.cwd();

export function serveIo(surroundings: Surroundings): void {
  /** Outside a call, and for the modules that a call loads, the guard's own rules apply. */
  const serve = (
    owner: object,
    key: string,
    answer: (activeCall: ActiveCall, args: unknown[], real: () => unknown) => unknown,
  ) => {
    const apply = (guarded: AnyFunction, self: unknown, args: unknown[]): unknown => {
      const { activeCall } = surroundings;
      const isOfCall =
        activeCall && !surroundings.hidden && !isPrinting(key, args) && !isLoading(callSites(apply, 30));
      if (key === 'mkdirSync' && isConnecting(callSites(apply, 30))) return undefined;
      const isForDatabase = key === 'existsSync' && seeksDatabaseFolder(callSites(apply, 1));
      if (isForDatabase && !(isOfCall && activeCall.player.hasAnswer('fs.exists', args))) return true;
      if (isOfCall) return answer(activeCall, args, () => Reflect.apply(guarded, self, args));
      const isPathOfLoad =
        !surroundings.hidden && (owner === fs || owner === fs.promises) && typeof args[0] === 'string';
      const local = isPathOfLoad ? args.with(0, localPath(args[0])) : args;
      if (!activeCall && !surroundings.hidden && key.startsWith('readFile') && typeof args[0] !== 'number')
        surroundings.onLoadRead(String(local[0]));
      return surroundings.aside(() => Reflect.apply(guarded, self, local));
    };
    replace(owner, key, new Proxy(Reflect.get(owner, key) as AnyFunction, { apply }));
  };
  for (const io of ioFunctions)
    serve(io.owner, io.key, (activeCall, args, real) =>
      isForHandshake(surroundings, io, activeCall) ? real() : answerFile(surroundings, io, activeCall, args),
    );
  for (const io of formerProcessFunctions) {
    wrap(io.owner, io.key, (played, self, args) => {
      const { activeCall } = surroundings;
      const isFormer =
        activeCall && formerProcessFunctions.some(({ target }) => activeCall.player.has(target, 'call'));
      return isFormer ? answerFile(surroundings, io, activeCall, args) : Reflect.apply(played, self, args);
    });
  }
  onCredentialFunction((io) =>
    wrap(io.owner, io.key, (real, self, args) => {
      const { activeCall } = surroundings;
      const asked = ioArguments(io.target, args);
      // With other arguments it runs for real, so that an edit to them shows in what it gives.
      if (!activeCall?.player.hasAnswer(io.target, asked)) return Reflect.apply(real, self, args);
      if (!callsBackAtOnce(io, args)) return answerFile(surroundings, asCalled(io, args), activeCall, args);
      let answer: unknown[];
      try {
        answer = [null, activeCall.player.now(io.target, asked)];
      } catch (error) {
        answer = [error];
      }
      return Reflect.apply(args.at(-1) as AnyFunction, undefined, answer);
    }),
  );
  wrap(process, 'exit', (guarded, self, args) => {
    const player = surroundings.activeCall?.player;
    const wasStubbed = player?.has(stubbedExit, 'call');
    return wasStubbed
      ? player?.now(stubbedExit, ioArguments(stubbedExit, args))
      : Reflect.apply(guarded, self, args);
  });
  serve(fs, 'createReadStream', streamFrom);
  serve(fs, 'createWriteStream', streamTo);
  serve(globalThis, 'fetch', fetchFrom);
  for (const [owner, protocol, port] of [
    [http, 'http:', 80],
    [https, 'https:', 443],
  ] as const) {
    serve(owner, 'request', (activeCall, args) => request(activeCall, args, protocol, port));
    serve(owner, 'get', (activeCall, args) => request(activeCall, args, protocol, port).end());
  }
}

/** A client names its machine as it connects, which in the recording it may have done before the call. */
function isForHandshake(
  { exchanges }: Surroundings,
  { target }: IoFunction,
  { player }: ActiveCall,
): boolean {
  if (!target.startsWith('os.') || !exchanges.setUp || player.has(target, 'call')) return false;
  return findCaller().name !== 'workspace';
}

function answerFile(
  surroundings: Surroundings,
  { target, style, key }: IoFunction,
  { player, note }: ActiveCall,
  args: unknown[],
): unknown {
  const asked = ioArguments(target, args);
  const restore = (stored: unknown) => {
    if (target === 'fs.readFile' && surroundings.aside(() => isStale(args, stored)))
      note(`${String(args[0])} differs on disk from the recorded file that it was given.`);
    return restoreFsResult(stored);
  };
  if (style === 'sync') return restore(player.now(target, asked));
  const answer = player.later(target, asked).then(restore);
  const callback = args.at(-1);
  if (style === 'promise' || typeof callback !== 'function') return answer;
  // From a tick of its own, so that a throw in the callback is an uncaught exception, as it would be.
  const answered = (...results: unknown[]) => process.nextTick(callback, ...results);
  const spread = (result: unknown): unknown[] => {
    if (key === 'read' || key === 'write') return [result].flat();
    return result === undefined ? [] : [result];
  };
  void answer.then(
    (result) => (key === 'exists' ? answered(result) : answered(null, ...spread(result))),
    answered,
  );
  return undefined;
}

/** Whether a file of the workspace differs from what was recorded. A path from a trace is read only in there. */
function isStale([file, options]: unknown[], recorded: unknown): boolean {
  if (typeof file !== 'string' || !isBelow(path.resolve(file), root)) return false;
  try {
    const encoding = typeof recorded === 'string' ? encodingIn(options) : 'latin1';
    const text = typeof recorded === 'string' ? recorded : (recorded as Buffer).toString(encoding);
    const stats = statSync(path.resolve(file));
    if (!stats.isFile() || placeholderPattern.test(text)) return false;
    // No encoding makes a character of more than three bytes, so a large file is not read.
    return stats.size > 3 * text.length + 1 || readFileSync(path.resolve(file), encoding) !== text;
  } catch {
    return false;
  }
}

function encodingIn(options: unknown): BufferEncoding | undefined {
  const encoding = isObject(options) ? (options as { encoding?: unknown }).encoding : options;
  return typeof encoding === 'string' ? (encoding as BufferEncoding) : undefined;
}

function streamFrom({ player }: ActiveCall, args: unknown[]): Readable {
  const [file, options] = args;
  const encoding = encodingIn(options);
  const stream = Object.assign(new Readable({ encoding, read() {} }), {
    path: file,
    close: () => stream.destroy(),
  }) as Readable;
  const feed = (content: unknown) => {
    stream.push(Buffer.from(content as string));
    stream.push(null);
  };
  player.later(readStream, ioArguments(readStream, args)).then(feed, (error: Error) => stream.destroy(error));
  return stream;
}

function streamTo({ player, limit, onEnd, note }: ActiveCall, args: unknown[]): Writable {
  let answer: Promise<unknown> = Promise.resolve();
  const stream = new Writable({
    write: (_chunk, _encoding, done) => done(),
    final: (done) => void answer.then(() => done(), done),
  });
  onWritten(stream, limit, (content) => {
    answer = player.later(writeStream, [...ioArguments(writeStream, args), content]);
  });
  onEnd.push(() => {
    if (!stream.writableEnded)
      note(`What it writes to ${String(args[0])} is not compared, as it leaves that stream open.`);
  });
  process.nextTick(() => ['open', 'ready'].forEach((event) => stream.emit(event)));
  return Object.assign(stream, { path: args[0], close: (done?: () => void) => stream.end(done) });
}

async function fetchFrom(activeCall: ActiveCall, [input, init]: unknown[]): Promise<unknown> {
  const asked = describeFetch(input, init as RequestInit, (object) => inspector().privatesOf(object));
  const { signal } = (init ?? {}) as RequestInit;
  const answer = (await activeCall.player.later('fetch', [asked])) as HttpAnswer | FakeAnswer;
  if ('fake' in answer) return answer.fake;
  const { status, statusText, headers, body, chunks, url } = answer;
  signal?.throwIfAborted();
  const streamed = (): ReadableStream =>
    streamOf(body === undefined ? { isPartial: true } : answer, nextTurn, () =>
      activeCall.noteMissing(
        'value',
        `It reads the body of ${asked.url}, which the recorded call did not read whole.`,
      ),
    );
  const isEmpty = [101, 204, 205, 304].includes(status);
  const content = isEmpty ? null : body === undefined || chunks ? streamed() : Buffer.from(body);
  const response = new Response(content, { status, statusText, headers });
  return Object.defineProperties(response, {
    url: { value: url ?? asked.url },
    redirected: { value: url !== undefined },
  });
}

/** A real ClientRequest on a socket that only pretends, so that Node itself parses the recorded response. */
function request(
  activeCall: ActiveCall,
  args: unknown[],
  protocol: string,
  defaultPort: number,
): ClientRequest {
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  for (const key of ['setTimeout', 'setNoDelay', 'setKeepAlive', 'ref', 'unref'])
    replace(socket, key, () => socket);
  const url = typeof args[0] === 'string' || args[0] instanceof URL ? [args[0]] : [];
  const given = args.find((arg) => typeof arg === 'object' && !(arg instanceof URL));
  const options = {
    // Without an agent, Node would put the port into the `host` header.
    defaultPort,
    ...(given as object),
    agent: undefined,
    _defaultAgent: { protocol, defaultPort },
    createConnection: () => socket,
  };
  const callback = args.filter((arg) => typeof arg === 'function');
  const client = Reflect.construct(RealRequest, [...url, options, ...callback]) as ClientRequest;
  const respond = ({ status, statusText, headers, body }: HttpAnswer) => {
    if (body === undefined)
      activeCall.noteMissing('value', `The body of the response from ${client.host} was not recorded whole.`);
    const bytes = Buffer.from(body ?? '');
    const isChunked = headers.some(([name]) => /^transfer-encoding$/i.test(name));
    // Replacing a secret changes the length of the body.
    const lines = headers.map(
      ([name, text]) =>
        `${name}: ${/^content-length$/i.test(name) && client.method !== 'HEAD' ? bytes.length : text}\r\n`,
    );
    const chunk = bytes.length > 0 ? [`${bytes.length.toString(16)}\r\n`, bytes, '\r\n'] : [];
    const parts = [
      `HTTP/1.1 ${status} ${statusText}\r\n${lines.join('')}\r\n`,
      ...(isChunked ? [...chunk, '0\r\n\r\n'] : [bytes]),
    ];
    socket.push(
      Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part, 'latin1') : part))),
    );
    socket.push(null);
  };
  onRequestSent(client, activeCall.limit, (sent) => {
    activeCall.player.later('http', [sent]).then(
      (answer) => respond(answer as HttpAnswer),
      (error: Error) => socket.destroy(error),
    );
  });
  return client;
}
