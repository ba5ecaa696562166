import { hashText } from './hash';
import type { Outline } from './outline';
import { parse } from './parse';
import { parseTolerantly } from './repair';
import { survey } from './survey';

/** Throws on a syntax error. `file` only selects the syntax. */
export function outline(text: string, file: string): Outline {
  return survey(parse(text, file), text).outline;
}

/** As much of the outline as a text in the middle of an edit still shows. */
export function tolerantOutline(text: string, file: string): Outline {
  const { ast } = parseTolerantly(text, file);
  if (ast) return survey(ast, text).outline;
  return { hash: hashText(text), functions: [], classes: [], variables: [], members: [] };
}
