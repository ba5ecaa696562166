import { diffArrays } from 'diff';
import { addTo } from '../common/maps';
import { isNode, type Value } from './value';

/** Positions in two lists that belong together; -1 stands for no counterpart. */
export type Pair = [number, number];

/** Text that is equal for equal values, and nearly always differs for others. It looks `levels` deep. */
export function digest(value: Value, levels = 5): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (!isNode(value)) return typeof value === 'bigint' ? `${value}n` : String(value);
  if (value.type === 'Function') return 'function';
  const head = `${value.kind}:${String(value.data ?? '')}`;
  if (levels === 0) return head;
  // Wide nodes get less depth, so that a dense graph with cycles can't make the work explode.
  const width = (value.items?.length ?? 0) + (value.entries?.length ?? 0) + (value.fields?.length ?? 0);
  const below = (child: Value) => digest(child, Math.max(0, levels - (width > 12 ? 2 : 1)));
  const items = value.items?.map(below) ?? [];
  const entries = value.entries?.map((entry) => entry.map(below).join('=')) ?? [];
  const fields = value.fields?.map((field) => `${below(field.key)}=${below(field.value)}`).sort() ?? [];
  return `${head}(${items.join()}|${entries.join()}|${fields.join()})`;
}

/** Pairs two sequences so that an insertion or a removal is one difference, and not a shift of all the rest. */
export function alignInOrder(left: string[], right: string[]): Pair[] {
  const byPosition = pairByPosition(range(0, left.length), range(0, right.length));
  const cost = (pairs: Pair[]) => pairs.filter(([a, b]) => left[a] !== right[b]).length;
  const positionCost = cost(byPosition);
  const changes = positionCost > 1 ? diffArrays(left, right, { maxEditLength: 400 }) : undefined;
  if (!changes) return byPosition;

  const pairs: Pair[] = [];
  let a = 0;
  let b = 0;
  /** Where the last run of equal items ended. */
  let kept = { a, b };
  const pairChanged = () =>
    pairByPosition(range(kept.a, a), range(kept.b, b)).forEach((pair) => pairs.push(pair));
  for (const { added, removed, count } of changes) {
    if (removed) a += count;
    else if (added) b += count;
    else {
      pairChanged();
      for (let done = 0; done < count; done++) pairs.push([a + done, b + done]);
      a += count;
      b += count;
      kept = { a, b };
    }
  }
  pairChanged();
  return cost(pairs) < positionCost ? pairs : byPosition;
}

/** Pairs equal items wherever they stand. With `pairRest`, what is left over is paired in order. */
export function alignAnywhere(left: string[], right: string[], pairRest: boolean): Pair[] {
  const free = new Map<string, number[]>();
  // Last first, so that `pop` gives the earliest.
  for (let b = right.length - 1; b >= 0; b--) addTo(free, right[b] as string, b);
  const pairs = left.map((key, a): Pair => [a, free.get(key)?.pop() ?? -1]);
  const rest = [...free.values()].flat().sort((x, y) => y - x);
  if (pairRest) for (const pair of pairs) if (pair[1] < 0) pair[1] = rest.pop() ?? -1;
  return [...pairs, ...rest.reverse().map((b): Pair => [-1, b])];
}

/** Whether the items that have a counterpart stand in the same order on both sides. */
export function keepsOrder(pairs: Pair[]): boolean {
  const order = pairs.filter(([a, b]) => a >= 0 && b >= 0).map(([, b]) => b);
  return order.every((b, at) => b > (order[at - 1] ?? -1));
}

function range(from: number, to: number): number[] {
  return Array.from({ length: to - from }, (_, at) => from + at);
}

function pairByPosition(left: number[], right: number[]): Pair[] {
  return range(0, Math.max(left.length, right.length)).map((at) => [left[at] ?? -1, right[at] ?? -1]);
}
