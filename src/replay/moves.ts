import { decodeText } from '../common/encoding';
import { statOf } from '../common/files';
import { git } from '../common/git';
import { yieldToEventLoop } from '../common/pace';
import { workspaceFiles } from '../common/workspace-files';
import { followAddresses, readdressCall } from '../model/addresses';
import type { FunctionId, Trace } from '../model/call';
import type { Config } from '../model/config';
import { isInlineId, splitId } from '../model/id';
import { createScope } from '../model/scope';
import { declarationsOf } from '../source/declarations';
import { hashOfText } from '../source/text-hash';
import { isSourceFile } from '../source/parse';
import { formatTrace } from '../store/format';
import { withLock } from '../store/lock';
import { unite } from '../store/merge';
import { readRecordedCode, type RecordedCode } from '../store/recorded-code';
import { noteMoves, readRun } from '../store/runs';
import { listTraces, readTrace, tracePath } from '../store/store';
import { removeTraceFile, writeTraceFile } from '../store/trace-file';
import { isOtherConstructorForm, matchKnownMoves } from './moves-known';
import { matchMoves, mayContain, type Candidate, type Gone } from './moves-match';
import { matchSiblings, siblingTest } from './moves-siblings';
import { Outlines } from './outlines';

export interface Move {
  from: FunctionId;
  to: FunctionId;
}

/** What a file itself declares. Nothing for a file that is gone. */
function namesIn(outlines: Outlines, file: string, withImports = false): Set<string> {
  const { functions = [], classes = [], variables = [] } = outlines.of(file) ?? {};
  return new Set(
    [...functions, ...classes, ...variables.filter(({ imported }) => withImports || !imported)].map(
      ({ name }) => name,
    ),
  );
}

/** A function does not count as gone while its file has a syntax error. */
function isGone(outlines: Outlines, id: FunctionId): boolean {
  const { file } = splitId(id);
  return outlines.textOf(file) === undefined || (outlines.of(file) !== undefined && !outlines.functionOf(id));
}

async function candidatesOf(
  root: string,
  config: Config,
  outlines: Outlines,
  gone: Gone[],
): Promise<Candidate[]> {
  const scope = createScope({ include: config.include, exclude: [] });
  const homes = new Set(gone.map(({ id }) => splitId(id).file));
  const tests = gone.map(mayContain);
  const files = (await workspaceFiles(root)).filter(
    (file) => isSourceFile(file) && scope.isWorkspaceCode(file),
  );
  const candidates: Candidate[] = [];
  for (const file of new Set([...homes, ...files])) {
    await yieldToEventLoop();
    const text = outlines.textOf(file) ?? '';
    if (text.length > 2_000_000 || !(homes.has(file) || tests.some((test) => test(text)))) continue;
    for (const fn of outlines.of(file)?.functions ?? []) {
      const id = `${file}#${fn.name}`;
      if (!statOf(tracePath(root, id)))
        candidates.push({ id, file, fn, source: outlines.sourceOf(file, fn) });
    }
  }
  return candidates;
}

/** Two functions that existed side by side in the last commit are not one function renamed. */
async function wereNeighbours(root: string, ids: FunctionId[]): Promise<boolean> {
  for (const { file, name } of ids.map(splitId)) {
    const committed = await git(root, 'cat-file', 'blob', `HEAD:./${file}`);
    if (!committed || !declarationsOf(decodeText(committed), file).functions.some((fn) => fn.name === name))
      return false;
  }
  return true;
}

/** What else the matched functions show to have moved: their class, and their file's other declarations. */
function impliedMoves(outlines: Outlines, matches: Map<FunctionId, FunctionId>): [string, string][] {
  const votes = new Map<string, Set<string>>();
  const vote = (from: string, to: string): unknown =>
    votes.set(from, (votes.get(from) ?? new Set<string>()).add(to));
  const filePairs = new Set<string>();
  for (const [from, to] of [...matches].map((pair) => pair.map(splitId))) {
    if (!from || !to) continue;
    const remaining = namesIn(outlines, from.file);
    const [owner, heir] = [from, to].map(({ name }) => name.slice(0, Math.max(0, name.lastIndexOf('.'))));
    if (owner && heir && !remaining.has(owner)) vote(`${from.file}#${owner}`, `${to.file}#${heir}`);
    else if (isOtherConstructorForm(from.name, to.name) && !remaining.has(owner || from.name))
      vote(`${from.file}#${owner || from.name}`, `${to.file}#${heir || to.name}`);
    if (from.file === to.file || filePairs.has(`${from.file}\0${to.file}`)) continue;
    filePairs.add(`${from.file}\0${to.file}`);
    // State is stored under the name of each file that imports it, too.
    for (const name of namesIn(outlines, to.file, outlines.textOf(from.file) === undefined)) {
      if (!remaining.has(name)) vote(`${from.file}#${name}`, `${to.file}#${name}`);
    }
  }
  return [...votes].flatMap(([from, [to, rival]]): [string, string][] => (to && !rival ? [[from, to]] : []));
}

/** Hold the lock. Each new file is written before the old one goes, so a crash loses nothing. */
async function rewrite(root: string, addresses: [string, string][], moves: Move[]): Promise<void> {
  const follow = followAddresses(addresses);
  const destinations = new Map(moves.map(({ from, to }) => [from, to]));
  for (const { id, file } of (await listTraces(root)).functions) {
    const trace = readTrace(root, id);
    if (!trace) continue;
    const [calls = [], history = []] = [trace.calls, trace.history].map((list) =>
      list.map((call) => {
        const moved = readdressCall(call, follow);
        const { caller } = call;
        const callerId = caller && destinations.get(caller.function);
        return callerId ? { ...moved, caller: { ...caller, function: callerId } } : moved;
      }),
    );
    const moved: Trace = { id: destinations.get(id) ?? id, versions: trace.versions, calls, history };
    if (moved.id !== id) {
      const there = readTrace(root, moved.id);
      writeTraceFile(root, there ? unite(moved, there) : moved);
      removeTraceFile(root, file);
    } else if (formatTrace(moved) !== formatTrace(trace)) writeTraceFile(root, moved);
    await yieldToEventLoop();
  }
  noteMoves(root, addresses);
}

