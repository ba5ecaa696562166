import * as vscode from 'vscode';
import { breathe } from '../../common/pace';
import type { Call, FunctionId } from '../../model/call';
import { splitId } from '../../model/id';
import { isFailure } from '../../model/report';
import { describeCall } from '../../replay/verdicts/describe';
import { mention, Refusal, withoutIcons } from '../messages';
import { findFunction, headOf } from '../outlines';
import type { Project } from '../project';
import { findCall, functionSubject, givenSubject, refTo, traceOf } from '../subject';
import { verdictNames } from '../verdicts';
import { callItems, callSubject, type CallItem } from '../views/call-picker';
import { nameOf } from '../views/documents';
import type { Commands, Parts } from './parts';

/** Commands that look at calls and move between them. */
export function browseCommands({ projects, documents, history }: Parts): Commands {
  async function goTo(project: Project, id: FunctionId, call: Call): Promise<void> {
    await documents.showCall({ project, id, call });
    await history.reveal(project, id, call.id);
  }

  async function stepThroughChanges(argument: unknown, by: 1 | -1): Promise<void> {
    const at = givenSubject(projects, argument);
    const changes = projects.all.flatMap((project) =>
      project.verdicts
        .causes()
        .flatMap(({ report, consequences }) => [report, ...consequences])
        .flatMap(({ id, calls }) => calls.filter(isFailure).map((call) => ({ project, id, call: call.id }))),
    );
    const index = changes.findIndex(
      ({ project, id, call }) => project === at?.project && id === at.target && call === at.call,
    );
    const next = changes.at(index < 0 ? 0 : (index + by) % changes.length);
    const call = next && findCall(next.project.trace(next.id), next.call);
    if (!next || !call) return mention('No call has changed.');
    await documents.showCall({ ...next, call });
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
      const title = `History of ${nameOf(id)}`;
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
      const { project, target } = await functionSubject(projects, argument, 'recorded');
      const found = await findFunction(project, target);
      if (!found)
        throw new Refusal(`${splitId(target).file} no longer has a function named ${nameOf(target)}.`);
      const { start } = headOf(found.document, found.fn);
      await vscode.window.showTextDocument(found.document, { selection: new vscode.Range(start, start) });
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
      if (!call) throw new Refusal(`${nameOf(caller.function)} made this call, in a call that was not kept.`);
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
        await breathe();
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
