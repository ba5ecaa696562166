import * as vscode from 'vscode';
import { splitId } from '../../model/id';
import { isComparedInWhole } from '../../model/report';
import type { ScenarioReport, StepReport } from '../../model/scenario-report';
import { escapeControls } from '../../values/print-text';
import { showFailure, withoutIcons } from '../messages';
import { findFunction, headOf } from '../outlines';
import type { Project } from '../project';
import type { Projects } from '../projects';
import type { ScenarioWatcher, StepReplays } from '../step-replays';
import { causedBy, countSteps, tallySteps } from '../step-tally';
import { refToScenario, refToStep } from '../subject';
import type { ScenarioSummary, StepSummary } from '../threads/stored-scenarios';
import { QuietRuns } from './quiet-runs';
import { stepText } from './step-text';

/** Each diff is two documents. The History view has those of the other steps. */
const mostDiffs = 50;

/** Scenarios as tests, with a test for each step. The id of each is its `Ref`, so that commands can take it. */
export class StepTests implements vscode.Disposable {
  private readonly controller = vscode.tests.createTestController('reprise.steps', 'Recorded Scenarios');
  private readonly quietRuns: QuietRuns;
  private readonly subscriptions: vscode.Disposable;
  private lists: ScenarioSummary[][] = [];

  constructor(
    private readonly projects: Projects,
    private readonly replays: () => StepReplays,
  ) {
    const { Run, Debug } = vscode.TestRunProfileKind;
    const { controller } = this;
    const runProfile = controller.createRunProfile('Replay', Run, (...args) => this.run(...args), true);
    this.quietRuns = new QuietRuns(controller, runProfile);
    controller.createRunProfile('Debug a Step', Debug, (request) => this.debug(request), true);
    this.subscriptions = vscode.Disposable.from(
      controller,
      projects.onDidChange(() => this.sync()),
      projects.onDidScenariosGoStale(({ project, ids }) => this.markStale(project, ids)),
    );
  }

  /** Shows a replay that began elsewhere, without taking the focus. */
  watch(project: Project, ids: string[], cancel: () => void): ScenarioWatcher {
    this.sync();
    const run = this.quietRuns.startReplay(this.itemsIn(project, ids), cancel);
    return { report: (report) => this.show(run, project, report), end: () => run.end() };
  }

  dispose(): void {
    this.subscriptions.dispose();
  }

  private sync(): void {
    const lists = this.projects.all.map(({ scenarios }) => scenarios.all);
    if (lists.length === this.lists.length && lists.every((list, at) => list === this.lists[at])) return;
    this.lists = lists;
    this.controller.items.replace(
      this.projects.all.flatMap((project) => project.scenarios.all.map((each) => this.create(project, each))),
    );
  }

  private create(project: Project, { id, steps }: ScenarioSummary): vscode.TestItem {
    const label = (text: string): string => withoutIcons(escapeControls(text));
    const parent = this.controller.createTestItem(JSON.stringify(refToScenario(project, id)), label(id));
    const folder = this.projects.all.length > 1 ? ` in ${project.folder.name}` : '';
    parent.description = countSteps(steps) + folder;
    steps.forEach((step, at) => {
      const item = this.controller.createTestItem(
        JSON.stringify(refToStep(project, step)),
        label(step.title),
      );
      item.description = step.outcome;
      item.sortText = String(at).padStart(5, '0');
      parent.children.add(item);
    });
    return parent;
  }

  private itemOf(project: Project, step: StepSummary): vscode.TestItem | undefined {
    const parent = this.controller.items.get(JSON.stringify(refToScenario(project, step.scenario)));
    return parent?.children.get(JSON.stringify(refToStep(project, step)));
  }

  private itemsIn(project: Project, ids: string[]): vscode.TestItem[] {
    const steps = ids.flatMap((id) => project.scenarios.get(id)?.steps ?? []);
    return steps.flatMap((step) => this.itemOf(project, step) ?? []);
  }

  private markStale(project: Project, ids: string[]): void {
    const idle = ids.filter((id) => !this.replays().isRunning(project, [id]));
    this.quietRuns.markStale(this.itemsIn(project, idle));
  }

