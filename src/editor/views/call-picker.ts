import * as vscode from 'vscode';
import type { Call, Trace } from '../../model/call';
import { describeCall } from '../../replay/verdicts/describe';
import { Refusal, withoutIcons } from '../messages';
import type { Project } from '../project';
import type { Projects } from '../projects';
import { findCall, functionSubject, traceOf, type CallSubject } from '../subject';
import { verdictIcons } from '../verdicts';
import { groupCalls } from './call-labels';

export interface CallItem extends vscode.QuickPickItem {
  call?: Call;
}

/** A function's history as the rows of a quick pick, under a heading for each run and version. */
export function callItems(
  project: Project,
  trace: Trace,
  keep: (call: Call) => boolean = () => true,
): CallItem[] {
  return groupCalls(trace).flatMap(({ version, when, replaced, calls }) => {
    const rows = calls.filter(keep).map((call): CallItem => {
      const verdict = replaced ? undefined : project.verdicts.ofCall(trace.id, call.id)?.verdict;
      const icon = verdict ? verdictIcons[verdict].icon : replaced ? 'history' : 'circle-small-filled';
      return {
        label: `$(${icon}) ${withoutIcons(describeCall(trace.id, call))}`,
        description: verdict,
        call,
      };
    });
    return rows.length > 0
      ? [{ label: `${version}, ${when}`, kind: vscode.QuickPickItemKind.Separator }, ...rows]
      : [];
  });
}

/** The call that the argument names, or one that the user picks from the function's. */
export async function callSubject(
  projects: Projects,
  argument: unknown,
  placeHolder: string,
): Promise<CallSubject | undefined> {
  const subject = await functionSubject(projects, argument, 'recorded');
  const { project, target: id } = subject;
  const trace = traceOf(subject);
  if (subject.call) {
    const call = findCall(trace, subject.call);
    if (!call) throw new Refusal('That call is no longer in the trace.');
    return { project, id, trace, call };
  }
  const call = (
    await vscode.window.showQuickPick(callItems(project, trace), { placeHolder, matchOnDescription: true })
  )?.call;
  return call && { project, id, trace, call };
}
