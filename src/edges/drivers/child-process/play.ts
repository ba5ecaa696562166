// Acts as the child processes of a replayed program. Only those of a compiler or another tool are really started.
import { AsyncResource } from 'node:async_hooks';
import childProcess, { ChildProcess } from 'node:child_process';
import { syncBuiltinESMExports } from 'node:module';
import net from 'node:net';
import { getSystemErrorMap } from 'node:util';
import { realTimers } from '../../../common/real-timers';
import { findCaller } from '../../callers';
import { restoreBytes, restoreData, storeBytes, storeData } from '../../data';
import { noAnswer, type EdgePlayer } from '../../edge';
import { detachSocket } from '../../sockets/play';
import { wrap } from '../../wrap';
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

/** Above the ids that systems give out, so that a signal for it can reach no real process. */
let lastPid = 2 ** 30;
const running = new Map<number, PlayedChild>();

const unanswered: Answer = { stderr: `${noAnswer}\n`, code: 1 };

function errnoOf({ error }: Answer): number | undefined {
  if (!error) return undefined;
  const numbers = new Map([...getSystemErrorMap()].map(([errno, [name]]) => [name, errno]));
  return numbers.get(String(error.code)) ?? numbers.get('EINVAL');
}

class PlayedChild {
  private readonly pid = ++lastPid;
  private readonly question: Question;
  private readonly exit: (code: number, signal?: string) => void;
  /** Answers take effect in the order of their questions. An entry without `run` still waits. */
  private readonly queue: { run?: () => void }[] = [];
  private afterEnd?: Answer;
  private isEnded = false;
  private hasExited = false;
  private flushInput = (): void => {};

  constructor(
    private readonly player: EdgePlayer,
    private readonly child: ChildProcess & Internals,
    spawning: Spawning,
  ) {
    this.question = startQuestion(spawning);
    this.exit = child._handle?.onexit ?? (() => {});
    const kinds = stdioOf(spawning);
    const stdio = kinds.map((kind, at) => (kind === 'pipe' ? this.pipe(at) : null));
    const [stdin, stdout, stderr] = stdio;
    const kill = (signal: number): number => {
      this.signalled(signal);
      return 0;
    };
    // With these in place, Node's own code sends signals, and emits `exit` and `error`.
    const handle = { pid: this.pid, kill, ref() {}, unref() {}, close() {} };
    const { file: spawnfile, args: spawnargs = [] } = spawning;
    Object.assign(child, {
      _handle: handle,
      pid: this.pid,
      spawnfile,
      spawnargs,
      stdin,
      stdout,
      stderr,
      stdio,
    });
    if (kinds.includes('ipc')) this.openChannel();
    running.set(this.pid, this);
    this.ask(this.question, unanswered, (answer) => {
      if (answer.error) Object.assign(child, { pid: undefined });
      else child.emit('spawn');
    });
  }

  signalled(given: unknown): void {
    if (given === 0) return;
    const signal = signalName(given);
    this.send({ signal }, { signal });
  }

  private pipe(descriptor: number): net.Socket {
    const { child } = this;
    const socket = new net.Socket({ readable: descriptor > 0 });
    detachSocket(
      socket,
      () => {},
      () => {},
    );
    if (descriptor === 0) {
      this.flushInput = followInput(socket, {
        safely: (work) => work(),
        written: (bytes) => (bytes.length > 0 ? this.send({ stdin: storeBytes(bytes) }) : this.ended()),
      });
      return socket;
    }
    commandOfStream.set(socket, processEdge.print(childOf(this.question)));
    child._closesNeeded++;
    socket.on('close', () => {
      child._closesGot++;
      if (child._closesGot === child._closesNeeded) child.emit('close', child.exitCode, child.signalCode);
    });
    return socket;
  }

  private openChannel(): void {
    const send = (message: unknown, ...rest: unknown[]): boolean => {
      const callback = rest.at(-1);
      this.send({ message: storeData(message) });
      if (typeof callback === 'function') process.nextTick(callback, null);
      return true;
    };
    const disconnect = (): void => {
      this.closeChannel();
      this.ended();
    };
    const channel = { ref() {}, unref() {}, refCounted() {}, unrefCounted() {} };
    Object.assign(this.child, { connected: true, channel, send, disconnect });
  }

  private closeChannel(): void {
    if (!this.child.connected) return;
    Object.assign(this.child, { connected: false, channel: null });
    process.nextTick(() => this.child.emit('disconnect'));
  }

