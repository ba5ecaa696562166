// Compares what a call prints. Lines that are only added, and the calls of a logger, are a note.
import { stripVTControlCharacters } from 'node:util';
import { mapBoth } from '../../common/lists';
import type { Printed } from '../../model/call';
import { alignInOrder } from '../../values/align';
import { missing, type Comparison } from '../../values/compare';
import { nameOf, type ValueNode } from '../../values/value';

/** Characters of one stream that are kept. */
export const mostPrinted = 10_000;

export const loggerPackages =
  /[\\/]node_modules[\\/](pino|winston|bunyan|log4js|loglevel|debug|consola|signale|npmlog|tslog|morgan|@nestjs[\\/]common)[\\/]/;
const levels = /^(trace|debug|info|warn|warning|error|fatal|log|verbose|silly|http|notice|child)$/;

/** Most come once in a process, for whichever call is first. */
const warning = /^\((node:<pid>\) |Use `\S+ --trace-)/m;

export function isLogLevel(member: string | symbol): member is string {
  return typeof member === 'string' && levels.test(member);
}

/** A collaborator is known for a logger by its class, or by the variable that holds it. */
export function isLogger({ type = '', data }: ValueNode): boolean {
  return (
    /^(Pino|\w*Logger)$/.test(nameOf(type)) ||
    /^npm:(pino|winston)\//.test(type) ||
    /[.#]_?log(ger)?$/i.test(String(data))
  );
}

/** Whether an effect's target is a logging method of one of these stand-ins, or one of a set of them. */
export function isLogCall(target: string, standIns: ValueNode[]): boolean {
  const at = target.lastIndexOf('.');
  if (!isLogLevel(target.slice(at + 1))) return false;
  const holder = target.slice(0, at);
  const has = (level: string): boolean => standIns.some(({ data }) => data === `${holder}.${level}`);
  return (
    (has('info') && (has('debug') || has('warn'))) ||
    standIns.some((node) => node.data === holder && isLogger(node))
  );
}

/** Without what differs between two runs of the same code, or moves with any edit. */
export function stableText(text: string, pid: number): string {
  return stripVTControlCharacters(text)
    .replace(/^\s+(at .*[:(].*?|\.\.\. \d+ lines matching cause stack trace \.\.\.)( \{|,)?$\n?/gm, '')
    .replace(new RegExp(`\\b${pid}\\b`, 'g'), '<pid>');
}

function linesOf(text = ''): string[] {
  return text === '' ? [] : text.replace(/\r?\n$/, '').split(/\r?\n/);
}

function holdsInOrder(lines: string[], wanted: string[]): boolean {
  let found = 0;
  for (const line of lines) if (line === wanted[found]) found++;
  return found >= wanted.length;
}

/** Returns a note if lines were only added, or if Node's warnings differ. */
export function comparePrinted(
  recorded: Printed = {},
  replayed: Printed = {},
  comparison: Comparison,
): string[] {
  const notes: string[] = [];
  for (const stream of ['stdout', 'stderr'] as const) {
    if (recorded[stream] === replayed[stream]) continue;
    const isCut = [recorded, replayed].some((side) => (side[stream]?.length ?? 0) >= mostPrinted);
    const [was, is] = mapBoth(recorded, replayed, (side) =>
      linesOf(side[stream]).filter((line) => !warning.test(line)),
    );
    if (
      was.join('\n') === is.join('\n') &&
      [recorded, replayed].some((side) => warning.test(side[stream] ?? ''))
    ) {
      notes.push("Node's warnings are not compared.");
      continue;
    }
    // An added line pushes the last ones past the limit.
    if (isCut) was.splice(Math.min(was.length, is.length) / 2);
    if (holdsInOrder(is, was)) {
      notes.push(`It prints lines to ${stream} that its baseline lacks.`);
      continue;
    }
    for (const [from, to] of alignInOrder(was, isCut ? is.slice(0, was.length) : is)) {
      if (from >= 0 && was[from] !== is[to])
        comparison.report(`${stream}[${from}]`, was[from], is[to] ?? missing);
    }
  }
  return notes;
}
