// The files in .reprise/scenarios/. docs/scenario-format.md describes them.
import { createHash } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../common/errors';
import { namesIn, removeFile } from '../common/files';
import { block, members } from '../common/json-layout';
import { byText } from '../common/paths';
import type { Scenario, ScenarioStep } from '../model/scenario';
import { recordedCommandOf } from '../model/scenario-name';
import { scenarioSchema } from '../model/scenario-schema';
import { assertFits } from '../model/schema';
import { sidesOf } from './conflicts';
import { safeName } from './file-name';
import { scenariosFolder } from './folders';
import { parseDocument, Unreadable } from './format';
import { withLock } from './lock';
import { DamagedTrace, isSamePlace, readTraceText, writeDocument, type Damage } from './trace-file';

const formatVersion = 1;

/** What a reader wants to see comes first. */
const stepOrder: (keyof ScenarioStep)[] = [
  'id',
  'request',
  'stdin',
  'exchanges',
  'writes',
  'response',
  'stdout',
  'stderr',
  'exitCode',
];
const emptyStep = Object.fromEntries(stepOrder.map((field) => [field, undefined]));

export function scenarioPath(root: string, id: string): string {
  const hash = createHash('sha256').update(id.normalize('NFC')).digest('hex').slice(0, 8);
  return join(scenariosFolder(root), `${safeName(id).replaceAll(' ', '_').replace(/^\./, '_')}.${hash}.json`);
}

export function freeId(command: string, taken: { id: string }[]): string {
  for (let number = 1; ; number++) {
    const id = number === 1 ? command : `${command}~${number}`;
    if (!taken.some((scenario) => scenario.id === id)) return id;
  }
}

function formatScenario({ id, launch, steps, ...rest }: Scenario): string {
  const stepTexts = steps.map((step) => block('{}', members({ ...emptyStep, ...step }, '      ', 4), '    '));
  // Shapes of placeholders that no longer occur are dropped. A token in base64, which begins with `eyJ`, may hide any
  // of them.
  const used = JSON.stringify([launch, steps, rest.spare]);
  const secrets = Object.fromEntries(
    Object.entries(rest.secrets).filter(
      ([placeholder]) => used.includes(placeholder) || used.includes('eyJ'),
    ),
  );
  const parts = [
    ...members({ format: formatVersion, id, launch }, '  ', 2),
    `"steps": ${block('[]', stepTexts, '  ')}`,
    ...members({ ...rest, secrets }, '  ', 1),
  ];
  return `${block('{}', parts, '')}\n`;
}

/** The message of what it throws is a clause: `it is empty`. */
function parseScenario(text: string): Scenario {
  const { format: _format, ...data } = parseDocument(text, 'scenario', formatVersion);
  assertFits(scenarioSchema, data);
  return data;
}

/** Throws `DamagedTrace`. */
function readScenarioFile(root: string, path: string): Scenario | undefined {
  try {
    const text = readTraceText(path);
    const scenario = text === undefined ? undefined : parseScenario(text);
    if (!scenario || isSamePlace(path, scenarioPath(root, scenario.id))) return scenario;
    throw new Unreadable(
      `it holds ${scenario.id}, which belongs elsewhere. Run \`reprise merge\` to move it`,
    );
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw new DamagedTrace(root, path, error);
  }
}

/** Sorted by id. */
export function readScenarios(root: string): { scenarios: Scenario[]; damaged: Damage[] } {
  const folder = scenariosFolder(root);
  const scenarios: Scenario[] = [];
  const damaged: Damage[] = [];
  for (const name of namesIn(folder).filter((each) => each.endsWith('.json') && !each.startsWith('.'))) {
    try {
      const scenario = readScenarioFile(root, join(folder, name));
      if (scenario) scenarios.push(scenario);
    } catch (error) {
      if (!(error instanceof DamagedTrace)) throw error;
      damaged.push({ file: error.file, message: error.message, ...(error.isNewer && { isNewer: true }) });
    }
  }
  return { scenarios: scenarios.sort((a, b) => byText(a.id, b.id)), damaged };
}

