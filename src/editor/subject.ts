import * as vscode from 'vscode';
import type { Call, FunctionId, Trace } from '../model/call';
import { splitId } from '../model/id';
import { matchesTarget } from '../model/scope';
import { Refusal } from './messages';
import { functionsAt } from './outlines';
import type { Project } from './project';
import type { Projects } from './projects';
import type { StepSummary } from './threads/stored-scenarios';

export const scheme = 'reprise';

/** What a lens, a row of the History view or a document stands for. Plain JSON, so that links can carry it. */
export interface Ref {
  folder: string;
  /** A function id, a file, or the empty string for the whole folder. With `scenario`, it is that scenario's id. */
  target: string;
  call?: string;
  /** The id of a scenario. */
  scenario?: string;
  step?: string;
}

export interface Subject extends Omit<Ref, 'folder'> {
  project: Project;
}

export interface CallSubject {
  project: Project;
  id: FunctionId;
  trace: Trace;
  call: Call;
}

export function refTo(project: Project, target: string, call?: string): Ref {
  return { folder: project.key, target, ...(call && { call }) };
}

export function refToScenario(project: Project, scenario: string): Ref {
  return { folder: project.key, target: scenario, scenario };
}

export function refToStep(project: Project, { scenario, id }: StepSummary): Ref {
  return { ...refToScenario(project, scenario), step: id };
}

/** A step, a scenario's steps, or those that ran a function or any in a file. A call has none. */
export function stepsOf({ project: { scenarios }, target, call, scenario, step }: Subject): StepSummary[] {
  if (scenario) return scenarios.get(scenario)?.steps.filter(({ id }) => !step || id === step) ?? [];
  if (call) return [];
  if (target === '') return scenarios.steps;
  if (splitId(target).name) return scenarios.stepsOf(target);
  const ran = new Set(scenarios.functions.filter((id) => matchesTarget(id, target)));
  const caused = scenarios.byCause().get(target) ?? [];
  const isBare = (id: string): boolean => ran.size === 0 && target in (scenarios.get(id)?.sources ?? {});
  return scenarios.steps.filter(
    (each) => caused.includes(each) || isBare(each.scenario) || each.ran?.some((id) => ran.has(id)),
  );
}

/** A test of a step has its `Ref` as its id. */
function refIn(argument: unknown): unknown {
  const { id } = (argument ?? {}) as Partial<vscode.TestItem>;
  return id?.startsWith('{"folder"') ? JSON.parse(id) : argument;
}

function isRef(value: unknown): value is Ref {
  const { folder, target } = (value ?? {}) as Partial<Ref>;
  return typeof folder === 'string' && typeof target === 'string';
}

/** What a command's argument names. The palette gives none, and then an open call or step stands in. */
export function givenSubject(projects: Projects, argument: unknown): Subject | undefined {
  const uri = argument instanceof vscode.Uri ? argument : vscode.window.activeTextEditor?.document.uri;
  // Null is a row that the editor has lost in a redraw. What is at the cursor must not stand in for it.
  if (argument === null) throw new Refusal('The view changed just then. Try again.');
  const given = refIn(argument);
  const ref: unknown = isRef(given) ? given : uri?.scheme === scheme && JSON.parse(uri.query);
  if (!isRef(ref)) return undefined;
  const project = projects.get(ref.folder);
  if (!project) throw new Refusal('That folder is no longer in the workspace.');
  const { target, call, scenario, step } = ref;
  return { project, target, call, scenario, step };
}

export function fileSubject(projects: Projects, argument: unknown): Subject {
  const uri = argument instanceof vscode.Uri ? argument : vscode.window.activeTextEditor?.document.uri;
  const found = uri && projects.locate(uri);
  if (!found) throw new Refusal('Open a JavaScript or TypeScript file of the workspace first.');
  return { project: found.project, target: found.file };
}

/** The argument's subject, else the function at the cursor: for `recorded`, the innermost that has calls or steps. */
export async function functionSubject(
  projects: Projects,
  argument: unknown,
  need: 'any' | 'recorded',
): Promise<Subject> {
  const given = givenSubject(projects, argument);
  if (given?.scenario) throw new Refusal('That command is for functions and their calls, and not for steps.');
  if (given) return given;
  const { project, target: file } = fileSubject(projects, undefined);
  const editor = vscode.window.activeTextEditor;
  const around = editor ? await functionsAt(editor.document, editor.selection.active) : [];
  if (!around[0]) throw new Refusal('Put the cursor in a named function first.');
  await project.listed();
  const id = around
    .map(({ name }) => `${file}#${name}`)
    .find(
      (each) => need === 'any' || project.functions.has(each) || project.scenarios.stepsOf(each).length > 0,
    );
  if (!id)
    throw new Refusal(`${around[0].name} has no recorded calls. Click Record above it and run your program.`);
  return { project, target: id };
}

/** As `functionSubject`, for a command that takes steps and scenarios too. */
export async function recordedSubject(projects: Projects, argument: unknown): Promise<Subject> {
  return givenSubject(projects, argument) ?? functionSubject(projects, argument, 'recorded');
}

export function traceOf({ project, target }: Subject): Trace {
  const trace = project.trace(target);
  if (!trace) throw new Refusal(`${target} has no recorded calls.`);
  return trace;
}

export function findCall(trace: Trace | undefined, id: string | undefined): Call | undefined {
  return trace?.calls.find((call) => call.id === id) ?? trace?.history.find((call) => call.id === id);
}

/** The only folder, or the one that the user picks. */
export async function pickProject(projects: Projects): Promise<Project | undefined> {
  const [first, second] = projects.all;
  if (!first) throw new Refusal('Open a folder first.');
  if (!second) return first;
  const folder = await vscode.window.showWorkspaceFolderPick();
  return folder && projects.get(folder.uri.toString());
}
