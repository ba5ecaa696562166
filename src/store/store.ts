import { createHash } from 'node:crypto';
import { readdirSync, rmSync } from 'node:fs';
import { join, sep } from 'node:path';
import { codeOf } from '../common/errors';
import { stampOf, statOf } from '../common/files';
import { yieldToEventLoop } from '../common/pace';
import { byText, staysInside } from '../common/paths';
import type { FunctionId, Trace } from '../model/call';
import { splitId } from '../model/id';
import { matchesTarget } from '../model/scope';
import { mirrorOf } from './file-name';
import { recordedCodeFile, tracesFolder } from './folders';
import { withLock } from './lock';
import { dropSpareCalls } from './runs';
import {
  DamagedTrace,
  readTraceFile,
  removeTraceFile,
  tracePath,
  writeTraceFile,
  type Damage,
} from './trace-file';

export { DamagedTrace, tracePath, type Damage };

export interface TraceSummary {
  id: FunctionId;
  calls: number;
  history: number;
  versions: number;
  /** Absolute path of the trace. */
  file: string;
  /** Changes whenever the file does. */
  stamp: string;
  /** As `hashOfIds` gives it. */
  callsHash: string;
}

/** The same for two lists of the same calls, in any order. */
export function hashOfIds(calls: { id: string }[]): string {
  const ids = calls.map(({ id }) => id).sort();
  return createHash('sha256').update(ids.join()).digest('base64');
}

/** Throws `DamagedTrace`. */
export function readTrace(root: string, id: FunctionId): Trace | undefined {
  return staysInside(splitId(id).file) ? readTraceFile(root, tracePath(root, id)) : undefined;
}

const summaries = new Map<string, { stamp: string; found: TraceSummary | DamagedTrace | undefined }>();

function attempt<T>(read: () => T): T | DamagedTrace {
  try {
    return read();
  } catch (error) {
    if (error instanceof DamagedTrace) return error;
    throw error;
  }
}

function summaryAt(root: string, file: string): TraceSummary | undefined {
  const stamp = stampOf(file);
  let known = summaries.get(file);
  if (stamp === undefined) {
    summaries.delete(file);
    return undefined;
  }
  if (known?.stamp !== stamp) {
    const found = attempt(() => {
      const trace = readTraceFile(root, file);
      if (!trace) return undefined;
      const { id, calls, history, versions } = trace;
      const counts = { calls: calls.length, history: history.length, versions: versions.length };
      return { id, ...counts, file, stamp, callsHash: hashOfIds(calls) };
    });
    known = { stamp, found };
    summaries.set(file, known);
  }
  if (known.found instanceof DamagedTrace) throw known.found;
  return known.found;
}

/** Reads the file only if it changed since it was last asked for. Throws `DamagedTrace`. */
export function summaryOf(root: string, id: FunctionId): TraceSummary | undefined {
  return staysInside(splitId(id).file) ? summaryAt(root, tracePath(root, id)) : undefined;
}