/** Hold the lock. Throws `DamagedTrace` rather than overwrite a file that it can't read. */
export function writeScenario(root: string, scenario: Scenario): void {
  const path = scenarioPath(root, scenario.id);
  const before = readScenarioFile(root, path);
  const text = formatScenario(scenario);
  if (!before || formatScenario(before) !== text) writeDocument(path, text);
}

/** Hold the lock. */
export function removeScenario(root: string, id: string): void {
  removeFile(scenarioPath(root, id));
}

/** Deletes the scenarios that can't be read, but none of a newer format. No ids means all. Returns their files. */
export async function forgetDamagedScenarios(root: string, ids: string[]): Promise<string[]> {
  const paths = ids.map((id) => scenarioPath(root, id));
  const files = readScenarios(root).damaged.flatMap(({ file, isNewer }) =>
    !isNewer && (ids.length === 0 || paths.includes(join(root, file))) ? file : [],
  );
  if (files.length > 0) await withLock(root, () => files.forEach((file) => removeFile(join(root, file))));
  return files;
}

/** Reads, changes and writes one scenario under the lock. Returning nothing deletes it. */
export function updateScenario(
  root: string,
  id: string,
  change: (scenario: Scenario) => Scenario | undefined,
): Promise<void> {
  return withLock(root, () => {
    const stored = readScenarioFile(root, scenarioPath(root, id));
    const scenario = stored && change(stored);
    if (scenario) writeScenario(root, scenario);
    else removeScenario(root, id);
  });
}

/**
 * Deletes steps. Without its first step or without any request a scenario goes whole. Later requests may depend on
 * the state that a deleted one left in memory, and then show as changed.
 */
export function forgetSteps(root: string, id: string, stepIds: string[]): Promise<void> {
  return updateScenario(root, id, (scenario) => {
    const steps = scenario.steps.filter((step) => !stepIds.includes(step.id));
    const isLeft = steps[0] === scenario.steps[0] && steps.length > 1;
    return isLeft ? { ...scenario, steps, coverage: undefined } : undefined;
  });
}

/** Joins two versions of one recording, in which two branches accepted different changes. */
function unite(ours: Scenario, theirs: Scenario): Scenario {
  const steps = ours.steps.map((step) => {
    const other = theirs.steps.find(({ id }) => id === step.id);
    return other && (other.accepted ?? '') > (step.accepted ?? '') ? other : step;
  });
  const more = theirs.steps.filter(({ id }) => !steps.some((step) => step.id === id));
  return {
    ...ours,
    steps: [...steps, ...more],
    secrets: { ...theirs.secrets, ...ours.secrets },
    code: undefined,
  };
}

/** Resolves git conflicts in scenarios, and puts misplaced ones where they belong. Both recordings are kept. */
export async function mergeScenarios(root: string): Promise<{ merged: Scenario[]; damaged: Damage[] }> {
  const merged: Scenario[] = [];
  const damaged: Damage[] = [];
  for (const { file } of readScenarios(root).damaged) {
    const path = join(root, file);
    await withLock(root, async () => {
      try {
        const [ours, theirs] = (await sidesOf(root, file, readTraceText(path) ?? '')).map(parseScenario) as [
          Scenario,
          Scenario?,
        ];
        const isOneRecording = ours.steps[0]?.id === theirs?.steps[0]?.id;
        const sides = !theirs ? [ours] : isOneRecording ? [unite(ours, theirs)] : [ours, theirs];
        const taken = readScenarios(root).scenarios;
        const placed = sides.map((side) => {
          const id = taken.some((each) => each.id === side.id)
            ? freeId(recordedCommandOf(side.id), taken)
            : side.id;
          taken.push({ ...side, id });
          return { ...side, id };
        });
        for (const scenario of placed)
          writeDocument(scenarioPath(root, scenario.id), formatScenario(scenario));
        if (!placed.some(({ id }) => isSamePlace(scenarioPath(root, id), path))) rmSync(path);
        merged.push(...placed);
      } catch (error) {
        damaged.push({ file, message: new DamagedTrace(root, path, error).message });
      }
    });
  }
  return { merged, damaged };
}
