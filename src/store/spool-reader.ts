import { join } from 'node:path';
import { messageOf } from '../common/errors';
import { namesIn, statOf } from '../common/files';
import { isJsonObject, type Json } from '../common/json';
import { readLines } from '../common/lines';
import { ownerOf } from '../common/owner';
import { yieldToEventLoop } from '../common/pace';
import type { Call, FunctionId, Notice, SpoolRecord, Step, Version } from '../model/call';
import { assertFits, recordSchema } from '../model/schema';
import { localFolder } from './folders';

type Start = Extract<SpoolRecord, { type: 'start' }>;

export interface SpooledCall {
  function: FunctionId;
  call: Call;
  version?: Version;
  /** As in `Batch`. */
  isFromReplay?: boolean;
  isCovered?: boolean;
}

/** What a chunk of a spool adds to its run's log. */
export interface RunEvents {
  files: Record<string, string>;
  steps: Step[];
  gaps: Record<FunctionId, number>;
  seen: Record<FunctionId, number>;
  skipped: number;
  notices: Notice[];
}

export interface SpoolChunk {
  spool: SpoolFile;
  from: number;
  to: number;
  /** Nothing more will come, so the file can go once this is stored. */
  last: boolean;
  /** The reader stopped at its budget, not at the end of the file. */
  more: boolean;
  start?: Start;
  isServer?: boolean;
  /** Its process loaded a file in another version than the run first did. The collector sets this. */
  isAfterEdit?: boolean;
  /** Every file that the thread has loaded so far. */
  loaded: Record<string, string>;
  /** As in `Batch`. */
  sampled: Map<FunctionId, Version>;
  /** In the order that they began. */
  calls: SpooledCall[];
  runEvents: RunEvents;
}

export interface SpoolFile {
  path: string;
  name: string;
  run: string;
}

/** What earlier lines established. Kept between reads, so that each read costs only what is new. */
interface Context {
  offset: number;
  ended: boolean;
  isServer?: boolean;
  start?: Start;
  files: Record<string, string>;
  versions: Map<string, Version>;
  sampled: Map<FunctionId, Version>;
  /** Where each shared snapshot's line lies. The snapshots themselves may be large and many. */
  shared: Map<number, { start: number; end: number }>;
}

const contexts = new Map<string, Context>();
/** The most calls and steps in a chunk. Its entry in the run's log is one line, which is written and read whole. */
const mostRecords = 6000;
/** After this long without a write, a spool counts as left over. A writer that is still there opens a new one. */
const abandonedAfter = 24 * 3600_000;

export function listSpools(root: string): SpoolFile[] {
  const folder = localFolder(root, 'spools');
  const spools = namesIn(folder).flatMap((name) => {
    const run = /^(.+)\.[^.]+\.jsonl$/.exec(name)?.[1];
    return run ? [{ path: join(folder, name), name, run }] : [];
  });
  const present = new Set(spools.map(({ path }) => path));
  for (const path of contexts.keys())
    if (path.startsWith(folder) && !present.has(path)) contexts.delete(path);
  return spools;
}

function parseRecord(text: string, sharedOf: (number: unknown) => Json | undefined): SpoolRecord {
  const record: unknown = JSON.parse(text);
  const call = isJsonObject(record) ? record.call : undefined;
  for (const state of isJsonObject(call) ? [call.state, call.stateAfter] : []) {
    if (isJsonObject(state)) for (const name of Object.keys(state)) state[name] = sharedOf(state[name]);
  }
  assertFits(recordSchema, record);
  return record;
}

