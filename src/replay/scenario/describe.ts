// A step as a document that reads and diffs well.
import { isJsonObject, type Json } from '../../common/json';
import { edgeNamed } from '../../edges/drivers/edges';
import { comparedContent } from '../../edges/http/content';
import {
  stepTitle,
  type Exchange,
  type HttpContent,
  type Scenario,
  type ScenarioStep,
  type StepBehaviour,
} from '../../model/scenario';
import { escapeControls } from '../../values/print-text';
import { comparedFile, printedLines, printExchange } from './compare';

function linesOfData(data: Json | undefined): string[] {
  if (data === undefined) return [];
  return (typeof data === 'string' ? data : JSON.stringify(data, null, 2)).split(/\r?\n/);
}

/** Headers and a body in their compared form. */
function contentLines({ headers, body }: { headers?: Json; body?: Json }): string[] {
  const named = Object.entries(isJsonObject(headers) ? headers : {}).sort(([a], [b]) => (a < b ? -1 : 1));
  const head = named.flatMap(([name, values]) => [values].flat().map((value) => `${name}: ${String(value)}`));
  return body === undefined ? head : [...head, '', ...linesOfData(body)];
}

function exchangeLines(exchange: Exchange): string[] {
  const isHttp = exchange.edge === 'http';
  const content = isHttp
    ? contentLines(comparedContent(exchange.question as HttpContent)).map((line) => `  ${line}`)
    : [];
  return [...printExchange(exchange).split('\n'), ...content, ''];
}

function section(title: string, lines: string[]): string[] {
  while (lines.at(-1) === '') lines.pop();
  return lines.length > 0 ? [`# ${title}`, ...lines, ''] : [];
}

/** A step's request and, under it, what it did: as recorded, or as `behaviour` has it. */
export function stepDocument(
  scenario: Scenario,
  step: ScenarioStep,
  behaviour: StepBehaviour = step,
): string {
  const { response, exchanges = [], writes = {}, stdout, stderr, exitCode, crash } = behaviour;
  const title = stepTitle(scenario, step);
  const ofGroup = (group: string): string[] =>
    exchanges.filter(({ edge }) => edgeNamed(edge)?.group === group).flatMap(exchangeLines);
  const fileLines = Object.entries(writes)
    .sort()
    .flatMap(([path, change]) => {
      const form = comparedFile(change);
      const isText =
        Array.isArray(form) && 'content' in change && !String(change.content).trimStart().startsWith('[');
      return section(
        `Writes ${path.replace(/^<workspace>\//, '')}`,
        isText ? form.map(String) : linesOfData(form),
      );
    });
  // A server's log is not compared, so it would only add to the diff.
  const isResult = exitCode !== undefined;
  const lines = [
    ...(step.request
      ? section('Request', [title, ...contentLines(comparedContent(step.request))])
      : [`# ${title}`, '']),
    ...section('Queries', ofGroup('queries')),
    ...section('Outgoing requests', ofGroup('requests')),
    ...section('Mails', ofGroup('mails')),
    ...section('Child processes', ofGroup('processes')),
    ...fileLines,
    ...(step.request
      ? section(
          'Response',
          response ? [String(response.status), ...contentLines(comparedContent(response))] : ['(none)'],
        )
      : []),
    ...(isResult
      ? [...section('Output', printedLines(stdout)), ...section('Error output', printedLines(stderr))]
      : []),
    ...(isResult ? section('Exit code', [String(exitCode), ...(crash ? [crash] : [])]) : []),
  ];
  return lines.map(escapeControls).join('\n');
}
