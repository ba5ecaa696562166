// Answers for every edge of the replayed program, and gives what it does to the step that it does it in.
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import type { Json } from '../../../common/json';
import { realTimers } from '../../../common/real-timers';
import { findCaller } from '../../../edges/callers';
import { wrapCredentials } from '../../../edges/credentials/index';
import { playDrivers } from '../../../edges/drivers/index';
import type { Edge, EdgePlayer } from '../../../edges/edge';
import { FileOverlay } from '../../../edges/files/overlay';
import { playFiles } from '../../../edges/files/play';
import { StepWrites } from '../../../edges/files/writes';
import { tapObjectIds } from '../../../edges/object-ids';
import { watchOutput } from '../../../edges/output';
import { tapNewRealms, tapProcess, tapRealm, type Reader, type Reading } from '../../../edges/readings';
import { StepCodec } from '../../../edges/step-log';
import { tapTemporal } from '../../../edges/temporal';
import { isServer, type Exchange, type ScenarioStep } from '../../../model/scenario';
import type { ScenarioJob, StepResult } from '../../../model/scenario-messages';
import { Substitution } from '../../../values/secrets/substitution';
import { RecordedAnswers } from './answers';
import { PlayedStep } from './played-step';
import { ReplaySecrets } from './secrets';
import { ReplayTimers } from './timers';

/** A recorder of calls in the same process. */
interface SharingRecorder {
  readonly thread: { busy: boolean };
  noteReading(source: string, reading: Reading): void;
}

export class ScenarioPlayer implements EdgePlayer, Reader {
  readonly codec: StepCodec;
  readonly answers: RecordedAnswers;
  readonly timers = new ReplayTimers(() => this.current);
  readonly main: PlayedStep;
  /** The request that is being played. */
  request?: PlayedStep;
  /** Counts what the program does at its edges, so that the replay can tell when it has stopped. */
  activity = 0;
  /** Only a program that ends by itself goes on with its own work while it serves requests. */
  readonly context?: AsyncLocalStorage<PlayedStep>;
  readonly overlay: FileOverlay;
  private readonly secrets: ReplaySecrets;
  /** Answers that are held back until `after` requests have been served, as in the recording. */
  private held: { after: number; give(): void }[] = [];
  private served = 0;
  /** Whether Reprise's own code is running. */
  private thread = { busy: false };
  private recorder?: SharingRecorder;

  constructor(private readonly job: ScenarioJob) {
    const { root, scratch, config, salt, scenario } = job;
    this.overlay = new FileOverlay(root, scratch);
    this.codec = new StepCodec(root, new Substitution(config.secrets, salt), (text) =>
      this.overlay.original(text),
    );
    this.secrets = new ReplaySecrets(scenario, this.codec);
    this.answers = new RecordedAnswers(scenario);
    if (!isServer(scenario) && scenario.steps.length > 1) this.context = new AsyncLocalStorage();
    this.main = this.begin(scenario.steps[0]!);
  }

  get active(): boolean {
    return !this.thread.busy;
  }

  get current(): PlayedStep {
    return (this.context ? this.context.getStore() : this.request) ?? this.main;
  }

  /** Runs Reprise's own code, which the edges let through. */
  privately<Result>(work: () => Result): Result {
    const { thread } = this;
    const wasBusy = thread.busy;
    thread.busy = true;
    try {
      return work();
    } finally {
      thread.busy = wasBusy;
    }
  }

  /** From now on neither takes the other's work for the program's. Call it outside `privately`. */
  shareWith(recorder: SharingRecorder): void {
    this.thread = recorder.thread;
    this.recorder = recorder;
  }

  install(readCode: (file: string) => void): void {
    playDrivers(this);
    playFiles({
      root: this.job.root,
      overlay: this.overlay,
      isBusy: () => !this.active,
      privately: (work) => this.privately(work),
      writes: () => this.noteActivity().writes,
      readCode,
      temporaryName: () => String(this.current.read('fs.mkdtemp', 'workspace', 0, () => '')),
    });
    const isActive = (): boolean => this.active && this.secrets.hasDigests;
    wrapCredentials({
      get active() {
        return isActive();
      },
      answer: (operation) =>
        this.privately(() =>
          operation.name === 'hash' && findCaller().isTool
            ? undefined
            : this.secrets.answer(operation, this.noteActivity()),
        ),
    });
    watchOutput((stream, bytes) => {
      if (this.active) this.current.print(stream, bytes);
    });
    this.timers.install();
    tapProcess(this);
    tapObjectIds(this);
    tapRealm(globalThis, this);
    tapTemporal(globalThis, this);
    tapNewRealms(this);
  }

