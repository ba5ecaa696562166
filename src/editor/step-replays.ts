import { EventEmitter, once } from 'node:events';
import * as vscode from 'vscode';
import { parseStructure } from '../common/json';
import type { ScenarioReport } from '../model/scenario-report';
import { listStepSpools } from '../store/step-spools';
import { collectSteps } from './collecting';
import { log } from './messages';
import { hasSyntaxError } from './outlines';
import type { Project } from './project';
import { mayAffectScenario, type Projects } from './projects';
import { setReplaying } from './replays';
import type { Reviews } from './reviews';
import { tallySteps } from './step-tally';

/** Follows one replay, as the Test Explorer does. */
export interface ScenarioWatcher {
  report(report: ScenarioReport): Promise<void>;
  end(): void;
}

type Watch = (project: Project, ids: string[], cancel: () => void) => ScenarioWatcher;

interface Job {
  project: Project;
  waiting: Set<string>;
  abort: AbortController;
}

/** Replays scenarios, when asked and on save, and keeps their verdicts. They run the files on disk. */
export class StepReplays implements vscode.Disposable {
  private readonly jobs = new Set<Job>();
  private readonly onSave = new Map<Project, Job>();
  private readonly events = new EventEmitter().setMaxListeners(0);
  private readonly saving: vscode.Disposable;

  constructor(
    private readonly projects: Projects,
    private readonly reviews: Reviews,
    private readonly watch: Watch,
  ) {
    // The user did not ask for this replay, so a failure only goes to the log, and the verdicts stay stale.
    this.saving = vscode.workspace.onDidSaveTextDocument((document) =>
      this.replayAfterSave(document).catch((error: Error) => log.error(error)),
    );
  }

  isRunning(project: Project, ids: string[]): boolean {
    return [...this.jobs].some((job) => job.project === project && ids.some((id) => job.waiting.has(id)));
  }

  /** Resolves once no scenario of the folder is being replayed. */
  async finished(project: Project): Promise<void> {
    while ([...this.jobs].some((job) => job.project === project)) await once(this.events, 'end');
  }

  /**
   * The reports, or nothing if the user cancelled. `choose` is asked again once the steps that wait in spools are
   * stored. `watcher` takes the place of the usual one.
   */
  replay(
    project: Project,
    choose: () => string[],
    watcher?: ScenarioWatcher,
  ): Promise<ScenarioReport[] | undefined> {
    return this.run({ project, waiting: new Set(), abort: new AbortController() }, choose, watcher);
  }

  /** Replays those that have no verdict on today's files. False if the user cancelled. */
  async refresh(project: Project, ids: string[]): Promise<boolean> {
    const { scenarios } = project;
    const owed = ids.filter((id) => !scenarios.reportOf(id) || scenarios.isOutdated(id));
    return owed.length === 0 || (await this.replay(project, () => owed)) !== undefined;
  }

  cancel(): void {
    for (const { abort } of this.jobs) abort.abort();
  }

  dispose(): void {
    this.saving.dispose();
    this.cancel();
  }

  private async replayAfterSave(document: vscode.TextDocument): Promise<void> {
    const { project, file } = this.projects.locate(document.uri) ?? {};
    if (!project || file === undefined || !mayAffectScenario(file)) return;
    if (!vscode.workspace.getConfiguration('reprise', document.uri).get('replayOnSave')) return;
    if (project.scenarios.affectedBy(file).length + listStepSpools(project.root).length === 0) return;
    const isBrokenJson = document.languageId === 'json' && !parseStructure(document.getText().trim());
    if (isBrokenJson || (await hasSyntaxError(document)))
      return log.info(`${file} has a syntax error, so no scenario was replayed.`);

    // The new replay takes over what the older one had not reached.
    const older = this.onSave.get(project);
    const owed = [...(older?.waiting ?? [])];
    older?.abort.abort();
    const job: Job = { project, waiting: new Set(), abort: new AbortController() };
    this.onSave.set(project, job);
    try {
      await this.run(job, () => [...project.scenarios.affectedBy(file), ...owed]);
    } finally {
      if (this.onSave.get(project) === job) this.onSave.delete(project);
    }
  }

  private async run(
    job: Job,
    choose: () => string[],
    given?: ScenarioWatcher,
  ): Promise<ScenarioReport[] | undefined> {
    const { project, abort } = job;
    let watcher = given;
    job.waiting = new Set(choose());
    this.setRunning(job, true);
    try {
      await collectSteps(project, 'all');
      await project.listed();
      abort.signal.throwIfAborted();
      job.waiting = new Set(choose().filter((id) => project.scenarios.get(id)));
      if (job.waiting.size === 0) return [];
      project.changed();
      const following = watcher ?? this.watch(project, [...job.waiting], () => abort.abort());
      watcher = following;
      const reports = await vscode.window.withProgress({ location: { viewId: 'reprise.history' } }, () =>
        this.replayWaiting(job, following),
      );
      this.reviews.review(project).catch((error: Error) => log.error(error));
      return reports;
    } catch (error) {
      if (abort.signal.aborted) return undefined;
      abort.abort();
      throw error;
    } finally {
      watcher?.end();
      this.setRunning(job, false);
      this.events.emit('end');
    }
  }

  /** Two at a time: each starts a whole program, and the calls are replayed meanwhile. */
  private async replayWaiting(job: Job, watcher: ScenarioWatcher): Promise<ScenarioReport[]> {
    const { project, abort } = job;
    const reports: ScenarioReport[] = [];
    const queue = [...job.waiting].values();
    const work = async (): Promise<void> => {
      for (const id of queue) {
        const began = Date.now();
        const options = { config: project.config(), signal: abort.signal };
        const { report, stamp } = (await project.folderThread.replayScenario(id, options)) ?? {};
        if (project.scenarios.get(id)?.stamp !== stamp) await project.reload();
        job.waiting.delete(id);
        project.changed();
        if (!report || stamp === undefined) continue;
        reports.push(report);
        project.scenarios.setReport(report, stamp, began);
        log.info(`Replayed the scenario ${id} in ${Date.now() - began} ms: ${tallySteps(report.steps)}.`);
        await watcher.report(report);
      }
    };
    await Promise.all([work(), work()]);
    return reports;
  }

  private setRunning(job: Job, running: boolean): void {
    if (running) this.jobs.add(job);
    else this.jobs.delete(job);
    setReplaying(job, running);
    job.project.changed();
  }
}
