import { isAscii } from 'node:buffer';

/** The text of a JSON file as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeJsonFile(bytes: Buffer): string {
  const [first, second] = bytes;
  if (first && second && isAscii(bytes)) return bytes.toString('latin1');
  // JSON starts with an ASCII character, so a zero beside it gives UTF-16 away.
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const bigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  const encoding = littleEndian ? 'utf-16le' : bigEndian ? 'utf-16be' : 'utf-8';
  try {
    // Streaming lets a file that was cut in the middle of a character be reported as cut.
    return new TextDecoder(encoding, { fatal: true }).decode(bytes, { stream: true }).replace(/^\ufeff+/, '');
  } catch {
    throw new Error('it is neither UTF-8 nor UTF-16 text, so save it as UTF-8');
  }
}
