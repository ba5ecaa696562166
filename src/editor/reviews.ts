import { isDeepStrictEqual } from 'node:util';
import type * as vscode from 'vscode';
import { Queues } from '../common/queue';
import type { FunctionId } from '../model/call';
import type { FunctionReport } from '../model/report';
import type { Project } from './project';

/** Judges the latest replays of a folder as a whole: which calls are refactored, and which edits nothing checked. */
export class Reviews implements vscode.Disposable {
  private readonly queues = new Queues<Project>();
  private readonly closing = new AbortController();

  /** `stepsReplayed` resolves once no scenario of the folder is being replayed. */
  constructor(private readonly stepsReplayed: (project: Project) => Promise<void>) {}

  /** `held` are the newest reports of functions whose verdicts wait for the review. Gives them reviewed. */
  review(
    project: Project,
    held: FunctionReport[] = [],
    signal = this.closing.signal,
  ): Promise<FunctionReport[]> {
    return this.queues.add(project, async () => {
      await this.stepsReplayed(project);
      return reviewNow(project, held, signal);
    });
  }

  dispose(): void {
    this.closing.abort();
  }
}

async function reviewNow(
  project: Project,
  held: FunctionReport[],
  signal: AbortSignal,
): Promise<FunctionReport[]> {
  const { verdicts, scenarios } = project;
  const heldIds = new Set<FunctionId>(held.map(({ id }) => id));
  const others = verdicts.unreviewed().filter(({ id }) => !heldIds.has(id));
  const steps = scenarios.all.flatMap(({ id }) =>
    scenarios.isOutdated(id) ? [] : (scenarios.reportOf(id) ?? []),
  );
  const review = await project.folderThread.review(
    [...held, ...others],
    steps,
    project.replayOptions(signal),
  );
  const changed = new Map(review.changed.map((report) => [report.id, report]));
  const shown = others.map(({ id }) => verdicts.of(id));
  for (const report of others) verdicts.setReviewed(report, changed.get(report.id) ?? report);
  const areEditsNew = !isDeepStrictEqual(project.edits, review.edits);
  if (areEditsNew) project.edits = review.edits;
  if (areEditsNew || others.some(({ id }, at) => verdicts.of(id) !== shown[at])) project.changed();
  return held.map((report) => changed.get(report.id) ?? report);
}
