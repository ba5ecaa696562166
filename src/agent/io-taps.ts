// Records what calls ask of the file system and the network, and what they are told.
import type { EventEmitter } from 'node:events';
import fs from 'node:fs';
import http, { type ClientRequest, type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { Readable } from 'node:stream';
import { types } from 'node:util';
import {
  describeFetch,
  ioArguments,
  ioFunctions,
  isPrinting,
  readable,
  readStream,
  storeFsResult,
} from '../trace/io';
import type { HttpAnswer, IoFunction } from '../trace/io';
import { replace, whileActive } from '../trace/readings';
import { onRequestSent } from '../trace/requests';
import type { Ask } from './ask';
import type { Frame } from './context';
import type { OpenCall } from './open-call';
import type { Runtime } from './runtime';
import { callSites, isLoading } from '../trace/stack';
import type { Taps } from './taps';

type AnyFunction = (...args: unknown[]) => unknown;

/** An I/O call that some open calls are listening to. */
interface Heard {
  runtime: Runtime;
  frame: Frame;
  calls: OpenCall[];
  asks: Ask[];
  /** Adds an effect to each call. */
  ask(target: string, args: unknown[]): void;
  /** Runs `work` on each effect, as the agent. */
  each(work: (ask: Ask) => void): void;
}

interface Tap {
  /** May give other arguments for the real function. */
  before(heard: Heard, args: unknown[]): unknown[] | void;
  after(heard: Heard, result: unknown): void;
}

export function tapIo(taps: Taps): void {
  for (const io of ioFunctions) install(taps, io.owner, io.key, fileTap(io));
  install(taps, fs, 'createReadStream', readStreamTap);
  if (typeof fetch === 'function') install(taps, globalThis, 'fetch', fetchTap);
  for (const owner of [http, https])
    for (const key of ['request', 'get']) install(taps, owner, key, requestTap);
}

function install(taps: Taps, owner: object, key: string, tap: Tap): void {
  const apply = (real: AnyFunction, self: unknown, args: unknown[]): unknown => {
    let passed = args;
    const heard = taps.withCalls((calls, frame, { runtime }) => {
      if (isPrinting(key, args) || isLoading(callSites(apply, 30))) return undefined;
      const heard = hear(runtime, frame, calls);
      const replaced = tap.before(heard, args);
      if (Array.isArray(replaced)) passed = replaced;
      return heard;
    });
    // Whatever the real function does on its own is not the calls' doing.
    const inside: Frame = { audience: [], nested: true, asks: heard?.asks };
    const runtime = taps.listening!.runtime;
    const fail = (error: unknown) => {
      runtime.guarded(() => removeOwnFrame(error));
      heard?.each((ask) => ask.settle('threw', error));
    };
    let result: unknown;
    let failed = true;
    runtime.context.push(inside);
    runtime.guarded(() => runtime.watchExceptions(true));
    const seesThrows = runtime.seesThrows;
    Error.stackTraceLimit++;
    try {
      // Throwing again would make Node quote this line for an uncaught error; `finally` alone does not.
      if (seesThrows) result = Reflect.apply(real, self, passed);
      else {
        try {
          result = Reflect.apply(real, self, passed);
        } catch (error) {
          runtime.lastThrown = error;
          throw error;
        }
      }
      failed = false;
    } finally {
      Error.stackTraceLimit--;
      runtime.guarded(() => {
        runtime.context.drop(inside);
        runtime.tidySoon();
      });
      if (failed) fail(runtime.lastThrown);
    }
    if (heard) runtime.guarded(() => tap.after(heard, result));
    return result;
  };
  replace(owner, key, whileActive(Reflect.get(owner, key) as AnyFunction, taps, apply));
}

function hear(runtime: Runtime, frame: Frame, calls: OpenCall[]): Heard {
  const asks: Ask[] = [];
  const asAgent = (work: () => void) => (runtime.busy ? work() : runtime.guarded(work));
  return {
    runtime,
    frame,
    calls,
    asks,
    ask: (target, args) =>
      asAgent(() => asks.push(...calls.flatMap((call) => call.ask({ target, how: 'call' }, args) ?? []))),
    each: (work) => asAgent(() => asks.forEach(work)),
  };
}

function removeOwnFrame(error: unknown): void {
  if (!types.isNativeError(error) || typeof error.stack !== 'string') return;
  const lines = error.stack.split('\n');
  error.stack = lines.filter((line) => !(line.startsWith('    at ') && line.includes(__filename))).join('\n');
}

function fileTap({ target, style, key }: IoFunction): Tap {
  return {
    before(heard, args) {
      heard.ask(target, ioArguments(args));
      const callback = args.at(-1);
      if (style !== 'callback' || typeof callback !== 'function') return;
      heard.each((ask) => ask.defer());
      const answered = function (this: unknown, ...answer: unknown[]): unknown {
        const [error, ...results] = key === 'exists' ? [null, ...answer] : answer;
        const result = results.length > 1 ? results : results[0];
        heard.each((ask) =>
          error ? ask.settle('rejected', error) : ask.settle('resolved', storeFsResult(result)),
        );
        heard.runtime.context.resumeCallback(heard.frame);
        return Reflect.apply(callback, this, answer);
      };
      return [...args.slice(0, -1), answered];
    },
    after(heard, result) {
      if (style !== 'callback') heard.each((ask) => ask.returned(result, storeFsResult));
    },
  };
}

const fetchTap: Tap = {
  before(heard, [input, init]) {
    let request: unknown;
    try {
      request = describeFetch(input, init as RequestInit);
    } catch {
      // `fetch` itself will reject these arguments.
    }
    heard.ask('fetch', [request]);
  },
  after(heard, promise) {
    heard.each((ask) => ask.defer());
    const onSettled = (state: 'resolved' | 'rejected', response: unknown) => {
      if (state === 'rejected') return heard.each((ask) => ask.settle(state, response));
      const { status, statusText, headers, redirected, url } = response as Response;
      const answer: HttpAnswer = { status, statusText, headers: [...headers], ...(redirected && { url }) };
      heard.each((ask) => ask.settle(state, answer));
      onBodyRead(response as Response, heard, answer);
    };
    heard.runtime.promises.watch(promise as object, onSettled, true);
  },
};

/** Reads a copy of the body once the program reads it whole. Any sooner would keep an unread response open. */
function onBodyRead(response: Response, heard: Heard, answer: HttpAnswer): void {
  const { runtime, calls } = heard;
  const readers = ['text', 'json', 'arrayBuffer', 'bytes', 'blob'].filter((key) => key in response);
  const copy = () => {
    for (const key of readers) Reflect.deleteProperty(response, key);
    if (response.bodyUsed || response.body?.locked || calls.every((call) => call.isClosed)) return;
    const releases = calls.map((call) => call.hold(true));
    const store = (bytes?: ArrayBuffer) =>
      runtime.guarded(() => {
        if (bytes)
          heard.each((ask) => ask.settle('resolved', { ...answer, body: readable(new Uint8Array(bytes)) }));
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

const requestTap: Tap = {
  before() {},
  after(heard, result) {
    const request = result as ClientRequest;
    onRequestSent(request, (sent) => {
      heard.ask('http', [sent]);
      heard.each((ask) => ask.defer());
    });
    onEmit(heard, request, (event, value) => {
      if (event === 'error') heard.each((ask) => ask.settle('rejected', value));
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
      heard.each((ask) => ask.settle('resolved', answer));
      onContent(heard, response, (body) => heard.each((ask) => ask.settle('resolved', { ...answer, body })));
    });
  },
};

/** A file that is read as a stream is recorded as its contents. */
const readStreamTap: Tap = {
  before: (heard, args) => heard.ask(readStream, ioArguments(args)),
  after(heard, result) {
    heard.each((ask) => ask.defer());
    onEmit(
      heard,
      result as Readable,
      (event, error) => event === 'error' && heard.each((ask) => ask.settle('rejected', error)),
    );
    onContent(heard, result as Readable, (content) => heard.each((ask) => ask.settle('resolved', content)));
  },
};

/** Listeners of our own would change what Node does with a response or an error that nobody listens to. */
function onEmit(
  { runtime, frame, calls }: Heard,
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
function onContent(heard: Heard, stream: Readable, ended: (content: string | Uint8Array) => void): void {
  const releases = heard.calls.map((call) => call.hold());
  onEmit(
    heard,
    stream,
    (event) => (event === 'end' || event === 'close') && releases.forEach((release) => release()),
  );
  const limit = heard.calls[0]!.target.folder.limits.bytes;
  const { push } = stream;
  const chunks: Buffer[] = [];
  let length = 0;
  replace(stream, 'push', function (this: unknown, ...args: [Buffer | null]) {
    const [chunk] = args;
    if (chunk && (length += chunk.length) <= limit) chunks.push(chunk);
    if (!chunk && length <= limit) ended(readable(Buffer.concat(chunks)));
    return Reflect.apply(push, this, args) as unknown;
  });
}