  private requested(project: Project, { include, exclude = [] }: vscode.TestRunRequest): StepSummary[] {
    return project.scenarios.steps.filter((step) => {
      const item = this.itemOf(project, step);
      const covers = ({ id }: vscode.TestItem): boolean => id === item?.id || id === item?.parent?.id;
      return (include?.some(covers) ?? true) && !exclude.some(covers);
    });
  }

  /** A step needs those before it, so its scenario is replayed whole. */
  private async run(request: vscode.TestRunRequest, token: vscode.CancellationToken): Promise<void> {
    const run = this.controller.createTestRun(request, 'Replay', false);
    const cancelling = token.onCancellationRequested(() => this.replays().cancel());
    try {
      for (const project of this.projects.all) {
        const ids = [...new Set(this.requested(project, request).map(({ scenario }) => scenario))];
        if (token.isCancellationRequested || ids.length === 0) continue;
        for (const item of this.itemsIn(project, ids)) run.started(item);
        await this.replays().replay(project, () => ids, {
          report: (report) => this.show(run, project, report),
          end() {},
        });
      }
    } catch (error) {
      showFailure(error);
    } finally {
      cancelling.dispose();
      run.end();
    }
  }

  /** Debugs the first step that changed, or else the first step. */
  private async debug(request: vscode.TestRunRequest): Promise<void> {
    for (const project of this.projects.all) {
      const steps = this.requested(project, request);
      const step = project.scenarios.changed(steps)[0] ?? steps[0];
      if (step) return vscode.commands.executeCommand('reprise.debugStep', refToStep(project, step));
    }
  }

  private async show(run: vscode.TestRun, project: Project, report: ScenarioReport): Promise<void> {
    this.sync();
    const unsaved = project.scenarios.unsavedIn([report.id]);
    const caveat = unsaved ? `, without the unsaved edits of ${unsaved}` : '';
    const summary = `${report.id}: ${tallySteps(report.steps)}${causedBy(report.steps)}${caveat}`;
    run.appendOutput(`${escapeControls(summary)}\r\n`);
    const isStale = project.scenarios.isStale([report.id]);
    let diffs = 0;
    for (const result of report.steps) {
      const step = project.scenarios.step(report.id, result.id);
      const item = step && this.itemOf(project, step);
      if (!step || !item) continue;
      const line = `  ${result.title} ${result.verdict}: ${result.reason}`;
      if (result.reason) run.appendOutput(`${escapeControls(line)}\r\n`, undefined, item);
      if (isStale || !isComparedInWhole(result)) run.skipped(item);
      else if (result.verdict !== 'changed') run.passed(item);
      else run.failed(item, await messagesOf(project, step, result, diffs++ < mostDiffs));
    }
  }
}

async function messagesOf(
  project: Project,
  step: StepSummary,
  report: StepReport,
  withDiff: boolean,
): Promise<vscode.TestMessage[]> {
  const [first] = report.differences;
  const change = first ? `${first.path} was ${first.recorded}, now ${first.replayed}` : report.reason;
  const advice = report.unanswered[0] ? '. Record again: the recording has no answer to what it asks.' : '';
  const text = escapeControls(`${report.title}: ${change}${advice}`);
  const plain = new vscode.TestMessage(text);
  if (!withDiff) return [plain];
  const [recorded, now] = await Promise.all([stepText(project, step), stepText(project, step, report)]);
  // The first message is drawn beside the cause, and for a diff the editor would draw scraps of both sides.
  const messages = [plain, vscode.TestMessage.diff(text, recorded ?? '', now ?? '')];
  const { cause = '' } = report;
  // A function's own changed calls have their message in that place.
  const hasOwn = project.verdicts.of(cause)?.calls.some(({ verdict }) => verdict === 'changed');
  const isPlaced = splitId(cause).name !== '' && step.isRequest && !hasOwn;
  const found = isPlaced ? await findFunction(project, cause) : undefined;
  if (!found) return messages.slice(1);
  const location = new vscode.Location(found.document.uri, headOf(found.document, found.fn));
  for (const message of messages) message.location = location;
  return messages;
}
