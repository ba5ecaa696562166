// MySQL's rows and parameters. Prepared statements send them in binary. They are stored as text, as plain statements
// send them.
import type { Json } from '../../../common/json';
import { storeBytes } from '../../data';
import { FieldReader, intLE } from '../../sockets/bytes';
import { bytesOfCell, type Cell } from '../../sockets/rows';
import { typeName, unsignedFlag, type Column } from './columns';
import type { Question } from './edge';
import { counted, marker, readCount, readCounted } from './packets';

type ValueType = Pick<Column, 'type' | 'flags' | 'decimals'>;

const integerSizes: Record<string, number> = {
  tinyint: 1,
  smallint: 2,
  year: 2,
  mediumint: 4,
  int: 4,
  bigint: 8,
};
const isDate = (type: string): boolean => /^(date|datetime|timestamp)$/.test(type);
const pad = (value: number, width = 2): string => String(value).padStart(width, '0');

/** MySQL leaves trailing zero parts off a date or a time. This puts them back. */
function readPadded(fields: FieldReader): FieldReader {
  return new FieldReader(Buffer.concat([readCounted(fields)], 12));
}

function readClock(parts: FieldReader, days: number, decimals: number): string {
  const [hours = 0, minutes = 0, seconds = 0] = parts.bytes(3);
  const micros = parts.uintLE(4);
  const neededDigits = micros > 0 ? 6 : 0;
  const digits = decimals > 0 && decimals <= 6 ? decimals : neededDigits;
  const fraction = digits > 0 ? `.${pad(micros, 6).slice(0, digits)}` : '';
  return `${pad(days * 24 + hours)}:${pad(minutes)}:${pad(seconds)}${fraction}`;
}

function readBinary(fields: FieldReader, { type, flags, decimals }: ValueType): Cell {
  const size = integerSizes[type];
  if (size) {
    const value = Buffer.concat([fields.bytes(size)], 8).readBigUInt64LE();
    return String(flags & unsignedFlag ? value : BigInt.asIntN(size * 8, value));
  }
  if (type === 'float') return String(fields.bytes(4).readFloatLE());
  if (type === 'double') return String(fields.bytes(8).readDoubleLE());
  if (isDate(type)) {
    const parts = readPadded(fields);
    const day = `${pad(parts.uintLE(2), 4)}-${pad(parts.uintLE(1))}-${pad(parts.uintLE(1))}`;
    return type === 'date' ? day : `${day} ${readClock(parts, 0, decimals)}`;
  }
  if (type !== 'time') return storeBytes(readCounted(fields));
  const parts = readPadded(fields);
  const sign = parts.uintLE(1) ? '-' : '';
  return sign + readClock(parts, parts.uintLE(4), decimals);
}

/** Cuts a date or a time to the shortest allowed length, as a real server does. Clients format it by that length. */
function shortest(bytes: Buffer, lengths: number[]): Buffer {
  const length = lengths.find((each) => bytes.subarray(each).every((byte) => byte === 0));
  return counted(bytes.subarray(0, length));
}

function binary(bytes: Buffer, type: string): Buffer {
  const size = integerSizes[type];
  const number = Buffer.alloc(8);
  if (size) {
    // A number that was a secret is now a placeholder.
    const digits = /^-?\d+$/.exec(bytes.toString())?.[0] ?? 0;
    number.writeBigUInt64LE(BigInt.asUintN(64, BigInt(digits)));
    return number.subarray(0, size);
  }
  if (type === 'float') return number.subarray(0, number.writeFloatLE(Number(bytes.toString())));
  if (type === 'double') return number.subarray(0, number.writeDoubleLE(Number(bytes.toString())));
  if (type !== 'time' && !isDate(type)) return counted(bytes);
  const [whole = '', fraction = ''] = bytes.toString().split('.');
  const micros = intLE(Number(fraction.padEnd(6, '0')), 4);
  const [first = 0, ...rest] = whole.match(/\d+/g)?.map(Number) ?? [];
  if (isDate(type)) {
    const monthToSecond = Buffer.concat([Buffer.from(rest)], 5);
    return shortest(Buffer.concat([intLE(first, 2), monthToSecond, micros]), [0, 4, 7]);
  }
  const sign = Buffer.of(Number(whole.startsWith('-')));
  const days = intLE(Math.floor(first / 24), 4);
  return shortest(Buffer.concat([sign, days, Buffer.of(first % 24, ...rest), micros]), [0, 8]);
}

