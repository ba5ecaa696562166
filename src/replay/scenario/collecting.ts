import type { ScenarioJudge } from '../../record/collect-scenarios';
import { checkScenario } from './check';
import { withSmallResponse } from './compare';
import { rememberNode } from './nodes';
import { replayScenario } from './replayer';
import type { RunOptions } from './run';

/** The replays that collecting a new scenario needs. */
export function scenarioJudge(options: RunOptions): ScenarioJudge {
  return {
    check({ scenario, executable }) {
      rememberNode(scenario.launch.node, executable);
      return checkScenario(scenario, options);
    },
    replay: (scenario) => replayScenario(scenario, options),
    shrink: (scenario) => ({
      ...scenario,
      steps: scenario.steps.slice(0, options.config.limits.steps + 1).map(withSmallResponse),
    }),
  };
}
