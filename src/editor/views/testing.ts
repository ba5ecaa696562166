import * as vscode from 'vscode';
import { addTo } from '../../common/maps';
import { yieldToEventLoop } from '../../common/pace';
import { Queue } from '../../common/queue';
import type { FunctionId } from '../../model/call';
import { splitId } from '../../model/id';
import { isComparedInWhole, isFailure, type FunctionReport } from '../../model/report';
import { describeInputs } from '../../replay/verdicts/describe';
import { countOf, escapeControls } from '../../values/print-text';
import { showFailure, withoutIcons } from '../messages';
import { functionsOf, headOf } from '../outlines';
import type { Project } from '../project';
import type { Projects } from '../projects';
import type { ReplayWatcher, Replays } from '../replays';
import { findCall, refTo } from '../subject';
import { tally } from '../verdicts';
import { callText, functionNameOf } from './documents';
import { QuietRuns } from './quiet-runs';

/** More would bury the peek view; the History view has them all. */
const shownFailures = 20;

/** Recorded functions as tests, which also gives each its mark in the gutter. */
export class Testing implements vscode.Disposable {
  private readonly controller = vscode.tests.createTestController('reprise', 'Recorded Calls');
  private readonly tests = new Map<string, { project: Project; id: FunctionId; item: vscode.TestItem }>();
  /** The tests that show a result. */
  private readonly judged = new Set<vscode.TestItem>();
  private lists: Project['functions'][] = [];
  private readonly updates = new Queue();
  private readonly subscriptions: vscode.Disposable;
  private readonly quietRuns: QuietRuns;

  constructor(
    private readonly projects: Projects,
    private readonly replays: () => Replays,
  ) {
    const { Run, Debug } = vscode.TestRunProfileKind;
    const runProfile = this.controller.createRunProfile(
      'Replay',
      Run,
      (request, token) => this.run(request, token),
      true,
    );
    this.quietRuns = new QuietRuns(this.controller, runProfile);
    this.controller.createRunProfile('Debug a Call', Debug, (request) => this.debug(request), true);
    this.subscriptions = vscode.Disposable.from(
      this.controller,
      projects.onDidChange(() => this.sync()),
      projects.onDidGoStale(({ project, ids }) => this.markStale(project, ids)),
      vscode.window.onDidChangeVisibleTextEditors(() => this.placeVisible()),
      vscode.workspace.onDidSaveTextDocument(() => this.placeVisible()),
    );
  }

  /** Shows a replay that began elsewhere, without taking the focus. */
  async watch(project: Project, ids: FunctionId[], cancel: () => void): Promise<ReplayWatcher> {
    await this.sync();
    const run = this.quietRuns.startReplay(this.itemsOf(project, ids), cancel);
    return { report: (report) => this.show(run, project, report), end: () => run.end() };
  }

  dispose(): void {
    this.subscriptions.dispose();
  }

  private itemsOf(project: Project, ids: FunctionId[]): vscode.TestItem[] {
    return ids.flatMap((id) => this.tests.get(keyOf(project, id))?.item ?? []);
  }

  private sync(): Promise<void> {
    return this.updates.add(() => this.update()).catch(showFailure);
  }

  private async update(): Promise<void> {
    const projects = this.projects.all;
    // Most redraws are for a verdict, and a project's list is replaced whenever its traces change.
    const lists = projects.map(({ functions }) => functions);
    const isSame = lists.length === this.lists.length && lists.every((list, at) => list === this.lists[at]);
    this.lists = lists;
    if (isSame) return this.placeVisible();
    for (const [key, { project, id, item }] of this.tests) {
      if (projects.includes(project) && project.functions.get(id)?.calls) continue;
      this.tests.delete(key);
      this.judged.delete(item);
      const file = item.parent;
      file?.children.delete(item.id);
      if (file?.children.size === 0) this.controller.items.delete(file.id);
    }
    for (const project of projects) {
      for (const { id, calls } of project.functions.values()) {
        if (calls === 0) continue;
        const item = this.tests.get(keyOf(project, id))?.item ?? this.add(project, id);
        item.description = countOf(calls, 'call');
        await yieldToEventLoop();
      }
      this.clearDroppedResults(project);
    }
    this.placeVisible();
  }

  /** A verdict is dropped when the stored calls change, as after a new recording. */
  private clearDroppedResults(project: Project): void {
    const dropped = [...this.tests.values()].filter(
      (test) => test.project === project && this.judged.has(test.item) && !project.verdicts.of(test.id),
    );
    for (const { item } of dropped) this.judged.delete(item);
    this.markStale(
      project,
      dropped.map(({ id }) => id),
    );
  }

