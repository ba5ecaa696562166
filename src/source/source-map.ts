import { dirname, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { existsSync } from 'node:fs';
import { AnyMap, decodedMappings, encodedMappings } from '@jridgewell/trace-mapping';
import { decodeOwnSegments } from './bundle';
import { countBefore, linesOf, type Lines } from './lines';
import { readSource } from './text';

export interface MapSource {
  /** Absolute. */
  path: string;
  /** The text that was compiled, if the map holds it. */
  content: string | undefined;
}

/** From an offset in the generated text to a line and column, both from 0, in a source. */
export interface Segment {
  offset: number;
  source: MapSource | undefined;
  lineNumber: number;
  columnNumber: number;
}

export interface SourceMap {
  sources: MapSource[];
  /** Sorted by `offset`. */
  segments: Segment[];
}

/** The URL in a text's last `sourceMappingURL` comment. */
export function sourceMapUrlOf(text: string): string | undefined {
  const at = text.lastIndexOf('# sourceMappingURL=');
  if (at < 2 || !/^\/[/*]$/.test(text.slice(at - 2, at))) return undefined;
  // Nothing but comments and a runner's closing brackets may follow, or this is a string in the code.
  return /^# sourceMappingURL=([^\r\n'"`*]+?)\s*(\*\/)?(\s*\n(\s|\/\/.*|[});])*)?$/.exec(text.slice(at))?.[1];
}

/** The text of a script's map, and the path that its sources are relative to. */
function loadMap(url: string, path: string): { json: string; base: string } {
  if (url.startsWith('data:')) {
    const comma = url.indexOf(',');
    const data = url.slice(comma + 1);
    const isBase64 = url.slice(0, comma).endsWith('base64');
    return { json: isBase64 ? Buffer.from(data, 'base64').toString() : decode(data), base: path };
  }
  const base = locate(url, path);
  try {
    return { json: readSource(base), base };
  } catch {
    throw new Error('is missing');
  }
}

/** The files that a script's map names, at a small part of the cost of reading the map. Throws if it is missing. */
export function sourcesOfMap(url: string, path: string): string[] {
  const { json, base } = loadMap(url, path);
  // Inside a JSON string every quote has a backslash before it, so these match keys alone.
  const lists = [...json.matchAll(/"sources"\s*:\s*(\[(?:"(?:[^"\\]|\\.)*"|[^"\]])*\])/g)];
  const root = JSON.parse(/"sourceRoot"\s*:\s*("(?:[^"\\]|\\.)*")/.exec(json)?.[1] ?? '""') as string;
  return lists
    .flatMap(([, list = '[]']) => JSON.parse(list) as (string | null)[])
    .flatMap((source) => (source && !source.includes('node_modules/') ? source : []))
    .map((source) => locateSource(source, root && root.replace(/\/?$/, '/'), base));
}

/**
 * Reads the map of the script at `path`. `shift` is the length of what a runner put before the first line.
 * With `skipsPackages`, what comes from node_modules has no source.
 * Throws an Error whose message completes "The source map …".
 */
export function readSourceMap(
  url: string,
  path: string,
  lines: Lines,
  shift = 0,
  skipsPackages = false,
): SourceMap {
  const { json, base } = loadMap(url, path);
  try {
    const map = new AnyMap(JSON.parse(json.replace(/^\)\]\}'.*/, '')));
    const root = map.sourceRoot ? map.sourceRoot.replace(/\/?$/, '/') : '';
    const sources = map.sources.map((source, index) => ({
      path: locateSource(source ?? '', root, base),
      content: map.sourcesContent?.[index] ?? undefined,
    }));
    if (skipsPackages) {
      const own = sources.map((source) => (/[\\/]node_modules[\\/]/.test(source.path) ? undefined : source));
      const segments = decodeOwnSegments(encodedMappings(map), own, lines, shift);
      return { sources: own.filter((source) => source !== undefined), segments };
    }
    const segments: Segment[] = [];
    decodedMappings(map).forEach((line, index) => {
      const start = index === 0 ? shift : lines.starts[index];
      if (start === undefined) return;
      for (const [column, source = -1, lineNumber = 0, columnNumber = 0] of line) {
        segments.push({ offset: start + column, source: sources[source], lineNumber, columnNumber });
      }
    });
    return { sources, segments };
  } catch {
    throw new Error('is damaged');
  }
}

export function segmentAt(map: SourceMap, offset: number): Segment | undefined {
  return map.segments[countBefore(map.segments, offset + 1, (segment) => segment.offset) - 1];
}

/** Follows sources that are build output themselves, as when Jest transforms what tsc wrote. */
export function followChain(
  map: SourceMap,
  textOf: (path: string) => string | undefined,
  depth = 0,
): SourceMap {
  const inner = new Map<MapSource, { map: SourceMap; lines: Lines }>();
  for (const source of map.sources) {
    const text =
      /\.[cm]?js$/.test(source.path) && depth < 3 ? (source.content ?? textOf(source.path)) : undefined;
    const url = text && sourceMapUrlOf(text);
    if (!url) continue;
    try {
      const lines = linesOf(text);
      const next = readSourceMap(url, source.path, lines);
      if (next.sources.some(({ path }) => path !== source.path && existsSync(path))) {
        inner.set(source, { map: followChain(next, textOf, depth + 1), lines });
      }
    } catch {
      // Without its map, the build output is the best source there is.
    }
  }
  if (inner.size === 0) return map;
  return {
    sources: map.sources.flatMap((source) => inner.get(source)?.map.sources ?? source),
    segments: map.segments.map((segment) => {
      const next = segment.source && inner.get(segment.source);
      if (!next) return segment;
      const found = segmentAt(next.map, next.lines.offsetAt(segment));
      const isOnLine = found && found.offset >= (next.lines.starts[segment.lineNumber] ?? Infinity);
      return isOnLine ? { ...found, offset: segment.offset } : { ...segment, source: undefined };
    }),
  };
}

function locateSource(source: string, root: string, base: string): string {
  // Bundlers name sources by a scheme of their own, relative to a project folder that the map doesn't give.
  const bundled = /^(?:webpack:\/\/[^/]*|turbopack:\/\/\/\[project\])\/(.*)/.exec(source)?.[1];
  if (bundled) {
    for (let folder = base; folder !== dirname(folder); folder = dirname(folder)) {
      if (existsSync(locate(bundled, folder))) return locate(bundled, folder);
    }
  }
  const rooted = locate(/^(file:|\/|[a-z]:[\\/])/i.test(source) ? source : root + source, base);
  return root && !existsSync(rooted) ? locate(source, base) : rooted;
}

/** Tools disagree on whether a reference is a URL or a path, so whichever exists wins. */
function locate(reference: string, from: string): string {
  const asPath = resolve(dirname(from), reference);
  if (!reference.startsWith('file:') && (!reference.includes('%') || existsSync(asPath))) return asPath;
  try {
    return fileURLToPath(new URL(reference.replace(/#/g, '%23'), pathToFileURL(from)));
  } catch {
    return asPath;
  }
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