function take(record: SpoolRecord, context: Context, { calls, runEvents }: SpoolChunk): void {
  switch (record.type) {
    case 'start':
      context.start = record;
      break;
    case 'file':
      context.files[record.file] = record.hash;
      runEvents.files[record.file] = record.hash;
      break;
    case 'version':
      context.versions.set(`${record.version.id} ${record.function}`, record.version);
      break;
    case 'sampled': {
      const version = context.versions.get(`${record.version} ${record.function}`);
      if (version) context.sampled.set(record.function, version);
      break;
    }
    case 'call': {
      const version = context.versions.get(`${record.call.version} ${record.function}`);
      calls.push({ function: record.function, call: record.call, version });
      break;
    }
    case 'step':
      runEvents.steps.push(record.step);
      break;
    case 'gap':
      runEvents.gaps[record.function] ??= record.order;
      break;
    case 'seen':
      addCounts(runEvents.seen, record.counts);
      break;
    case 'skipped':
      runEvents.skipped++;
      break;
    case 'notice':
      runEvents.notices.push(record.notice);
      break;
    case 'server':
      context.isServer = record.isServer;
      break;
    case 'end':
      context.ended = true;
  }
}

export function addCounts(total: Record<string, number>, counts: Record<string, number>): void {
  for (const [id, count] of Object.entries(counts)) total[id] = (total[id] ?? 0) + count;
}

function noEvents(): RunEvents {
  return { files: {}, steps: [], gaps: {}, seen: {}, skipped: 0, notices: [] };
}

/** Reads on from the offset `from`, for about `budget` bytes. */
export async function readSpool(spool: SpoolFile, from: number, budget: number): Promise<SpoolChunk> {
  // Tested before reading, since a process that ends during the read may have written more.
  const idle = Date.now() - (statOf(spool.path)?.mtimeMs ?? 0);
  const abandoned = ownerOf(spool.name) === 'gone' || idle > abandonedAfter;
  let known = contexts.get(spool.path);
  if (!known) {
    known = {
      offset: 0,
      ended: false,
      files: {},
      versions: new Map(),
      sampled: new Map(),
      shared: new Map(),
    };
    contexts.set(spool.path, known);
  }
  const context = known;
  const chunk: SpoolChunk = {
    spool,
    from,
    to: from,
    last: false,
    more: false,
    loaded: {},
    sampled: context.sampled,
    calls: [],
    runEvents: noEvents(),
  };
  // Lines before `from` are stored already. They are read only for what they add to the context.
  const discarded: SpoolChunk = { ...chunk, runEvents: noEvents() };

  const snapshots = new Map<unknown, Json>();
  const sharedOf = (number: unknown): Json | undefined => {
    const place = context.shared.get(Number(number));
    if (!snapshots.has(number) && place) {
      const [line] = readLines(spool.path, place.start, place.end - place.start);
      snapshots.set(number, (JSON.parse(line?.text ?? '') as { snapshot: Json }).snapshot);
    }
    return snapshots.get(number);
  };

  for (const { text, start, end } of readLines(spool.path, Math.min(context.offset, from))) {
    if (start - from >= budget || chunk.calls.length + chunk.runEvents.steps.length >= mostRecords) {
      chunk.more = true;
      break;
    }
    const isNew = start >= from;
    const shared = /^\{"type":"shared","number":(\d+)/.exec(text);
    try {
      if (shared) context.shared.set(Number(shared[1]), { start, end });
      else if (isNew || !/^\{"type":"(call|step)"/.test(text)) {
        take(parseRecord(text, sharedOf), context, isNew ? chunk : discarded);
      }
    } catch (error) {
      const message = `A damaged line of the spool ${spool.name} was left out: ${messageOf(error).slice(0, 200)}.`;
      const { notices } = chunk.runEvents;
      if (isNew && notices.length < 20) notices.push({ kind: 'unreadable', message });
    }
    context.offset = Math.max(context.offset, end);
    chunk.to = Math.max(chunk.to, end);
    await yieldToEventLoop();
  }
  chunk.calls.sort((a, b) => a.call.order - b.call.order);
  const last = !chunk.more && (abandoned || context.ended);
  return { ...chunk, last, start: context.start, isServer: context.isServer, loaded: { ...context.files } };
}
