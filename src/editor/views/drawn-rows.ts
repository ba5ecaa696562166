// Remembers what the History view shows. While the view redraws, the editor forgets its rows, and a command from an
// open menu loses its target. So a redraw that would show the same is left out.
import type * as vscode from 'vscode';
import { idOf } from './history-items';
import type { HistoryRow } from './history-rows';

function textOf({ resourceUri, ...item }: vscode.TreeItem): string {
  return JSON.stringify([item, resourceUri?.path]);
}

export class DrawnRows {
  /** The rows that the editor has asked for, by the id of their parent. */
  private readonly children = new Map<string | undefined, HistoryRow[]>();
  private readonly items = new Map<string, string>();
  /** Lists that are still being worked out, perhaps from data that is out of date. */
  private pending = 0;

  constructor(
    private readonly rowsBelow: (parent: HistoryRow | undefined) => Promise<HistoryRow[]>,
    private readonly itemOf: (row: HistoryRow) => vscode.TreeItem,
  ) {}

  async draw(parent: HistoryRow | undefined): Promise<HistoryRow[]> {
    this.pending++;
    try {
      const rows = await this.rowsBelow(parent);
      this.children.set(parent && idOf(parent), rows);
      return rows;
    } finally {
      this.pending--;
    }
  }

  drawItem(row: HistoryRow): vscode.TreeItem {
    const item = this.itemOf(row);
    this.items.set(idOf(row), textOf(item));
    return item;
  }

  forget(): void {
    this.children.clear();
    this.items.clear();
  }

  /** True if the view would look the same. Its rows then take over today's data, for when they are opened. */
  async isUpToDate(parent?: HistoryRow): Promise<boolean> {
    const drawn = this.children.get(parent && idOf(parent));
    if (!drawn) return parent !== undefined;
    const today = await this.rowsBelow(parent);
    if (this.pending > 0 || today.length !== drawn.length) return false;
    for (const [at, row] of drawn.entries()) {
      const fresh = today[at] as HistoryRow;
      if (textOf(this.itemOf(fresh)) !== this.items.get(idOf(row))) return false;
      Object.assign(row, fresh);
      if (!(await this.isUpToDate(row))) return false;
    }
    return true;
  }
}
