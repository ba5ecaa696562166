// Records this process as a scenario: it gives what happens at each edge to the step that it happens in.
import { AsyncLocalStorage } from 'node:async_hooks';
import { syncBuiltinESMExports } from 'node:module';
import { messageOf } from '../../common/errors';
import { isJsonObject, type Json } from '../../common/json';
import { findCaller } from '../../edges/callers';
import { wrapCredentials } from '../../edges/credentials/index';
import { storeBytes } from '../../edges/data';
import { recordDrivers } from '../../edges/drivers/index';
import type { Edge, EdgeRecorder, OpenExchange, Within } from '../../edges/edge';
import { recordFiles } from '../../edges/files/record';
import { recordNext } from '../../edges/next/server';
import { watchOutput } from '../../edges/output';
import { drawsNumbers, type Reading } from '../../edges/readings';
import { StepCodec } from '../../edges/step-log';
import type { Call } from '../../model/call';
import type { Plan, WorkspacePlan } from '../../model/plan';
import type { Exchange, Launch } from '../../model/scenario';
import { Substitution } from '../../values/secrets/substitution';
import { real, type AgentThread } from '../thread';
import { EnvironmentLog, launchIn } from './launch';
import { LiveStep } from './live-step';
import { watchProcess } from './process-events';
import { ReplayReach } from './replay-reach';
import { watchRequests } from './requests';
import { StepSpool } from './step-spool';

const mostExchanges = 5000;
const mostOperations = 2000;
const mostMessages = 20;
/** How long a debugger's step through one statement may take, and how many readings it may make. */
const stepMilliseconds = 200;
const stepReadings = 4;

/** Nothing unless this process is the user's own program. Call it before any of the program has run. */
export function startScenario(plan: Plan, thread: AgentThread): ScenarioRecorder | undefined {
  for (const workspace of plan.workspaces.toSorted((a, b) => b.root.length - a.root.length)) {
    const launch = launchIn(workspace);
    if (launch) return new ScenarioRecorder(plan.run, workspace, launch, thread);
  }
  return undefined;
}

export class ScenarioRecorder implements EdgeRecorder {
  readonly root: string;
  readonly limit: number;
  readonly environment = new EnvironmentLog(() => this.active);
  readonly reach = new ReplayReach();
  /** It counts as a server from when it listens, unless it then ends by itself. */
  onServer?: (isServer: boolean) => void;
  private readonly codec: StepCodec;
  private readonly spool: StepSpool;
  /** Unused until the first request, since on older Nodes it adds properties to every promise. `null` is a request that is not recorded. */
  private readonly context = new AsyncLocalStorage<LiveStep | null>();
  private readonly main: LiveStep;
  private readonly open = new Set<LiveStep>();
  private readonly unwritten = new Set<LiveStep>();
  private readonly spare = new Map<Exchange, { isSetUp: boolean }>();
  /** The latest one that was kept, by its question. */
  private readonly setUps = new Map<string, Exchange>();
  private readonly counts = { began: 0, ended: 0, spare: 0, timedWrites: 0 };
  private timer?: NodeJS.Timeout;
  private wasCutShort = false;
  private hasToolHashed = false;
  private resumed?: { step?: LiveStep; until: number; readings: number };
  private isStopped = false;

  constructor(
    run: string,
    private readonly workspace: WorkspacePlan,
    readonly launch: Launch,
    private readonly thread: AgentThread,
  ) {
    this.root = workspace.root;
    this.limit = workspace.limits.bytes;
    this.codec = new StepCodec(this.root, new Substitution(workspace.secrets, workspace.salt));
    this.spool = new StepSpool(this.root, run, this.codec);
    this.main = this.newStep(0);
    this.unwritten.add(this.main);
    this.codec.secrets.learn(this.environment.initial, new Set());
    this.install();
  }

  get active(): boolean {
    return !this.isStopped && !this.thread.busy;
  }

  safely<Result>(work: () => Result): Result | undefined {
    const wasBusy = this.thread.busy;
    this.thread.busy = true;
    try {
      return work();
    } catch (error) {
      const step = this.context.getStore() ?? this.main;
      step.unreplayable ??= `It could not be recorded whole: ${messageOf(error)}.`;
      return undefined;
    } finally {
      this.thread.busy = wasBusy;
    }
  }

  ask<Question extends Json, Answer extends Json>(
    edge: Edge<Question, Answer>,
    question: Question,
  ): OpenExchange<Answer> {
    const exchange: Exchange = { edge: edge.name, question };
    const isSetUp = edge.roleOf(question) === 'setup';
    const step = this.current();
    const isSpare = isSetUp || (step === this.main && this.counts.began > 0);
    if (step === this.main && !isSetUp) this.reach.noteQuestionOutsideRequests();
    const isKept = isSpare ? this.hasRoomForSpare(exchange, isSetUp) : this.addExchange(step, exchange);
    const changed = (): void => {
      if (isKept && isSpare) this.spare.set(exchange, { isSetUp });
      if (isKept) this.touch(isSpare ? undefined : step);
    };
    changed();
    return {
      answer: (answer) => {
        exchange.answer = answer;
        if (step === this.main && !isSetUp && this.counts.ended > 0) exchange.after = this.counts.ended;
        changed();
      },
      within: this.here(),
    };
  }

