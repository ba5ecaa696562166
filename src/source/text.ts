import { readFileSync } from 'node:fs';
import { decodeText } from '../common/encoding';

/** A source file's text as an editor shows it. */
export function readSource(path: string): string {
  return decodeText(readFileSync(path));
}
