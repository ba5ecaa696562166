// Starts the user's program with the replay's preload, and gathers what it does in each step.
import { spawn } from 'node:child_process';
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { asOneLine, messageOf } from '../../common/errors';
import { statOf } from '../../common/files';
import { staysInside } from '../../common/paths';
import type { Config } from '../../model/config';
import { findModule, restoreModuleFolders, restoreOption } from '../../model/launch';
import { answerDescriptor } from '../../model/protocol';
import { isServer, type Scenario, type ScenarioStep } from '../../model/scenario';
import {
  jobVariable,
  type LoadedScript,
  type ScenarioJob,
  type ScenarioMessage,
  type StepResult,
} from '../../model/scenario-messages';
import { saltOf } from '../../store/salt';
import { setDeadline } from '../host/deadline';
import { workerEnvironment, type WorkerOptions } from '../host/worker-process';
import { withSmallResponse } from './compare';
import { findRecordedNode } from './nodes';

export interface RunOptions extends WorkerOptions {
  /** A Ctrl-C in the terminal is meant for a recorded program, and must not look like a crash of this replay. */
  ignoresCtrlC?: boolean;
  config: Config;
  signal?: AbortSignal;
  /** As in `ScenarioJob`. */
  measureAfter?: string[];
}

export interface ScenarioRun {
  /** One for each step. */
  results: Map<string, StepResult>;
  /** The workspace's scripts that ran, if that was measured. */
  scripts: LoadedScript[];
  /** The files that were read from the disk as code. */
  read: Set<string>;
  compiled?: Extract<ScenarioMessage, { type: 'compiled' }>;
  /** Why today's source could not be compiled. */
  uncompiled?: string;
  /** The edited file at which a replay that records calls has ended. */
  edited?: string;
}

export interface ScenarioLaunch {
  node: string;
  /** Node's own options. */
  options: string[];
  program: string;
  cwd: string;
  env: Record<string, string>;
}

/** Compiling a large project is slow and no hang. */
const startMilliseconds = 120_000;
/** How often the program is started again after a request has crashed it or hung. */
const mostRestarts = 4;

