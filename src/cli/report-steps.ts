// The part of the text report that is about scenarios.
import { diffWordsWithSpace } from 'diff';
import { splitId } from '../model/id';
import type { Difference } from '../model/report';
import type { StepReport } from '../model/scenario-report';
import { changedByCause, shareOf, sharesOf, type StepGroup } from '../replay/scenario/summary';
import { countOf, someOf } from '../values/print-text';
import type { Results } from './results';
import { plain, type Colors } from './terminal';

const brief = { steps: 3, differences: 6, reasons: 5 };
const full = { steps: Infinity, differences: Infinity, reasons: Infinity };

/** Changed steps under their causes, and then what could not be compared. */
export function stepDetails(results: Results, colors: Colors, verbose: boolean): string[] {
  const { bold, dim, green, red, yellow } = colors;
  const most = verbose ? full : brief;
  const more = (count: number, noun: string, indent: string): string[] =>
    count > 0 ? [indent + dim(`… ${countOf(count, `more ${noun}`)}; --verbose shows all`)] : [];

  /** In a long value such as a statement, the words that differ are bold. */
  function differenceLines({ path, recorded, replayed }: Difference): string[] {
    const parts = diffWordsWithSpace(plain(recorded), plain(replayed));
    const side = (other: 'added' | 'removed'): string =>
      parts
        .filter((part) => !part[other])
        .map(({ added, removed, value }) => (added || removed ? bold(value) : value))
        .join('');
    return [
      `    ${plain(path)}`,
      `      ${red(`- ${side('added')}`)}`,
      `      ${green(`+ ${side('removed')}`)}`,
    ];
  }

  function stepLines({ id, title, differences, unanswered }: StepReport): string[] {
    const questions = unanswered.slice(0, most.steps).flatMap((question) => question.split('\n'));
    return [
      `  ${plain(title)}  ${dim(plain(id))}`,
      ...differences.slice(0, most.differences).flatMap(differenceLines),
      ...more(differences.length - most.differences, 'difference', '    '),
      ...(questions.length > 0
        ? [
            `    ${yellow('The recording has no answer to this. Record again to check what follows from it:')}`,
          ]
        : []),
      ...questions.map((line) => `      ${plain(line)}`),
    ];
  }

  function groupLines({ scenario, cause, steps }: StepGroup): string[] {
    const line = cause && results.lineOf(cause);
    const place = cause && line ? ` (${splitId(cause).file}:${line})` : '';
    const causedBy = cause ? `, caused by ${bold(plain(cause))}${dim(plain(place))}` : '';
    return [
      `${red('✗')} ${bold(plain(scenario.id))}  ${shareOf(scenario, steps, 'changed')}${causedBy}`,
      ...steps.slice(0, most.steps).flatMap(stepLines),
      ...more(steps.length - most.steps, 'request', '  '),
      '',
    ];
  }

  function reasonLines(verdict: StepReport['verdict'], mark: string, label: string): string[] {
    return results.scenarios.flatMap((scenario) => {
      const steps = scenario.steps.filter((step) => step.verdict === verdict && step.reason);
      const reasons = [...new Set(steps.map(({ reason }) => reason))];
      if (steps.length === 0) return [];
      const titlesOf = (reason: string): string[] =>
        steps.filter((step) => step.reason === reason).map(({ title }) => title);
      return [
        `${mark} ${plain(scenario.id)}  ${shareOf(scenario, steps, label)}`,
        ...reasons
          .slice(0, most.reasons)
          .map((reason) => `    ${dim(plain(`${someOf(titlesOf(reason), most.steps)}: ${reason}`))}`),
        ...more(reasons.length - most.reasons, 'reason', '    '),
        '',
      ];
    });
  }

  return [
    ...changedByCause(results.scenarios).flatMap(groupLines),
    ...reasonLines('unstable', yellow('~'), 'unstable'),
    ...reasonLines('unreplayable', yellow('?'), 'unreplayable'),
    ...reasonLines('same', green('✓'), 'same, with notes'),
  ];
}

/** A line for each scenario: `server.js: 3 of 45 requests changed, 42 of 45 requests same`. */
export function stepTotals({ scenarios }: Results, { bold, green, red, yellow }: Colors): string[] {
  const paints = { same: green, changed: red, unstable: yellow, unreplayable: yellow };
  return scenarios.map((scenario) => {
    const shares = sharesOf(scenario).filter(({ verdict }, at) => verdict !== 'same' || at === 0);
    return `${bold(plain(scenario.id))}: ${shares.map(({ verdict, text }) => paints[verdict](text)).join(', ')}`;
  });
}
