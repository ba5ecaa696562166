import { hashText } from './hash';
import type { Outline } from './outline';
import { parse } from './parse';
import { repair } from './repair';
import { survey } from './survey';

/** Throws on a syntax error. `file` only selects the syntax. */
export function outline(text: string, file: string): Outline {
  return survey(parse(text, file), text).outline;
}

/** As much of the outline as a text in the middle of an edit still shows. */
export function tolerantOutline(text: string, file: string): Outline {
  for (const mend of [() => text, () => repair(text, file)]) {
    try {
      return survey(parse(mend(), file, true), text).outline;
    } catch {
      continue;
    }
  }
  return { hash: hashText(text), functions: [], classes: [], variables: [], members: [] };
}
