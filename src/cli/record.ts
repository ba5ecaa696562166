import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../common/errors';
import type { Config } from '../model/config';
import { preloadEnv, startRecording, type Recording } from '../record/recording';
import { explainNoCalls } from '../record/no-calls';
import { explainWriteFailure } from '../store/folders';
import { readRun } from '../store/runs';
import { collectInBackground } from './background';
import { runCommand, type ChildExit } from './child';
import { Collector } from './collector';
import { summarise } from './record-summary';
import { clearProgress, say, showProgress } from './terminal';
import type { Workspace } from './workspace';

export interface RecordOptions {
  include?: string[];
  exclude?: string[];
  maxCalls?: number;
  verbose?: boolean;
}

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
  const collector = new Collector(workspace, config, ended.signal);
  await collector.start(recording.run);

  const ending = await running;
  if (!ending.started) {
    recording.end();
    return ending;
  }
  const { problems } = collector;
  // The program is gone, so from here on Ctrl-C is meant for Reprise.
  const interrupt = (): void => collector.skipChecks();
  process.once('SIGINT', interrupt);
  try {
    recording.end();
    showProgress('Replaying the new calls on the unchanged code…');
    const finishing = collector.finish();
    if (ending.byKeyboard && !(await endsWithin(finishing, promptWait))) {
      collector.leaveRest();
      await finishing;
      clearProgress();
      collectInBackground(root);
      return ending;
    }
    await finishing;
    clearProgress();
    const run = readRun(root, recording.run);
    if (run || problems.size === 0) {
      const noCallsReasons = await explainNoCalls(root, run, config);
      summarise(run, noCallsReasons, collector.scenarios, options.verbose ?? false);
    }
  } catch (error) {
    problems.add(messageOf(error));
  } finally {
    process.off('SIGINT', interrupt);
  }
  for (const problem of problems) say(problem, 'red');
  return ending;
}
