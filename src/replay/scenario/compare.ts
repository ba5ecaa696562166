// Compares what a step did when it was recorded with what it does now.
import { createHash } from 'node:crypto';
import { stripVTControlCharacters } from 'node:util';
import { canonicalJson, parseStructure, type Json } from '../../common/json';
import { zip } from '../../common/lists';
import { edgeNamed } from '../../edges/drivers/edges';
import { edgeGroups, keyOf, type Edge } from '../../edges/edge';
import { valueOfJson } from '../../edges/effects';
import { comparedContent } from '../../edges/http/content';
import type {
  Exchange,
  FileChange,
  HttpResponse,
  Scenario,
  ScenarioStep,
  StepBehaviour,
} from '../../model/scenario';
import type { ReplayedExchange } from '../../model/scenario-messages';
import { keepsOrder, type Pair } from '../../values/align';
import { Comparison, Remark, type Mismatch, type Rules } from '../../values/compare';
import { keyStep } from '../../values/path';
import { shorten } from '../../values/print-text';
import type { Value } from '../../values/value';
import { likeness } from './process/answers';

export interface StepComparison {
  comparison: Comparison;
  notes: string[];
}

/** A response that is larger, or any of a static kind, is stored as a hash. */
const largestBody = 200_000;
const staticType = /^(image|font|audio|video)\/|javascript|text\/css/;
const logFile = /\.log$|\/logs?\//;
const timestamp = /\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?|(?<![\w.])1\d{12}(?![\w.])/g;

export function withSmallResponse<Behaviour extends StepBehaviour>(behaviour: Behaviour): Behaviour {
  if (!behaviour.response) return behaviour;
  const { json, body, ...rest } = behaviour.response;
  const text = JSON.stringify(json ?? body ?? '');
  const isStatic = staticType.test(String(rest.headers['content-type']));
  if (text.length <= (isStatic ? 2000 : largestBody)) return behaviour;
  const hash = createHash('sha256')
    .update(json ? canonicalJson(json) : text)
    .digest('hex')
    .slice(0, 16);
  return { ...behaviour, response: { ...rest, body: `(a large body with the hash ${hash})` } };
}

export function withSmallResponses(scenario: Scenario): Scenario {
  return { ...scenario, steps: scenario.steps.map(withSmallResponse) };
}

function comparedResponse(response: HttpResponse): Json {
  return { status: response.status, ...comparedContent(response), ...(response.open && { open: true }) };
}

/** JSON by its fields, whatever its layout, and other text by its lines. */
export function comparedFile(change: FileChange): Json {
  if ('is' in change) return `(${change.is})`;
  const content = 'content' in change ? change.content : change.appended;
  const form = typeof content === 'string' ? (parseStructure(content) ?? content.split(/\r?\n/)) : content;
  return 'content' in change ? form : { appended: form };
}

