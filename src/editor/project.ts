import { existsSync, realpathSync } from 'node:fs';
import * as vscode from 'vscode';
import { relativeIfInside } from '../common/paths';
import { Queue } from '../common/queue';
import type { FunctionId, Trace } from '../model/call';
import type { Config } from '../model/config';
import type { EditSummary } from '../model/edits';
import { splitId } from '../model/id';
import { matchesTarget } from '../model/scope';
import type { NoCallsReason } from '../record/no-calls';
import type { ReplayOptions } from '../replay/host/replayer';
import { loadConfig } from '../store/config-file';
import { scenariosFolder, tracesFolder } from '../store/folders';
import { readTrace, type Damage, type TraceSummary } from '../store/store';
import { log } from './messages';
import { findNode, nodeSetting } from './node';
import { Scenarios } from './scenarios';
import { FolderThread } from './threads/folder-thread';
import { Verdicts } from './verdicts';

/** One workspace folder: its traces and scenarios as they are on disk, its verdicts, and its replay worker. */
export class Project {
  /** Real and absolute. */
  readonly root: string;
  readonly folderThread: FolderThread;
  readonly verdicts = new Verdicts();
  readonly scenarios: Scenarios;
  functions = new Map<FunctionId, TraceSummary>();
  damaged: Damage[] = [];
  /** Which edited lines the latest replays checked. */
  edits?: EditSummary;
  /** Why a chosen function or file got no calls in the last run. */
  noCalls = new Map<string, NoCallsReason>();
  private readonly reloads = new Queue();
  private readonly opened = new Map<FunctionId, { summary: TraceSummary; trace: Trace | undefined }>();

  constructor(
    readonly folder: vscode.WorkspaceFolder,
    dist: string,
    /** Redraws whatever shows this project. */
    readonly changed: () => void,
  ) {
    this.root = realpathSync.native(folder.uri.fsPath);
    this.folderThread = new FolderThread(
      { root: this.root, dist },
      () => findNode(folder),
      () => nodeSetting(folder) !== undefined,
    );
    this.scenarios = new Scenarios(this.root, () => this.unsavedFiles());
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
    return relativeIfInside(this.folder.uri.fsPath, uri.fsPath) ?? relativeIfInside(this.root, uri.fsPath);
  }

  /** Catches up with the traces and scenarios on disk. */
  reload(onlyIfChanged = false): Promise<void> {
    return this.reloads.add(async () => {
      try {
        const { functions, damaged, hasChanged } = await this.listStore();
        if (!hasChanged && onlyIfChanged) return;
        this.damaged = damaged;
        this.setFunctions(functions);
      } catch (error) {
        log.error(error as Error);
      }
      this.changed();
    });
  }

  /** Resolves once the traces that were asked for so far are listed. */
  listed(): Promise<void> {
    return this.reloads.finished();
  }

  /** The recorded functions under a file, a folder or an id. */
  idsOf(target: string): FunctionId[] {
    if (this.functions.has(target)) return [target];
    return [...this.functions.keys()].filter((id) => matchesTarget(id, target));
  }

  idsIn(file: string): FunctionId[] {
    return [...this.functions.keys()].filter((id) => splitId(id).file === file);
  }

  /** The functions that have calls, or that a step ran. */
  knownFunctions(): FunctionId[] {
    return [...new Set([...this.functions.keys(), ...this.scenarios.functions])];
  }

  unsavedFiles(): string[] {
    return vscode.workspace.textDocuments.flatMap(({ isDirty, uri }) => (isDirty && this.fileOf(uri)) || []);
  }

  whyNoCalls(id: FunctionId): NoCallsReason | undefined {
    return this.noCalls.get(id) ?? this.noCalls.get(splitId(id).file) ?? this.noCalls.get('');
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

  /** Options for running the code as the editor shows it, unsaved edits included. */
  replayOptions(signal?: AbortSignal): ReplayOptions {
    const overlays: Record<string, string> = {};
    for (const document of vscode.workspace.textDocuments) {
      const file = document.isDirty ? this.fileOf(document.uri) : undefined;
      if (file !== undefined) overlays[file] = document.getText();
    }
    return { config: this.config(), overlays, signal };
  }

  /** Also brings `scenarios` up to date, and logs damage that was not known. */
  private async listStore(): Promise<{ functions: TraceSummary[]; damaged: Damage[]; hasChanged: boolean }> {
    const traces = existsSync(tracesFolder(this.root)) ? await this.folderThread.thread.list() : undefined;
    const scenarios = existsSync(scenariosFolder(this.root))
      ? await this.folderThread.thread.listScenarios()
      : undefined;
    const functions = traces?.functions ?? [];
    const damaged = [...(traces?.damaged ?? []), ...(scenarios?.damaged ?? [])];
    const areScenariosNew = this.scenarios.update(scenarios?.summaries ?? []);
    const known = new Set(this.damaged.map(({ message }) => message));
    for (const { message } of damaged) if (!known.has(message)) log.error(message);
    const isDamageNew = JSON.stringify(damaged) !== JSON.stringify(this.damaged);
    const areTracesNew =
      functions.length !== this.functions.size ||
      functions.some(({ id, stamp }) => this.functions.get(id)?.stamp !== stamp);
    return { functions, damaged, hasChanged: areScenariosNew || isDamageNew || areTracesNew };
  }

  private setFunctions(summaries: TraceSummary[]): void {
    // The views tell by a summary's identity whether its trace has changed.
    const kept = (summary: TraceSummary): TraceSummary => {
      const earlier = this.functions.get(summary.id);
      return earlier?.stamp === summary.stamp ? earlier : summary;
    };
    this.functions = new Map(summaries.map((summary) => [summary.id, kept(summary)]));
    this.verdicts.keepOnly((id) => this.functions.get(id)?.callsHash);
  }
}
