import { breathe } from '../../common/pace';
import type { Call, FunctionId, Trace } from '../../model/call';
import { splitId } from '../../model/id';
import { isFailure, type FunctionReport } from '../../model/report';
import { DamagedTrace } from '../../store/store';
import type { Project } from '../project';
import { refTo, type Ref } from '../subject';
import { groupCalls, type CallGroup } from './call-labels';
import { textMatcher, type Filter } from './filter';

/** A row of the History view. Each is a `Ref`, so that commands take it as they take a lens's argument. */
export type Row = Ref & { project: Project; parent?: Row } & (
    | { kind: 'folder' | 'changes' | 'file' | 'function' }
    /** Under `changes`: a function that changed, with those that changed because it did. */
    | { kind: 'cause'; consequences: FunctionReport[] }
    | { kind: 'consequences'; consequences: FunctionReport[] }
    | { kind: 'group'; group: CallGroup }
    | { kind: 'call'; recorded: Call; replaced: boolean }
    | { kind: 'damage'; message: string }
  );

/** Works out the rows of the History view under one filter. */
export class HistoryRows {
  private readonly matchesText: ReturnType<typeof textMatcher>;

  constructor(readonly filter: Filter) {
    this.matchesText = textMatcher(filter.text);
  }

  get isFiltered(): boolean {
    return this.filter.text !== '' || this.filter.verdicts.length > 0;
  }

  async top(projects: Project[]): Promise<Row[]> {
    await Promise.all(projects.map((project) => project.listed()));
    if (projects.length === 1 && projects[0]) return this.ofProject(projects[0]);
    return projects
      .filter((project) => project.functions.size + project.damaged.length > 0)
      .map((project) => ({ ...refTo(project, ''), project, kind: 'folder' }));
  }

  async below(parent: Row): Promise<Row[]> {
    const { project, target } = parent;
    const row = (id: string, call?: string): Ref & { project: Project; parent: Row } => ({
      ...refTo(project, id, call),
      project,
      parent,
    });
    const callRows = (calls: Call[], replaced: boolean): Row[] =>
      calls.map((recorded) => ({ ...row(target, recorded.id), kind: 'call', recorded, replaced }));

    switch (parent.kind) {
      case 'folder':
        return this.ofProject(project, parent);
      case 'changes':
        return project.verdicts
          .causes()
          .map(({ report, consequences }) => ({ ...row(report.id), kind: 'cause', consequences }));
      case 'consequences':
        return parent.consequences.map(({ id }) => ({ ...row(id), kind: 'cause', consequences: [] }));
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
        return consequences.length > 0
          ? [...rows, { ...row(target), kind: 'consequences', consequences }]
          : rows;
      }
      case 'file':
        return (await this.matching(project, project.idsIn(target))).map((id) => ({
          ...row(id),
          kind: 'function',
        }));
      case 'function':
        return this.groupsOf(project, target).map((group) => ({ ...row(target), kind: 'group', group }));
      case 'group':
        return callRows(parent.group.calls, parent.group.replaced);
      default:
        return [];
    }
  }

  private async ofProject(project: Project, parent?: Row): Promise<Row[]> {
    const base = { project, parent };
    const ids = await this.matching(project, [...project.functions.keys()]);
    const files = new Set(ids.map((id) => splitId(id).file));
    const rows: Row[] = project.damaged.map(({ file, message }) => ({
      ...refTo(project, file),
      ...base,
      kind: 'damage',
      message,
    }));
    if (!this.isFiltered && project.verdicts.causes().length > 0)
      rows.push({ ...refTo(project, ''), ...base, kind: 'changes' });
    for (const file of files) rows.push({ ...refTo(project, file), ...base, kind: 'file' });
    return rows;
  }

  private async matching(project: Project, ids: FunctionId[]): Promise<FunctionId[]> {
    if (!this.isFiltered) return ids;
    const found: FunctionId[] = [];
    for (const id of ids) {
      if (this.filter.verdicts.length > 0 && !project.verdicts.of(id)) continue;
      if (this.groupsOf(project, id).length > 0) found.push(id);
      await breathe();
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
