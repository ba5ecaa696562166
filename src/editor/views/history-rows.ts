import { yieldToEventLoop } from '../../common/pace';
import { byText } from '../../common/paths';
import type { Call, FunctionId, Trace } from '../../model/call';
import { splitId } from '../../model/id';
import { isFailure, type FunctionReport } from '../../model/report';
import { DamagedTrace } from '../../store/store';
import { aroundCalls, causesIn } from '../causes';
import type { Project } from '../project';
import { stepsToList } from '../function-status';
import { refTo, refToScenario, refToStep, type Ref } from '../subject';
import type { StepSummary } from '../threads/stored-scenarios';
import { groupCalls, type CallGroup } from './call-labels';
import { textMatcher, type Filter } from './filter';

/** A row of the History view. Each is a `Ref`, so that commands take it as they take a lens's argument. */
export type HistoryRow = Ref & { project: Project; parent?: HistoryRow } & (
    | { kind: 'folder' | 'changes' | 'file' | 'function' }
    /** Under `changes`: a function or file that changed, with the functions and steps that changed because it did. */
    | { kind: 'cause'; consequences: FunctionReport[]; steps: StepSummary[] }
    | { kind: 'consequences'; consequences: FunctionReport[] }
    | { kind: 'group'; group: CallGroup }
    | { kind: 'call'; recorded: Call; replaced: boolean }
    /** A scenario's steps, or under a function those that ran it. */
    | { kind: 'scenario' | 'steps'; steps: StepSummary[] }
    | { kind: 'step'; summary: StepSummary }
    | { kind: 'damage'; message: string }
  );

/** Works out the rows of the History view under one filter. */
export class HistoryRows {
  private readonly matchesText: ReturnType<typeof textMatcher>;
  /** The ids of the steps that hold the filter's text. */
  private readonly stepsWithText = new Map<Project, Set<string>>();

  constructor(readonly filter: Filter) {
    this.matchesText = textMatcher(filter.text);
  }

  get isFiltered(): boolean {
    return this.filter.text !== '' || this.filter.verdicts.length > 0;
  }

  async top(projects: Project[]): Promise<HistoryRow[]> {
    await Promise.all(projects.map((project) => project.listed()));
    if (projects.length === 1 && projects[0]) return this.ofProject(projects[0]);
    return projects
      .filter((project) => project.functions.size + project.scenarios.all.length + project.damaged.length > 0)
      .map((project) => ({ ...refTo(project, ''), project, kind: 'folder' }));
  }

  async below(parent: HistoryRow): Promise<HistoryRow[]> {
    const { project, target } = parent;
    const row = (id: string, call?: string): Ref & { project: Project; parent: HistoryRow } => ({
      ...refTo(project, id, call),
      project,
      parent,
    });
    const callRows = (calls: Call[], replaced: boolean): HistoryRow[] =>
      calls.map((recorded) => ({ ...row(target, recorded.id), kind: 'call', recorded, replaced }));
    const stepRows = (steps: StepSummary[]): HistoryRow[] =>
      steps.map((summary) => ({ ...refToStep(project, summary), project, parent, kind: 'step', summary }));

    switch (parent.kind) {
      case 'folder':
        return this.ofProject(project, parent);
      case 'changes':
        return causesIn(project).map(({ id, ...caused }) => ({ ...row(id), kind: 'cause', ...caused }));
      case 'consequences':
        return parent.consequences.map(({ id }) => ({
          ...row(id),
          kind: 'cause',
          consequences: [],
          steps: [],
        }));
      case 'cause': {
        const failed = new Set(
          project.verdicts
            .of(target)
            ?.calls.filter(isFailure)
            .map(({ id }) => id),
        );
        const rows = callRows(
          readable(project, target)?.calls.filter(({ id }) => failed.has(id)) ?? [],
          false,
        );
        const { consequences } = parent;
        const { first, last } = aroundCalls(parent.steps);
        rows.unshift(...stepRows(first));
        rows.push(...stepRows(last));
        if (consequences.length > 0) rows.push({ ...row(target), kind: 'consequences', consequences });
        return rows;
      }
      case 'file': {
        const ids = project.knownFunctions().filter((id) => splitId(id).file === target);
        return (await this.matching(project, ids)).map((id) => ({ ...row(id), kind: 'function' }));
      }
      case 'function': {
        const steps = this.passing(project, stepsToList(project, target));
        const groups = this.groupsOf(project, target).map((group): HistoryRow => ({
          ...row(target),
          kind: 'group',
          group,
        }));
        if (groups.length === 0) return stepRows(steps);
        return steps.length > 0 ? [{ ...row(target), kind: 'steps', steps }, ...groups] : groups;
      }
      case 'scenario':
      case 'steps':
        return stepRows(parent.steps);
      case 'group':
        return callRows(parent.group.calls, parent.group.replaced);
      default:
        return [];
    }
  }

