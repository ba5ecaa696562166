import { createHash } from 'node:crypto';

const unparsedMark = 'text:';

/** Blind to the ends of lines, which git may convert. */
export function hashOfText(text: string): string {
  return createHash('sha256').update(text.replaceAll('\r\n', '\n')).digest('base64url').slice(0, 8);
}

/** Stands in `Scenario.sources` for the hash of a file's code, where the recording did not parse the file. */
export function unparsedHashOf(text: string): string {
  return unparsedMark + hashOfText(text);
}

export function isUnparsedHash(hash: string): boolean {
  return hash.startsWith(unparsedMark);
}
