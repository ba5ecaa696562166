import { addTo } from '../common/maps';
import type { FunctionId } from '../model/call';
import { splitId } from '../model/id';
import type { ScenarioReport, StepReport } from '../model/scenario-report';
import { isAffected } from '../replay/scenario/select';
import type { ScenarioSummary, StepSummary } from './threads/stored-scenarios';

interface Replayed {
  report: ScenarioReport;
  steps: Map<string, StepReport>;
  /** Of the file that was replayed. */
  stamp: string;
  began: number;
}

/** The scenarios of one workspace folder, the latest replay of each, and whether the code has moved on since. */
export class Scenarios {
  /** Replaced whenever a scenario changes on disk. */
  all: ScenarioSummary[] = [];
  private byId = new Map<string, ScenarioSummary>();
  private byFunction = new Map<FunctionId, StepSummary[]>();
  private readonly latest = new Map<string, Replayed>();
  /** When a file that can affect each scenario last changed. */
  private readonly edited = new Map<string, number>();

  constructor(
    private readonly root: string,
    private readonly unsavedFiles: () => string[],
  ) {}

  /** False if they are the ones that it has. */
  update(summaries: ScenarioSummary[]): boolean {
    const isSame =
      summaries.length === this.all.length &&
      summaries.every(({ id, stamp }) => this.byId.get(id)?.stamp === stamp);
    if (isSame) return false;
    this.all = summaries;
    this.byId = new Map(summaries.map((summary) => [summary.id, summary]));
    this.byFunction = new Map();
    for (const step of this.steps) {
      for (const id of step.ran ?? []) addTo(this.byFunction, id, step);
    }
    return true;
  }

  get steps(): StepSummary[] {
    return this.all.flatMap(({ steps }) => steps);
  }

  /** The functions that some step ran. */
  get functions(): FunctionId[] {
    return [...this.byFunction.keys()];
  }

  get(id: string): ScenarioSummary | undefined {
    return this.byId.get(id);
  }

  step(id: string, stepId: string | undefined): StepSummary | undefined {
    return this.get(id)?.steps.find((step) => step.id === stepId);
  }

  /** The steps that ran a function, and the changed ones that it caused or, for all that is known, may have run. */
  stepsOf(id: FunctionId): StepSummary[] {
    const { file } = splitId(id);
    const suspected = this.changed().filter((step) =>
      step.ran ? this.reportOn(step)?.cause === id : file in (this.get(step.scenario)?.sources ?? {}),
    );
    return [...new Set([...(this.byFunction.get(id) ?? []), ...suspected])];
  }

  setReport(report: ScenarioReport, stamp: string, began: number): void {
    if (began < (this.latest.get(report.id)?.began ?? 0)) return;
    const steps = new Map(report.steps.map((step) => [step.id, step]));
    this.latest.set(report.id, { report, steps, stamp, began });
  }

  reportOf(id: string): ScenarioReport | undefined {
    return this.replayed(id)?.report;
  }

  reportOn({ scenario, id }: StepSummary): StepReport | undefined {
    return this.replayed(scenario)?.steps.get(id);
  }

  reportsOn(steps: StepSummary[]): StepReport[] {
    return steps.flatMap((step) => this.reportOn(step) ?? []);
  }

  /** The changed ones among some steps, or among all. */
  changed(steps = this.steps): StepSummary[] {
    return steps.filter((step) => this.reportOn(step)?.verdict === 'changed');
  }

  /** The changed steps by the function or file that caused them, or else by their entry file. The most come first. */
  byCause(): Map<string, StepSummary[]> {
    const groups = new Map<string, StepSummary[]>();
    for (const step of this.changed()) {
      const cause = this.reportOn(step)?.cause ?? this.get(step.scenario)?.entry ?? '';
      addTo(groups, cause, step);
    }
    return new Map([...groups].sort(([, a], [, b]) => b.length - a.length));
  }

  /** Those that loaded the file come first. */
  affectedBy(file: string): string[] {
    return this.all
      .filter((scenario) => isAffected(this.root, scenario, [file]))
      .sort((a, b) => Number(file in b.sources) - Number(file in a.sources))
      .map(({ id }) => id);
  }

  /** Returns the scenarios whose verdicts have just gone stale. Typing counts only in the files that one loaded. */
  noteEdit(file: string, time: number, where: 'on disk' | 'typed'): string[] {
    const ids = this.affectedBy(file).filter(
      (id) => where === 'on disk' || file in (this.get(id)?.sources ?? {}),
    );
    const fresh = ids.filter((id) => !this.isOutdated(id));
    for (const id of ids) this.edited.set(id, Math.max(time, this.edited.get(id) ?? 0));
    return fresh.filter((id) => this.isOutdated(id));
  }

  /** Whether a file has been edited since the scenario's replay. */
  isOutdated(id: string): boolean {
    return (this.edited.get(id) ?? 0) > (this.replayed(id)?.began ?? Infinity);
  }

  /** A file that one of the scenarios loads, and whose edits no replay has run because they are not on disk. */
  unsavedIn(ids: string[]): string | undefined {
    return this.unsavedFiles().find((file) => ids.some((id) => file in (this.get(id)?.sources ?? {})));
  }

  /** Whether a verdict of one of the scenarios is of other code than the editor shows. */
  isStale(ids: string[]): boolean {
    const judged = ids.filter((id) => this.replayed(id));
    return judged.some((id) => this.isOutdated(id)) || this.unsavedIn(judged) !== undefined;
  }

  /** A report is valid only while the scenario's file is the one that was replayed. */
  private replayed(id: string): Replayed | undefined {
    const latest = this.latest.get(id);
    return latest?.stamp === this.get(id)?.stamp ? latest : undefined;
  }
}

/** The ids of the scenarios that some steps are in. */
export function scenariosOf(steps: StepSummary[]): string[] {
  return [...new Set(steps.map(({ scenario }) => scenario))];
}
