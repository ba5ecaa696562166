// Listens to the child processes of a live program.
import { ChildProcess } from 'node:child_process';
import { getSystemErrorName } from 'node:util';
import type { Json } from '../../../common/json';
import { findCaller } from '../../callers';
import { bytesOfChunk, storeBytes, storeData, storeError } from '../../data';
import type { EdgeRecorder, OpenExchange } from '../../edge';
import { watchCall } from '../../intercept';
import { observe, wrap } from '../../wrap';
import {
  childOf,
  commandOfStream,
  processEdge,
  signalName,
  startQuestion,
  stdioOf,
  syncSpawner,
} from './edge';
import type { Answer, Internals, Question, Spawning, SyncResult, SyncSpawning } from './edge';
import { followInput } from './input';

/** What the child has done since the last question. */
interface PartialAnswer {
  stdout: Buffer[];
  stderr: Buffer[];
  messages: Json[];
  ending?: Answer;
  afterEnd?: PartialAnswer;
}

function emptyAnswer(): PartialAnswer {
  return { stdout: [], stderr: [], messages: [] };
}

function answerOf({ stdout, stderr, messages, ending, afterEnd }: PartialAnswer): Answer {
  return {
    ...(stdout.length > 0 && { stdout: storeBytes(Buffer.concat(stdout)) }),
    ...(stderr.length > 0 && { stderr: storeBytes(Buffer.concat(stderr)) }),
    ...(messages.length > 0 && { messages: [...messages] }),
    ...ending,
    ...(afterEnd && { afterEnd: answerOf(afterEnd) }),
  };
}

function errorOf(errno: number): Answer {
  const code = getSystemErrorName(errno);
  return { error: { code, message: code } };
}

/** Node reports a child that could not be started by a negative code. */
function endingOf(code: number, signal: string | null): Answer {
  if (signal) return { signal };
  return code < 0 ? errorOf(code) : { code };
}

function pastLimit(question: Question): string {
  return `exchanges more than limits.bytes with the process ${processEdge.kindOf(childOf(question))}`;
}

/** By process id. */
const running = new Map<number, LiveChild>();

class LiveChild {
  private readonly first: OpenExchange<Answer>;
  private exchange: OpenExchange<Answer>;
  private partial = emptyAnswer();
  private size = 0;
  private answeredSize = 0;
  private flushInput = (): void => {};

  constructor(
    private readonly recorder: EdgeRecorder,
    private readonly question: Question,
  ) {
    this.first = recorder.ask(processEdge, question);
    this.exchange = this.first;
  }

  follow(child: ChildProcess, stdio: unknown[]): void {
    const { recorder } = this;
    if (stdio.slice(3).includes('pipe'))
      this.unsupported('gives a child process more pipes than the usual three');
    this.answer();
    if (child.pid !== undefined) running.set(child.pid, this);
    this.followEvents(child);
    for (const name of ['stdout', 'stderr'] as const) this.followOutput(child, name);
    if (child.stdin) {
      this.flushInput = followInput(child.stdin, {
        safely: (work) => recorder.safely(work),
        written: (bytes) => this.written(bytes),
      });
    }
    if (stdio.includes('ipc')) this.followChannel(child);
  }

  failed(error: unknown): void {
    this.exchange.answer({ error: storeError(error) });
  }

  signalled(signal: unknown): void {
    if (signal !== 0) this.send({ signal: signalName(signal) });
  }

  /**
   * Notes how the child ends. An `exit` listener would be visible to the program, and a wrapper on `emit` would show
   * in the stack of the error that `exec` makes. So the work is done in the test of `observe`, which leaves no frame.
   */
  private followEvents(child: ChildProcess): void {
    const beforeEvent = (): boolean => {
      this.exchange.enter?.();
      const { exitCode, signalCode } = child;
      if (exitCode === null && signalCode === null) return false;
      running.delete(child.pid ?? 0);
      this.latest.ending = endingOf(exitCode ?? 0, signalCode);
      const { _closesGot, _closesNeeded } = child as ChildProcess & Internals;
      this.answer(_closesGot === _closesNeeded ? 'whole' : 'partial');
      return false;
    };
    observe(child, 'emit', beforeEvent, () => {});
  }

  private followOutput(child: ChildProcess, name: 'stdout' | 'stderr'): void {
    const stream = child[name];
    if (!stream) return;
    commandOfStream.set(stream, processEdge.print(childOf(this.question)));
    wrap(stream, 'push', (real, self, args) => {
      this.recorder.safely(() => this.received(name, bytesOfChunk(args[0])));
      this.exchange.enter?.();
      const push = (): unknown => Reflect.apply(real, self, args);
      // Node delivers all output in the async context that started the child. A child that serves many requests needs
      // the context of the one that asked last.
      return this.exchange === this.first ? push() : this.exchange.within(push);
    });
  }

