// Which scenarios and steps a target or a set of changed files concerns.
import { addTo } from '../../common/maps';
import { relativePath } from '../../common/paths';
import { hasCodeName } from '../../edges/files/operations';
import type { FunctionId } from '../../model/call';
import type { Scenario, ScenarioStep } from '../../model/scenario';
import { namesOf } from '../../model/scenario-name';
import type { ScenarioReport, StepReport } from '../../model/scenario-report';
import { matchesTarget } from '../../model/scope';
import { scenarioPath } from '../../store/scenarios';

function holdsFile(target: string, file: string): boolean {
  return matchesTarget(`${file}#`, target) && !target.includes('#');
}

/** Whether a target names the scenario itself: by its id, its entry file or a folder around that. */
export function namesScenario(scenario: Scenario, target: string): boolean {
  return namesOf(scenario).includes(target) || holdsFile(target, scenario.launch.entry);
}

/** The steps that get a verdict: those that ran any of the targets, or all if there are none. */
export function stepsFor(scenario: Scenario, targets: string[]): ScenarioStep[] {
  const steps = scenario.steps.filter(({ superseded }) => !superseded);
  if (targets.length === 0 || targets.some((target) => namesScenario(scenario, target))) return steps;
  const sources = Object.keys(scenario.sources);
  // What a file without functions holds, such as a setting or a template, may reach any step.
  const bare = sources.filter(
    (file) => !Object.keys(scenario.functions).some((id) => id.startsWith(`${file}#`)),
  );
  const ranTarget = ({ id, check }: ScenarioStep, target: string): boolean =>
    id === target ||
    bare.some((file) => holdsFile(target, file)) ||
    (check
      ? check.ran.some((each) => matchesTarget(each, target))
      : sources.some((file) => target.startsWith(`${file}#`)));
  return steps.filter((step) => targets.some((target) => ranTarget(step, target)));
}

/** Whether a change to any of these files can alter a scenario's verdicts. A framework may load a file that is new. */
export function isAffected(
  root: string,
  scenario: Pick<Scenario, 'id' | 'sources'>,
  changed: string[],
): boolean {
  const own = relativePath(root, scenarioPath(root, scenario.id));
  const matters = (file: string): boolean => hasCodeName(file) || /\.(json|lock|yaml)$/.test(file);
  return changed.some(
    (file) => file === own || file in scenario.sources || (!file.startsWith('.reprise/') && matters(file)),
  );
}

/** The steps that ran each function. One that can't be replayed alone takes its verdict from them. */
export function stepsByFunction(reports: ScenarioReport[]): Map<FunctionId, StepReport[]> {
  const found = new Map<FunctionId, StepReport[]>();
  for (const step of reports.flatMap(({ steps }) => steps)) {
    for (const id of step.ran) addTo(found, id, step);
  }
  return found;
}
