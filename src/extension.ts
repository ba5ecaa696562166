import * as vscode from 'vscode';
import { baselineCommands } from './editor/commands/baseline';
import { browseCommands } from './editor/commands/browse';
import { exportCommands } from './editor/commands/export';
import type { Commands, Parts } from './editor/commands/parts';
import { recordCommands } from './editor/commands/record';
import { replayCommands } from './editor/commands/replay';
import { runCommands } from './editor/commands/run';
import { stepCommands } from './editor/commands/steps';
import { versionCommands } from './editor/commands/versions';
import { followDebugging } from './editor/debug/debugging';
import { log, showFailure } from './editor/messages';
import { sourceSelector, stopOutlining } from './editor/outlines';
import { Projects } from './editor/projects';
import { EditorRecorder } from './editor/recorder';
import { Replays } from './editor/replays';
import { Reviews } from './editor/reviews';
import { Selection } from './editor/selection';
import { StepReplays } from './editor/step-replays';
import { Documents } from './editor/views/documents';
import { History } from './editor/views/history';
import { hoverProvider } from './editor/views/hover';
import { LensRefresh } from './editor/views/lens-refresh';
import { Lenses } from './editor/views/lenses';
import { showStatus } from './editor/views/status';
import { showStepStatus } from './editor/views/step-status';
import { StepTests } from './editor/views/step-tests';
import { Testing } from './editor/views/testing';
import { showUnchecked } from './editor/views/unchecked';

let folders: Projects | undefined;

/** The manifest keeps the extension off until the workspace is trusted. */
export function activate(context: vscode.ExtensionContext): void {
  const { subscriptions } = context;
  const dist = context.asAbsolutePath('dist');
  const storage = (context.storageUri ?? vscode.Uri.joinPath(context.globalStorageUri, 'no-folder')).fsPath;

  const projects = new Projects(dist);
  folders = projects;
  const selection = new Selection(context.workspaceState);
  const recorder = new EditorRecorder(projects, selection, { dist, storage });
  const testing: Testing = new Testing(projects, () => replays);
  const reviews: Reviews = new Reviews((project) => stepReplays.finished(project));
  const replays = new Replays(projects, reviews, {
    watch: (project, ids, cancel) => testing.watch(project, ids, cancel),
    onMove: (project, from, to) => selection.rename(project, from, to).then(() => recorder.sync()),
  });
  const stepTests: StepTests = new StepTests(projects, () => stepReplays);
  const stepReplays = new StepReplays(projects, reviews, (project, ids, cancel) =>
    stepTests.watch(project, ids, cancel),
  );
  const documents = new Documents(projects);
  const history = new History(projects);
  const parts: Parts = { projects, selection, recorder, replays, stepReplays, documents, history };

  const commands: Commands = {
    ...recordCommands(parts),
    ...replayCommands(parts),
    ...browseCommands(parts),
    ...baselineCommands(parts),
    ...runCommands(parts),
    ...stepCommands(parts),
    ...exportCommands(parts),
    ...versionCommands(parts),
    forgetSteps: (argument, more) => commands.forget?.(argument, more),
    showLog: () => log.show(),
  };
  for (const [name, command] of Object.entries(commands)) {
    const guarded = async (...given: unknown[]): Promise<unknown> => {
      // The palette gives no argument. A menu gives `undefined` for a row that is being redrawn.
      const argument = given.length > 0 ? (given[0] ?? null) : undefined;
      try {
        return await command(argument, given[1]);
      } catch (error) {
        return showFailure(error);
      }
    };
    subscriptions.push(vscode.commands.registerCommand(`reprise.${name}`, guarded));
  }

  const lensRefresh = new LensRefresh(projects.onDidChange);
  subscriptions.push(
    lensRefresh,
    recorder,
    replays,
    stepReplays,
    reviews,
    testing,
    stepTests,
    documents,
    history,
    projects,
    new vscode.Disposable(stopOutlining),
    showStatus(projects, selection, recorder),
    showUnchecked(projects),
    showStepStatus(projects, stepReplays),
    projects.onDidChangeSetup(() => recorder.sync().catch(showFailure)),
    vscode.languages.registerCodeLensProvider(
      sourceSelector,
      new Lenses(projects, selection, recorder, replays, stepReplays, lensRefresh),
    ),
    vscode.languages.registerHoverProvider(sourceSelector, hoverProvider(projects)),
  );
  followDebugging(recorder, subscriptions);
  recorder.resume();
}

/** The editor waits for this, but not for subscriptions. A replay that hangs would otherwise outlive the window. */
export async function deactivate(): Promise<void> {
  await Promise.all(folders?.all.map(({ folderThread }) => folderThread.close()) ?? []);
}
