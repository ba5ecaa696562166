// Replays a new scenario with probes on, for a program whose calls were not recorded while it ran.
import type { Scenario } from '../../model/scenario';
import { writeStopNotice } from '../../store/spool';
import { withSmallResponses } from './compare';
import { runScenario, type RunOptions } from './run';

/** The calls go to a spool of the scenario's run. If there are none, the run's log says why. */
export async function takeCalls(scenario: Scenario, exclude: string[], options: RunOptions): Promise<void> {
  const { root, config, signal } = options;
  const explain = (cause: string): void =>
    writeStopNotice(root, scenario.run, `The calls of ${scenario.id} come from its replay. ${cause}`);
  const draft = withSmallResponses(scenario);
  try {
    const run = await runScenario(draft, 'calls', { ...options, config: { ...config, exclude } });
    const failure = run.results.get(draft.steps[0]!.id)?.failure;
    if (run.edited)
      explain(`${run.edited} was edited before that, so some are missing. Record again to get them.`);
    else if (failure) explain(`${failure} Record again, and it is probed while it runs.`);
  } catch (error) {
    const isSkipped = signal?.aborted && error instanceof Error && error.name === 'AbortError';
    if (!isSkipped) throw error;
    explain('That was interrupted, so some are missing. Record again to get them.');
  }
}