  here(): Within {
    const store = this.context.getStore();
    return (work) => (this.counts.began > 0 ? this.context.run(store as LiveStep, work) : work());
  }

  unsupported(what: string): void {
    this.reach.noteGap();
    const step = this.current();
    if (!step || step.unreplayable) return;
    step.unreplayable = `It ${what}.`;
    this.touch(step);
  }

  noteSource(file: string, hash: string): void {
    this.spool.addSource(file, hash);
    this.touch(undefined);
  }

  /** Has the program's calls taken from a replay. */
  noteUnprobed(): void {
    this.spool.addUnprobed(this.workspace.exclude);
    this.touch(undefined);
  }

  /** A call shows secrets that no edge does, by the name of a parameter or a function. Prose there is a message. */
  noteSecret(secret: string): void {
    if (/\s/.test(secret)) return;
    const step = this.current();
    // Whether a hash is a secret of its own shows only when its step is stored.
    if (step !== this.main && step?.hasComputedPartOf(secret)) this.touch(step)?.computedSecrets.add(secret);
    else this.codec.secrets.learnFromCall(secret);
  }

  /**
   * Has a call written without the secrets that the edges know. Those of a request, such as the hash of its
   * password, are known only once its step is stored, so its calls wait for that.
   */
  passOn(call: Call, write: (call: Call) => void): void {
    // A call that native code settles ends outside any context.
    const step = this.isStopped ? undefined : (this.context.getStore() ?? [...this.open].at(-1));
    const { secrets } = this.codec;
    const pass = (): void => {
      const { readings = {} } = call.ambient;
      for (const source of step?.madeSecretByChance ? Object.keys(readings) : [])
        if (drawsNumbers(source)) delete readings[source];
      write(secrets.hideIfPresent(call, step?.weak ?? new Set()));
    };
    if (step && this.open.has(step) && !step.response) step.waitingCalls.push(pass);
    else pass();
  }

  /** The user's debugger has let the program go on, perhaps for one step. */
  noteResumed(): void {
    this.resumed = { step: this.current(), until: real.now() + stepMilliseconds, readings: 0 };
  }

  noteReading(source: string, reading: Reading): void {
    if (!this.active) return;
    // Finding the request and the caller runs code of Node that no debugger can skip, so a step into `Date.now()`
    // would end in the middle of its line. The first readings after a stop are taken for the stopped code's.
    const { resumed } = this;
    if (resumed && ++resumed.readings <= stepReadings && real.now() <= resumed.until) {
      return resumed.step?.addReading(source, 'workspace', reading);
    }
    const step = this.current();
    if (!step?.takesReading(source, step === this.main && this.counts.began > 0)) return;
    // The first six frames are Reprise's own.
    const caller = this.safely(() => findCaller(10, 7));
    if (caller && !caller.isTool && caller.name !== 'node') step.addReading(source, caller.name, reading);
  }

  /** Stores the requests that are still open, so that their calls can be written. */
  releaseCalls(): void {
    for (const step of this.open) this.unwritten.add(step);
    this.open.clear();
    if (this.counts.began > 0) this.write();
  }

  stop(): void {
    if (this.isStopped) return;
    this.write(true);
    this.isStopped = true;
  }

  private install(): void {
    const { launch, main } = this;
    const input = (bytes: Buffer): void => {
      main.stdin.push(storeBytes(bytes));
      if (main.stdin.length > 10_000 || bytes.length > this.limit)
        main.unreplayable ??= 'Its input is larger than limits.bytes.';
      if (main.unreplayable) main.stdin.length = 0;
      this.touch(main);
    };
    recordDrivers(this);
    recordNext(this, (work) => this.context.run(null, work));
    recordFiles({
      recorder: this,
      root: this.root,
      current: () => this.touch(this.current()),
      temporaryName: (ending) => this.current()?.addReading('fs.mkdtemp', 'workspace', ending),
      input,
    });
    const isActive = (): boolean => this.active;
    if (this.codec.secrets.isOn) {
      wrapCredentials({
        get active() {
          return isActive();
        },
        observe: (operation) => {
          const step = this.current();
          const isWanted =
            step &&
            step.operations.length < mostOperations &&
            !(operation.name === 'hash' && this.isHashedByTool(step));
          return (result) => isWanted && step.operations.push([operation, result]);
        },
      });
    }
    watchOutput((stream, bytes) => {
      const step = this.active ? this.current() : undefined;
      if (step?.print(stream, bytes) && step === main) this.touch(step);
    });
    watchProcess({
      isActive,
      input,
      message: (message) => {
        if (this.counts.began === 0)
          launch.messages = [...(launch.messages ?? []), message].slice(0, mostMessages);
      },
      columns: (columns) => {
        if (launch.terminal) launch.terminal.columns = columns;
      },
      signalled: () => {
        this.write();
        this.wasCutShort = true;
      },
      exiting: (code) => this.noteExit(code),
      crashed: (error) => {
        main.crash = error;
      },
      exited: (code) => {
        if (this.wasCutShort) main.crash = undefined;
        else main.exitCode = code;
        this.touch(main);
        this.stop();
      },
    });
    launch.listens = [];
    watchRequests({
      recorder: this,
      listens: launch.listens,
      listening: (server) => {
        this.reach.noteListening(server);
        this.safely(() => this.onServer?.(true));
        this.touch(main);
      },
      began: (isRecorded) => this.beginRequest(isRecorded),
      // Before it is answered, since a pool may show its queries in another request.
      received: (step) => this.codec.learnValue(step.request?.(), step.weak),
      responding: (step) => this.touch(step),
      ended: (step) => this.endRequest(step),
    });
    syncBuiltinESMExports();
  }

