import type { ScenarioJudge } from '../../record/collect-scenarios';
import { noteStart } from '../../store/failed-starts';
import { checkScenario } from './check';
import { withSmallResponses } from './compare';
import { rememberNode } from './nodes';
import { replayScenario } from './replayer';
import type { RunOptions } from './run';
import { takeCalls } from './take-calls';

/** The replays that collecting a new scenario needs. */
export function scenarioJudge(options: RunOptions): ScenarioJudge {
  return {
    async check({ scenario, executable, unprobed }) {
      rememberNode(scenario.launch.node, executable);
      const taking = unprobed && takeCalls(scenario, unprobed.exclude, options);
      const checking = checkScenario(scenario, options);
      // Neither process may be left running when the other fails.
      await Promise.allSettled([taking, checking]);
      await taking;
      const checked = await checking;
      if (checked) noteStart(options.root, checked.launch.entry, !!checked.steps[0]?.unreplayable);
      return checked;
    },
    replay: (scenario) => replayScenario(scenario, options),
    shrink: (scenario) =>
      withSmallResponses({ ...scenario, steps: scenario.steps.slice(0, options.config.limits.steps + 1) }),
  };
}
