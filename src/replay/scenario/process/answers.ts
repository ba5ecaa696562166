// Finds the recorded answer to each question that today's code asks.
import type { Json } from '../../../common/json';
import { addTo } from '../../../common/maps';
import { edgeNamed } from '../../../edges/drivers/edges';
import { keyOf, type Edge } from '../../../edges/edge';
import type { Exchange, Scenario, ScenarioStep } from '../../../model/scenario';
import type { ReplayedExchange } from '../../../model/scenario-messages';

interface Entry {
  exchange: Exchange;
  /** Absent for an exchange that the scenario keeps apart from its steps. */
  step?: ScenarioStep;
  key: string;
  kind: string;
  isWrite: boolean;
  isUsed?: boolean;
  /** Its answer was given to another question, and is still there for its own. */
  isLent?: boolean;
}

export interface Found {
  exchange?: Exchange;
  match?: ReplayedExchange['match'];
}

/** How many characters two texts share at their start and their end. */
export function likeness(a: string, b: string): number {
  const shorter = Math.min(a.length, b.length);
  let start = 0;
  let end = 0;
  while (start < shorter && a[start] === b[start]) start++;
  while (start + end < shorter && a.at(-1 - end) === b.at(-1 - end)) end++;
  return start + end;
}

function mostSimilar(entries: Entry[], key: string): Entry | undefined {
  return entries.toSorted((a, b) => likeness(b.key, key) - likeness(a.key, key))[0];
}

export class RecordedAnswers {
  private readonly byKey = new Map<string, Entry[]>();
  private readonly byStep = new Map<ScenarioStep | undefined, Entry[]>();

  constructor({ steps, spare }: Scenario) {
    for (const step of steps) for (const exchange of step.exchanges ?? []) this.add(exchange, step);
    for (const exchange of spare) this.add(exchange, undefined);
  }

  /** Whether a step has yet to ask for a write that it made in the recording. */
  expectsWrite(step: ScenarioStep): boolean {
    return this.entriesOf(step).some(({ isWrite, isUsed, isLent }) => isWrite && !isUsed && !isLent);
  }

  /** Attempts to connect are answered in order, and then as the last one was. */
  findSetUp(edge: Edge, question: Json): Exchange | undefined {
    const key = keyOf(edge, question);
    const entries = this.byKey.get(key) ?? [];
    const entry = entries.find(({ isUsed }) => !isUsed) ?? entries.at(-1);
    if (entry) {
      entry.isUsed = true;
      return entry.exchange;
    }
    // An edited statement gets the description of the most similar one, since a client needs its parameters' types.
    const kind = `${edge.name} ${edge.kindOf(question)}`;
    const alike = this.entriesOf(undefined).filter((each) => each.kind === kind);
    return mostSimilar(alike, key)?.exchange;
  }

  find(edge: Edge, question: Json, step: ScenarioStep): Found {
    const key = keyOf(edge, question);
    const same = this.byKey.get(key) ?? [];
    const own = same.filter((entry) => entry.step === step);
    // Until a check has sorted them, queries may lie in the request that happened to free a pooled connection.
    const nearby = step.check ? [] : same.filter((entry) => !entry.step || overlaps(entry.step, step));
    const exact =
      [...own, ...nearby].find(({ isUsed }) => !isUsed) ?? (step.check ? undefined : nearby.at(-1));
    if (exact) {
      exact.isUsed = true;
      return { exchange: exact.exchange };
    }
    const last = own.at(-1);
    if (last && edge.roleOf(question) === 'read') return { exchange: last.exchange, match: 'repeat' };

    const kind = `${edge.name} ${edge.kindOf(question)}`;
    const candidates = [...this.entriesOf(step), ...(step.check ? [] : this.entriesOf(undefined))];
    const alike = candidates.filter((entry) => entry.kind === kind && !entry.isUsed && !entry.isLent);
    const similar = mostSimilar(alike, key);
    if (similar) similar.isLent = true;
    const other =
      similar ?? own.at(-1) ?? same.findLast((entry) => (entry.step?.time ?? '') <= step.time) ?? same[0];
    return other ? { exchange: other.exchange, match: 'other' } : { match: 'none' };
  }

  private entriesOf(step: ScenarioStep | undefined): Entry[] {
    return this.byStep.get(step) ?? [];
  }

  private add(exchange: Exchange, step: ScenarioStep | undefined): void {
    const edge = edgeNamed(exchange.edge);
    if (!edge) return;
    const { question } = exchange;
    const key = keyOf(edge, question);
    const entry = {
      exchange,
      step,
      key,
      kind: `${edge.name} ${edge.kindOf(question)}`,
      isWrite: edge.roleOf(question) === 'write',
    };
    addTo(this.byKey, key, entry);
    addTo(this.byStep, step, entry);
  }
}

function overlaps(a: ScenarioStep, b: ScenarioStep): boolean {
  const [first, second] = a.time <= b.time ? [a, b] : [b, a];
  return Date.parse(second.time) <= Date.parse(first.time) + first.duration;
}
