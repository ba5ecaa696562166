import * as vscode from 'vscode';

/** Test runs that the user did not start. They update the Test Explorer and the gutter without taking the focus. */
export class QuietRuns {
  constructor(
    private readonly controller: vscode.TestController,
    private readonly profile: vscode.TestRunProfile,
  ) {}

  /** Shows the tests as running. The caller reports their results and ends the run. */
  startReplay(items: vscode.TestItem[], cancel: () => void): vscode.TestRun {
    const run = this.start(items, 'Replay');
    run.token.onCancellationRequested(cancel);
    for (const item of items) run.started(item);
    return run;
  }

  /** The gutter goes on drawing an invalidated result as passed or failed. A skipped one is grey. */
  markStale(items: vscode.TestItem[]): void {
    if (items.length === 0) return;
    const run = this.start(items, 'Changed since the replay');
    for (const item of items) run.skipped(item);
    run.end();
  }

  private start(items: vscode.TestItem[], name: string): vscode.TestRun {
    const request = new vscode.TestRunRequest(items, undefined, this.profile, false, true);
    return this.controller.createTestRun(request, name, false);
  }
}
