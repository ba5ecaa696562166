// The entry of dist/folder-services.js: one thread for each workspace folder, which reads its traces and scenarios, stores
// new ones and runs their replays. In the extension host itself, that much JSON would hold up every other extension.
import { parentPort, workerData } from 'node:worker_threads';
import { createBirpc } from 'birpc';
import type { Call, FunctionId, Run, Trace } from '../../model/call';
import type { Config } from '../../model/config';
import type { Watch } from '../../model/edits';
import type { FunctionReport } from '../../model/report';
import type { StepBehaviour } from '../../model/scenario';
import type { ScenarioReport } from '../../model/scenario-report';
import { collect } from '../../record/collect';
import { collectScenarios } from '../../record/collect-scenarios';
import { explainNoCalls } from '../../record/no-calls';
import { Replayer, type ReplayOptions } from '../../replay/host/replayer';
import { followMoves } from '../../replay/moves';
import { Outlines } from '../../replay/outlines';
import { scenarioJudge } from '../../replay/scenario/collecting';
import { acceptSteps, debugLaunch, replayScenario } from '../../replay/scenario/replayer';
import { findEdits } from '../../replay/edits/edits';
import type { RunOptions } from '../../replay/scenario/run';
import { stepsFor } from '../../replay/scenario/select';
import { readRun } from '../../store/runs';
import { forgetSteps, mergeScenarios, updateScenario } from '../../store/scenarios';
import { listTraces, readTraces } from '../../store/store';
import { firstStatementOf } from './first-statement';
import { describeCollected } from './kept-scenario';
import { needsReview, reviewReports } from './review-service';
import { StoredScenarios, type StampedScenario } from './stored-scenarios';

/** What the thread may ask of the extension host. */
export interface Host {
  findNode(): Promise<string>;
  /** Whether the user has chosen that Node. */
  isNodeChosen(): boolean;
  onReport(job: number, report: FunctionReport, facts: ReportFacts): void;
}

export interface ReportFacts {
  /** The function's own code differs from what its calls were recorded on. */
  edited: boolean;
  /** Its verdicts should not be shown before the review. */
  isHeld: boolean;
}

/** `job` is the number by which a replay is cancelled. */
export type JobRequest = Pick<ReplayOptions, 'config' | 'overlays'> & { job: number };

/** Functions whose traces are in memory at a time. */
const batchSize = 25;

const { root, dist } = workerData as { root: string; dist: string };
const jobs = new Map<number, AbortController>();
const stored = new StoredScenarios(root);
const leaving = new AbortController();
let foundNode: Promise<string> | undefined;
let started: Promise<Replayer> | undefined;

function findNode(): Promise<string> {
  foundNode ??= host.findNode().catch((error: unknown) => {
    foundNode = undefined;
    throw error;
  });
  return foundNode;
}

function replayer(): Promise<Replayer> {
  started ??= findNode().then(
    async (node) => new Replayer({ root, dist, node, prefersRecordedNode: !(await host.isNodeChosen()) }),
  );
  return started;
}

/** A scenario runs the files on disk, so unsaved edits are not watched. */
async function watchOnDisk(config: Config): Promise<Watch> {
  return (await findEdits(root, config, new Outlines(root))).watch;
}

/** Nothing if the scenario is gone. */
function withScenario<Result>(
  request: JobRequest,
  id: string,
  work: (found: StampedScenario, options: RunOptions) => Promise<Result>,
): Promise<Result | undefined> {
  return asJob(request, async ({ config, signal }) => {
    const options = { root, dist, node: await findNode(), config, signal };
    const found = stored.find(id);
    return found && work(found, options);
  });
}

async function asJob<Result>(
  { job, ...options }: JobRequest,
  work: (options: ReplayOptions) => Promise<Result>,
): Promise<Result> {
  const abort = new AbortController();
  jobs.set(job, abort);
  try {
    return await work({ ...options, signal: abort.signal });
  } finally {
    jobs.delete(job);
  }
}

function withReplayer<Result>(
  request: JobRequest,
  work: (replayer: Replayer, options: ReplayOptions) => Promise<Result>,
): Promise<Result> {
  return asJob(request, async (options) => work(await replayer(), options));
}

