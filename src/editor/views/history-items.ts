import { posix } from 'node:path';
import * as vscode from 'vscode';
import { splitId } from '../../model/id';
import type { Verdict } from '../../model/report';
import { describeCall } from '../../replay/verdicts/describe';
import { countOf, escapeControls } from '../../values/print-text';
import { causesIn } from '../causes';
import { markOf, functionStatus, statusOfSteps, type Status } from '../function-status';
import { causeName } from '../step-tally';
import { refTo, refToStep, stepsOf } from '../subject';
import { timeLabel } from './call-labels';
import { functionNameOf } from './documents';
import type { HistoryRow } from './history-rows';
import { stepLabel, stepRemark } from './step-text';

const { Collapsed, Expanded, None } = vscode.TreeItemCollapsibleState;

/** The same for a row on each redraw, so that what the user has opened stays open. */
export function idOf(row: HistoryRow): string {
  const own = row.kind === 'group' ? row.group.key : (row.step ?? row.call ?? row.target);
  return `${row.parent ? idOf(row.parent) : row.folder}\n${row.kind} ${own}`;
}

/** Labels and tooltips are plain strings, in which the editor sees no markup. */
export function itemOf(row: HistoryRow, filtered: boolean): vscode.TreeItem {
  const item: vscode.TreeItem = {
    contextValue: row.kind === 'steps' ? 'group' : row.kind,
    collapsibleState: Expanded,
    ...appearanceOf(row, filtered),
  };
  return { ...item, id: idOf(row) + (filtered ? ' filtered' : '') };
}

function verdictIcon(verdict: Verdict, stale: boolean, isChangedElsewhere?: boolean): vscode.ThemeIcon {
  const { icon, color } = markOf(verdict, isChangedElsewhere);
  return new vscode.ThemeIcon(icon, new vscode.ThemeColor(stale ? 'disabledForeground' : color));
}

function appearanceOf(row: HistoryRow, filtered: boolean): vscode.TreeItem {
  const { project, target } = row;
  const icon = (name: string): vscode.ThemeIcon => new vscode.ThemeIcon(name);
  switch (row.kind) {
    case 'folder':
      return { label: project.folder.name, iconPath: icon('root-folder') };
    case 'changes':
      return {
        label: 'Changes',
        description: countOf(causesIn(project).length, 'cause'),
        iconPath: icon('diff'),
      };
    case 'consequences':
      return {
        label: `Also changes ${countOf(row.consequences.length, 'caller')}`,
        description: row.consequences.map(({ id }) => functionNameOf(id)).join(', '),
        iconPath: icon('call-incoming'),
        collapsibleState: Collapsed,
      };
    case 'file':
      return {
        label: escapeControls(posix.basename(target)),
        description: target.includes('/') ? escapeControls(posix.dirname(target)) : undefined,
        resourceUri: project.uriOf(target),
        iconPath: vscode.ThemeIcon.File,
        collapsibleState: filtered || project.functions.size <= 40 ? Expanded : Collapsed,
      };
    case 'cause':
    case 'function':
      return functionItem(row, filtered);
    case 'group':
      return {
        label: row.group.version,
        description: row.group.when,
        tooltip: `${countOf(row.group.calls.length, 'call')} of run ${row.group.calls[0]?.run}`,
        iconPath: icon(row.group.replaced ? 'history' : 'git-commit'),
        collapsibleState: row.group.replaced && !filtered ? Collapsed : Expanded,
      };
    case 'call':
      return callItem(row);
    case 'scenario':
    case 'steps':
      return stepsItem(row, filtered);
    case 'step':
      return stepItem(row);
    case 'damage':
      return {
        label: escapeControls(posix.basename(target)),
        description: row.message.replace(`Can't read ${escapeControls(target)}: `, ''),
        tooltip: row.message,
        iconPath: new vscode.ThemeIcon('warning', new vscode.ThemeColor('list.warningForeground')),
        collapsibleState: None,
        command: { title: 'Explain', command: 'reprise.showDamage', arguments: [refTo(project, target)] },
      };
  }
}

function describe({ text, isStale }: Status, place?: string): string {
  return escapeControls([text, isStale && 'before the edit', place].filter(Boolean).join(' · '));
}

