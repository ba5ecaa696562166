// Most of a large bundle is packages. These functions find the workspace's own parts without reading the rest.
import type { Lines } from './lines';
import type { Span } from './outline';
import type { MapSource, Segment } from './source-map';

/** A smaller script is read whole. */
export const smallestBundle = 300_000;

const digits = new Uint8Array(128);
[...'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/'].forEach((digit, value) => {
  digits[digit.charCodeAt(0)] = value;
});
const comma = 44;
const semicolon = 59;

/**
 * Decodes the segments of `sources`, where a package's source is undefined. Of a run of other segments it gives only
 * the first and the last, without a source. A library's decoder would make an array for each of a million.
 */
export function decodeOwnSegments(
  mappings: string,
  sources: (MapSource | undefined)[],
  lines: Lines,
  shift: number,
): Segment[] {
  const segments: Segment[] = [];
  /** The column, the source, its line and column, and the name. Each counts on from the segment before. */
  const fields = new Int32Array(5);
  let line = 0;
  let field = 0;
  let value = 0;
  let bits = 0;
  let runEnd: Segment | undefined;

  function endSegment(): void {
    const offset = (line === 0 ? shift : (lines.starts[line] ?? Infinity)) + (fields[0] ?? 0);
    const source = sources[fields[1] ?? 0];
    if (source) {
      segments.push({ offset, source, lineNumber: fields[2] ?? 0, columnNumber: fields[3] ?? 0 });
      runEnd = undefined;
    } else if (runEnd) runEnd.offset = offset;
    else {
      runEnd = { offset, source, lineNumber: 0, columnNumber: 0 };
      segments.push({ ...runEnd }, runEnd);
    }
  }

  for (let at = 0; at <= mappings.length; at++) {
    const code = at < mappings.length ? mappings.charCodeAt(at) : semicolon;
    if (code === comma || code === semicolon) {
      if (field >= 4) endSegment();
      field = 0;
      if (code === comma) continue;
      line++;
      fields[0] = 0;
      continue;
    }
    const digit = digits[code] ?? 0;
    value |= (digit & 31) << bits;
    bits += 5;
    if (digit & 32) continue;
    fields[field] = (fields[field] ?? 0) + (value & 1 ? -(value >>> 1) : value >>> 1);
    field++;
    value = 0;
    bits = 0;
  }
  return segments;
}

/** The parts of a bundle that come from the workspace. Bundlers put an empty line between two modules. */
export function ownSpans(text: string, segments: Segment[]): Span[] {
  const spans: Span[] = [];
  let start = 0;
  segments.forEach(({ offset, source }, at) => {
    if (!source) return;
    const [before, after] = [segments[at - 1], segments[at + 1]];
    if (before && !before.source) {
      const emptyLine = text.slice(before.offset, offset).lastIndexOf('\n\n');
      start = emptyLine < 0 ? offset : before.offset + emptyLine;
    }
    if (after?.source) return;
    const emptyLine = after ? text.slice(offset, after.offset).indexOf('\n\n') : -1;
    spans.push({ start, end: emptyLine < 0 ? (after?.offset ?? text.length) : offset + emptyLine });
  });
  return spans;
}

/** The text with only `spans` left in it, at the offsets that they had. */
export function excerptOf(text: string, spans: Span[]): string {
  // The parser passes over a comment much faster than over spaces.
  const gap = (length: number): string =>
    length < 5 ? ' '.repeat(length) : `\n/*${' '.repeat(length - 5)}*/`;
  return spans
    .map(({ start, end }, at) => gap(start - (spans[at - 1]?.end ?? 0)) + text.slice(start, end))
    .join('');
}
