import * as vscode from 'vscode';
import type { FunctionId, Trace } from '../../model/call';
import { isFailure, type FunctionReport, type RunReport } from '../../model/report';
import type { StepReport } from '../../model/scenario-report';
import { listRuns, readRun, readRunTraces } from '../../store/runs';
import { countOf } from '../../values/print-text';
import { log, mention, notify, Refusal } from '../messages';
import type { Project } from '../project';
import { scenariosOf } from '../scenarios';
import { functionStatus } from '../function-status';
import { tallySteps } from '../step-tally';
import {
  fileSubject,
  findCall,
  functionSubject,
  givenSubject,
  pickProject,
  recordedSubject,
  refTo,
  stepsOf,
  type Subject,
} from '../subject';
import { tallyAll } from '../verdicts';
import { timeLabel } from '../views/call-labels';
import { callText, functionNameOf } from '../views/documents';
import type { Commands, Parts } from './parts';

export function replayCommands({ projects, replays, stepReplays, documents, history }: Parts): Commands {
  async function replay(subjects: Subject[]): Promise<void> {
    let functions: FunctionReport[] = [];
    let steps: StepReport[] = [];
    let unsaved: string | undefined;
    for (const subject of subjects) {
      const { project, target } = subject;
      await project.listed();
      const ids = subject.scenario ? [] : project.idsOf(target);
      const [reports, scenarios] = await Promise.all([
        ids.length > 0 ? replays.replay(project, ids) : [],
        stepReplays.replay(project, () => scenariosOf(stepsOf(subject))),
      ]);
      if (!reports || !scenarios) return mention('The replay was cancelled.');
      functions = functions.concat(reports);
      steps = steps.concat(project.scenarios.reportsOn(stepsOf(subject)));
      unsaved ??= project.scenarios.unsavedIn(scenarios.map(({ id }) => id));
    }
    const damaged = subjects.flatMap(({ project, target }) => (target === '' ? project.damaged : []));
    if (damaged[0])
      notify('warn', `${countOf(damaged.length, 'recording')} could not be replayed. ${damaged[0].message}`);
    const caveat = unsaved ? ` without the unsaved edits of ${unsaved}` : '';
    const tallies = [tallyAll(functions), steps.length > 0 && tallySteps(steps) + caveat].filter(Boolean);
    if (tallies.length > 0) mention(`Replay: ${tallies.join('; ')}`);
    else if (!damaged[0])
      throw new Refusal(
        'There are no recorded calls to replay. Click Record above a function and run your program.',
      );
  }

  async function showCalls(project: Project, id: FunctionId): Promise<void> {
    const call = findCall(project.trace(id), project.verdicts.of(id)?.calls.find(isFailure)?.id);
    if (call) await documents.showCall({ project, id, call });
    else await history.reveal(project, id);
  }

  /** The diff of the first changed step that ran a function, or else its steps with their verdicts. */
  async function showSteps(project: Project, id: FunctionId): Promise<void> {
    const changed = project.scenarios.changed(project.scenarios.stepsOf(id));
    const step = changed.find((each) => project.scenarios.reportOn(each)?.cause === id) ?? changed[0];
    if (step) await documents.showStep(project, step);
    else await history.reveal(project, id);
  }

  async function showRun(project: Project, report: RunReport, traces: Trace[]): Promise<void> {
    const { divergence, gaps, steps, replayed } = report;
    for (const gap of gaps) log.warn(gap);
    const caveat =
      gaps.length > 0
        ? ` ${gaps[0]}${gaps.length > 1 ? ` The log has ${gaps.length - 1} more gaps.` : ''}`
        : '';
    const actions = gaps.length > 1 ? { 'Show Log': () => log.show() } : undefined;
    if (!divergence) {
      const verdicts = tallyAll(report.functions);
      return notify(
        'info',
        `Replayed ${replayed} of the run's ${countOf(steps, 'call')} in order: ${verdicts || 'none is stored'}.${caveat}`,
        actions,
      );
    }
    const trace = traces.find(({ id }) => id === divergence.function);
    const call = findCall(trace, divergence.call.id);
    if (trace && call) {
      const texts: [string, string] = [callText(trace, call), callText(trace, call, divergence.call)];
      await documents.showTexts(refTo(project, trace.id), `step ${divergence.step}, recorded ↔ now`, texts);
    }
    notify(
      'warn',
      `The run diverges at step ${divergence.step} of ${steps}, in ${functionNameOf(divergence.function)}. ${divergence.call.reason}${caveat}`,
      actions,
    );
  }

  return {
    replayFunction: async (argument) => replay([await recordedSubject(projects, argument)]),
    replayFile: (argument) => replay([fileSubject(projects, argument)]),
    replayAll: () => replay(projects.all.map((project) => ({ project, target: '' }))),
    replayRow: (argument) => replay([givenSubject(projects, argument) ?? fileSubject(projects, argument)]),
    cancelReplay() {
      replays.cancel();
      stepReplays.cancel();
    },

    /** The diff of the first changed call or step, or else the function's calls and steps with their verdicts. */
    async showResult(argument) {
      const { project, target: id } = await functionSubject(projects, argument, 'recorded');
      const { scenarios } = project;
      const outdated = scenariosOf(scenarios.stepsOf(id)).filter((each) => scenarios.isOutdated(each));
      await Promise.all([
        project.verdicts.isStale(id) && replays.replay(project, [id]),
        stepReplays.refresh(project, outdated),
      ]);
      if (functionStatus(project, id).from === 'steps') await showSteps(project, id);
      else await showCalls(project, id);
    },
    async showChangedCall(argument) {
      const { project, target } = await functionSubject(projects, argument, 'recorded');
      await showCalls(project, target);
    },

    async replayRun() {
      const project = await pickProject(projects);
      if (!project) return;
      const runs = listRuns(project.root).map(({ id, started }) => ({
        label: timeLabel(started),
        description: id,
      }));
      if (runs.length === 0)
        throw new Refusal('No run has been recorded on this machine. Run logs stay out of git.');
      const chosen = runs[1]
        ? await vscode.window.showQuickPick(runs, { placeHolder: 'The run to replay in order' })
        : runs[0];
      const run = chosen && readRun(project.root, chosen.description);
      if (!run) return;
      const traces = await readRunTraces(project.root, run);
      const report = await replays.aside(project, 'Replaying the run', (folderThread, options) =>
        folderThread.replayRun(run, traces, options),
      );
      if (report) await showRun(project, report, traces);
    },
  };
}
