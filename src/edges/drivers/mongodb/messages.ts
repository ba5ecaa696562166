// The messages of MongoDB's wire protocol. Each holds one document: a command or its reply.
import { inflateSync } from 'node:zlib';
import type { Json, JsonObject } from '../../../common/json';
import { ByteQueue, FieldReader, intLE } from '../../sockets/bytes';
import { readDocument, writeBson } from './bson';

/** Clients open a connection with `query`, and use `message` from then on. */
const opcodes = { reply: 1, query: 2004, compressed: 2012, message: 2013 };
const flags = { hasChecksum: 1, moreToCome: 2 };
const compressors = ['noop', 'snappy', 'zlib', 'zstd'];
const headerSize = 16;

export interface Message {
  id: number;
  /** The id of the command that a reply is for. */
  replyTo: number;
  opcode: number;
  /** All that follows the header. */
  body: Buffer;
}

export interface MessageContent {
  document: JsonObject;
  /** False for a write that asks for no acknowledgement. */
  wantsReply: boolean;
}

export function opensConnection(first: Buffer): boolean {
  if (first.length < headerSize || first.readInt32LE(8) !== 0) return false;
  return [opcodes.query, opcodes.message].includes(first.readInt32LE(12));
}

/** Returns a function that takes bytes in any pieces, and calls `found` with each whole message. */
export function splitMessages(found: (message: Message) => void): (bytes: Buffer) => void {
  const queue = new ByteQueue();
  return (bytes) => {
    queue.push(bytes);
    for (let start = queue.peek(headerSize); start; start = queue.peek(headerSize)) {
      const whole = queue.take(Math.max(headerSize, start.readInt32LE(0)));
      if (!whole) return;
      const id = whole.readInt32LE(4);
      const replyTo = whole.readInt32LE(8);
      const opcode = whole.readInt32LE(12);
      found({ id, replyTo, opcode, body: whole.subarray(headerSize) });
    }
  };
}

function readSections(body: Buffer): MessageContent {
  const bits = body.readUInt32LE(0);
  const fields = new FieldReader(body.subarray(4, bits & flags.hasChecksum ? -4 : undefined));
  let main: JsonObject = {};
  const lists: JsonObject = {};
  while (fields.remaining > 0) {
    if (fields.uintLE(1) === 0) {
      main = readDocument(fields);
      continue;
    }
    // A section of this kind holds one array field of the command, such as the `documents` of an insert.
    const section = new FieldReader(fields.bytes(fields.uintLE(4) - 4));
    const documents: Json[] = [];
    lists[section.text()] = documents;
    while (section.remaining > 0) documents.push(readDocument(section));
  }
  return { document: { ...main, ...lists }, wantsReply: !(bits & flags.moreToCome) };
}

/** The name of the message's compression, if Reprise can't undo it. */
export function unknownCompression({ opcode, body }: Message): string | undefined {
  const name = opcode === opcodes.compressed ? (compressors[body.readUInt8(8)] ?? 'a new method') : 'noop';
  return name === 'noop' || name === 'zlib' ? undefined : name;
}

export function contentOf({ opcode, body }: Pick<Message, 'opcode' | 'body'>): MessageContent {
  if (opcode === opcodes.message) return readSections(body);
  const fields = new FieldReader(body);
  if (opcode === opcodes.compressed) {
    const inner = fields.uintLE(4);
    fields.bytes(4);
    const isZlib = compressors[fields.uintLE(1)] === 'zlib';
    return contentOf({ opcode: inner, body: isZlib ? inflateSync(fields.bytes()) : fields.bytes() });
  }
  if (opcode === opcodes.reply) {
    // Flags, a cursor, a position and a count.
    fields.bytes(20);
    return { document: readDocument(fields), wantsReply: false };
  }
  if (opcode !== opcodes.query) throw new RangeError(`MongoDB has no message ${opcode} since version 5.1`);
  // Flags, the collection `<db>.$cmd`, and how many documents to skip and to return.
  fields.bytes(4);
  const [$db] = fields.text().split('.');
  fields.bytes(8);
  return { document: { ...readDocument(fields), $db }, wantsReply: true };
}

export function writeReply(command: Message, reply: JsonObject): Buffer {
  const isQuery = command.opcode === opcodes.query;
  // No flags, and then either no cursor and a count of one, or the section that holds the document.
  const start = isQuery ? Buffer.concat([Buffer.alloc(16), intLE(1, 4)]) : Buffer.alloc(5);
  const document = writeBson(reply);
  const size = headerSize + start.length + document.length;
  const header = [size, 0, command.id, isQuery ? opcodes.reply : opcodes.message];
  return Buffer.concat([...header.map((number) => intLE(number, 4)), start, document]);
}