/** Hold the lock. The traces may trade places, so all are read before any is written. */
async function exchange(
  root: string,
  matches: Map<FunctionId, FunctionId>,
  stored: FunctionId[],
): Promise<void> {
  const traces = [...matches].flatMap(([from, to]) => {
    const trace = readTrace(root, from);
    return trace ? { ...trace, id: to } : [];
  });
  for (const trace of traces) writeTraceFile(root, trace);
  const taken = new Set(matches.values());
  for (const from of matches.keys()) if (!taken.has(from)) removeTraceFile(root, tracePath(root, from));
  // `app.use().error` is no part of `app.use()`, and stays where it is.
  const follow = followAddresses([...matches]);
  const staying = stored.filter((id) => !matches.has(id) && follow(id) !== id);
  await rewrite(root, [...matches, ...staying.map((id): [string, string] => [id, id])], []);
}

async function followSiblings(root: string, outlines: Outlines): Promise<Move[]> {
  const ids = (await listTraces(root)).functions.map(({ id }) => id);
  const stored: Gone[] = [];
  const hasSiblings = siblingTest(outlines, ids);
  for (const id of ids) {
    await yieldToEventLoop();
    const version = hasSiblings(id) ? readTrace(root, id)?.versions.at(-1) : undefined;
    if (version) stored.push({ id, version });
  }
  const matches = matchSiblings(outlines, stored);
  if (matches.size > 0) await withLock(root, () => exchange(root, matches, ids));
  return [...matches].map(([from, to]) => ({ from, to }));
}

/** Moves the traces of renamed and moved functions to their new ids, where the match is clear. */
export async function followMoves(root: string, config: Config): Promise<Move[]> {
  const outlines = new Outlines(root);
  const renumbered = await followSiblings(root, outlines);
  return [...renumbered, ...(await followGone(root, config, outlines))];
}

/**
 * A file that is as it was at the recording has gained no function since. It can only get back a trace that followed
 * a move which is now undone: then the trace's own file is as it was too, or did not exist.
 */
function mayHaveGained(
  outlines: Outlines,
  file: string,
  gone: FunctionId,
  loaded: Record<string, string> = {},
  recorded?: RecordedCode,
): boolean {
  const entryOf = (each: string): string | undefined => loaded[each] ?? recorded?.files[each];
  const isAsRecorded = (each: string): boolean =>
    each in loaded
      ? loaded[each] === outlines.of(each)?.hash
      : entryOf(each)?.split(' ')[0] === hashOfText(outlines.textOf(each) ?? '');
  const { file: home } = splitId(gone);
  const isUndone = isAsRecorded(home) || entryOf(home) === undefined;
  return !isAsRecorded(file) || (isUndone && (file in loaded || Object.keys(loaded).length === 0));
}

async function followGone(root: string, config: Config, outlines: Outlines): Promise<Move[]> {
  const gone: Gone[] = [];
  const loadedWith = new Map<FunctionId, Record<string, string>>();
  const runs = new Map<string, Record<string, string>>();
  for (const { id } of (await listTraces(root)).functions) {
    await yieldToEventLoop();
    const trace = isGone(outlines, id) ? readTrace(root, id) : undefined;
    const version = trace?.versions.at(-1);
    if (!trace || !version) continue;
    gone.push({ id, version });
    const run = trace.calls.at(-1)?.run ?? '';
    if (!runs.has(run)) runs.set(run, readRun(root, run)?.files ?? {});
    loadedWith.set(id, runs.get(run) ?? {});
  }
  if (gone.length === 0) return [];

  // A replay reports a record that can't be read.
  const recorded = await readRecordedCode(root).catch(() => undefined);
  const isFree = (id: FunctionId): boolean => !statOf(tracePath(root, id));
  const known = matchKnownMoves(
    outlines,
    gone.map(({ id }) => id),
    recorded,
    isFree,
  );
  for (const pair of known)
    if (isInlineId(pair[0]) && (await wereNeighbours(root, pair))) known.delete(pair[0]);
  const unknown = gone.filter(({ id }) => !known.has(id));
  const claimed = new Set(known.values());
  const candidates = unknown.length > 0 ? await candidatesOf(root, config, outlines, unknown) : [];
  const alike = matchMoves(unknown, ({ id }) =>
    candidates.filter(
      (each) => !claimed.has(each.id) && mayHaveGained(outlines, each.file, id, loadedWith.get(id), recorded),
    ),
  );
  for (const pair of alike) if (await wereNeighbours(root, pair)) alike.delete(pair[0]);
  const matches = new Map([...known, ...alike]);
  if (matches.size === 0) return [];

  const addresses = [
    ...impliedMoves(outlines, matches),
    ...[...matches].filter(([from, to]) => !isOtherConstructorForm(from, to)),
  ];
  const follow = followAddresses(addresses);
  const taken = new Set(matches.values());
  const moves = gone
    .map(({ id }) => ({ from: id, to: matches.get(id) ?? follow(id) }))
    .filter(({ from, to }) => matches.has(from) || (!taken.has(to) && outlines.functionOf(to) && isFree(to)));
  await withLock(root, () => rewrite(root, addresses, moves));
  return moves;
}