/** Writes the job into `scratch`. Throws if the scenario asks for what a replay does not start. */
export function prepareLaunch(
  scenario: Scenario,
  mode: ScenarioJob['mode'],
  scratch: string,
  options: RunOptions,
): ScenarioLaunch {
  const { root, dist, config, measureAfter } = options;
  const { launch } = scenario;
  // A build that is compiled for the replay need not be on the disk.
  const isCompiled = scenario.tsconfig && staysInside(launch.entry) && !statOf(path.join(root, launch.entry));
  const program = isCompiled ? path.join(root, launch.entry) : findModule(launch.entry, root);
  if (!program) throw new Error(`Its entry file ${launch.entry.replace(/^npm:/, '')} is gone.`);
  const own = launch.options.map((option) => restoreOption(option, root));
  const file = path.join(scratch, 'job.json');
  const job: ScenarioJob = { mode, measureAfter, root, scratch, config, salt: saltOf(root), scenario };
  writeFileSync(file, JSON.stringify(job), { mode: 0o600 });
  // Node looks for the packages in its options from the real working folder.
  const inside = launch.cwd.replace(/^<workspace>\//, '');
  const cwd =
    inside !== launch.cwd && staysInside(inside) && statOf(path.join(root, inside))?.isDirectory()
      ? path.join(root, inside)
      : root;
  return {
    node: findRecordedNode(launch.node) ?? options.node ?? process.execPath,
    options: [`--require=${path.join(dist, mode === 'calls' ? 'scenario-calls.js' : 'scenario.js')}`, ...own],
    program,
    cwd,
    env: {
      ...workerEnvironment(launch.locale),
      ...(launch.moduleFolders && { NODE_PATH: restoreModuleFolders(launch.moduleFolders, root) }),
      [jobVariable]: file,
    },
  };
}

export function makeScratch(): string {
  return realpathSync.native(mkdtempSync(path.join(tmpdir(), 'reprise-scenario-')));
}

function failed(step: ScenarioStep, failure: string): StepResult {
  return { id: step.id, behaviour: { exchanges: [] }, blocked: [], failure };
}

function timeFor(scenario: Scenario, step: ScenarioStep, { limits }: Config): number {
  const own = 5 * limits.timeout + 3 * Math.min(step.duration, 60_000);
  // A development server compiles a route at its first request.
  const compiles = step.request
    ? scenario.launch.entry.includes('next/dist/')
    : (isServer(scenario) || !!scenario.tsconfig || !step.check) && !step.unreplayable;
  return compiles ? Math.max(own, startMilliseconds) : own;
}

/** One start of the program. It ends early if a step crashes it or hangs. */
function play(
  scenario: Scenario,
  launch: ScenarioLaunch,
  run: ScenarioRun,
  { config, signal, ignoresCtrlC }: RunOptions,
): Promise<Map<string, StepResult>> {
  return new Promise((resolve, reject) => {
    const { node, options, program, cwd, env } = launch;
    const child = spawn(node, [...options, program], {
      cwd,
      env,
      stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
      windowsHide: true,
      // On Windows the hidden process has a console of its own already.
      detached: ignoresCtrlC && process.platform !== 'win32',
    });
    const results = new Map<string, StepResult>();
    let current = scenario.steps[0]!;
    let blocked: string[] = [];
    const builds: string[] = [];
    let isDone = false;
    let errors = '';
    let hang: string | undefined;
    let callOff = (): void => {};
    const stop = (): void => void child.kill('SIGKILL');

    function watch(step: ScenarioStep): void {
      current = step;
      callOff();
      const milliseconds = timeFor(scenario, step, config);
      callOff = setDeadline(child.pid, milliseconds, () => {
        hang = `It hangs: it did not finish within ${milliseconds} ms (limits.timeout).`;
        stop();
      });
    }

    function receive(message: ScenarioMessage): void {
      if (message.type === 'began') watch(scenario.steps.find(({ id }) => id === message.id) ?? current);
      else if (message.type === 'blocked') blocked.push(message.what);
      else if (message.type === 'read') run.read.add(message.file);
      else if (message.type === 'build') builds.push(message.folder);
      else if (message.type === 'compiled') run.compiled = message;
      else if (message.type === 'edited') run.edited = message.file;
      else if (message.type === 'uncompiled') run.uncompiled = message.reason;
      else if (message.type === 'script')
        run.scripts.push({ ...message.script, id: `${child.pid} ${message.script.id}` });
      else if (message.type === 'done') {
        isDone = true;
        stop();
      } else {
        const { result } = message;
        const coverage =
          result.coverage &&
          Object.fromEntries(Object.entries(result.coverage).map(([id, ran]) => [`${child.pid} ${id}`, ran]));
        results.set(result.id, {
          ...result,
          behaviour: withSmallResponse(result.behaviour),
          blocked: [...result.blocked, ...blocked],
          failure: result.failure && asOneLine(result.failure),
          coverage,
        });
        blocked = [];
      }
    }

    watch(current);
    signal?.addEventListener('abort', stop);
    child.stderr?.on('data', (text: Buffer) => {
      errors = (errors + text.toString()).slice(-4000);
    });
    const lines = createInterface({ input: child.stdio[answerDescriptor] as Readable });
    lines.on('line', (line) => {
      try {
        receive(JSON.parse(line) as ScenarioMessage);
      } catch {
        // A process that is killed leaves half a line.
      }
    });
    child.on('error', (error) => reject(new Error(`Node could not be started as ${node}: ${error.message}`)));
    // A tool's helper may outlive the program and keep its stderr open, so `close` may never come.
    const closed = new Promise((done) => lines.on('close', done));
    child.on('exit', async (code, ending) => {
      await closed;
      callOff();
      signal?.removeEventListener('abort', stop);
      child.stderr?.destroy();
      // A damaged cache may be why the program crashed or hung.
      const doubtful = isDone || signal?.aborted ? [] : builds;
      await Promise.allSettled(doubtful.map((folder) => rm(folder, { recursive: true, maxRetries: 3 })));
      const how = /heap out of memory/.test(errors)
        ? 'out of memory'
        : (/^\w*Error\b.*|bad option.*/m.exec(errors)?.[0] ?? ending ?? `exit code ${code}`);
      if (!results.has(current.id))
        results.set(current.id, failed(current, hang ?? `It crashes the process (${how}).`));
      if (signal?.aborted) reject(signal.reason as Error);
      else resolve(results);
    });
  });
}

/** Plays every step. A request that crashes the program or hangs costs only itself. */
export async function runScenario(
  whole: Scenario,
  mode: Exclude<ScenarioJob['mode'], 'debug'>,
  options: RunOptions,
): Promise<ScenarioRun> {
  const run: ScenarioRun = { results: new Map(), scripts: [], read: new Set() };
  const [main, ...requests] = whole.steps as [ScenarioStep];
  const fatal = new Set<ScenarioStep>();
  let cause = 'The program ended before this request.';
  for (let restarts = 0; restarts <= mostRestarts; restarts++) {
    options.signal?.throwIfAborted();
    const scenario = { ...whole, steps: whole.steps.filter((step) => !fatal.has(step)) };
    const scratch = makeScratch();
    let launch: ScenarioLaunch | undefined;
    try {
      launch = prepareLaunch(scenario, mode, scratch, options);
      for (const [id, result] of await play(scenario, launch, run, options))
        if (!run.results.has(id)) run.results.set(id, result);
    } catch (error) {
      if (launch) throw error;
      run.results.set(main.id, failed(main, messageOf(error)));
    } finally {
      rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });
    }
    const waiting = (requests as ScenarioStep[]).findIndex(({ id }) => !run.results.has(id));
    const last = whole.steps[waiting];
    if (waiting === 0)
      cause =
        `The program does not get as far as this request. ${run.results.get(main.id)?.failure ?? ''}`.trim();
    if (run.edited || !last || last === main || fatal.has(last) || !isServer(whole)) break;
    fatal.add(last);
    cause = 'Earlier requests crashed the program or hung too often for this one to be played.';
  }
  for (const step of whole.steps)
    if (!run.results.has(step.id)) run.results.set(step.id, { ...failed(step, cause), wasSkipped: true });
  return run;
}
