// What reaches a process from outside other than requests, and how it ends.
import type { Json } from '../../common/json';
import { bytesOfChunk } from '../../edges/data';
import { onStandardStream } from '../../edges/output';
import { describeCrash } from '../../edges/step-log';
import { observe, wrap } from '../../edges/wrap';

export interface ProcessListener {
  isActive(): boolean;
  input(bytes: Buffer): void;
  message(message: Json): void;
  columns(columns: number): void;
  /** It was told to stop. What it does from here on is no part of its behaviour. */
  signalled(): void;
  crashed(error: string): void;
  /** Called before and after the `exit` listeners. */
  exiting(code: number): void;
  exited(code: number): void;
}

export function watchProcess(listener: ProcessListener): void {
  onStandardStream('stdin', (stream) =>
    observe(stream, 'push', listener.isActive, (_, [chunk, encoding]) => {
      const bytes = bytesOfChunk(chunk, encoding);
      if (bytes) listener.input(bytes);
    }),
  );
  onStandardStream('stdout', ({ columns }) => columns && listener.columns(columns));

  // A listener of our own would keep a signal or an uncaught error from ending the process.
  wrap(process, 'emit', (real, self, args) => {
    const [event, value] = args;
    if (!listener.isActive()) return Reflect.apply(real, self, args);
    if (event === 'message') listener.message(value as Json);
    if (event === 'disconnect' || /^SIG(INT|TERM|HUP|QUIT|BREAK|USR2)$/.test(String(event)))
      listener.signalled();
    if (event === 'exit') listener.exiting(Number(value));
    const isHeard = Reflect.apply(real, self, args);
    if (event === 'uncaughtException' && !isHeard) listener.crashed(describeCrash(value));
    if (event === 'exit') listener.exited(Number(process.exitCode ?? value ?? 0));
    return isHeard;
  });
}