function hasBit(bits: Buffer, at: number): boolean {
  return (bits.readUInt8(at >> 3) & (1 << (at % 8))) !== 0;
}

/** In a binary row, the bits that mark null values begin at the third. */
const firstNullBit = 2;

export function readRow(payload: Buffer, columns: Column[], isBinary: boolean): Cell[] {
  const fields = new FieldReader(payload);
  if (isBinary) {
    const nulls = fields.bytes(1 + Math.ceil((columns.length + firstNullBit) / 8)).subarray(1);
    return columns.map((column, at) =>
      hasBit(nulls, at + firstNullBit) ? null : readBinary(fields, column),
    );
  }
  return columns.map(() => {
    if (fields.next !== marker.null) return storeBytes(readCounted(fields));
    fields.bytes(1);
    return null;
  });
}

export function rowPacket(cells: (Json | undefined)[], columns: Column[], isBinary: boolean): Buffer {
  const values = cells.map(bytesOfCell);
  if (!isBinary)
    return Buffer.concat(values.map((value) => (value ? counted(value) : Buffer.of(marker.null))));
  const nulls = Buffer.alloc(Math.ceil((columns.length + firstNullBit) / 8));
  const parts = columns.flatMap(({ type }, at) => {
    const value = values[at];
    if (value) return [binary(value, type)];
    const bit = at + firstNullBit;
    nulls.writeUInt8(nulls.readUInt8(bit >> 3) | (1 << (bit % 8)), bit >> 3);
    return [];
  });
  return Buffer.concat([Buffer.of(marker.ok), nulls, ...parts]);
}

export interface Statement {
  sql: string;
  parameterCount: number;
  /** The types of the parameters. A client may leave them out when they are those of the last execution. */
  types?: ValueType[];
}

function readParameters(fields: FieldReader, total: number, statement: Statement, areNamed: boolean): Json[] {
  if (total === 0) return [];
  const nulls = fields.bytes(Math.ceil(total / 8));
  if (fields.uintLE(1) === 1) {
    statement.types = fields.list(total, () => {
      const type = typeName(fields.uintLE(1));
      const flags = fields.uintLE(1) ? unsignedFlag : 0;
      if (areNamed) readCounted(fields);
      return { type, flags, decimals: 0 };
    });
  }
  return (statement.types ?? []).map((type, at) => {
    if (hasBit(nulls, at) || type.type === 'null') return null;
    const cell = readBinary(fields, type);
    // Stored as a plain number, because a client may choose its wire type by the server's reply to `prepare`, and
    // that reply differs in a replay.
    const isNumber = type.type in integerSizes || type.type === 'double';
    return isNumber && String(Number(cell)) === cell && Number.isFinite(Number(cell)) ? Number(cell) : cell;
  });
}

/** `hasAttributes`: MySQL 8 lets a client send named values beside a statement. They are not kept. */
export function readQuery(fields: FieldReader, hasAttributes: boolean): Question {
  if (hasAttributes) {
    const [total = 0] = fields.list(2, () => readCount(fields));
    readParameters(fields, total, { sql: '', parameterCount: 0 }, true);
  }
  return { sql: fields.bytes().toString() };
}

/** Reads what follows the statement's id. */
export function readExecution(fields: FieldReader, statement: Statement, hasAttributes: boolean): Question {
  const { sql, parameterCount } = statement;
  // The kind of cursor, and a repeat count that is always 1.
  fields.bytes(5);
  if (parameterCount === 0) return { sql };
  const total = hasAttributes ? readCount(fields) : parameterCount;
  return { sql, params: readParameters(fields, total, statement, hasAttributes).slice(0, parameterCount) };
}
