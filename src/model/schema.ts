import * as v from 'valibot';
import { messageOf } from '../common/errors';
import { isJsonObject } from '../common/json';
import { staysInside } from '../common/paths';
import { decode } from '../values/codec';
import type { Snapshot } from '../values/value';
import type { Call, SpoolRecord, Version } from './call';
import { splitId } from './id';

const text = v.string();
const number = v.number();
const texts = v.array(text);
const flag = v.optional(v.literal(true));

/** Unlike `v.record`, this refuses arrays and also checks keys named `__proto__` or `constructor`. */
export function table<T>(entry: v.GenericSchema<unknown, T>): v.GenericSchema<unknown, Record<string, T>> {
  return v.custom<Record<string, T>>(
    (input) => isJsonObject(input) && Object.values(input).every((value) => v.is(entry, value)),
    'an entry has the wrong type',
  );
}

export const functionId = v.pipe(
  text,
  v.check((id) => splitId(id).name !== '', 'a function id has the form <file>#<name>'),
  v.check((id) => staysInside(splitId(id).file), 'it names a file outside the workspace'),
);

/** `valid` remembers the snapshots that have passed, so that each is decoded once. */
function snapshotSchema(valid?: WeakSet<object>): v.GenericSchema<unknown, Snapshot> {
  return v.pipe(
    v.custom<Snapshot>(isJsonObject, 'a snapshot was expected'),
    v.rawCheck(({ dataset, addIssue }) => {
      if (!dataset.typed || valid?.has(dataset.value)) return;
      try {
        decode(dataset.value);
        valid?.add(dataset.value);
      } catch (error) {
        addIssue({ message: messageOf(error).replace(/^A stored value is damaged: |\.$/g, '') });
      }
    }),
  );
}

const snapshot = snapshotSchema();
// A module variable's snapshot is shared by many calls, and need not be read for each.
const variables = v.optional(v.pipe(table(v.any()), v.record(functionId, snapshotSchema(new WeakSet()))));
const settled = ['returned', 'threw', 'resolved', 'rejected', 'pending', 'unobserved'] as const;

const callSchema: v.GenericSchema<unknown, Call> = v.object({
  id: text,
  key: text,
  version: text,
  run: text,
  order: number,
  caller: v.optional(v.object({ function: functionId, key: text, version: v.optional(text) })),
  inner: flag,
  inputsKey: text,
  pid: number,
  thread: number,
  time: text,
  duration: number,
  receiver: v.optional(number),
  constructs: flag,
  entry: flag,
  lingers: flag,
  traits: texts,
  inputs: snapshot,
  state: variables,
  outcome: v.object({ kind: v.picklist([...settled, 'suspended']), derived: flag, isReturn: flag }),
  outputs: snapshot,
  stateAfter: variables,
  setUp: v.optional(snapshot),
  printed: v.optional(v.object({ stdout: v.optional(text), stderr: v.optional(text) })),
  closures: v.optional(
    v.array(v.object({ path: text, name: text, body: text, readers: text, variables: snapshot })),
  ),
  later: v.optional(
    v.object({ outputs: v.optional(snapshot), stateAfter: variables, patches: v.optional(table(snapshot)) }),
  ),
  effects: v.optional(
    v.array(
      v.object({
        target: text,
        how: v.picklist(['call', 'get', 'back', 'ask']),
        of: v.optional(number),
        arity: v.optional(number),
        isBluebird: flag,
        asked: snapshot,
        outcome: v.picklist(settled),
        answer: v.optional(snapshot),
        turn: v.optional(number),
      }),
    ),
  ),
  ambient: v.object({
    zone: text,
    locale: text,
    node: v.optional(text),
    platform: v.optional(text),
    cwd: v.optional(v.pipe(text, v.check(staysInside, 'it names a folder outside the workspace'))),
    readings: v.optional(table(v.array(v.union([number, text])))),
    env: v.optional(table(v.nullable(text))),
    loadEnv: v.optional(table(text)),
    argv: v.optional(texts),
  }),
  secretShapes: v.optional(table(v.pipe(text, v.regex(/^\d{1,2}( |$)/, 'it is no shape of a secret')))),
  gaps: v.optional(texts),
  check: v.optional(
    v.object({
      code: text,
      revision: v.optional(number),
      unstable: v.optional(texts),
      unreplayable: v.optional(text),
      loadFaults: v.optional(texts),
      packageSetUps: v.optional(table(texts)),
      initialisers: v.optional(texts),
      constants: v.optional(texts),
      lacks: v.optional(texts),
      absent: v.optional(texts),
      packageChance: v.optional(v.literal(true)),
      foreignErrors: v.optional(v.literal(true)),
      reached: v.optional(v.array(number)),
      branches: v.optional(text),
    }),
  ),
  accepted: v.optional(text),
});

const version: v.GenericSchema<unknown, Version> = v.object({
  id: text,
  source: text,
  params: texts,
  body: text,
});

export const traceSchema = v.object({
  id: functionId,
  versions: v.array(version),
  calls: v.array(callSchema),
  history: v.array(callSchema),
});

export const recordSchema: v.GenericSchema<unknown, SpoolRecord> = v.variant('type', [
  v.object({
    type: v.literal('start'),
    run: text,
    pid: number,
    thread: number,
    time: text,
    maxCalls: number,
  }),
  v.object({ type: v.literal('file'), file: text, hash: text }),
  v.object({ type: v.literal('version'), function: functionId, version }),
  v.object({ type: v.literal('sampled'), function: functionId, version: text }),
  v.object({ type: v.literal('call'), function: functionId, call: callSchema }),
  v.object({
    type: v.literal('step'),
    step: v.object({ function: text, call: text, order: number, objects: table(number) }),
  }),
  v.object({ type: v.literal('gap'), function: text, order: number }),
  v.object({ type: v.literal('seen'), counts: table(number) }),
  v.object({ type: v.literal('skipped'), function: text }),
  v.object({
    type: v.literal('notice'),
    notice: v.object({
      kind: v.picklist([
        'probe-failed',
        'no-source-map',
        'unreadable',
        'stopped',
        'left-to-steps',
        'unprobed',
        'not-imported',
        'overruled',
      ]),
      subject: v.optional(text),
      message: text,
    }),
  }),
  v.object({ type: v.literal('server'), isServer: v.boolean() }),
  v.object({ type: v.literal('end') }),
]);

/** `calls[2].inputs`. */
export function pathOf(issue: v.BaseIssue<unknown>): string {
  const steps = issue.path?.map(({ key }) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`));
  return steps?.join('').replace(/^\./, '') ?? '';
}

/**
 * Throws unless the data fits. The caller goes on with the data itself, not with a parsed copy, so fields
 * that a later release added survive a rewrite.
 */
export function assertFits<T>(schema: v.GenericSchema<unknown, T>, data: unknown): asserts data is T {
  const issue = v.safeParse(schema, data, { abortEarly: true }).issues?.[0];
  if (!issue) return;
  const place = pathOf(issue) || 'the document';
  if (issue.input === undefined) throw new Error(`${place} is missing`);
  const ownWords = issue.kind === 'validation' || issue.type === 'custom';
  throw new Error(ownWords ? `at ${place}, ${issue.message}` : `${place} should be ${issue.expected}`);
}
