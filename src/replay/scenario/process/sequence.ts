// Takes the program through its steps. Whenever it has nothing left to do, this decides what comes next: its input, a
// timer, the next request or the end.
import { realTimers } from '../../../common/real-timers';
import { describeCrash } from '../../../edges/step-log';
import { wrap } from '../../../edges/wrap';
import { isServer, type ScenarioStep } from '../../../model/scenario';
import {
  lastRequestMark,
  type ScenarioJob,
  type ScenarioMessage,
  type StepResult,
} from '../../../model/scenario-messages';
import type { Coverage } from './coverage';
import type { PlayedStep } from './played-step';
import type { ScenarioPlayer } from './player';
import type { ReplayServers, SentRequest } from './servers';
import type { WaitingTimer } from './timers';

export interface SequenceParts {
  job: ScenarioJob;
  player: ScenarioPlayer;
  servers: ReplayServers;
  coverage?: Coverage;
  /** False if the program takes no input now. */
  giveInput(): boolean;
  /** Nothing unless a compiler in the program keeps a cache for the next replay. */
  saveCache(): Promise<unknown> | undefined;
  beforeEnd?(): void;
  send(message: ScenarioMessage): void;
}

// Taken before the player answers for them.
const realNow = Date.now;
/** Ends the process without running the program's `exit` listeners. */
export const exitNow = (process as unknown as { reallyExit(code: number): never }).reallyExit.bind(process);

const pollInterval = 5;
/** The most polls for which a program that does nothing is waited for. */
const longestQuiet = 200;
/** How much longer than in the recording, on the replay's own clock, a step may wait for its timers. */
const patience = 120_000;
const mostTimers = 100_000;

export class Sequence {
  private readonly waiting: ScenarioStep[];
  private sent?: SentRequest;
  private hasCountedResponse = false;
  private phase: 'start-up' | 'requests' | 'rest' | 'over' = 'start-up';
  private firedTimers = 0;
  /** What a script ran before its first request. It is reported with the rest of its run. */
  private ranAtStart: StepResult['coverage'];
  /** Whether the event loop runs dry between steps. A file watcher or a compiler keeps it from that once it starts. */
  private runsDry = false;
  private quiet = { activity: -1, polls: 0, since: realNow() };

  constructor(private readonly parts: SequenceParts) {
    this.waiting = parts.job.scenario.steps.slice(1);
    if (!isServer(parts.job.scenario) && this.waiting.length === 0) this.phase = 'rest';
  }

  start(): void {
    const { player, send } = this.parts;
    send({ type: 'began', id: player.main.recorded.id });
    realTimers.setInterval(() => this.poll(), pollInterval).unref();
    wrap(process, 'emit', (real, self, args) => {
      const [event, value] = args;
      if (event === 'beforeExit') this.runsDry = true;
      if (event === 'beforeExit' && this.advance(true)) return void realTimers.setImmediate(() => {});
      const isHeard = Reflect.apply(real, self, args);
      if (event === 'uncaughtException' && !isHeard) player.main.crash = describeCrash(value);
      if (event === 'exit') this.exited(Number(process.exitCode ?? value ?? 0));
      return isHeard;
    });
  }

  private get step(): PlayedStep {
    return this.parts.player.request ?? this.parts.player.main;
  }

  /** For a program whose event loop never runs dry: it counts as idle once it has done nothing for a while. */
  private poll(): void {
    const { activity } = this.parts.player;
    if (activity !== this.quiet.activity) this.quiet = { activity, polls: 0, since: realNow() };
    this.quiet.polls++;
    if (this.quiet.polls >= this.pollsToWait()) this.advance(false);
  }

  private pollsToWait(): number {
    if (this.runsDry) return longestQuiet;
    return this.phase === 'start-up' ? 20 : 2;
  }

  /** False if there is nothing more to do for the program, which may then end. `isDry` says that nothing is under way. */
  private advance(isDry: boolean): boolean {
    const { player, giveInput } = this.parts;
    if (this.phase === 'over') return false;
    if (this.sent?.isOver && !this.hasCountedResponse) {
      this.hasCountedResponse = true;
      player.noteServed();
      return this.noteProgress();
    }
    if (giveInput()) return this.noteProgress();
    const timer = this.nextTimer();
    // Work that can't be seen may still be under way, so a timer has to wait for as long as it was set to.
    const hasWaited = this.parts.job.mode !== 'debug' && timer && realNow() - this.quiet.since >= timer.delay;
    if (timer && (isDry || hasWaited)) {
      this.firedTimers++;
      timer.fire();
      return this.noteProgress();
    }
    if (this.phase === 'rest') return isDry && this.finishScript();
    const awaitsWrite = (): boolean => this.expectsWrite() && this.quiet.polls < longestQuiet;
    if (!isDry && (timer || !this.hasOutcome() || awaitsWrite())) return true;
    this.runsDry = isDry;
    this.finishStep();
    return this.noteProgress();
  }

  private noteProgress(): true {
    this.parts.player.activity++;
    return true;
  }

