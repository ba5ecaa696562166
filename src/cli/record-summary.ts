import type { Silence } from '../record/silence';
import type { RunLog } from '../store/runs';
import { countOf } from '../values/print-text';
import { say, someOf } from './terminal';

const mostLines = 5;

function sum(numbers: number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}

function sayFew(lines: string[], more: string): void {
  for (const line of lines.slice(0, mostLines)) say(line, 'yellow');
  if (lines.length > mostLines) say(`… and ${lines.length - mostLines} more. ${more}`.trimEnd(), 'yellow');
}

function sayKept({ added, seen }: RunLog): void {
  const kept = sum(Object.values(added));
  const functions = Object.values(seen).filter(Boolean).length;
  if (kept > 0)
    say(
      `Kept ${countOf(kept, 'new call')} of ${countOf(Object.keys(added).length, 'function')} in .reprise/.`,
    );
  else if (functions > 0)
    say(`No new calls: the traces of the ${countOf(functions, 'function')} that ran stay as they were.`);
  else say('No calls were recorded.', 'yellow');
}

function sayFlagged({ flagged }: RunLog): void {
  for (const verdict of ['unstable', 'unreplayable'] as const) {
    const own = flagged.filter((each) => each.verdict === verdict);
    const reasons = new Map(own.toReversed().map((each) => [each.function, each.reason]));
    if (own.length > 0) say(`${countOf(sum(own.map(({ calls }) => calls)), 'call')} ${verdict}:`, 'yellow');
    sayFew(
      [...reasons].reverse().map(([id, reason]) => `  ${id}: ${reason}`),
      '`reprise replay --verbose` lists them all.',
    );
  }
}

const headings: Partial<Record<Silence['cause'], string>> = {
  'never-called': 'Never called',
  'never-loaded': 'Never loaded',
  'not-examined': 'Loaded, with no function called',
};

/** What a recording kept, what will not replay, and why chosen functions have no calls. */
export function summarise(run: RunLog | undefined, silences: Silence[], verbose: boolean): void {
  if (run) sayKept(run);
  if (run) sayFlagged(run);
  const groups = new Map<string, string[]>();
  const add = (message: string, subject = ''): unknown =>
    groups
      .set(message, groups.get(message) ?? [])
      .get(message)
      ?.push(subject);
  for (const { cause, message, subject } of silences) if (!headings[cause]) add(message, subject);
  for (const { message, subject } of run?.notices ?? [])
    if (!groups.get(message)?.includes(subject ?? '')) add(message, subject);
  const most = verbose ? Infinity : mostLines;
  const lines = [...groups].map(([message, subjects]) => {
    const named = subjects.filter(Boolean);
    return named.length > 0 ? `${someOf(named, most)}: ${message}` : message;
  });
  if (verbose) for (const line of lines) say(line, 'yellow');
  else sayFew(lines, 'Record with --verbose to see them all.');
  for (const [cause, heading] of Object.entries(headings)) {
    const subjects = silences.filter((silence) => silence.cause === cause).map(({ subject }) => subject);
    if (subjects.length > 0) say(`${heading}: ${someOf(subjects, most)}.`);
  }
}
