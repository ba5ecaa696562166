// The entry of dist/outliner.js, a thread of the extension host. Parsing a long file would block the other extensions.
import { parentPort } from 'node:worker_threads';
import { declarationsOf, type Declaration, type Declarations } from '../../source/declarations';
import { tolerantOutline } from '../../source/find';
import type { NamedFunction } from '../../source/outline';
import { parse } from '../../source/parse';

export interface OutlineAnswers {
  /** Asked after each edit. */
  declarations: Declaration[];
  outline: NamedFunction[];
  hasSyntaxError: boolean;
}

export interface Question {
  wanted: keyof OutlineAnswers;
  text: string;
  file: string;
}

const rememberedFiles = 8;
const latest = new Map<string, Declarations>();

const answers: { [Wanted in keyof OutlineAnswers]: (text: string, file: string) => OutlineAnswers[Wanted] } =
  {
    declarations(text, file) {
      const found = declarationsOf(text, file, latest.get(file));
      latest.delete(file);
      latest.set(file, found);
      for (const oldest of latest.keys()) if (latest.size > rememberedFiles) latest.delete(oldest);
      return found.functions;
    },
    outline: (text, file) => tolerantOutline(text, file).functions,
    hasSyntaxError(text, file) {
      try {
        parse(text, file);
        return false;
      } catch {
        return true;
      }
    },
  };

parentPort?.on('message', ({ wanted, text, file }: Question) =>
  parentPort?.postMessage(answers[wanted](text, file)),
);
