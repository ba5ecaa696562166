import { join } from 'node:path';
import { decodeJsonFile } from '../common/encoding';
import { git } from '../common/git';
import type { FunctionId, Trace } from '../model/call';
import { conflictMarker, parseTrace } from './format';
import { withLock } from './lock';
import { unite } from './merge';
import { listTraces } from './store';
import {
  DamagedTrace,
  isSamePlace,
  readTraceFile,
  readTraceText,
  removeTraceFile,
  tracePath,
  writeTraceFile,
  type Damage,
} from './trace-file';

/** Both sides from git's index during a merge. They are whole documents, which no line-by-line merge has touched. */
async function stagedSides(root: string, file: string): Promise<string[] | undefined> {
  const [ours, theirs] = await Promise.all(
    [2, 3].map((stage) => git(root, 'cat-file', 'blob', `:${stage}:./${file}`)),
  );
  return ours && theirs && [ours, theirs].map(decodeJsonFile);
}

/** Both sides as the markers give them, for a conflict that was committed or copied as it stood. */
export function markedSides(text: string): string[] {
  const ours: string[] = [];
  const theirs: string[] = [];
  const regions: Record<string, string[][]> = { '<': [ours], '|': [], '=': [theirs], '>': [ours, theirs] };
  let sides = [ours, theirs];
  for (const line of text.split(/\r?\n/)) {
    const marker = /^([<|=>])\1{6,}( |$)/.exec(line)?.[1];
    if (marker) sides = regions[marker] ?? sides;
    else for (const side of sides) side.push(line);
  }
  return [ours.join('\n'), theirs.join('\n')];
}

/** The documents in a file: one, or both sides of its git conflict. */
export async function sidesOf(root: string, file: string, text: string): Promise<string[]> {
  return conflictMarker.test(text) ? ((await stagedSides(root, file)) ?? markedSides(text)) : [text];
}

async function resolveFile(root: string, file: string): Promise<Trace[]> {
  const path = join(root, file);
  const text = readTraceText(path);
  if (text === undefined) return [];
  const sides = await sidesOf(root, file, text);
  const traces = new Map<FunctionId, Trace>();
  for (const side of sides.map(parseTrace)) {
    const home = tracePath(root, side.id);
    const before = traces.get(side.id) ?? (isSamePlace(home, path) ? undefined : readTraceFile(root, home));
    traces.set(side.id, before ? unite(before, side) : side);
  }
  for (const trace of traces.values()) writeTraceFile(root, trace);
  if (![...traces.keys()].some((id) => isSamePlace(tracePath(root, id), path))) removeTraceFile(root, path);
  return [...traces.values()];
}

/** Resolves git conflicts in traces and puts misplaced ones where they belong. No call is lost. */
export async function mergeTraces(
  root: string,
): Promise<{ merged: { id: FunctionId; calls: number; history: number }[]; damaged: Damage[] }> {
  const merged: Trace[] = [];
  const damaged: Damage[] = [];
  for (const { file } of (await listTraces(root)).damaged) {
    await withLock(root, async () => {
      try {
        merged.push(...(await resolveFile(root, file)));
      } catch (error) {
        damaged.push({ file, message: new DamagedTrace(root, join(root, file), error).message });
      }
    });
  }
  return {
    merged: merged.map(({ id, calls, history }) => ({ id, calls: calls.length, history: history.length })),
    damaged,
  };
}
