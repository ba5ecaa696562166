import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Queue } from '../common/queue';
import type { DebugLink } from '../record/debug-link/link';
import { writePreload } from '../record/debug-link/preload';
import type { DebugSession } from '../record/debug-link/session';
import type { Recording, WorkspaceChoice } from '../record/recording';
import { explainWriteFailure, localFolder } from '../store/folders';
import { collectCalls, collectSteps } from './collecting';
import { log, notify, showFailure } from './messages';
import type { Project } from './project';
import type { Projects } from './projects';
import { RunCounts, reviewRun } from './run-review';
import type { Selection } from './selection';

interface Active {
  link: DebugLink;
  /** The run that the next process joins. A new one begins whenever the last process has ended. */
  recording: Recording;
  threads: number;
  /** A launch has begun, and no agent has come from it yet. */
  expecting?: boolean;
}

const collectInterval = 400;

/** Keeps a recording on for as long as something is selected. */
export class EditorRecorder {
  counts = new RunCounts();
  private active?: Active;
  private readonly sessions = new Set<DebugSession>();
  private readonly planFile: string;
  private preloadFile?: string;
  /** Starts, changes and stops of the recording. */
  private readonly switches = new Queue();
  private readonly collections = new Queue();
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly projects: Projects,
    private readonly selection: Selection,
    /** `storage` belongs to this window alone, and stays the same when the extension is updated. */
    private readonly folders: { dist: string; storage: string },
  ) {
    this.planFile = join(folders.storage, 'plan.json');
  }

  get isOn(): boolean {
    return this.active !== undefined;
  }

  /** Whether a program is being recorded right now. */
  get isLive(): boolean {
    return (this.active?.threads ?? 0) > 0;
  }

  /** Takes up where an earlier window left off, even one that was killed. */
  resume(): void {
    rmSync(this.planFile, { force: true });
    this.sync().catch(showFailure);
    for (const project of this.projects.all) {
      if (existsSync(localFolder(project.root, 'spools'))) void collectCalls(project);
      void collectSteps(project, 'settled');
    }
  }

  /** Whether a launch that begins now is to be recorded. */
  async expectLaunch(): Promise<boolean> {
    await this.switches.finished();
    if (this.active) this.active.expecting = !this.isLive;
    return this.isOn;
  }

  /** A launch from which no agent came leaves the chosen functions without calls too. */
  noteLaunchEnded(): void {
    if (!this.active?.expecting) return;
    this.active.expecting = false;
    this.finish(this.active.recording);
  }

  preload(): string {
    if (this.preloadFile === undefined || !existsSync(this.preloadFile)) {
      this.preloadFile = join(this.folders.storage, 'preload.cjs');
      writePreload(this.preloadFile, join(this.folders.dist, 'agent.js'), this.planFile);
    }
    return this.preloadFile;
  }

  /** Starts, changes or stops the recording to match the selection. */
  sync(): Promise<void> {
    return this.switches.add(() => this.apply().finally(() => this.projects.changed()));
  }

  addSession(session: DebugSession): void {
    this.sessions.add(session);
    this.active?.link.join(session, 'starting');
  }

  removeSession(session: DebugSession): void {
    if (this.sessions.delete(session)) this.active?.link.leave(session);
  }

  noteActivity(): void {
    this.active?.link.noteActivity();
  }

  dispose(): void {
    clearTimeout(this.timer);
    this.active?.recording.end();
    this.active?.link.close();
    this.active = undefined;
  }

  private chosen(): (WorkspaceChoice & { project: Project })[] {
    return this.projects.all.flatMap((project) => {
      const scope = this.selection.scopeOf(project);
      return scope ? { project, root: project.root, config: { ...project.config(), ...scope } } : [];
    });
  }

  private async apply(): Promise<void> {
    const workspaces = this.chosen();
    if (workspaces.length === 0) return this.stop();
    if (this.active) return this.active.link.announce(this.active.recording.update(workspaces));

    const [{ DebugLink }, { startRecording }] = await Promise.all([
      import('../record/debug-link/link'),
      import('../record/recording'),
    ]);
    const link = await DebugLink.open(this.preload(), {
      onThreads: (count) => this.active?.link === link && this.noteThreads(this.active, count),
      onProblem: (message) => log.warn(message),
    });
    try {
      const recording = startRecording({ workspaces, link: link.path, planFile: this.planFile });
      link.announce(recording.plan);
      this.active = { link, recording, threads: 0 };
    } catch (error) {
      link.close();
      throw new Error(`Recording did not start. ${explainWriteFailure(error)}`);
    }
    log.info('Recording is on.');
    this.counts = new RunCounts();
    for (const session of this.sessions) link.join(session, 'running');
  }

  private stop(): void {
    const { active } = this;
    if (!active) return;
    this.dispose();
    log.info('Recording is off.');
    // An agent writes its last counts when the news reaches it.
    if (active.threads > 0) setTimeout(() => this.finish(active.recording), collectInterval);
  }

  private noteThreads(active: Active, count: number): void {
    const before = active.threads;
    active.threads = count;
    active.expecting = false;
    this.projects.changed();
    if (before === 0) {
      for (const { project } of this.recorded(active.recording)) project.noCalls.clear();
      this.collectSoon();
    } else if (count === 0) {
      const ended = active.recording;
      this.finish(ended);
      this.switches.add(() => this.beginNextRun(active)).catch(showFailure);
    }
  }

  private async beginNextRun(active: Active): Promise<void> {
    const { startRecording } = await import('../record/recording');
    if (this.active !== active || active.threads > 0) return;
    active.recording = startRecording({
      workspaces: this.chosen(),
      link: active.link.path,
      planFile: this.planFile,
    });
    active.link.announce(active.recording.plan);
  }

  private recorded({ plan }: Recording): { project: Project; include: string[]; exclude: string[] }[] {
    return this.projects.all.flatMap((project) => {
      const workspace = plan.workspaces.find(({ root }) => root === project.root);
      return workspace ? { project, include: workspace.include, exclude: workspace.exclude } : [];
    });
  }

  private collectSoon(wait = collectInterval): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(async () => {
      const began = Date.now();
      const { recording } = this.active ?? {};
      if (!recording) return;
      for (const { project } of this.recorded(recording)) void collectSteps(project, 'settled');
      await this.collect(recording);
      // The program waits for this process in each hidden pause, so slow collecting is done less often.
      if (this.isLive) this.collectSoon(Math.min(Math.max(collectInterval, 4 * (Date.now() - began)), 5000));
    }, wait);
  }

  private collect(recording: Recording): Promise<void> {
    return this.collections.add(async () => {
      for (const { project } of this.recorded(recording)) {
        const collected = await collectCalls(project);
        if (!collected?.runs.includes(recording.run)) continue;
        this.counts.add(project, recording.run, collected);
        this.projects.changed();
      }
    });
  }

  private finish(recording: Recording): void {
    const steps = this.recorded(recording).map(({ project }) => collectSteps(project, 'all'));
    // A large server's calls come from the check of its steps.
    Promise.all([this.collect(recording), ...steps])
      .then(() => this.collect(recording))
      .then(async () => {
        for (const { project, ...scope } of this.recorded(recording)) {
          await reviewRun(project, recording.run, scope, this.counts);
        }
        this.projects.changed();
      })
      .catch((error: unknown) => notify('warn', explainWriteFailure(error)));
  }
}
