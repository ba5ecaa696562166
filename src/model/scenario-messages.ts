// What the processes that record and replay a scenario say to each other.
import type { Config } from './config';
import type { Exchange, Launch, Scenario, ScenarioStep, SecretShape, StepBehaviour } from './scenario';

/** A line of the spool in which a recorded process puts its steps. */
export type StepRecord =
  /** Written again whenever more is known. */
  | { type: 'launch'; run: string; salt: string; launch: Launch; executable: string }
  | { type: 'source'; file: string; hash: string }
  /** The program is not probed, so its calls are to be taken from a replay. `exclude` is that of the recording. */
  | { type: 'unprobed'; exclude: string[] }
  | { type: 'secrets'; shapes: Record<string, SecretShape> }
  /** Replaces an earlier line for the same step. Steps are numbered in the order that they began. */
  | { type: 'step'; number: number; step: ScenarioStep }
  /**
   * The set-up of a connection, or what was asked outside any request after the first one.
   * A later record with the same `number` has more of the answer.
   */
  | { type: 'spare'; number?: number; exchange: Exchange; isSetUp: boolean }
  | { type: 'end' };

/** The environment variable that holds the path of a job's JSON file. */
export const jobVariable = 'REPRISE_SCENARIO';

/** Under a debugger, the global with this `Symbol.for` key is true from the last request on. */
export const lastRequestMark = 'reprise.lastRequest';

export interface ScenarioJob {
  /**
   * A check also measures what each step runs, and `calls` records them with probes. Under a debugger, nothing is
   * reported and nothing times out.
   */
  mode: 'replay' | 'check' | 'calls' | 'debug';
  /** In a replay after an edit: the ids of the steps after which it measures which code has run. */
  measureAfter?: string[];
  root: string;
  /** An empty folder for the files of the replay. */
  scratch: string;
  config: Config;
  salt: string;
  /** Without the requests that are not to be played. */
  scenario: Scenario;
}

export interface ReplayedExchange extends Exchange {
  /**
   * Absent if the recording has this very question in this step. `repeat` is a read that was asked once more, `other`
   * got the answer to another question, and `none` got no answer.
   */
  match?: 'repeat' | 'other' | 'none';
}

/** What today's code did in one step. */
export interface StepResult {
  id: string;
  behaviour: Omit<StepBehaviour, 'exchanges'> & { exchanges: ReplayedExchange[] };
  /** Phrases that complete "It tries to …". */
  blocked: string[];
  /** A sentence on why it came to no end. */
  failure?: string;
  /** The program never got to it. */
  wasSkipped?: boolean;
  /** The shapes of the placeholders that this replay made. */
  secrets?: Record<string, SecretShape>;
  /**
   * By script, a list for each function that ran. In a check: where it begins and ends, and where the blocks begin
   * that did not run. In a replay: the start, end and count of itself and of each block.
   */
  coverage?: Record<string, number[][]>;
}

export interface LoadedScript {
  id: string;
  path: string;
  text: string;
  sourceMapUrl?: string;
}

export type ScenarioMessage =
  | { type: 'began'; id: string }
  | { type: 'result'; result: StepResult }
  /** From a worker thread, which knows nothing of steps. */
  | { type: 'blocked'; what: string }
  /** A file of the workspace that the program loaded or read as code. */
  | { type: 'read'; file: string }
  /** A real folder that the program builds in. It is removed if the process crashes or hangs. */
  | { type: 'build'; folder: string }
  /** Today's source was compiled in place of a build. Paths are absolute. */
  | { type: 'compiled'; config: string; sources: string[]; outputs: string[] }
  /** Today's source could not be compiled, as this sentence says. The program does not start. */
  | { type: 'uncompiled'; reason: string }
  /** In mode `calls`: this file is not as it was recorded, so the replay ends before it runs. */
  | { type: 'edited'; file: string }
  | { type: 'script'; script: LoadedScript }
  | { type: 'done' };