  private followChannel(child: ChildProcess): void {
    const always = (): boolean => true;
    observe(child, 'send', always, (_, [message, handle]) => {
      if (handle && typeof handle === 'object') this.unsupported('sends a socket to a child process');
      this.send({ message: this.recorder.safely(() => storeData(message)) ?? null });
    });
    // Node itself calls `disconnect` when the child closes its end, and that is no question of the program.
    const isByProgram = (): boolean => findCaller().name !== 'node';
    observe(child, 'disconnect', isByProgram, () => this.written(Buffer.of()));
    wrap(child, 'emit', (real, self, args) => {
      const [event, message, handle] = args;
      const isInternal = event === 'internalMessage' || (event === 'message' && handle);
      if (isInternal) this.unsupported('shares sockets with a child process');
      if (event !== 'message') return Reflect.apply(real, self, args);
      this.recorder.safely(() => this.latest.messages.push(storeData(message)));
      this.answer();
      return this.exchange.within(() => Reflect.apply(real, self, args));
    });
  }

  private get latest(): PartialAnswer {
    return this.partial.afterEnd ?? this.partial;
  }

  private received(name: 'stdout' | 'stderr', bytes: Buffer | undefined): void {
    if (this.size > this.recorder.limit) return;
    this.size += bytes?.length ?? 0;
    if (this.size > this.recorder.limit) return this.unsupported(pastLimit(this.question));
    if (bytes) this.latest[name].push(bytes);
    // Each report copies all the output. So long output is reported only when it has doubled, which keeps the work
    // linear.
    if (!bytes || this.size < 64_000 || this.size > 2 * this.answeredSize) this.answer();
  }

  private written(bytes: Buffer): void {
    if (bytes.length > this.recorder.limit) this.unsupported(pastLimit(this.question));
    else if (bytes.length > 0) this.send({ stdin: storeBytes(bytes) });
    else this.partial.afterEnd ??= emptyAnswer();
  }

  private send(sent: Partial<Question>): void {
    this.flushInput();
    if (!this.recorder.active) return;
    this.answer('whole');
    const question = { ...childOf(this.question), ...sent };
    this.exchange = this.recorder.safely(() => this.recorder.ask(processEdge, question)) ?? this.exchange;
    this.partial = emptyAnswer();
    this.size = 0;
    this.answer();
  }

  private answer(extent: 'partial' | 'whole' = 'partial'): void {
    this.answeredSize = this.size;
    this.recorder.safely(() => this.exchange.answer(answerOf(this.partial), extent));
  }

  private unsupported(what: string): void {
    this.exchange.within(() => this.recorder.unsupported(what));
  }
}

function recordSync(recorder: EdgeRecorder, spawning: SyncSpawning): (result: SyncResult) => void {
  const question = startQuestion(spawning);
  let exchange = recorder.ask(processEdge, question);
  const input = spawning.stdio[0]?.input;
  if (input && input.byteLength > recorder.limit) {
    recorder.unsupported(pastLimit(question));
  } else if (input && input.byteLength > 0) {
    exchange.answer({});
    exchange = recorder.ask(processEdge, { ...childOf(question), stdin: storeBytes(input) });
  }
  return ({ error, status, signal, output }) => {
    const [, stdout, stderr, ...others] = output ?? [];
    if (others.some(Boolean)) recorder.unsupported('gives a child process more pipes than the usual three');
    if ((stdout?.length ?? 0) + (stderr?.length ?? 0) > recorder.limit)
      return recorder.unsupported(pastLimit(question));
    exchange.answer({
      ...(stdout?.length && { stdout: storeBytes(stdout) }),
      ...(stderr?.length && { stderr: storeBytes(stderr) }),
      ...(status !== null && { code: status }),
      ...(signal && { signal }),
      ...(error && errorOf(error)),
    });
  };
}

export function recordProcesses(recorder: EdgeRecorder): void {
  const isRecorded = (): boolean => recorder.active && recorder.safely(() => findCaller(30).isTool) === false;

  wrap(ChildProcess.prototype, 'spawn', (real, self, args) => {
    const child = self as ChildProcess;
    const spawning = args[0] as Spawning;
    const live = isRecorded()
      ? recorder.safely(() => new LiveChild(recorder, startQuestion(spawning)))
      : undefined;
    // Read before the call, because Node then replaces `stdio` with a list of its own.
    const stdio = live ? stdioOf(spawning) : [];
    return watchCall(
      () => Reflect.apply(real, self, args),
      (outcome) =>
        recorder.safely(() =>
          'error' in outcome ? live?.failed(outcome.error) : live?.follow(child, stdio),
        ),
    );
  });

  const hasChildren = (): boolean => running.size > 0;
  observe(ChildProcess.prototype, 'kill', hasChildren, (child, [signal]) =>
    running.get((child as ChildProcess).pid ?? 0)?.signalled(signal),
  );
  observe(process, '_kill', hasChildren, (_, [pid, signal]) =>
    running.get(Math.abs(Number(pid)))?.signalled(signal),
  );

  wrap(syncSpawner() ?? {}, 'spawn', (real, self, args) => {
    const ended = isRecorded()
      ? recorder.safely(() => recordSync(recorder, args[0] as SyncSpawning))
      : undefined;
    const result = Reflect.apply(real, self, args) as SyncResult;
    if (ended) recorder.safely(() => ended(result));
    return result;
  });
}
