// BSON as JSON that people can read, and back. A type that JSON lacks is an object such as `{ "$oid": "…" }`, mostly
// as MongoDB's Extended JSON writes it.
import { isUtf8 } from 'node:buffer';
import { isJsonObject, type Json, type JsonObject } from '../../../common/json';
import { FieldReader, intLE, zeroEnded } from '../../sockets/bytes';
import { readDecimal, writeDecimal } from './decimal';

const codes = {
  double: 1,
  string: 2,
  document: 3,
  array: 4,
  binary: 5,
  objectId: 7,
  boolean: 8,
  date: 9,
  null: 10,
  regex: 11,
  int32: 16,
  timestamp: 17,
  int64: 18,
  decimal: 19,
};
const uuidSubtype = 4;

/**
 * An object whose first key is one of these stands for one typed value. A real document that begins with such a key
 * is wrapped in `$document`.
 */
const typeKey =
  /^\$(oid|date|number(Double|Long|Decimal)|bytes|uuid|regularExpression|timestamp|bsonType|document)$/;

/** Whether an object is a document, and not one value of a type that JSON lacks. */
export function isDocument(value: Json | undefined): value is JsonObject {
  return isJsonObject(value) && !typeKey.test(Object.keys(value)[0] ?? '');
}

function isInt32(number: number): boolean {
  return Object.is(number, number | 0);
}

function readBinary(fields: FieldReader): Json {
  const size = fields.uintLE(4);
  const subtype = fields.uintLE(1);
  const bytes = fields.bytes(size);
  if (subtype === uuidSubtype && size === 16)
    return { $uuid: bytes.toString('hex').replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-') };
  return { $bytes: bytes.toString('base64'), ...(subtype !== 0 && { subtype }) };
}

/** The bytes of a rare type, which is stored as it came. */
function readRaw(code: number, fields: FieldReader): Buffer {
  // Undefined, MaxKey and MinKey.
  if ([6, 127, 255].includes(code)) return Buffer.of();
  // These begin with a length: DBPointer, code, symbol, and code with a scope. The table has what to add to it.
  const uncounted = { 12: 12, 13: 0, 14: 0, 15: -4 }[code];
  if (uncounted === undefined) throw new RangeError(`BSON has no type ${code}`);
  const length = fields.bytes(4);
  return Buffer.concat([length, fields.bytes(length.readUInt32LE() + uncounted)]);
}

function readValue(code: number, fields: FieldReader): Json {
  switch (code) {
    case codes.double: {
      const number = fields.bytes(8).readDoubleLE();
      if (Object.is(number, -0)) return { $numberDouble: '-0' };
      return Number.isFinite(number) && !isInt32(number) ? number : { $numberDouble: String(number) };
    }
    case codes.string: {
      const bytes = fields.bytes(fields.uintLE(4));
      if (isUtf8(bytes)) return bytes.toString('utf8', 0, bytes.length - 1);
      return { $bsonType: code, $bytes: Buffer.concat([intLE(bytes.length, 4), bytes]).toString('base64') };
    }
    case codes.document: {
      const document = readDocument(fields);
      return isDocument(document) ? document : { $document: document };
    }
    case codes.array:
      return readEntries(fields).map(([, item]) => item);
    case codes.binary:
      return readBinary(fields);
    case codes.objectId:
      return { $oid: fields.bytes(12).toString('hex') };
    case codes.boolean:
      return fields.uintLE(1) !== 0;
    case codes.date: {
      const time = fields.bytes(8).readBigInt64LE();
      return { $date: new Date(Number(time)).toJSON() ?? { $numberLong: String(time) } };
    }
    case codes.null:
      return null;
    case codes.regex:
      return { $regularExpression: { pattern: fields.text(), options: fields.text() } };
    case codes.int32:
      return fields.bytes(4).readInt32LE();
    case codes.timestamp:
      return { $timestamp: { i: fields.uintLE(4), t: fields.uintLE(4) } };
    case codes.int64:
      return { $numberLong: String(fields.bytes(8).readBigInt64LE()) };
    case codes.decimal:
      return { $numberDecimal: readDecimal(fields.bytes(16)) };
    default:
      return { $bsonType: code, $bytes: readRaw(code, fields).toString('base64') };
  }
}

function readEntries(outer: FieldReader): [string, Json][] {
  const fields = new FieldReader(outer.bytes(outer.uintLE(4) - 4));
  const entries: [string, Json][] = [];
  for (let code = fields.uintLE(1); code !== 0; code = fields.uintLE(1))
    entries.push([fields.text(), readValue(code, fields)]);
  return entries;
}

export function readDocument(fields: FieldReader): JsonObject {
  return Object.fromEntries(readEntries(fields));
}

type Written = [code: number, ...parts: Buffer[]];

function writeDouble(number: number): Written {
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleLE(number);
  return [codes.double, bytes];
}

function int64(value: Json | undefined): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64LE(BigInt(String(value)));
  return bytes;
}

