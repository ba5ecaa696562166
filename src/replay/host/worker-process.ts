import { spawn, type ChildProcess } from 'node:child_process';
import path from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { answerDescriptor, type Answer, type Request } from '../../model/protocol';
import { setDeadline } from './deadline';

export interface WorkerOptions {
  /** Real, absolute path of the workspace. */
  root: string;
  /** The folder that holds worker.js. */
  dist: string;
  /** The Node executable. The default is the one that is running. */
  node?: string;
  /** Replay each call on the version of Node that it was recorded with, where that is installed. */
  prefersRecordedNode?: boolean;
}

/** Why a job ended before its last answer. */
export type Interruption = { kind: 'hung'; milliseconds: number } | { kind: 'crashed'; how: string };

/** A replay is short and makes much garbage, so it pays to collect less often and to optimise less thoroughly. */
const v8Flags = [
  '--max-old-space-size=2048',
  '--min-semi-space-size=16',
  '--max-inlined-bytecode-size-cumulative=100',
];

/** What the worker's own Node needs. The replayed code sees none of it. */
const passedOn =
  /^(PATH|HOME|USERPROFILE|LOCALAPPDATA|XDG_CACHE_HOME|SYSTEMROOT|TMPDIR|TEMP|TMP|\w*LD_LIBRARY_PATH)$/i;

export function workerEnvironment(locale: string): Record<string, string> {
  const kept = Object.entries(process.env).filter(([name]) => passedOn.test(name));
  // ICU reads its default locale once, as the process starts.
  const language = /^[\w-]+$/.test(locale) ? `${locale.replaceAll('-', '_')}.UTF-8` : 'C';
  return {
    ...(Object.fromEntries(kept) as Record<string, string>),
    LC_ALL: language,
    ELECTRON_RUN_AS_NODE: '1',
  };
}

/** One worker process, which takes one job at a time. */
export class WorkerProcess {
  isAlive = true;
  private readonly child: ChildProcess;
  private onAnswer?: (answer: Answer) => void;
  private onExit?: (how: string, failure?: Error) => void;
  private errors = '';
  private hasAnswered = false;

  constructor({ root, dist, node = process.execPath }: WorkerOptions, locale: string) {
    const args = [...v8Flags, path.join(dist, 'worker.js')];
    const env = workerEnvironment(locale);
    this.child = spawn(node, args, {
      cwd: root,
      env,
      stdio: ['ignore', 'ignore', 'pipe', 'pipe', 'ipc'],
      windowsHide: true,
    });
    this.child.stderr?.on('data', (text: Buffer) => {
      this.errors = (this.errors + text.toString()).slice(-4000);
    });
    const input = this.child.stdio?.[answerDescriptor] as Readable | undefined;
    if (input) createInterface({ input }).on('line', (line) => this.receive(line));
    this.child.on('close', (code, signal) => {
      this.isAlive = false;
      const how = /heap out of memory|heap limit/.test(this.errors)
        ? 'out of memory'
        : (signal ?? `exit code ${code}`);
      this.onExit?.(
        how,
        this.hasAnswered
          ? undefined
          : new Error(`The replay worker did not start (${how}). ${this.errors}`.trim()),
      );
    });
    this.child.on('error', (error) => {
      if (this.child.pid !== undefined) return;
      this.isAlive = false;
      this.onExit?.('', new Error(`Node could not be started as ${node}: ${error.message}`));
    });
  }

  send(request: Request): void {
    if (this.child.connected) this.child.send(request, () => {});
  }

  /**
   * Resolves when the job is done or can't go on. `listen` returns the milliseconds that the worker may take
   * until its next answer, or nothing if the job is over.
   */
  run(
    request: Request,
    listen: (answer?: Answer) => number | undefined,
    signal?: AbortSignal,
  ): Promise<Interruption | undefined> {
    return new Promise((resolve, reject) => {
      let callOff = () => {};
      const finish = (outcome?: Interruption, failure?: unknown) => {
        callOff();
        signal?.removeEventListener('abort', abort);
        this.onAnswer = undefined;
        this.onExit = undefined;
        if (outcome || failure) this.kill();
        if (failure) reject(failure);
        else resolve(outcome);
      };
      const abort = () => finish(undefined, signal?.reason);
      const hear = (answer?: Answer) => {
        callOff();
        const milliseconds = listen(answer);
        if (milliseconds === undefined) return finish();
        callOff = setDeadline(this.child.pid, milliseconds, () => finish({ kind: 'hung', milliseconds }));
      };
      signal?.addEventListener('abort', abort);
      this.onAnswer = hear;
      this.onExit = (how, failure) => finish({ kind: 'crashed', how }, failure);
      hear();
      this.send(request);
    });
  }

  kill(): void {
    this.isAlive = false;
    this.child.kill('SIGKILL');
  }

  private receive(line: string): void {
    let answer: Answer;
    try {
      answer = JSON.parse(line) as Answer;
    } catch {
      // A worker that is killed leaves half a line.
      return;
    }
    this.hasAnswered = true;
    this.onAnswer?.(answer);
  }
}
