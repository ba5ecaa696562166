import * as vscode from 'vscode';
import type { FunctionId } from '../model/call';
import { splitId } from '../model/id';
import { mayHaveMoved, type FunctionReport } from '../model/report';
import type { ReplayOptions } from '../replay/host/replayer';
import type { Move } from '../replay/moves';
import { log, mention } from './messages';
import { hasSyntaxError } from './outlines';
import type { Project } from './project';
import { affectsEverything, mayAffectReplay, type Projects } from './projects';
import type { Reviews } from './reviews';
import type { FolderThread } from './threads/folder-thread';
import { tallyAll } from './verdicts';

/** Follows one replay, as the Test Explorer does. */
export interface ReplayWatcher {
  report(report: FunctionReport): void;
  end(): void;
}

export interface ReplayListeners {
  watch(project: Project, ids: FunctionId[], cancel: () => void): Promise<ReplayWatcher>;
  onMove(project: Project, from: FunctionId, to: FunctionId): Promise<void>;
}

interface Job {
  project: Project;
  waiting: Set<FunctionId>;
  abort: AbortController;
}

const logFailure = (error: Error): void => log.error(error);

const running = new Set<object>();

/** Keeps the context key true while any replay is under way, of calls or of steps. */
export function setReplaying(job: object, isRunning: boolean): void {
  if (isRunning) running.add(job);
  else running.delete(job);
  void vscode.commands.executeCommand('setContext', 'reprise.replaying', running.size > 0);
}

/** Runs replays of calls, when asked and on save, and keeps their verdicts. */
export class Replays implements vscode.Disposable {
  private readonly jobs = new Set<Job>();
  private readonly onSave = new Map<Project, Job>();
  private readonly subscriptions: vscode.Disposable;

  constructor(
    private readonly projects: Projects,
    private readonly reviews: Reviews,
    private readonly hooks: ReplayListeners,
  ) {
    this.subscriptions = vscode.Disposable.from(
      // The user did not ask for this replay, so a failure only goes to the log, and the verdicts stay stale.
      vscode.workspace.onDidSaveTextDocument((document) => this.replayAfterSave(document).catch(logFailure)),
      // The worker starts at the first edit, so that it is ready for the first save.
      vscode.workspace.onDidChangeTextDocument(({ document }) =>
        this.replayedOnSave(document)?.project.folderThread.thread.warm().catch(logFailure),
      ),
    );
  }

  isRunning(project: Project, id: FunctionId): boolean {
    return [...this.jobs].some((job) => job.project === project && job.waiting.has(id));
  }

  /** The reports, or nothing if the user cancelled. `watcher` takes the place of the hooks' own. */
  replay(
    project: Project,
    ids: FunctionId[],
    watcher?: ReplayWatcher,
  ): Promise<FunctionReport[] | undefined> {
    return this.run({ project, waiting: new Set(ids), abort: new AbortController() }, watcher);
  }

  /** Work for the replay worker that leaves the verdicts as they are. Nothing comes of it if the user cancels. */
  async aside<Result>(
    project: Project,
    title: string,
    work: (folderThread: FolderThread, options: ReplayOptions) => Promise<Result>,
  ): Promise<Result | undefined> {
    const job: Job = { project, waiting: new Set(), abort: new AbortController() };
    this.setRunning(job, true);
    try {
      return await vscode.window.withProgress(
        { location: vscode.ProgressLocation.Window, title, cancellable: true },
        async (_progress, token) => {
          token.onCancellationRequested(() => job.abort.abort());
          return work(project.folderThread, project.replayOptions(job.abort.signal));
        },
      );
    } catch (error) {
      if (job.abort.signal.aborted) return undefined;
      throw error;
    } finally {
      this.setRunning(job, false);
    }
  }

  cancel(): void {
    for (const { abort } of this.jobs) abort.abort();
  }

  dispose(): void {
    this.subscriptions.dispose();
    this.cancel();
  }

  private replayedOnSave({ uri }: vscode.TextDocument): { project: Project; file: string } | undefined {
    const found = this.projects.locate(uri);
    if (!found || found.project.functions.size === 0 || !mayAffectReplay(found.file)) return undefined;
    return vscode.workspace.getConfiguration('reprise', uri).get('replayOnSave') ? found : undefined;
  }

