// What a program prints.
import fs from 'node:fs';
import { bytesOfChunk } from './data';
import { wrap } from './wrap';

export type Stream = 'stdout' | 'stderr';

/** Calls `made` with one of the standard streams when the program first asks for it. Asking sooner would open it. */
export function onStandardStream<Key extends Stream | 'stdin'>(
  key: Key,
  made: (stream: NodeJS.Process[Key]) => void,
): void {
  const descriptor = Object.getOwnPropertyDescriptor(process, key);
  if (!descriptor?.get) return;
  const get = (): unknown => {
    Object.defineProperty(process, key, descriptor);
    made(process[key]);
    return process[key];
  };
  Object.defineProperty(process, key, { ...descriptor, get });
}

/** Calls `printed` with all that goes to stdout and stderr, through their streams or their descriptors. */
export function watchOutput(printed: (stream: Stream, bytes: Buffer) => void): void {
  /** Node's functions call each other: a stream that goes to a file ends in `writeSync`. */
  let isInside = false;

  function watch(
    owner: object,
    key: string,
    outputOf: (args: unknown[]) => [Stream, Buffer | undefined] | undefined,
  ): void {
    wrap(owner, key, (real, self, args) => {
      const [stream, bytes] = (!isInside && outputOf(args)) || [];
      if (!stream || !bytes) return Reflect.apply(real, self, args);
      printed(stream, bytes);
      isInside = true;
      try {
        return Reflect.apply(real, self, args);
      } finally {
        isInside = false;
      }
    });
  }

  for (const key of ['stdout', 'stderr'] as const) {
    onStandardStream(key, (stream) =>
      watch(stream, 'write', ([chunk, encoding]) => [key, bytesOfChunk(chunk, encoding)]),
    );
  }
  for (const key of ['write', 'writeSync', 'writeFileSync']) {
    watch(fs, key, ([descriptor, chunk]) => {
      if (descriptor !== 1 && descriptor !== 2) return undefined;
      return [descriptor === 1 ? 'stdout' : 'stderr', bytesOfChunk(chunk)];
    });
  }
}
