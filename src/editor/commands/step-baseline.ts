// The part of Accept, Ignore a Field and Delete that is about steps.
import { isFailure } from '../../model/report';
import type { StepReport } from '../../model/scenario-report';
import { Refusal } from '../messages';
import type { Project } from '../project';
import { scenariosOf } from '../scenarios';
import type { StepReplays } from '../step-replays';
import { stepsOf, type Subject } from '../subject';
import type { StepSummary } from '../threads/stored-scenarios';

/** The changed steps that a decision on a subject is about. A function's changed calls bring those that it caused. */
export function changedStepsOf(subject: Subject): StepSummary[] {
  const { project, target } = subject;
  const changed = project.scenarios.changed(stepsOf(subject));
  if (subject.scenario || !project.verdicts.of(target)?.calls.some(isFailure)) return changed;
  return changed.filter((step) => project.scenarios.reportOn(step)?.cause === target);
}

/** Brings the verdicts of the subjects' steps up to date. Throws if one that the user named is no longer as shown. */
export async function refreshSteps(
  replays: StepReplays,
  project: Project,
  subjects: Subject[],
): Promise<void> {
  const { scenarios } = project;
  const ids = scenariosOf(subjects.flatMap(stepsOf));
  const unsaved = scenarios.unsavedIn(ids);
  if (unsaved) throw new Refusal(`Save ${unsaved} first: a scenario runs the files on disk.`);
  const named = subjects.filter(({ step }) => step).flatMap(stepsOf);
  const shown = (): string => JSON.stringify(scenarios.reportsOn(named).map((step) => step.differences));
  const seen = shown();
  if (!(await replays.refresh(project, ids))) throw new Refusal('The replay was cancelled.');
  if (shown() !== seen)
    throw new Refusal('The code has changed since that result. Look at the new one first.');
}

/** Returns how many were accepted, and the reports of those that have no result to accept. */
export async function acceptChosenSteps(
  replays: StepReplays,
  project: Project,
  steps: StepSummary[],
): Promise<{ accepted: number; refused: StepReport[] }> {
  const refused = project.scenarios.reportsOn(steps).filter(({ isAcceptable }) => !isAcceptable);
  const stepIds = steps.map(({ id }) => id);
  const changed: string[] = [];
  let accepted = 0;
  for (const report of scenariosOf(steps).flatMap((id) => project.scenarios.reportOf(id) ?? [])) {
    const count = await project.folderThread.acceptSteps(report, stepIds, { config: project.config() });
    if (count > 0) changed.push(report.id);
    accepted += count;
  }
  await project.reload();
  if (changed.length > 0) await replays.replay(project, () => changed);
  return { accepted, refused };
}

/** The `steps` value of a compare rule that covers every request to the step's route, or else its whole scenario. */
export function ruleTitleOf({ route, title, scenario }: StepSummary): string {
  if (!route) return scenario;
  return title.includes('?') && !route.endsWith('*') ? `${route}?*` : route;
}

/**
 * Whether deleting the subject deletes its whole scenario. A scenario needs its first step and, for a server, a
 * request.
 */
export function takesScenario(subject: Subject): boolean {
  const requests = stepsOf({ ...subject, step: undefined }).filter(({ isRequest }) => isRequest);
  return requests.length < 2 || stepsOf(subject).some(({ isRequest }) => !isRequest) || !subject.step;
}

/** Without a step, a subject's scenario goes whole. */
export async function deleteSteps(
  replays: StepReplays,
  project: Project,
  subjects: Subject[],
): Promise<void> {
  const steps = subjects.flatMap(stepsOf);
  const stepIds = steps.map(({ id }) => id);
  const judged = scenariosOf(steps).filter((id) => project.scenarios.reportOf(id));
  for (const id of scenariosOf(steps)) {
    const isWhole = subjects.some(({ scenario, step }) => scenario === id && !step);
    await project.folderThread.thread.forgetSteps(id, isWhole ? undefined : stepIds);
  }
  await project.reload();
  // Later requests may have depended on a deleted one.
  await replays.replay(project, () => judged);
}
