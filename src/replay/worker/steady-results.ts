// A result that the agent left to the check can't be compared with a real one. The function's first results can.
import type { Call, FunctionId } from '../../model/call';

const varies =
  'The replay of each observed call of its function differs from the recording, so a replay is no baseline for it.';

export class SteadyResults {
  /** By function and version: whether the replay of any call has matched its observed outcome. */
  private readonly hasMatched = new Map<string, boolean>();

  /** Gives the checked call, or else the recorded one with the reason why its result can't be derived. */
  judge(id: FunctionId, recorded: Call, checked: Call): Call {
    const key = `${id} ${recorded.version}`;
    const { check } = checked;
    if (!check || check.unreplayable) return checked;
    if (recorded.outcome.kind !== 'unobserved') {
      this.hasMatched.set(key, this.hasMatched.get(key) || !check.unstable);
      return checked;
    }
    const unreplayable = recorded.outcome.isReturn && this.doubtOf(key, checked);
    if (!unreplayable) return checked;
    const { outcome, outputs, stateAfter } = recorded;
    return {
      ...checked,
      outcome,
      outputs,
      stateAfter,
      closures: undefined,
      later: undefined,
      check: { code: check.code, revision: check.revision, unreplayable },
    };
  }

  private doubtOf(key: string, { outcome }: Call): string | undefined {
    if (outcome.kind === 'threw') return 'It returned, and its replay throws.';
    return this.hasMatched.get(key) === false ? varies : undefined;
  }
}
