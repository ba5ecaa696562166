import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { Queue } from '../../common/queue';
import type { Batch, Call, FunctionId, Run, Trace } from '../../model/call';
import type { Config } from '../../model/config';
import type { Watch } from '../../model/edits';
import { packJob, type Session, type Task } from '../../model/protocol';
import type { CallReport, FunctionReport, RunReport } from '../../model/report';
import { makeLocalFolder } from '../../store/folders';
import { readRun } from '../../store/runs';
import { saltOf } from '../../store/salt';
import type { Reshaped } from '../../values/compare';
import { checkBatches } from './check-batches';
import { Workers, type TaskResult } from './jobs';
import { replayThreads } from './whole-run';
import { workerEnvironment, type WorkerOptions } from './worker-process';

export interface ReplayOptions {
  config: Config;
  signal?: AbortSignal;
  /** Text to use in place of what is on disk, by workspace-relative file. */
  overlays?: Record<string, string>;
  /** Each call's report names those of these places that it ran. */
  watch?: Watch;
  onReport?(report: FunctionReport): void;
}

/** Replays calls in a worker process. The worker stays warm, and each request loads the workspace's code anew. */
export class Replayer {
  private readonly workers: Workers;
  private readonly queue = new Queue();
  private sessions = 0;

  constructor(private readonly options: WorkerOptions) {
    this.workers = new Workers(options);
  }

  replay(traces: Pick<Trace, 'id' | 'calls'>[], options: ReplayOptions): Promise<FunctionReport[]> {
    return this.enqueue(options, async (session) => {
      const reports: FunctionReport[] = [];
      const filesOf = this.runFiles();
      // One list for all functions, since a trip to the worker costs as much as ten small calls.
      const tasks = traces.flatMap(({ id, calls }) =>
        calls.map((call) => ({ function: id, call, files: filesOf(call) })),
      );
      let reported = 0;
      const reportFinished = (results: TaskResult[]): void => {
        for (let trace = traces[reports.length]; trace; trace = traces[reports.length]) {
          const end = reported + trace.calls.length;
          if (end > results.length) return;
          const report = functionReport(trace.id, results.slice(reported, end));
          reported = end;
          reports.push(report);
          options.onReport?.(report);
        }
      };
      reportFinished(await this.workers.perform('replay', session, tasks, options.signal, reportFinished));
      return reports;
    });
  }

  /** See `checkBatches`. */
  check(batches: Batch[], options: ReplayOptions): Promise<Batch[]> {
    return this.enqueue(options, (session) =>
      checkBatches(batches, session, (tasks) =>
        this.workers.perform('check', session, tasks, options.signal),
      ),
    );
  }

  /** Replays a run's outermost calls in order, on the objects that the earlier ones made. */
  replayRun(run: Run, traces: Trace[], options: ReplayOptions): Promise<RunReport> {
    return this.enqueue(options, (session) =>
      replayThreads(run, traces, functionReport, (tasks) => {
        return this.workers.perform(
          'run',
          { ...session, id: ++this.sessions, careful: true },
          tasks,
          options.signal,
        );
      }),
    );
  }

  /** Replays calls that need not be stored ones. With `reshaped`, they go in order and share their objects. */
  replayTasks(tasks: Task[], options: ReplayOptions, reshaped?: Reshaped): Promise<CallReport[]> {
    return this.enqueue(options, async (session) => {
      const mode = reshaped ? 'rebuild' : 'replay';
      const results = await this.workers.perform(mode, { ...session, reshaped }, tasks, options.signal);
      return results.map(({ report }) => report);
    });
  }

  /** `argsSource` is JavaScript for an array. In it, `recorded` names the call's own arguments. */
  tryCall(id: FunctionId, call: Call, argsSource: string, options: ReplayOptions): Promise<CallReport> {
    return this.enqueue(options, async (session) => {
      const [result] = await this.workers.perform(
        'replay',
        session,
        [{ function: id, call, argsSource }],
        options.signal,
      );
      return result!.report;
    });
  }

  /** How to start a process that replays one call and, under a debugger, stops at the top of the function. */
  debugLaunch(
    id: FunctionId,
    call: Call,
    options: ReplayOptions,
  ): { program: string; args: string[]; env: Record<string, string> } {
    const file = path.join(makeLocalFolder(this.options.root, 'plans'), 'debug.job');
    const job = packJob('debug', this.session(options), [{ function: id, call }]);
    writeFileSync(file, JSON.stringify(job), { mode: 0o600 });
    const { LC_ALL } = workerEnvironment(call.ambient.locale);
    return { program: path.join(this.options.dist, 'worker.js'), args: [file], env: { LC_ALL: LC_ALL! } };
  }

  /** Starts the worker ahead of its first job and, unless told not to, has it load the TypeScript compiler. */
  warm(compiler = true): void {
    const worker = this.workers.for(Intl.DateTimeFormat().resolvedOptions().locale);
    if (compiler) worker.send({ type: 'warm' });
  }

  dispose(): void {
    this.workers.dispose();
  }

  private session({ config, overlays = {}, watch = {} }: ReplayOptions): Session {
    const { root } = this.options;
    return {
      id: ++this.sessions,
      root,
      config,
      salt: saltOf(root),
      overlays,
      watch,
      skip: [],
      careful: false,
      touched: {},
      sampled: {},
    };
  }

  private enqueue<Result>(
    options: ReplayOptions,
    work: (session: Session) => Promise<Result>,
  ): Promise<Result> {
    return this.queue.add(() => {
      options.signal?.throwIfAborted();
      return work(this.session(options));
    });
  }

  /** For a call that was never checked, its run's log may still show that the code is unchanged. */
  private runFiles(): (call: Call) => Task['files'] {
    const runs = new Map<string, Task['files']>();
    return ({ check, run }) => {
      if (!check && !runs.has(run)) runs.set(run, readRun(this.options.root, run)?.files);
      return check ? undefined : runs.get(run);
    };
  }
}

function functionReport(id: FunctionId, results: TaskResult[]): FunctionReport {
  const loads = [...new Set(results.map(({ loaded }) => loaded))];
  const version = loads.find((loaded) => loaded?.version)?.version;
  const files = [...new Set(loads.flatMap((loaded) => loaded?.files ?? []))];
  return { id, ...(version && { version }), calls: results.map(({ report }) => report), files };
}
