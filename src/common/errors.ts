import { stripVTControlCharacters } from 'node:util';

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** For a sentence that quotes an error, whose message may have several lines and colours. */
export function asOneLine(text: string): string {
  const withoutStack = stripVTControlCharacters(text).replace(/\nRequire stack:(\n- .*[^.\n])*/, '');
  return withoutStack.replace(/\s*\n\s*/g, ' ').trim();
}
