/** A position as the inspector gives it: both numbers count from 0. */
export interface Position {
  lineNumber: number;
  columnNumber: number;
}

export interface Lines {
  /** The offset at which each line begins. */
  starts: number[];
  offsetAt(position: { lineNumber: number; columnNumber?: number }): number;
  positionAt(offset: number): Position;
}

/** Converts between offsets and positions. Lines end as they do for V8: LF, CRLF, a lone CR, U+2028 or U+2029. */
export function linesOf(text: string): Lines {
  const starts = [0];
  const ending = /\r\n?|[\n\u2028\u2029]/g;
  while (ending.test(text)) starts.push(ending.lastIndex);
  return {
    starts,
    offsetAt: ({ lineNumber, columnNumber = 0 }) => (starts[lineNumber] ?? text.length) + columnNumber,
    positionAt(offset) {
      const lineNumber = Math.max(0, countBefore(starts, offset + 1, (start) => start) - 1);
      return { lineNumber, columnNumber: offset - (starts[lineNumber] ?? 0) };
    },
  };
}

/** How many items of a list that is sorted by offset lie before `offset`. */
export function countBefore<T>(items: readonly T[], offset: number, offsetOf: (item: T) => number): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (offsetOf(items[middle]!) < offset) low = middle + 1;
    else high = middle;
  }
  return low;
}
