import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import * as vscode from 'vscode';
import { Queue } from '../common/queue';
import type { FunctionId } from '../model/call';
import { splitId } from '../model/id';
import type { Declaration } from '../source/declarations';
import type { NamedFunction } from '../source/outline';
import type { Project } from './project';
import type { OutlineAnswers, Question } from './threads/outliner';

export const sourceSelector: vscode.DocumentSelector = [
  'javascript',
  'javascriptreact',
  'typescript',
  'typescriptreact',
].map((language) => ({ scheme: 'file', language }));

/** Past this a file is a bundle or data. */
const longestText = 1_500_000;

const nothing: OutlineAnswers = { declarations: [], outline: [], hasSyntaxError: false };

type Known = { [Wanted in keyof OutlineAnswers]?: Promise<OutlineAnswers[Wanted]> };

const known = new WeakMap<vscode.TextDocument, { version: number; answers: Known }>();
let thread: Worker | undefined;
/** The thread's answers do not say what they answer, so it gets one question at a time. */
const questions = new Queue();

async function askThread(question: Question): Promise<unknown> {
  // With a young generation that holds a whole syntax tree, the garbage collector never has to copy the tree.
  thread ??= new Worker(join(__dirname, 'outliner.js'), {
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 96 },
  });
  thread.unref();
  thread.postMessage(question);
  try {
    return (await once(thread, 'message'))[0];
  } catch (error) {
    thread = undefined;
    throw error;
  }
}

/** The answer holds for the document as it is when the promise resolves, so that its offsets can be trusted. */
async function ask<Wanted extends keyof OutlineAnswers>(
  document: vscode.TextDocument,
  wanted: Wanted,
): Promise<OutlineAnswers[Wanted]> {
  const { version } = document;
  const earlier = known.get(document);
  const answers: Known = earlier?.version === version ? earlier.answers : {};
  known.set(document, { version, answers });
  if (!answers[wanted]) {
    const answer = questions.add(() => {
      // Typing outruns the parser in a long file, and a text that has been edited again is of no use.
      const text = document.version === version ? document.getText() : '';
      if (text === '' || text.length > longestText) return nothing[wanted];
      return askThread({ wanted, text, file: document.uri.path });
    });
    answers[wanted] = answer as Known[Wanted];
  }
  const answer = (await answers[wanted]) as OutlineAnswers[Wanted];
  return document.version === version ? answer : ask(document, wanted);
}

/** The named functions of a document, even with a syntax error in it. */
export function functionsOf(document: vscode.TextDocument): Promise<Declaration[]> {
  return ask(document, 'declarations');
}

/** All that is known of one function, which takes a parse of the whole document. */
export async function outlineOf(
  document: vscode.TextDocument,
  name: string,
): Promise<NamedFunction | undefined> {
  return (await ask(document, 'outline')).find((fn) => fn.name === name);
}

export async function hasSyntaxError(document: vscode.TextDocument): Promise<boolean> {
  return vscode.languages.match(sourceSelector, document) > 0 && ask(document, 'hasSyntaxError');
}

export function stopOutlining(): void {
  void thread?.terminate();
  thread = undefined;
}

/** From the start of the declaration to the end of that line. */
export function headOf(document: vscode.TextDocument, fn: Declaration): vscode.Range {
  const start = document.positionAt(fn.declaration.start);
  return new vscode.Range(start, document.lineAt(start.line).range.end);
}

/** The functions around a position, innermost first. A whole first line counts as its function's. */
export async function functionsAt(
  document: vscode.TextDocument,
  position: vscode.Position,
): Promise<Declaration[]> {
  const offset = document.offsetAt(position);
  const all = await functionsOf(document);
  const around = all.filter(({ declaration }) => declaration.start <= offset && offset <= declaration.end);
  const onLine = all.find((fn) => fn.line === position.line + 1);
  if (onLine && !around.includes(onLine) && around.at(-1)?.line !== onLine.line) around.push(onLine);
  return around.reverse();
}

export async function findFunction(
  project: Project,
  id: FunctionId,
): Promise<{ document: vscode.TextDocument; fn: NamedFunction } | undefined> {
  const { file, name } = splitId(id);
  const document = await vscode.workspace
    .openTextDocument(project.uriOf(file))
    .then(undefined, () => undefined);
  const fn = document && (await outlineOf(document, name));
  return fn && { document, fn };
}
