import { createHash } from 'node:crypto';
import type { FunctionId } from '../model/call';
import { splitId } from '../model/id';

const reserved = /^(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³]|conin\$|conout\$)(?= *(\.|$))/i;
const longestName = 60;
/** Leaves room for the workspace's own path within the 260 characters that Windows tools accept. */
const longestFolder = 120;

/** A name that Linux, macOS, Windows and git all accept. Different names may give the same result. */
export function safeName(name: string): string {
  let safe = name.normalize('NFC').replace(/[<>:"/\\|?*\p{Cc}\p{Cs}]|^\.(?=git$)/giu, '_');
  safe = [...safe].slice(0, longestName).join('');
  while (Buffer.byteLength(safe) > 3 * longestName) safe = [...safe].slice(0, -1).join('');
  return safe.replace(/[. ]$/, '_').replace(reserved, '$1_');
}

/** The folder, below the traces' own, that mirrors a source file or folder. */
export function mirrorOf(path: string): string {
  const parts: string[] = [];
  let length = 0;
  for (const part of path.split('/').map(safeName)) {
    length += part.length + 1;
    if (length > longestFolder) break;
    parts.push(part);
  }
  return parts.join('/');
}

/**
 * Where a function's trace goes: `src/cart.ts/Cart.add.3f9a12c4.json`. The hash of the id keeps apart ids that
 * differ only in case or in characters that were replaced, without a look at what else is stored.
 */
export function traceFileOf(id: FunctionId): string {
  const { file, name } = splitId(id);
  const hash = createHash('sha256').update(id.normalize('NFC')).digest('hex').slice(0, 8);
  return `${mirrorOf(file)}/${safeName(name).replace(/^\./, '_')}.${hash}.json`;
}
