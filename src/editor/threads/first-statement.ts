import type * as t from '@babel/types';
import type { FunctionId } from '../../model/call';
import { splitId } from '../../model/id';
import type { Outlines } from '../../replay/outlines';
import { parse } from '../../source/parse';
import { forEachChild, isFunction, isTypeOnly, type FunctionNode } from '../../source/walk';

/** A place in a file of the workspace. Both numbers count from 0. */
export interface FilePosition {
  file: string;
  line: number;
  column: number;
}

/** Where a breakpoint stops a function at its top. Nothing if the function is gone. */
export function firstStatementOf(outlines: Outlines, id: FunctionId): FilePosition | undefined {
  const { file } = splitId(id);
  const span = outlines.functionOf(id)?.span;
  const text = outlines.textOf(file);
  if (!span || text === undefined) return undefined;
  let found: FunctionNode | undefined;
  const visit = (node: t.Node): void => {
    if (found || (node.start ?? 0) > span.start || (node.end ?? 0) < span.end) return;
    if (isFunction(node) && node.start === span.start) found = node;
    else forEachChild(node, visit);
  };
  visit(parse(text, file).program);
  const body = found?.body;
  // A breakpoint on a declared function would be set inside that function.
  const first =
    body?.type === 'BlockStatement'
      ? body.body.find((statement) => statement.type !== 'FunctionDeclaration' && !isTypeOnly(statement))
      : body;
  const start = (first ?? body)?.loc?.start;
  return start && { file, line: start.line - 1, column: start.column };
}
