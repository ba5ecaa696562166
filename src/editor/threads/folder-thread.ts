import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { createBirpc, type BirpcReturn } from 'birpc';
import type { Call, FunctionId } from '../../model/call';
import type { FunctionReport } from '../../model/report';
import type { ScenarioReport } from '../../model/scenario-report';
import type { Replayer, ReplayOptions } from '../../replay/host/replayer';
import type { Host, JobRequest, ReportFacts, Services } from './folder-services';
import type { StepSummary } from './stored-scenarios';

type OnReport = (report: FunctionReport, facts: ReportFacts) => void;

/** The extension host's end of one folder's thread, which starts when it is first needed. See folder-services.ts. */
export class FolderThread {
  private connected?: BirpcReturn<Services, Host>;
  private readonly listeners = new Map<number, OnReport | undefined>();
  private jobs = 0;

  constructor(
    private readonly folders: { root: string; dist: string },
    private readonly findNode: Host['findNode'],
    private readonly isNodeChosen: Host['isNodeChosen'],
  ) {}

  get thread(): BirpcReturn<Services, Host> {
    this.connected ??= this.connect();
    return this.connected;
  }

  replay: Replayer['replay'] = (traces, options) =>
    this.asJob(options, (request) => this.thread.replay(request, traces));

  replayRun: Replayer['replayRun'] = (run, traces, options) =>
    this.asJob(options, (request) => this.thread.replayRun(request, run, traces));

  tryCall: Replayer['tryCall'] = (id, call, args, options) =>
    this.asJob(options, (request) => this.thread.tryCall(request, id, call, args));

  /** False if a trace was found damaged. */
  replayStored(ids: FunctionId[], options: ReplayOptions, onReport: OnReport): Promise<boolean> {
    return this.asJob(options, (request) => this.thread.replayStored(request, ids), onReport);
  }

  review(
    functions: FunctionReport[],
    scenarios: ScenarioReport[],
    options: ReplayOptions,
  ): ReturnType<Services['review']> {
    return this.asJob(options, (request) => this.thread.review(request, functions, scenarios));
  }

  debugLaunch(id: FunctionId, call: Call, options: ReplayOptions): ReturnType<Services['debugLaunch']> {
    return this.asJob(options, (request) => this.thread.debugLaunch(request, id, call));
  }

  /** Nothing if the scenario is gone. */
  replayScenario(id: string, options: ReplayOptions): ReturnType<Services['replayScenario']> {
    return this.asJob(options, (request) => this.thread.replayScenario(request, id));
  }

  /** How many were accepted. */
  async acceptSteps(report: ScenarioReport, steps: string[], options: ReplayOptions): Promise<number> {
    return (await this.asJob(options, (request) => this.thread.acceptSteps(request, report, steps))) ?? 0;
  }

  debugStep(
    step: StepSummary,
    functions: FunctionId[],
    options: ReplayOptions,
  ): ReturnType<Services['debugStep']> {
    return this.asJob(options, (request) =>
      this.thread.debugStep(request, step.scenario, step.id, functions),
    );
  }

  /** The next replay starts another. */
  async stopWorker(): Promise<void> {
    await this.connected?.stopWorker().catch(() => {});
  }

  async close(): Promise<void> {
    const { connected } = this;
    await this.stopWorker();
    this.connected = undefined;
    await connected?.leave().catch(() => {});
  }

  private async asJob<Result>(
    { config, overlays, signal }: ReplayOptions,
    send: (request: JobRequest) => Promise<Result>,
    onReport?: OnReport,
  ): Promise<Result> {
    signal?.throwIfAborted();
    const job = ++this.jobs;
    const cancel = (): void => void this.connected?.cancel(job).catch(() => {});
    signal?.addEventListener('abort', cancel);
    this.listeners.set(job, onReport);
    try {
      const result = await send({ job, config, overlays });
      signal?.throwIfAborted();
      return result;
    } finally {
      signal?.removeEventListener('abort', cancel);
      this.listeners.delete(job);
    }
  }

  private connect(): BirpcReturn<Services, Host> {
    const worker = new Worker(join(this.folders.dist, 'folder-services.js'), {
      execArgv: [],
      workerData: this.folders,
    });
    const host: Host = {
      findNode: this.findNode,
      isNodeChosen: this.isNodeChosen,
      onReport: (job, report, facts) => this.listeners.get(job)?.(report, facts),
    };
    const thread = createBirpc<Services, Host>(host, {
      post: (message: unknown) => worker.postMessage(message),
      on: (listener) => void worker.on('message', listener),
      timeout: -1,
    });
    let failure = new Error('The thread that reads the traces has ended. Try again.');
    worker.on('error', (error) => {
      failure = error;
    });
    worker.on('exit', () => {
      if (this.connected === thread) this.connected = undefined;
      thread.$close(failure);
    });
    worker.unref();
    return thread;
  }
}
