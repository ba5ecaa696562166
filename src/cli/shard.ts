import { byText } from '../common/paths';
import type { Trace } from '../model/call';

export interface Shard {
  /** From 1. */
  index: number;
  count: number;
}

/** Every job computes the same division: the largest trace goes to the shard with the fewest calls so far. */
export function shardOf(traces: Trace[], { index, count }: Shard): Trace[] {
  const loads = new Array<number>(Math.min(count, traces.length)).fill(0);
  const ours = new Set<Trace>();
  for (const trace of traces.toSorted((a, b) => b.calls.length - a.calls.length || byText(a.id, b.id))) {
    const lightest = loads.indexOf(Math.min(...loads));
    loads[lightest] = (loads[lightest] ?? 0) + trace.calls.length;
    if (lightest === index - 1) ours.add(trace);
  }
  return traces.filter((trace) => ours.has(trace));
}
