import { realpathSync } from 'node:fs';
import { isAbsolute, relative, sep } from 'node:path';
import * as vscode from 'vscode';
import type { Silence } from '../record/silence';
import type { Replayer, ReplayOptions } from '../replay/replayer';
import type { FunctionReport } from '../replay/report';
import type { FunctionId, Trace } from '../trace/call';
import type { Config } from '../trace/config';
import { loadConfig } from '../trace/config-file';
import { splitId } from '../trace/id';
import { matchesTarget } from '../trace/scope';
import { listTraces, readTrace, type Damage, type TraceSummary } from '../trace/store';
import { log } from './messages';
import { findNode } from './node';
import { Verdicts } from './verdicts';

/** One workspace folder: its traces as they are on disk, its verdicts, and its replay worker. */
export class Project {
  /** Real and absolute. */
  readonly root: string;
  readonly verdicts = new Verdicts();
  functions = new Map<FunctionId, TraceSummary>();
  damaged: Damage[] = [];
  /** Why a chosen function or file got no calls in the last run. */
  silence = new Map<string, Silence>();
  private worker?: Promise<Replayer>;
  private loading: Promise<void> = Promise.resolve();
  private readonly checked = new WeakMap<FunctionReport, TraceSummary>();
  private readonly opened = new Map<FunctionId, { summary: TraceSummary; trace: Trace | undefined }>();

  constructor(
    readonly folder: vscode.WorkspaceFolder,
    private readonly dist: string,
    /** Redraws whatever shows this project. */
    readonly changed: () => void,
  ) {
    this.root = realpathSync.native(folder.uri.fsPath);
  }

  /** Names the folder in command arguments and document addresses. */
  get key(): string {
    return this.folder.uri.toString();
  }

  /** Throws if the file is wrong: recording or comparing by other rules than the user's would mislead. */
  config(): Config {
    return loadConfig(this.root);
  }

  uriOf(file: string): vscode.Uri {
    return vscode.Uri.joinPath(this.folder.uri, file);
  }

  /** The path from the folder with forward slashes, if the file is inside. */
  fileOf(uri: vscode.Uri): string | undefined {
    if (uri.scheme !== 'file') return undefined;
    return [this.folder.uri.fsPath, this.root]
      .map((root) => relative(root, uri.fsPath))
      .find((path) => path.split(sep)[0] !== '..' && !isAbsolute(path))
      ?.replaceAll(sep, '/');
  }

  /** Catches up with the traces on disk. */
  reload(): Promise<void> {
    this.loading = this.loading.then(async () => {
      try {
        const { functions, damaged } = await listTraces(this.root);
        const known = new Set(this.damaged.map(({ message }) => message));
        for (const { message } of damaged) if (!known.has(message)) log.error(message);
        this.damaged = damaged;
        this.functions = new Map(functions.map((summary) => [summary.id, summary]));
        await this.dropOutdatedVerdicts();
      } catch (error) {
        log.error(error as Error);
      }
      this.changed();
    });
    return this.loading;
  }

  /** Resolves once the traces that were asked for so far are listed. */
  listed(): Promise<void> {
    return this.loading;
  }

  /** The recorded functions under a file, a folder or an id. */
  idsOf(target: string): FunctionId[] {
    if (this.functions.has(target)) return [target];
    return [...this.functions.keys()].filter((id) => matchesTarget(id, target));
  }

  idsIn(file: string): FunctionId[] {
    return [...this.functions.keys()].filter((id) => splitId(id).file === file);
  }

  silenceOf(id: FunctionId): Silence | undefined {
    return this.silence.get(id) ?? this.silence.get(splitId(id).file) ?? this.silence.get('');
  }

  /** The last few traces stay in memory, since the views ask for the same one again and again. */
  trace(id: FunctionId): Trace | undefined {
    const summary = this.functions.get(id);
    if (!summary) return undefined;
    let entry = this.opened.get(id);
    if (entry?.summary !== summary) entry = { summary, trace: readTrace(this.root, id) };
    this.opened.delete(id);
    this.opened.set(id, entry);
    for (const oldest of this.opened.keys()) if (this.opened.size > 16) this.opened.delete(oldest);
    return entry.trace;
  }

  replayer(): Promise<Replayer> {
    this.worker ??= Promise.all([import('../replay/replayer'), findNode(this.folder)]).then(
      ([{ Replayer }, node]) => new Replayer({ root: this.root, dist: this.dist, node }),
    );
    return this.worker;
  }

  async warm(): Promise<void> {
    if (!this.worker) (await this.replayer()).warm();
  }

  /** Options for running the code as the editor shows it, unsaved edits included. */
  replayOptions(signal?: AbortSignal): ReplayOptions {
    const overlays: Record<string, string> = {};
    for (const document of vscode.workspace.textDocuments) {
      const file = document.isDirty ? this.fileOf(document.uri) : undefined;
      if (file !== undefined) overlays[file] = document.getText();
    }
    return { config: this.config(), overlays, signal };
  }

  /** The next replay starts another. */
  stopWorker(): void {
    this.worker?.then(
      (replayer) => replayer.dispose(),
      () => {},
    );
    this.worker = undefined;
  }

  /** A report speaks for a function only while it covers exactly the calls that are stored. */
  private async dropOutdatedVerdicts(): Promise<void> {
    for (const report of this.verdicts.all()) {
      const summary = this.functions.get(report.id);
      if (summary && this.checked.get(report) === summary) continue;
      const stored = new Set(this.trace(report.id)?.calls.map((call) => call.id));
      if (
        summary &&
        stored.size === report.calls.length &&
        report.calls.every((call) => stored.has(call.id))
      ) {
        this.checked.set(report, summary);
      } else {
        this.verdicts.delete(report.id);
      }
      await new Promise(setImmediate);
    }
  }
}