  private add(project: Project, id: FunctionId): vscode.TestItem {
    const { file } = splitId(id);
    const uri = project.uriOf(file);
    let parent = this.controller.items.get(keyOf(project, file));
    if (!parent) {
      parent = this.controller.createTestItem(keyOf(project, file), withoutIcons(escapeControls(file)), uri);
      if (this.projects.all.length > 1) parent.description = project.folder.name;
      this.controller.items.add(parent);
    }
    const item = this.controller.createTestItem(keyOf(project, id), withoutIcons(functionNameOf(id)), uri);
    parent.children.add(item);
    this.tests.set(item.id, { project, id, item });
    return item;
  }

  /** A range needs a parse, so only the files in sight get them. */
  private placeVisible(): void {
    for (const { document } of vscode.window.visibleTextEditors) this.place(document).catch(showFailure);
  }

  private async place(document: vscode.TextDocument): Promise<void> {
    const { project, file } = this.projects.locate(document.uri) ?? {};
    if (!project || file === undefined || !this.controller.items.get(keyOf(project, file))) return;
    for (const fn of await functionsOf(document)) {
      for (const item of this.itemsOf(project, [`${file}#${fn.name}`])) item.range = headOf(document, fn);
    }
  }

  private markStale(project: Project, ids: FunctionId[]): void {
    const idle = ids.filter((id) => !this.replays().isRunning(project, id));
    this.quietRuns.markStale(this.itemsOf(project, idle));
  }

  private requested({ include, exclude = [] }: vscode.TestRunRequest): Map<Project, FunctionId[]> {
    const covers = (items: readonly vscode.TestItem[], item: vscode.TestItem): boolean =>
      items.some((each) => each === item || each === item.parent);
    const chosen = new Map<Project, FunctionId[]>();
    for (const { project, id, item } of this.tests.values()) {
      if ((include && !covers(include, item)) || covers(exclude, item)) continue;
      addTo(chosen, project, id);
    }
    return chosen;
  }

  private async run(request: vscode.TestRunRequest, token: vscode.CancellationToken): Promise<void> {
    const run = this.controller.createTestRun(request, 'Replay', false);
    const cancelling = token.onCancellationRequested(() => this.replays().cancel());
    try {
      for (const [project, ids] of this.requested(request)) {
        if (token.isCancellationRequested) break;
        for (const item of this.itemsOf(project, ids)) run.started(item);
        await this.replays().replay(project, ids, {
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

  /** Debugs the first call that changed, or else the first call. */
  private async debug(request: vscode.TestRunRequest): Promise<void> {
    const all = [...this.requested(request)].flatMap(([project, ids]) =>
      ids.map((id) => ({ project, id, failed: project.verdicts.of(id)?.calls.find(isFailure)?.id })),
    );
    const chosen = all.find(({ failed }) => failed) ?? all[0];
    if (!chosen) return;
    const call = chosen.failed ?? chosen.project.trace(chosen.id)?.calls[0]?.id;
    await vscode.commands.executeCommand('reprise.debugCall', refTo(chosen.project, chosen.id, call));
  }

  private show(run: vscode.TestRun, project: Project, report: FunctionReport): void {
    const [item] = this.itemsOf(project, [report.id]);
    if (!item) return;
    this.judged.add(item);
    const failures = report.calls.filter(isFailure);
    const reasons = new Set(
      report.calls.flatMap((call) => (call.reason ? `  ${call.verdict}: ${call.reason}` : [])),
    );
    const lines = [`${report.id}: ${tally(report.calls)}`, ...[...reasons].slice(0, shownFailures)];
    run.appendOutput(lines.map((line) => `${escapeControls(line)}\r\n`).join(''), undefined, item);
    if (project.verdicts.isStale(report.id)) return run.skipped(item);
    if (failures.length === 0)
      return report.calls.some(isComparedInWhole) ? run.passed(item) : run.skipped(item);

    const trace = project.trace(report.id);
    const messages = failures.slice(0, shownFailures).flatMap((failure, index) => {
      const call = findCall(trace, failure.id);
      const [first] = failure.differences;
      if (!trace || !call || !first || !failure.replayed) return new vscode.TestMessage(failure.reason);
      const text = `${describeInputs(trace.id, call, 30)}: ${first.path} was ${first.recorded}, now ${first.replayed}`;
      const diff = vscode.TestMessage.diff(text, callText(trace, call), callText(trace, call, failure));
      // The first message is drawn beside the function, and for a diff the editor would draw scraps of both sides.
      return index === 0 ? [new vscode.TestMessage(text), diff] : diff;
    });
    const { uri, range } = item;
    for (const message of messages) message.location = uri && range && new vscode.Location(uri, range);
    run.failed(item, messages);
  }
}

function keyOf(project: Project, target: string): string {
  return escapeControls(`${project.key} ${target}`);
}