  private async ofProject(project: Project, parent?: HistoryRow): Promise<HistoryRow[]> {
    const base = { project, parent };
    if (this.filter.text !== '' && project.scenarios.all.length > 0)
      this.stepsWithText.set(
        project,
        new Set(await project.folderThread.thread.matchingSteps(this.filter.text)),
      );
    const ids = await this.matching(project, project.knownFunctions());
    const files = [...new Set(ids.map((id) => splitId(id).file))].sort(byText);
    const rows: HistoryRow[] = project.damaged.map(({ file, message }) => ({
      ...refTo(project, file),
      ...base,
      kind: 'damage',
      message,
    }));
    if (!this.isFiltered && causesIn(project).length > 0)
      rows.push({ ...refTo(project, ''), ...base, kind: 'changes' });
    for (const scenario of project.scenarios.all) {
      const steps = this.passing(project, scenario.steps);
      if (steps.length > 0)
        rows.push({ ...refToScenario(project, scenario.id), ...base, kind: 'scenario', steps });
    }
    for (const file of files) rows.push({ ...refTo(project, file), ...base, kind: 'file' });
    return rows;
  }

  private passing(project: Project, steps: StepSummary[]): StepSummary[] {
    const { text, verdicts } = this.filter;
    return steps.filter(
      (step) =>
        (text === '' || this.stepsWithText.get(project)?.has(step.id)) &&
        (verdicts.length === 0 ||
          verdicts.some((each) => each === project.scenarios.reportOn(step)?.verdict)),
    );
  }

  /** A step that passes the filter is shown in its scenario, and not again under each function that it ran. */
  private async matching(project: Project, ids: FunctionId[]): Promise<FunctionId[]> {
    if (!this.isFiltered) return ids;
    const found: FunctionId[] = [];
    for (const id of ids) {
      if (this.filter.verdicts.length > 0 && !project.verdicts.of(id)) continue;
      if (this.groupsOf(project, id).length > 0) found.push(id);
      await yieldToEventLoop();
    }
    return found;
  }

  private groupsOf(project: Project, id: FunctionId): CallGroup[] {
    const trace = readable(project, id);
    if (!trace) return [];
    const { verdicts } = this.filter;
    const passing = new Set(
      project.verdicts.of(id)?.calls.flatMap((call) => (verdicts.includes(call.verdict) ? call.id : [])),
    );
    const params = new Map(trace.versions.map((version) => [version.id, version.params]));
    const passes = (call: Call, replaced: boolean): boolean =>
      (verdicts.length === 0 || (!replaced && passing.has(call.id))) &&
      this.matchesText(id, call, params.get(call.version) ?? []);
    return groupCalls(trace)
      .map((group) => ({ ...group, calls: group.calls.filter((call) => passes(call, group.replaced)) }))
      .filter(({ calls }) => calls.length > 0);
  }
}

/** A trace that was damaged since it was listed gets its own row on the next listing. */
function readable(project: Project, id: FunctionId): Trace | undefined {
  try {
    return project.trace(id);
  } catch (error) {
    if (error instanceof DamagedTrace) return undefined;
    throw error;
  }
}
