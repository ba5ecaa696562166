// Compiled code is kept outside the workspace: source text may hold secrets, and `.reprise/` is committed.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { replaceFile } from '../../common/files';
import { unguarded } from '../guard/barrier';

// Taken now, because the worker replaces these and `process.env`.
const { mkdirSync, readdirSync, readFileSync, statSync, unlinkSync } = fs;
const folder = attempt(() => join(cacheFolder(), 'compiled'));

/** Past this size, the oldest entries go. */
const maxBytes = 200 * 2 ** 20;
let isTrimmed = false;

export function cacheFolder(): string {
  return join(process.env.XDG_CACHE_HOME || process.env.LOCALAPPDATA || join(homedir(), '.cache'), 'reprise');
}

export function cacheKeyOf(...parts: string[]): string {
  return createHash('sha256').update(parts.join('\0')).digest('hex').slice(0, 40);
}

/** Tells one build of a file of Reprise from the next. */
export function buildStampOf(path: string): string {
  const { size, mtimeMs } = statSync(path);
  return `${path} ${size} ${mtimeMs}`;
}

export function readCached(key: string): Buffer | undefined {
  return folder ? attempt(() => readFileSync(join(folder, key))) : undefined;
}

export function writeCached(key: string, data: string | Buffer): void {
  if (!folder) return;
  attempt(() => {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    if (!isTrimmed) trim(folder);
    replaceFile(join(folder, key), data, { mode: 0o600 });
  });
}

function trim(from: string): void {
  isTrimmed = true;
  const paths = readdirSync(from).map((name) => join(from, name));
  const entries = paths.flatMap((path) => attempt(() => ({ path, stats: statSync(path) })) ?? []);
  let total = 0;
  for (const { path, stats } of entries.sort((a, b) => b.stats.mtimeMs - a.stats.mtimeMs)) {
    // A small file still takes a block, and slows this listing.
    total += Math.max(stats.size, 32 * 1024);
    if (total > maxBytes) attempt(() => unlinkSync(path));
  }
}

/** A cache that fails only costs time. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return unguarded(work);
  } catch {
    return undefined;
  }
}
