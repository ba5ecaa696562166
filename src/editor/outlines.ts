import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import * as vscode from 'vscode';
import type { NamedFunction } from '../source/outline';
import type { FunctionId } from '../trace/call';
import { splitId } from '../trace/id';
import type { DocumentOutline, OutlineRequest } from './outliner';
import type { Project } from './project';

export const sourceSelector: vscode.DocumentSelector = [
  'javascript',
  'javascriptreact',
  'typescript',
  'typescriptreact',
].map((language) => ({ scheme: 'file', language }));

/** Past this a file is a bundle or data. */
const longestText = 1_500_000;

const outlines = new WeakMap<vscode.TextDocument, { version: number; outline: Promise<DocumentOutline> }>();
let thread: Worker | undefined;
let turn: Promise<unknown> = Promise.resolve();

async function parseInThread(request: OutlineRequest): Promise<DocumentOutline> {
  thread ??= new Worker(join(__dirname, 'outliner.js'), { execArgv: [] });
  thread.unref();
  thread.postMessage(request);
  try {
    return (await once(thread, 'message'))[0] as DocumentOutline;
  } catch (error) {
    thread = undefined;
    throw error;
  }
}

/** The outline of the document as it is when the promise resolves, so that its offsets can be trusted. */
async function outlineOf(document: vscode.TextDocument): Promise<DocumentOutline> {
  const { version } = document;
  let known = outlines.get(document);
  if (known?.version !== version) {
    const outline = turn.then(() => {
      // Typing outruns the parser in a long file, and a text that has been edited again is of no use.
      const text = document.version === version ? document.getText() : '';
      if (text === '' || text.length > longestText) return { functions: [], hasSyntaxError: false };
      return parseInThread({ text, file: document.uri.path });
    });
    turn = outline.catch(() => {});
    outlines.set(document, (known = { version, outline }));
  }
  const outline = await known.outline;
  return document.version === version ? outline : outlineOf(document);
}

/** The named functions of a document, even with a syntax error in it. */
export async function functionsOf(document: vscode.TextDocument): Promise<NamedFunction[]> {
  return (await outlineOf(document)).functions;
}

export async function hasSyntaxError(document: vscode.TextDocument): Promise<boolean> {
  return vscode.languages.match(sourceSelector, document) > 0 && (await outlineOf(document)).hasSyntaxError;
}

export function stopOutlining(): void {
  void thread?.terminate();
  thread = undefined;
}

/** From the start of the declaration to the end of that line. */
export function headOf(document: vscode.TextDocument, fn: NamedFunction): vscode.Range {
  const start = document.positionAt(fn.declaration.start);
  return new vscode.Range(start, document.lineAt(start.line).range.end);
}

/** The functions around a position, innermost first. A whole first line counts as its function's. */
export async function functionsAt(
  document: vscode.TextDocument,
  position: vscode.Position,
): Promise<NamedFunction[]> {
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
  const fn = document && (await functionsOf(document)).find((each) => each.name === name);
  return fn && { document, fn };
}
