import { pathToFileURL } from 'node:url';
import { literalPattern } from '../values/path';

/** Takes the workspace's own location out of recorded strings, and puts today's back in. */
export function portablePaths(
  root: string,
  mark = '<workspace>',
): { store(text: string): string; restore(text: string): string } {
  const urlMark = `file://${mark}`;
  const url = pathToFileURL(root).href;
  // Whole path segments only: a workspace at /app must leave `/apple` and `/my/app` alone.
  const location = new RegExp(
    `(?<![\\w./-])(?:(${literalPattern(url)})|${literalPattern(root)})(?![\\w.-])`,
    'g',
  );
  // A root such as /app is also a likely route, so only what lies below it is a path.
  const shallow = root.split(/[\\/]/).length <= 2;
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
