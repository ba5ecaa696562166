import type { FunctionId } from './call';
import type { Limits, SecretRules } from './config';

/** The environment variable that holds the path of a plan's JSON file. */
export const planVariable = 'REPRISE_PLAN';

/** What the agent is asked to record. A plan file that is gone means: record nothing. */
export interface Plan {
  run: string;
  /** One per workspace folder. */
  workspaces: WorkspacePlan[];
  /** Path of the socket or pipe on which the editor listens. Absent on the command line. */
  link?: string;
}

export interface WorkspacePlan {
  /** Real, absolute path. */
  root: string;
  /** Globs, files, folders or function ids. Empty means every source file but tests and config files. */
  include: string[];
  exclude: string[];
  limits: Limits;
  secrets: SecretRules;
  /** The key of the hashes that replace secrets. It stays on this machine. */
  salt: string;
}

/** What is stored of one version of a function. */
export interface StoredCalls {
  version: string;
  calls: number;
  /** How many of them another recorded call made. */
  innerCalls: number;
  /** Several calls are stored, and none of them can be replayed. */
  isUnreplayable: boolean;
  /** The run whose calls have left it no branch to reach. */
  coveredIn?: string;
  /** `stampOf` its trace when it was counted. */
  stamp?: string;
}

/** What the collector has stored since the code last changed. */
export interface StoredCounts {
  /** The run in which these counts began, because it was the first or met edited code. */
  since: string;
  /** As `Run.files`. */
  files: Record<string, string>;
  functions: Record<FunctionId, StoredCalls>;
}
