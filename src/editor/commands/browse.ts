import * as vscode from 'vscode';
import { yieldToEventLoop } from '../../common/pace';
import type { Call, FunctionId } from '../../model/call';
import { splitId } from '../../model/id';
import { isFailure } from '../../model/report';
import { describeCall } from '../../replay/verdicts/describe';
import { aroundCalls, causesIn } from '../causes';
import { functionsToShow } from '../debug/debug-step';
import { mention, Refusal, withoutIcons } from '../messages';
import type { Project } from '../project';
import {
  findCall,
  functionSubject,
  givenSubject,
  recordedSubject,
  refTo,
  stepsOf,
  traceOf,
  type Subject,
} from '../subject';
import type { StepSummary } from '../threads/stored-scenarios';
import { verdictNames } from '../verdicts';
import { callItems, callSubject, type CallItem } from '../views/call-picker';
import { functionNameOf } from '../views/documents';
import type { Commands, Parts } from './parts';
import { showSource } from './steps';

/** The changed calls and steps, in the order of the History view. */
function changesIn(project: Project): Subject[] {
  const callsOf = (id: FunctionId): Subject[] =>
    (project.verdicts.of(id)?.calls ?? [])
      .filter(isFailure)
      .map((call) => ({ project, target: id, call: call.id }));
  const played = (steps: StepSummary[]): Subject[] =>
    steps.map(({ scenario, id }) => ({ project, target: scenario, scenario, step: id }));
  return causesIn(project).flatMap(({ id, consequences, steps }) => [
    ...played(aroundCalls(steps).first),
    ...callsOf(id),
    ...played(aroundCalls(steps).last),
    ...consequences.flatMap((report) => callsOf(report.id)),
  ]);
}

/** Commands that look at calls and move between them. */
export function browseCommands({ projects, documents, history }: Parts): Commands {
  async function goTo(project: Project, id: FunctionId, call: Call): Promise<void> {
    await documents.showCall({ project, id, call });
    await history.reveal(project, id, call.id);
  }

  async function stepThroughChanges(argument: unknown, by: 1 | -1): Promise<void> {
    const at = givenSubject(projects, argument);
    const changes = projects.all.flatMap(changesIn);
    const index = changes.findIndex(
      ({ project, target, call, step }) =>
        project === at?.project && target === at.target && call === at.call && step === at.step,
    );
    const next = changes.at(index < 0 ? 0 : (index + by) % changes.length);
    if (!next) return mention('No call or step has changed.');
    const { project, target: id } = next;
    const [step] = stepsOf(next);
    const call = next.call ? findCall(project.trace(id), next.call) : undefined;
    if (step) await documents.showStep(project, step);
    else if (call) await documents.showCall({ project, id, call });
    mention(`Change ${changes.indexOf(next) + 1} of ${changes.length}`);
  }

  return {
    async openCall(argument) {
      const subject = await callSubject(projects, argument, 'The call to open');
      if (subject) await documents.showCall(subject, { preserveFocus: argument !== undefined });
    },
    nextChange: (argument) => stepThroughChanges(argument, 1),
    previousChange: (argument) => stepThroughChanges(argument, -1),

    async compare(argument) {
      const subject = await functionSubject(projects, argument, 'recorded');
      const { project, target: id } = subject;
      const trace = traceOf(subject);
      const title = `History of ${functionNameOf(id)}`;
      const versions: CallItem = { label: '$(table) All versions side by side' };
      const first = subject.call
        ? { call: findCall(trace, subject.call) }
        : await vscode.window.showQuickPick([versions, ...callItems(project, trace)], {
            title,
            placeHolder: 'The first call to compare',
            matchOnDescription: true,
          });
      if (first === versions)
        return vscode.commands.executeCommand('reprise.compareVersions', refTo(project, id));
      const left = first?.call;
      if (!left) return;
      const others = callItems(project, trace, (call) => call !== left);
      if (others.length === 0) return documents.showCall({ project, id, call: left });
      const placeHolder = `Compare ${describeCall(id, left)} with`;
      const right = (
        await vscode.window.showQuickPick(others, { title, placeHolder, matchOnDescription: true })
      )?.call;
      if (right)
        await documents.showPair({ project, id, trace, call: left }, { project, id, trace, call: right });
    },

    async compareSelected(_argument, more) {
      const rows = (Array.isArray(more) ? more : history.selection).filter(
        (row) => givenSubject(projects, row)?.call,
      );
      if (rows.length !== 2) throw new Refusal('Select two calls in the History view first.');
      const [left, right] = await Promise.all(rows.map((row) => callSubject(projects, row, '')));
      if (left && right) await documents.showPair(left, right);
    },

    async goToSource(argument) {
      const subject = await recordedSubject(projects, argument);
      const { project, target, scenario } = subject;
      if (!scenario) return showSource(project, target);
      const [step] = subject.step ? stepsOf(subject) : [];
      const [place] = step ? functionsToShow(project, step) : [];
      const cause = step && project.scenarios.reportOn(step)?.cause;
      await showSource(project, cause ?? place ?? project.scenarios.get(scenario)?.entry ?? target);
    },

    async goToCaller(argument) {
      const subject = await callSubject(projects, argument, 'The call whose caller to open');
      if (!subject) return;
      const { caller, run } = subject.call;
      if (!caller) throw new Refusal('No recorded function made this call.');
      const trace = subject.project.trace(caller.function);
      const alike = [...(trace?.calls ?? []), ...(trace?.history ?? [])].filter(
        (call) => call.inputsKey === caller.key,
      );
      const call = alike.find((each) => each.run === run) ?? alike[0];
      if (!call)
        throw new Refusal(`${functionNameOf(caller.function)} made this call, in a call that was not kept.`);
      await goTo(subject.project, caller.function, call);
    },

    async goToCallees(argument) {
      const subject = await callSubject(projects, argument, 'The call whose callees to list');
      if (!subject) return;
      const { project } = subject;
      const made: { label: string; description: string; id: FunctionId; call: Call }[] = [];
      for (const id of project.functions.keys()) {
        for (const call of project.trace(id)?.calls ?? []) {
          if (call.caller?.function !== subject.id || call.caller.key !== subject.call.inputsKey) continue;
          made.push({
            label: withoutIcons(describeCall(id, call)),
            description: withoutIcons(splitId(id).file),
            id,
            call,
          });
        }
        await yieldToEventLoop();
      }
      if (made.length === 0)
        throw new Refusal(
          'No stored call was made by this one. A call that repeats is stored under its first caller only.',
        );
      made.sort((a, b) => a.call.order - b.call.order);
      const chosen = await vscode.window.showQuickPick(made, {
        placeHolder: `Calls made by ${describeCall(subject.id, subject.call)}`,
      });
      if (chosen) await goTo(project, chosen.id, chosen.call);
    },

    async filterByText() {
      const text = await vscode.window.showInputBox({
        title: 'Filter Calls',
        prompt: 'Any text, or a field and its value, such as country=DE or result.total=41.5.',
        value: history.filter.text,
      });
      if (text !== undefined) history.setFilter({ ...history.filter, text: text.trim() });
    },
    async filterByVerdict() {
      const items = verdictNames.map((label) => ({ label, picked: history.filter.verdicts.includes(label) }));
      const chosen = await vscode.window.showQuickPick(items, {
        title: 'Filter Calls by Verdict',
        canPickMany: true,
      });
      if (chosen) history.setFilter({ ...history.filter, verdicts: chosen.map(({ label }) => label) });
    },
    clearFilter: () => history.setFilter({ text: '', verdicts: [] }),
  };
}
