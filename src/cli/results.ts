import type { Call, FunctionId, Trace } from '../model/call';
import { splitId } from '../model/id';
import type { CallReport, FunctionReport, RunReport, Verdict } from '../model/report';
import type { ScenarioReport, StepReport } from '../model/scenario-report';
import type { Outlines } from '../replay/outlines';
import type { Review } from '../replay/review/review';
import { stepsByFunction } from '../replay/scenario/select';
import { describeInputs } from '../replay/verdicts/describe';
import type { Damage } from '../store/store';

export const verdicts: Verdict[] = ['same', 'refactored', 'changed', 'missing', 'unstable', 'unreplayable'];

/** A finished replay, with what every reporter needs to look up about it. */
export class Results {
  readonly totals: Record<Verdict, number> = {
    same: 0,
    changed: 0,
    missing: 0,
    unstable: 0,
    unreplayable: 0,
    refactored: 0,
  };
  readonly stepsByFunction: Map<FunctionId, StepReport[]>;
  private readonly traces: Map<FunctionId, Trace>;
  private readonly calls = new Map<FunctionId, Map<string, Call>>();
  readonly functions: FunctionReport[];
  readonly edits: Review['edits'];
  readonly uncompared: FunctionId[];

  constructor(
    private readonly outlines: Outlines,
    traces: Trace[],
    { functions, edits, uncompared }: Review,
    readonly damaged: Damage[],
    readonly scenarios: ScenarioReport[] = [],
    readonly run?: RunReport,
  ) {
    this.stepsByFunction = stepsByFunction(scenarios);
    this.traces = new Map(traces.map((trace) => [trace.id, trace]));
    this.functions = functions;
    this.edits = edits;
    this.uncompared = uncompared;
    for (const { calls } of functions) for (const { verdict } of calls) this.totals[verdict]++;
  }

  get steps(): StepReport[] {
    return this.scenarios.flatMap(({ steps }) => steps);
  }

  get hasFailures(): boolean {
    return (
      this.totals.changed + this.totals.missing > 0 || this.steps.some(({ verdict }) => verdict === 'changed')
    );
  }

  get hasCompared(): boolean {
    const steps = this.scenarios.flatMap(({ steps }) =>
      steps.length > 1 ? steps.filter(({ isRequest }) => isRequest) : steps,
    );
    return [...this.functions.flatMap(({ calls }) => calls), ...steps].some(({ compared }) => compared);
  }

  recorded(id: FunctionId, call: CallReport): Call | undefined {
    if (!this.calls.has(id))
      this.calls.set(id, new Map(this.traces.get(id)?.calls.map((each) => [each.id, each])));
    return this.calls.get(id)?.get(call.id);
  }

  /** `total([{…}], 'EU')`. */
  titleOf(id: FunctionId, call: CallReport): string {
    const recorded = this.recorded(id, call);
    return recorded ? describeInputs(id, recorded) : splitId(id).name;
  }

  paramsOf(id: FunctionId): string[] {
    return this.traces.get(id)?.versions.at(-1)?.params ?? [];
  }

  lineOf(id: FunctionId): number | undefined {
    return this.outlines.functionOf(id)?.line;
  }

  /** Whether the function's own code differs from what one of its changed calls was recorded from. */
  readonly isEdited = ({ id, version, calls }: FunctionReport): boolean =>
    calls.some((call) => call.verdict === 'changed' && this.recorded(id, call)?.version !== version);
}
