// The packets of MySQL's protocol.
import { restoreBytes, storeBytes } from '../../data';
import { ByteQueue, FieldReader, intLE } from '../../sockets/bytes';
import type { Failure, Result } from './edge';

export const capability = {
  compress: 0x20,
  tls: 0x800,
  sessionTrack: 0x80_0000,
  deprecateEof: 0x100_0000,
  zstd: 0x400_0000,
  queryAttributes: 0x800_0000,
};

/** MariaDB's own capabilities, which have a field of their own. */
export const mariaCapability = { extendedMetadata: 0x8, cacheMetadata: 0x10 };

export const command = {
  quit: 0x01,
  useDatabase: 0x02,
  query: 0x03,
  ping: 0x0e,
  changeUser: 0x11,
  prepare: 0x16,
  execute: 0x17,
  closeStatement: 0x19,
  resetStatement: 0x1a,
  setOption: 0x1b,
  resetConnection: 0x1f,
};

/** The first byte of a server's packet. */
export const marker = { ok: 0x00, null: 0xfb, sendFile: 0xfb, end: 0xfe, error: 0xff };
export const status = { autocommit: 0x2, moreResults: 0x8, stateChanged: 0x4000 };

/** A payload of this length goes on in the next packet. */
export const fullLength = 0xff_ffff;

/** Returns the function that takes one side's bytes. `sequence` is the number of a payload's last packet. */
export function splitPackets(take: (payload: Buffer, sequence: number) => void): (bytes: Buffer) => void {
  const queue = new ByteQueue();
  const parts: Buffer[] = [];
  const next = (): Buffer | undefined => {
    const head = queue.peek(4);
    return head && queue.take(4 + head.readUIntLE(0, 3));
  };
  return (bytes) => {
    queue.push(bytes);
    for (let packet = next(); packet; packet = next()) {
      const part = packet.subarray(4);
      if (part.length === fullLength) parts.push(part);
      else take(parts.length > 0 ? Buffer.concat([...parts.splice(0), part]) : part, packet.readUInt8(3));
    }
  };
}

export function joinPackets(payloads: Buffer[], firstSequence: number): Buffer {
  const pieces: Buffer[] = [];
  let sequence = firstSequence;
  for (const payload of payloads) {
    for (let at = 0; at <= payload.length; at += fullLength) {
      const part = payload.subarray(at, at + fullLength);
      pieces.push(intLE(part.length, 3), Buffer.of(sequence % 256), part);
      sequence++;
    }
  }
  return Buffer.concat(pieces);
}

/** What a client says that it can do, in its first packet. */
export function readCapabilities(payload: Buffer): { common: number; maria: number } {
  return { common: payload.readUInt32LE(0), maria: payload.readUInt32LE(28) };
}

/** A client that wants TLS first sends only the fixed part of its login. */
export function asksForTls(payload: Buffer): boolean {
  return payload.length === 32 && (payload.readUInt32LE(0) & capability.tls) !== 0;
}

function readBigCount(fields: FieldReader): bigint {
  if (fields.next !== 0xfe) return BigInt(readCount(fields));
  return fields.bytes(9).readBigUInt64LE(1);
}

/** A number of one, three, four or nine bytes. */
export function readCount(fields: FieldReader): number {
  if (fields.next === 0xfe) return Number(readBigCount(fields));
  const first = fields.uintLE(1);
  return first < 0xfc ? first : fields.uintLE(first === 0xfc ? 2 : 3);
}

export function count(value: number | bigint): Buffer {
  if (value < 0xfb) return Buffer.of(Number(value));
  if (value <= 0xffff) return Buffer.of(0xfc, ...intLE(Number(value), 2));
  if (value <= 0xff_ffff) return Buffer.of(0xfd, ...intLE(Number(value), 3));
  const bytes = Buffer.alloc(9, 0xfe);
  bytes.writeBigUInt64LE(BigInt(value), 1);
  return bytes;
}

export function readCounted(fields: FieldReader): Buffer {
  return fields.bytes(readCount(fields));
}

export function counted(value: Buffer | string): Buffer {
  const bytes = typeof value === 'string' ? Buffer.from(value) : value;
  return Buffer.concat([count(bytes.length), bytes]);
}

export function readOk(payload: Buffer): Result {
  const fields = new FieldReader(payload.subarray(1));
  const affected = readCount(fields);
  const insertId = readBigCount(fields);
  const flags = fields.uintLE(2);
  const warnings = fields.uintLE(2);
  // The manual lets the text run to the end of the packet, but servers put its length first.
  const hasLength = fields.remaining > (fields.next ?? 0);
  const info = (hasLength ? readCounted(fields) : fields.bytes()).toString();
  return {
    affected,
    ...(insertId > 0 && { insertId: String(insertId) }),
    ...(warnings > 0 && { warnings }),
    ...(info && { info }),
    ...(flags !== status.autocommit && { status: flags }),
    ...(fields.remaining > 0 && { state: storeBytes(readCounted(fields)) }),
  };
}

export function okPacket(result: Result = {}): Buffer {
  const { affected = 0, insertId = '0', warnings = 0, info = '', state } = result;
  return Buffer.concat([
    Buffer.of(marker.ok),
    count(affected),
    count(BigInt(insertId)),
    intLE(result.status ?? status.autocommit, 2),
    intLE(warnings, 2),
    ...(info || state ? [counted(info)] : []),
    ...(state ? [counted(restoreBytes(state))] : []),
  ]);
}

export function endPacket(hasMore = false): Buffer {
  return Buffer.of(marker.end, 0, 0, status.autocommit | (hasMore ? status.moreResults : 0), 0);
}

export function readFailure(payload: Buffer): Failure {
  const [, sqlState = 'HY000', message = ''] = /^(?:#(.{5}))?(.*)$/s.exec(payload.toString('utf8', 3)) ?? [];
  return { errno: payload.readUInt16LE(1), sqlState, message };
}

export function errorPacket({ errno, sqlState, message }: Failure): Buffer {
  return Buffer.concat([Buffer.of(marker.error), intLE(errno, 2), Buffer.from(`#${sqlState}${message}`)]);
}
