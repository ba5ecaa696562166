// What one step has done so far, and its stored form. Recording and replay both go through this file, which is what
// makes their results comparable.
import { homedir } from 'node:os';
import path from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import { inspect, types } from 'node:util';
import { mapStrings } from '../common/json';
import { portablePaths } from '../model/portable';
import type { Exchange, HttpResponse, StepBehaviour } from '../model/scenario';
import type { Substitution, WeakSecrets } from '../values/secrets/substitution';
import { edgeNamed } from './drivers/edges';
import type { StepWrites } from './files/writes';
import { withoutNextBuild } from './next/pages';
import type { Stream } from './output';
import { markSecretNumbers, revealNumbers, withNumbersAsText } from './secret-numbers';

/** Of what a request prints. A log is a note, so a sample is enough. */
const longestLog = 600;

/** The frames of a stack trace in text, in HTML or as items of a list. Their lines move with any edit. */
const frames =
  /(?:(?:\r?\n|\\n|<br>|<\/li>\s*<li>|<li>)(?: |&nbsp;|\x1b\[\d+m)+at (?:(?!\\n|<br>|<\/li>|")[^\n])*)+/g; // eslint-disable-line no-control-regex

function withoutStackFrames(text: string): string {
  if (!/at [^\n]*:\d+:\d+/.test(text)) return text;
  if (/^\s*at .*:\d+:\d+\)?$/.test(text)) return 'at …';
  return text.replace(frames, (found) => (/:\d+:\d+/.test(found) ? '' : found));
}

export class StepLog {
  response?: HttpResponse;
  readonly exchanges: Exchange[] = [];
  exitCode?: number;
  crash?: string;
  readonly weak: WeakSecrets = new Set();
  readonly output = { stdout: '', stderr: '' };
  private readonly decoders: Partial<Record<Stream, StringDecoder>> = {};
  private room: number;

  constructor(
    readonly writes: StepWrites,
    isRequest: boolean,
    limit: number,
  ) {
    this.room = isRequest ? longestLog : limit;
  }

  /** False once it holds as much as it may. */
  print(stream: Stream, bytes: Buffer): boolean {
    if (this.room <= 0) return false;
    this.decoders[stream] ??= new StringDecoder();
    const text = this.decoders[stream].write(bytes);
    // Whole writes only: half of a secret would not be recognised.
    this.output[stream] += text.length > this.room + 2000 ? '…\n' : text;
    this.room -= text.length;
    return true;
  }
}

/** Converts between the values of a running program and those of a scenario, which hold no secret and no path of a machine. */
export class StepCodec {
  private readonly paths: ReturnType<typeof portablePaths>[];

  constructor(
    root: string,
    readonly secrets: Substitution,
    private readonly tidy: (text: string) => string = (text) => text,
  ) {
    this.paths = [portablePaths(root), portablePaths(homedir(), '<home>')];
    this.folders = [
      ['<workspace>', root],
      ['<home>', homedir()],
    ];
  }

  private readonly folders: [mark: string, folder: string][];

  /** Notes the secrets in a value, numbers too. Returns the passwords among them. */
  learnValue(value: unknown, weak: WeakSecrets): string[] {
    return this.secrets.learn(withNumbersAsText(value), weak);
  }

  /** Notes the secrets of exchanges, those that a column's name gives away included. */
  learn(exchanges: Exchange[], weak: WeakSecrets): void {
    for (const { edge, question, answer } of exchanges) {
      const named = edgeNamed(edge)?.namedValues?.(question, answer) ?? [];
      // As one object too, since `hash` is a secret only beside `salt`.
      this.learnValue(
        [question, answer, named.map((pair) => Object.fromEntries([pair])), Object.fromEntries(named)],
        weak,
      );
    }
  }

  store<T>(value: T, weak: WeakSecrets): T {
    const portable = mapStrings(value, (text) =>
      this.paths.reduce((each, { store }) => store(each), this.tidy(text)),
    );
    return this.secrets.hide(markSecretNumbers(portable, this.secrets, weak), weak);
  }

  restore<T>(value: T): T {
    return mapStrings(this.secrets.reveal(revealNumbers(value, this.secrets)), (text) =>
      this.paths.reduce((each, { restore }) => restore(each), text),
    );
  }

  storePath(file: string): string {
    // Windows tells no case apart, and editors spell the drive letter in lower case.
    const start = (text: string): string => (path.sep === '/' ? text : text.toLowerCase()) + path.sep;
    const [mark = '', folder = ''] =
      this.folders.find(([, each]) => start(file).startsWith(start(each))) ?? [];
    return (mark + file.slice(folder.length)).replaceAll(path.sep, '/');
  }

  restorePath(stored: string): string {
    const [mark = '', folder = ''] = this.folders.find(([each]) => stored.startsWith(each)) ?? [];
    return path.resolve(folder + stored.slice(mark.length));
  }

  /** What a step did but for its exchanges, with live values. */
  outcomeOf(log: StepLog): StepBehaviour {
    const { response, exitCode, crash, output } = log;
    const writes = Object.entries(log.writes.changes()).map(([file, change]) => [
      this.storePath(file),
      change,
    ]);
    const printed = {
      response: response && withoutNextBuild(response),
      crash,
      stdout: output.stdout || undefined,
      stderr: output.stderr || undefined,
    };
    return {
      ...mapStrings(printed, withoutStackFrames),
      writes: writes.length > 0 ? (Object.fromEntries(writes) as StepBehaviour['writes']) : undefined,
      exitCode,
    };
  }
}

/** `TypeError: …`, as in `StepBehaviour.crash`. */
export function describeCrash(error: unknown): string {
  return types.isNativeError(error) ? `${error.name}: ${error.message}` : inspect(error);
}
