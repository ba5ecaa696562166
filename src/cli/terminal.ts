import picocolors from 'picocolors';
import { escapeControls } from '../values/print-text';

export type Colors = ReturnType<typeof picocolors.createColors>;

/** Wrong use, or nothing to work with. The command ends with its message and exit code 2. */
export class UsageError extends Error {}

export function colorsFor(stream: NodeJS.WriteStream): Colors {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  const isForced = FORCE_COLOR !== undefined && FORCE_COLOR !== '0';
  return picocolors.createColors(
    !NO_COLOR && (isForced || (!FORCE_COLOR && !!stream.isTTY && TERM !== 'dumb')),
  );
}

/**
 * CI services run `##[…]` and `##vso[…]` as commands anywhere in a log. The escape that this puts in is also valid
 * inside a JSON string.
 */
function withoutLogCommands(text: string): string {
  return text.replace(/(##\w*)\[/g, '$1\\u005b');
}

/** Recorded text as one line that neither a terminal nor a CI service acts on. */
export function plain(text: string): string {
  return withoutLogCommands(escapeControls(text)).replace(/^(\s*):(?=:)/, '$1\\u003a');
}

export function print(lines: string[]): void {
  if (lines.length > 0) process.stdout.write(`${lines.join('\n')}\n`);
}

export function printJson(data: object): void {
  // JSON leaves the controls above U+007F as they are.
  print([withoutLogCommands(JSON.stringify(data, null, 2).replace(/[^\n -~]+/g, escapeControls))]);
}

let isShowingProgress = false;
let lastProgress = 0;

/** A line that is rewritten in place. Shown on a terminal only. */
export function showProgress(text: string): void {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb' || performance.now() - lastProgress < 50) return;
  lastProgress = performance.now();
  isShowingProgress = true;
  process.stderr.write(`\r\x1b[K${plain(text).slice(0, (process.stderr.columns || 80) - 1)}`);
}

export function clearProgress(): void {
  if (isShowingProgress) process.stderr.write('\r\x1b[K');
  isShowingProgress = false;
}

/** Reprise's own words, on stderr. */
export function say(text: string, tone?: 'yellow' | 'red'): void {
  const colors = colorsFor(process.stderr);
  clearProgress();
  process.stderr.write(`${colors.dim('reprise:')} ${tone ? colors[tone](plain(text)) : plain(text)}\n`);
}