  private async replayAfterSave(document: vscode.TextDocument): Promise<void> {
    const { project, file } = this.replayedOnSave(document) ?? {};
    if (!project || file === undefined) return;
    const affected = [...project.functions.keys()].filter(
      (id) => affectsEverything(file) || splitId(id).file === file || project.verdicts.dependsOn(id, file),
    );
    if (affected.length === 0) return void (await this.reviews.review(project));
    // The editor already points at the error, and every call would change because of it.
    if (await hasSyntaxError(document))
      return log.info(`${file} has a syntax error, so it was not replayed.`);

    // The new replay takes over what the older one had not reached.
    const older = this.onSave.get(project);
    const waiting = new Set([...project.idsIn(file), ...affected, ...(older?.waiting ?? [])]);
    older?.abort.abort();
    const job = { project, waiting, abort: new AbortController() };
    this.onSave.set(project, job);
    try {
      await this.run(job);
    } finally {
      if (this.onSave.get(project) === job) this.onSave.delete(project);
    }
  }

  private async run(job: Job, given?: ReplayWatcher): Promise<FunctionReport[] | undefined> {
    const { project, abort } = job;
    const ids = [...job.waiting];
    const began = Date.now();
    this.setRunning(job, true);
    const watcher = given ?? (await this.hooks.watch(project, ids, () => abort.abort()));
    try {
      const reports = await vscode.window.withProgress({ location: { viewId: 'reprise.history' } }, () =>
        this.replayAndReview(job, ids, watcher),
      );
      const outcome = tallyAll(reports);
      log.info(
        `Replayed ${ids.length === 1 ? ids[0] : `${ids.length} functions`} in ${Date.now() - began} ms: ${outcome}.`,
      );
      return reports;
    } catch (error) {
      if (abort.signal.aborted) return undefined;
      // The cause may be a wrong path to Node, which the next attempt should look up again.
      if (this.jobs.size === 1) void project.folderThread.stopWorker();
      throw error;
    } finally {
      watcher.end();
      this.setRunning(job, false);
    }
  }

  private async replayAndReview(
    job: Job,
    ids: FunctionId[],
    watcher: ReplayWatcher,
  ): Promise<FunctionReport[]> {
    const { project, abort } = job;
    const began = Date.now();
    const shown: FunctionReport[] = [];
    const held = new Map<FunctionId, { report: FunctionReport; edited: boolean }>();
    const show = (unreviewed: FunctionReport, edited: boolean, report = unreviewed): void => {
      shown.push(report);
      project.verdicts.set(unreviewed, began, edited);
      project.verdicts.setReviewed(unreviewed, report);
      job.waiting.delete(report.id);
      watcher.report(report);
      project.changed();
    };
    const options = project.replayOptions(abort.signal);
    const isWhole = await project.folderThread.replayStored(ids, options, (report, { edited, isHeld }) => {
      if (abort.signal.aborted) return;
      if (isHeld) held.set(report.id, { report, edited });
      else show(report, edited);
    });
    if (!isWhole) void project.reload();

    const heldReports = (): FunctionReport[] => [...held.values()].map(({ report }) => report);
    const moves = [...shown, ...heldReports()].some(mayHaveMoved) ? await this.followMoves(project) : [];
    if (moves.length > 0) {
      // The calls of other functions may name what has moved, so all that differed are replayed again.
      const again = new Set(
        [...held.keys(), ...moves.map(({ to }) => to)].filter((id) => project.functions.has(id)),
      );
      const replayed = (await this.replay(project, [...again])) ?? [];
      for (const report of replayed) if (held.has(report.id)) watcher.report(report);
      return [...shown.filter(({ id }) => project.functions.has(id) && !again.has(id)), ...replayed];
    }
    if (held.size === 0) this.reviews.review(project).catch(logFailure);
    else {
      for (const report of await this.reviews.review(project, heldReports(), abort.signal)) {
        const unreviewed = held.get(report.id);
        if (unreviewed) show(unreviewed.report, unreviewed.edited, report);
      }
    }
    return shown;
  }

  /** A function that seems gone may only have been renamed or moved. */
  private async followMoves(project: Project): Promise<Move[]> {
    const moves = await project.folderThread.thread.followMoves(project.config());
    for (const { from, to } of moves) {
      await this.hooks.onMove(project, from, to);
      mention(`The history of ${from} moved to ${to}.`);
    }
    if (moves.length > 0) await project.reload();
    return moves;
  }

  private setRunning(job: Job, running: boolean): void {
    if (running) this.jobs.add(job);
    else this.jobs.delete(job);
    setReplaying(job, running);
    job.project.changed();
  }
}
