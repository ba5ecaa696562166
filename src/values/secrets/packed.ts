// Reads bytes as text, through any compression, and writes changed text back in the same form.
import { isUtf8 } from 'node:buffer';
import zlib from 'node:zlib';

interface Compression {
  begins(bytes: Buffer): boolean;
  unpack(bytes: Buffer): Buffer;
  pack(bytes: Buffer): Buffer;
}

export interface Unpacked {
  text: string;
  isCompressed: boolean;
  pack(text: string): Buffer;
}

type Codec = (bytes: Buffer, options?: object) => Buffer;

// Taken now, because the program may replace them.
const { brotliCompressSync, brotliDecompressSync, deflateRawSync, deflateSync } = zlib;
const { gzipSync, inflateRawSync, unzipSync } = zlib;
/** Node has these from 22.15 on. */
const { zstdCompressSync, zstdDecompressSync } = zlib as unknown as Record<string, Codec | undefined>;

const whole = { maxOutputLength: 16_000_000 };
/** A stream that was cut still gives what it holds. */
const partial = { ...whole, finishFlush: zlib.constants.Z_SYNC_FLUSH };
const quickBrotli = { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } };

const withSignature: Compression[] = [
  {
    begins: (bytes) => bytes.readUInt16BE() === 0x1f8b,
    unpack: (bytes) => unzipSync(bytes, partial),
    // The tenth byte names the operating system. It is set to Unix, so that every machine gives the same bytes.
    pack: (bytes) => gzipSync(bytes).fill(3, 9, 10),
  },
  {
    begins: (bytes) => bytes[0] === 0x78 && bytes.readUInt16BE() % 31 === 0,
    unpack: (bytes) => unzipSync(bytes, partial),
    pack: deflateSync,
  },
];
if (zstdCompressSync && zstdDecompressSync) {
  withSignature.push({
    begins: (bytes) => bytes.readUInt32BE() === 0x28b52ffd,
    unpack: (bytes) => zstdDecompressSync(bytes, whole),
    pack: zstdCompressSync,
  });
}

/**
 * Brotli and raw deflate have no signature. They can only be tried, so that is done for the body of a message alone.
 */
const ofBodies: Compression[] = [
  ...withSignature,
  {
    begins: () => true,
    unpack: (bytes) => brotliDecompressSync(bytes, whole),
    pack: (bytes) => brotliCompressSync(bytes, quickBrotli),
  },
  { begins: () => true, unpack: (bytes) => inflateRawSync(bytes, whole), pack: deflateRawSync },
];

function asText(bytes: Buffer, compression?: Compression): Unpacked {
  const encoding = isUtf8(bytes) ? 'utf8' : 'latin1';
  return {
    text: bytes.toString(encoding),
    isCompressed: compression !== undefined,
    pack(text) {
      const plain = Buffer.from(text, encoding);
      return compression ? compression.pack(plain) : plain;
    },
  };
}

export function unpack(bytes: Buffer, isBody: boolean): Unpacked {
  const candidates = bytes.length < 8 ? [] : isBody && !isUtf8(bytes) ? ofBodies : withSignature;
  for (const compression of candidates) {
    try {
      const plain = compression.begins(bytes) ? compression.unpack(bytes) : undefined;
      if (plain && plain.length > 0) return asText(plain, compression);
    } catch {
      // They only looked compressed.
    }
  }
  return asText(bytes);
}

/** Converts the text in some bytes. It takes and gives base64. */
export function mapBytes(base64: string, convert: (text: string) => string): string {
  const bytes = Buffer.from(base64, 'base64');
  const { text, pack } = unpack(bytes, false);
  const converted = convert(text);
  return (converted === text ? bytes : pack(converted)).toString('base64');
}
