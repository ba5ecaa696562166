// From a script that V8 reports to its file.
import fs from 'node:fs';
import type { Debugger } from 'node:inspector';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { smallestBundle } from '../../source/bundle';
import { readSource } from '../../source/text';

const { existsSync, realpathSync } = fs;

export function pathOfUrl(url: string): string | undefined {
  try {
    return url.startsWith('file:') ? fileURLToPath(url) : path.isAbsolute(url) ? url : undefined;
  } catch {
    return undefined;
  }
}

/** V8 takes ten times as long to hand a large script over as the disk does. */
export function bundleOnDisk(
  file: string,
  { length = 0 }: Debugger.ScriptParsedEventDataType,
): string | undefined {
  if (length < smallestBundle || !/\.[cm]?js$/.test(file) || !existsSync(file)) return undefined;
  const text = readSource(file);
  return text.length === length ? text : undefined;
}

export function realPathOf(file: string): string {
  try {
    return realpathSync.native(file);
  } catch {
    return file;
  }
}
