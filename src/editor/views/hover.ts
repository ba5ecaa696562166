import * as vscode from 'vscode';
import { addTo } from '../../common/maps';
import type { Call, Trace } from '../../model/call';
import { describeCall, describeOutcome } from '../../replay/verdicts/describe';
import type { Declaration } from '../../source/declarations';
import type { NamedFunction } from '../../source/outline';
import { countOf, escapeControls, shorten } from '../../values/print-text';
import { functionsOf, outlineOf } from '../outlines';
import type { Project } from '../project';
import type { Projects } from '../projects';
import { stepsToList } from '../function-status';
import { countSteps } from '../step-tally';
import type { StepSummary } from '../threads/stored-scenarios';
import { stepLabel } from './step-text';

const shownCalls = 3;
const shownOutcomes = 5;
const shownSteps = 8;
/** The outcomes of this many calls are counted, so that a hover is quick on any trace. */
const countedCalls = 500;

/** What a function really returns, on the name in its declaration. */
export function hoverProvider(projects: Projects): vscode.HoverProvider {
  return {
    async provideHover(document, position) {
      const { project, file } = projects.locate(document.uri) ?? {};
      const word = document.getWordRangeAtPosition(position);
      if (!project || file === undefined || !word) return undefined;
      if (!project.knownFunctions().some((id) => id.startsWith(`${file}#`))) return undefined;
      const head = (await functionsOf(document)).findLast((each) => isOnHead(document, each, position));
      if (!head) return undefined;
      const id = `${file}#${head.name}`;
      const trace = project.trace(id);
      const steps = stepsToList(project, id);
      const fn = trace?.calls.length ? await outlineOf(document, head.name) : undefined;
      const parts = [
        ...(steps.length > 0 ? [describeSteps(project, steps)] : []),
        ...(fn && trace ? [describe(document, fn, trace)] : []),
      ];
      return parts.length > 0 ? new vscode.Hover(parts, word) : undefined;
    },
  };
}

/** The declaration up to its parameters. */
function isOnHead(document: vscode.TextDocument, fn: Declaration, position: vscode.Position): boolean {
  const offset = document.offsetAt(position);
  if (offset < fn.declaration.start || offset > fn.declaration.end) return false;
  const upToCursor = new vscode.Range(document.positionAt(fn.span.start), position);
  return offset <= fn.span.start || !/\(|=>/.test(document.getText(upToCursor).replace(/@[\w.]+\(.*\)/g, ''));
}

/** Recorded text goes only into code blocks, on lines that can't close one, and the hover is not trusted. */
function appendLines(hover: vscode.MarkdownString, lines: string[], language: string): void {
  const safe = lines.map((line) => escapeControls(line).replaceAll('```', '`\u200b``'));
  hover.appendCodeblock(safe.join('\n'), language);
}

/** The changed ones come first. */
function describeSteps({ scenarios }: Project, steps: StepSummary[]): vscode.MarkdownString {
  const hover = new vscode.MarkdownString(`**Recorded in ${countSteps(steps)}**\n`);
  const lines = [...new Set([...scenarios.changed(steps), ...steps])].slice(0, shownSteps).map((step) => {
    const verdict = scenarios.reportOn(step)?.verdict ?? 'same';
    const when = scenarios.isStale([step.scenario]) ? ' before the edit' : '';
    return shorten(stepLabel(step), 100) + (verdict === 'same' ? '' : ` (${verdict}${when})`);
  });
  if (steps.length > shownSteps) lines.push(`and ${steps.length - shownSteps} more`);
  appendLines(hover, lines, 'reprise-step');
  return hover;
}

function describe(document: vscode.TextDocument, fn: NamedFunction, trace: Trace): vscode.MarkdownString {
  const hover = new vscode.MarkdownString();
  const block = (lines: string[]): void => appendLines(hover, lines, 'javascript');

  const counted = trace.calls.slice(0, countedCalls);
  const byOutcome = new Map<string, Call[]>();
  for (const call of counted) addTo(byOutcome, describeOutcome(call), call);
  const outcomes = [...byOutcome].sort(([, a], [, b]) => b.length - a.length);
  // The examples are one call for each outcome, before several with the same.
  const examples = new Set([...outcomes.flatMap(([, calls]) => calls.slice(0, 1)), ...counted]);

  hover.appendMarkdown(`**${countOf(trace.calls.length, 'recorded call')}**\n`);
  block([...examples].slice(0, shownCalls).map((call) => describeCall(trace.id, call)));
  const among = counted.length < trace.calls.length ? ` in the first ${countedCalls}` : '';
  hover.appendMarkdown(`**${countOf(outcomes.length, 'distinct outcome')}**${among}\n`);
  const lines = outcomes.slice(0, shownOutcomes).map(([outcome, calls]) => `${calls.length} × ${outcome}`);
  block(
    outcomes.length > shownOutcomes ? [...lines, `// and ${outcomes.length - shownOutcomes} more`] : lines,
  );

  const current = trace.calls.filter((call) => call.version === fn.version && call.check?.reached);
  if (fn.exits.length === 0) return hover;
  if (current.length === 0) {
    const why = trace.calls.some((call) => call.version === fn.version)
      ? 'could not be replayed'
      : 'are from an older version';
    return hover.appendMarkdown(
      `The calls ${why}, so which \`return\` and \`throw\` they reach is not known.`,
    );
  }
  const reached = new Set(current.flatMap((call) => call.check?.reached ?? []));
  const unreached = fn.exits.filter((_, index) => !reached.has(index));
  if (unreached.length === 0) return hover.appendMarkdown('Recorded calls reach every `return` and `throw`.');
  const only = current.length < trace.calls.length ? ` (of ${current.length} replayed on this version)` : '';
  hover.appendMarkdown(`**No recorded call reaches**${only}\n`);
  block(
    unreached.map(({ span, line }) => {
      const text = document.getText(
        new vscode.Range(document.positionAt(span.start), document.positionAt(span.end)),
      );
      return `${shorten(text.replace(/\s+/g, ' '), 70)} // line ${line}`;
    }),
  );
  return hover;
}
