import { stepTitle } from '../model/scenario';
import { storeUnchecked } from '../record/collect';
import { stepsFor } from '../replay/scenario/select';
import { describeCall } from '../replay/verdicts/describe';
import { listRuns, readRun } from '../store/runs';
import { readScenarios } from '../store/scenarios';
import { listStepSpools } from '../store/step-spools';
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

  const traces = await listTraces(root, targets);
  const found = readScenarios(root);
  const { functions } = traces;
  const damaged = [...traces.damaged, ...found.damaged];
  const scenarios = found.scenarios.flatMap((scenario) => {
    const own = stepsFor(scenario, targets);
    const steps = own.map((step) => ({
      id: step.id,
      title: stepTitle(scenario, step),
      status: step.response?.status,
    }));
    const requests = own.filter(({ request }) => request).length;
    return steps.length > 0
      ? { id: scenario.id, steps: steps.length, requests, recorded: options.calls ? steps : undefined }
      : [];
  });
  if (listStepSpools(root).length > 0)
    say('A recording has steps that are not stored yet. `reprise replay` stores them.');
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
    printJson({ functions: entries, scenarios, damaged });
  } else if (functions.length + scenarios.length > 0) {
    const { bold, dim } = colorsFor(process.stdout);
    const width = functions.reduce((widest, { id }) => Math.min(60, Math.max(widest, id.length)), 0);
    const total = functions.reduce((sum, { calls }) => sum + calls, 0);
    print([
      ...scenarios.flatMap(({ id, requests, recorded = [] }) => [
        `${plain(id).padEnd(width)}  scenario${requests > 0 ? ` with ${countOf(requests, 'request')}` : ''}`,
        ...recorded.map(
          (step) => `  ${dim(plain(step.id))}  ${plain(step.title)}${step.status ? ` → ${step.status}` : ''}`,
        ),
      ]),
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
