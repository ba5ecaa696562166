// Holds the edited lines against what the compared calls and steps ran.
import { byText } from '../../common/paths';
import type { EditedLines, EditSummary } from '../../model/edits';
import { isComparedInWhole, type FunctionReport } from '../../model/report';
import type { ScenarioReport } from '../../model/scenario-report';
import type { Edit } from './edits';

interface EditedLine extends Omit<EditedLines, 'endLine'> {
  /** How much of what it led to was compared. */
  extent: 'none' | 'part' | 'whole';
}

/** The names of the watched places that some compared call or step ran. */
export function placesRun(functions: FunctionReport[], scenarios: ScenarioReport[]): Set<string> {
  const compared = functions.flatMap(({ calls }) => calls.filter((call) => call.compared));
  return new Set([...compared, ...scenarios].flatMap(({ places = [] }) => places));
}

export function summariseEdits(
  edits: Edit[],
  functions: FunctionReport[],
  scenarios: ScenarioReport[],
): EditSummary {
  const run = placesRun(functions, scenarios);
  const changedCalls = functions.flatMap(({ calls }) => calls.filter(({ verdict }) => verdict === 'changed'));
  const changedScenarios = scenarios.filter(({ steps }) =>
    steps.some(({ verdict }) => verdict === 'changed'),
  );
  const runInChange = new Set([...changedCalls, ...changedScenarios].flatMap(({ places = [] }) => places));
  const runInWhole = placesRunInWhole(functions, scenarios);

  const lines = new Map<string, EditedLine>();
  for (const { file, lines: numbers, places, functions: around, lostBranch } of edits) {
    const isIn = (names: Set<string>): boolean => places.some((place) => names.has(place));
    const isChecked = isIn(lostBranch ? runInChange : run);
    const extent = !isChecked ? 'none' : isIn(runInWhole) ? 'whole' : 'part';
    for (const line of numbers) {
      const key = `${line} ${file}`;
      const earlier = lines.get(key)?.extent;
      if (earlier === 'none' || (earlier === 'part' && extent === 'whole')) continue;
      lines.set(key, { file, line, function: around.at(-1), extent });
    }
  }
  const sorted = [...lines.values()].sort((a, b) => byText(a.file, b.file) || a.line - b.line);
  const left = sorted.filter(({ extent }) => extent === 'none');
  return {
    lines: lines.size,
    checked: lines.size - left.length,
    unchecked: rangesOf(left),
    partlyChecked: rangesOf(sorted.filter(({ extent }) => extent === 'part')),
  };
}

/** A call that an edit has led out of its recording may be the one that it changes, whatever the other calls say. */
function placesRunInWhole(functions: FunctionReport[], scenarios: ScenarioReport[]): Set<string> {
  const calls = functions.flatMap((report) => report.calls);
  const inDoubt = new Set(
    calls.flatMap(({ hasLeftRecording, places = [] }) => (hasLeftRecording ? places : [])),
  );
  return new Set([
    ...calls
      .filter(isComparedInWhole)
      .flatMap(({ places = [] }) => places.filter((place) => !inDoubt.has(place))),
    ...scenarios.flatMap(({ places = [], unstablePlaces = [] }) =>
      places.filter((place) => !unstablePlaces.includes(place)),
    ),
  ]);
}

function rangesOf(sorted: EditedLine[]): EditedLines[] {
  const ranges: EditedLines[] = [];
  for (const { file, line, function: id } of sorted) {
    const last = ranges.at(-1);
    if (last?.file === file && last.function === id && last.endLine + 1 === line) last.endLine = line;
    else ranges.push({ file, line, endLine: line, function: id });
  }
  return ranges;
}