/** The deepest folder that holds every trace which a target can match. */
function folderFor(root: string, target: string): string {
  const { file } = splitId(target);
  const parts = (/\.[cm]?[jt]sx?$/.test(file) ? file : target).replaceAll('\\', '/').split('/');
  const literal = parts.filter((part) => part !== '.' && part !== '');
  const glob = literal.findIndex((part) => /[*?[{(#]/.test(part));
  const path = (glob < 0 ? literal : literal.slice(0, glob)).join('/');
  return join(tracesFolder(root), staysInside(path) ? mirrorOf(path) : '');
}

async function addFiles(folder: string, files: Set<string>): Promise<void> {
  let entries;
  try {
    entries = readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return;
    throw error;
  }
  await yieldToEventLoop();
  for (const entry of entries) {
    if (entry.isDirectory()) await addFiles(join(folder, entry.name), files);
    else if (entry.name.endsWith('.json') && !entry.name.startsWith('.')) files.add(join(folder, entry.name));
  }
}

/** The files that may hold traces of the targets. Other folders are not looked into. */
async function traceFiles(root: string, targets: string[] = []): Promise<string[]> {
  const files = new Set<string>();
  const folders = new Set<string>();
  for (const target of targets.length > 0 ? targets : ['']) {
    const exact = splitId(target).name !== '' && staysInside(splitId(target).file) && tracePath(root, target);
    if (exact && statOf(exact)) files.add(exact);
    else folders.add(folderFor(root, target));
  }
  for (const folder of folders) await addFiles(folder, files);
  return [...files].sort(byText);
}

async function readEach<T extends { id: FunctionId }>(
  root: string,
  targets: string[],
  read: (root: string, file: string) => T | undefined,
): Promise<{ found: T[]; damaged: Damage[] }> {
  const found: T[] = [];
  const damaged: Damage[] = [];
  const exact = new Set(targets);
  const isWanted = (id: FunctionId): boolean =>
    exact.size === 0 || exact.has(id) || targets.some((target) => matchesTarget(id, target));
  for (const file of await traceFiles(root, targets)) {
    const item = attempt(() => read(root, file));
    if (item instanceof DamagedTrace) damaged.push({ file: item.file, message: item.message });
    else if (item && isWanted(item.id)) found.push(item);
    await yieldToEventLoop();
  }
  return { found: found.sort((a, b) => byText(a.id, b.id)), damaged };
}

/** Sorted by id. No targets means everything. */
export async function listTraces(
  root: string,
  targets: string[] = [],
): Promise<{ functions: TraceSummary[]; damaged: Damage[] }> {
  const { found, damaged } = await readEach(root, targets, summaryAt);
  return { functions: found, damaged };
}

/** Sorted by id. No targets means everything. */
export async function readTraces(
  root: string,
  targets: string[] = [],
): Promise<{ traces: Trace[]; damaged: Damage[] }> {
  const { found, damaged } = await readEach(root, targets, readTraceFile);
  return { traces: found, damaged };
}

/**
 * Reads, changes and writes one trace under the lock. Returning nothing, or a trace without calls and history,
 * deletes it. Throws `DamagedTrace` rather than overwrite a file that it can't read.
 */
export function updateTrace(
  root: string,
  id: FunctionId,
  change: (trace: Trace | undefined) => Trace | undefined,
): Promise<Trace | undefined> {
  if (!staysInside(splitId(id).file)) return Promise.reject(new Error(`${id} is outside the workspace.`));
  return withLock(root, () => {
    const trace = change(readTrace(root, id));
    if (trace && trace.calls.length + trace.history.length > 0) {
      writeTraceFile(root, trace);
      return trace;
    }
    removeTraceFile(root, tracePath(root, id));
    return undefined;
  });
}

/** Deletes the targets' traces, and what run logs hold of their values. Damaged files stay. */
export async function forgetTraces(root: string, targets: string[]): Promise<FunctionId[]> {
  const { functions } = await listTraces(root, targets);
  if (targets.length === 0) rmSync(join(root, recordedCodeFile), { force: true });
  if (functions.length === 0) return [];
  const ids = new Set(functions.map(({ id }) => id));
  await withLock(root, async () => {
    for (const { file } of functions) {
      removeTraceFile(root, file);
      await yieldToEventLoop();
    }
    await dropSpareCalls(root, ids);
  });
  return [...ids];
}

/**
 * A damaged file has no readable id, so it is matched by its path: that of the target's id, or below that of its file
 * or folder.
 */
function isSurelyOf(root: string, file: string, target: string): boolean {
  const { file: source, name } = splitId(target);
  if (!staysInside(source)) return false;
  if (name !== '') return file === tracePath(root, target);
  return mirrorOf(source) === source && file.startsWith(join(tracesFolder(root), source, sep));
}

/** Deletes the targets' traces that can't be read, but none of a newer format. Returns their files. */
export function forgetDamagedTraces(root: string, targets: string[]): Promise<string[]> {
  if (!statOf(tracesFolder(root))) return Promise.resolve([]);
  return withLock(root, async () => {
    const removed: string[] = [];
    for (const file of await traceFiles(root, targets)) {
      if (targets.length > 0 && !targets.some((target) => isSurelyOf(root, file, target))) continue;
      const found = attempt(() => summaryAt(root, file));
      if (!(found instanceof DamagedTrace) || found.isNewer) continue;
      removeTraceFile(root, file);
      removed.push(found.file);
    }
    return removed;
  });
}

/** Deletes calls from a function's baselines and history. */
export async function forgetCalls(root: string, id: FunctionId, callIds: string[]): Promise<void> {
  const gone = new Set(callIds);
  await updateTrace(root, id, (trace) => {
    if (!trace) return undefined;
    const calls = trace.calls.filter((call) => !gone.has(call.id));
    return withUsedVersions({ ...trace, calls, history: trace.history.filter((call) => !gone.has(call.id)) });
  });
}

export function withUsedVersions(trace: Trace): Trace {
  const used = new Set([...trace.calls, ...trace.history].map((call) => call.version));
  return { ...trace, versions: trace.versions.filter((version) => used.has(version.id)) };
}
