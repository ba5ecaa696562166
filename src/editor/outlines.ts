import * as vscode from 'vscode';
import type { NamedFunction, Outline } from '../source/outline';
import type { FunctionId } from '../trace/call';
import { splitId } from '../trace/id';
import type { Project } from './project';

export const sourceSelector: vscode.DocumentSelector = [
  'javascript',
  'javascriptreact',
  'typescript',
  'typescriptreact',
].map((language) => ({ scheme: 'file', language }));

/** Past this a file is a bundle or data, and parsing it would freeze the other extensions. */
const longestText = 1_500_000;

const outlines = new WeakMap<vscode.TextDocument, { version: number; functions: Outline['functions'] }>();

/** The named functions of a document as it is now, even with a syntax error in it. */
export async function functionsOf(document: vscode.TextDocument): Promise<NamedFunction[]> {
  // The parser is the largest part of the extension, so it loads when it is first needed.
  const { tolerantOutline } = await import('../source/find');
  let known = outlines.get(document);
  if (known?.version !== document.version) {
    const text = document.getText();
    const functions = text.length > longestText ? [] : tolerantOutline(text, document.uri.path).functions;
    outlines.set(document, (known = { version: document.version, functions }));
  }
  return known.functions;
}

export async function hasSyntaxError(document: vscode.TextDocument): Promise<boolean> {
  const { isSourceFile, parse } = await import('../source/parse');
  const text = document.getText();
  try {
    if (isSourceFile(document.uri.path) && text.length <= longestText) parse(text, document.uri.path);
    return false;
  } catch {
    return true;
  }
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
