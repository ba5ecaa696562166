import * as vscode from 'vscode';
import type { Call, FunctionId, Trace } from '../model/call';
import { Refusal } from './messages';
import { functionsAt } from './outlines';
import type { Project } from './project';
import type { Projects } from './projects';

export const scheme = 'reprise';

/** What a lens, a row of the History view or a document stands for. Plain JSON, so that links can carry it. */
export interface Ref {
  folder: string;
  /** A function id, a file, or nothing for the whole folder. */
  target: string;
  call?: string;
}

export interface Subject {
  project: Project;
  target: string;
  call?: string;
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

function isRef(value: unknown): value is Ref {
  const { folder, target } = (value ?? {}) as Partial<Ref>;
  return typeof folder === 'string' && typeof target === 'string';
}

/** What a command's argument names. The palette gives none, and then an open call stands in. */
export function givenSubject(projects: Projects, argument: unknown): Subject | undefined {
  const uri = argument instanceof vscode.Uri ? argument : vscode.window.activeTextEditor?.document.uri;
  const ref: unknown = isRef(argument) ? argument : uri?.scheme === scheme && JSON.parse(uri.query);
  if (!isRef(ref)) return undefined;
  const project = projects.get(ref.folder);
  if (!project) throw new Refusal('That folder is no longer in the workspace.');
  return { project, target: ref.target, call: ref.call };
}

export function fileSubject(projects: Projects, argument: unknown): Subject {
  const uri = argument instanceof vscode.Uri ? argument : vscode.window.activeTextEditor?.document.uri;
  const found = uri && projects.locate(uri);
  if (!found) throw new Refusal('Open a JavaScript or TypeScript file of the workspace first.');
  return { project: found.project, target: found.file };
}

/** The argument's subject, else the function at the cursor: for `recorded`, the innermost that has calls. */
export async function functionSubject(
  projects: Projects,
  argument: unknown,
  need: 'any' | 'recorded',
): Promise<Subject> {
  const given = givenSubject(projects, argument);
  if (given) return given;
  const { project, target: file } = fileSubject(projects, undefined);
  const editor = vscode.window.activeTextEditor;
  const around = editor ? await functionsAt(editor.document, editor.selection.active) : [];
  if (!around[0]) throw new Refusal('Put the cursor in a named function first.');
  await project.listed();
  const id = around
    .map(({ name }) => `${file}#${name}`)
    .find((each) => need === 'any' || project.functions.has(each));
  if (!id)
    throw new Refusal(`${around[0].name} has no recorded calls. Click Record above it and run your program.`);
  return { project, target: id };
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
