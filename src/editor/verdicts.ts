import type { FunctionId } from '../model/call';
import { isFailure, type CallReport, type FunctionReport, type Verdict } from '../model/report';
import { groupByCause, type Cause } from '../replay/verdicts/causes';
import { hashOfIds } from '../store/store';

export const verdictNames: Verdict[] = [
  'changed',
  'missing',
  'unreplayable',
  'unstable',
  'refactored',
  'same',
];

/** `2 of 12 changed`, `12 same`, `10 same, 2 unreplayable`. */
export function tally(calls: CallReport[]): string {
  return tallyAll([{ calls }]);
}

export function tallyAll(reports: { calls: CallReport[] }[]): string {
  const counts = { same: 0, refactored: 0, changed: 0, missing: 0, unstable: 0, unreplayable: 0 };
  let total = 0;
  let partly = 0;
  for (const { calls } of reports) {
    total += calls.length;
    for (const { verdict, notes } of calls) {
      counts[verdict]++;
      if (verdict === 'same' && notes.length > 0) partly++;
    }
  }
  const count = (verdict: Verdict): number => counts[verdict];
  if (count('changed') > 0) return `${count('changed')} of ${total} changed`;
  return (['same', 'refactored', 'missing', 'unstable', 'unreplayable'] as const)
    .filter((verdict) => count(verdict) > 0)
    .map(
      (verdict) =>
        `${count(verdict)} ${verdict}${verdict === 'same' && partly ? ` (${partly} with a note)` : ''}`,
    )
    .join(', ');
}

/** The verdict that stands for several calls or steps: the one that most needs the user's eye. */
export function worstVerdict(calls: { verdict: Verdict }[]): Verdict {
  return verdictNames.find((verdict) => calls.some((call) => call.verdict === verdict)) ?? 'same';
}

export const verdictIcons: Record<Verdict, { icon: string; color: string }> = {
  same: { icon: 'pass', color: 'testing.iconPassed' },
  refactored: { icon: 'pass-filled', color: 'testing.iconPassed' },
  changed: { icon: 'error', color: 'testing.iconFailed' },
  missing: { icon: 'question', color: 'testing.iconFailed' },
  unstable: { icon: 'pulse', color: 'testing.iconQueued' },
  unreplayable: { icon: 'circle-slash', color: 'testing.iconSkipped' },
};

interface Replayed {
  report: FunctionReport;
  /** As the replay gave it, before any review. */
  unreviewed: FunctionReport;
  began: number;
  edited: boolean;
  failed: boolean;
  callsHash: string;
}

/** The latest replay of each function of one workspace folder, and whether the code has moved on since. */
export class Verdicts {
  private readonly latest = new Map<FunctionId, Replayed>();
  /**
   * The files that each function's last replay loaded. They are kept when its report is dropped, as after a new call.
   */
  private readonly loaded = new Map<FunctionId, string[]>();
  private readonly edited = new Map<string, number>();
  private allEdited = 0;

  /** `edited` says that the function's own code differs from what its calls were recorded on. */
  set(report: FunctionReport, began: number, edited: boolean): void {
    if (began < (this.latest.get(report.id)?.began ?? 0)) return;
    this.latest.set(report.id, {
      report,
      unreviewed: report,
      began,
      edited,
      failed: report.calls.some(isFailure),
      callsHash: hashOfIds(report.calls),
    });
    // A load that failed has not seen all its files, and one that doesn't exist yet may mend it.
    if (report.calls.some((call) => isFailure(call) && !call.replayed)) this.loaded.delete(report.id);
    else this.loaded.set(report.id, report.files);
  }

  /** Does nothing if a later replay has taken the place of `unreviewed`. */
  setReviewed(unreviewed: FunctionReport, report: FunctionReport): void {
    const latest = this.latest.get(report.id);
    if (latest?.unreviewed === unreviewed)
      Object.assign(latest, { report, failed: report.calls.some(isFailure) });
  }

  /** Those that are of today's code. */
  unreviewed(): FunctionReport[] {
    return [...this.latest].flatMap(([id, { unreviewed }]) => (this.isStale(id) ? [] : unreviewed));
  }

  /** Drops the reports that no longer cover exactly the calls that are stored. */
  keepOnly(storedHash: (id: FunctionId) => string | undefined): void {
    for (const [id, { callsHash }] of this.latest) if (storedHash(id) !== callsHash) this.latest.delete(id);
  }

  of(id: FunctionId): FunctionReport | undefined {
    return this.latest.get(id)?.report;
  }

  ofCall(id: FunctionId, call: string): CallReport | undefined {
    return this.of(id)?.calls.find((each) => each.id === call);
  }

  /** The functions that changed, innermost first with their callers folded under them, and then those that are gone. */
  causes(): Cause[] {
    const all = [...this.latest.values()].flatMap(({ report, failed }) => (failed ? report : []));
    const gone = all
      .filter(({ calls }) => worstVerdict(calls) === 'missing')
      .map((report) => ({ report, consequences: [] }));
    return [...groupByCause(all, ({ id }) => this.isEdited(id)), ...gone];
  }

  /** Whether the function's own code differed, in its last replay, from what its calls were recorded on. */
  isEdited(id: FunctionId): boolean {
    return this.latest.get(id)?.edited ?? false;
  }

  /** Whether an edit to the file can alter the function's verdicts. Before its first replay, any file can. */
  dependsOn(id: FunctionId, file: string): boolean {
    return this.loaded.get(id)?.includes(file) ?? true;
  }

  /** Without a file, everything counts as edited. Returns the functions whose verdicts have just gone stale. */
  noteEdit(file: string | undefined, time: number): FunctionId[] {
    const fresh = [...this.latest.keys()].filter((id) => !this.isStale(id));
    if (file === undefined) this.allEdited = time;
    else this.edited.set(file, Math.max(time, this.edited.get(file) ?? 0));
    return fresh.filter((id) => this.isStale(id));
  }

  isStale(id: FunctionId): boolean {
    const latest = this.latest.get(id);
    if (!latest) return false;
    const files = this.loaded.get(id) ?? [...this.edited.keys()];
    return this.allEdited > latest.began || files.some((file) => (this.edited.get(file) ?? 0) > latest.began);
  }
}
