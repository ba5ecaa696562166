// Reads the spools in which recorded processes put their steps.
import { join } from 'node:path';
import { namesIn } from '../common/files';
import { canonicalJson } from '../common/json';
import { readLines } from '../common/lines';
import { isServer, type Exchange, type Scenario, type ScenarioStep } from '../model/scenario';
import type { StepRecord } from '../model/scenario-messages';
import { scenarioNameOf } from '../model/scenario-name';
import { stepRecordSchema } from '../model/scenario-schema';
import { assertFits } from '../model/schema';
import { localFolder } from './folders';

export interface SpooledScenario {
  /** Unchecked, and with its command as its id. */
  scenario: Scenario;
  /** The Node that ran it. */
  executable: string;
  hasEnded: boolean;
  /** Set if its calls are to be taken from a replay. */
  unprobed?: { exclude: string[] };
}

/** A module that is missing, a port that is taken, or an error of TypeScript. No program is meant to end that way. */
const failureToStart = /^Error: (Cannot find (module|package) |listen E[A-Z]+)|\bTS\d{4,5}: /;

/** Oldest first. */
export function listStepSpools(root: string): string[] {
  const folder = localFolder(root, 'steps');
  return namesIn(folder).flatMap((name) => (name.endsWith('.jsonl') ? join(folder, name) : []));
}

function* recordsIn(path: string): Generator<StepRecord> {
  for (const { text } of readLines(path)) {
    const record: unknown = JSON.parse(text);
    assertFits(stepRecordSchema, record);
    yield record;
  }
}

/** A replay repeats the last answer to a set-up question, so equal ones at the end are not needed. */
function withoutRepeats(setUp: Exchange[]): Exchange[] {
  const last = new Map<string, string>();
  const hasDiffered = new Set<string>();
  const kept: Exchange[] = [];
  for (const exchange of setUp.toReversed()) {
    const question = exchange.edge + canonicalJson(exchange.question);
    const answer = canonicalJson(exchange.answer);
    if (last.has(question) && last.get(question) !== answer) hasDiffered.add(question);
    if (!last.has(question) || hasDiffered.has(question)) kept.unshift(exchange);
    if (!last.has(question)) last.set(question, answer);
  }
  return kept;
}

/** Nothing if the process has not written its first step yet, or failed to start. Throws if a line is damaged. */
export function readStepSpool(path: string): SpooledScenario | undefined {
  let head: Extract<StepRecord, { type: 'launch' }> | undefined;
  let hasEnded = false;
  let unprobed: SpooledScenario['unprobed'];
  const sources: Scenario['sources'] = {};
  const secrets: Scenario['secrets'] = {};
  const numbered = new Map<number, ScenarioStep>();
  const setUp: Exchange[] = [];
  const lateByNumber = new Map<number, Exchange>();
  for (const record of recordsIn(path)) {
    if (record.type === 'launch') head = record;
    else if (record.type === 'source') sources[record.file] ??= record.hash;
    else if (record.type === 'unprobed') unprobed = record;
    else if (record.type === 'secrets') Object.assign(secrets, record.shapes);
    else if (record.type === 'step') numbered.set(record.number, record.step);
    else if (record.type === 'spare' && record.isSetUp) setUp.push(record.exchange);
    else if (record.type === 'spare') lateByNumber.set(record.number ?? lateByNumber.size, record.exchange);
    else hasEnded = true;
  }
  const main = numbered.get(0);
  if (!head || !main) return undefined;
  if (numbered.size === 1 && failureToStart.test(main.crash ?? '')) return undefined;

  const steps = [...numbered].sort(([a], [b]) => a - b).map(([, step]) => step);
  const late = [...lateByNumber.values()];
  const keepsRunning = isServer({ steps });
  if (!keepsRunning && late.length > 0) main.exchanges = [...(main.exchanges ?? []), ...late];
  if (keepsRunning && steps[1])
    main.duration = Math.min(main.duration, Date.parse(steps[1].time) - Date.parse(main.time));
  const { launch, run, salt, executable } = head;

  const spare = [...withoutRepeats(setUp), ...(keepsRunning ? late : [])];
  return {
    scenario: {
      id: scenarioNameOf(launch),
      launch,
      run,
      salt,
      secrets,
      sources,
      functions: {},
      steps,
      spare,
    },
    executable,
    hasEnded,
    unprobed,
  };
}
