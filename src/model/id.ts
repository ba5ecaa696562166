import type { FunctionId } from './call';

/** Whether the id names an anonymous function after its place, as `routes.js#router.get('/vault')` does. */
export function isInlineId(id: FunctionId): boolean {
  return /\(.*\)|\[\d+\]/s.test(splitId(id).name);
}

/** The id without the numbers that tell apart functions of one name, `~2`, or in one place, `[1]`. */
export function withoutNumbers(id: FunctionId): string {
  const { file, name } = splitId(id);
  return `${file}#${name.replace(/~\d+|\[\d+\]/g, '')}`;
}

/** Whether the id depends on the function's place among others, so that adding one can give it to a neighbour. */
export function isPositional(id: FunctionId): boolean {
  return isInlineId(id) || withoutNumbers(id) !== id;
}

/** Both a path and a name may hold a `#`, so the one that follows a source file's extension divides them. */
export function splitId(id: FunctionId): { file: string; name: string } {
  const extension = /\.[cm]?[jt]sx?#/.exec(id);
  const at = extension ? extension.index + extension[0].length - 1 : id.indexOf('#');
  return at < 0 ? { file: id, name: '' } : { file: id.slice(0, at), name: id.slice(at + 1) };
}
