import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../common/errors';
import { statOf } from '../common/files';
import type { Config } from '../model/config';
import { collect, LeftForLater, noteCodeEarly } from '../record/collect';
import {
  collectScenarios,
  hasStepsWithin,
  quietFor,
  type CollectedScenario,
} from '../record/collect-scenarios';
import { preloadEnv, startRecording, type Recording } from '../record/recording';
import { explainNoCalls } from '../record/no-calls';
import { scenarioJudge } from '../replay/scenario/collecting';
import { explainWriteFailure } from '../store/folders';
import { readRun } from '../store/runs';
import { collectInBackground } from './background';
import { runCommand, type ChildExit } from './child';
import { summarise } from './record-summary';
import { clearProgress, say, showProgress } from './terminal';
import type { Workspace } from './workspace';

export interface RecordOptions {
  include?: string[];
  exclude?: string[];
  maxCalls?: number;
  verbose?: boolean;
}

/** Calls and steps are checked while the program runs, so that little is left when it ends. */
const collectEvery = 500;
/** A server that is in use is left alone for this long, since a check takes a processor from it. */
const longestWait = 10_000;
/** While it loads its packages, a server writes no steps and only seems quiet. */
const startUp = 4000;
/** How long the prompt may be kept waiting after Ctrl-C. */
const promptWait = 1300;

function withOptions(workspace: Workspace, { include, exclude = [], maxCalls }: RecordOptions): Config {
  const { config } = workspace;
  return {
    ...config,
    include: include ? workspace.targets(include) : config.include,
    exclude: [...config.exclude, ...workspace.targets(exclude)],
    limits: { ...config.limits, maxCalls: maxCalls ?? config.limits.maxCalls },
  };
}

async function endsWithin(work: Promise<unknown>, milliseconds: number): Promise<boolean> {
  return Promise.race([work.then(() => true), sleep(milliseconds, false, { ref: false })]);
}

export async function record(
  workspace: Workspace,
  command: string[],
  options: RecordOptions,
): Promise<ChildExit> {
  const { root } = workspace;
  const config = withOptions(workspace, options);
  let recording: Recording;
  try {
    recording = startRecording({ workspaces: [{ root, config }] });
  } catch (error) {
    say(`${explainWriteFailure(error)} The command runs without being recorded.`, 'red');
    return runCommand(command, process.env);
  }

  const env = { ...process.env, ...preloadEnv(join(__dirname, 'agent.js'), recording.planFile, process.env) };
  const ended = new AbortController();
  const running = runCommand(command, env).finally(() => ended.abort());
  const lasts = (time: number): Promise<boolean> => sleep(time, true, ended).catch(() => false);
  const interrupted = new AbortController();
  const scenarios = new Map<string | undefined, CollectedScenario>();
  const store = async (): Promise<string[]> => {
    const { signal } = interrupted;
    const judge = scenarioJudge({ ...workspace.runOptions, config, signal, ignoresCtrlC: true });
    const [calls, steps] = await Promise.all([
      collect(root, config, (batches) => workspace.replayer.check(batches, { config, signal })),
      collectScenarios(root, judge, ended.signal.aborted),
    ]);
    for (const each of steps.collected) scenarios.set(each.scenario.steps[0]?.id, each);
    return [...calls.problems, ...steps.problems];
  };

  // On a busy machine a worker that starts at once would slow a short program down.
  const isLong = await lasts(1000);
  if (isLong && !hasStepsWithin(root, Infinity))
    workspace.replayer.warm(statOf(join(root, 'tsconfig.json')) !== undefined);
  // Before new calls give a renamed function a trace of its own.
  await workspace.followMoves();
  for (let tries = 0; isLong && tries < 10; tries++) {
    if ((await noteCodeEarly(root, recording.run)) || !(await lasts(500))) break;
  }
  const problems = new Set<string>();
  const storeMeanwhile = async (): Promise<void> => {
    const began = Date.now();
    for (let storedAt = began; await lasts(collectEvery);) {
      const mayBeStarting = Date.now() - began < startUp;
      const isBusy = hasStepsWithin(root, mayBeStarting ? Infinity : quietFor);
      if (isBusy && Date.now() - storedAt < longestWait) continue;
      for (const problem of await store()) problems.add(problem);
      storedAt = Date.now();
    }
  };
  const storing = storeMeanwhile();

  const ending = await running;
  if (!ending.started) {
    recording.end();
    return ending;
  }
  // Ctrl-C now skips the replay on the unchanged code. The calls are stored all the same.
  const interrupt = (): void => interrupted.abort();
  process.once('SIGINT', interrupt);
  try {
    recording.end();
    showProgress('Replaying the new calls on the unchanged code…');
    const finishing = storing.then(store);
    if (ending.byKeyboard && !(await endsWithin(finishing, promptWait))) {
      interrupted.abort(new LeftForLater());
      await finishing;
      clearProgress();
      collectInBackground(root);
      return ending;
    }
    for (const problem of await finishing) problems.add(problem);
    clearProgress();
    const run = readRun(root, recording.run);
    if (run || problems.size === 0)
      summarise(
        run,
        await explainNoCalls(root, run, config),
        [...scenarios.values()],
        options.verbose ?? false,
      );
  } catch (error) {
    problems.add(messageOf(error));
  } finally {
    process.off('SIGINT', interrupt);
  }
  for (const problem of problems) say(problem, 'red');
  return ending;
}
