// Reads the call stack without changing what the program sees of it, and takes Reprise's frames out of errors.
import { types } from 'node:util';
import { runInNewContext } from 'node:vm';

type Sites = NodeJS.CallSite[];
type Realm = Pick<typeof globalThis, 'Error' | 'Object'>;

// A realm of its own, so that the program's Error.prepareStackTrace and stackTraceLimit are never touched. No function
// is defined there, since a debugger's step would land in it.
let realm: Realm | undefined;

/** The frames under the newest call of `below`, innermost first. None while V8 formats another stack trace. */
export function callSites(below: object, limit = Infinity): Sites {
  if (!realm) {
    realm = runInNewContext('({ Error, Object })') as Realm;
    realm.Error.prepareStackTrace = (_, sites) => sites;
  }
  const holder = new realm.Object() as { stack: Sites | string };
  realm.Error.stackTraceLimit = limit;
  realm.Error.captureStackTrace(holder, below as () => void);
  const sites = holder.stack;
  // V8 calls no formatter from inside another, and gives text.
  if (typeof sites === 'string') return [];
  while (sites.length > 0 && (sites[sites.length - 1] as { isAsync?(): boolean }).isAsync?.()) sites.pop();
  return sites;
}

/** Whether V8 is in the middle of formatting a stack trace. */
export function isFormattingStack(): boolean {
  return callSites(isFormattingStack, 1).length === 0;
}

/** A formatter of stack traces that is not shown the frames of Reprise's wrappers. */
export function withoutOwnFrames(formatter: unknown): unknown {
  if (typeof formatter !== 'function') return formatter;
  return (error: unknown, sites: Sites): unknown =>
    formatter(
      error,
      sites.filter((site) => site.getFileName() !== __filename),
    );
}

/** Tells one function from another, wherever in it the frame stands. */
export function functionKey(site: NodeJS.CallSite | undefined): string {
  const located = site as
    { getEnclosingLineNumber(): number; getEnclosingColumnNumber(): number } | undefined;
  return `${located?.getEnclosingLineNumber()}:${located?.getEnclosingColumnNumber()}:${site?.getFileName()}`;
}

/** The line and column at which a frame stands, counted from 0 as the inspector does. */
export function positionOf(site: NodeJS.CallSite | undefined): { lineNumber: number; columnNumber: number } {
  return { lineNumber: (site?.getLineNumber() ?? 0) - 1, columnNumber: (site?.getColumnNumber() ?? 0) - 1 };
}

export function positionKey(site: NodeJS.CallSite | undefined): string {
  const { lineNumber, columnNumber } = positionOf(site);
  return `${lineNumber}:${columnNumber}`;
}

/** What a module does as it loads belongs to no call, even if a call required it. Nor does the search for an addon, or a file stream's own steps. */
export function isLoading(sites: NodeJS.CallSite[]): boolean {
  const loader =
    /^node:internal\/(modules\/|fs\/streams)|[\\/]node_modules[\\/](jest-runtime|vite-node|bindings)[\\/]/;
  const firstOwn = sites.findIndex((site) => {
    const file = site.getFileName();
    return file && !file.startsWith('node:') && !file.includes('node_modules');
  });
  return sites
    .slice(0, firstOwn < 0 ? undefined : firstOwn)
    .some((site) => loader.test(site.getFileName() ?? ''));
}

/** Takes Reprise's frames out of an error's stack, and keeps at most `limit` of the others. */
export function removeOwnFrames(error: unknown, limit = Infinity): void {
  // Some versions of better-sqlite3 throw objects that only inherit from Error.
  if (!(types.isNativeError(error) || error instanceof Error) || typeof error.stack !== 'string') return;
  let frames = 0;
  const isKept = (line: string): boolean =>
    !line.startsWith('    at ') || (!line.includes(__filename) && ++frames <= limit);
  Reflect.set(error, 'stack', error.stack.split('\n').filter(isKept).join('\n'));
}
