import { storeUnchecked } from '../record/collect';
import { describeCall } from '../replay/verdicts/describe';
import { listRuns, readRun } from '../store/runs';
import { listTraces, readTrace } from '../store/store';
import { countOf } from '../values/print-text';
import { colorsFor, plain, print, printJson, say } from './terminal';
import { nothingRecorded, type Workspace } from './workspace';

export interface ListOptions {
  json?: boolean;
  calls?: boolean;
  runs?: boolean;
}

function printRuns(root: string, json: boolean): number {
  const runs = listRuns(root).map(({ id, started }) => {
    const steps = readRun(root, id)?.threads.reduce((sum, thread) => sum + thread.steps.length, 0) ?? 0;
    return { id, started, steps };
  });
  if (json) printJson({ runs });
  else if (runs.length === 0) say('No run is logged here. Run logs stay on the machine that recorded them.');
  else
    print(
      runs.map(({ id, started, steps }) => plain(`${id}  ${started}  ${countOf(steps, 'outermost call')}`)),
    );
  return 0;
}

export async function list(workspace: Workspace, given: string[], options: ListOptions): Promise<number> {
  const { root } = workspace;
  const targets = workspace.targets(given);
  for (const problem of await storeUnchecked(root, workspace.config)) say(problem, 'yellow');
  if (options.runs) return printRuns(root, options.json ?? false);

  const { functions, damaged } = await listTraces(root, targets);
  const callsOf = (id: string): { id: string; call: string }[] | undefined =>
    options.calls
      ? readTrace(root, id)?.calls.map((call) => ({ id: call.id, call: describeCall(id, call) }))
      : undefined;
  if (options.json) {
    const entries = functions.map(({ id, calls, history, versions }) => ({
      id,
      calls,
      history,
      versions,
      recorded: callsOf(id),
    }));
    printJson({ functions: entries, damaged });
  } else if (functions.length > 0) {
    const { bold, dim } = colorsFor(process.stdout);
    const width = functions.reduce((widest, { id }) => Math.min(60, Math.max(widest, id.length)), 0);
    const total = functions.reduce((sum, { calls }) => sum + calls, 0);
    print([
      ...functions.flatMap(({ id, calls, history }) => [
        `${plain(id).padEnd(width)}  ${countOf(calls, 'call')}${history > 0 ? dim(`, ${history} in history`) : ''}`,
        ...(callsOf(id) ?? []).map((each) => `  ${dim(plain(each.id))}  ${plain(each.call)}`),
      ]),
      bold(`${countOf(total, 'call')} of ${countOf(functions.length, 'function')}`),
    ]);
  } else if (damaged.length === 0) say(await nothingRecorded(workspace.root, targets));
  for (const { message } of damaged) say(message, 'red');
  return damaged.length > 0 ? 2 : 0;
}