/** The word by which the menus know a row that can be accepted. */
function acceptable(verdict: Verdict | undefined): string | false {
  return (verdict === 'changed' || verdict === 'refactored') && verdict;
}

function iconOf({ verdict, isStale, isChangedElsewhere }: Status, otherwise: string): vscode.ThemeIcon {
  return verdict ? verdictIcon(verdict, isStale, isChangedElsewhere) : new vscode.ThemeIcon(otherwise);
}

/** A cause may be a file as well. */
function functionItem(row: HistoryRow, filtered: boolean): vscode.TreeItem {
  const { kind, project, target, parent } = row;
  const { file, name } = splitId(target);
  const status = name ? functionStatus(project, target) : statusOfSteps(project, stepsOf(row), target);
  const type = project.functions.has(target) ? 'function' : 'untraced';
  return {
    label: causeName(target),
    description: describe(status, kind === 'cause' && name ? file : undefined),
    tooltip: escapeControls(target),
    iconPath: iconOf(status, 'symbol-function'),
    contextValue: [type, !status.isChangedElsewhere && acceptable(status.verdict)].filter(Boolean).join(' '),
    collapsibleState: filtered || parent?.kind === 'changes' ? Expanded : Collapsed,
  };
}

function stepsItem(row: HistoryRow & { kind: 'scenario' | 'steps' }, filtered: boolean): vscode.TreeItem {
  const { kind, project, target } = row;
  const status = statusOfSteps(project, stepsOf(row), target);
  if (kind === 'steps')
    return { label: 'Steps', description: describe(status), iconPath: iconOf(status, 'list-ordered') };
  return {
    label: escapeControls(target),
    description: describe(status),
    tooltip: `The scenario ${escapeControls(target)}, recorded ${timeLabel(row.steps[0]?.time ?? '')}`,
    iconPath: iconOf(status, 'server-process'),
    contextValue: status.verdict === 'changed' ? 'scenario changed' : 'scenario',
    collapsibleState: filtered ? Expanded : Collapsed,
  };
}

function stepItem({ project, summary }: HistoryRow & { kind: 'step' }): vscode.TreeItem {
  const report = project.scenarios.reportOn(summary);
  const verdict = report ? [`${report.verdict}${report.reason && `: ${report.reason}`}`] : [];
  const questions = report?.unanswered.flatMap((question) => question.split('\n')) ?? [];
  const facts = `${timeLabel(summary.time)}, in ${summary.scenario}`;
  return {
    label: stepLabel(summary),
    description: report && stepRemark(report),
    tooltip: [stepLabel(summary), ...verdict, ...questions, facts].map(escapeControls).join('\n'),
    iconPath: iconOf(statusOfSteps(project, [summary]), 'circle-small-filled'),
    contextValue: report?.verdict === 'changed' ? 'step changed' : 'step',
    collapsibleState: None,
    command: { title: 'Open', command: 'reprise.openStep', arguments: [refToStep(project, summary)] },
  };
}

function callItem({ project, target, recorded, replaced }: HistoryRow & { kind: 'call' }): vscode.TreeItem {
  const report = replaced ? undefined : project.verdicts.ofCall(target, recorded.id);
  const [first] = report?.differences ?? [];
  const label = describeCall(target, recorded);
  const facts = `${timeLabel(recorded.time)}, ${recorded.duration.toFixed(1)} ms, process ${recorded.pid}, thread ${recorded.thread}`;
  const reason = report?.verdict === 'same' && !report.reason ? undefined : report?.reason;
  return {
    label,
    description: first ? `${first.path} is now ${first.replayed}` : reason,
    tooltip: [label, report && `${report.verdict}${report.reason && `: ${report.reason}`}`, facts]
      .filter(Boolean)
      .join('\n'),
    iconPath: report
      ? verdictIcon(report.verdict, project.verdicts.isStale(target))
      : new vscode.ThemeIcon('circle-small-filled'),
    contextValue: ['call', acceptable(report?.verdict), recorded.caller && 'called']
      .filter(Boolean)
      .join(' '),
    collapsibleState: None,
    command: { title: 'Open', command: 'reprise.openCall', arguments: [refTo(project, target, recorded.id)] },
  };
}
