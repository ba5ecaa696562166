import { posix } from 'node:path';
import * as vscode from 'vscode';
import { splitId } from '../../model/id';
import type { CallReport } from '../../model/report';
import { describeCall } from '../../replay/verdicts/describe';
import { countOf, escapeControls } from '../../values/print-text';
import { refTo } from '../subject';
import { gravest, tally, verdictIcons } from '../verdicts';
import { timeLabel } from './call-labels';
import { nameOf } from './documents';
import type { Row } from './history-rows';

const { Collapsed, Expanded, None } = vscode.TreeItemCollapsibleState;

/** The same for a row on each redraw, so that what the user has opened stays open. */
function idOf(row: Row): string {
  const own = row.kind === 'group' ? row.group.key : (row.call ?? row.target);
  return `${row.parent ? idOf(row.parent) : row.folder}\n${row.kind} ${own}`;
}

/** Labels and tooltips are plain strings, in which the editor sees no markup. */
export function itemOf(row: Row, filtered: boolean): vscode.TreeItem {
  const item: vscode.TreeItem = {
    contextValue: row.kind,
    collapsibleState: Expanded,
    ...appearanceOf(row, filtered),
  };
  return { ...item, id: idOf(row) + (filtered ? ' filtered' : '') };
}

function verdictIcon(calls: CallReport[], stale: boolean): vscode.ThemeIcon {
  const { icon, color } = verdictIcons[gravest(calls)];
  return new vscode.ThemeIcon(icon, new vscode.ThemeColor(stale ? 'disabledForeground' : color));
}

function appearanceOf(row: Row, filtered: boolean): vscode.TreeItem {
  const { project, target } = row;
  const icon = (name: string): vscode.ThemeIcon => new vscode.ThemeIcon(name);
  switch (row.kind) {
    case 'folder':
      return { label: project.folder.name, iconPath: icon('root-folder') };
    case 'changes':
      return {
        label: 'Changes',
        description: countOf(project.verdicts.causes().length, 'cause'),
        iconPath: icon('diff'),
      };
    case 'consequences':
      return {
        label: `Also changes ${countOf(row.consequences.length, 'caller')}`,
        description: row.consequences.map(({ id }) => nameOf(id)).join(', '),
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

function functionItem({ kind, project, target, parent }: Row, filtered: boolean): vscode.TreeItem {
  const report = project.verdicts.of(target);
  const stale = project.verdicts.isStale(target);
  const state = report ? tally(report.calls) : countOf(project.functions.get(target)?.calls ?? 0, 'call');
  const description = [state, stale && 'before the edit', kind === 'cause' && splitId(target).file];
  return {
    label: nameOf(target),
    description: escapeControls(description.filter(Boolean).join(' · ')),
    tooltip: escapeControls(target),
    iconPath: report ? verdictIcon(report.calls, stale) : new vscode.ThemeIcon('symbol-function'),
    contextValue: report?.calls.some(({ verdict }) => verdict === 'changed')
      ? 'function changed'
      : 'function',
    collapsibleState: filtered || parent?.kind === 'changes' ? Expanded : Collapsed,
  };
}

function callItem({ project, target, recorded, replaced }: Row & { kind: 'call' }): vscode.TreeItem {
  const report = replaced ? undefined : project.verdicts.ofCall(target, recorded.id);
  const [first] = report?.differences ?? [];
  const label = describeCall(target, recorded);
  const facts = `${timeLabel(recorded.time)}, ${recorded.duration.toFixed(1)} ms, process ${recorded.pid}, thread ${recorded.thread}`;
  return {
    label,
    description: first
      ? `${first.path} is now ${first.replayed}`
      : report?.verdict === 'same' && !report.reason
        ? undefined
        : report?.reason,
    tooltip: [label, report && `${report.verdict}${report.reason && `: ${report.reason}`}`, facts]
      .filter(Boolean)
      .join('\n'),
    iconPath: report
      ? verdictIcon([report], project.verdicts.isStale(target))
      : new vscode.ThemeIcon('circle-small-filled'),
    contextValue: ['call', report?.verdict === 'changed' && 'changed', recorded.caller && 'called']
      .filter(Boolean)
      .join(' '),
    collapsibleState: None,
    command: { title: 'Open', command: 'reprise.openCall', arguments: [refTo(project, target, recorded.id)] },
  };
}
