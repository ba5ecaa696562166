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
  /** Keys the hashes that replace secrets. It stays on this machine. */
  salt: string;
}
