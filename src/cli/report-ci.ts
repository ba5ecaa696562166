import { printLines, uncheckedReason } from '../model/edits';
import { splitId } from '../model/id';
import { isFailure, type CallReport, type FunctionReport } from '../model/report';
import { changedByCause, shareOf, type StepGroup } from '../replay/scenario/summary';
import { groupByCause } from '../replay/verdicts/causes';
import { countOf, someOf } from '../values/print-text';
import type { Results } from './results';
import { plain } from './terminal';

/** What a call's report and a step's have in common. */
type Judged = Pick<CallReport, 'id' | 'verdict' | 'reason' | 'differences'>;

function detailLines({ reason, differences }: Judged): string[] {
  return [
    reason,
    ...differences.map(({ path, recorded, replayed }) => `${path}: recorded ${recorded}, now ${replayed}`),
  ];
}

/** `plain` has already spelled out the characters that XML can't hold at all. */
function xml(text: string): string {
  const entities: Record<string, string> = {
    '&': '&amp;',
    '<': '&lt;',
    '>': '&gt;',
    '"': '&quot;',
    "'": '&apos;',
  };
  return plain(text).replace(/[&<>"']/g, (char) => entities[char] ?? char);
}

function tag(name: string, attributes: Record<string, string | number>): string {
  return [name, ...Object.entries(attributes).map(([key, value]) => `${key}="${xml(String(value))}"`)].join(
    ' ',
  );
}

function countsOf(calls: Judged[], errors = 0, unchecked = 0): Record<string, number> {
  const failures = calls.filter(isFailure).length;
  const skipped =
    calls.filter(({ verdict }) => verdict !== 'same' && verdict !== 'refactored').length - failures;
  return { tests: calls.length + errors + unchecked, failures, errors, skipped: skipped + unchecked };
}

/** Empty for a case that passes with nothing to say. */
function outcomeElement(call: Judged): string {
  const { verdict, reason } = call;
  if (isFailure(call))
    return `<${tag('failure', { type: verdict, message: reason })}>${detailLines(call).map(xml).join('\n')}</failure>`;
  if (verdict !== 'same' && verdict !== 'refactored')
    return `<${tag('skipped', { message: `${verdict}: ${reason}` })}/>`;
  return reason && `<system-out>${xml(reason)}</system-out>`;
}

/** A suite per function or scenario, and a case per call or step. Unstable and unreplayable ones are skipped cases. */
export function junitReport(results: Results): string[] {
  function testCase(id: string, title: string, call: Judged, file?: string): string {
    const open = tag('testcase', { name: `${title} [${call.id}]`, classname: id, ...(file && { file }) });
    const inside = outcomeElement(call);
    return inside ? `    <${open}>\n      ${inside}\n    </testcase>` : `    <${open}/>`;
  }
  const { functions, scenarios, damaged } = results;
  const unchecked = results.edits?.unchecked ?? [];
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<${tag('testsuites', {
      name: 'reprise',
      ...countsOf(
        [...functions.flatMap(({ calls }) => calls), ...results.steps],
        damaged.length,
        unchecked.length,
      ),
    })}>`,
    ...functions.flatMap(({ id, calls }) => [
      `  <${tag('testsuite', { name: id, ...countsOf(calls) })}>`,
      ...calls.map((call) => testCase(id, results.titleOf(id, call), call, splitId(id).file)),
      '  </testsuite>',
    ]),
    ...scenarios.flatMap(({ id, steps }) => [
      `  <${tag('testsuite', { name: id, ...countsOf(steps) })}>`,
      ...steps.map((step) => testCase(id, step.title, step, step.cause && splitId(step.cause).file)),
      '  </testsuite>',
    ]),
    ...(unchecked.length > 0
      ? [
          `  <${tag('testsuite', { name: 'Edited lines that were not checked', ...countsOf([], 0, unchecked.length) })}>`,
          ...unchecked.map((place) => {
            const open = tag('testcase', {
              name: printLines(place),
              classname: place.function ?? place.file,
              file: place.file,
            });
            return `    <${open}><${tag('skipped', { message: uncheckedReason })}/></testcase>`;
          }),
          '  </testsuite>',
        ]
      : []),
    ...damaged.flatMap(({ file, message }) => [
      `  <${tag('testsuite', { name: file, ...countsOf([], 1) })}>`,
      `    <${tag('testcase', { name: 'The trace can be read', classname: file })}><${tag('error', { message })}/></testcase>`,
      '  </testsuite>',
    ]),
    '</testsuites>',
  ];
}

function command(
  level: string,
  properties: Record<string, string | number | undefined>,
  lines: string[],
): string {
  const data = (text: string): string => plain(text).replaceAll('%', '%25');
  const pairs = Object.entries(properties)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key}=${data(String(value)).replaceAll(':', '%3A').replaceAll(',', '%2C')}`);
  return `::${level} ${pairs.join(',')}::${lines.map(data).join('%0A')}`;
}

function annotationLines(title: string, judged: Judged): string[] {
  const details = detailLines(judged).slice(0, 6);
  return [title, ...details.map((line) => `  ${line}`)];
}

/**
 * GitHub shows only ten errors for each step of a workflow, so there is one for each cause. `prefix` is the
 * workspace's path in the repository.
 */
export function githubAnnotations(results: Results, prefix: string): string[] {
  function annotate(
    level: string,
    { id, calls }: FunctionReport,
    verdict: string,
    tail: string[] = [],
  ): string[] {
    const own = calls.filter((call) => call.verdict === verdict);
    if (own.length === 0) return [];
    const { file, name } = splitId(id);
    const title = `${name}: ${own.length} of ${countOf(calls.length, 'call')} ${verdict}`;
    const shown = own.slice(0, verdict === 'changed' ? 3 : 1);
    const lines = shown.flatMap((call) => annotationLines(results.titleOf(id, call), call));
    return [command(level, { file: prefix + file, line: results.lineOf(id), title }, [...lines, ...tail])];
  }
  function annotateSteps({ scenario, cause, steps }: StepGroup): string {
    const place = cause ? { file: prefix + splitId(cause).file, line: results.lineOf(cause) } : {};
    const lines = steps.slice(0, 3).flatMap((step) => annotationLines(step.title, step));
    return command(
      'error',
      { ...place, title: `${scenario.id}: ${shareOf(scenario, steps, 'changed')}` },
      lines,
    );
  }
  return [
    ...changedByCause(results.scenarios).map(annotateSteps),
    ...groupByCause(results.functions, results.isEdited).flatMap(({ report, consequences }) => {
      const tail =
        consequences.length > 0
          ? [
              `Through it, these changed too: ${someOf(
                consequences.map(({ id }) => id),
                10,
              )}`,
            ]
          : [];
      return annotate('error', report, 'changed', tail);
    }),
    ...results.functions.flatMap((report) => annotate('error', report, 'missing')),
    ...results.damaged.map(({ file, message }) =>
      command('error', { file: prefix + file, title: 'Damaged trace' }, [message]),
    ),
    ...(results.edits?.unchecked ?? []).map(({ file, line, endLine }) =>
      command('warning', { file: prefix + file, line, endLine, title: 'Not checked' }, [uncheckedReason]),
    ),
    ...results.functions.flatMap((report) =>
      ['unstable', 'unreplayable'].flatMap((verdict) => annotate('warning', report, verdict)),
    ),
  ];
}
