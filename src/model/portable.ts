import { pathToFileURL } from 'node:url';
import { literalPattern } from '../values/path';

export interface PortablePaths {
  store(text: string): string;
  restore(text: string): string;
}

/** The segments that follow a folder in a text. They may hold spaces only where something else marks the path's end. */
const segments = /(?:[\\/]+[^\\/:*?"'`<>|\s]*)*/y;
const spacedSegments = /(?:[\\/]+[^\\/:*?"'`<>|\r\n]*)*/y;
const jsonSegments = /(?:(?:\\\\|\/)[^\\/:*?"'`<>|\r\n]*)*/y;

function isJson(text: string): boolean {
  return /^\s*[{[]\s*["{[]/.test(text);
}

/** Replaces each match of `folder` together with the rest of its path. */
function replacePaths(
  text: string,
  folder: RegExp,
  convert: (match: RegExpExecArray, rest: string) => string,
): string {
  let result = '';
  let from = 0;
  for (const match of text.matchAll(folder)) {
    if (match.index < from) continue;
    const isDelimited = match.index === 0 || /["'`(]/.test(text.charAt(match.index - 1));
    const pattern = isJson(text) ? jsonSegments : isDelimited ? spacedSegments : segments;
    const end = match.index + match[0].length;
    pattern.lastIndex = end;
    // A second path may follow after a space, and its drive letter is no part of this one.
    const rest = (pattern.exec(text)?.[0] ?? '').replace(/ [^\\/]*$/, '');
    result += text.slice(from, match.index) + convert(match, rest);
    from = end + rest.length;
  }
  return result + text.slice(from);
}

/** A path is stored with forward slashes, however it was spelled: in any case, with either slash, or inside JSON. */
function windowsPaths(root: string, mark: string): PortablePaths {
  const urlMark = `file://${mark}`;
  const url = pathToFileURL(root, { windows: true }).href;
  const parts = root.split('\\');
  const anyUrl = literalPattern(url).replace(/(?<=\/\w):/, '(?::|%3A)');
  const anyPath = parts.map(literalPattern).join(String.raw`(?:\\\\|[\\/])`);
  const location = new RegExp(`(?<![\\w./-])(?:(${anyUrl})|${anyPath})(?![\\w.-])`, 'gi');
  const marks = new RegExp(`(file://)?${literalPattern(mark)}`, 'g');
  return {
    store(text) {
      if (text.length < root.length) return text;
      return replacePaths(text, location, ([, asUrl], rest) =>
        asUrl ? urlMark + rest : mark + rest.replace(/\\\\?/g, '/'),
      );
    },
    restore(text) {
      if (!text.includes(mark)) return text;
      const separator = isJson(text) ? '\\\\' : '\\';
      return replacePaths(text, marks, ([, asUrl], rest) =>
        asUrl ? url + rest : parts.join(separator) + rest.replaceAll('/', separator),
      );
    },
  };
}

function posixPaths(root: string, mark: string): PortablePaths {
  const urlMark = `file://${mark}`;
  const url = pathToFileURL(root).href;
  // Whole path segments only: a workspace at /app must leave `/apple` and `/my/app` alone.
  const location = new RegExp(
    `(?<![\\w./-])(?:(${literalPattern(url)})|${literalPattern(root)})(?![\\w.-])`,
    'g',
  );
  // A root such as /app is also a likely route of a server. It counts as a path only if a file name follows.
  const shallow = root.split('/').length <= 2;
  return {
    store(text) {
      if (!text.includes(root) && !text.includes(url)) return text;
      return text.replace(location, (found: string, asUrl: string | undefined, at: number) => {
        if (shallow && !/^[\\/][^\s]*\.\w/.test(text.slice(at + found.length))) return found;
        return asUrl ? urlMark : mark;
      });
    },
    restore: (text) => (text.includes(mark) ? text.split(urlMark).join(url).split(mark).join(root) : text),
  };
}

/** Takes the workspace's own location out of recorded strings, and puts today's back in. */
export function portablePaths(root: string, mark = '<workspace>'): PortablePaths {
  return /^([a-z]:|\\)\\/i.test(root) ? windowsPaths(root, mark) : posixPaths(root, mark);
}
