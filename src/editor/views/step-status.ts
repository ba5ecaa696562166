import * as vscode from 'vscode';
import { escapeControls } from '../../values/print-text';
import { withoutIcons } from '../messages';
import type { Projects } from '../projects';
import type { StepReplays } from '../step-replays';
import { causedBy, tallySteps } from '../step-tally';
import { worstVerdict, verdictIcons } from '../verdicts';

/** Shows the verdicts of the scenarios: `3 of 45 requests changed by findNote`. */
export function showStepStatus(projects: Projects, replays: StepReplays): vscode.Disposable {
  const item = vscode.window.createStatusBarItem('reprise.steps', vscode.StatusBarAlignment.Left, 9);
  item.name = 'Reprise Scenarios';

  function show(icon: string, text: string, command: string, tooltip: string[]): void {
    item.text = `$(${icon}) ${withoutIcons(text)}`;
    item.command = `reprise.${command}`;
    item.tooltip = tooltip.map(escapeControls).join('\n');
    item.accessibilityInformation = { label: `Reprise: ${text}`, role: 'button' };
    item.show();
  }

  function draw(): void {
    const all = projects.all.flatMap((project) => project.scenarios.all.map(({ id }) => ({ project, id })));
    if (all.some(({ project, id }) => replays.isRunning(project, [id])))
      return show('loading~spin', 'Replaying', 'cancelReplay', ['Click to cancel.']);
    const reports = all.flatMap(({ project, id }) => project.scenarios.reportOf(id) ?? []);
    const steps = reports.flatMap((report) => report.steps);
    if (steps.length === 0) return item.hide();
    const text = tallySteps(steps) + causedBy(steps);
    const [unsaved] = all.flatMap(({ project, id }) => project.scenarios.unsavedIn([id]) ?? []);
    if (all.some(({ project, id }) => project.scenarios.isStale([id]))) {
      const advice = unsaved ? `Save ${unsaved}: a scenario runs the files on disk.` : 'Click to replay.';
      return show('history', `Before the edit: ${text}`, 'showSteps', [advice]);
    }
    const lines = reports.slice(0, 10).map((report) => `${report.id}: ${tallySteps(report.steps)}`);
    const waiting = all.length - reports.length;
    const rest = waiting > 0 ? `, ${waiting} of ${all.length} scenarios not replayed` : '';
    show(verdictIcons[worstVerdict(steps)].icon, text + rest, 'showSteps', lines);
  }

  return vscode.Disposable.from(item, projects.onDidChange(draw));
}
