// A call keeps its exchanges among its effects, as snapshots. This converts them both ways.
import { isJsonObject, type Json } from '../common/json';
import type { Effect } from '../model/call';
import type { Exchange } from '../model/scenario';
import { decode } from '../values/codec';
import { isNode, type Roots, type Snapshot, type Value } from '../values/value';
import { edgeNamed } from './drivers/edges';
import { keyOf, type Edge } from './edge';

type Convert = (text: string) => string;

export function valueOfJson(json: Json | undefined, convert: Convert = (text) => text): Value {
  if (typeof json === 'string') return convert(json);
  if (Array.isArray(json)) return { kind: 'array', items: json.map((item) => valueOfJson(item, convert)) };
  if (!isJsonObject(json)) return json;
  const entries = Object.entries(json).filter(([, item]) => item !== undefined);
  return {
    kind: 'object',
    fields: entries.map(([key, item]) => ({ key, value: valueOfJson(item, convert) })),
  };
}

function jsonOfValue(value: Value, convert: Convert = (text) => text): Json {
  if (typeof value === 'string') return convert(value);
  if (!isNode(value)) return typeof value === 'bigint' ? String(value) : (value ?? null);
  if (value.kind === 'array') return (value.items ?? []).map((item) => jsonOfValue(item, convert));
  const fields = (value.fields ?? []).map(({ key, value }) => [String(key), jsonOfValue(value, convert)]);
  return Object.fromEntries(fields) as Json;
}

/** The values of an exchange under the names that tell whether they are secret, such as those of their columns. */
export function namedRoots(edge: Edge, question: Json, answer?: Json): Roots {
  const named = edge.namedValues?.(question, answer) ?? [];
  return { named: valueOfJson(named.map((pair) => Object.fromEntries([pair]))) };
}

export interface CallExchange {
  effect: Effect;
  edge: Edge;
  question: Json;
  /** Equal for questions that mean the same. */
  key: string;
}

/** Nothing for another kind of effect, or for an edge that this release lacks. */
export function exchangeOf(effect: Effect): CallExchange | undefined {
  const edge = effect.how === 'ask' ? edgeNamed(effect.target) : undefined;
  if (!edge) return undefined;
  const question = jsonOfValue(decode(effect.asked).question);
  try {
    edge.print(question);
    return { effect, edge, question, key: keyOf(edge, question) };
  } catch {
    // The trace was edited, and this is no question of that edge.
    return undefined;
  }
}

export function exchangesIn(effects: Effect[] = []): CallExchange[] {
  return effects.flatMap((effect) => exchangeOf(effect) ?? []);
}

export function answerOf({ answer }: Effect, convert?: Convert): Json | undefined {
  return answer && jsonOfValue(decode(answer).result, convert);
}

/** As in `Call.setUp`. */
export function setUpIn(snapshot: Snapshot | undefined, convert: Convert): Exchange[] {
  const listed = snapshot ? jsonOfValue(decode(snapshot).exchanges, convert) : [];
  const isExchange = (each: Json): boolean =>
    isJsonObject(each) && typeof each.edge === 'string' && 'question' in each;
  return Array.isArray(listed) ? (listed.filter(isExchange) as unknown as Exchange[]) : [];
}
