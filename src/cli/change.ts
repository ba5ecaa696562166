// The commands that change traces: accept, forget and merge.
import { isAcceptable, isFailure } from '../model/report';
import type { ScenarioReport } from '../model/scenario-report';
import { acceptSteps } from '../replay/scenario/replayer';
import { namesScenario } from '../replay/scenario/select';
import { acceptChanges } from '../replay/verdicts/accept';
import { mergeTraces } from '../store/conflicts';
import { recordedCodeFile } from '../store/folders';
import { mergeRecordedCode } from '../store/recorded-code';
import {
  forgetDamagedScenarios,
  forgetSteps,
  mergeScenarios,
  readScenarios,
  updateScenario,
} from '../store/scenarios';
import { forgetCalls, forgetDamagedTraces, forgetTraces, listTraces, readTraces } from '../store/store';
import { countOf } from '../values/print-text';
import { replayTargets } from './replay-targets';
import { plain, print, say, UsageError } from './terminal';
import { nothingRecorded, type Workspace } from './workspace';

function assertKnown(wanted: string[], known: { id: string }[]): void {
  const unknown = wanted.filter((id) => !known.some((call) => call.id === id));
  if (unknown.length > 0)
    throw new UsageError(`There is no call ${unknown.join(', ')}. \`reprise list --calls\` shows the ids.`);
}

async function acceptScenarios(
  workspace: Workspace,
  reports: ScenarioReport[],
  ids: string[] | undefined,
): Promise<{ accepted: number; refused: number }> {
  const counts = { accepted: 0, refused: 0 };
  for (const scenario of readScenarios(workspace.root).scenarios) {
    const report = reports.find(({ id }) => id === scenario.id);
    if (!report) continue;
    const count = await acceptSteps(scenario, report, workspace.runOptions, ids);
    if (count > 0) print([`${plain(report.id)}  ${countOf(count, 'step')} accepted`]);
    const left = report.steps.filter(
      (step) => isFailure(step) && !step.isAcceptable && (ids?.includes(step.id) ?? true),
    );
    if (left[0])
      say(
        `${report.id}: ${countOf(left.length, 'step')} gave no result to accept. ${left[0].reason}`,
        'yellow',
      );
    counts.accepted += count;
    counts.refused += left.length;
  }
  return counts;
}

export async function accept(
  workspace: Workspace,
  given: string[],
  { call: callIds }: { call?: string[] },
): Promise<number> {
  await workspace.collectLeftovers();
  const { results, stored, unmatched } = await replayTargets(workspace, workspace.targets(given));
  for (const { message } of results.damaged) say(message, 'red');
  if (stored === 0 || unmatched.length > 0)
    throw new UsageError(await nothingRecorded(workspace.root, unmatched));
  assertKnown(callIds ?? [], [...results.functions.flatMap(({ calls }) => calls), ...results.steps]);
  const steps = await acceptScenarios(workspace, results.scenarios, callIds);
  let total = 0;
  let { refused } = steps;
  for (const report of results.functions) {
    const count = await acceptChanges(workspace.root, workspace.config, report, callIds);
    if (count > 0) print([`${plain(report.id)}  ${countOf(count, 'call')} accepted`]);
    total += count;
    const left = report.calls.filter(
      (call) => isFailure(call) && !isAcceptable(call) && (callIds?.includes(call.id) ?? true),
    );
    refused += left.length;
    if (!left[0]) continue;
    const remedy = left[0].verdict === 'missing' ? ' `reprise forget` drops its trace.' : '';
    say(
      `${report.id}: ${countOf(left.length, 'call')} gave no result to accept. ${left[0].reason}${remedy}`,
      'yellow',
    );
  }
  if (total > 0) print([`Accepted ${countOf(total, 'call')}. The old baselines are in history.`]);
  else if (refused + steps.accepted === 0) print(['Nothing changed, so there is nothing to accept.']);
  if (refused > 0) return 1;
  return results.damaged.length > 0 ? 2 : 0;
}

export async function forget(
  workspace: Workspace,
  given: string[],
  options: { all?: boolean; call?: string[] },
): Promise<number> {
  const { root } = workspace;
  const targets = workspace.targets(given);
  if (targets.length === 0 && !options.all && !options.call) {
    throw new UsageError('Name a file, a folder or a function id to forget, or pass --all for everything.');
  }
  // Otherwise a leftover spool would bring the calls back.
  await workspace.collectLeftovers();
  const callIds = options.call;
  const found = readScenarios(root);
  if (callIds) {
    const { traces } = await readTraces(root, targets);
    assertKnown(callIds, [
      ...traces.flatMap(({ calls, history }) => [...calls, ...history]),
      ...found.scenarios.flatMap(({ steps }) => steps),
    ]);
    for (const { id, steps } of found.scenarios) {
      const count = steps.filter((step) => callIds.includes(step.id)).length;
      if (count === 0) continue;
      await forgetSteps(root, id, callIds);
      print([`Forgot ${countOf(count, 'step')} of ${plain(id)}`]);
    }
    for (const { id, calls, history } of traces) {
      const count = [...calls, ...history].filter((call) => callIds.includes(call.id)).length;
      if (count === 0) continue;
      await forgetCalls(root, id, callIds);
      print([`Forgot ${countOf(count, 'call')} of ${plain(id)}`]);
    }
    return 0;
  }
  const { damaged: unreadable } = await listTraces(root, targets);
  const ids = await forgetTraces(root, targets);
  const scenarios = found.scenarios.filter(
    (scenario) => targets.length === 0 || targets.some((target) => namesScenario(scenario, target)),
  );
  for (const { id } of scenarios) await updateScenario(root, id, () => undefined);
  ids.push(...scenarios.map(({ id }) => `the scenario ${id}`));
  const unread = [
    ...(await forgetDamagedTraces(root, targets)),
    ...(await forgetDamagedScenarios(root, targets)),
  ];
  ids.push(...unread.map((file) => `the damaged file ${file}`));
  print(ids.map((id) => `Forgot ${plain(id)}`));
  const damaged = [...unreadable, ...(targets.length === 0 ? found.damaged : [])].filter(
    ({ file }) => !unread.includes(file),
  );
  for (const { message } of damaged) say(message, 'red');
  if (ids.length + damaged.length === 0) throw new UsageError(await nothingRecorded(workspace.root, targets));
  return damaged.length > 0 ? 2 : 0;
}

export async function merge(workspace: Workspace): Promise<number> {
  const traces = await mergeTraces(workspace.root);
  const scenarios = await mergeScenarios(workspace.root);
  const isCodeMerged = await mergeRecordedCode(workspace.root);
  if (isCodeMerged) print([`Merged ${recordedCodeFile}`]);
  const { merged } = traces;
  const damaged = [...traces.damaged, ...scenarios.damaged];
  print(scenarios.merged.map(({ id, steps }) => `Merged ${plain(id)}: ${countOf(steps.length, 'step')}`));
  print(
    merged.map(
      ({ id, calls, history }) => `Merged ${plain(id)}: ${countOf(calls, 'call')}, ${history} in history`,
    ),
  );
  if (isCodeMerged || merged.length + scenarios.merged.length > 0)
    print(['Run `git add .reprise` to mark the conflicts as resolved.']);
  else if (damaged.length === 0) print(['No trace has a conflict.']);
  for (const { message } of damaged) say(message, 'red');
  return damaged.length > 0 ? 2 : 0;
}
