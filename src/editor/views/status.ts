import * as vscode from 'vscode';
import { countOf } from '../../values/print-text';
import type { Projects } from '../projects';
import type { EditorRecorder } from '../recorder';
import type { Selection } from '../selection';

/** Shows that recording is on, counts its calls, and stops it. */
export function showStatus(
  projects: Projects,
  selection: Selection,
  recorder: EditorRecorder,
): vscode.Disposable {
  const item = vscode.window.createStatusBarItem('reprise.recording', vscode.StatusBarAlignment.Left, 10);
  item.name = 'Reprise Recording';
  item.command = 'reprise.stopRecording';

  function draw(): void {
    void vscode.commands.executeCommand('setContext', 'reprise.recording', recorder.isOn);
    if (!recorder.isOn) return item.hide();
    const skipped = recorder.counts.skipped;
    const counts =
      countOf(recorder.counts.calls, 'call') + (skipped ? `, ${skipped.toLocaleString('en')} skipped` : '');
    item.text = `$(${recorder.isLive ? 'circle-large-filled' : 'record'}) Recording: ${counts}`;
    item.accessibilityInformation = {
      label: `Reprise is recording: ${counts}. Stop recording.`,
      role: 'button',
    };

    const targets = projects.all.flatMap((project) =>
      selection.targetsOf(project).map((target) => target || `everything in ${project.folder.name}`),
    );
    const shown = targets.length > 8 ? [...targets.slice(0, 7), `${targets.length - 7} more`] : targets;
    item.tooltip = [
      `Reprise is recording ${shown.join(', ')}.`,
      !recorder.isLive &&
        'Start your program with F5, in a JavaScript Debug Terminal or with Record a Command.',
      skipped > 0 && 'Skipped calls were left alone so that your breakpoints and steps work as ever.',
      'Click to stop.',
    ]
      .filter(Boolean)
      .join('\n');
    item.show();
  }

  return vscode.Disposable.from(item, projects.onDidChange(draw));
}
