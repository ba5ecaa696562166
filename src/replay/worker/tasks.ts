// Takes the tasks of a job from the loading of their code to their verdicts.
import { localFileText } from '../../common/ignore-rules';
import { extended } from '../../common/objects';
import type { Call } from '../../model/call';
import { secretsOf } from '../../model/given';
import { splitId } from '../../model/id';
import { quickCall, unpackTasks, type Answer, type Job, type Loaded, type Task } from '../../model/protocol';
import { isFailure, type CallReport } from '../../model/report';
import { withSystemChange } from '../../model/system';
import { Unrevivable } from '../../values/revive';
import { LoadError } from '../loader/program';
import { reasonFromCheck } from '../verdicts/native-reasons';
import { compareClosures } from '../verdicts/closures';
import { compareBehaviour, rulesFor } from '../verdicts/differences';
import { compareLater } from '../verdicts/later';
import { comparePrinted, isLogCall } from '../verdicts/printed';
import { failureReport, judge, plainReport } from '../verdicts/verdicts';
import { printingVaries } from './check';
import { CheckMemory, checkTask } from './check-task';
import { RebuiltObjects } from './rebuilt-objects';
import { CallReplay, type ReplayHooks } from './call-replay';
import { withTodaysVariables } from './renames';
import { RunObjects } from './run-objects';
import type { LoadedProgram } from './loaded-program';
import { Loads, type Load } from './loads';
import type { Surroundings } from './surroundings';

type Result = Omit<Extract<Answer, { type: 'result' }>, 'type'>;

export class Tasks {
  private readonly loads: Loads;
  private readonly objects = new WeakMap<LoadedProgram, RunObjects>();
  private readonly checkMemory = new CheckMemory();
  private announced?: Loaded;
  private isDebugging = false;

  constructor(
    private readonly surroundings: Surroundings,
    private readonly send: (answer: Answer, mayWait?: boolean) => void,
  ) {
    this.loads = new Loads(surroundings, this.tell, ({ mode }, { function: id }) => ({
      debug: mode === 'debug' ? { id, armed: this.takeStop } : undefined,
      branches: mode === 'check' ? this.checkMemory.branches : undefined,
    }));
  }

  async run(job: Job): Promise<void> {
    const { allowNative } = job.session.config;
    this.surroundings.allowNative ??= allowNative;
    if (this.surroundings.allowNative.join('\0') !== allowNative.join('\0'))
      return this.send({ type: 'restart' });
    this.announced = undefined;
    const tasks = unpackTasks(job);
    for (const [at, task] of tasks.entries()) {
      let result: Result | 'restart';
      try {
        result = await this.take(job, task);
      } catch (error) {
        const reason =
          error instanceof Unrevivable ? error.message : `It can't be replayed: ${(error as Error)?.message}`;
        result = { report: plainReport(task.call, 'unreplayable', reason) };
      }
      if (result === 'restart') return this.send({ type: 'restart' });
      result.report = withSystemChange(result.report, task.call.ambient);
      const isNextQuick = (tasks[at + 1]?.call.duration ?? 0) <= quickCall;
      this.send({ type: 'result', ...result }, isNextQuick && !job.session.careful);
      if (job.mode === 'run' && isFailure(result.report)) break;
    }
    this.send({ type: 'done' });
  }

  private readonly tell = (answer: Answer): void => {
    this.announced = undefined;
    this.send(answer);
  };

  /** A debugger stops at the top of the function once, and not at its recursive calls. */
  private readonly takeStop = (): boolean => {
    const { isDebugging } = this;
    this.isDebugging = false;
    return isDebugging;
  };

  private announce({ session }: Job, loaded: Loaded): void {
    const { announced: last } = this;
    // Without code, a load failed, and the files are those to blame.
    const isKnown = last?.code === loaded.code && (!!last.code || last.files.join() === loaded.files.join());
    if (isKnown && last.unchanged === loaded.unchanged && last.version === loaded.version) return;
    // The host must hear at once only that loading has ended, which shortens its patience.
    this.send({ type: 'loaded', loaded }, last !== undefined && !session.careful);
    this.announced = loaded;
  }

