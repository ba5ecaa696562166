import { isAbsolute, relative, sep } from 'node:path';

/** The way from a folder to a path, with forward slashes on every system. */
export function relativePath(folder: string, path: string): string {
  return relative(folder, path).replaceAll(sep, '/');
}

/** As `relativePath`, but nothing for a path outside the folder. The folder itself gives the empty string. */
export function relativeIfInside(folder: string, path: string): string | undefined {
  const way = relativePath(folder, path);
  const isOutside = way === '..' || way.startsWith('../') || isAbsolute(way);
  return isOutside ? undefined : way;
}

/** Whether a path names the folder or something in it, however either is spelled. Links are not followed. */
export function isInside(path: string, folder: string): boolean {
  return relativeIfInside(folder, path) !== undefined;
}

/** A cheaper test, by their text alone, for paths that are absolute and normalised already. */
export function isBelow(path: string, folder: string): boolean {
  return path.startsWith(folder + sep);
}

/** As `isBelow`, and true for the folder itself. */
export function isSameOrBelow(path: string, folder: string): boolean {
  return path === folder || isBelow(path, folder);
}

/** Whether a relative path with forward slashes stays below the folder that it starts from. */
export function staysInside(file: string): boolean {
  return (
    !/^[a-z]:\/|[\\\0]/i.test(file) &&
    file.split('/').every((part) => part !== '' && part !== '.' && part !== '..')
  );
}

/** Orders text the same way in every locale. */
export function byText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/** What follows the last `node_modules` of a path or a URL, with forward slashes. */
export function pathInPackages(path: string): string | undefined {
  return /.*[\\/]node_modules[\\/](.*)/.exec(path)?.[1]?.replaceAll('\\', '/');
}

/** Of a path in `node_modules`, or of a specifier that is not relative. */
export function packageNameIn(specifier: string): string | undefined {
  return /^(@[^/]+\/)?[^./#][^/]*/.exec(specifier)?.[0];
}
