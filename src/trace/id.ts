import type { FunctionId } from './call';

/** Both a path and a name may hold a `#`, so the one that follows a source file's extension divides them. */
export function splitId(id: FunctionId): { file: string; name: string } {
  const extension = /\.[cm]?[jt]sx?#/.exec(id);
  const at = extension ? extension.index + extension[0].length - 1 : id.indexOf('#');
  return at < 0 ? { file: id, name: '' } : { file: id.slice(0, at), name: id.slice(at + 1) };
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
