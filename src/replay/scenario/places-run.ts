// Works out from V8's counters which edited places the steps of a replay ran.
import path from 'node:path';
import { placeName, type Watch } from '../../model/edits';
import { startOf } from '../../source/offsets';
import { decisivePaths } from './judge';
import type { ScenarioStep } from '../../model/scenario';
import type { LoadedScript, StepResult } from '../../model/scenario-messages';
import { hashOfText } from '../../source/text-hash';
import { fileStart } from '../../source/parts';
import { readScript, type Script } from '../../source/script';
import { sourceMapUrlOf, sourcesOfMap } from '../../source/source-map';

/**
 * Reading the counters is slow. So they are read only after start-up, after the last step, and between steps that are
 * compared to another extent.
 */
export function stepsToMeasureAfter(played: ScenarioStep[], wanted: ScenarioStep[]): string[] {
  const extentOf = (step: ScenarioStep): 'none' | 'part' | 'whole' => {
    const unstable = step.check?.unstable ?? [];
    if (!wanted.includes(step) || step.unreplayable || unstable.some((each) => decisivePaths.includes(each)))
      return 'none';
    return unstable.length > 0 ? 'part' : 'whole';
  };
  return played
    .filter((step, at) => {
      const next = played[at + 1];
      return at === 0 || !next || extentOf(step) !== extentOf(next);
    })
    .map(({ id }) => id);
}

/** `functions` has a list for each function that ran: the start, end and count of itself, and then of its blocks. */
function hasRun(script: Script, functions: number[][], offset: number): boolean {
  let owner = script.functionAt(offset);
  // A function that begins right at the offset is created there, and it is the code around it that runs.
  while (owner && offset <= startOf(owner)) owner = script.functionAt(startOf(owner) - 1);
  const around = functions.filter(([start = 0, end = 0]) => start <= offset && offset < end);
  const own = owner ? around.filter(([, end]) => end === owner.end) : around;
  return own.some((ranges) => {
    let count = 0;
    // V8 lists a block after the blocks around it.
    for (let at = 0; at < ranges.length; at += 3) {
      const [start = 0, end = 0, runs = 0] = ranges.slice(at, at + 3);
      if (start <= offset && offset < end) count = runs;
    }
    return count > 0;
  });
}

function readIfWatched(
  { path: file, text, sourceMapUrl }: LoadedScript,
  watched: Set<string>,
): Script | undefined {
  try {
    const url = sourceMapUrl || sourceMapUrlOf(text);
    const sources = [file, ...(url ? sourcesOfMap(url, file) : [])];
    if (!sources.some((source) => watched.has(source))) return undefined;
    return readScript({ path: file, text, sourceMapUrl, wants: (source) => watched.has(source) });
  } catch {
    // Its edits count as not checked.
    return undefined;
  }
}

/** The names of the watched places that ran, according to the `results` of steps that were compared. */
export function placesRunBy(
  root: string,
  watch: Watch,
  scripts: LoadedScript[],
  results: StepResult[],
): string[] {
  const byPath = new Map(Object.entries(watch).map(([file, entry]) => [path.join(root, file), entry]));
  const watched = new Set(byPath.keys());
  const names = new Set<string>();
  for (const loaded of scripts) {
    const functions = results.flatMap(({ coverage }) => coverage?.[loaded.id] ?? []);
    const script = functions.length > 0 ? readIfWatched(loaded, watched) : undefined;
    for (const source of script?.sources ?? []) {
      const entry = byPath.get(source.path);
      if (!script || entry?.textHash !== hashOfText(source.text)) continue;
      for (const place of entry.places) {
        const offset = script.runningOffset(source.path, place);
        if (place.start === fileStart || (offset !== undefined && hasRun(script, functions, offset)))
          names.add(placeName(entry.textHash, place.start));
      }
    }
  }
  return [...names];
}
