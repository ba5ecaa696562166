import { addTo } from '../common/maps';
import type { CollectedScenario } from '../record/collect-scenarios';
import type { NoCallsReason } from '../record/no-calls';
import { crashWarningOf, faultsOf } from '../replay/scenario/summary';
import type { RunLog } from '../store/runs';
import { countOf, someOf } from '../values/print-text';
import { say } from './terminal';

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

function sayScenario({ scenario, isStored, leftOut, replaced }: CollectedScenario): void {
  const requests = scenario.steps.length - 1;
  const size = requests > 0 ? ` with ${countOf(requests, 'request')}` : '';
  if (!isStored)
    return say(`The scenario ${scenario.id}${size} ran nothing new, so the stored ones stay as they were.`);
  say(`Kept the scenario ${scenario.id}${size}.`);
  const crashWarning = crashWarningOf(scenario);
  if (crashWarning) say(crashWarning, 'yellow');
  if (leftOut > 0) say(`It leaves out ${countOf(leftOut, 'request')} past limits.steps.`, 'yellow');
  if (replaced.length > 0)
    say(`It is the new baseline for what had changed in ${someOf(replaced)}.`, 'yellow');
  if (!scenario.code)
    say(
      'It was not replayed on the code that it was recorded from, so its steps name no functions.',
      'yellow',
    );
  const faults = faultsOf(scenario).map((fault) => `  ${fault}`);
  if (faults.length > 0) say(`${countOf(faults.length, 'step')} unstable or unreplayable:`, 'yellow');
  sayFew(faults, '`reprise replay --verbose` lists them all.');
}

/** A server's functions that can't be replayed alone are checked by its requests, and need no warning. */
function sayFlagged(run: RunLog, scenarios: CollectedScenario[]): void {
  const requests = scenarios.flatMap(({ scenario }) => (scenario.steps.length > 1 ? scenario.steps : []));
  const covered = new Set(
    requests.flatMap(({ check, unreplayable }) => (unreplayable ? [] : (check?.ran ?? []))),
  );
  const flagged = run.flagged.filter((each) => !covered.has(each.function));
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

const headings: Partial<Record<NoCallsReason['cause'], string>> = {
  'never-called': 'Never called',
  unprobed: 'Run by no recorded request',
  'never-loaded': 'Never loaded',
  'not-imported': 'Never loaded, or not probed since nothing imports its functions',
  'not-examined': 'Loaded, with no function called',
};

/** What a recording kept, what will not replay, and why chosen functions have no calls. */
export function summarise(
  run: RunLog | undefined,
  noCallsReasons: NoCallsReason[],
  scenarios: CollectedScenario[],
  verbose: boolean,
): void {
  if (run) {
    sayKept(run);
    sayFlagged(run, scenarios);
  }
  scenarios.forEach(sayScenario);
  const groups = new Map<string, string[]>();

  for (const { cause, message, subject } of noCallsReasons)
    if (!headings[cause]) addTo(groups, message, subject);
  for (const { kind, message, subject = '' } of run?.notices ?? []) {
    if (kind === 'unprobed') say(message);
    else if (kind !== 'not-imported' && !groups.get(message)?.includes(subject))
      addTo(groups, message, subject);
  }
  const most = verbose ? Infinity : mostLines;
  const lines = [...groups].map(([message, subjects]) => {
    const named = subjects.filter(Boolean);
    return named.length > 0 ? `${someOf(named, most)}: ${message}` : message;
  });
  if (verbose) for (const line of lines) say(line, 'yellow');
  else sayFew(lines, 'Record with --verbose to see them all.');
  for (const [cause, heading] of Object.entries(headings)) {
    const subjects = noCallsReasons
      .filter((noCalls) => noCalls.cause === cause)
      .map(({ subject }) => subject);
    if (subjects.length > 0) say(`${heading}: ${someOf(subjects, most)}.`);
  }
}
