import { readFileSync } from 'node:fs';

/** Text as an editor shows it: UTF-8 or UTF-16, without the byte order mark. */
export function decodeText(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const [first, second] = buffer;
  // Without a mark, UTF-16 shows in the zero byte of its first character: code and JSON begin with ASCII.
  const little = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const big = (first === 0xfe && second === 0xff) || (first === 0 && !!second);
  let text: string;
  if (little) text = buffer.toString('utf16le');
  else if (big)
    text = Buffer.from(buffer.subarray(0, buffer.length & ~1))
      .swap16()
      .toString('utf16le');
  else text = buffer.toString('utf8');
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
}

export function readSource(path: string): string {
  return decodeText(readFileSync(path));
}
