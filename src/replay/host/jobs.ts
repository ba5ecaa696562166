// Sees a list of tasks through, whatever the replayed code does to the worker: a hang or a crash costs one task.
import type { Call, FunctionId } from '../../model/call';
import {
  packJob,
  quickCall,
  type Answer,
  type InnerCall,
  type Job,
  type Loaded,
  type Session,
  type Task,
} from '../../model/protocol';
import type { CallReport } from '../../model/report';
import { findRecordedNode } from '../scenario/nodes';
import { failureReport, plainReport } from '../verdicts/verdicts';
import { WorkerProcess, type Interruption, type WorkerOptions } from './worker-process';

export interface TaskResult {
  report: CallReport;
  /** The call after a check. */
  call?: Call;
  inner?: InnerCall[];
  isCovered?: boolean;
  loaded?: Loaded;
}

/** Compiling a large project for the first time, or loading its packages, is slow and no hang. */
const loadMilliseconds = 120_000;
const statementFactor = 3;
const mostSkipped = 6;
/** Few enough that building a message never holds up the editor. */
const tasksPerJob = 200;

export class Workers {
  private readonly running = new Map<string, WorkerProcess>();
  /** The executable of each recorded version of Node that was found. */
  private readonly nodes = new Map<string, string>();

  constructor(private readonly options: WorkerOptions) {}

  for(locale: string, recordedNode?: string): WorkerProcess {
    const node = this.nodeFor(recordedNode);
    const key = `${locale} ${node}`;
    let worker = this.running.get(key);
    if (!worker?.isAlive) worker = new WorkerProcess({ ...this.options, node }, locale);
    this.running.set(key, worker);
    return worker;
  }

  private nodeFor(version: string | undefined): string | undefined {
    if (!version || !this.options.prefersRecordedNode) return this.options.node;
    const node = this.nodes.get(version) ?? findRecordedNode(version);
    if (node) this.nodes.set(version, node);
    return node ?? this.options.node;
  }

  dispose(): void {
    for (const worker of this.running.values()) worker.kill();
    this.running.clear();
  }

  /** One result per task. A run ends early, at the first task that diverges. */
  async perform(
    mode: Job['mode'],
    session: Session,
    tasks: Task[],
    signal?: AbortSignal,
    onProgress?: (results: TaskResult[]) => void,
  ): Promise<TaskResult[]> {
    const results: TaskResult[] = [];
    const hangs = new Map<FunctionId | undefined, number>();
    const add = (result: TaskResult): void => {
      results.push(result);
      onProgress?.(results);
    };
    while (results.length < tasks.length) {
      signal?.throwIfAborted();
      const { locale, node } = tasks[results.length]!.call.ambient;
      const worker = this.for(locale, node);
      const fitsWorker = ({ call }: Task): boolean =>
        call.ambient.locale === locale && call.ambient.node === node;
      let loaded: Loaded | undefined;
      let statement: string | undefined;
      let restarts = false;
      let sent = results.length;
      let jobs = 0;
      const nextJob = (): Job | undefined => {
        const some = tasks.slice(sent, mode === 'run' ? undefined : sent + tasksPerJob);
        const next = mode === 'run' ? some : leading(some, fitsWorker);
        if (next.length === 0) return undefined;
        sent += next.length;
        jobs++;
        return packJob(mode, session, next);
      };
      const listen = (answer?: Answer): number | undefined => {
        if (answer?.type === 'result')
          add({
            report: answer.report,
            call: answer.call,
            inner: answer.inner,
            isCovered: answer.isCovered,
            loaded,
          });
        if (answer?.type === 'loading' || answer?.type === 'loaded') {
          loaded = answer.type === 'loaded' ? answer.loaded : undefined;
        }
        statement = answer?.type === 'statement' ? answer.statement : undefined;
        restarts = answer?.type === 'restart';
        if (answer?.type === 'done') {
          jobs--;
          loaded = undefined;
        }
        // The next job is on its way while the worker is still at this one.
        const ahead = answer?.type === 'result' && jobs === 1 && nextJob();
        if (ahead) worker.send(ahead);
        if (restarts || jobs === 0) return undefined;
        const { timeout } = session.config.limits;
        if (statement) return timeout * statementFactor;
        if (!loaded) return loadMilliseconds;
        const task = tasks[results.length];
        const duration = Math.min(task?.call.duration ?? 0, 30_000);
        // Results are waiting in the worker, so this is only a suspicion, which a careful second try settles.
        if (!session.careful) return Math.round(timeout / 4 + 3 * Math.max(duration, quickCall));
        // Once a function has hung twice, its other calls most likely hang too, and need less patience.
        const patience = (hangs.get(task?.function) ?? 0) > 1 ? timeout / 8 : timeout;
        return Math.round(patience + 3 * duration);
      };
      const interruption = await worker.run(nextJob()!, listen, signal);
      if (restarts) {
        worker.kill();
        if (mode === 'run') results.length = 0;
      } else if (interruption && statement && session.skip.length < mostSkipped) {
        session.skip.push(statement);
        if (mode === 'run') results.length = 0;
      } else if (interruption && loaded && !session.careful) {
        session.careful = true;
      } else if (interruption && results.length < tasks.length) {
        const task = tasks[results.length]!;
        if (interruption.kind === 'hung') hangs.set(task.function, (hangs.get(task.function) ?? 0) + 1);
        const lost = loaded
          ? [task]
          : leading(tasks.slice(results.length), (each) => each.function === task.function);
        for (const { call } of lost) add(resultOf(call, mode, interruption, loaded));
        if (mode === 'run') break;
      } else if (mode === 'run') break;
    }
    return results;
  }
}

function leading(tasks: Task[], test: (task: Task) => boolean): Task[] {
  const end = tasks.findIndex((task) => !test(task));
  return end < 0 ? tasks : tasks.slice(0, end);
}

function resultOf(
  call: Call,
  mode: Job['mode'],
  interruption: Interruption,
  loaded: Loaded | undefined,
): TaskResult {
  const subject = loaded ? 'It' : 'Loading its file';
  const reason =
    interruption.kind === 'hung'
      ? `${subject} hangs: it did not finish within ${interruption.milliseconds} ms (limits.timeout).`
      : `${subject} crashes the process (${interruption.how}).`;
  if (mode !== 'check') return { report: failureReport(call, reason, loaded?.unchanged ?? false), loaded };
  const check = loaded?.unchanged ? { code: loaded.code, unreplayable: reason } : undefined;
  return {
    report: plainReport(call, 'unreplayable', reason),
    call: { ...call, ...(check && { check }) },
    loaded,
  };
}