const scenarioServices = {
  listScenarios: () => stored.list(),
  stepText: (id: string, step: string, behaviour?: StepBehaviour) => stored.textOf(id, step, behaviour),
  matchingSteps: (text: string) => stored.matching(text),
  /** Without steps, the whole scenario. */
  forgetSteps: (id: string, steps?: string[]) =>
    steps ? forgetSteps(root, id, steps) : updateScenario(root, id, () => undefined),
  async mergeScenarios() {
    const { merged, damaged } = await mergeScenarios(root);
    return { merged: merged.length, damaged };
  },
  async collectScenarios(config: Config, isEager: boolean) {
    const judge = scenarioJudge({ root, dist, node: await findNode(), config, signal: leaving.signal });
    const { collected, problems } = await collectScenarios(root, judge, isEager);
    return { kept: collected.map(describeCollected), problems };
  },
  replayScenario: (request: JobRequest, id: string) =>
    withScenario(request, id, async ({ scenario, stamp }, options) => ({
      report: await replayScenario(scenario, {
        ...options,
        watch: await watchOnDisk(options.config),
      }),
      stamp,
    })),
  acceptSteps: (request: JobRequest, report: ScenarioReport, steps: string[]) =>
    withScenario(request, report.id, ({ scenario }, options) =>
      acceptSteps(scenario, report, options, steps),
    ),
  /** How to start a step under a debugger, and the tops of some functions. */
  debugStep: (request: JobRequest, id: string, step: string, functions: FunctionId[]) =>
    withScenario(request, id, async ({ scenario }, options) => {
      const outlines = new Outlines(root);
      const places = functions.flatMap((each) => firstStatementOf(outlines, each) ?? []);
      return { launch: debugLaunch(scenario, step, options), places, dist };
    }),
};

const services = {
  ...scenarioServices,
  list: () => listTraces(root),
  followMoves: (config: Config) => followMoves(root, config),
  collect: (config: Config) =>
    collect(root, config, async (batches) => (await replayer()).check(batches, { config })),

  /** The counts of a run that has ended, and why some chosen functions got no calls. */
  async runSummary(id: string, scope: Pick<Config, 'include' | 'exclude'>) {
    const run = readRun(root, id);
    const sum = (counts: Record<string, number>): number => Object.values(counts).reduce((a, b) => a + b, 0);
    const count = run && { seen: sum(run.seen), kept: sum(run.added), skipped: run.skipped };
    return { count, silent: await explainNoCalls(root, run, scope) };
  },

  /** Reports each function through `Host.onReport`. False if a trace was found damaged. */
  replayStored: (request: JobRequest, ids: FunctionId[]) =>
    withReplayer(request, async (replayer, options) => {
      let isWhole = true;
      const edits = await findEdits(root, options.config, new Outlines(root, options.overlays));
      for (let from = 0; from < ids.length; from += batchSize) {
        const { traces, damaged } = await readTraces(root, ids.slice(from, from + batchSize));
        isWhole &&= damaged.length === 0;
        const versions = new Map(traces.map(({ id, calls }) => [id, calls.at(-1)?.version]));
        const onReport = (report: FunctionReport): void =>
          void host.onReport.asEvent(request.job, report, {
            edited: versions.get(report.id) !== report.version,
            isHeld: needsReview(report, edits),
          });
        const withCalls = traces.filter(({ calls }) => calls.length > 0);
        await replayer.replay(withCalls, { ...options, watch: edits.watch, onReport });
      }
      return isWhole;
    }),
  review: (request: JobRequest, functions: FunctionReport[], scenarios: ScenarioReport[]) =>
    withReplayer(request, (replayer, options) =>
      reviewReports(root, functions, scenarios, {
        replayer,
        options,
        async replayOtherScenarios(ids) {
          const { config, signal } = options;
          const reports: ScenarioReport[] = [];
          let watch: Watch | undefined;
          for (const { id } of stored.list().summaries) {
            const scenario = stored.find(id)?.scenario;
            if (!scenario || scenarios.some((each) => each.id === id) || stepsFor(scenario, ids).length === 0)
              continue;
            watch ??= await watchOnDisk(config);
            reports.push(
              await replayScenario(
                scenario,
                { root, dist, node: await findNode(), config, signal, watch },
                ids,
              ),
            );
          }
          return reports;
        },
      }),
    ),
  replay: (request: JobRequest, traces: Pick<Trace, 'id' | 'calls'>[]) =>
    withReplayer(request, (replayer, options) => replayer.replay(traces, options)),
  replayRun: (request: JobRequest, run: Run, traces: Trace[]) =>
    withReplayer(request, (replayer, options) => replayer.replayRun(run, traces, options)),
  tryCall: (request: JobRequest, id: FunctionId, call: Call, args: string) =>
    withReplayer(request, (replayer, options) => replayer.tryCall(id, call, args, options)),
  debugLaunch: (request: JobRequest, id: FunctionId, call: Call) =>
    withReplayer(request, async (replayer, options) => replayer.debugLaunch(id, call, options)),
  cancel: (job: number) => jobs.get(job)?.abort(),

  async warm() {
    if (!started) (await replayer()).warm();
  },
  /** The next replay starts another. */
  async stopWorker() {
    const stopping = started;
    started = undefined;
    foundNode = undefined;
    (await stopping?.catch(() => undefined))?.dispose();
  },
  /** The thread ends when it has finished what it is writing. */
  leave() {
    for (const job of jobs.values()) job.abort();
    // With an AbortError, a scenario would be stored unchecked. This way its spool waits for the next window.
    leaving.abort(new Error('The window was closed.'));
    setImmediate(() => parentPort?.close());
  },
};

export type Services = typeof services;

const host = createBirpc<Host, Services>(services, {
  post: (message: unknown) => parentPort?.postMessage(message),
  on: (listener) => void parentPort?.on('message', listener),
  timeout: -1,
});
