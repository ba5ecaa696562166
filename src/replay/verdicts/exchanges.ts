// Compares the queries, requests and child processes of a call.
import { exchangesIn, valueOfJson, type CallExchange } from '../../edges/effects';
import type { Effect } from '../../model/call';
import { alignAnywhere, keepsOrder, type Pair } from '../../values/align';
import { Remark, type Comparison } from '../../values/compare';
import { shorten } from '../../values/print-text';
import type { Value } from '../../values/value';

export const notCalled = '(not called)';

function shown({ edge, question }: CallExchange): Remark {
  return new Remark(shorten(edge.print(question).replace(/\n\s*/g, ' '), 400));
}

function isRead({ edge, question }: CallExchange): boolean {
  return edge.roleOf(question) === 'read';
}

function formOf({ edge, question }: CallExchange): Value {
  return valueOfJson(edge.comparedForm?.(question) ?? question);
}

/** Equal questions first, then those of one kind. Each pair holds the two places, with -1 for none. */
function align(was: CallExchange[], is: CallExchange[]): Pair[] {
  const keys = (side: CallExchange[]): string[] => side.map(({ key }) => key);
  const pairs = alignAnywhere(keys(was), keys(is), false);
  const [left, right] = [new Set(keys(was)), new Set(keys(is))];
  // A read may be repeated, and a repeat may be left out.
  const isRepeat = (exchange: CallExchange | undefined, other: Set<string>): boolean =>
    exchange !== undefined && isRead(exchange) && other.has(exchange.key);
  const gone = pairs.filter(([from, to]) => to < 0 && !isRepeat(was[from], right)).map(([from]) => from);
  const added = pairs.filter(([from, to]) => from < 0 && !isRepeat(is[to], left)).map(([, to]) => to);
  const kinds = (side: CallExchange[], places: number[]): string[] =>
    places
      .map((at) => side[at])
      .map((each) => (each ? `${each.edge.name} ${each.edge.kindOf(each.question)}` : ''));
  const similar = alignAnywhere(kinds(was, gone), kinds(is, added), false);
  return [
    ...pairs.filter(([from, to]) => from >= 0 && to >= 0),
    ...similar.map(([from, to]): Pair => [gone[from] ?? -1, added[to] ?? -1]),
  ];
}

function compareGroup(was: CallExchange[], is: CallExchange[], group: string, comparison: Comparison): void {
  const writes: Pair[] = [];
  for (const [from, to] of align(was, is).sort(([a], [b]) => a - b)) {
    const [before, now] = [was[from], is[to]];
    const path = `asked.${group}[${before ? from : to}]`;
    if (before && now) {
      comparison.nextGraph().values(formOf(before), formOf(now), path);
      if (isRead(before)) continue;
      if (!before.edge.hasNoOrder?.(before.question)) writes.push([from, to]);
      if (before.effect.outcome === 'resolved' && now.effect.outcome === 'pending') {
        comparison.report(path, new Remark('(done before the call ends)'), new Remark('(not waited for)'));
      }
    } else if (now) {
      comparison.report(path, new Remark(notCalled), shown(now));
    } else if (before && !isRead(before)) {
      comparison.report(path, shown(before), new Remark(notCalled));
    }
  }
  if (keepsOrder(writes)) return;
  const listed = (side: CallExchange[]): Remark => {
    const kinds = side.filter((each) => !isRead(each)).map(({ edge, question }) => edge.kindOf(question));
    return new Remark(kinds.join(', then '));
  };
  comparison.report(`asked.${group}.order`, listed(was), listed(is));
}

export function compareExchanges(recorded: Effect[], replayed: Effect[], comparison: Comparison): void {
  // An earlier release may have taken for a query what now counts as set-up.
  const was = exchangesIn(recorded).filter(({ edge, question }) => edge.roleOf(question) !== 'setup');
  const is = exchangesIn(replayed);
  for (const group of new Set([...was, ...is].map(({ edge }) => edge.group))) {
    const within = (side: CallExchange[]): CallExchange[] => side.filter(({ edge }) => edge.group === group);
    compareGroup(within(was), within(is), group, comparison);
  }
}
