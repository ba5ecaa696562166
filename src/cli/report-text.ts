import { structuredPatch } from 'diff';
import { printLines, type EditedLines } from '../model/edits';
import { splitId } from '../model/id';
import type { CallReport, FunctionReport, RunReport } from '../model/report';
import { groupByCause } from '../replay/verdicts/causes';
import { behaviourDocument } from '../replay/verdicts/describe';
import { countOf, shorten, someOf } from '../values/print-text';
import { stepDetails, stepTotals } from './report-steps';
import { verdicts, type Results } from './results';
import { plain, type Colors } from './terminal';

const brief = { calls: 3, differences: 6, diffLines: 30, reasons: 2, functions: 10 };
const full = {
  calls: Infinity,
  differences: Infinity,
  diffLines: Infinity,
  reasons: Infinity,
  functions: Infinity,
};

/** The report for people: causes first, then what could not be compared, then the totals. */
export function textReport(results: Results, colors: Colors, verbose: boolean): string[] {
  const { bold, dim, green, red, yellow } = colors;
  const most = verbose ? full : brief;
  const more = (count: number, noun: string, indent: string): string[] =>
    count > 0 ? [indent + dim(`… ${countOf(count, `more ${noun}`)}; --verbose shows all`)] : [];
  const withVerdict = (report: FunctionReport, verdict: string): CallReport[] =>
    report.calls.filter((call) => call.verdict === verdict);
  const share = (report: FunctionReport, verdict: string): string =>
    `${withVerdict(report, verdict).length} of ${countOf(report.calls.length, 'call')} ${verdict}`;

  /** A diff of the whole call, for values that were shortened for printing and may differ past the cut. */
  function lineDiff(id: string, call: CallReport): string[] {
    const recorded = results.recorded(id, call);
    if (!recorded || !call.replayed) return [];
    const [before = '', after = ''] = [recorded, call.replayed].map((each) =>
      behaviourDocument(each, results.paramsOf(id)),
    );
    const patch = structuredPatch('', '', before, after, '', '', { context: 2, maxEditLength: 2000 });
    const lines = (patch?.hunks ?? []).flatMap((hunk, at) => [...(at > 0 ? [' …'] : []), ...hunk.lines]);
    const shown = lines.slice(0, most.diffLines).map((line) => {
      const paint = line.startsWith('-') ? red : line.startsWith('+') ? green : dim;
      return `      ${paint(plain(`${line[0]} ${verbose ? line.slice(1) : shorten(line.slice(1), 240)}`))}`;
    });
    return [...shown, ...more(lines.length - shown.length, 'line', '      ')];
  }

  function changedCall(id: string, call: CallReport): string[] {
    const { differences } = call;
    const isCut = differences.some(({ recorded, replayed }) => `${recorded}${replayed}`.includes('…'));
    const diff = isCut ? lineDiff(id, call) : [];
    const paths = differences
      .slice(0, most.differences)
      .flatMap(({ path, recorded, replayed }) => [
        `    ${plain(path)}`,
        ...(diff.length > 0
          ? []
          : [`      ${red(`- ${plain(recorded)}`)}`, `      ${green(`+ ${plain(replayed)}`)}`]),
      ]);
    return [
      `  ${plain(results.titleOf(id, call))}  ${dim(plain(call.id))}`,
      ...(differences.length === 0 || !call.replayed ? [`    ${plain(call.reason)}`] : []),
      ...paths,
      ...more(differences.length - most.differences, 'difference', '    '),
      ...diff,
      ...call.notes.slice(0, most.reasons).map((note) => `    ${dim(plain(note))}`),
    ];
  }

  function changedFunction(report: FunctionReport): string[] {
    const calls = withVerdict(report, 'changed');
    const line = results.lineOf(report.id);
    const place = line ? dim(plain(`  ${splitId(report.id).file}:${line}`)) : '';
    return [
      `${red('✗')} ${bold(plain(report.id))}  ${share(report, 'changed')}${place}`,
      ...calls.slice(0, most.calls).flatMap((call) => changedCall(report.id, call)),
      ...more(calls.length - most.calls, 'call', '  '),
    ];
  }

  function causes(): string[] {
    return groupByCause(results.functions, results.isEdited).flatMap(({ report, consequences }) => [
      ...changedFunction(report),
      ...(consequences.length > 0 ? [`  ${dim('Through it, these changed too:')}`] : []),
      ...consequences.flatMap((caller) =>
        verbose
          ? changedFunction(caller).map((line) => `    ${line}`)
          : `    ${plain(caller.id)}  ${share(caller, 'changed')}`,
      ),
      '',
    ]);
  }

  function byReason(
    mark: string,
    heading: (report: FunctionReport) => string,
    reasonsOf: (report: FunctionReport) => string[],
    limit: number,
    showsRepeats = true,
  ): string[] {
    const reports = results.functions.map((report) => ({ report, reasons: [...new Set(reasonsOf(report))] }));
    const concerned = reports.filter(({ reasons }) => reasons.length > 0);
    const said = new Set<string>();
    const addsReason = ({ reasons }: { reasons: string[] }): boolean => {
      const before = said.size;
      for (const reason of reasons) said.add(reason);
      return said.size > before;
    };
    const shown = (showsRepeats ? concerned : concerned.filter(addsReason)).slice(0, limit);
    const lines = shown.flatMap(({ report, reasons }) => [
      `${mark} ${plain(report.id)}  ${heading(report)}`,
      ...reasons.slice(0, most.reasons).map((reason) => `    ${dim(plain(reason))}`),
      ...more(reasons.length - most.reasons, 'reason', '    '),
    ]);
    return lines.length > 0 ? [...lines, ...more(concerned.length - shown.length, 'function', ''), ''] : [];
  }

  /** A function of a server that can't be replayed alone takes its verdict from the requests that ran it. */
  const isLeftToSteps = ({ id, calls }: FunctionReport): boolean =>
    !verbose &&
    calls.some(({ verdict }) => verdict === 'unstable' || verdict === 'unreplayable') &&
    results.scenarios.some(
      ({ steps }) =>
        steps.some(({ isRequest }) => isRequest) &&
        steps.some(({ compared, ran }) => compared && ran.includes(id)),
    );
  const leftToSteps = results.functions.filter(isLeftToSteps).length;
  const ofVerdict = (verdict: string, mark: string, limit: number): string[] =>
    byReason(
      mark,
      (report) => share(report, verdict),
      (report) =>
        verdict !== 'missing' && isLeftToSteps(report)
          ? []
          : withVerdict(report, verdict).map(({ reason }) => reason),
      limit,
    );
  const partlyCompared = (report: FunctionReport): CallReport[] =>
    withVerdict(report, 'same').filter(({ notes }) => notes.length > 0);

  /** Nobody outside would notice these, so they get one line. */
  function refactored(): string[] {
    if (verbose) return ofVerdict('refactored', green('✓'), Infinity);
    const ids = results.functions
      .filter((report) => withVerdict(report, 'refactored').length > 0)
      .map(({ id }) => id);
    if (ids.length === 0) return [];
    const remedy = '`reprise accept` brings their traces up to date.';
    return [
      `${green('✓')} ${plain(`Refactored, with no difference outside: ${someOf(ids)}.`)} ${dim(remedy)}`,
      '',
    ];
  }

  function editLines(): string[] {
    const { lines = 0, checked = 0, unchecked = [], partlyChecked = [] } = results.edits ?? {};
    if (lines === 0) return [];
    const listed = (title: string, ranges: EditedLines[]): string =>
      ranges.length > 0 ? ` ${title}: ${someOf(ranges.map(printLines), most.functions)}` : '';
    const head = `Your edits: ${checked} of ${countOf(lines, 'line')} checked.${listed('Not checked', unchecked)}`;
    const inPart = listed(
      'Checked in part, as some of what ran them is unstable or unreplayable',
      partlyChecked,
    ).trim();
    return [unchecked.length > 0 ? yellow(plain(head)) : head, ...(inPart ? [yellow(plain(inPart))] : [])];
  }

  function runLines({ run, steps, replayed, divergence, gaps }: RunReport): string[] {
    const ending = divergence
      ? `the first to diverge is call ${divergence.step}, ${results.titleOf(divergence.function, divergence.call)} in ${splitId(divergence.function).file}`
      : 'none diverged';
    return [
      bold(
        plain(`Run ${run}: replayed ${replayed} of ${countOf(steps, 'outermost call')} in order; ${ending}.`),
      ),
      ...(gaps.length > 0
        ? [yellow(plain(`The run has gaps. ${verbose ? gaps.join(' ') : someOf(gaps, 3)}`))]
        : []),
      '',
    ];
  }

  function totals(): string {
    const paints = {
      same: green,
      refactored: green,
      changed: red,
      missing: red,
      unstable: yellow,
      unreplayable: yellow,
    };
    const partial = results.functions.flatMap(partlyCompared).length;
    const counts = verdicts
      .filter((verdict) => results.totals[verdict] > 0)
      .map((verdict) => {
        const caveat = verdict === 'same' && partial > 0 ? ` (${partial} with notes)` : '';
        return paints[verdict](`${results.totals[verdict]} ${verdict}`) + caveat;
      });
    const calls = results.functions.reduce((sum, report) => sum + report.calls.length, 0);
    const head = `${countOf(calls, 'call')} of ${countOf(results.functions.length, 'function')}`;
    return counts.length > 0 ? `${bold(head)}: ${counts.join(', ')}` : bold(head);
  }

  return [
    ...(results.run ? runLines(results.run) : []),
    ...stepDetails(results, colors, verbose),
    ...causes(),
    ...ofVerdict('missing', red('✗'), Infinity),
    ...refactored(),
    ...ofVerdict('unstable', yellow('~'), most.functions),
    ...ofVerdict('unreplayable', yellow('?'), most.functions),
    ...byReason(
      green('✓'),
      (report) => `${countOf(partlyCompared(report).length, 'call')} same, with notes`,
      (report) => partlyCompared(report).flatMap(({ notes }) => notes),
      most.functions,
      verbose,
    ),
    ...(leftToSteps > 0
      ? [
          dim(
            `The steps stand for ${countOf(leftToSteps, 'function')} that can't be replayed alone; --verbose shows why.`,
          ),
        ]
      : []),
    ...stepTotals(results, colors),
    ...(results.functions.length > 0 || results.run ? [totals()] : []),
    ...((results.totals.changed > 0 || results.steps.some(({ isAcceptable }) => isAcceptable)) && !results.run
      ? [dim('- recorded, + now. If a change is meant, `reprise accept` makes it the baseline.')]
      : []),
    ...editLines(),
  ];
}
