import { basename } from 'node:path';
import type { File, Node } from '@babel/types';
import { withoutByteOrderMark } from '../common/encoding';
import { mappedNames, propertyAccessor, sameNames, shadowedAccessor, type Accessors } from './accessors';
import { excerptOf, ownSpans, smallestBundle } from './bundle';
import { countBefore, linesOf, type Lines } from './lines';
import { functionIndex, isLowered, matchFunctions, matchInPlace, type OffsetPair } from './match';
import { endOf, startOf } from './offsets';
import type { NamedClass, NamedFunction, Outline, Span } from './outline';
import { isSourceFile, parse } from './parse';
import { analyseScopes, type Scopes } from './scopes';
import { followChain, readSourceMap, sourceMapUrlOf, type MapSource, type SourceMap } from './source-map';
import { survey, type Survey } from './survey';
import { readSource } from './text';
import { isClass, type FunctionNode } from './walk';

export interface ScriptInput {
  /** Absolute. */
  path: string;
  /** As V8 has it: perhaps wrapped by a test runner, or with its types stripped. */
  text: string;
  sourceMapUrl?: string;
  wants(path: string): boolean;
  /** Takes the place of the parser for whole files. */
  treeOf?(text: string, file: string): File;
}

/** A running script, matched to the sources that it was made from. Offsets count in the running text. */
export interface Script {
  ast: File;
  scopes: Scopes;
  lines: Lines;
  /** A sentence on why functions may be missing, or may be named after build output. */
  mapProblem?: string;
  /** The wanted originals, as they are on disk. */
  sources: { path: string; text: string; outline: Outline }[];
  functions: RunningFunction[];
  /** Set for a large bundle, of which only these parts were parsed. */
  spans?: Span[];
  /** The class whose `[[FunctionLocation]]` is `offset`. */
  classAt(offset: number): { path: string; cls: NamedClass } | undefined;
  /** The innermost function, named or not. */
  functionAt(offset: number): FunctionNode | undefined;
  /** `line` counts from 1. */
  originalLine(offset: number): { path: string; line: number } | undefined;
  /** Where the code of a span of a source begins in the running text, if the build kept any of it. */
  runningOffset(path: string, span: Span): number | undefined;
}

export interface RunningFunction {
  node: FunctionNode;
  path: string;
  fn: NamedFunction;
  /** For each of `fn.reads` that the build kept: an expression that reads it from inside `node`. */
  variables: Record<string, string>;
  /** The same for `fn.closure`. */
  closure: Record<string, string>;
  /** Async or a generator in the original, but compiled to something else. */
  lowered: boolean;
}

/** A source as the build saw it, and as it is now. The two are one object unless the text differs. */
interface Original {
  path: string;
  built: Survey;
  disk: Survey;
}

interface Matching {
  originals: Original[];
  matches: Map<FunctionNode, FunctionNode>;
  accessors: Accessors;
  linkAt(offset: number): OffsetPair | undefined;
  firstOffsetIn(original: Survey, span: Span): number | undefined;
}

