// What one replayed call writes to stdout and stderr.
import type { Printed } from '../../model/call';
import { mostPrinted, stableText } from '../verdicts/printed';
import type { LoadedProgram } from './loaded-program';

export class Printing {
  private readonly printed: Printed = {};

  add(stream: keyof Printed, text: string): void {
    const before = this.printed[stream] ?? '';
    if (before.length < 2 * mostPrinted) this.printed[stream] = before + text;
  }

  /** Without secrets and paths of this machine. `note` hears of a stream that was cut. */
  stored({ paths, redactor }: LoadedProgram, note: (sentence: string) => void): Printed | undefined {
    const streams = Object.entries(this.printed).map(([stream, text]: [string, string]) => {
      const stored = redactor.text(paths.store(stableText(text, process.pid)));
      if (stored.length > mostPrinted)
        note(`Only the first ${mostPrinted} characters of its ${stream} are compared.`);
      return [stream, stored.slice(0, mostPrinted)];
    });
    return streams.length > 0 ? (Object.fromEntries(streams) as Printed) : undefined;
  }
}
