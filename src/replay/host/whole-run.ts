import { zip } from '../../common/lists';
import { addTo } from '../../common/maps';
import type { FunctionId, Run, Thread, Trace } from '../../model/call';
import type { Task } from '../../model/protocol';
import { isFailure, type FunctionReport, type RunReport } from '../../model/report';
import type { TaskResult } from './jobs';

/** Replays each thread of a run in turn, up to the first call that diverges. */
export async function replayThreads(
  run: Run,
  traces: Trace[],
  reportOf: (id: FunctionId, results: TaskResult[]) => FunctionReport,
  perform: (tasks: Task[]) => Promise<TaskResult[]>,
): Promise<RunReport> {
  const calls = new Map(
    traces.flatMap(({ id, calls, history }) =>
      [...history, ...calls].map((call) => [`${id} ${call.id}`, call]),
    ),
  );
  const steps = run.threads.reduce((sum, thread) => sum + thread.steps.length, 0);
  const report: RunReport = { run: run.id, steps, replayed: 0, gaps: [], functions: [] };
  const byFunction = new Map<FunctionId, TaskResult[]>();
  let earlier = 0;

  for (const thread of run.threads) {
    const stored = thread.steps.flatMap((step, at) => {
      const call = calls.get(`${step.function} ${step.call}`);
      return call
        ? [{ at, task: { function: step.function, call, objects: step.objects, files: run.files } }]
        : [];
    });
    report.gaps.push(...gapsOf(thread, earlier));
    const lost = thread.steps.length - stored.length;
    if (lost > 0) report.gaps.push(`${lost} of the run's calls are no longer stored, and were left out.`);

    const results = report.divergence ? [] : await perform(stored.map(({ task }) => task));
    for (const [{ at, task }, result] of zip(stored, results)) {
      addTo(byFunction, task.function, result);
      if (isFailure(result.report)) {
        report.divergence ??= { step: earlier + at + 1, function: task.function, call: result.report };
      }
    }
    report.replayed += results.length;
    earlier += thread.steps.length;
  }
  report.functions = [...byFunction].map(([id, results]) => reportOf(id, results));
  return report;
}

function gapsOf({ gaps, steps }: Thread, earlier: number): string[] {
  return Object.entries(gaps).map(([id, order]) => {
    const step = earlier + steps.filter((each) => each.order < order).length;
    return `The quota of ${id} left a gap: after step ${step}, the run may lack calls of it.`;
  });
}
