import MagicString from 'magic-string';
import type { Node } from '@babel/types';
import { endOf, spanOf, startOf, type Located } from '../../source/offsets';
import { keyName } from '../../source/walk';

interface Wrap {
  start: number;
  end: number;
  open: string;
  close: string;
}

/** Edits to one text that nest properly, in whatever order they are made. None adds a line. */
export class TextEdits {
  private readonly wraps: Wrap[] = [];
  private readonly output: MagicString;
  private frame: [open: string, close: string] = ['', ''];

  constructor(text: string) {
    this.output = new MagicString(text);
  }

  /** Of two wraps around the same range, the earlier is the outer. */
  wrap(range: Located, open: string, close: string): void {
    this.wraps.push({ ...spanOf(range), open, close });
  }

  /** Inserts after all that closes at `offset`, and before all that opens there. */
  insert(offset: number, text: string): void {
    this.wraps.push({ start: offset, end: offset, open: text, close: '' });
  }

  /** Wraps the whole text and all other edits. */
  enclose(open: string, close: string): void {
    this.frame = [open, close];
  }

  replace(start: number, end: number, text: string): void {
    const lineBreaks = this.output.original.slice(start, end).replace(/[^\n]/g, '');
    this.output.update(start, end, text + lineBreaks);
  }

  finish(withMap: boolean): { code: string; map?: string } {
    // At one offset, insertions come first, and then the wraps from the widest to the narrowest.
    const reach = ({ start, end }: Wrap): number => (start === end ? Number.MAX_SAFE_INTEGER : end);
    this.wraps.sort((a, b) => a.start - b.start || reach(b) - reach(a));
    for (const { start, end, open, close } of this.wraps) {
      this.output.appendRight(start, open);
      if (close) this.output.prependLeft(end, close);
    }
    this.output.prepend(this.frame[0]).append(this.frame[1]);
    const map = withMap
      ? this.output.generateMap({ source: 'source', hires: 'boundary' }).toString()
      : undefined;
    return { code: this.output.toString(), map };
  }
}

/** The first offset in a body at which a statement may go without ending its directives. */
export function topOf(body: Node): number {
  const directive = 'directives' in body ? body.directives.at(-1) : undefined;
  if (directive) return endOf(directive);
  if (body.type !== 'Program') return startOf(body) + 1;
  // After the leading comments, which may hold a JSX pragma.
  return body.body[0]?.start ?? endOf(body);
}

export const asLiteral: (value: unknown) => string = JSON.stringify;

/** The name that an anonymous function takes from what it is assigned to. */
export function inferredName(parent: Node | undefined): string {
  if (!parent) return '';
  if (parent.type === 'ExportDefaultDeclaration') return 'default';
  if ('key' in parent) return keyName(parent.key, 'computed' in parent && parent.computed) ?? '';
  const target =
    parent.type === 'VariableDeclarator' ? parent.id : parent.type === 'AssignmentExpression' && parent.left;
  return target && target.type === 'Identifier' ? target.name : '';
}