function writeBinary(bytes: Buffer, subtype: number): Written {
  return [codes.binary, intLE(bytes.length, 4), Buffer.of(subtype), bytes];
}

/** Pads or cuts to `size`, since a placeholder for a secret may not be hex of the right length. */
function fromHex(text: Json | undefined, size: number): Buffer {
  const bytes = Buffer.alloc(size);
  bytes.write(String(text).replaceAll('-', ''), 'hex');
  return bytes;
}

function writeTyped(value: JsonObject): Written {
  const [key, inner] = Object.entries(value)[0] ?? [];
  const parts = isJsonObject(inner) ? inner : {};
  switch (key) {
    case '$oid':
      return [codes.objectId, fromHex(inner, 12)];
    case '$date':
      return [codes.date, int64(parts.$numberLong ?? Date.parse(String(inner)))];
    case '$numberDouble':
      return writeDouble(Number(inner));
    case '$numberLong':
      return [codes.int64, int64(inner)];
    case '$numberDecimal':
      return [codes.decimal, writeDecimal(String(inner))];
    case '$bytes':
      return writeBinary(Buffer.from(String(inner), 'base64'), Number(value.subtype ?? 0));
    case '$uuid':
      return writeBinary(fromHex(inner, 16), uuidSubtype);
    case '$regularExpression':
      return [codes.regex, zeroEnded(String(parts.pattern)), zeroEnded(String(parts.options))];
    case '$timestamp':
      return [codes.timestamp, intLE(Number(parts.i), 4), intLE(Number(parts.t), 4)];
    case '$bsonType':
      return [Number(inner), Buffer.from(String(value.$bytes), 'base64')];
    default:
      return [codes.document, writeBson(parts)];
  }
}

function writeValue(value: Json): Written {
  if (value === null) return [codes.null];
  if (typeof value === 'boolean') return [codes.boolean, Buffer.of(Number(value))];
  if (typeof value === 'number') return isInt32(value) ? [codes.int32, intLE(value, 4)] : writeDouble(value);
  if (typeof value === 'string')
    return [codes.string, intLE(Buffer.byteLength(value) + 1, 4), zeroEnded(value)];
  if (Array.isArray(value)) return [codes.array, writeBson(Object.fromEntries(value.entries()))];
  return isDocument(value) ? [codes.document, writeBson(value)] : writeTyped(value);
}

export function writeBson(document: JsonObject): Buffer {
  const parts = Object.entries(document).flatMap(([key, value]) => {
    if (value === undefined) return [];
    const [code, ...bytes] = writeValue(value);
    return [Buffer.of(code), zeroEnded(key), ...bytes];
  });
  const bytes = Buffer.concat([Buffer.alloc(4), ...parts, Buffer.of(0)]);
  bytes.writeUInt32LE(bytes.length);
  return bytes;
}
