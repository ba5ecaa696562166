// Records what calls ask of the file system and the network, and what they are told.
import type { EventEmitter } from 'node:events';
import fs from 'node:fs';
import http, { type ClientRequest, type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { Readable, Writable } from 'node:stream';
import { types } from 'node:util';
import { onBodyStreamed } from '../../edges/body-stream';
import { asCalled, callsBackAtOnce, onCredentialFunction } from '../../edges/credentials/packages';
import {
  describeFetch,
  ioArguments,
  ioFunctions,
  readStream,
  storeFsResult,
  stubbedExit,
  writeStream,
  type FakeAnswer,
  type HttpAnswer,
  type IoFunction,
  type OutgoingRequest,
} from '../../edges/io';
import { replace, type AnyFunction } from '../../edges/readings';
import { onRequestSent, onWritten, originIn } from '../../edges/requests';
import { isObject } from '../../values/intrinsics';
import { isResponse, textOrBytes } from '../../values/web';
import { tapped, type IoCall, type Tap } from './io-wrapper';
import type { Listener } from './listening';

export function ioTaps(): { owner: object; key: string; tap: Tap }[] {
  return [
    ...ioFunctions.map((io) => ({ owner: io.owner, key: io.key, tap: fileTap(io) })),
    { owner: fs, key: 'createReadStream', tap: readStreamTap },
    { owner: fs, key: 'createWriteStream', tap: writeStreamTap },
    ...(typeof fetch === 'function' ? [{ owner: globalThis, key: 'fetch', tap: fetchTap }] : []),
    ...['request', 'get'].flatMap((key) => [
      { owner: http, key, tap: requestTap('http:') },
      { owner: https, key, tap: requestTap('https:') },
    ]),
  ];
}

export function tapIo(taps: Listener): void {
  const put = (owner: object, key: string, tap: Tap): void =>
    replace(owner, key, tapped(taps, Reflect.get(owner, key) as AnyFunction, key, tap));
  for (const { owner, key, tap } of ioTaps()) put(owner, key, tap);
  onCredentialFunction((fn) => {
    const tapFor = (args: unknown[]): Tap =>
      callsBackAtOnce(fn, args) ? immediateTap(fn) : fileTap(asCalled(fn, args));
    put(fn.owner, fn.key, {
      before: (io, args) => tapFor(args).before(io, args),
      after: (io, result, args) => tapFor(args).after(io, result, args),
    });
  });
}

/** For a function that calls back before it returns. What the callback does is the calls' own work. */
function immediateTap({ target }: IoFunction): Tap {
  return {
    before(io, args) {
      io.ask(target, ioArguments(target, args));
      const { runtime } = io;
      const answered = function (this: unknown, ...answer: unknown[]): unknown {
        const [error, result] = answer;
        io.each((ask) => (error ? ask.settle('threw', error) : ask.settle('returned', result)));
        // Should the callback throw, that is no answer.
        io.asks.length = 0;
        const frame = { owningCalls: io.calls, caller: io.frame.caller, nested: true };
        runtime.context.push(frame);
        try {
          return Reflect.apply(args.at(-1) as AnyFunction, this, answer);
        } finally {
          runtime.guarded(() => runtime.context.drop(frame));
        }
      };
      return [...args.slice(0, -1), answered];
    },
    after() {},
  };
}

function fileTap({ target, style, key }: IoFunction): Tap {
  return {
    before(io, args) {
      io.ask(target, ioArguments(target, args));
      const callback = args.at(-1);
      if (style !== 'callback' || typeof callback !== 'function') return;
      io.each((ask) => ask.defer());
      const answered = function (this: unknown, ...answer: unknown[]): unknown {
        const [error, ...results] = key === 'exists' ? [null, ...answer] : answer;
        const result = results.length > 1 ? results : results[0];
        io.each((ask) =>
          error ? ask.settle('rejected', error) : ask.settle('resolved', storeFsResult(result)),
        );
        io.runtime.context.resumeCallback(io.frame);
        return Reflect.apply(callback, this, answer);
      };
      return [...args.slice(0, -1), answered];
    },
    after(io, result) {
      if (style !== 'callback') io.each((ask) => ask.returned(result, storeFsResult));
    },
  };
}

const fetchTap: Tap = {
  before(io, [input, init]) {
    let request: unknown;
    try {
      request = describeFetch(input, init as RequestInit, (object) =>
        io.runtime.inspector.privatesOf(object),
      );
    } catch {
      // `fetch` itself will reject these arguments.
    }
    io.ask('fetch', [request]);
    for (const call of io.calls) call.hasRequestTap = true;
  },
  after(io, promise) {
    io.each((ask) => ask.defer());
    const onSettled = (state: 'resolved' | 'rejected', response: unknown) => {
      if (state === 'rejected') return io.each((ask) => ask.settle(state, response));
      if (!isObject(response) || !isResponse(response))
        return io.each((ask) => ask.settle(state, { fake: response } satisfies FakeAnswer));
      const { status, statusText, headers, redirected, url } = response as Response;
      const answer: HttpAnswer = { status, statusText, headers: [...headers], ...(redirected && { url }) };
      io.each((ask) => ask.settle(state, answer));
      onBodyRead(response as Response, io, answer);
    };
    if (types.isPromise(promise)) io.runtime.promises.watch(promise, onSettled, true);
    else onSettled('resolved', promise);
  },
};

/** Records a streamed body. It reads a copy once the program reads it whole: any sooner would keep an unread one open. */
function onBodyRead(response: Response, io: IoCall, answer: HttpAnswer): void {
  const { runtime, calls } = io;
  const readers = ['text', 'json', 'arrayBuffer', 'bytes', 'blob'].filter((key) => key in response);
  let isCopied = false;
  onBodyStreamed(response, io.limit, (read) => {
    if (isCopied || calls.every((call) => call.isClosed)) return;
    io.each((ask) => ask.settle('resolved', { ...answer, ...read() }));
  });
  const copy = () => {
    for (const key of readers) Reflect.deleteProperty(response, key);
    if (response.bodyUsed || response.body?.locked || calls.every((call) => call.isClosed)) return;
    isCopied = true;
    const releases = calls.map((call) => call.hold('agent'));
    const store = (bytes?: ArrayBuffer) =>
      runtime.guarded(() => {
        if (bytes)
          io.each((ask) => ask.settle('resolved', { ...answer, body: textOrBytes(Buffer.from(bytes)) }));
        releases.forEach((release) => release());
      });
    response
      .clone()
      .arrayBuffer()
      .then(store, () => store());
  };
  for (const key of readers) {
    const get = () => {
      runtime.guarded(copy);
      return Reflect.get(Object.getPrototypeOf(response) as object, key) as unknown;
    };
    Object.defineProperty(response, key, {
      get,
      set: (value) => replace(response, key, value),
      configurable: true,
    });
  }
}

const requestTap = (protocol: string): Tap => ({
  before(io) {
    for (const call of io.calls) call.hasRequestTap = true;
  },
  after(io, result, args) {
    const request = result as ClientRequest;
    const onSent = (sent: OutgoingRequest): void => {
      io.ask('http', [sent]);
      io.each((ask) => ask.defer());
    };
    onRequestSent(request, io.limit, onSent, request.protocol ? undefined : originIn(args, protocol));
    onEmit(io, request, (event, value) => {
      if (event === 'error') io.each((ask) => ask.settle('rejected', value));
      if (event !== 'response') return;
      const response = value as IncomingMessage;
      const headers = response.rawHeaders.flatMap((name, at, all): [string, string][] =>
        at % 2 ? [] : [[name, all[at + 1]!]],
      );
      const answer: HttpAnswer = {
        status: response.statusCode!,
        statusText: response.statusMessage ?? '',
        headers,
      };
      io.each((ask) => ask.settle('resolved', answer));
      onContent(io, response, (body) => io.each((ask) => ask.settle('resolved', { ...answer, body })));
    });
  },
});

/** For a test's stub of `process.exit`, after which the call goes on. */
export const exitTap: Tap = {
  before: (io, args) => io.ask(stubbedExit, ioArguments(stubbedExit, args)),
  after: (io, result) => io.each((ask) => ask.returned(result)),
};

/** A file that is read as a stream is recorded as its contents. */
const readStreamTap: Tap = {
  before: (io, args) => io.ask(readStream, ioArguments(readStream, args)),
  after(io, result) {
    io.each((ask) => ask.defer());
    onEmit(
      io,
      result as Readable,
      (event, error) => event === 'error' && io.each((ask) => ask.settle('rejected', error)),
    );
    onContent(io, result as Readable, (content) => io.each((ask) => ask.settle('resolved', content)));
  },
};

const writeStreamTap: Tap = {
  before() {},
  after(io, result, args) {
    const releases = io.calls.map((call) => call.hold());
    onEmit(io, result as Writable, (event, error) => {
      if (event === 'error' && io.asks.length === 0)
        io.calls.forEach((call) => call.gaps.add('A write stream failed, which replay does not repeat.'));
      if (event === 'error' || event === 'finish')
        io.each((ask) => ask.settle(event === 'error' ? 'rejected' : 'resolved', error));
      if (event === 'close') releases.forEach((release) => release());
    });
    onWritten(result as Writable, io.limit, (content) => {
      io.ask(writeStream, [...ioArguments(writeStream, args), content]);
      io.each((ask) => ask.defer());
    });
  },
};

/** Listeners of our own would change what Node does with a response or an error that nobody listens to. */
function onEmit(
  { runtime, frame, calls }: IoCall,
  emitter: EventEmitter,
  listen: (event: unknown, value: unknown) => unknown,
): void {
  const emit = emitter.emit as AnyFunction;
  replace(emitter, 'emit', function (this: unknown, ...args: unknown[]) {
    listen(args[0], args[1]);
    if (calls.some((call) => !call.isClosed)) runtime.context.resumeCallback(frame);
    return Reflect.apply(emit, this, args);
  });
}

/** Gives all that a stream has carried as it ends, unless that is past the limit. */
function onContent(io: IoCall, stream: Readable, ended: (content: string | Uint8Array) => void): void {
  const releases = io.calls.map((call) => call.hold());
  onEmit(
    io,
    stream,
    (event) => (event === 'end' || event === 'close') && releases.forEach((release) => release()),
  );
  const { limit } = io;
  const { push } = stream;
  const chunks: Buffer[] = [];
  let length = 0;
  replace(stream, 'push', function (this: unknown, ...args: [Buffer | null]) {
    const [chunk] = args;
    length += chunk?.length ?? 0;
    if (chunk && length <= limit) chunks.push(chunk);
    if (!chunk && length <= limit) ended(textOrBytes(Buffer.concat(chunks)));
    return Reflect.apply(push, this, args) as unknown;
  });
}
