import * as vscode from 'vscode';
import type { FunctionId } from '../../model/call';
import { splitId } from '../../model/id';
import { causesIn } from '../causes';
import { withoutLinks } from '../messages';
import type { Project } from '../project';
import type { Projects } from '../projects';
import { DrawnRows } from './drawn-rows';
import type { Filter } from './filter';
import { itemOf } from './history-items';
import { HistoryRows, type HistoryRow } from './history-rows';

/** The History view: scenario and step; file, function, run and version, call. */
export class History implements vscode.TreeDataProvider<HistoryRow>, vscode.Disposable {
  private readonly changes = new vscode.EventEmitter<void>();
  private readonly view: vscode.TreeView<HistoryRow>;
  private readonly following: vscode.Disposable;
  private rows = new HistoryRows({ text: '', verdicts: [] });
  private filterText?: string;
  private readonly drawn = new DrawnRows(
    (parent) => this.rowsBelow(parent),
    (row) => itemOf(row, this.rows.isFiltered),
  );
  readonly onDidChangeTreeData = this.changes.event;

  constructor(private readonly projects: Projects) {
    const options = { treeDataProvider: this, canSelectMany: true, showCollapseAll: true };
    this.view = vscode.window.createTreeView('reprise.history', options);
    this.following = projects.onDidChange(() => void this.update());
  }

  get filter(): Filter {
    return this.rows.filter;
  }

  get selection(): readonly HistoryRow[] {
    return this.view.selection;
  }

  setFilter(filter: Filter): void {
    this.rows = new HistoryRows(filter);
    const parts = [filter.text, filter.verdicts.join(' or ')].filter(Boolean);
    this.view.description = parts.join(' · ');
    this.filterText = this.rows.isFiltered
      ? withoutLinks(`Only calls and steps that match ${parts.join(' and are ')}`)
      : undefined;
    void vscode.commands.executeCommand('setContext', 'reprise.filtered', this.rows.isFiltered);
    this.redraw();
  }

  getChildren(row?: HistoryRow): Promise<HistoryRow[]> {
    return this.drawn.draw(row);
  }

  getParent(row: HistoryRow): HistoryRow | undefined {
    return row.parent;
  }

  getTreeItem(row: HistoryRow): vscode.TreeItem {
    return this.drawn.drawItem(row);
  }

  /** Opens the view at a function, or at one of its calls. */
  reveal(project: Project, id: FunctionId, call?: string): Promise<void> {
    return this.revealPath(project, (row) => {
      if (row.scenario || row.kind === 'steps') return false;
      if (row.kind === 'group') return row.group.calls.some((each) => each.id === call);
      if (row.kind === 'call') return row.call === call;
      return row.target === (row.kind === 'file' ? splitId(id).file : id);
    });
  }

  revealScenario(project: Project, id: string): Promise<void> {
    return this.revealPath(project, (row) => row.kind === 'scenario' && row.scenario === id);
  }

  private async revealPath(project: Project, isWanted: (row: HistoryRow) => boolean): Promise<void> {
    if (this.rows.isFiltered) this.setFilter({ text: '', verdicts: [] });
    const isOnPath = (row: HistoryRow): boolean =>
      row.project === project && (row.kind === 'folder' || isWanted(row));
    let found: HistoryRow | undefined;
    for (;;) {
      const next = (await this.rowsBelow(found)).find(isOnPath);
      if (!next) break;
      found = next;
    }
    if (found) await this.view.reveal(found, { select: true, expand: true });
  }

  dispose(): void {
    this.following.dispose();
    this.view.dispose();
  }

  private async rowsBelow(row?: HistoryRow): Promise<HistoryRow[]> {
    if (row) return this.rows.below(row);
    const top = await this.rows.top(this.projects.all);
    // A view with a message shows no welcome text, which is what offers to clear the filter.
    const message = top.length > 0 ? this.filterText : undefined;
    if (this.view.message !== message) this.view.message = message;
    return top;
  }

  private async update(): Promise<void> {
    const causes = this.projects.all.reduce((sum, project) => sum + causesIn(project).length, 0);
    this.view.badge = causes > 0 ? { value: causes, tooltip: `Causes of changes: ${causes}` } : undefined;
    // If the comparison fails, so will the redraw, and the editor then shows the error.
    const isUpToDate = this.view.visible && (await this.drawn.isUpToDate().catch(() => false));
    if (!isUpToDate) this.redraw();
  }

  private redraw(): void {
    this.drawn.forget();
    this.changes.fire();
  }
}
