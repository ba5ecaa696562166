import type { Call, Trace } from '../../model/call';
import { splitId } from '../../model/id';
import type { Behaviour, CallReport } from '../../model/report';
import type { ReplayOptions } from '../../replay/host/replayer';
import { behaviourDocument, describeInputs, describeOutcome } from '../../replay/verdicts/describe';
import type { NamedFunction } from '../../source/outline';
import type { FolderThread } from '../threads/folder-thread';
import { timeLabel, versionLabel } from './call-labels';

export interface VersionCell {
  /** The outcome on one line, or the verdict where there is none. */
  text: string;
  origin: 'recorded' | 'replayed' | 'unknown';
  behaviour?: Behaviour;
  /** Why the outcome is unknown. */
  reason?: string;
  /** Equal for cells of one row with the same behaviour. */
  signature?: string;
}

export interface VersionTable {
  columns: { title: string; when: string; source: string }[];
  rows: { inputs: string; call: Call; cells: VersionCell[] }[];
  /** Inputs beyond `mostRows`. */
  omitted: number;
}

const mostRows = 200;

/** The function's file as the editor has it. */
export interface Today {
  text: string;
  fn: NamedFunction;
}

/** Whether a cell's behaviour differs from that of the nearest known one to its left. */
export function changesAt(cells: VersionCell[], column: number): boolean {
  const before = cells.slice(0, column).findLast(({ signature }) => signature !== undefined);
  const signature = cells[column]?.signature;
  return before !== undefined && signature !== undefined && before.signature !== signature;
}

/**
 * Each version of a function over the same inputs. What a version was recorded doing is shown as it was. For the
 * other inputs its source takes the function's place in today's file, and is replayed.
 */
export async function buildVersionTable(
  trace: Trace,
  today: Today | undefined,
  folderThread: FolderThread,
  options: ReplayOptions,
): Promise<VersionTable> {
  const everyCall = [...trace.history, ...trace.calls];
  const byInputs = new Map([...trace.calls, ...everyCall].map((call) => [call.key, call]));
  const calls = [...byInputs.values()].slice(0, mostRows);
  const table: VersionTable = {
    columns: [],
    rows: calls.map((call) => ({ inputs: describeInputs(trace.id, call), call, cells: [] })),
    omitted: byInputs.size - calls.length,
  };

  async function replayWith(source: string | undefined, some: Call[]): Promise<Map<string, CallReport>> {
    if (!today || some.length === 0) return new Map();
    const { start, end } = today.fn.declaration;
    const text =
      source === undefined ? today.text : today.text.slice(0, start) + source + today.text.slice(end);
    const overlays = { ...options.overlays, [splitId(trace.id).file]: text };
    const [report] = await folderThread.replay([{ id: trace.id, calls: some }], { ...options, overlays });
    return new Map(report?.calls.map((each) => [each.id, each]));
  }

  for (const version of trace.versions) {
    const own = everyCall.filter((call) => call.version === version.id);
    const recorded = new Map(own.map((call) => [call.key, call]));
    const reports = await replayWith(
      version.source,
      calls.filter(({ key }) => !recorded.has(key)),
    );
    const when = own[0] ? timeLabel(own[0].accepted ?? own[0].time) : '';
    table.columns.push({ title: versionLabel(trace, version.id), when, source: version.source });
    for (const { call, cells } of table.rows) {
      const known = recorded.get(call.key);
      cells.push(known ? cellOf(known, 'recorded') : replayedCell(call, reports.get(call.id)));
    }
  }
  if (today) {
    // Even with the source of its last version, the function may behave otherwise today because of a callee.
    const reports = await replayWith(undefined, calls);
    const source = today.text
      .slice(today.fn.declaration.start, today.fn.declaration.end)
      .replaceAll('\r\n', '\n');
    const same = trace.versions.some(({ id }) => id === today.fn.version);
    table.columns.push({
      title: 'Now',
      when: same ? `source of ${versionLabel(trace, today.fn.version)}` : 'in the editor',
      source,
    });
    for (const { call, cells } of table.rows) cells.push(replayedCell(call, reports.get(call.id)));
  }
  return table;
}

function cellOf(behaviour: Behaviour, origin: VersionCell['origin']): VersionCell {
  const signature = behaviourDocument(behaviour);
  return { text: describeOutcome(behaviour), origin, behaviour, signature };
}

function replayedCell(call: Call, report: CallReport | undefined): VersionCell {
  if (report?.verdict === 'same') return cellOf(call, 'replayed');
  if ((report?.verdict === 'changed' || report?.verdict === 'refactored') && report.replayed)
    return cellOf(report.replayed, 'replayed');
  return {
    text: report?.verdict === 'changed' ? 'fails' : (report?.verdict ?? 'not recorded'),
    origin: 'unknown',
    reason: report?.reason,
  };
}
