import type { File } from '@babel/types';
import { parse } from './parse';

/** For a text that does not parse, `isBroken` is true, and `ast` holds as much of it as could be kept, if anything. */
export function parseTolerantly(text: string, file: string): { ast?: File; isBroken: boolean } {
  try {
    return { ast: parse(text, file, true), isBroken: false };
  } catch {
    try {
      return { ast: parse(repair(text, file), file, true), isBroken: true };
    } catch {
      return { isBroken: true };
    }
  }
}

/**
 * Makes text that is being edited parse, and keeps every offset. Indentation says which lines belong together:
 * a statement that doesn't parse is mended from the inside, and what can't be mended is blanked.
 */
function repair(text: string, file: string): string {
  const parses = (code: string): boolean => {
    try {
      parse(code, file, true);
      return true;
    } catch {
      return false;
    }
  };

  function mendBlock(lines: string[], before: string, after: string): string {
    const groups = groupsOf(lines);
    const fits = (code: string): boolean => parses(`${before}${code}\n${after}`);
    // Halving finds the few broken statements of a long file in a few parses.
    const mendRange = (from: number, to: number): string => {
      const code = groups.slice(from, to).flat().join('');
      if (fits(code)) return code;
      if (to - from <= 1) return mendStatement(groups[from] ?? [], before, after);
      const middle = (from + to) >> 1;
      return mendRange(from, middle) + mendRange(middle, to);
    };
    return mendRange(0, groups.length);
  }

  function mendStatement(lines: string[], before: string, after: string): string {
    const opening = lines.findIndex((line) => /\{\s*(\/\/.*\s*)?$/.test(line));
    const head = lines.slice(0, opening + 1).join('');
    const last = lines.findLastIndex((line) => line.trim() !== '');
    const lastLine = lines[last] ?? '';
    const isClosed =
      last > opening && indentOf(lastLine) <= indentOf(lines[0] ?? '') && /^\s*\}/.test(lastLine);
    const tail = isClosed ? lines.slice(last).join('') : '}';
    if (opening < 0 || !parses(`${before}${head}${tail}\n${after}`)) return blank(lines.join(''));
    const body = mendBlock(
      lines.slice(opening + 1, isClosed ? last : undefined),
      before + head,
      `${tail}\n${after}`,
    );
    // A missing brace takes the place of the last line break.
    const mended = isClosed ? head + body + tail : (head + body).replace(/\s?$/, '}');
    return parses(`${before}${mended}\n${after}`) ? mended : blank(lines.join(''));
  }

  return mendBlock(text.split(/(?<=\n)/), '', '');
}

export function blank(text: string): string {
  return text.replace(/[^\r\n]+/g, (line) => ' '.repeat(line.length));
}

function indentOf(line: string): number {
  return line.search(/\S/);
}

/** Splits lines into statements: each begins at the least indentation, and not with something that continues one. */
function groupsOf(lines: string[]): string[][] {
  const groups: string[][] = [];
  let group: string[] = [];
  let indent = Infinity;
  let isOpen = false;
  for (const line of lines) {
    const begins =
      !isOpen &&
      indentOf(line) >= 0 &&
      indentOf(line) <= indent &&
      !/^\s*([})\]{.?:|&*>]|(else|catch|finally)\b)/.test(line);
    if (begins) indent = indentOf(line);
    if (begins || groups.length === 0) {
      group = [];
      groups.push(group);
    }
    group.push(line);
    // A decorator belongs to the next line, and a block comment goes on until it ends.
    const isInComment: boolean = isOpen
      ? /^\s*\/\*/.test(group[0] ?? '') && !line.includes('*/')
      : /^\s*\/\*(?!.*\*\/)/.test(line);
    isOpen = isInComment || /^\s*@/.test(line);
  }
  return groups;
}
