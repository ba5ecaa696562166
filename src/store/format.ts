// A trace as text. docs/trace-format.md describes it.
import { createHash } from 'node:crypto';
import { parse, type ParseError } from 'jsonc-parser';
import { isJsonObject, type JsonObject } from '../common/json';
import { block, layOut, members } from '../common/json-layout';
import { byText } from '../common/paths';
import { readdressCall } from '../model/addresses';
import type { Call, Trace } from '../model/call';
import { splitId } from '../model/id';
import { assertFits, traceSchema } from '../model/schema';
import type { Snapshot } from '../values/value';

const formatVersion = 1;
export const conflictMarker = /^(<{7,}|>{7,})( |\r?$)/m;

/** What a reader wants to see comes first. */
const fieldOrder: (keyof Call)[] = [
  ...([
    'id',
    'inputs',
    'state',
    'outcome',
    'outputs',
    'stateAfter',
    'effects',
    'printed',
    'closures',
    'later',
    'ambient',
    'secretShapes',
    'gaps',
  ] as const),
  ...([
    'check',
    'accepted',
    'constructs',
    'entry',
    'version',
    'key',
    'inputsKey',
    'traits',
    'caller',
  ] as const),
  ...(['run', 'order', 'pid', 'thread', 'receiver', 'time', 'duration', 'setUp'] as const),
];
const emptyCall = Object.fromEntries(fieldOrder.map((field) => [field, undefined]));
/** A module variable or a set-up longer than this is written once per trace, not once per call. */
const inlineLimit = 400;

export function formatTrace(trace: Trace): string {
  const names = new Map<Snapshot, string | undefined>();
  const shared = new Map<string, Snapshot>();
  const nameOf = (snapshot: Snapshot): string | undefined => {
    if (names.has(snapshot)) return names.get(snapshot);
    const text = JSON.stringify(snapshot);
    const name =
      text.length > inlineLimit ? createHash('sha256').update(text).digest('hex').slice(0, 16) : undefined;
    if (name) shared.set(name, snapshot);
    names.set(snapshot, name);
    return name;
  };
  const refer = (state: Call['state']): object | undefined =>
    state && Object.fromEntries(Object.entries(state).map(([key, value]) => [key, nameOf(value) ?? value]));
  const list = (items: object[]): string =>
    block(
      '[]',
      items.map((item) => block('{}', members(item, '      ', 5), '    ')),
      '  ',
    );
  const stored = (call: Call): object => ({
    ...emptyCall,
    ...call,
    state: refer(call.state),
    stateAfter: refer(call.stateAfter),
    setUp: call.setUp && (nameOf(call.setUp) ?? call.setUp),
  });
  const parts = [
    `"format": ${formatVersion}`,
    `"id": ${JSON.stringify(trace.id)}`,
    `"versions": ${list(trace.versions)}`,
    `"calls": ${list(trace.calls.map(stored))}`,
    `"history": ${list(trace.history.map(stored))}`,
  ];
  if (shared.size > 0) {
    const entries = [...shared].sort(([a], [b]) => byText(a, b));
    const lines = entries.map(([name, snapshot]) => `"${name}": ${layOut(snapshot, '    ', 4)}`);
    parts.push(`"shared": ${block('{}', lines, '  ')}`);
  }
  return `${block('{}', parts, '')}\n`;
}

/** An error whose message ends with its own remedy. */
export class Unreadable extends Error {}

/** The file is sound, and a later release wrote it. */
export class NewerFormat extends Unreadable {}

/** Where the JSON goes wrong. Not every Node version says so in its own message. */
function faultIn(text: string): string {
  const errors: ParseError[] = [];
  try {
    parse(text, errors, { disallowComments: true });
  } catch {
    return 'it is not valid JSON';
  }
  const { offset = 0, length = 0 } = errors[0] ?? {};
  return offset + length >= text.trimEnd().length && offset > 0
    ? 'it is truncated: the JSON ends too early'
    : `it is not valid JSON at line ${text.slice(0, offset).split('\n').length}`;
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    if (conflictMarker.test(text)) {
      throw new Unreadable(
        'it has git conflict markers. Run `reprise merge` to keep the calls of both sides',
      );
    }
    if (text.startsWith('version https://git-lfs'))
      throw new Unreadable('it is a Git LFS pointer. Run `git lfs pull`');
    throw new Error(text.trim() === '' ? 'it is empty' : faultIn(text), { cause: error });
  }
}

/** The JSON of a file that carries a format version, if this release reads that version. */
export function parseDocument(text: string, kind: string, version: number): JsonObject {
  const data = parseJson(text);
  if (!isJsonObject(data) || !Number.isInteger(data.format) || Number(data.format) < 1) {
    throw new Error(`it has no format version, so it is not a ${kind}`);
  }
  if (data.format !== version) {
    throw new NewerFormat(
      `it has format version ${Number(data.format)}, newer than the ${version} that this Reprise reads. Update Reprise`,
    );
  }
  return data;
}

function withForwardSlashes(address: string): string {
  const { file } = splitId(address);
  return address.includes('#') ? file.replaceAll('\\', '/') + address.slice(file.length) : address;
}

/**
 * Replaces the names of shared snapshots by the snapshots. It also gives function ids forward slashes, which the
 * schema requires.
 */
function resolveCall(call: unknown, shared: JsonObject): void {
  if (!isJsonObject(call)) return;
  if (isJsonObject(call.caller) && typeof call.caller.function === 'string') {
    call.caller.function = withForwardSlashes(call.caller.function);
  }
  if (typeof call.setUp === 'string' && Object.hasOwn(shared, call.setUp)) call.setUp = shared[call.setUp];
  for (const field of ['state', 'stateAfter']) {
    const state = call[field];
    if (!isJsonObject(state)) continue;
    call[field] = Object.fromEntries(
      Object.entries(state).map(([name, value]) => [
        withForwardSlashes(name),
        typeof value === 'string' && Object.hasOwn(shared, value) ? shared[value] : value,
      ]),
    );
  }
}

/** A clean line-by-line merge in git can leave one call in a list twice. */
export function uniqueById<T extends { id: string }>(items: T[]): T[] {
  return [...new Map(items.map((item) => [item.id, item])).values()];
}

/** Checks everything, so that no other code has to. The message of what it throws is a clause: `it is empty`. */
export function parseTrace(text: string): Trace {
  const data = parseDocument(text, 'trace', formatVersion);
  if (typeof data.id === 'string') data.id = withForwardSlashes(data.id);
  const shared = isJsonObject(data.shared) ? data.shared : {};
  for (const calls of [data.calls, data.history]) {
    if (Array.isArray(calls)) for (const call of calls) resolveCall(call, shared);
  }
  assertFits(traceSchema, data);
  const hasWindowsPaths = text.includes('\\\\') && /\\\\[^"\\#]{1,255}#/.test(text);
  const calls = (stored: Call[]): Call[] =>
    uniqueById(hasWindowsPaths ? stored.map((call) => readdressCall(call, withForwardSlashes)) : stored);
  return {
    id: data.id,
    versions: uniqueById(data.versions),
    calls: calls(data.calls),
    history: calls(data.history),
  };
}
