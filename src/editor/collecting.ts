import { messageOf } from '../common/errors';
import type { Collected } from '../record/collect';
import { log, mention, notify } from './messages';
import type { Project } from './project';

const lastProblems = new WeakMap<Project, string>();

/** Stores the calls that wait in spools, each after a replay on the code on disk, which is the code that ran. */
export async function collectCalls(project: Project): Promise<Collected | undefined> {
  let collected: Collected | undefined;
  let problems: string[];
  try {
    collected = await project.clerk.thread.collect(project.config());
    problems = [...collected.problems];
    for (const { kind, subject, message } of collected.notices) {
      if (kind === 'stopped') problems.push(message);
      else if (kind === 'overruled') mention(`${subject}: ${message}`);
      else log.warn(subject ? `${subject}: ${message}` : message);
    }
    if (collected.runs.length > 0) await project.reload();
  } catch (error) {
    problems = [messageOf(error)];
  }
  // This runs again and again, and a problem that lasts is worth one notification.
  const [first = '', ...more] = problems;
  if (first && first !== lastProblems.get(project)) {
    notify('warn', first, { 'Show Log': () => log.show() });
    for (const problem of more) log.warn(problem);
  }
  lastProblems.set(project, first);
  return collected;
}