  /** Reading the stack for each ETag is slow. A tool that hashes in a request has mostly done so at start-up too. */
  private isHashedByTool(step: LiveStep): boolean {
    const isTool = (step === this.main || this.hasToolHashed) && findCaller().isTool;
    this.hasToolHashed ||= isTool;
    return isTool;
  }

  private noteExit(code: number): void {
    // A server that fails after it has served requests, as when its database stops first, did not end by design.
    if (code !== 0 && this.counts.began > 0) this.wasCutShort = true;
    if (!this.wasCutShort && this.launch.listens?.length) this.safely(() => this.onServer?.(false));
  }

  private newStep(number: number): LiveStep {
    return new LiveStep(number, this.limit);
  }

  private current(): LiveStep | undefined {
    const step = this.context.getStore();
    return step === undefined && !this.wasCutShort ? this.main : (step ?? undefined);
  }

  private beginRequest(isRecorded: boolean): LiveStep | undefined {
    const step = isRecorded && !this.spool.isFull ? this.newStep(++this.counts.began) : undefined;
    this.context.enterWith(step ?? null);
    if (step) this.open.add(step);
    if (step?.number === 1) this.unwritten.add(this.main);
    return step;
  }

  /** Before the end of the response is sent: whoever gets it may stop the server at once. */
  private endRequest(step: LiveStep): void {
    this.open.delete(step);
    this.counts.ended++;
    this.touch(step);
    this.write();
  }

  private addExchange(step: LiveStep | undefined, exchange: Exchange): boolean {
    if (step && step.exchanges.length >= mostExchanges)
      this.unsupported(`asks more than ${mostExchanges} questions of the outside world`);
    return !!step && step.exchanges.length < mostExchanges && step.exchanges.push(exchange) > 0;
  }

  private hasRoomForSpare(exchange: Exchange, isSetUp: boolean): boolean {
    const { edge, question } = exchange;
    if (!isSetUp) return ++this.counts.spare <= mostExchanges;
    const key = edge + JSON.stringify(question);
    const earlier = this.setUps.get(key);
    // A connection may fail at first and open later, and so may preparing a statement. Each such attempt counts.
    const isAttempt =
      edge === 'connect' || (isJsonObject(earlier?.answer) && earlier.answer.error !== undefined);
    const isKept = isAttempt
      ? ++this.counts.spare <= mostExchanges
      : !earlier && this.setUps.size < mostExchanges;
    if (isKept) this.setUps.set(key, exchange);
    return isKept;
  }

  /** Notes that a step has more to write, and sees that it is written soon. */
  private touch(step: LiveStep | undefined): LiveStep | undefined {
    if (step) step.lastActive = real.now();
    if (step) this.unwritten.add(step);
    // The first step is written whole each time, so a long script writes it ever more rarely.
    const delay = this.counts.began > 0 ? 50 : 50 * 1.3 ** this.counts.timedWrites;
    this.timer ??= real.setTimeout(() => this.writeInTime(), Math.min(delay, 30_000)).unref();
    return step;
  }

  private writeInTime(): void {
    this.timer = undefined;
    this.counts.timedWrites++;
    this.write();
  }

  private write(isLast = false): void {
    if (this.isStopped) return;
    const { spool, main } = this;
    const isWritten = this.safely(() => {
      spool.addLaunch(this.launch, this.environment.variables, main.weak);
      for (const step of this.unwritten) {
        // A request is written when it has ended, or while it streams.
        if (this.open.has(step) && !step.response && !isLast) continue;
        this.unwritten.delete(step);
        spool.addStep(step);
        for (const pass of step.waitingCalls.splice(0)) pass();
      }
      for (const [exchange, { isSetUp }] of this.spare) {
        if (exchange.answer === undefined && !isLast) continue;
        this.spare.delete(exchange);
        spool.addSpare(exchange, isSetUp, main.weak);
      }
      if (isLast) spool.close();
      else spool.flush();
      return true;
    });
    // The recording of calls, which writes to the same disk, says why.
    if (!isWritten) this.isStopped = true;
  }
}
