import * as vscode from 'vscode';
import { edgeGroups } from '../../edges/edge';
import type { FunctionId } from '../../model/call';
import { isAcceptable, type Difference, type FunctionReport } from '../../model/report';
import type { StepReport } from '../../model/scenario-report';
import { addIgnoredPath, configFile } from '../../store/config-file';
import { forgetCalls, forgetTraces } from '../../store/store';
import { countOf, escapeControls } from '../../values/print-text';
import { mention, notify, Refusal, withoutIcons } from '../messages';
import type { Project } from '../project';
import { givenSubject, recordedSubject, scheme, type Ref, type Subject } from '../subject';
import { functionNameOf } from '../views/documents';
import { damageOf } from '../views/lenses';
import type { Commands, Parts } from './parts';
import {
  acceptChosenSteps,
  changedStepsOf,
  deleteSteps,
  refreshSteps,
  ruleTitleOf,
  takesScenario,
} from './step-baseline';

/** Commands that change what is stored, or how it is compared. */
export function baselineCommands({ projects, replays, stepReplays }: Parts): Commands {
  /** A menu acts on all the selected rows, a lens or the palette on one thing. */
  async function subjectsOf(argument: unknown, more: unknown): Promise<Subject[]> {
    const rows = Array.isArray(more) ? more.flatMap((row) => givenSubject(projects, row) ?? []) : [];
    return rows.length > 0 ? rows : [await recordedSubject(projects, argument)];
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
    let stepCount = 0;
    const refused: StepReport[] = [];
    for (const project of new Set(subjects.map((subject) => subject.project))) {
      const all = subjects.filter((subject) => subject.project === project);
      const own = all.filter(({ scenario }) => !scenario);
      const ids = [...new Set(own.flatMap(({ target }) => project.idsOf(target)))];
      // A baseline has to belong to code that exists on disk.
      const files = new Set(ids.flatMap((id) => project.verdicts.of(id)?.files ?? []));
      const unsaved = Object.keys(project.replayOptions().overlays ?? {}).find(
        (file) => files.has(file) || project.idsIn(file).some((id) => ids.includes(id)),
      );
      if (unsaved) throw new Refusal(`Save ${unsaved} first: a baseline has to come from saved code.`);
      const seen = new Map(ids.map((id) => [id, project.verdicts.of(id)]));
      const accepted: FunctionId[] = [];
      const [reports] = await Promise.all([
        freshReports(project, ids),
        refreshSteps(stepReplays, project, all),
      ]);
      const steps = [...new Set(all.flatMap(changedStepsOf))];
      for (const report of reports) {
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
      const result = await acceptChosenSteps(stepReplays, project, steps);
      stepCount += result.accepted;
      refused.push(...result.refused);
    }
    const [first] = refused;
    const refusal =
      first && `${countOf(refused.length, 'step')} gave no result to accept. ${first.title}: ${first.reason}`;
    if (count + stepCount === 0) throw new Refusal(refusal ?? 'There is no changed result to accept.');
    await closeCalls(subjects);
    mention(
      `Accepted ${countBoth(count, stepCount)}.${count > 0 ? ' The old calls stay in the history.' : ''}`,
    );
    if (refusal) notify('info', refusal);
  }

  async function merge(project: Project): Promise<void> {
    const { mergeTraces } = await import('../../store/conflicts');
    const { merged, damaged } = await mergeTraces(project.root);
    const scenarios = await project.folderThread.thread.mergeScenarios();
    await project.reload();
    const [damage] = [...damaged, ...scenarios.damaged];
    if (damage) notify('warn', damage.message);
    mention(`Merged ${countOf(merged.length, 'trace')} and ${countOf(scenarios.merged, 'scenario')}.`);
  }

  return {
    accept: async (argument, more) => accept(await subjectsOf(argument, more)),
    async acceptAll() {
      const everything = projects.all.map((project) => ({ project, target: '' }));
      let changed = 0;
      let steps = 0;
      for (const project of projects.all) {
        const reports = await freshReports(project, project.idsOf(''));
        await refreshSteps(stepReplays, project, [{ project, target: '' }]);
        steps += project.scenarios.changed().length;
        changed += reports.flatMap(({ calls }) => calls).filter(isAcceptable).length;
      }
      if (changed + steps === 0) throw new Refusal('There is no changed result to accept.');
      if (
        await confirm(
          `Accept ${countBoth(changed, steps, 'changed ')} as the new baseline?`,
          'Old calls stay in the history, and old steps only in version control.',
          'Accept',
        )
      )
        await accept(everything);
    },

    async ignoreField(argument) {
      const subject = await recordedSubject(projects, argument);
      const { project, target: id, call } = subject;
      const [report] =
        !subject.scenario && project.functions.has(id) ? await freshReports(project, [id]) : [];
      const calls = report?.calls.filter((each) => !call || each.id === call) ?? [];
      const fields = calls.flatMap(({ differences }) => fieldsOf(differences, id));
      const isOfCalls = fields.length > 0;
      if (!isOfCalls) await refreshSteps(stepReplays, project, [subject]);
      for (const step of isOfCalls ? [] : changedStepsOf(subject)) {
        const differences = project.scenarios.reportOn(step)?.differences ?? [];
        fields.push(
          ...fieldsOf(
            differences.filter(({ path }) => path !== 'outcome'),
            { steps: ruleTitleOf(step) },
          ),
        );
      }
      const items = [...new Map(fields.map((each) => [`${each.label} ${each.detail}`, each])).values()];
      if (items.length === 0) throw new Refusal('No field differs, so there is none to ignore.');
      const chosen = await vscode.window.showQuickPick(items, {
        placeHolder: isOfCalls
          ? `The field to ignore in every call of ${functionNameOf(id)}`
          : 'The field to ignore',
      });
      if (!chosen) return;
      if (project.unsavedFiles().includes(configFile)) throw new Refusal(`Save ${configFile} first.`);
      // A new rule makes every verdict stale.
      const judged = project.idsOf('').filter((each) => project.verdicts.of(each));
      const played = project.scenarios.all.flatMap((each) => project.scenarios.reportOf(each.id)?.id ?? []);
      const { rule, path } = chosen;
      addIgnoredPath(project.root, rule, path);
      await Promise.all([
        judged.length > 0 && replays.replay(project, judged),
        stepReplays.replay(project, () => played),
      ]);
      mention(
        `${configFile} now ignores ${path} in ${typeof rule === 'string' ? functionNameOf(rule) : rule.steps}.`,
      );
    },

    async forget(argument, more) {
      const subjects = await subjectsOf(argument, more);
      const whole = subjects
        .filter(({ call, scenario }) => !call && !scenario)
        .flatMap(({ project, target }) => project.idsOf(target));
      const single = subjects.filter(({ call }) => call).length;
      const all =
        whole.length > 0 &&
        `all calls of ${whole.length === 1 && whole[0] ? functionNameOf(whole[0]) : countOf(whole.length, 'function')}`;
      const played = subjects.filter(({ scenario }) => scenario);
      const scenarios = new Set(played.filter(takesScenario).map(({ scenario }) => scenario));
      const steps = played.filter(({ scenario }) => !scenarios.has(scenario)).length;
      const what = [
        all,
        countBoth(single, steps, 'recorded '),
        ...[...scenarios].map((id) => `the scenario ${id}`),
      ]
        .filter(Boolean)
        .join(' and ');
      if (!what) throw new Refusal('There are no calls to delete. The History view deletes steps.');
      if (!(await confirm(`Delete ${what}?`, 'Only version control can bring them back.', 'Delete'))) return;
      for (const { project, target, call } of subjects.filter(({ scenario }) => !scenario)) {
        if (call) await forgetCalls(project.root, target, [call]);
        else await forgetTraces(project.root, project.idsOf(target));
      }
      await closeCalls(subjects);
      for (const project of new Set(subjects.map((subject) => subject.project)))
        await deleteSteps(
          stepReplays,
          project,
          played.filter((subject) => subject.project === project),
        );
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

interface Field extends vscode.QuickPickItem {
  path: string;
  rule: FunctionId | { steps: string };
}

/** The same field of every item is what the user means nearly always, but not of every argument or query. */
const itemIndex = new RegExp(`(?<!^(?:args|stdout|stderr|${edgeGroups.join('|')}))\\[\\d+\\]`, 'g');

function fieldsOf(differences: Difference[], rule: Field['rule']): Field[] {
  return differences.map(({ path: exact, recorded, replayed }) => {
    const path = exact.replace(itemIndex, '[*]');
    return {
      label: withoutIcons(path),
      description: withoutIcons(`${recorded} → ${replayed}`),
      detail: typeof rule === 'string' ? undefined : withoutIcons(escapeControls(`in ${rule.steps}`)),
      path,
      rule,
    };
  });
}

/** `2 calls and 1 step`. */
function countBoth(calls: number, steps: number, adjective = ''): string {
  const parts = [
    calls > 0 && countOf(calls, `${adjective}call`),
    steps > 0 && countOf(steps, `${adjective}step`),
  ];
  return parts.filter(Boolean).join(' and ');
}

function isAsSeen(now: FunctionReport, seen: FunctionReport | undefined, callIds: string[]): boolean {
  const differences = (report?: FunctionReport): string =>
    JSON.stringify(report?.calls.filter(({ id }) => callIds.includes(id)).map((call) => call.differences));
  return differences(now) === differences(seen);
}

async function confirm(question: string, detail: string, action: string): Promise<boolean> {
  return (await vscode.window.showWarningMessage(question, { modal: true, detail }, action)) === action;
}

function shownIn(input: unknown): vscode.Uri | undefined {
  if (input instanceof vscode.TabInputTextDiff) return input.modified;
  return input instanceof vscode.TabInputText ? input.uri : undefined;
}

/** Closes the editors of calls and steps that have just been replaced or deleted. */
async function closeCalls(subjects: Subject[]): Promise<void> {
  const tabs = vscode.window.tabGroups.all
    .flatMap((group) => group.tabs)
    .filter(({ input }) => {
      const uri = shownIn(input);
      if (uri?.scheme !== scheme) return false;
      const { target, call, scenario, step } = JSON.parse(uri.query) as Ref;
      if (scenario)
        return subjects.some((each) => each.scenario === scenario && (each.step ?? step) === step);
      return (
        call !== undefined &&
        subjects.some(
          (subject) => !subject.scenario && subject.target === target && (subject.call ?? call) === call,
        )
      );
    });
  await vscode.window.tabGroups.close(tabs, true);
}