/** Without colours, and without what Node itself says. */
export function printedLines(text = ''): string[] {
  const lines = stripVTControlCharacters(text).split(/\r?\n/);
  if (lines.at(-1) === '') lines.pop();
  return lines.filter((line) => !/^\((node:\d+\)|Use `node --trace)/.test(line));
}

/** The lines of a replay's log that neither the recording nor its check had, by a hash that is blind to numbers. */
export function newLogLines(recorded: ScenarioStep, replayed: StepBehaviour): Map<string, string> {
  const hashOf = (line: string): string =>
    createHash('sha256')
      .update(line.replace(/[\w.-]*\d[\w.-]*/g, ''))
      .digest('hex')
      .slice(0, 4);
  const linesOf = ({ stdout, stderr }: StepBehaviour): string[] => [
    ...printedLines(stdout),
    ...printedLines(stderr),
  ];
  const known = new Set([...linesOf(recorded).map(hashOf), ...(recorded.check?.logged ?? [])]);
  const hashed = linesOf(replayed).map((line): [string, string] => [hashOf(line), line]);
  return new Map(hashed.filter(([hash]) => !known.has(hash)));
}

export function printExchange({ edge, question }: Exchange): string {
  return edgeNamed(edge)?.print(question) ?? `${edge} ${JSON.stringify(question)}`;
}

function oneLine(exchange: Exchange): Remark {
  return new Remark(shorten(printExchange(exchange).replace(/\s*\n\s*/g, ' '), 400));
}

interface Asked {
  exchange: ReplayedExchange;
  edge: Edge;
  key: string;
}

function askedIn(exchanges: ReplayedExchange[] = [], group: string): Asked[] {
  return exchanges.flatMap((exchange) => {
    const edge = edgeNamed(exchange.edge);
    // An earlier release may have taken for a query what now counts as set-up.
    const isCompared = edge?.group === group && edge.roleOf(exchange.question) !== 'setup';
    return isCompared ? { exchange, edge, key: keyOf(edge, exchange.question) } : [];
  });
}

/** Pairs equal questions wherever they stand, and then each that is left with the most similar one of its kind. */
function pairUp(was: Asked[], is: Asked[]): Pair[] {
  const free = new Map(is.entries());
  const take = ([to]: [number, Asked?] = [-1]): number => {
    free.delete(to);
    return to;
  };
  const kindOf = ({ edge, exchange }: Asked): string => `${edge.name} ${edge.kindOf(exchange.question)}`;
  const takeEqual = (asked: Asked): number => take([...free].find(([, other]) => other.key === asked.key));
  const takeMostSimilar = (asked: Asked): number => {
    const alike = [...free].filter(
      ([, other]) => other.exchange.match !== 'repeat' && kindOf(other) === kindOf(asked),
    );
    return take(alike.sort(([, a], [, b]) => likeness(b.key, asked.key) - likeness(a.key, asked.key))[0]);
  };
  const equal = was.map(takeEqual);
  const pairs = zip(was, equal).map(([asked, to], from): Pair => [
    from,
    to < 0 ? takeMostSimilar(asked) : to,
  ]);
  return [...pairs, ...[...free.keys()].map((to): Pair => [-1, to])];
}

/** The exchanges of a group as they are compared, the recorded ones first. */
export function pairedExchanges(
  recorded: Exchange[] | undefined,
  replayed: Exchange[] | undefined,
  group: string,
): { before?: Exchange; now?: Exchange; path: string }[] {
  const [was, is] = [askedIn(recorded, group), askedIn(replayed, group)];
  return pairUp(was, is).map(([from, to]) => ({
    before: was[from]?.exchange,
    now: is[to]?.exchange,
    path: `${group}[${from < 0 ? to : from}]`,
  }));
}

export function pathOfFile(file: string): string {
  return `files${keyStep(file.replace(/^<workspace>\//, ''))}`;
}

function compareGroup(group: string, was: Asked[], is: Asked[], { comparison, notes }: StepComparison): void {
  const isWrite = ({ edge, exchange }: Asked): boolean => edge.roleOf(exchange.question) === 'write';
  const formOf = ({ edge, exchange }: Asked): Value =>
    valueOfJson(edge.comparedForm?.(exchange.question) ?? exchange.question);
  const writes: Pair[] = [];
  for (const [from, to] of pairUp(was, is)) {
    const [before, now] = [was[from], is[to]];
    const path = `${group}[${before ? from : to}]`;
    if (before && now) {
      if (before.key !== now.key) comparison.values(formOf(before), formOf(now), path);
      const hasOrder = group !== 'requests' && !before.edge.hasNoOrder?.(before.exchange.question);
      if (isWrite(before) && hasOrder) writes.push([from, to]);
    } else if (now) {
      if (now.exchange.match !== 'repeat')
        comparison.report(path, new Remark('(not asked)'), oneLine(now.exchange));
    } else if (before && isWrite(before)) {
      comparison.report(path, oneLine(before.exchange), new Remark('(not asked)'));
    } else if (before && !is.some(({ key }) => key === before.key)) {
      notes.push(`It no longer reads ${oneLine(before.exchange).text}.`);
    }
  }
  if (keepsOrder(writes)) return;
  // Shows the first write that another has overtaken, and the write that now comes first of those left.
  const at = writes.findIndex(([, to], index) => writes.slice(index + 1).some(([, later]) => later < to));
  const overtaken = was[writes[at]?.[0] ?? -1];
  const first = is[Math.min(...writes.slice(at).map(([, to]) => to))];
  if (overtaken && first)
    comparison.report(`${group}.order`, oneLine(overtaken.exchange), oneLine(first.exchange));
}

function compareWrites(
  was: StepBehaviour,
  is: StepBehaviour,
  keepsRunning: boolean,
  comparison: Comparison,
): void {
  const paths = Object.keys({ ...was.writes, ...is.writes });
  for (const path of paths) {
    const [before, now] = [was.writes?.[path], is.writes?.[path]];
    // A folder that was made for a file goes with that file.
    const isParent = paths.some((other) => other.startsWith(`${path}/`));
    if (isParent || (keepsRunning && logFile.test(path))) continue;
    const here = pathOfFile(path);
    const shown = (change?: FileChange): Value | Remark =>
      change ? valueOfJson(comparedFile(change)) : new Remark('(not written)');
    if (before && now)
      comparison.values(valueOfJson(comparedFile(before)), valueOfJson(comparedFile(now)), here);
    else comparison.report(here, shown(before), shown(now));
  }
}

/** Whether two values differ only in times that are both readings of the step's clock, or as far apart as those. */
function differsByReadings({ recorded, replayed }: Mismatch, step: ScenarioStep): boolean {
  const times = Object.entries(step.readings ?? {}).flatMap(([key, values]) =>
    key.startsWith('Date ') ? values.map(Number) : [],
  );
  const isText = (value: unknown): boolean => typeof value === 'string' || typeof value === 'number';
  if (times.length < 2 || !isText(recorded) || !isText(replayed)) return false;
  const [was, is] = [String(recorded), String(replayed)];
  if (was.replace(timestamp, '') !== is.replace(timestamp, '')) return false;
  const timesIn = (text: string): number[] =>
    (text.match(timestamp) ?? []).map((each) => Number(each) || Date.parse(each.replace(' ', 'T')));
  const distinct = [...new Set(times)].slice(0, 200);
  const gaps = new Set(distinct.flatMap((a) => distinct.map((b) => a - b)));
  const now = timesIn(is);
  return now.length > 0 && timesIn(was).every((time, at) => gaps.has(time - (now[at] ?? NaN)));
}

/** `keepsRunning` says that it is a step of a server, whose output is a log. */
export function compareStep(
  recorded: ScenarioStep,
  replayed: StepBehaviour,
  keepsRunning: boolean,
  rules: Rules,
): StepComparison {
  const comparison = new Comparison(rules);
  const found = { comparison, notes: [] as string[] };
  const responseOf = ({ response }: StepBehaviour): Value =>
    valueOfJson(response ? comparedResponse(response) : '(none)');
  if (recorded.response) comparison.values(responseOf(recorded), responseOf(replayed), 'response');
  for (const group of edgeGroups) {
    compareGroup(group, askedIn(recorded.exchanges, group), askedIn(replayed.exchanges, group), found);
  }
  compareWrites(recorded, replayed, keepsRunning, comparison);

  const isLog = keepsRunning || recorded.request !== undefined;
  if (isLog) {
    const [line] = newLogLines(recorded, replayed).values();
    if (line !== undefined)
      found.notes.push(`It logs a new line, which is not compared: ${shorten(line.trim(), 120)}`);
  } else {
    const endingOf = ({ stdout, stderr, exitCode, crash }: StepBehaviour): Record<string, Json> => ({
      exitCode: exitCode ?? null,
      crash: crash ?? null,
      stdout: printedLines(stdout),
      stderr: printedLines(stderr),
    });
    const [was, is] = [endingOf(recorded), endingOf(replayed)];
    for (const name of Object.keys(was))
      comparison.values(valueOfJson(was[name]), valueOfJson(is[name]), name);
  }
  const real = comparison.mismatches.filter((mismatch) => !differsByReadings(mismatch, recorded));
  comparison.mismatches.splice(0, Infinity, ...real);
  return found;
}
