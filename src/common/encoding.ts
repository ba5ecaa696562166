// Text files as editors and shells save them: UTF-8 or UTF-16, with or without a byte-order mark.
import { isAscii } from 'node:buffer';

/** Without a mark, UTF-16 shows in the zero byte of its first character, since code and JSON begin with ASCII. */
function encodingOf([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if (first === undefined || second === undefined) return 'utf-8';
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

export function withoutByteOrderMark(text: string): string {
  return text.startsWith('\ufeff') ? text.slice(1) : text;
}

/** Text as an editor shows it. It never throws: bytes that make no character become replacement characters. */
export function decodeText(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const encoding = encodingOf(buffer);
  if (encoding !== 'utf-16be') return withoutByteOrderMark(buffer.toString(encoding));
  const wholePairs = Buffer.from(buffer.subarray(0, buffer.length - (buffer.length % 2)));
  return withoutByteOrderMark(wholePairs.swap16().toString('utf-16le'));
}

/** Unlike `decodeText`, it throws for bytes that make no character, which would alter a stored value. */
export function decodeJsonFile(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  if (encoding === 'utf-8' && isAscii(bytes)) return bytes.toString('latin1');
  try {
    // Streaming lets a file that was cut in the middle of a character be reported as cut.
    return new TextDecoder(encoding, { fatal: true }).decode(bytes, { stream: true }).replace(/^\ufeff+/, '');
  } catch {
    throw new Error('it is neither UTF-8 nor UTF-16 text, so save it as UTF-8');
  }
}
