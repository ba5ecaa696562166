import { closeSync, openSync, readSync } from 'node:fs';

export interface Line {
  text: string;
  /** Byte offsets; `end` is past the line break. */
  start: number;
  end: number;
}

/** The complete lines of a file from a byte offset on. A last line without its break is still being written. */
export function* readLines(path: string, from = 0, chunkBytes = 256 * 1024): Generator<Line> {
  const descriptor = openSync(path, 'r');
  try {
    let pieces: Buffer[] = [];
    let start = from;
    for (let position = from; ;) {
      const buffer = Buffer.allocUnsafe(chunkBytes);
      const chunk = buffer.subarray(0, readSync(descriptor, buffer, 0, chunkBytes, position));
      if (chunk.length === 0) return;
      let at = 0;
      for (let stop = chunk.indexOf(10); stop >= 0; stop = chunk.indexOf(10, at)) {
        const last = chunk.subarray(at, stop);
        const text = (pieces.length > 0 ? Buffer.concat([...pieces, last]) : last).toString();
        const end = position + stop + 1;
        yield { text, start, end };
        pieces = [];
        start = end;
        at = stop + 1;
      }
      if (at < chunk.length) pieces.push(chunk.subarray(at));
      position += chunk.length;
    }
  } finally {
    closeSync(descriptor);
  }
}
