import type { Collected } from '../record/collect';
import { countOf } from '../values/print-text';
import { log } from './messages';
import type { Project } from './project';

type Count = Pick<Collected, 'seen' | 'kept' | 'skipped'>;

/** The calls of one recording, over all its runs and folders. */
export class RunCounts {
  private readonly byRun = new Map<string, Count>();

  /** A program that never yields reports its kept calls long before its count of all calls. */
  get calls(): number {
    return this.sum(({ seen, kept }) => Math.max(seen, kept));
  }

  get skipped(): number {
    return this.sum(({ skipped }) => skipped);
  }

  add(project: Project, run: string, more: Count): void {
    const { seen = 0, kept = 0, skipped = 0 } = this.byRun.get(`${run} ${project.key}`) ?? {};
    this.set(project, run, {
      seen: seen + more.seen,
      kept: kept + more.kept,
      skipped: skipped + more.skipped,
    });
  }

  set(project: Project, run: string, count: Count): void {
    this.byRun.set(`${run} ${project.key}`, count);
  }

  private sum(of: (count: Count) => number): number {
    return [...this.byRun.values()].reduce((sum, count) => sum + of(count), 0);
  }
}

/** Reads the log of a run that has ended: its true counts, and why some chosen functions got no calls. */
export async function reviewRun(
  project: Project,
  id: string,
  scope: { include: string[]; exclude: string[] },
  counts: RunCounts,
): Promise<void> {
  const { count, silent } = await project.folderThread.thread.runSummary(id, scope);
  if (count) {
    // Another window or the command line may have collected a part of it.
    counts.set(project, id, count);
    log.info(
      `A run in ${project.folder.name} ended with ${countOf(count.seen, 'call')}, ${count.skipped} skipped.`,
    );
  }
  project.noCalls = new Map(silent.map((each) => [each.subject, each]));
  for (const { subject, message } of silent.slice(0, 100))
    log.info(`No calls${subject && ` of ${subject}`}. ${message}`);
}
