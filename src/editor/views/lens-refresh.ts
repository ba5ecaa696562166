// The editor waits a moment before it asks for new lenses, and never asks if the text loses the focus meanwhile.
// So a change is announced again until the lenses of every visible document have been asked for.
import * as vscode from 'vscode';

const firstWait = 1000;
/** The editor also never asks once the user has turned lenses off. */
const longestWait = 16_000;

export class LensRefresh implements vscode.Disposable {
  private readonly changes = new vscode.EventEmitter<void>();
  /** For each document that has lenses, whether they were asked for since the latest change. */
  private readonly isCurrent = new WeakMap<vscode.TextDocument, boolean>();
  private readonly following: vscode.Disposable;
  private timer?: NodeJS.Timeout;
  readonly onDue = this.changes.event;

  constructor(onDidChange: vscode.Event<void>) {
    this.following = onDidChange(() => {
      for (const { document } of vscode.window.visibleTextEditors)
        if (this.isCurrent.has(document)) this.isCurrent.set(document, false);
      this.announce(firstWait);
    });
  }

  noteAsked(document: vscode.TextDocument): void {
    this.isCurrent.set(document, true);
  }

  dispose(): void {
    clearTimeout(this.timer);
    this.following.dispose();
  }

  private announce(wait: number): void {
    clearTimeout(this.timer);
    this.changes.fire();
    if (wait > longestWait) return;
    this.timer = setTimeout(() => {
      const editors = vscode.window.visibleTextEditors;
      if (editors.some(({ document }) => this.isCurrent.get(document) === false)) this.announce(2 * wait);
    }, wait);
  }
}
