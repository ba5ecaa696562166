// Divides what a program writes to a child's stdin into questions, the same way in a recording and in a replay.
import type { Writable } from 'node:stream';
import { realTimers } from '../../../common/real-timers';
import { bytesOfChunk } from '../../data';
import { observe } from '../../wrap';

export interface InputListener {
  /** `bytes` is empty if the program closed stdin with nothing more to say. */
  written(bytes: Buffer): void;
  /** Runs the code that reads the arguments of `write`, so that a fault in it does not reach the program. */
  safely(work: () => void): void;
}

/**
 * All that is written within one tick is one question. A stream that is piped in is one question as a whole, since
 * its pieces depend on timing. Returns a function that reports at once the bytes that wait for the tick to end.
 */
export function followInput(stdin: Writable, { written, safely }: InputListener): () => void {
  let chunks: Buffer[] = [];
  let isPiped = false;
  const flush = (): void => {
    const bytes = Buffer.concat(chunks);
    chunks = [];
    written(bytes);
  };
  const flushWaiting = (): void => {
    if (chunks.length > 0 && !isPiped) flush();
  };
  const take = ([chunk, encoding]: unknown[]): void => {
    const bytes = bytesOfChunk(chunk, encoding);
    if (bytes && bytes.length > 0) chunks.push(bytes);
  };
  const isOpen = (): boolean => stdin.writable;
  stdin.once('pipe', () => {
    isPiped = true;
  });
  observe(stdin, 'write', isOpen, (_, args) => {
    if (chunks.length === 0) realTimers.nextTick(flushWaiting);
    safely(() => take(args));
  });
  observe(stdin, 'end', isOpen, (_, args) => {
    safely(() => take(args));
    flush();
  });
  return flushWaiting;
}
