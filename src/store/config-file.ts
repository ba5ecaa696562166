import { readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { distance } from 'fastest-levenshtein';
import { applyEdits, modify, parse, printParseErrorCode, type ParseError } from 'jsonc-parser';
import * as v from 'valibot';
import { decodeJsonFile } from '../common/encoding';
import { messageOf } from '../common/errors';
import { replaceFile, statOf } from '../common/files';
import { isJsonObject } from '../common/json';
import type { FunctionId } from '../model/call';
import { defaultConfig, type CompareRule, type Config, type Limits } from '../model/config';
import { pathOf } from '../model/schema';
import { escapeControls, shorten } from '../values/print-text';
import { conflictMarker } from './format';
import { largestTrace } from './trace-file';

export const configFile = 'reprise.config.json';

/** Its message names the file, the cause and the remedy. */
export class ConfigError extends Error {
  constructor(cause: string) {
    super(escapeControls(`${configFile}: ${shorten(cause, 400)}`));
  }
}

export const limitRanges: Record<keyof Limits, [least: number, most: number]> = {
  maxCalls: [1, 1_000_000],
  depth: [1, 500],
  values: [1, 10_000_000],
  bytes: [1, 100_000_000],
  effects: [0, 1_000_000],
  callBytes: [1000, 200_000_000],
  traceBytes: [1000, largestTrace],
  history: [0, 1_000_000],
  steps: [0, 5000],
  timeout: [1, 3_600_000],
};
const largestConfig = 1_000_000;

function suggestion(key: string, known: string[], elsewhere: string[]): string {
  const gap = (name: string): number => distance(key.toLowerCase().replace(/[-_]/g, ''), name.toLowerCase());
  const nearest = known.toSorted((a, b) => gap(a) - gap(b))[0] ?? '';
  const moved = elsewhere.find((path) => gap(path.slice(path.lastIndexOf('.') + 1)) <= 1);
  const guess = gap(nearest) <= Math.max(2, nearest.length / 3) ? nearest : moved;
  return guess ? `Did you mean "${guess}"?` : `The keys here are ${known.join(', ')}.`;
}

/** An object whose keys are all optional, and that explains a key which it does not know. */
function section(entries: v.ObjectEntries, elsewhere: string[] = []): v.GenericSchema {
  const known = Object.keys(entries);
  const unknownKey = (input: object): string => Object.keys(input).find((key) => !known.includes(key)) ?? '';
  return v.pipe(
    v.custom<Record<string, unknown>>(isJsonObject, 'should be an object, in braces.'),
    v.check(
      (input) => Object.keys(input).every((key) => known.includes(key)),
      ({ input }) => {
        const key = unknownKey(input).slice(0, 80);
        return `has an unknown key "${key}". ${suggestion(key, known, elsewhere)}`;
      },
    ),
    v.partial(v.object(entries)),
  );
}

function isPattern(source: string): boolean {
  try {
    return new RegExp(source) instanceof RegExp;
  } catch {
    return false;
  }
}

function limit([least, most]: [number, number]): v.GenericSchema {
  const message = `should be a whole number from ${least} to ${most}.`;
  return v.pipe(v.number(message), v.integer(message), v.minValue(least, message), v.maxValue(most, message));
}

const text = v.pipe(
  v.string('should be a string.'),
  v.regex(/\S/, 'should not be empty.'),
  v.maxLength(2000, 'should have at most 2000 characters.'),
);
const listOf = (item: v.GenericSchema): v.GenericSchema =>
  v.array(item, 'should be a list, in square brackets.');
const limits = Object.fromEntries(Object.entries(limitRanges).map(([name, range]) => [name, limit(range)]));
const tolerance = 'should be a number, 0 or more.';
const rule = {
  functions: text,
  steps: text,
  ignore: listOf(text),
  unordered: listOf(text),
  tolerance: v.pipe(v.number(tolerance), v.finite(tolerance), v.minValue(0, tolerance)),
};
const secrets = {
  enabled: v.boolean('should be true or false.'),
  names: listOf(text),
  patterns: listOf(v.pipe(text, v.check(isPattern, 'is not a valid regular expression.'))),
  allow: listOf(text),
};
const nativeModule = v.pipe(
  text,
  v.regex(
    /^(node:(sqlite|wasi|ffi)|(@[\w.-]+\/)?\w[\w.-]*|(?![/\\])[^:*\\]+\.node)$/,
    'should be a package name, node:sqlite, node:wasi, node:ffi, or the path of a .node file from the workspace folder, with forward slashes.',
  ),
);
const nested = Object.entries({ limits, secrets, 'compare[]': rule }).flatMap(([name, entries]) =>
  Object.keys(entries).map((key) => `${name}.${key}`),
);
const schema = section(
  {
    $schema: text,
    include: listOf(text),
    exclude: listOf(text),
    limits: section(limits),
    compare: listOf(section(rule)),
    secrets: section(secrets),
    allowNative: listOf(nativeModule),
  },
  nested,
);

type Written = Partial<Omit<Config, 'limits' | 'secrets'>> & {
  limits?: Partial<Config['limits']>;
  secrets?: Partial<Config['secrets']>;
};

function parseJsonc(source: string): unknown {
  if (conflictMarker.test(source)) throw new ConfigError('it has git conflict markers. Resolve them.');
  const errors: ParseError[] = [];
  let data: unknown;
  try {
    data = parse(source, errors, { allowTrailingComma: true, allowEmptyContent: true });
  } catch {
    throw new ConfigError('it is nested too deeply to be read.');
  }
  const [first] = errors;
  if (!first) return data === undefined ? {} : data;
  const lines = source.slice(0, first.offset).split(/\r\n?|\n/);
  const cause = printParseErrorCode(first.error)
    .replace(/\B[A-Z]/g, ' $&')
    .toLowerCase();
  throw new ConfigError(`${cause} at line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}.`);
}

/** Throws `ConfigError`. */
export function parseConfig(source: string): Config {
  const data: unknown = parseJsonc(source);
  const issue = v.safeParse(schema, data, { abortEarly: true }).issues?.[0];
  if (issue) throw new ConfigError(`${pathOf(issue) || 'the file'} ${issue.message}`);
  const written = data as Written;
  return {
    include: written.include ?? [],
    exclude: written.exclude ?? [],
    limits: { ...defaultConfig.limits, ...written.limits },
    compare: written.compare ?? [],
    secrets: { ...defaultConfig.secrets, ...written.secrets },
    allowNative: written.allowNative ?? [],
  };
}

function readConfigText(root: string): string {
  const path = join(root, configFile);
  try {
    const stats = statOf(path);
    if (!stats) return '';
    if (!stats.isFile()) throw new Error('it is not a regular file');
    if (stats.size > largestConfig) throw new Error('it is larger than the limit of 1 MB');
    return decodeJsonFile(readFileSync(path));
  } catch (error) {
    throw new ConfigError(`${messageOf(error)}.`);
  }
}

/** The defaults if there is no file. Throws `ConfigError`. */
export function loadConfig(root: string): Config {
  return parseConfig(readConfigText(root));
}

/** Leaves a path out of the comparisons of a function, or of steps. The file keeps its comments and its layout. */
export function addIgnoredPath(root: string, subject: FunctionId | { steps: string }, path: string): void {
  const { functions, steps }: CompareRule = typeof subject === 'string' ? { functions: subject } : subject;
  const source = readConfigText(root);
  const rules = parseConfig(source).compare;
  const at = rules.findIndex((candidate) => candidate.functions === functions && candidate.steps === steps);
  const ignored = rules[at]?.ignore ?? [];
  if (ignored.includes(path)) return;
  const options = {
    formattingOptions: { insertSpaces: !/^\t/m.test(source), tabSize: 2, insertFinalNewline: true },
  };
  const edits =
    at < 0
      ? modify(source, ['compare', -1], { functions, steps, ignore: [path] }, options)
      : modify(source, ['compare', at, 'ignore', -1], path, options);
  const file = join(root, configFile);
  const stats = statOf(file);
  // The file may be a link to one that several workspaces share.
  replaceFile(stats ? realpathSync(file) : file, applyEdits(source, edits), {
    mode: stats?.mode,
    sync: true,
  });
}
