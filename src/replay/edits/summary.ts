// Holds the edited lines against what the compared calls and steps ran.
import { byText } from '../../common/paths';
import type { EditSummary, Unchecked } from '../../model/edits';
import type { FunctionReport } from '../../model/report';
import type { ScenarioReport } from '../../model/scenario-report';
import type { Edit } from './edits';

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

  const lines = new Map<string, Unchecked & { isChecked: boolean }>();
  for (const { file, lines: numbers, places, functions: around, lostBranch } of edits) {
    const isChecked = places.some((place) => (lostBranch ? runInChange : run).has(place));
    for (const line of numbers) {
      const key = `${line} ${file}`;
      if (lines.get(key)?.isChecked === false) continue;
      lines.set(key, { file, line, endLine: line, function: around.at(-1), isChecked });
    }
  }
  const left = [...lines.values()].filter(({ isChecked }) => !isChecked);
  const unchecked: Unchecked[] = [];
  for (const { isChecked: _, ...each } of left.sort((a, b) => byText(a.file, b.file) || a.line - b.line)) {
    const last = unchecked.at(-1);
    const goesOn =
      last?.file === each.file && last.function === each.function && last.endLine + 1 === each.line;
    if (goesOn) last.endLine = each.line;
    else unchecked.push(each);
  }
  return { lines: lines.size, checked: lines.size - left.length, unchecked };
}
