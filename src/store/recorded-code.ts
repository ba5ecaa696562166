// `.reprise/code.json` says what the source was like at the last recording. docs/trace-format.md describes it.
import { join } from 'node:path';
import * as v from 'valibot';
import { block, members } from '../common/json-layout';
import { byText } from '../common/paths';
import { replaceFile } from '../common/files';
import { assertFits } from '../model/schema';
import type { ImportAliases } from '../source/import-aliases';
import { markedSides, sidesOf } from './conflicts';
import { recordedCodeFile } from './folders';
import { conflictMarker, parseDocument } from './format';
import { withLock } from './lock';
import { DamagedTrace, readTraceText } from './trace-file';

export interface RecordedCode {
  /** From the address of a function or class to the package's export that leads to it, as `index.js#parse`. */
  exports: Record<string, string>;
  /** The same for what any other file exports under another name than its own, as `lib/parse.js#default`. */
  aliases: Record<string, string>;
  /** Absent if a release wrote the record that did not look for them. */
  imports?: ImportAliases;
  /** By file: the hash of its text, and after a space its parts, if it was parsed. */
  files: Record<string, string>;
}

const formatVersion = 1;
const texts = v.record(v.string(), v.string());
const schema = v.object({ exports: texts, aliases: texts, imports: v.optional(texts), files: texts });

function parseRecordedCode(text: string): RecordedCode {
  const data = parseDocument(text, 'record of the code', formatVersion);
  assertFits(schema, data);
  return data;
}

/** Of a git conflict, both sides are read and ours prevails. Throws `DamagedTrace`. */
export async function readRecordedCode(root: string): Promise<RecordedCode | undefined> {
  const path = join(root, recordedCodeFile);
  try {
    const text = readTraceText(path);
    if (text === undefined) return undefined;
    const [ours, theirs] = (await sidesOf(root, recordedCodeFile, text)).map(parseRecordedCode);
    return {
      exports: { ...theirs?.exports, ...ours?.exports },
      aliases: { ...theirs?.aliases, ...ours?.aliases },
      imports: ours?.imports && { ...theirs?.imports, ...ours.imports },
      files: { ...theirs?.files, ...ours?.files },
    };
  } catch (error) {
    throw new DamagedTrace(root, path, error);
  }
}

/** For the loader, which can't wait. A damaged record has none, and the replay reports the damage. */
export function readImportAliases(root: string): ImportAliases {
  try {
    const [ours = ''] = markedSides(readTraceText(join(root, recordedCodeFile)) ?? '');
    return parseRecordedCode(ours).imports ?? {};
  } catch {
    return {};
  }
}

/** Hold the lock. False if the file already says the same. */
export function writeRecordedCode(root: string, code: RecordedCode): boolean {
  const table = (entries: Record<string, string>): string => {
    const sorted = Object.entries(entries).sort(([a], [b]) => byText(a, b));
    return block('{}', members(Object.fromEntries(sorted), '', 0), '  ');
  };
  const parts = [
    `"format": ${formatVersion}`,
    `"exports": ${table(code.exports)}`,
    `"aliases": ${table(code.aliases)}`,
    ...(code.imports ? [`"imports": ${table(code.imports)}`] : []),
    `"files": ${table(code.files)}`,
  ];
  const text = `${block('{}', parts, '')}\n`;
  const path = join(root, recordedCodeFile);
  if (readTraceText(path)?.replaceAll('\r\n', '\n') === text) return false;
  replaceFile(path, text, { sync: true, isLocked: true });
  return true;
}

/** False if the file has no git conflict. */
export async function mergeRecordedCode(root: string): Promise<boolean> {
  if (!conflictMarker.test(readTraceText(join(root, recordedCodeFile)) ?? '')) return false;
  const code = await readRecordedCode(root);
  return code !== undefined && withLock(root, () => writeRecordedCode(root, code));
}
