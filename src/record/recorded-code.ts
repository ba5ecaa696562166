// Notes what the source is like as a recording begins, so that a replay can tell which lines were edited since.
import { join } from 'node:path';
import { statOf } from '../common/files';
import { yieldToEventLoop } from '../common/pace';
import { splitId } from '../model/id';
import { createScope } from '../model/scope';
import { ExportTables } from '../source/export-table';
import { ownFiles } from '../source/own-files';
import { hashOfText } from '../source/text-hash';
import { parse } from '../source/parse';
import { partsOf, printParts } from '../source/parts';
import { skim } from '../source/skim';
import { survey } from '../source/survey';
import { readSource } from '../source/text';
import { withLock } from '../store/lock';
import { readRecordedCode, writeRecordedCode, type RecordedCode } from '../store/recorded-code';
import { importAliasesOf } from './import-aliases';

/** Characters of source to parse that the program has not loaded. In any other file, an edit marks every line. */
const unloadedBudget = 2_000_000;

function textOf(root: string, file: string): string | undefined {
  try {
    return readSource(join(root, file));
  } catch {
    return undefined;
  }
}

function describeFile(text: string, file: string): { entry: string; codeHash?: string } {
  try {
    const source = survey(parse(text, file), text);
    return { entry: `${hashOfText(text)} ${printParts(partsOf(source))}`, codeHash: source.outline.hash };
  } catch {
    return { entry: hashOfText(text) };
  }
}

/** What was public stays so for as long as a trace may be left of it. */
function packageExports(root: string, earlier: RecordedCode['exports'] = {}): RecordedCode['exports'] {
  const tables = new ExportTables((file) => textOf(root, file));
  const found = tables
    .entries()
    .flatMap((entry) =>
      [...tables.of(entry)].map(([name, address]) => [address, `${entry}#${name}`] as const),
    );
  const names = new Set<string>(found.map(([, name]) => name));
  const gone = Object.entries(earlier).filter(([, name]) => !names.has(name));
  return Object.fromEntries([...gone, ...found.toReversed()]);
}

/** Of a file that is as it was, the earlier ones stay. */
function aliasesOf(
  root: string,
  files: RecordedCode['files'],
  loaded: string[],
  earlier?: RecordedCode,
): RecordedCode['aliases'] {
  const tables = new ExportTables((file) => textOf(root, file));
  const isKnown = (file: string): boolean => file in files && files[file] === earlier?.files[file];
  const kept = Object.entries(earlier?.aliases ?? {}).filter(([, alias]) => isKnown(splitId(alias).file));
  const found = loaded
    .filter((file) => file in files && !isKnown(file))
    .flatMap((file) =>
      tables.aliasesOf(file).map(({ local, exported }) => [`${file}#${local}`, `${file}#${exported}`]),
    );
  return Object.fromEntries([...kept, ...found]) as RecordedCode['aliases'];
}

/**
 * `since` is the time at which the program started, and `loaded` has the hash of each file as it first loaded.
 * A file that was edited after that keeps its earlier entry.
 */
export async function noteRecordedCode(
  root: string,
  since: number,
  loaded: Record<string, string>,
): Promise<void> {
  const earlier = await readRecordedCode(root);
  // What this recording leaves out, the next replay may not.
  const scope = createScope({ include: [], exclude: [] });
  const isKnown = (file: string): boolean => file in loaded || earlier?.files[file] !== undefined;
  const files: RecordedCode['files'] = {};
  const specifiers = new Map<string, string[]>();
  let budget = unloadedBudget;
  for (const [file, hash] of await ownFiles(root, scope.mayHold, isKnown)) {
    const known = earlier?.files[file];
    if (known?.startsWith(`${hash} `)) {
      files[file] = known;
      if (!earlier?.imports) specifiers.set(file, skim(textOf(root, file) ?? '').loaded);
      continue;
    }
    const text = textOf(root, file) ?? '';
    if (!(file in loaded)) budget -= text.length;
    const { entry, codeHash } = file in loaded || budget > 0 ? describeFile(text, file) : { entry: hash };
    const isOlder = (statOf(join(root, file))?.mtimeMs ?? Infinity) <= since;
    const isAsRecorded = file in loaded ? loaded[file] === codeHash : isOlder || !earlier;
    const kept = isAsRecorded ? entry : known;
    if (kept) files[file] = kept;
    if (isAsRecorded && codeHash) specifiers.set(file, skim(text).loaded);
    await yieldToEventLoop();
  }
  const exports = packageExports(root, earlier?.exports);
  const aliases = aliasesOf(root, files, Object.keys(loaded), earlier);
  const imports = await importAliasesOf(root, specifiers, (file) => file in loaded, earlier?.imports);
  await withLock(root, () => writeRecordedCode(root, { exports, aliases, imports, files }));
}