  private hasOutcome(): boolean {
    const { response } = this.step.recorded;
    if (!this.sent) return this.parts.servers.areListening;
    return this.sent.isOver || !response || (response.open === true && this.sent.response !== undefined);
  }

  private expectsWrite(): boolean {
    const { step } = this;
    // Outside its requests, a script goes on after they have been played.
    if (step === this.parts.player.main && !isServer(this.parts.job.scenario)) return false;
    const changed = Object.keys(this.parts.player.privately(() => step.writes.changes()));
    return (
      this.parts.player.answers.expectsWrite(step.recorded) ||
      Object.keys(step.recorded.writes ?? {}).some((path) => !changed.includes(path))
    );
  }

  private nextTimer(): WaitingTimer | undefined {
    const { timers } = this.parts.player;
    const { step } = this;
    const end = step.began + step.recorded.duration;
    const dueBy = (time: number) => (timer: WaitingTimer) => timer.due <= time;
    if (this.firedTimers >= mostTimers) return undefined;
    if (this.phase === 'rest')
      return timers.first(({ isReferenced }) => isReferenced) && timers.first(dueBy(end + patience));
    if (!this.hasOutcome()) return timers.first(dueBy(end + patience));
    if (this.expectsWrite()) return timers.first(dueBy(end + 100));
    const isOwn = (timer: WaitingTimer): boolean => timer.owner === step;
    // Start-up lasts until the first request, however long that took to come.
    const horizon = this.sent ? end + 20 : step.began + 100;
    return timers.first(
      (timer) =>
        isOwn(timer) && timer.due <= horizon && (timer.delay <= 20 || !!step.recorded.response?.open),
    );
  }

  private finishStep(): void {
    const { player, servers, job, send } = this.parts;
    const { step, sent } = this;
    if (!this.hasOutcome()) step.failure = sent ? 'It never responds.' : 'It never starts to listen.';
    step.response = sent?.response;
    if (sent || isServer(job.scenario)) this.report(step);
    else this.ranAtStart = player.privately(() => this.parts.coverage?.take());
    sent?.close();
    this.sent = undefined;
    player.request = undefined;
    this.firedTimers = 0;

    const recorded = step.failure && !sent ? undefined : this.waiting.shift();
    if (!recorded) {
      if (isServer(job.scenario) || job.mode === 'debug') return this.endWithCache();
      this.phase = 'rest';
      send({ type: 'began', id: player.main.recorded.id });
      return;
    }
    this.phase = 'requests';
    this.hasCountedResponse = false;
    send({ type: 'began', id: recorded.id });
    const next = player.begin(recorded);
    player.request = next;
    const request = player.restore(recorded.request!, next);
    // The requests before this one have only brought the program to its state.
    if (job.mode === 'debug' && this.waiting.length === 0)
      Object.defineProperty(globalThis, Symbol.for(lastRequestMark), { value: true });
    const sendRequest = (): SentRequest | undefined => servers.send(request, job.config.limits.bytes);
    this.sent = (player.context ? player.context.run(next, sendRequest) : sendRequest()) ?? {
      response: undefined,
      isOver: true,
      close() {},
    };
  }

  /** False if the script may end. */
  private finishScript(): boolean {
    const { player } = this.parts;
    if (player.releaseAnswers()) return this.noteProgress();
    if (!player.timers.first(({ isReferenced }) => isReferenced)) return false;
    player.main.failure = 'It never ends: its timers keep it running.';
    this.report(player.main);
    return this.end();
  }

  private exited(code: number): void {
    const { player, job } = this.parts;
    const { main, request } = player;
    if (this.phase === 'over') this.end();
    const crash = main.crash?.replace(/\.$/, '');
    const how = crash ? `crashes with ${crash}` : `ends the process with exit code ${code}`;
    if (request) {
      request.response = this.sent?.response;
      const isLast =
        !isServer(job.scenario) && this.waiting.length === 0 && job.scenario.steps[0]?.exitCode === code;
      if (!isLast) request.failure = `It ${how}.`;
      this.report(request);
    }
    if (isServer(job.scenario) && !request) main.failure = `It ${how}.`;
    main.exitCode = code;
    if (!isServer(job.scenario) || !request) this.report(main);
    this.end();
  }

  private report(step: PlayedStep): void {
    const { job, player, coverage, send } = this.parts;
    const isMeasured = step.failure || (job.measureAfter?.includes(step.recorded.id) ?? true);
    const ran = isMeasured ? player.privately(() => coverage?.take()) : undefined;
    if (ran && step === player.main) {
      for (const [script, functions] of Object.entries(this.ranAtStart ?? {}))
        ran[script] = [...functions, ...(ran[script] ?? [])];
    }
    send({ type: 'result', result: { ...player.resultOf(step), coverage: ran } });
  }

  private endWithCache(): void {
    this.phase = 'over';
    const end = (): never => this.end();
    const saving = this.parts.saveCache();
    if (saving) saving.then(end, end);
    else end();
  }

  private end(): never {
    this.phase = 'over';
    this.parts.beforeEnd?.();
    this.parts.send({ type: 'done' });
    return exitNow(0);
  }
}
