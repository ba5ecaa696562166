import * as vscode from 'vscode';
import type { FunctionId } from '../../model/call';
import type { FunctionReport } from '../../model/report';
import { addIgnoredPath, configFile } from '../../store/config-file';
import { forgetCalls, forgetTraces } from '../../store/store';
import { countOf } from '../../values/print-text';
import { mention, notify, Refusal, withoutIcons } from '../messages';
import type { Project } from '../project';
import { functionSubject, givenSubject, scheme, type Subject } from '../subject';
import { nameOf } from '../views/documents';
import { damageOf } from '../views/lenses';
import type { Commands, Parts } from './parts';

/** Commands that change what is stored, or how it is compared. */
export function baselineCommands({ projects, replays }: Parts): Commands {
  /** A menu acts on all the selected rows, a lens or the palette on one thing. */
  async function subjectsOf(argument: unknown, more: unknown): Promise<Subject[]> {
    const rows = Array.isArray(more) ? more.flatMap((row) => givenSubject(projects, row) ?? []) : [];
    return rows.length > 0 ? rows : [await functionSubject(projects, argument, 'recorded')];
  }

  async function freshReports(project: Project, ids: FunctionId[]): Promise<FunctionReport[]> {
    const owed = ids.filter((id) => !project.verdicts.of(id) || project.verdicts.isStale(id));
    if (owed.length > 0 && !(await replays.replay(project, owed)))
      throw new Refusal('The replay was cancelled.');
    return ids.flatMap((id) => project.verdicts.of(id) ?? []);
  }

  async function accept(subjects: Subject[]): Promise<void> {
    const { acceptChanges } = await import('../../replay/verdicts/accept');
    let count = 0;
    for (const project of new Set(subjects.map((subject) => subject.project))) {
      const own = subjects.filter((subject) => subject.project === project);
      const ids = [...new Set(own.flatMap(({ target }) => project.idsOf(target)))];
      // A baseline has to belong to code that exists on disk.
      const files = new Set(ids.flatMap((id) => project.verdicts.of(id)?.files ?? []));
      const unsaved = Object.keys(project.replayOptions().overlays ?? {}).find(
        (file) => files.has(file) || project.idsIn(file).some((id) => ids.includes(id)),
      );
      if (unsaved) throw new Refusal(`Save ${unsaved} first: a baseline has to come from saved code.`);
      const seen = new Map(ids.map((id) => [id, project.verdicts.of(id)]));
      const accepted: FunctionId[] = [];
      for (const report of await freshReports(project, ids)) {
        const named = own.filter(({ target }) => project.idsOf(target).includes(report.id));
        const callIds = named.every(({ call }) => call) ? named.flatMap(({ call }) => call ?? []) : undefined;
        if (callIds && !isAsSeen(report, seen.get(report.id), callIds)) {
          throw new Refusal('The code has changed since that result. Look at the new one, then accept it.');
        }
        const added = await acceptChanges(project.root, project.config(), report, callIds);
        if (added > 0) accepted.push(report.id);
        count += added;
      }
      await project.reload();
      if (accepted.length > 0) await replays.replay(project, accepted);
    }
    if (count === 0) throw new Refusal('There is no changed result to accept.');
    await closeCalls(subjects);
    mention(`Accepted ${countOf(count, 'call')}. The old results stay in the history.`);
  }

  async function merge(project: Project): Promise<void> {
    const { mergeTraces } = await import('../../store/conflicts');
    const { merged, damaged } = await mergeTraces(project.root);
    await project.reload();
    if (damaged[0]) notify('warn', damaged[0].message);
    mention(`Merged ${countOf(merged.length, 'trace')}.`);
  }

  return {
    accept: async (argument, more) => accept(await subjectsOf(argument, more)),
    async acceptAll() {
      const everything = projects.all.map((project) => ({ project, target: '' }));
      let changed = 0;
      for (const project of projects.all) {
        const reports = await freshReports(project, project.idsOf(''));
        changed += reports
          .flatMap(({ calls }) => calls)
          .filter(({ verdict }) => verdict === 'changed').length;
      }
      if (changed === 0) throw new Refusal('There is no changed result to accept.');
      if (
        await confirm(
          `Accept ${countOf(changed, 'changed call')} as the new baseline?`,
          'The old results stay in the history.',
          'Accept',
        )
      )
        await accept(everything);
    },

    async ignoreField(argument) {
      const { project, target: id, call } = await functionSubject(projects, argument, 'recorded');
      const [report] = await freshReports(project, [id]);
      const differences =
        report?.calls.filter((each) => !call || each.id === call).flatMap((each) => each.differences) ?? [];
      // The same field of every item is what the user means nearly always.
      const byPath = new Map(
        differences.map((each) => [each.path.replace(/(?<!^args)\[\d+\]/g, '[*]'), each]),
      );
      if (byPath.size === 0) throw new Refusal('No field differs, so there is none to ignore.');
      const items = [...byPath].map(([path, { recorded, replayed }]) => ({
        label: withoutIcons(path),
        description: withoutIcons(`${recorded} → ${replayed}`),
        path,
      }));
      const chosen = await vscode.window.showQuickPick(items, {
        placeHolder: `The field to ignore in every call of ${nameOf(id)}`,
      });
      if (!chosen) return;
      if (configFile in (project.replayOptions().overlays ?? {}))
        throw new Refusal(`Save ${configFile} first.`);
      // A new rule makes every verdict stale.
      const judged = project.idsOf('').filter((each) => project.verdicts.of(each));
      addIgnoredPath(project.root, id, chosen.path);
      await replays.replay(project, [...new Set([id, ...judged])]);
      mention(`${configFile} now ignores ${chosen.path} in ${nameOf(id)}.`);
    },

    async forget(argument, more) {
      const subjects = await subjectsOf(argument, more);
      const whole = subjects
        .filter(({ call }) => !call)
        .flatMap(({ project, target }) => project.idsOf(target));
      const single = subjects.filter(({ call }) => call).length;
      const all =
        whole.length > 0 &&
        `all calls of ${whole.length === 1 && whole[0] ? nameOf(whole[0]) : countOf(whole.length, 'function')}`;
      const what = [all, single > 0 && countOf(single, 'recorded call')].filter(Boolean).join(' and ');
      if (!what || !(await confirm(`Delete ${what}?`, 'Only version control can bring them back.', 'Delete')))
        return;
      for (const { project, target, call } of subjects) {
        if (call) await forgetCalls(project.root, target, [call]);
        else await forgetTraces(project.root, project.idsOf(target));
      }
      await closeCalls(subjects);
      for (const project of new Set(subjects.map((subject) => subject.project))) await project.reload();
    },

    showDamage(argument) {
      const subject = givenSubject(projects, argument);
      if (!subject) return;
      const { project, target } = subject;
      const message = damageOf(project, target);
      const damage = project.damaged.find((each) => each.file === target || each.message === message);
      if (!damage) return;
      notify('error', damage.message, {
        ...(damage.message.includes('reprise merge') && { Merge: () => merge(project) }),
        'Open File': () => vscode.window.showTextDocument(project.uriOf(damage.file)),
      });
    },
    async mergeTraces() {
      for (const project of projects.all) await merge(project);
    },
  };
}

function isAsSeen(now: FunctionReport, seen: FunctionReport | undefined, callIds: string[]): boolean {
  const differences = (report?: FunctionReport): string =>
    JSON.stringify(report?.calls.filter(({ id }) => callIds.includes(id)).map((call) => call.differences));
  return differences(now) === differences(seen);
}

async function confirm(question: string, detail: string, action: string): Promise<boolean> {
  return (await vscode.window.showWarningMessage(question, { modal: true, detail }, action)) === action;
}

/** Closes the editors of calls that have just been replaced or deleted. */
async function closeCalls(subjects: Subject[]): Promise<void> {
  const tabs = vscode.window.tabGroups.all
    .flatMap((group) => group.tabs)
    .filter(({ input }) => {
      const uri =
        input instanceof vscode.TabInputTextDiff
          ? input.modified
          : input instanceof vscode.TabInputText
            ? input.uri
            : undefined;
      if (uri?.scheme !== scheme) return false;
      const { target, call } = JSON.parse(uri.query) as { target: string; call?: string };
      return (
        call !== undefined &&
        subjects.some((subject) => subject.target === target && (subject.call ?? call) === call)
      );
    });
  await vscode.window.tabGroups.close(tabs, true);
}
