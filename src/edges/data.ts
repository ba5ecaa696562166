// Values that JSON has no form for, as edges store them.
import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { isJsonObject, type Json, type JsonObject } from '../common/json';

/** Text where the bytes are text, since that reads better. */
export type StoredBytes = string | { $bytes: string };

export function storeBytes(bytes: Uint8Array): StoredBytes {
  const buffer = Buffer.isBuffer(bytes)
    ? bytes
    : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  return isUtf8(buffer) && !buffer.includes(0) ? buffer.toString() : { $bytes: buffer.toString('base64') };
}

export function restoreBytes(stored: StoredBytes): Buffer {
  return typeof stored === 'string' ? Buffer.from(stored) : Buffer.from(stored.$bytes, 'base64');
}

/** The bytes of what was given to a stream's `write` or a hash's `update`. Nothing if that is not data. */
export function bytesOfChunk(chunk: unknown, encoding?: unknown): Buffer | undefined {
  if (typeof chunk === 'string') {
    const isKnown = typeof encoding === 'string' && Buffer.isEncoding(encoding);
    return Buffer.from(chunk, isKnown ? encoding : 'utf8');
  }
  if (types.isAnyArrayBuffer(chunk)) return Buffer.from(new Uint8Array(chunk));
  if (!ArrayBuffer.isView(chunk)) return undefined;
  // A copy, since callers reuse their buffers.
  return Buffer.from(new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength));
}

/** Plain data with its bytes, dates, BigInts and non-finite numbers. `undefined` becomes `null`. */
export function storeData(value: unknown): Json {
  if (typeof value === 'bigint') return { $bigint: String(value) };
  if (typeof value === 'number') return Number.isFinite(value) ? value : { $number: String(value) };
  if (typeof value === 'string' || typeof value === 'boolean') return value;
  if (typeof value !== 'object' || value === null) return null;
  if (types.isDate(value)) return { $date: value.toJSON() };
  if (Array.isArray(value)) return value.map(storeData);
  const bytes = bytesOfChunk(value);
  if (bytes) return { $bytes: bytes.toString('base64') };
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, storeData(item)]));
}

export function restoreData(stored: Json | undefined): unknown {
  if (Array.isArray(stored)) return stored.map(restoreData);
  if (!isJsonObject(stored)) return stored;
  if (typeof stored.$bigint === 'string') return BigInt(stored.$bigint);
  if (typeof stored.$number === 'string') return Number(stored.$number);
  if (typeof stored.$bytes === 'string') return Buffer.from(stored.$bytes, 'base64');
  if ('$date' in stored) return new Date(String(stored.$date));
  return Object.fromEntries(Object.entries(stored).map(([key, item]) => [key, restoreData(item)]));
}

export type StoredError = JsonObject & { message: string };

/** An error's message and its simple fields, such as `code`. */
export function storeError(error: unknown): StoredError {
  if (typeof error !== 'object' || error === null) return { message: String(error) };
  const isSimple = (value: unknown): boolean => ['string', 'number', 'boolean'].includes(typeof value);
  const fields = Object.entries(error).filter(([, value]) => isSimple(value));
  const { name, message = '' } = error as Partial<Error>;
  return { ...(name !== 'Error' && { name }), ...Object.fromEntries(fields), message };
}

export function restoreError({ name, message, ...fields }: StoredError): Error {
  const error = name === 'TypeError' ? TypeError() : name === 'RangeError' ? RangeError() : Error();
  for (const [key, value] of Object.entries({ name: name ?? 'Error', message })) {
    Object.defineProperty(error, key, { value, writable: true, configurable: true });
  }
  return Object.defineProperties(error, Object.getOwnPropertyDescriptors(fields));
}