  private send(sent: Partial<Question>, otherwise = unanswered): void {
    this.flushInput();
    if (!this.hasExited) this.ask({ ...childOf(this.question), ...sent }, otherwise);
  }

  private ask(question: Question, otherwise: Answer, first?: (answer: Answer) => void): void {
    const entry: { run?: () => void } = {};
    // The answer may take effect while another request runs, so it is bound to the async context of this one.
    const run = AsyncResource.bind((answer: Answer) => {
      first?.(answer);
      this.applyAnswer(answer);
    });
    this.queue.push(entry);
    this.player.askLater(processEdge, question, (answer) => {
      entry.run = () => run(answer ?? otherwise);
      while (this.queue[0]?.run) this.queue.shift()?.run?.();
    });
  }

  private ended(): void {
    this.isEnded = true;
    const { afterEnd } = this;
    this.afterEnd = undefined;
    if (afterEnd) realTimers.setImmediate(() => this.applyAnswer(afterEnd));
  }

  private applyAnswer(answer: Answer): void {
    if (this.hasExited) return;
    const { child } = this;
    for (const name of ['stdout', 'stderr'] as const) {
      const output = answer[name];
      if (output !== undefined) child[name]?.push(restoreBytes(output));
    }
    for (const message of answer.messages ?? []) child.emit('message', restoreData(message));
    this.afterEnd = answer.afterEnd;
    if (this.isEnded) this.ended();
    const code = errnoOf(answer) ?? answer.code;
    if (code === undefined && answer.signal === undefined) return;
    this.hasExited = true;
    // In a later turn, because a program may add its `exit` listener only after it has seen `spawn` or some output.
    realTimers.setImmediate(() => this.finish(code ?? 0, answer.signal));
  }

  private finish(code: number, signal: string | undefined): void {
    running.delete(this.pid);
    this.closeChannel();
    for (const stream of this.child.stdio.slice(1) as (net.Socket | null)[]) stream?.push(null);
    this.exit(code, signal);
  }
}

function playSync(player: EdgePlayer, spawning: SyncSpawning): SyncResult {
  const question = startQuestion(spawning);
  const input = spawning.stdio[0]?.input;
  const questions = [question];
  if (input && input.byteLength > 0) questions.push({ ...childOf(question), stdin: storeBytes(input) });
  const answers = questions
    .map((each) => player.askNow(processEdge, each) ?? unanswered)
    .flatMap((answer) => (answer.afterEnd ? [answer, answer.afterEnd] : answer));
  const ending =
    answers.find(({ code, signal, error }) => code !== undefined || signal || error) ?? unanswered;
  const outputOf = (name: 'stdout' | 'stderr' | undefined): Buffer =>
    Buffer.concat(answers.map((answer) => restoreBytes((name && answer[name]) ?? '')));
  const names = [undefined, 'stdout', 'stderr'] as const;
  const output = spawning.stdio.map(({ type }, at) =>
    at > 0 && type === 'pipe' ? outputOf(names[at]) : null,
  );
  const hasStarted = ending.code !== undefined || ending.signal !== undefined;
  return {
    ...(ending.error && { error: errnoOf(ending) }),
    status: ending.code ?? null,
    signal: ending.signal ?? null,
    output: hasStarted ? output : null,
    pid: hasStarted ? ++lastPid : 0,
  };
}

export function playProcesses(player: EdgePlayer): void {
  const isTool = (): boolean => findCaller(30).isTool;

  // Every asynchronous way to start a process ends here, also `cluster` and functions that were taken earlier.
  wrap(ChildProcess.prototype, 'spawn', (real, child, args) => {
    if (isTool()) return Reflect.apply(real, child, args);
    new PlayedChild(player, child as ChildProcess & Internals, args[0] as Spawning);
    return 0;
  });

  wrap(process, 'kill', (real, self, args) => {
    const child = running.get(Math.abs(Number(args[0])));
    if (!child) return Reflect.apply(real, self, args);
    child.signalled(args[1]);
    return true;
  });

  const spawner = syncSpawner();
  wrap(spawner ?? {}, 'spawn', (real, self, args) =>
    isTool() ? Reflect.apply(real, self, args) : playSync(player, args[0] as SyncSpawning),
  );
  if (spawner) return;
  // Without the native object no answer can be given, and these would start real processes.
  for (const key of ['spawnSync', 'execSync', 'execFileSync']) {
    wrap(childProcess, key, () => {
      player.blocked(`start a process with ${key}`);
      throw new Error(noAnswer);
    });
  }
  syncBuiltinESMExports();
}
