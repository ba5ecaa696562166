// The messages of PostgreSQL's protocol, version 3.
import { storeBytes } from '../../data';
import { ByteQueue, FieldReader, intBE, zeroEnded } from '../../sockets/bytes';
import type { Cell } from '../../sockets/rows';
import type { Question, Report } from './edge';
import { readSized, typeId, typeName } from './types';

export interface Message {
  /** A letter, `start`, or one of `openings`. */
  type: string;
  fields: FieldReader;
  size: number;
}

/** A client's first messages have a number in place of a letter. */
const openings = new Map([
  [80877102, 'cancel'],
  [80877103, 'tls'],
  [80877104, 'gss'],
]);

export function openingMessageOf(bytes: Buffer): string | undefined {
  if (bytes.length < 8 || bytes.readUInt32BE(0) > 10_000) return undefined;
  return bytes.readUInt16BE(4) === 3 ? 'start' : openings.get(bytes.readUInt32BE(4));
}

/** Returns the function that takes one side's bytes. */
export function splitMessages(
  from: 'client' | 'server',
  take: (message: Message) => void,
): (bytes: Buffer) => void {
  const queue = new ByteQueue();
  let isOpening = from === 'client';
  const next = (): Message | undefined => {
    const lengthAt = isOpening ? 0 : 1;
    const head = queue.peek(lengthAt + 4);
    const whole = head && queue.take(lengthAt + head.readUInt32BE(lengthAt));
    if (!whole) return undefined;
    const type = isOpening ? openingMessageOf(whole) : whole.toString('latin1', 0, 1);
    if (!type) throw new Error('this is no PostgreSQL client');
    if (type === 'start') isOpening = false;
    return { type, fields: new FieldReader(whole.subarray(lengthAt + 4)), size: whole.length };
  };
  return (bytes) => {
    queue.push(bytes);
    for (let message = next(); message; message = next()) take(message);
  };
}

export function message(type: string, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.from(type), intBE(body.length + 4, 4), body]);
}

/** No format means text, and a single one counts for every value. */
export function isBinaryAt(formats: number[], at: number): boolean {
  return formats[formats.length === 1 ? 0 : at] === 1;
}

export interface Bind {
  portal: string;
  statement: string;
  params: Cell[];
  /** The format that the client wants for each column of the result. */
  formats: number[];
}

export function readBind(fields: FieldReader): Bind {
  const readFormats = (): number[] => fields.list(fields.uintBE(2), () => fields.uintBE(2));
  const portal = fields.text();
  const statement = fields.text();
  readFormats();
  const values = fields.list(fields.uintBE(2), () => readSized(fields));
  const params = values.map((value) => value && storeBytes(value));
  return { portal, statement, params, formats: readFormats() };
}

export function questionOf(sql: string, params: Cell[]): Question {
  return params.length > 0 ? { sql, params } : { sql };
}

/** What a Describe or a Close is about: a statement, or else a portal, which is a statement with its parameters. */
export function readTarget(fields: FieldReader): { isStatement: boolean; name: string } {
  return { isStatement: fields.bytes(1).toString() === 'S', name: fields.text() };
}

export function readTypes(fields: FieldReader): string[] {
  return fields.list(fields.uintBE(2), () => typeName(fields.uintBE(4)));
}

export interface Column {
  name: string;
  type: string;
}

export function readRowDescription(fields: FieldReader): Column[] {
  return fields.list(fields.uintBE(2), () => {
    const name = fields.text();
    // Skips the table's id and the column's number, and after the type its size, modifier and format.
    fields.bytes(6);
    const type = typeName(fields.uintBE(4));
    fields.bytes(8);
    return { name, type };
  });
}

export function rowDescription(columns: Column[], formats: number[]): Buffer {
  const parts = columns.flatMap(({ name, type }, at) => [
    zeroEnded(name),
    Buffer.alloc(6),
    intBE(typeId(type), 4),
    intBE(-1, 2),
    intBE(-1, 4),
    intBE(Number(isBinaryAt(formats, at)), 2),
  ]);
  return message('T', intBE(columns.length, 2), Buffer.concat(parts));
}

const reportFields: Record<string, string> = {
  S: 'severity',
  V: 'level',
  C: 'code',
  M: 'message',
  D: 'detail',
  H: 'hint',
  P: 'position',
  p: 'internalPosition',
  q: 'internalQuery',
  W: 'where',
  s: 'schema',
  t: 'table',
  c: 'column',
  d: 'dataType',
  n: 'constraint',
  F: 'file',
  L: 'line',
  R: 'routine',
};

export function readReport(fields: FieldReader): Report {
  const report: Report = {};
  while (fields.next) {
    const name = reportFields[fields.bytes(1).toString()];
    const text = fields.text();
    if (name) report[name] = text;
  }
  return report;
}

export function reportMessage(type: 'E' | 'N', report: Report): Buffer {
  const present = Object.entries(reportFields).filter(([, name]) => name in report);
  return message(type, ...present.map(([code, name]) => zeroEnded(code + report[name])), Buffer.of(0));
}
