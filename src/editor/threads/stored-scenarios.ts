// The scenarios of one folder, in its thread. The extension host gets their summaries, and a step's text when it asks.
import { join } from 'node:path';
import { namesIn, stampOf } from '../../common/files';
import type { FunctionId } from '../../model/call';
import { routeOf, stepTitle, type Scenario, type StepBehaviour } from '../../model/scenario';
import { stepDocument } from '../../replay/scenario/describe';
import { stepsFor } from '../../replay/scenario/select';
import { scenariosFolder } from '../../store/folders';
import { readScenarios, scenarioPath } from '../../store/scenarios';
import type { Damage } from '../../store/store';
import { literalPattern } from '../../values/path';

export interface StepSummary {
  id: string;
  /** The id of its scenario. */
  scenario: string;
  title: string;
  isRequest: boolean;
  /** As `routeOf` gives it. */
  route?: string;
  /** As recorded: `200`, or `exit code 0`. */
  outcome?: string;
  time: string;
  /** Absent if it was never replayed on the code that it was recorded from. */
  ran?: FunctionId[];
}

export interface ScenarioSummary extends Pick<Scenario, 'id' | 'sources'> {
  /** Changes whenever its file does. */
  stamp: string;
  entry: string;
  /** Those that get a verdict. */
  steps: StepSummary[];
}

export interface StampedScenario {
  scenario: Scenario;
  stamp: string;
}

export class StoredScenarios {
  private latest?: { stamps: string; scenarios: StampedScenario[]; damaged: Damage[] };

  constructor(private readonly root: string) {}

  list(): { summaries: ScenarioSummary[]; damaged: Damage[] } {
    const { scenarios, damaged } = this.read();
    return { summaries: scenarios.map(summaryOf), damaged };
  }

  find(id: string): StampedScenario | undefined {
    return this.read().scenarios.find(({ scenario }) => scenario.id === id);
  }

  /** As recorded, or as `behaviour` has it. Nothing if the step is gone. */
  textOf(id: string, stepId: string, behaviour?: StepBehaviour): string | undefined {
    const scenario = this.find(id)?.scenario;
    const step = scenario?.steps.find((each) => each.id === stepId);
    return scenario && step && stepDocument(scenario, step, behaviour);
  }

  /** The ids of the steps that hold a text, or for `field=value` a field or query parameter with that value. */
  matching(text: string): string[] {
    const [, path, value] = /^([^\s=]+)\s*=+\s*['"]?(.*?)['"]?$/.exec(text) ?? [];
    const field = path?.split('.').at(-1);
    const pattern = new RegExp(
      field === undefined
        ? literalPattern(text)
        : `\\b${literalPattern(field)}(?:"?: |=)"?${literalPattern(value ?? '')}(?:[",&]|$)`,
      'im',
    );
    return this.read().scenarios.flatMap(({ scenario }) =>
      scenario.steps
        .filter((step) =>
          pattern.test(`${scenario.id}\nstatus: ${step.response?.status}\n${stepDocument(scenario, step)}`),
        )
        .map(({ id }) => id),
    );
  }

  private read(): { scenarios: StampedScenario[]; damaged: Damage[] } {
    const folder = scenariosFolder(this.root);
    // Taken before the files are read, so that a write in between shows the next time.
    const stampsByPath = new Map(
      namesIn(folder).map((name) => [join(folder, name), stampOf(join(folder, name))]),
    );
    const stamps = JSON.stringify([...stampsByPath]);
    if (this.latest?.stamps === stamps) return this.latest;
    const { scenarios, damaged } = readScenarios(this.root);
    const stamped = scenarios.map((scenario) => {
      const path = scenarioPath(this.root, scenario.id);
      return { scenario, stamp: stampsByPath.get(path) ?? stampOf(path) ?? '' };
    });
    this.latest = { stamps, scenarios: stamped, damaged };
    return this.latest;
  }
}

function summaryOf({ scenario, stamp }: StampedScenario): ScenarioSummary {
  const { id, sources, launch } = scenario;
  const steps = stepsFor(scenario, []).map((step) => ({
    id: step.id,
    scenario: id,
    title: stepTitle(scenario, step),
    isRequest: step.request !== undefined,
    route: step.request && routeOf(step.request),
    outcome: step.exitCode === undefined ? step.response?.status.toString() : `exit code ${step.exitCode}`,
    time: step.time,
    ran: step.check?.ran,
  }));
  return { id, sources, stamp, entry: launch.entry, steps };
}
