import picomatch from 'picomatch/posix';
import type { FunctionId } from './call';
import { isInlineId, splitId } from './id';

/** Which functions a recording takes. Files are relative to the workspace, with forward slashes. */
export interface RecordingScope {
  /** The user has chosen files or functions. */
  isChoice: boolean;
  /** The user's own program: not a package, and not a test or config file unless `include` asks for it. */
  isWorkspaceCode(file: string): boolean;
  /** Whether any function of the file can be taken. */
  mayHold(file: string): boolean;
  takes(id: FunctionId): boolean;
  /** Whether `include` spells out this file or folder, or something in it. */
  names(path: string): boolean;
}

const foreign = /(^|\/)(node_modules|\.reprise|\.git|\.yarn)\/|(^|\/)\.pnp\.[^/]*$|^\.\.\/|^\/|^[a-z]:\//i;
const test =
  /(^|\/)(tests?|__tests?__|__mocks__|__fixtures__)(\/|$)|^(spec|e2e|test[-_]?(support|utils|helpers))(\/|$)|(^|[/._])tests?\.[^/.]+$|[._](e2e-)?spec\.[^/.]+$/;
const configuration =
  /\.(config|conf)\.[^/.]+$|^(jest|vitest)[.-][^/]+$|(^|\/)(\.[\w-]+rc|(jest|vitest)\.(setup|workspace)|setupTests|gulpfile|Gruntfile)\.[^/.]+$/;

/** Tests and config files, which are recorded only if `include` names them. */
export function isTestOrConfig(file: string): boolean {
  return test.test(file) || configuration.test(file);
}

interface Target {
  /** The part that selects files. */
  path: string;
  /** Whether it selects some functions only. */
  partial: boolean;
  hasFile(file: string): boolean;
  has(id: FunctionId): boolean;
}

function tidy(path: string): string {
  return path
    .replaceAll('\\', '/')
    .replace(/^(\.\/)+|^\.$/, '')
    .replace(/\/+$/, '');
}

function fileMatcher(path: string): (file: string) => boolean {
  if (path === '') return () => true;
  // The literal reading comes first: `app/[id]/page.ts` is a real path as well as a glob.
  const literal = (file: string): boolean => file === path || file.startsWith(`${path}/`);
  if (!/[*?[{(]/.test(path)) return literal;
  const globs = [path, `${path}/**`, ...(path.includes('/') ? [] : [`**/${path}`])];
  const glob = picomatch(globs, { dot: true });
  return (file) => literal(file) || glob(file);
}

/**
 * `*` stands for any part of the name. Between quotes it is literal, or the id `app.get('*')` would match every
 * route.
 */
export function nameMatcher(pattern: string): (name: string) => boolean {
  if (!pattern.includes('*')) return (name) => name === pattern;
  const parts = pattern.match(/'(?:\\.|[^'\\])*'|\*+|./gs) ?? [];
  const escaped = parts.map((part) => (part.startsWith('*') ? '.*' : part.replace(/[^\w\s]/g, '\\$&')));
  const expression = new RegExp(`^${escaped.join('')}$`, 's');
  return (name) => expression.test(name);
}

function compile(text: string): Target {
  const { file, name } = splitId(text);
  // A folder may have a `#` in its name, so the whole text is tried as a path too. An inline function's id is not:
  // its brackets would be read as a glob.
  const whole = isInlineId(text) && /\.[cm]?[jt]sx?$/.test(file) ? () => false : fileMatcher(tidy(text));
  const path = tidy(file);
  if (name === '') return { path, partial: false, hasFile: whole, has: (id) => whole(splitId(id).file) };
  const inFile = fileMatcher(path);
  const named = nameMatcher(name);
  return {
    path,
    partial: true,
    // `whole` covers a folder with a `#` in its name.
    hasFile: (candidate) => inFile(candidate) || whole(candidate),
    has(id) {
      const parts = splitId(id);
      return (inFile(parts.file) && named(parts.name)) || whole(parts.file);
    },
  };
}

const compiled = new Map<string, Target>();

function targetOf(text: string): Target {
  let target = compiled.get(text);
  if (!target) {
    if (compiled.size >= 5000) compiled.clear();
    target = compile(text);
    compiled.set(text, target);
  }
  return target;
}

/** `target` is a file, a folder, a function id, or a glob over any of them. */
export function matchesTarget(id: FunctionId, target: string): boolean {
  return id === target || targetOf(target).has(id);
}

/** Whether the user has chosen something. The empty target is the whole workspace, which is no choice. */
export function namesTargets(include: string[]): boolean {
  return include.some((target) => target !== '');
}

export function createScope(choice: { include: string[]; exclude: string[] }): RecordingScope {
  const include = (choice.include.length > 0 ? choice.include : ['']).map(targetOf);
  const exclude = choice.exclude.map(targetOf);
  // `src/**` does not ask for the tests in src/, but `test/**` and a test file's own name do.
  const namingSupport = include.filter((target) => isTestOrConfig(target.path));
  const targetsFor = (file: string): Target[] =>
    foreign.test(file) ? [] : isTestOrConfig(file) ? namingSupport : include;
  return {
    isChoice: namesTargets(choice.include),
    isWorkspaceCode: (file) =>
      !foreign.test(file) && (!isTestOrConfig(file) || namingSupport.some((target) => target.hasFile(file))),
    names: (path) => include.some((target) => `${target.path}/`.startsWith(`${path}/`)),
    mayHold: (file) =>
      targetsFor(file).some((target) => target.hasFile(file)) &&
      !exclude.some((target) => !target.partial && target.hasFile(file)),
    takes: (id) =>
      targetsFor(splitId(id).file).some((target) => target.has(id)) &&
      !exclude.some((target) => target.has(id)),
  };
}
