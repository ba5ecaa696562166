import { stat } from 'node:fs/promises';
import * as vscode from 'vscode';
import { isToolFolder } from '../common/tool-folders';
import type { FunctionId } from '../model/call';
import { configFile } from '../store/config-file';
import { log } from './messages';
import { Project } from './project';

/** Whether a replay may load the file, or depend on it as it does on tsconfig.json. */
export function mayAffectReplay(file: string): boolean {
  return (
    /\.([cm]?[jt]s|[jt]sx|json)$/i.test(file) && !/(^|\/)(node_modules|\.reprise|\.git|\.vscode)\//.test(file)
  );
}

/** A whole program may load a file of any kind, but none that an editor or a build tool keeps for itself. */
export function mayAffectScenario(file: string): boolean {
  const folders = file.split('/').slice(0, -1);
  return !folders.some(
    (name) => /^(node_modules|\.reprise|\.git|\.vscode)$/.test(name) || isToolFolder(name),
  );
}

/** Files that decide how all the others are resolved, compiled or compared. */
export function affectsEverything(file: string): boolean {
  return file === configFile || /(^|\/)([jt]sconfig[^/]*|package)\.json$/.test(file);
}

function mayHoldTraces(file: string): boolean {
  return /^\.reprise($|\/traces|\/scenarios)/.test(file);
}

/** The workspace's folders, kept in step with the disk and the open documents. */
export class Projects implements vscode.Disposable {
  private readonly open = new Map<string, { project: Project; watching: vscode.Disposable }>();
  private readonly changes = new vscode.EventEmitter<void>();
  private readonly stale = new vscode.EventEmitter<{ project: Project; ids: FunctionId[] }>();
  private readonly staleScenarios = new vscode.EventEmitter<{ project: Project; ids: string[] }>();
  private readonly setups = new vscode.EventEmitter<void>();
  private readonly subscriptions: vscode.Disposable;
  private redraw?: NodeJS.Timeout;
  /** Traces, verdicts or the recording changed. Changes that come close together fire it once. */
  readonly onDidChange = this.changes.event;
  readonly onDidGoStale = this.stale.event;
  readonly onDidScenariosGoStale = this.staleScenarios.event;
  /** A folder came or went, or a config file changed on disk. */
  readonly onDidChangeSetup = this.setups.event;

  constructor(private readonly dist: string) {
    this.syncFolders();
    this.subscriptions = vscode.Disposable.from(
      vscode.workspace.onDidChangeWorkspaceFolders(() => this.syncFolders()),
      vscode.workspace.onDidChangeTextDocument(({ document, contentChanges }) => {
        const found = this.locate(document.uri);
        if (found && contentChanges.length > 0) this.noteEdit(found.project, found.file, Date.now(), 'typed');
        // Without a change of text, the document has become saved or unsaved.
        else if (found?.project.scenarios.all.length) this.changed();
      }),
      vscode.workspace.onDidChangeConfiguration((event) => {
        if (event.affectsConfiguration('reprise.nodePath'))
          for (const { folderThread } of this.all) void folderThread.stopWorker();
        if (event.affectsConfiguration('reprise')) this.changed();
      }),
    );
  }

  get all(): Project[] {
    return [...this.open.values()].map(({ project }) => project);
  }

  get(key: string): Project | undefined {
    return this.open.get(key)?.project;
  }

  /** With nested folders, the innermost has the file. */
  locate(uri: vscode.Uri): { project: Project; file: string } | undefined {
    let best: { project: Project; file: string } | undefined;
    for (const project of this.all) {
      const file = project.fileOf(uri);
      if (file !== undefined && file.length < (best?.file.length ?? Infinity)) best = { project, file };
    }
    return best;
  }

  changed(): void {
    this.redraw ??= setTimeout(() => {
      this.redraw = undefined;
      this.changes.fire();
    }, 15);
  }

  dispose(): void {
    clearTimeout(this.redraw);
    this.subscriptions.dispose();
    for (const { watching } of this.open.values()) watching.dispose();
  }

  private syncFolders(): void {
    const folders = (vscode.workspace.workspaceFolders ?? []).filter(({ uri }) => uri.scheme === 'file');
    for (const [key, { watching }] of this.open) {
      if (folders.some(({ uri }) => uri.toString() === key)) continue;
      watching.dispose();
      this.open.delete(key);
    }
    for (const folder of folders) {
      if (this.open.has(folder.uri.toString())) continue;
      try {
        const project = new Project(folder, this.dist, () => this.changed());
        this.open.set(project.key, { project, watching: this.watch(project) });
        void project.reload();
      } catch (error) {
        log.error(error as Error);
      }
    }
    this.setups.fire();
    this.changed();
  }

  private watch(project: Project): vscode.Disposable {
    // One watcher for everything, since deleting a folder reports none of the files in it.
    const watcher = vscode.workspace.createFileSystemWatcher(
      new vscode.RelativePattern(project.folder, '**'),
    );
    let reload: NodeJS.Timeout | undefined;
    let poll: NodeJS.Timeout | undefined;
    const see = (uri: vscode.Uri): void => {
      const file = project.fileOf(uri) ?? '';
      if (file === configFile) this.setups.fire();
      if (mayHoldTraces(file)) {
        reload ??= setTimeout(() => {
          reload = undefined;
          void project.reload();
        }, 150);
      } else if (mayAffectReplay(file) || project.scenarios.affectedBy(file).length > 0) {
        // The file's own time, because this event often comes after the replay that the save began.
        stat(uri.fsPath).then(
          ({ ctimeMs }) => this.noteEdit(project, file, Math.floor(ctimeMs), 'on disk'),
          () => this.noteEdit(project, file, Date.now(), 'on disk'),
        );
      }
    };
    watcher.onDidCreate((uri) => {
      see(uri);
      // On Linux the editor's watcher can miss folders that were made inside a new one, as those of traces are.
      if (process.platform !== 'linux' || !mayHoldTraces(project.fileOf(uri) ?? '')) return;
      poll ??= setInterval(() => vscode.window.state.active && project.reload(true), 4000);
    });
    watcher.onDidChange(see);
    watcher.onDidDelete(see);
    return new vscode.Disposable(() => {
      clearTimeout(reload);
      clearInterval(poll);
      watcher.dispose();
      void project.folderThread.close();
    });
  }

  private noteEdit(project: Project, file: string, time: number, where: 'on disk' | 'typed'): void {
    const scenarios = mayAffectScenario(file) ? project.scenarios.noteEdit(file, time, where) : [];
    if (scenarios.length > 0) this.staleScenarios.fire({ project, ids: scenarios });
    if (scenarios.length > 0) this.changed();
    if (!mayAffectReplay(file)) return;
    const ids = project.verdicts.noteEdit(affectsEverything(file) ? undefined : file, time);
    if (ids.length > 0) this.stale.fire({ project, ids });
    if (ids.length > 0) this.changed();
  }
}