  private async take(job: Job, task: Task): Promise<Result | 'restart'> {
    const { call, function: id } = task;
    const { file, name } = splitId(id);
    let load: Load;
    try {
      load = await this.loads.for(job, task);
    } catch (error) {
      if (!(error instanceof LoadError)) throw error;
      this.announce(job, { code: '', unchanged: false, files: [...new Set([file, error.file])] });
      return { report: loadErrorReport(call, file, error) };
    }
    const { loadedProgram, state } = load;
    const fn = loadedProgram.program.modules.get(file)!.outline.functions.find((each) => each.name === name);
    const { code, files } = loadedProgram.fingerprint(load.files);
    const asRun =
      task.files &&
      file in task.files &&
      Object.entries(files).every(([each, hash]) => (task.files![each] ?? hash) === hash);
    const unchanged = fn?.version === call.version && (call.check ? call.check.code === code : !!asRun);
    this.announce(job, { code, unchanged, version: fn?.version, files: Object.keys(files) });
    if (!fn) return { report: plainReport(call, 'missing', `${file} no longer defines ${name}.`) };

    // What the recorded call did through that module is unknown, so even an edit that drops it can't be `same`.
    const unchecked =
      job.mode === 'check' || job.mode === 'debug' ? undefined : reasonFromCheck(call, job.session.config);
    if (unchecked) return { report: plainReport(call, 'unreplayable', unchecked) };

    const faults = loadedProgram.faultsIn(Object.keys(files)).filter(({ blocked }) => !blocked);
    if (job.mode === 'check') {
      if (!unchanged) return { report: plainReport(call, 'unreplayable', ''), call: { ...call, state } };
      const checked = await checkTask({ ...load, task, fn, faults }, this.checkMemory, (first) => {
        const initialisers = this.loads.initialisersFor(job, task, load, first);
        return initialisers.length > 0 ? this.loads.for(job, task, { initialisers }) : undefined;
      });
      const isCovered = this.checkMemory.branches.isCovered(id, call);
      return { report: plainReport(call, 'same', ''), ...checked, isCovered };
    }
    const fresh = unchanged ? [] : faults.filter((fault) => !call.check?.loadFaults?.includes(fault.message));
    const local = fresh.find(({ localFile }) => localFile);
    if (local) {
      const reason = `${local.file}:${local.line} reads ${local.localFile}, which ${localFileText}`;
      return { report: plainReport(call, 'unreplayable', reason) };
    }
    if (fresh.length > 0 && this.loads.count > 1) return 'restart';
    // An entry file runs the program as it loads. Those calls get verdicts of their own.
    const fatal = fresh.find((fault) => !(call.entry && fault.drives && fault.file === file));
    const refused = fatal && loadedProgram.refusals.behindFile(fatal.file);
    if (refused) return { report: plainReport(call, 'unreplayable', refused) };
    if (fatal)
      return {
        report: failureReport(
          call,
          `${fatal.file} no longer loads: line ${fatal.line}: ${fatal.message}`,
          false,
        ),
      };

    const { objects } = this;
    if ((job.mode === 'run' || job.mode === 'rebuild') && !objects.has(loadedProgram))
      objects.set(
        loadedProgram,
        job.mode === 'run' ? new RunObjects(loadedProgram) : new RebuiltObjects(loadedProgram),
      );
    const recorded = call.check
      ? withTodaysVariables(call, file, fn, loadedProgram.state)
      : { ...call, state };
    const callReplay = new CallReplay(loadedProgram, id, fn, recorded);
    for (const fault of fresh)
      callReplay.note(`Line ${fault.line} of ${fault.file} now fails as the file loads: ${fault.message}`);
    for (const lack of load.lacks) callReplay.noteMissing('value', lack);
    if (!call.check && Object.keys(state).length > 0)
      callReplay.note('Its module variables were put back whole, so an edit to a constant is not seen.');
    return {
      report: await this.replay(
        job,
        loadedProgram,
        task,
        callReplay,
        unchanged,
        load.files,
        objects.get(loadedProgram),
      ),
    };
  }