  /** Puts the files of a step in place. */
  begin(recorded: ScenarioStep): PlayedStep {
    const limit = this.job.config.limits.bytes;
    const step = new PlayedStep(
      recorded,
      new StepWrites(limit, (file) => this.overlay.locate(file)),
      limit,
      this.timers.now,
    );
    this.privately(() => {
      for (const [file, state] of Object.entries(this.restore(recorded.files ?? {}, step)))
        this.overlay.restore(this.codec.restorePath(file), state);
    });
    return step;
  }

  /** Gives a recorded input its live values. */
  restore<T>(stored: T, step: PlayedStep): T {
    return this.privately(() => {
      const live = this.codec.restore(stored);
      this.codec.learnValue(live, step.weak);
      return live;
    });
  }

  /** A request has had its response. */
  noteServed(): void {
    const due = this.held.filter(({ after }) => after <= this.served + 1);
    this.served++;
    this.held = this.held.filter((each) => !due.includes(each));
    for (const { give } of due) realTimers.setImmediate(give);
  }

  /** Gives the answers that wait for requests which will not be played. False if there are none. */
  releaseAnswers(): boolean {
    const due = this.held.splice(0);
    for (const { give } of due) realTimers.setImmediate(give);
    return due.length > 0;
  }

  resultOf(step: PlayedStep): StepResult {
    return this.privately(() => {
      const { codec } = this;
      const outcome = codec.outcomeOf(step);
      codec.learnValue(outcome, step.weak);
      const store = (): StepResult['behaviour'] => ({
        ...codec.store(outcome, step.weak),
        exchanges: step.exchanges.map((exchange) => ({
          ...exchange,
          question: codec.store(exchange.question, step.weak),
        })),
      });
      const first = store();
      const behaviour = this.secrets.follow(step, first) ? store() : first;
      const blocked = codec.store([...step.blocked], step.weak);
      const failure = step.failure && codec.store(step.failure, step.weak);
      return { id: step.recorded.id, behaviour, blocked, failure, secrets: this.secrets.newShapes };
    });
  }

  askNow<Question extends Json, Answer extends Json>(
    edge: Edge<Question, Answer>,
    question: Question,
  ): Answer | undefined {
    return this.answerOf(this.find(edge as Edge, question), this.current) as Answer | undefined;
  }

  askLater<Question extends Json, Answer extends Json>(
    edge: Edge<Question, Answer>,
    question: Question,
    answered: (answer: Answer | undefined) => void,
  ): void {
    const step = this.current;
    const exchange = this.find(edge as Edge, question);
    if (exchange && exchange.answer === undefined) return;
    const give = AsyncResource.bind(() => {
      this.activity++;
      answered(this.answerOf(exchange, step) as Answer | undefined);
    });
    const after = step === this.main ? (exchange?.after ?? 0) : 0;
    if (after > this.served) this.held.push({ after, give });
    else realTimers.setImmediate(give);
  }

  blocked(what: string): void {
    this.noteActivity().blocked.add(what);
  }

  read<T extends Reading>(source: string, real: () => T): T {
    const step = this.current;
    const reading = this.privately(() => {
      const caller = step.tellsCallers(source) ? findCaller(12) : { name: 'workspace', isTool: false };
      if (caller.isTool || caller.name === 'node') return real();
      return step.read(source, caller.name, this.timers.now, real) as T;
    });
    this.recorder?.noteReading(source, reading);
    return reading;
  }

  /** Gives the step that the activity belongs to. */
  private noteActivity(): PlayedStep {
    this.activity++;
    return this.current;
  }

  private find(edge: Edge, question: Json): Exchange | undefined {
    const step = this.noteActivity();
    return this.privately(() => {
      this.codec.learn([{ edge: edge.name, question }], step.weak);
      const stored = this.codec.store(question, step.weak);
      if (edge.roleOf(question) === 'setup') return this.answers.findSetUp(edge, stored);
      const { exchange, match } = this.answers.find(edge, stored, step.recorded);
      step.exchanges.push({
        edge: edge.name,
        question,
        answer: exchange?.answer,
        after: exchange?.after,
        match,
      });
      return exchange;
    });
  }

  private answerOf(exchange: Exchange | undefined, step: PlayedStep): Json | undefined {
    return exchange?.answer === undefined ? undefined : this.restore(exchange.answer, step);
  }
}
