// The headers and body of an HTTP message in the form that is stored: decompressed, and parsed where it is JSON.
import zlib from 'node:zlib';
import { parseStructure, type JsonObject } from '../../common/json';
import { addTo } from '../../common/maps';
import type { HttpContent } from '../../model/scenario';
import { restoreBytes, storeBytes } from '../data';
import { headerOf, writeMessage, type HttpMessage } from './message';

/** Headers that describe one connection. They are not stored, and a replay writes its own. */
const ofTransfer = /^(connection|keep-alive|transfer-encoding|expect)$/;
const largestInflated = 64_000_000;

function inflate(bytes: Buffer, encoding: string | undefined): Buffer | undefined {
  const options = { maxOutputLength: largestInflated };
  try {
    if (encoding === 'br') return zlib.brotliDecompressSync(bytes, options);
    if (encoding !== 'gzip' && encoding !== 'deflate') return undefined;
    // A stream that was cut still gives what it holds.
    return zlib.unzipSync(bytes, { ...options, finishFlush: zlib.constants.Z_SYNC_FLUSH });
  } catch {
    return undefined;
  }
}

function deflate(bytes: Buffer, encoding: unknown): Buffer {
  if (encoding === 'br')
    return zlib.brotliCompressSync(bytes, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } });
  return encoding === 'gzip' ? zlib.gzipSync(bytes) : zlib.deflateSync(bytes);
}

export function storeContent(message: HttpMessage): HttpContent {
  const lists = new Map<string, string[]>();
  for (const [key, value] of message.headers) {
    const name = key.toLowerCase();
    // The length of an empty body stays: the answer to a HEAD request has nothing else.
    if (ofTransfer.test(name) || (name === 'content-length' && message.length > 0)) continue;
    addTo(lists, name, value);
  }
  const headers = Object.fromEntries(
    [...lists].map(([name, values]) => [name, name === 'set-cookie' ? values : oneOrAll(values)]),
  );
  const sent = message.chunks.length === 1 ? message.chunks[0]! : Buffer.concat(message.chunks);
  if (sent.length < message.length) return { headers, cut: message.length };
  if (sent.length === 0) return { headers };
  const inflated = inflate(sent, headerOf(message, 'content-encoding'));
  const body = storeBytes(inflated ?? sent);
  const json = typeof body === 'string' ? parseStructure(body) : undefined;
  // A signature may cover the very bytes, so JSON is parsed only if it is written the same again.
  const isExact = json !== undefined && JSON.stringify(json) === body;
  return { headers, ...(isExact ? { json } : { body }), ...(inflated && { inflated: true }) };
}

function bodyOf({ json, body = '' }: HttpContent): Buffer {
  return json === undefined ? restoreBytes(body) : Buffer.from(JSON.stringify(json));
}

/** The bytes of a whole message. With `isOpen`, its body is sent as a stream that has not ended. */
export function restoreMessage(start: string, content: HttpContent, isOpen = false): Buffer {
  const headers = Object.entries(content.headers).flatMap(([name, values]) =>
    [values].flat().map((value): [string, string] => [name, value]),
  );
  const plain = bodyOf(content);
  const body = content.inflated ? deflate(plain, content.headers['content-encoding']) : plain;
  if (isOpen) {
    const chunk =
      body.length > 0 ? [Buffer.from(`${body.length.toString(16)}\r\n`), body, Buffer.from('\r\n')] : [];
    return writeMessage(start, [...headers, ['transfer-encoding', 'chunked']], Buffer.concat(chunk));
  }
  const needsLength = body.length > 0 || start.startsWith('HTTP/');
  if (needsLength && !headerOf({ headers }, 'content-length'))
    headers.push(['content-length', String(body.length)]);
  return writeMessage(start, headers, body);
}

/** Headers that follow from the body, the time or the version of a client, and say nothing of their own. */
const derived =
  /^(date|content-length|etag|last-modified|accept-encoding|user-agent|x-amz-user-agent|x-amz-content-sha256|x-amz-checksum-.*|content-md5|x-response-time|server-timing|x-stripe-client-.*)$/;

/** Headers and body as they are compared: JSON and forms by their fields, whatever their layout. */
export function comparedContent(content: HttpContent): JsonObject {
  const type = String(content.headers['content-type'] ?? '');
  const boundary = /boundary="?([^";]+)/.exec(type)?.[1];
  const unbounded = (text: string): string => (boundary ? text.replaceAll(boundary, 'boundary') : text);
  const headers = Object.entries(content.headers)
    .filter(([name]) => !derived.test(name))
    .map(([name, value]) => [name, name === 'content-type' ? unbounded(type) : value]);
  const compared = { headers: Object.fromEntries(headers) as JsonObject };
  const { json, body, cut } = content;
  if (cut !== undefined) return { ...compared, body: `(${cut} bytes, past the limit)` };
  if (json !== undefined) return { ...compared, body: json };
  if (body === undefined) return compared;
  if (typeof body !== 'string') {
    return { ...compared, body: boundary ? unbounded(restoreBytes(body).toString('latin1')) : body };
  }
  if (type.includes('x-www-form-urlencoded')) return { ...compared, body: formFields(body) };
  // Numbers that JavaScript would round are compared as they are written.
  const parsed = /\d{16}/.test(body) ? undefined : parseStructure(body);
  return { ...compared, body: parsed ?? unbounded(body) };
}

function oneOrAll(values: string[]): string | string[] {
  const [first, second] = values;
  return first !== undefined && second === undefined ? first : values;
}

function formFields(text: string): JsonObject {
  const fields = new URLSearchParams(text);
  return Object.fromEntries([...fields.keys()].map((name) => [name, oneOrAll(fields.getAll(name))]));
}
