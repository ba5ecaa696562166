import * as v from 'valibot';
import type { Json } from '../common/json';
import { staysInside } from '../common/paths';
import type { Exchange, Launch, Scenario, ScenarioStep } from './scenario';
import type { StepRecord } from './scenario-messages';
import { functionId, table } from './schema';

const text = v.string();
const number = v.number();
const texts = v.array(text);
const flag = v.optional(v.boolean());
const json = v.custom<Json>((value) => value !== undefined);
const content = v.union([text, v.object({ $bytes: text })]);
const time = v.pipe(
  text,
  v.check((value) => !Number.isNaN(Date.parse(value)), 'a time was expected'),
);
const httpContent = {
  headers: table(v.union([text, texts])),
  json: v.optional(json),
  body: v.optional(content),
  inflated: flag,
  cut: v.optional(number),
};

const exchange: v.GenericSchema<unknown, Exchange> = v.object({
  edge: text,
  question: json,
  answer: v.optional(json),
  after: v.optional(number),
});

const fileState = v.nullable(
  v.variant('kind', [
    v.object({
      kind: v.literal('file'),
      content: v.optional(content),
      size: v.optional(number),
      mode: v.optional(number),
      modified: v.optional(number),
    }),
    v.object({ kind: v.literal('folder'), entries: v.optional(texts) }),
  ]),
);
const fileChange = v.union([
  v.object({ content }),
  v.object({ appended: content }),
  v.object({ is: v.picklist(['deleted', 'folder', 'too large']) }),
]);

const step: v.GenericSchema<unknown, ScenarioStep> = v.object({
  id: text,
  request: v.optional(
    v.object({ method: text, url: text, ...httpContent, server: v.optional(number), from: v.optional(text) }),
  ),
  response: v.optional(v.object({ status: number, ...httpContent, open: flag })),
  exchanges: v.optional(v.array(exchange)),
  writes: v.optional(table(fileChange)),
  stdout: v.optional(text),
  stderr: v.optional(text),
  exitCode: v.optional(number),
  crash: v.optional(text),
  time,
  duration: number,
  readings: v.optional(table(v.array(v.union([number, text])))),
  files: v.optional(table(fileState)),
  stdin: v.optional(v.array(content)),
  digests: v.optional(
    v.array(v.object({ operation: text, key: v.optional(text), input: text, result: json })),
  ),
  madeSecrets: v.optional(texts),
  unreplayable: v.optional(text),
  gaps: v.optional(texts),
  check: v.optional(
    v.object({
      ran: v.array(functionId),
      unstable: v.optional(texts),
      derived: v.optional(texts),
      logged: v.optional(texts),
    }),
  ),
  superseded: flag,
  accepted: v.optional(text),
});

const launch: v.GenericSchema<unknown, Launch> = v.object({
  entry: v.pipe(
    text,
    v.check(
      (entry) => staysInside(entry.replace(/^npm:/, '')),
      'it names a file outside the workspace and its packages',
    ),
  ),
  args: texts,
  options: texts,
  moduleFolders: v.optional(texts),
  cwd: text,
  env: table(text),
  zone: text,
  locale: text,
  temporary: text,
  node: text,
  platform: v.optional(text),
  terminal: v.optional(v.object({ streams: v.array(number), columns: v.optional(number) })),
  messages: v.optional(v.array(json)),
  listens: v.optional(v.array(v.union([text, v.object({ address: text, family: text, port: number })]))),
});

const hasKeys = (test: (key: string) => boolean, message: string) =>
  v.check((entries: Record<string, string>) => Object.keys(entries).every(test), message);

export const scenarioSchema: v.GenericSchema<unknown, Scenario> = v.object({
  id: text,
  launch,
  run: text,
  salt: text,
  secrets: table(text),
  sources: v.pipe(table(text), hasKeys(staysInside, 'it names a file outside the workspace')),
  functions: v.pipe(
    table(text),
    hasKeys((id) => v.is(functionId, id), 'it names a function outside the workspace'),
  ),
  code: v.optional(text),
  coverage: v.optional(text),
  tsconfig: v.optional(text),
  steps: v.pipe(
    v.array(step),
    v.check(
      (steps) => steps.length > 0 && steps.every(({ request }, at) => !request === (at === 0)),
      'every step but the first needs a request',
    ),
  ),
  spare: v.array(exchange),
});

export const stepRecordSchema: v.GenericSchema<unknown, StepRecord> = v.variant('type', [
  v.object({ type: v.literal('launch'), run: text, salt: text, launch, executable: text }),
  v.object({ type: v.literal('source'), file: text, hash: text }),
  v.object({ type: v.literal('unprobed'), exclude: v.array(text) }),
  v.object({ type: v.literal('secrets'), shapes: table(text) }),
  v.object({ type: v.literal('step'), number, step }),
  v.object({ type: v.literal('spare'), number: v.optional(number), exchange, isSetUp: v.boolean() }),
  v.object({ type: v.literal('end') }),
]);
