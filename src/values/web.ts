// Reads the objects of the Fetch API without consuming them, and builds them again.
import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { bytesOf, chainOf, isObject, ownValue } from './intrinsics';

export type PrivatesOf = (object: object) => [string, unknown][];
type Parts = Record<string, unknown>;

/** Looks at the tag first, since touching `Response` makes Node load its whole fetch implementation. */
export function isResponse(value: object): boolean {
  const chain = chainOf(value);
  return (
    chain.some((link) => ownValue(link, Symbol.toStringTag) === 'Response') &&
    chain.includes(Response.prototype)
  );
}

/** Reads through the class's own getter, which a subclass can't override. */
function getterOf({ prototype }: { prototype: object }, value: object): (key: string) => unknown {
  return (key) => Reflect.get(prototype, key, value) as unknown;
}

/** What Node keeps under one of its own symbols. */
export function internalOf(owner: unknown, name: string): unknown {
  const symbol =
    isObject(owner) && Object.getOwnPropertySymbols(owner).find((each) => each.description === name);
  return symbol ? ownValue(owner, symbol) : undefined;
}

/** The text, bytes, Blob or FormData that a message's body was made from. Nothing for a stream. */
export function sourceOfBody(message: object, privatesOf: PrivatesOf): unknown {
  const state = internalOf(message, 'state') ?? privatesOf(message).find(([key]) => key === '#state')?.[1];
  const body = isObject(state) ? ownValue(state, 'body') : undefined;
  const source = isObject(body) ? ownValue(body, 'source') : undefined;
  return ArrayBuffer.isView(source) ? textOrBytes(bytesOf(source)) : (source ?? undefined);
}

/** Bytes that are valid UTF-8 read better as text. Any others are copied. */
export function textOrBytes(bytes: Buffer): string | Buffer {
  return isUtf8(bytes) ? bytes.toString() : Buffer.from(bytes);
}

/** A Response that is compared and not rebuilt. `body` is the stream itself unless it was made from text or bytes. */
export function partsOfResponse(response: object, privatesOf: PrivatesOf): Parts {
  // Hono's server has a Response of its own, with its parts in a list. Using its getters would change the headers
  // that it sends.
  const kept = internalOf(response, 'cache');
  if (Array.isArray(kept))
    return { status: kept[0], headers: Object.fromEntries(new Headers(kept[2])), body: kept[1] };
  const part = getterOf(Response, response);
  const source = sourceOfBody(response, privatesOf);
  return {
    status: part('status'),
    headers: Object.fromEntries(part('headers') as Headers),
    body: typeof source === 'string' || Buffer.isBuffer(source) ? source.toString() : part('body'),
  };
}

/** By name. A name that occurs several times has a list. */
function grouped(entries: Iterable<[string, unknown]>): Parts {
  const parts = Object.create(null) as Parts;
  for (const [name, value] of entries) parts[name] = name in parts ? [parts[name], value].flat() : value;
  return parts;
}

function ungrouped(parts: Parts): [string, string][] {
  return Object.entries(parts).flatMap(([name, values]) =>
    [values].flat().map((value): [string, string] => [name, value as string]),
  );
}

export function entriesOfHeaders(headers: object): [string, string][] {
  return [...Headers.prototype.entries.call(headers)];
}

export function entriesOfForm(form: object): [string, unknown][] {
  return [...FormData.prototype.entries.call(form)];
}

export function partsOfHeaders(headers: object): Parts {
  return grouped(entriesOfHeaders(headers));
}

export function buildHeaders(parts: Parts): Headers {
  return new Headers(ungrouped(parts));
}

export function partsOfForm(form: object): Parts {
  return grouped(entriesOfForm(form));
}

export function buildForm(parts: Parts): FormData {
  const form = new FormData();
  for (const [name, value] of ungrouped(parts)) form.append(name, value);
  return form;
}

interface BlobReader {
  pull(answer: (status: number, chunk?: ArrayBuffer) => void): void;
}

/** A Blob has only asynchronous methods, but Node's reader behind them answers at once for what is in memory. */
function contentOfBlob(blob: object, size: number): Buffer | undefined {
  const reader = (internalOf(blob, 'kHandle') as { getReader?(): BlobReader } | undefined)?.getReader?.();
  const chunks: Buffer[] = [];
  let length = 0;
  let goesOn = reader !== undefined;
  while (goesOn && length < size) {
    goesOn = false;
    reader?.pull((status, chunk) => {
      goesOn = status > 0;
      if (!types.isAnyArrayBuffer(chunk)) return;
      chunks.push(Buffer.from(chunk));
      length += chunk.byteLength;
    });
  }
  return length === size ? Buffer.concat(chunks) : undefined;
}

/** Nothing for one that is larger than `limit`, or that stands for a file on the disk. */
export function partsOfBlob(blob: object, limit: number): Parts | undefined {
  const part = getterOf(Blob, blob);
  const size = Number(part('size'));
  const content = size > limit || internalOf(blob, 'kNotCloneable') ? undefined : contentOfBlob(blob, size);
  const name = blob instanceof File ? { name: getterOf(File, blob)('name') } : {};
  return content && { ...name, type: part('type'), content: textOrBytes(content) };
}

export function buildBlob({ name, type, content }: Parts): Blob {
  const pieces = [content as string];
  const options = { type: String(type) };
  return typeof name === 'string' ? new File(pieces, name, options) : new Blob(pieces, options);
}

/** The boundary of a form is random, and a new message makes its own. */
export function withoutBoundary<Value>(headers: Record<string, Value>, body: unknown): Record<string, Value> {
  if (!isObject(body) || !(body instanceof FormData)) return headers;
  return Object.fromEntries(Object.entries(headers).filter(([name]) => name !== 'content-type'));
}

/** Nothing if the body is a stream. */
function partsOfMessage(
  message: object,
  part: (key: string) => unknown,
  names: string[],
  privatesOf: PrivatesOf,
): Parts | undefined {
  const body = sourceOfBody(message, privatesOf);
  if (body === undefined && part('body') !== null) return undefined;
  return {
    ...Object.fromEntries(names.map((name) => [name, part(name)])),
    headers: withoutBoundary({ ...partsOfHeaders(part('headers') as object) }, body),
    ...(body !== undefined && { body }),
  };
}

/** The body is given as bytes, since text would add a `content-type` that the message may not have had. */
function initOf({ headers, body }: Parts): { headers: Headers; body?: Buffer } {
  return {
    headers: buildHeaders(headers as Parts),
    body: typeof body === 'string' ? Buffer.from(body) : (body as Buffer | undefined),
  };
}

export function partsOfRequest(request: object, privatesOf: PrivatesOf): Parts | undefined {
  return partsOfMessage(request, getterOf(Request, request), ['method', 'url', 'redirect'], privatesOf);
}

export function buildRequest(parts: Parts): Request {
  const { url, method, redirect } = parts as RequestInit & Parts;
  return new Request(String(url), { method, redirect, ...initOf(parts) });
}

/** Nothing for a response that a constructor can't make: one from the network, or one that has been read. */
export function inputPartsOfResponse(response: object, privatesOf: PrivatesOf): Parts | undefined {
  const part = getterOf(Response, response);
  if (part('type') !== 'default' || part('url') !== '' || part('bodyUsed')) return undefined;
  return partsOfMessage(response, part, ['status', 'statusText'], privatesOf);
}

export function buildResponse(parts: Parts): Response {
  const { headers, body } = initOf(parts);
  return new Response(body, { ...(parts as ResponseInit), headers });
}
