// What was edited since the recording, and where a replay can see that it ran.
import type * as t from '@babel/types';
import { yieldToEventLoop } from '../../common/pace';
import type { FunctionId } from '../../model/call';
import type { Config } from '../../model/config';
import { placeName, type Watch } from '../../model/edits';
import { createScope } from '../../model/scope';
import { endOf, startOf } from '../../source/offsets';
import { ownFiles } from '../../source/own-files';
import { hashOfText } from '../../source/text-hash';
import { parse } from '../../source/parse';
import { diffParts, type PartEdit } from '../../source/part-diff';
import { forEachPart, parseParts, partsOf, walkOwn, type Part, type Place } from '../../source/parts';
import { survey, type Survey } from '../../source/survey';
import { boundIdentifiers, contains } from '../../source/walk';
import { readRecordedCode, type RecordedCode } from '../../store/recorded-code';
import { DamagedTrace, type Damage } from '../../store/store';
import type { Outlines } from '../outlines';

export interface Edit {
  file: string;
  lines: number[];
  /** The names of watched places. If any of them ran, so did this edit. */
  places: string[];
  /** The named functions around it, outermost first. */
  functions: FunctionId[];
  /** The identifiers in it. Code that was only removed has none. */
  names: string[];
  /** A branch was removed here. That the code beside it runs does not show that the branch ever did. */
  lostBranch: boolean;
}

export interface Edits {
  /** Absent if no recording has noted the code, and nothing is known of edits. */
  recorded?: RecordedCode;
  /** Today's files whose edits are followed. */
  files: string[];
  list: Edit[];
  watch: Watch;
  /** The record of the code can't be read, which leaves the edits unknown. */
  damage?: Damage;
}

/** Whether the edits lie in more than one function or file. In only one, no caller can have been edited to match. */
export function areSpread({ list }: Edits): boolean {
  return new Set(list.map(({ file, functions }) => functions.at(-1) ?? file)).size > 1;
}

const noEdits: Edits = { files: [], list: [], watch: {} };

function ownLines({ part, removal }: PartEdit, { lines }: Survey): number[] {
  const lineAt = (offset: number): number => lines.positionAt(offset).lineNumber + 1;
  if (removal) return [lineAt(startOf(part.node))];
  const found = new Set<number>();
  walkOwn(part, (node) => {
    if (/^(Program|BlockStatement|ClassBody|JSXText)$/.test(node.type)) return;
    const last = lineAt(node.type === 'TemplateElement' ? endOf(node) : startOf(node));
    for (let line = lineAt(startOf(node)); line <= last; line++) found.add(line);
  });
  return [...found];
}

function ownNames(part: Part): string[] {
  const names = new Set<string>();
  walkOwn(part, (node) => node.type === 'Identifier' && names.add(node.name));
  return [...names];
}

function placeAround(node: t.Node, part: Part): Place {
  const inner = part.children.find((child) => contains(child.node, node));
  return inner ? placeAround(node, inner) : part.place;
}

/** A changed constant is not checked merely by loading. If only functions use it, one of those uses has to run. */
function usesOfConstants(root: Part, { scopes }: Survey): Map<Part, Place[]> {
  const uses = new Map<Part, Place[]>();
  for (const statement of root.children) {
    const { node, kind } = statement;
    if (node.type !== 'VariableDeclaration' || kind === 'declaration') continue;
    const places = node.declarations
      .flatMap(({ id }) => boundIdentifiers(id))
      .flatMap(({ name }) => scopes.program.bindings.get(name)?.references ?? [])
      .filter((reference) => !contains(node, reference.node))
      .map((reference) => placeAround(reference.node, root));
    if (places.length === 0 || places.some(({ isLoad }) => isLoad)) continue;
    forEachPart(statement, (part) => part.place === root.place && uses.set(part, places));
  }
  return uses;
}

function editsOfFile(file: string, text: string, stored: string | undefined): Pick<Edits, 'list' | 'watch'> {
  const source = survey(parse(text, file), text);
  const root = partsOf(source);
  const found = diffParts(parseParts(stored ?? ''), root);
  if (found.length === 0) return { list: [], watch: {} };
  const uses = usesOfConstants(root, source);
  const textHash = hashOfText(text);
  const watched = new Set<Place>();
  const list = found.map((edit): Edit => {
    const { part, removal } = edit;
    // The line that declares a function is checked by a call of it.
    const declared = part.kind === 'declaration' && part.children.length === 1 ? part.children[0] : undefined;
    const places = uses.get(part) ?? [declared?.kind === 'branch' ? declared.place : part.place];
    for (const place of places) watched.add(place);
    const at = startOf(part.node);
    const around = source.outline.functions.filter(
      ({ declaration }) => declaration.start <= at && at < declaration.end,
    );
    return {
      file,
      lines: ownLines(edit, source),
      places: places.map(({ offset }) => placeName(textHash, offset)),
      functions: around.map(({ name }) => `${file}#${name}`),
      names: removal ? [] : ownNames(part),
      lostBranch: removal === 'branch',
    };
  });
  const places = [...watched].map(({ offset, node }) => ({ start: offset, end: endOf(node) }));
  return { list, watch: { [file]: { textHash, places } } };
}

/** The entry of a file, or of the one that it was before its extension or its folder changed. */
function entryOf(file: string, { files }: RecordedCode, today: Map<string, string>): string | undefined {
  if (Object.hasOwn(files, file)) return files[file];
  const stem = (path: string): string => path.replace(/\.\w+$/, '');
  const name = (path: string): string => stem(path).replace(/^.*\//, '');
  const gone = Object.keys(files).filter((each) => !today.has(each));
  const earlier =
    gone.find((each) => stem(each) === stem(file)) ?? gone.find((each) => name(each) === name(file));
  return earlier && files[earlier];
}

export async function findEdits(root: string, config: Config, outlines: Outlines): Promise<Edits> {
  let recorded: RecordedCode | undefined;
  try {
    recorded = await readRecordedCode(root);
  } catch (error) {
    if (!(error instanceof DamagedTrace)) throw error;
    return { ...noEdits, damage: { file: error.file, message: error.message } };
  }
  return recorded ? editsSince(recorded, root, config, outlines) : noEdits;
}

async function editsSince(
  recorded: RecordedCode,
  root: string,
  config: Config,
  outlines: Outlines,
): Promise<Edits> {
  const scope = createScope({ include: [], exclude: config.exclude });
  const today = await ownFiles(root, scope.mayHold, (file) => Object.hasOwn(recorded.files, file));
  const edits: Edits = { recorded, files: [...today.keys()], list: [], watch: {} };
  for (const [file, onDisk] of today) {
    const [hash, parts] = entryOf(file, recorded, today)?.split(' ') ?? [];
    if (hash === onDisk && !outlines.isOverlaid(file)) continue;
    try {
      const { list, watch } = editsOfFile(file, outlines.textOf(file) ?? '', parts);
      edits.list = edits.list.concat(list);
      Object.assign(edits.watch, watch);
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      const line = (error as { loc?: { line: number } }).loc?.line ?? 1;
      edits.list.push({ file, lines: [line], places: [], functions: [], names: [], lostBranch: false });
    }
    await yieldToEventLoop();
  }
  return edits;
}
