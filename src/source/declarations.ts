// Where a text declares its functions: all that a lens needs, and quick enough to follow typing in a long file.
import type * as t from '@babel/types';
import { countBefore, linesOf } from './lines';
import { nameFunctions } from './names';
import { endOf, inSourceOrder, spanOf, startOf } from './offsets';
import type { NamedFunction, Span } from './outline';
import { blank, parseTolerantly } from './repair';
import { analyseScopes } from './scopes';
import { runsOnce } from './wrappers';

export type Declaration = Pick<NamedFunction, 'name' | 'span' | 'declaration' | 'line'>;

export interface Declarations {
  text: string;
  /** In source order, and the same as in the text's outline. */
  functions: Declaration[];
  /** The insides of the module-level functions that declare nothing. No name depends on them. */
  skippable: Span[];
}

/** Given those of an `earlier` text of the file, this parses only the function bodies that an edit has touched. */
export function declarationsOf(text: string, file: string, earlier?: Declarations): Declarations {
  const skipped = earlier ? untouched(earlier, text) : [];
  const { ast, isBroken } = parseTolerantly(withBlanks(text, skipped), file);
  const found = ast ? declarationsIn(ast, text) : { text, functions: [], skippable: [] };
  // An edit can put a skipped body into a comment, a string or another function.
  const starts = new Set(found.skippable.map(({ start }) => start));
  return isBroken || skipped.every(({ start }) => starts.has(start)) ? found : declarationsOf(text, file);
}

function declarationsIn(ast: t.File, text: string): Declarations {
  const lines = linesOf(text);
  const scopes = analyseScopes(ast);
  const { functions, classes, wrappers } = nameFunctions(ast.program, scopes);
  functions.sort(inSourceOrder);
  const starts = [...functions, ...classes].map(({ node }) => startOf(node)).sort((a, b) => a - b);
  const before = (offset: number): number => countBefore(starts, offset, (start) => start);
  return {
    text,
    functions: functions.map(({ name, node, declaration }) => ({
      name,
      span: spanOf(node),
      declaration: spanOf(declaration),
      line: lines.positionAt(startOf(declaration)).lineNumber + 1,
    })),
    skippable: functions
      .filter(({ node }) => node.body.type === 'BlockStatement' && runsOnce(node, wrappers, scopes))
      .map(({ node: { body } }) => ({ start: startOf(body) + 1, end: endOf(body) - 1 }))
      // Mending may have written a closing brace that the text lacks.
      .filter(({ start, end }) => text[end] === '}' && before(start) === before(end))
      .sort((a, b) => a.start - b.start),
  };
}

/** The earlier skippable spans that lie before or after all that differs, where they are now. */
function untouched({ text: old, skippable }: Declarations, text: string): Span[] {
  const shorter = Math.min(old.length, text.length);
  let head = 0;
  let tail = 0;
  while (head < shorter && old.charCodeAt(head) === text.charCodeAt(head)) head++;
  const endsAlike = (): boolean =>
    old.charCodeAt(old.length - 1 - tail) === text.charCodeAt(text.length - 1 - tail);
  while (tail < shorter - head && endsAlike()) tail++;
  const shift = text.length - old.length;
  return skippable.flatMap(({ start, end }) => {
    if (end < head) return { start, end };
    return start > old.length - tail ? { start: start + shift, end: end + shift } : [];
  });
}

function withBlanks(text: string, spans: Span[]): string {
  let result = '';
  let from = 0;
  for (const { start, end } of spans) {
    result += text.slice(from, start) + blank(text.slice(start, end));
    from = end;
  }
  return result + text.slice(from);
}
