import * as vscode from 'vscode';
import { messageOf } from '../common/errors';

export const log = vscode.window.createOutputChannel('Reprise', { log: true });

/** Something that the user can put right. Its message is shown as it is. */
export class Refusal extends Error {}

/** Labels draw `$(name)` as an icon. */
export function withoutIcons(text: string): string {
  return text.replaceAll('$(', '\\$(');
}

/** Notifications and prompts turn `[text](command:…)` into a link, and have no escape for it. */
export function withoutLinks(text: string): string {
  return text.replaceAll('](', ']\u200b(');
}

/** Shows a notification without waiting for it, with a button for each action. */
export function notify(
  level: 'info' | 'warn' | 'error',
  message: string,
  actions: Record<string, () => unknown> = {},
): void {
  log[level](message);
  const { showInformationMessage, showWarningMessage, showErrorMessage } = vscode.window;
  const show = { info: showInformationMessage, warn: showWarningMessage, error: showErrorMessage }[level];
  show(withoutLinks(message), ...Object.keys(actions)).then(
    (chosen) =>
      Promise.resolve()
        .then(() => chosen && actions[chosen]?.())
        .catch(showFailure),
    // The window is closing. Showing that failure would fail the same way, for ever.
    () => {},
  );
}

export function showFailure(error: unknown): void {
  if (error instanceof Error && error.name === 'Canceled') return;
  if (error instanceof Refusal) return notify('info', error.message);
  log.debug(error instanceof Error ? (error.stack ?? '') : '');
  notify('error', messageOf(error), { 'Show Log': () => log.show() });
}

/** The quiet way to say that something is done. */
export function mention(message: string): void {
  log.info(message);
  vscode.window.setStatusBarMessage(withoutIcons(message), 8000);
}
