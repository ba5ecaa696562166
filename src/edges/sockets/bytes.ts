// Reading binary protocols: bytes that arrive in pieces, and the fields of one message.

/** Bytes that have arrived and are not yet read. Pieces are joined only once a whole message is there. */
export class ByteQueue {
  private pieces: Buffer[] = [];
  length = 0;

  push(bytes: Buffer): void {
    this.pieces.push(bytes);
    this.length += bytes.length;
  }

  /** At least the first `count` bytes, if so many have arrived. */
  peek(count: number): Buffer | undefined {
    if (this.length < count) return undefined;
    if ((this.pieces[0]?.length ?? 0) < count) this.pieces = [Buffer.concat(this.pieces)];
    return this.pieces[0] ?? Buffer.of();
  }

  take(count: number): Buffer | undefined {
    const first = this.peek(count);
    if (!first) return undefined;
    if (first.length > count) this.pieces[0] = first.subarray(count);
    else this.pieces.shift();
    this.length -= count;
    return first.subarray(0, count);
  }

  /** Takes each line that has arrived whole. */
  *takeLines(encoding?: BufferEncoding): Generator<string> {
    for (let line = this.takeLine(encoding); line !== undefined; line = this.takeLine(encoding)) yield line;
  }

  /** The text up to the next CRLF. */
  takeLine(encoding: BufferEncoding = 'utf8'): string | undefined {
    let end = this.peek(1)?.indexOf('\r\n') ?? -1;
    if (end < 0) end = this.peek(this.length)?.indexOf('\r\n') ?? -1;
    return end < 0 ? undefined : this.take(end + 2)?.toString(encoding, 0, end);
  }
}

/** Reads the fields of a message in order. It throws past the end. */
export class FieldReader {
  private at = 0;

  constructor(private readonly message: Buffer) {}

  get remaining(): number {
    return this.message.length - this.at;
  }

  /** The next byte, which stays unread. */
  get next(): number | undefined {
    return this.message[this.at];
  }

  bytes(count = this.remaining): Buffer {
    if (count < 0 || count > this.remaining) throw new RangeError('a message ends too early');
    this.at += count;
    return this.message.subarray(this.at - count, this.at);
  }

  /** Signed and big-endian. */
  intBE(size: number): number {
    return this.bytes(size).readIntBE(0, size);
  }

  uintBE(size: number): number {
    return this.bytes(size).readUIntBE(0, size);
  }

  uintLE(size: number): number {
    return this.bytes(size).readUIntLE(0, size);
  }

  /** Text that ends with a zero byte. */
  text(): string {
    const bytes = this.bytes(this.message.indexOf(0, this.at) - this.at);
    this.at++;
    return bytes.toString();
  }

  list<Item>(count: number, read: (index: number) => Item): Item[] {
    return Array.from({ length: count }, (_, index) => read(index));
  }
}

/** Takes signed and unsigned numbers. */
export function intBE(value: number, size: number): Buffer {
  const bytes = Buffer.alloc(size);
  if (value < 0) bytes.writeIntBE(value, 0, size);
  else bytes.writeUIntBE(value, 0, size);
  return bytes;
}

export function intLE(value: number, size: number): Buffer {
  return intBE(value, size).reverse();
}

export function zeroEnded(text: string): Buffer {
  return Buffer.from(`${text}\0`);
}