/** What Jest and Vitest put before a module's first line. Its source map doesn't count that. */
const runnerPrefix =
  /^(\(\{"Object\.<anonymous>":function\([^)]*\)\{|['"]use strict['"];async \([^)]*\)=>\{\{)/;

/** Throws only if the running text itself can't be parsed. */
export function readScript({ path, text, sourceMapUrl, wants, treeOf = parse }: ScriptInput): Script {
  const problems: string[] = [];
  const texts = new Map<string, string | undefined>();
  const textOf = (file: string): string | undefined => {
    if (!texts.has(file))
      texts.set(
        file,
        attempt(() => readSource(file)),
      );
    return texts.get(file);
  };
  const url = sourceMapUrl || sourceMapUrlOf(text);
  const isBundle = !!url && text.length >= smallestBundle;
  const shift = runnerPrefix.exec(text)?.[0].length ?? 0;
  const mappedLines = url ? linesOf(text) : undefined;
  const map = usableMap();
  const excerpt = map && isBundle ? attempt(() => parseOwnParts(text, map)) : undefined;
  const isVerbatim = !excerpt && textOf(path) === text;
  const ast = excerpt?.ast ?? treeOf(text, isVerbatim ? path : 'running.js');
  const own = isVerbatim && !url && wants(path) ? survey(ast, text) : undefined;
  const scopes = own?.scopes ?? analyseScopes(ast);
  const lines = own?.lines ?? mappedLines ?? linesOf(text);
  let index: ReturnType<typeof functionIndex> | undefined;
  const functionAt = (offset: number): FunctionNode | undefined => {
    index ??= functionIndex(scopes, text.length);
    return index(offset);
  };

  function surveyOf(file: string, content: string): Survey | undefined {
    try {
      return survey(treeOf(content, file), content);
    } catch (error) {
      problems.push(`${basename(file)} can't be parsed: ${(error as Error).message}.`);
      return undefined;
    }
  }

  function usableMap(): SourceMap | undefined {
    if (!url || !mappedLines) return undefined;
    try {
      const map = followChain(readSourceMap(url, path, mappedLines, shift, isBundle), textOf);
      if (map.segments.length === 0) return undefined;
      if (map.sources.some((source) => textOf(source.path) !== undefined)) return map;
      throw new Error('names no file that exists');
    } catch (error) {
      problems.push(
        `The source map of ${basename(path)} ${(error as Error).message}. Build it again with source maps on.`,
      );
      return undefined;
    }
  }

  function originalOf({ path: file, content }: MapSource): Original | undefined {
    const current = isSourceFile(file) && wants(file) ? textOf(file) : undefined;
    const disk = current === undefined ? undefined : surveyOf(file, current);
    if (!disk) return undefined;
    const compiled = content === undefined ? disk.text : withoutByteOrderMark(content);
    const built = compiled === current ? disk : surveyOf(file, compiled);
    if (built && built.outline.hash !== disk.outline.hash) {
      problems.push(`${basename(file)} has changed since ${basename(path)} was built from it. Build again.`);
    }
    return built && { path: file, built, disk };
  }

  function throughMap(map: SourceMap): Matching {
    const byPath = new Map<string, Original | undefined>();
    for (const source of map.sources)
      if (!byPath.has(source.path)) byPath.set(source.path, originalOf(source));
    const links = map.segments.map((segment) => {
      const original = segment.source && byPath.get(segment.source.path)?.built;
      return original && { offset: segment.offset, original, at: original.lines.offsetAt(segment) };
    });
    const linkAt = (offset: number): OffsetPair | undefined =>
      links[countBefore(map.segments, offset + 1, (segment) => segment.offset) - 1];
    return {
      originals: [...byPath.values()].filter((original) => !!original),
      matches: matchFunctions(
        links.filter((link) => !!link),
        scopes,
        functionAt,
      ),
      accessors: mappedNames(scopes, map, linkAt),
      linkAt,
      firstOffsetIn(original, { start, end }) {
        let first: OffsetPair | undefined;
        for (const link of links)
          if (link?.original === original && link.at >= start && link.at < (first?.at ?? end)) first = link;
        return first?.offset;
      },
    };
  }

  function inPlace(): Matching {
    const original = own ? { path, built: own, disk: own } : originalOf({ path, content: undefined });
    const start = shift + (text[shift] === '\ufeff' ? 1 : 0);
    const fits = !!original && (isVerbatim || keepsPositions(text, start, original.disk.text));
    // A file of types alone compiles to nothing that a map could lead from.
    const hasFunctions = !!original?.disk.outline.functions.length;
    if (hasFunctions && !fits && problems.length === 0) {
      problems.push(
        `${basename(path)} runs as other code than the file holds, with no source map. Turn source maps on in the tool that compiles it.`,
      );
    }
    return {
      originals: original ? [original] : [],
      matches: fits ? matchInPlace(original.disk, scopes, start) : new Map(),
      accessors: sameNames(scopes, start),
      linkAt: (offset) =>
        fits && offset >= start ? { offset, original: original.disk, at: offset - start } : undefined,
      firstOffsetIn: (_, span) => (fits ? start + span.start : undefined),
    };
  }

  const matching = map ? throughMap(map) : inPlace();
  const originalAt = (link: OffsetPair | undefined): Original | undefined =>
    link && matching.originals.find(({ built }) => built === link.original);

  function classAt(offset: number): ReturnType<Script['classAt']> {
    const node = classNodeAt(offset, scopes, functionAt(offset));
    if (!node) return undefined;
    const named = (original: Original, name: string): ReturnType<Script['classAt']> => {
      const cls = original.disk.outline.classes.find((candidate) => candidate.name === name);
      return cls && { path: original.path, cls };
    };
    for (const original of matching.originals) {
      const site = original.built.classes.find(
        (site) => matching.matches.get(site.node as FunctionNode) === node,
      );
      if (site) return named(original, site.cls.name);
    }
    for (const at of [
      endOf(node.body) - 1,
      startOf(node.body),
      'id' in node ? node.id?.start : undefined,
      node.start,
    ]) {
      const link = typeof at === 'number' ? matching.linkAt(at) : undefined;
      const original = originalAt(link);
      if (!link || !original || link.offset < startOf(node)) continue;
      const found = originalClassAt(link);
      if (found) return named(original, found.name);
    }
    return undefined;
  }

  return {
    ast,
    scopes,
    lines,
    sources: matching.originals.map(({ path, disk }) => ({ path, text: disk.text, outline: disk.outline })),
    functions: matching.originals.flatMap((original) => runningFunctions(original, matching, scopes)),
    ...(problems.length > 0 && { mapProblem: problems.join(' ') }),
    spans: excerpt?.spans,
    classAt,
    functionAt,
    runningOffset(file, span) {
      const original = matching.originals.find(({ path, built, disk }) => path === file && built === disk);
      return original && matching.firstOffsetIn(original.built, span);
    },
    originalLine(offset) {
      const link = matching.linkAt(offset);
      const original = originalAt(link);
      return (
        original && { path: original.path, line: original.built.lines.positionAt(link!.at).lineNumber + 1 }
      );
    },
  };
}

/** Throws if the parts are not whole statements, as in most minified bundles. */
function parseOwnParts(text: string, { segments }: SourceMap): { ast: File; spans: Span[] } {
  const spans = ownSpans(text, segments);
  return { ast: parse(excerptOf(text, spans), 'running.js'), spans };
}

function runningFunctions(
  { path, built, disk }: Original,
  { matches, accessors }: Matching,
  scopes: Scopes,
): RunningFunction[] {
  const current = new Map(disk.outline.functions.map((fn) => [fn.name, fn]));
  const bindings = new Map([...built.variables].map(([binding, { name }]) => [name, binding]));
  return built.functions.flatMap((site) => {
    const node = matches.get(site.node);
    const fn = current.get(site.fn.name);
    // A call of stale code must not be filed under today's version.
    if (!node || fn?.version !== site.fn.version) return [];
    const variables = site.fn.reads.map((name) => {
      const binding = bindings.get(name);
      const property = built.properties.find(({ variable }) => variable.name === name);
      const running = { node, scopes, accessors };
      return [
        name,
        binding ? accessors(binding, node) : property && propertyAccessor(property, site.node, running),
      ];
    });
    const closure = (site.closure?.variables ?? []).map((binding) => [
      binding.name,
      accessors(binding, node) ??
        shadowedAccessor(binding, site.closure?.siblings ?? [], { node, accessors, matches }),
    ]);
    return {
      node,
      path,
      fn,
      variables: Object.fromEntries(variables.filter(([, expression]) => expression)),
      closure: Object.fromEntries(closure.filter(([, expression]) => expression)),
      lowered: isLowered(site.node, node),
    };
  });
}

/** V8 locates a class at its constructor's parameters or, if it has none, at the word `class`. */
function classNodeAt(
  offset: number,
  scopes: Scopes,
  fn: FunctionNode | undefined,
): (Node & { body: Node }) | undefined {
  const cls = [...scopes.byNode.keys()]
    .filter(isClass)
    .findLast((node) => startOf(node) <= offset && offset < endOf(node));
  if (!fn || (cls && startOf(cls) > startOf(fn))) return cls;
  if (offset >= startOf(fn.body)) return undefined;
  if (fn.type === 'ClassMethod' && fn.kind === 'constructor') return cls;
  return fn.type === 'FunctionDeclaration' || fn.type === 'FunctionExpression' ? fn : undefined;
}

/** The named class at a position, unless the position is in one of its methods. An ES5 build maps to the constructor. */
function originalClassAt({ original, at }: OffsetPair): NamedClass | undefined {
  const covers = (node: Node): boolean => startOf(node) <= at && at < endOf(node);
  const site = original.classes.findLast(({ node, declaration }) => isClass(node) && covers(declaration));
  const method = original.functions.findLast(({ node }) => covers(node));
  return !method || method.fn.name === `${site?.cls.name}.constructor` ? site?.cls : undefined;
}

/** Type stripping blanks the types, and may put a `;` or move a parenthesis to keep the meaning. */
function keepsPositions(running: string, start: number, original: string): boolean {
  if (running.startsWith(original, start)) return true;
  const from = original.startsWith('#!') ? original.search(/\n|$/) : 0;
  for (let i = from; i < original.length; i++) {
    const char = running[start + i];
    if (char !== original[i] && !/^[\s;()]$/.test(char ?? '')) return false;
  }
  return true;
}

function attempt<T>(run: () => T): T | undefined {
  try {
    return run();
  } catch {
    return undefined;
  }
}
