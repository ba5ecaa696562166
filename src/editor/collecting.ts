import { messageOf } from '../common/errors';
import { Queues } from '../common/queue';
import { splitId } from '../model/id';
import type { Collected } from '../record/collect';
import { listStepSpools } from '../store/step-spools';
import { countOf } from '../values/print-text';
import { log, mention, notify } from './messages';
import type { Project } from './project';

const baselineAdvice =
  'If you did not mean that change, mend the code and record again, or restore .reprise/ from git.';
const lastProblems = { calls: new WeakMap<Project, string>(), steps: new WeakMap<Project, string>() };
const stepCollections = new Queues<Project>();

/** Stores the calls that wait in spools, each after a replay on the code on disk, which is the code that ran. */
export async function collectCalls(project: Project): Promise<Collected | undefined> {
  let collected: Collected | undefined;
  let problems: string[];
  try {
    collected = await project.folderThread.thread.collect(project.config());
    problems = [...collected.problems];
    for (const { kind, subject, message } of collected.notices) {
      if (kind === 'stopped') problems.push(message);
      else log.warn(subject ? `${subject}: ${message}` : message);
    }
    const [first, ...more] = collected.notices.filter(({ kind }) => kind === 'overruled');
    if (first?.subject) {
      const others = more.length > 0 ? ` and ${countOf(more.length, 'more function')}` : '';
      warnOfBaseline(splitId(first.subject).name + others, first.message);
    }
    if (collected.runs.length > 0) await project.reload();
  } catch (error) {
    problems = [messageOf(error)];
  }
  tell(project, 'calls', problems);
  return collected;
}

/**
 * Stores the scenarios that wait in spools, each after a replay on the code on disk. That starts the program once
 * more, so while a recording goes on, only the `settled` ones are taken: ended, or quiet for a while.
 */
export async function collectSteps(project: Project, which: 'all' | 'settled'): Promise<void> {
  if (which === 'settled' && stepCollections.isBusy(project)) return;
  await stepCollections.add(project, () => storeSteps(project, which === 'all'));
}

async function storeSteps(project: Project, isEager: boolean): Promise<void> {
  try {
    if (listStepSpools(project.root).length === 0) return;
    const { kept, problems } = await project.folderThread.thread.collectScenarios(project.config(), isEager);
    if (kept.length > 0) await project.reload();
    for (const { summary, replaced = [], warnings } of kept) {
      if (replaced.length > 0) warnOfBaseline(replaced.join(', '), summary);
      else mention(summary);
      for (const warning of warnings) log.warn(warning);
    }
    tell(project, 'steps', problems);
  } catch (error) {
    tell(project, 'steps', [messageOf(error)]);
  }
}

/**
 * Recording stays on between runs, so the user may only have meant to look at a bug. The editor shows just the start
 * of a notification.
 */
function warnOfBaseline(subject: string, details: string): void {
  notify('warn', `New baseline for ${subject}. ${details} ${baselineAdvice}`);
}

/** Collecting runs again and again, and a problem that lasts is worth one notification. */
function tell(project: Project, about: 'calls' | 'steps', [first = '', ...more]: string[]): void {
  if (first && !Object.values(lastProblems).some((last) => last.get(project) === first)) {
    notify('warn', first, { 'Show Log': () => log.show() });
    for (const problem of more) log.warn(problem);
  }
  lastProblems[about].set(project, first);
}
