// A package such as `uuid` draws 256 random bytes or more whenever its pool runs out, in whichever call that is. A call
// does not record them: its replay would take them or not, depending on the calls that were replayed before it.
import { findCaller } from './callers';
import type { Reading } from './readings';

export const randomBytesSource = 'crypto.randomBytes';

export function isPoolSize(base64: Reading): boolean {
  return Buffer.byteLength(String(base64), 'base64') >= 256;
}

export function isDrawnByPackage(): boolean {
  return !/^(workspace|node)$/.test(findCaller().name);
}
