import type { SecretRules } from '../values/secrets/secrets';
import { defaultValueLimits, type ValueLimits } from '../values/value';

export type { SecretRules };

/** `reprise.config.json` with every default filled in. */
export interface Config {
  /** Globs or function ids. Empty means every source file but tests and config files. */
  include: string[];
  exclude: string[];
  limits: Limits;
  compare: CompareRule[];
  secrets: SecretRules;
  /** Native modules that replay may call: package names, built-ins such as `node:sqlite`, or paths of addons. */
  allowNative: string[];
}

export interface Limits extends ValueLimits {
  /** Distinct calls kept per function. */
  maxCalls: number;
  /** Effects of one call. */
  effects: number;
  /** Bytes of one call, encoded. */
  callBytes: number;
  /** Bytes of one trace file. */
  traceBytes: number;
  /** Replaced calls kept per function. */
  history: number;
  /** Requests kept per scenario. 0 turns scenarios off. */
  steps: number;
  /** Milliseconds that a replayed call may take, on top of an allowance for its recorded duration. */
  timeout: number;
}

export interface CompareRule {
  /** A glob over function ids, a file or a folder. Absent means every function. */
  functions?: string;
  /** The title of a step or the id of a scenario, with `*` for any part: `GET /api/articles*`. */
  steps?: string;
  /** Paths such as `result.items[*].id`; `*` is one step and `**` any number. */
  ignore?: string[];
  /** Paths of arrays whose order does not matter. */
  unordered?: string[];
  /** Numbers this close count as equal. */
  tolerance?: number;
}

export const defaultConfig: Config = {
  include: [],
  exclude: [],
  limits: {
    ...defaultValueLimits,
    maxCalls: 50,
    effects: 1000,
    callBytes: 8_000_000,
    traceBytes: 64_000_000,
    history: 200,
    steps: 200,
    timeout: 2000,
  },
  compare: [],
  secrets: { enabled: true, names: [], patterns: [], allow: [] },
  allowNative: [],
};

/**
 * The most that one function of a server keeps. The server's steps check the rest, and its calls differ in every
 * recording.
 */
export const serverSample = { calls: 5, bytes: 16_000 };
