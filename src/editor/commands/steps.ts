import * as vscode from 'vscode';
import { splitId } from '../../model/id';
import { debugStep } from '../debug/debug-step';
import { Refusal, withoutIcons } from '../messages';
import { findFunction, headOf } from '../outlines';
import type { Project } from '../project';
import { scenariosOf } from '../scenarios';
import { recordedSubject, stepsOf, type Subject } from '../subject';
import type { StepSummary } from '../threads/stored-scenarios';
import { verdictIcons } from '../verdicts';
import { stepLabel, stepRemark } from '../views/step-text';
import type { Commands, Parts } from './parts';

/** The step that a subject names, or one that the user picks from its steps. */
async function pickStep(subject: Subject, placeHolder: string): Promise<StepSummary | undefined> {
  const { scenarios } = subject.project;
  const steps = stepsOf(subject);
  if (steps.length === 0) throw new Refusal(`No recorded step ran ${subject.target}.`);
  if (steps.length === 1) return steps[0];
  const items = steps.map((step) => {
    const report = scenarios.reportOn(step);
    const icon = report ? verdictIcons[report.verdict].icon : 'circle-small-filled';
    const description = report && withoutIcons(stepRemark(report));
    return { label: `$(${icon}) ${withoutIcons(stepLabel(step))}`, description, step };
  });
  return (await vscode.window.showQuickPick(items, { placeHolder, matchOnDescription: true }))?.step;
}

/** Opens a function at its head, or a file. */
export async function showSource(project: Project, target: string): Promise<void> {
  const { file, name } = splitId(target);
  if (file.startsWith('npm:')) throw new Refusal(`It starts in a package: ${file.slice('npm:'.length)}.`);
  if (name === '') return void (await vscode.window.showTextDocument(project.uriOf(file)));
  const found = await findFunction(project, target);
  if (!found) throw new Refusal(`${file} no longer has a function named ${name}.`);
  const { start } = headOf(found.document, found.fn);
  await vscode.window.showTextDocument(found.document, { selection: new vscode.Range(start, start) });
}

/** Commands that look at the steps of scenarios, and debug them. */
export function stepCommands({ projects, stepReplays, documents, history }: Parts): Commands {
  return {
    async openStep(argument) {
      const subject = await recordedSubject(projects, argument);
      const step = await pickStep(subject, 'The step to open');
      if (step) await documents.showStep(subject.project, step, { preserveFocus: argument !== undefined });
    },

    async debugStep(argument) {
      const subject = await recordedSubject(projects, argument);
      const { project } = subject;
      const step = await pickStep(subject, 'The step to debug');
      if (!step) return;
      // The debugger shows files as they are on disk.
      for (const file of project.unsavedFiles()) await vscode.workspace.save(project.uriOf(file));
      // The verdict names the cause, which is where to stop.
      if (await stepReplays.refresh(project, [step.scenario])) await debugStep(project, step);
    },

    /** The first changed step's diff, or else the first scenario with its verdicts. */
    async showSteps() {
      for (const project of projects.all)
        await stepReplays.refresh(project, scenariosOf(project.scenarios.steps));
      for (const project of projects.all) {
        const [step] = [...project.scenarios.byCause().values()].flat();
        if (step) return documents.showStep(project, step);
      }
      const project = projects.all.find(({ scenarios }) => scenarios.all.length > 0);
      const [scenario] = project?.scenarios.all ?? [];
      if (project && scenario) await history.revealScenario(project, scenario.id);
    },
  };
}