  private async replay(
    job: Job,
    loadedProgram: LoadedProgram,
    task: Task,
    callReplay: CallReplay,
    wasUnchanged: boolean,
    files: string[],
    objects?: RunObjects,
  ): Promise<CallReport> {
    const { function: id, argsSource } = task;
    const { call } = callReplay;
    const replayHooks: ReplayHooks = {
      unchanged: wasUnchanged,
      readsClosures: call.closures !== undefined,
      useObjects:
        objects &&
        ((inputs, reviver) =>
          objects.useObjects(task.objects ?? {}, inputs, reviver, callReplay.inputBuilder)),
      rewrite: argsSource === undefined ? undefined : (args) => argumentsFrom(argsSource, args),
      onStart: () => {
        this.isDebugging = job.mode === 'debug';
      },
    };
    loadedProgram.places.beginCall();
    const replayed = await callReplay.perform(replayHooks);
    objects?.remember(task.objects ?? {}, callReplay);
    // A call may have loaded more code.
    const { code, files: loaded } = loadedProgram.fingerprint(files);
    const unchanged = argsSource === undefined && (call.check ? call.check.code === code : wasUnchanged);
    if (loadedProgram.state.hasGrown)
      this.announce(job, { ...this.announced!, code, unchanged, files: Object.keys(loaded) });
    const native = callReplay.lacks.find(({ kind }) => kind === 'native');
    if (native) return plainReport(call, 'unreplayable', native.message);
    if (callReplay.crashed) return failureReport(call, callReplay.crashed, unchanged);

    const rules = extended(rulesFor(id, job.session.config.compare), {
      moved: loadedProgram.classes.moved.bind(loadedProgram.classes),
      secrets: secretsOf(call, loadedProgram.redactor),
      renames: job.mode === 'run',
      reshaped: job.session.reshaped,
      isLogCall: (target: string) => isLogCall(target, callReplay.standInNodes),
    });
    const comparison = compareBehaviour(call, replayed, callReplay.inputs, rules);
    const later = compareLater(call, replayed, callReplay.inputs, comparison);
    const isEdited = callReplay.fn.version !== call.version;
    if (call.closures) compareClosures(call.closures, callReplay.closures, comparison, { rules, isEdited });
    const isPrintingKnown = call.check && !call.gaps?.includes(printingVaries);
    const printed = isPrintingKnown ? comparePrinted(call.printed, replayed.printed, comparison) : [];
    if (!call.check && replayed.printed) printed.push('What it prints is not compared.');
    const report = judge(call, {
      comparison,
      lacks: callReplay.lacks,
      notes: [...callReplay.notes, ...later, ...printed],
      unchanged,
    });
    const entry = call.entry ? splitId(id).file : undefined;
    report.places = loadedProgram.places.ofCall(
      id,
      report.verdict === 'same',
      Object.keys(loaded).filter((file) => file !== entry),
    );
    const ran = [...callReplay.ran].filter((each) => each !== id);
    if (job.mode === 'rebuild')
      return { ...report, replayed, code, ran, rebuilt: { inputs: callReplay.storedInputs } };
    if (report.verdict === 'same' && argsSource === undefined) return report;
    return { ...report, replayed, code, ran: report.verdict === 'changed' ? ran : undefined };
  }
}

function loadErrorReport(call: Call, file: string, error: LoadError): CallReport {
  if (error.kind === 'gone' && error.file === file) return plainReport(call, 'missing', error.message);
  // Without a check, nothing shows that the file ever loaded here.
  const isOurs = error.kind === 'outside' || error.isOfMachine || (!call.check && error.kind !== 'syntax');
  return isOurs
    ? plainReport(call, 'unreplayable', error.message)
    : failureReport(call, `It no longer loads: ${error.message}`, false);
}

function argumentsFrom(source: string, recorded: unknown[]): unknown[] {
  let args: unknown;
  try {
    args = (new Function('recorded', `return (${source}\n);`) as (recorded: unknown[]) => unknown)(recorded);
  } catch (error) {
    throw new Unrevivable(`The arguments could not be evaluated: ${(error as Error)?.message}`);
  }
  if (!Array.isArray(args)) throw new Unrevivable('The arguments must be an array, such as [1, "a"].');
  return args;
}
