// The files, `fetch` and `http` requests of a single call, and the form that they take in a trace. Scenarios use
// `files/` and the HTTP driver instead. A call can't: traces of release 1 hold these effects, compare rules name
// their paths, and a test's fake of `fetch` never reaches a socket.
import childProcess from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import { types } from 'node:util';
import { isObject, ownValue } from '../values/intrinsics';
import { sourceOfBody, withoutBoundary, type PrivatesOf } from '../values/web';
import { credentialTargets, namedArguments } from './credentials/packages';

export interface IoFunction {
  owner: object;
  key: string;
  /** As in `Effect.target`. One operation has one target, whether it is sync, takes a callback or gives a promise. */
  target: string;
  style: 'sync' | 'callback' | 'promise';
}

const fsReads = 'access exists fstat lstat read readdir readFile readlink realpath stat statfs'.split(' ');
const fsOthers =
  'appendFile chmod close copyFile cp fsync link mkdir mkdtemp open rename rm rmdir symlink truncate unlink utimes write writeFile'.split(
    ' ',
  );
const osReads =
  'cpus freemem homedir hostname loadavg platform release tmpdir totalmem uptime userInfo'.split(' ');

export const ioFunctions: IoFunction[] = [
  ...[...fsReads, ...fsOthers].flatMap((name): IoFunction[] => [
    { owner: fs, key: `${name}Sync`, target: `fs.${name}`, style: 'sync' },
    { owner: fs, key: name, target: `fs.${name}`, style: 'callback' },
    { owner: fs.promises, key: name, target: `fs.${name}`, style: 'promise' },
  ]),
  ...osReads.map((key) => sync(os, key, `os.${key}`)),
].filter(({ owner, key }) => key in owner);

/** Traces from release 1 hold these as plain effects, like file operations, and not as exchanges. They still replay. */
export const formerProcessFunctions = ['execSync', 'execFileSync', 'spawnSync'].map((key) =>
  sync(childProcess, key, `child_process.${key}`),
);

export const readStream = 'fs.createReadStream';
/** Its arguments are those of `createWriteStream`, and then all that was written. */
export const writeStream = 'fs.createWriteStream';

export const stubbedExit = 'process.exit';

const reads = new Set([
  readStream,
  ...credentialTargets,
  ...fsReads.map((name) => `fs.${name}`),
  ...osReads.map((name) => `os.${name}`),
]);

/** A read is an input: today's code may leave it out or repeat it without having changed. */
export function isRead(target: string): boolean {
  return reads.has(target);
}

/** Printing goes through `fs` when the output is a file. It is no effect of the call. */
export function isPrinting(key: string, args: unknown[]): boolean {
  return key.startsWith('write') && (args[0] === 1 || args[0] === 2);
}

export function isIo(target: string): boolean {
  return (
    reads.has(target) ||
    (/^(fs\.|os\.|child_process\.|fetch$|http$|process\.exit$)/.test(target) && !target.includes('#'))
  );
}

function sync(owner: object, key: string, target: string): IoFunction {
  return { owner, key, target, style: 'sync' };
}

/** The arguments without the callback, in the form that makes equal requests look equal. */
export function ioArguments(target: string, args: unknown[]): unknown[] {
  const data = args.filter((arg) => typeof arg !== 'function');
  const writes = target === 'fs.writeFile' || target === 'fs.appendFile';
  const at = writes ? 2 : 1;
  const encoding = target.startsWith('fs.') && data.length > at ? soleEncoding(data[at]) : undefined;
  if (encoding) data[at] = writes && encoding === 'utf8' ? undefined : encoding;
  while (data.length > 0 && data.at(-1) === undefined) data.pop();
  return namedArguments(target, data);
}

/** For options that name an encoding and nothing else. */
function soleEncoding(options: unknown): string | undefined {
  const isSole = isObject(options) && !types.isProxy(options) && Reflect.ownKeys(options).length === 1;
  const name = isSole ? ownValue(options, 'encoding') : options;
  if (typeof name !== 'string' || !Buffer.isEncoding(name)) return undefined;
  return /^utf-?8$/i.test(name) ? 'utf8' : name;
}

/** Each with the name of its constant in libuv. */
const entryKinds = {
  File: 'FILE',
  Directory: 'DIR',
  SymbolicLink: 'LINK',
  BlockDevice: 'BLOCK',
  CharacterDevice: 'CHAR',
  FIFO: 'FIFO',
  Socket: 'SOCKET',
};
type EntryKind = keyof typeof entryKinds;

/** Stats and Dirents differ between Node versions, so they are stored as plain data. */
export function storeFsResult(result: unknown): unknown {
  if (Array.isArray(result)) return result.map(storeFsResult);
  if (!(result instanceof fs.Dirent || result instanceof fs.Stats)) return result;
  const entryKind = (Object.keys(entryKinds) as EntryKind[]).find((kind) => result[`is${kind}`]());
  const fields = Object.entries(result).filter(([, value]) => !types.isDate(value));
  return { entryKind, ...Object.fromEntries(fields) };
}

export function restoreFsResult(stored: unknown): unknown {
  if (Array.isArray(stored)) return stored.map(restoreFsResult);
  if (typeof stored !== 'object' || stored === null || !('entryKind' in stored)) return stored;
  const { entryKind, ...fields } = stored as Record<string, unknown>;
  // It gets the fields of a real one, since a call may return it.
  if (!('mode' in fields)) {
    const type = Reflect.get(
      fs.constants,
      `UV_DIRENT_${entryKinds[entryKind as EntryKind] ?? 'UNKNOWN'}`,
    ) as number;
    return Reflect.construct(fs.Dirent, [fields.name, type, fields.parentPath ?? fields.path]);
  }
  // Newer versions of Node make the dates when they are read.
  const dates = ['atime', 'mtime', 'ctime', 'birthtime']
    .filter((time) => !(time in fs.Stats.prototype))
    .map((time) => [time, new Date(Math.round(Number(fields[`${time}Ms`])))]);
  return Object.assign(Object.create(fs.Stats.prototype) as object, fields, Object.fromEntries(dates));
}

export interface OutgoingRequest {
  method: string;
  url: string;
  headers: Record<string, unknown>;
  body?: unknown;
}

export interface HttpAnswer {
  status: number;
  statusText: string;
  headers: [string, string][];
  /** Absent if the program never read it. */
  body?: string | Uint8Array;
  /** The sizes of the pieces in which a body was read as a stream. */
  chunks?: number[];
  /** The program stopped reading before the body's end. */
  isPartial?: true;
  /** Only after a redirect. */
  url?: string;
}

/** What a test's fake of `fetch` gave in the place of a Response. */
export interface FakeAnswer {
  fake: unknown;
}

/** Describes the arguments of `fetch` without consuming a body. */
export function describeFetch(
  input: unknown,
  init: RequestInit | undefined,
  privatesOf: PrivatesOf,
): OutgoingRequest {
  const request = input instanceof Request ? input : undefined;
  const body =
    init?.body ?? (request?.body && (sourceOfBody(request, privatesOf) ?? request.body)) ?? undefined;
  const headers = Object.fromEntries(new Headers(init?.headers ?? request?.headers));
  return {
    method: (init?.method ?? request?.method ?? 'GET').toUpperCase(),
    url: request?.url ?? String(input),
    headers: request && !init?.body ? withoutBoundary(headers, body) : headers,
    ...(body !== undefined && { body: body instanceof URLSearchParams ? String(body) : body }),
  };
}
