import { pathToFileURL } from 'node:url';
import { Script } from 'node:vm';
import remapping from '@jridgewell/remapping';
import { hashText } from '../../source/hash';
import type { Outline } from '../../source/outline';
import { isTypeScript, parse } from '../../source/parse';
import { survey, type Survey } from '../../source/survey';
import { walk } from '../../source/walk';
import { assemble, type Wiring } from './assemble';
import type { Branch } from './branches';
import { cacheKeyOf, readCached, buildStampOf, writeCached } from './cache';
import { instrument } from './instrument';
import { LoadError } from './program';
import type { Settings } from './source-files';
import { findFences, type TopLevelStatement } from './statements';
import { loadCompiler } from './typescript';

export interface Source {
  path: string;
  file: string;
  text: string;
  settings: Settings;
  /** The id of the function to stop in. With it, the code gets a source map. */
  stopIn?: string;
  /** The offsets of the places that report when they run. */
  watched?: number[];
  watchesBranches?: boolean;
}

/** Plain JSON, as the cache holds it. */
interface Output {
  code: string;
  /** The comment that holds the source map, or nothing. */
  mapComment: string;
  hooks: string;
  outline: Outline;
  statements: TopLevelStatement[];
  branches: Branch[];
  wiring?: Wiring;
}

export interface CompiledFile extends Output {
  /** Makes the module's function. It holds no state, so all programs share it. */
  factory(...args: unknown[]): (...args: unknown[]) => unknown;
}

/** Unbundled, no one file says which loader this is, so nothing is kept on disk. */
const build = __filename.endsWith('.ts') ? undefined : buildStampOf(__filename);
/** The last few versions of each file, latest first: comparing versions goes back and forth between them. */
const recent = new Map<string, { text: string; variant: string; compiled: CompiledFile }[]>();

/** Throws a `LoadError` for a syntax error. */
export function compile(source: Source): CompiledFile {
  const { path, file, text, settings, stopIn, watched, watchesBranches } = source;
  const variant = JSON.stringify([file, settings, stopIn, watched, watchesBranches]);
  const known = recent.get(path) ?? [];
  const found = known.find((entry) => entry.text === text && entry.variant === variant);
  if (found) return found.compiled;
  try {
    const key = build && !stopIn ? cacheKeyOf(build, variant, text) : undefined;
    let output = key ? cachedOutput(key) : undefined;
    if (!output) {
      output = rewrite(source);
      if (key) writeCached(key, JSON.stringify(output));
    }
    const factory = new Script(output.code + output.mapComment, { filename: path }).runInThisContext();
    const compiled = { ...output, factory };
    recent.set(path, [{ text, variant, compiled }, ...known.slice(0, 3)]);
    return compiled;
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    const line = (error as { loc?: { line: number } }).loc?.line;
    const cause = error.message.replace(/\.? \(\d+:\d+\)$|\.$/, '');
    throw new LoadError('syntax', file, `${file}${line ? `:${line}` : ''} has a syntax error: ${cause}.`);
  }
}

function cachedOutput(key: string): Output | undefined {
  try {
    return JSON.parse(readCached(key)!.toString()) as Output;
  } catch {
    return undefined;
  }
}

function rewrite({ path, file, text, settings, stopIn, watched, watchesBranches }: Source): Output {
  const source = survey(parse(text, file), text);
  // A function is known by this name in its text, and an object may hold those of other files, as after `...base`.
  let hooks = `$reprise${hashText(file).slice(-8)}`;
  while (text.includes(hooks)) hooks += '$';
  const fences = findFences(source);
  const withMap = stopIn !== undefined;
  const instrumented = instrument({ source, fences, file, hooks, stopIn, watched, watchesBranches });
  const passes = [instrumented.edits.finish(withMap)];
  const isTyped = isTypeScript(file);
  if (isTyped || needsLowering(source)) {
    const extension = isTyped ? (/x$/i.test(file) ? '.tsx' : '.ts') : '.jsx';
    const options = { ...settings.compilerOptions, jsx: settings.compilerOptions.jsx ?? defaultJsx(source) };
    passes.push(loadCompiler().transpile(passes[0]!.code, extension, options, withMap));
  }
  // Dropping imports of types may leave nothing to show that the text was a module.
  const isStrict = source.ast.program.sourceType === 'module' || (isTyped && settings.isStrict);
  const isNative = settings.isNative && !isTyped;
  const { edits, wiring } = assemble(passes.at(-1)!.code, { hooks, isNative, isStrict });
  passes.push(edits.finish(withMap));

  let mapComment = '';
  if (withMap) {
    const map = remapping(passes.map((pass) => pass.map!).reverse(), () => null);
    const json = JSON.stringify({ ...map, sources: [pathToFileURL(path).href], sourcesContent: [text] });
    mapComment = `\n//# source${'MappingURL'}=data:application/json;base64,${Buffer.from(json).toString('base64')}`;
  }
  return {
    code: passes.at(-1)!.code,
    mapComment,
    hooks,
    outline: source.outline,
    statements: fences.statements,
    branches: instrumented.branches,
    wiring,
  };
}

/** Whether JavaScript has syntax that Node 20 lacks. */
function needsLowering({ ast }: Survey): boolean {
  let found = false;
  walk(ast.program, (node) => {
    found ||= /^(JSX|Decorator|ClassAccessorProperty)/.test(node.type);
    found ||= node.type === 'VariableDeclaration' && node.kind.endsWith('using');
    return !found;
  });
  return found;
}

function defaultJsx({ scopes, text }: Survey): string {
  return scopes.program.bindings.has('React') || /@jsx\s/.test(text) ? 'react' : 'react-jsx';
}
