import { randomBytes } from 'node:crypto';
import { realpathSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { namesIn, statOf, replaceFile } from '../common/files';
import { ownerOf, ownerTag } from '../common/owner';
import type { Config } from '../model/config';
import { hasPreload, requireOption } from '../model/node-options';
import { planVariable, type Plan } from '../model/plan';
import { makeLocalFolder } from '../store/folders';
import { saltOf } from '../store/salt';
import { removeSharedTrees } from '../store/syntax-trees';
import { dropStaleCounts } from './counts';

export interface WorkspaceChoice {
  root: string;
  config: Config;
  /** Replaces the config's `include`. */
  include?: string[];
}

export interface Recording {
  run: string;
  planFile: string;
  readonly plan: Plan;
  /** Rewrites the plan file, for processes that start from now on. */
  update(workspaces: WorkspaceChoice[]): Plan;
  /** Removes the plan file, after which a process that starts records nothing. */
  end(): void;
}

/** Sorts by time, and is safe in a file name: `20260314-091502-7c1e40`. */
function newRunId(): string {
  const time = new Date().toISOString().slice(0, 19).replace(/[-:]/g, '').replace('T', '-');
  return `${time}-${randomBytes(3).toString('hex')}`;
}

function planFor(run: string, workspaces: WorkspaceChoice[], link?: string): Plan {
  return {
    run,
    workspaces: workspaces.map(({ root, config, include }) => ({
      root: realpathSync.native(root),
      include: include ?? config.include,
      exclude: config.exclude,
      limits: config.limits,
      secrets: config.secrets,
      salt: saltOf(root),
    })),
    ...(link && { link }),
  };
}

/** A killed recorder's program may still be running and starting children, so its plan gets a day. */
function removeOldPlans(folder: string): void {
  for (const name of namesIn(folder)) {
    const age = Date.now() - (statOf(join(folder, name))?.mtimeMs ?? 0);
    if (age > 24 * 3600_000 && ownerOf(name) !== 'running') rmSync(join(folder, name), { force: true });
  }
}

function newPlanFile(workspaces: WorkspaceChoice[]): string {
  if (!workspaces[0]) throw new Error('A recording needs a workspace folder.');
  const planFile = join(makeLocalFolder(workspaces[0].root, 'plans'), `${ownerTag()}.json`);
  removeOldPlans(dirname(planFile));
  return planFile;
}

/** Writes the plan that agents follow. Throws if it can't; `explainWriteFailure` words the error. */
export function startRecording(options: {
  workspaces: WorkspaceChoice[];
  link?: string;
  planFile?: string;
}): Recording {
  const run = newRunId();
  const planFile = options.planFile ?? newPlanFile(options.workspaces);
  let plan: Plan;

  function update(workspaces: WorkspaceChoice[]): Plan {
    plan = planFor(run, workspaces, options.link);
    // The plan holds the salt, so other users may not read it.
    replaceFile(planFile, JSON.stringify(plan), { mode: 0o600 });
    return plan;
  }

  for (const { root } of options.workspaces) dropStaleCounts(root);
  update(options.workspaces);
  return {
    run,
    planFile,
    get plan() {
      return plan;
    },
    update,
    end() {
      if (statOf(planFile)) rmSync(planFile, { force: true });
      for (const { root } of plan.workspaces) removeSharedTrees(root);
    },
  };
}

/** The variables to add to `env` so that every Node process below it loads the agent. */
export function preloadEnv(
  agentPath: string,
  planFile: string,
  env: Record<string, string | undefined>,
): Record<string, string> {
  const existing = env.NODE_OPTIONS ?? '';
  // Ours goes first, so that what the user's own preloads call is recorded too.
  return {
    NODE_OPTIONS: hasPreload(existing, agentPath)
      ? existing
      : `${requireOption(agentPath)} ${existing}`.trimEnd(),
    [planVariable]: planFile,
  };
}
