// One recording in one thread: finds the workspace's scripts, puts probes on them and takes them off again.
import type { Debugger } from 'node:inspector';
import { url as inspectorUrl } from 'node:inspector';
import fs from 'node:fs';
import { messageOf } from '../common/errors';
import { evaluationName } from '../common/evaluations';
import { cached } from '../common/maps';
import type { Reading } from '../edges/readings';
import { defaultConfig } from '../model/config';
import type { Plan, WorkspacePlan } from '../model/plan';
import { createScope, namesTargets } from '../model/scope';
import { isSourceFile } from '../source/parse';
import { hasFailedStart } from '../store/failed-starts';
import { Callbacks } from './calls/callbacks';
import { Entries } from './calls/entries';
import { partsFor, type FolderParts } from './calls/folder-parts';
import { MessageEffects } from './calls/message-effects';
import { Mocks } from './calls/mocks';
import { Taps } from './calls/taps';
import { Tracker } from './calls/tracker';
import { preventCycleWarning } from './circular-exports';
import { Folder, type JoinedScenario } from './folder';
import { stoppedEarly } from './folder-spool';
import type { PausePolicy } from './link/pause-policy';
import type { Hit } from './probes/breakpoints';
import { correctCoverage } from './probes/coverage';
import { MeteredInspector } from './probes/metered-inspector';
import { Allowance } from './probes/quota';
import { Realms } from './probes/realms';
import { RestingProbes } from './probes/resting';
import { Retiring } from './probes/retiring';
import { pathOfUrl, realPathOf } from './probes/script-files';
import { Scripts, type ScriptInfo } from './probes/scripts';
import { TestWords } from './probes/test-words';
import { withoutInlineMap, type FileScript } from './probes/waiting-scripts';
import { Runtime } from './runtime';
import { startScenario, type ScenarioRecorder } from './scenario/recorder';
import { looksLikeLargeServer, serverFrameworks } from './scenario/server-project';
import { ScriptProber } from './script-prober';
import { real } from './thread';

export interface CallRecorder {
  update(plan: Plan): void;
  stop(): void;
}

export interface ReplayedScenario extends JoinedScenario {
  isServer: boolean;
}

export interface ReplayRecorder {
  /** `busy` says that Reprise's own code is running. */
  readonly thread: { busy: boolean };
  noteReading(source: string, reading: Reading): void;
  stop(): void;
}

/** What the process has run before the recorder starts: none of the program, some of it, or a scenario's player. */
type Before = 'nothing' | 'program' | ReplayedScenario;

const { writeSync } = fs;
/** Characters from which a bundle's source map is slow to read. */
const largeBundle = 2_000_000;
const testRunners = /node_modules[\\/](mocha|jasmine|ava|tap|jest-runtime|vitest)[\\/]/;
const frameworkScript = new RegExp(
  `node_modules/(${serverFrameworks.join('|')})/`.replaceAll('/', '[\\\\/]'),
);

let taps: Taps | undefined;
let onHit: ((number: number, read: Hit['read'], entry: object) => boolean) | undefined;

/** What conditions call. Realms that copy the global object, as Jest's do, share it. */
const bridge = {
  hit: (number: number, read: Hit['read']): boolean => onHit?.(number, read, bridge.hit) ?? false,
  realm: (realm: typeof globalThis): void => taps?.addRealm(realm),
};

/** `isPreloaded` says that none of the program has run yet. */
export function startRecorder(plan: Plan, pausePolicy: PausePolicy, isPreloaded: boolean): CallRecorder {
  return new ThreadRecorder(plan, pausePolicy, isPreloaded ? 'nothing' : 'program');
}

/** Records the calls of a program in the replay of its scenario. */
export function startRecorderInReplay(plan: Plan, replayed: ReplayedScenario): ReplayRecorder {
  const recorder = new ThreadRecorder(plan, soloPausePolicy, replayed);
  return {
    thread: recorder.runtime,
    noteReading: (source, reading) => taps?.noteReading(source, reading),
    stop: () => recorder.stop(),
  };
}

class ThreadRecorder implements CallRecorder {
  readonly runtime: Runtime;
  private readonly tracker: Tracker;
  private readonly scripts: Scripts;
  private readonly realms: Realms;
  private readonly prober: ScriptProber;
  private readonly scenario?: ScenarioRecorder;
  private readonly replayed?: ReplayedScenario;
  private readonly folders: Folder[] = [];
  private readonly parts = new Map<Folder, FolderParts>();
  private readonly mocks: Mocks;
  private readonly messages: MessageEffects;
  private readonly testWords = new TestWords();
  private readonly allowance = new Allowance();
  /** Scripts from files, kept for a folder that a later plan adds. */
  private readonly parsed: FileScript[] = [];
  /** The folder of the scenario, until it is decided whether its calls are left to a replay. */
  private undecided?: Folder;
  private isUsersPause = false;
  /** A script that is reported from now on has not run yet. */
  private isEnabled = false;
  private stopped = false;

  constructor(plan: Plan, pausePolicy: PausePolicy, before: Before) {
    const runtime = new Runtime(new MeteredInspector(bridge), pausePolicy, (error) => this.fault(error));
    this.runtime = runtime;
    preventCycleWarning(runtime.inspector);
    const resting = new RestingProbes(runtime, (probe) => this.stopped || this.prober.arm(probe));
    const retiring = new Retiring(runtime.budget, resting, this.testWords, () => runtime.nextOrder());
    this.tracker = new Tracker(runtime, retiring);
    this.scripts = new Scripts(runtime, this.tracker);
    this.mocks = new Mocks(this.scripts, runtime.inspector);
    const partsOf = (folder: Folder) => this.partsOf(folder);
    this.realms = new Realms(runtime, this.scripts);
    this.prober = new ScriptProber(runtime, this.scripts, this.realms, this.testWords, partsOf, (text) =>
      taps?.noteScript(text),
    );
    const callbacks = new Callbacks(runtime);
    this.tracker.entries = new Entries(runtime, this.scripts, partsOf, callbacks);
    this.messages = new MessageEffects(runtime, callbacks);

    // Edges go in first, under the taps of calls. A second recording in one process has missed its start.
    this.scenario = !taps && before === 'nothing' ? startScenario(plan, runtime) : undefined;
    this.replayed = typeof before === 'object' ? before : undefined;
    taps ??= new Taps(this.scenario, this.replayed !== undefined);
    const listening = { runtime, scripts: this.scripts, mocks: this.mocks, folders: this.folders };
    const { fakes } = taps;
    taps.listening = listening;
    runtime.onCallBegins = () => fakes.cover(listening);
    runtime.onCallsOver = () => fakes.uncover();
    onHit = (number, read, entry) =>
      runtime.guarded(() => {
        const began = real.hrtime();
        const pauses = runtime.breakpoints.dispatch(number, read, entry);
        runtime.budget.spendTime(Number(real.hrtime() - began) / 1e6);
        return pauses || pausePolicy.wantsPause?.();
      }) ?? false;
    this.update(plan);

    const { session } = runtime.inspector;
    session.on('Debugger.scriptParsed', ({ params }) => this.onScript(params));
    session.on('Debugger.paused', ({ params }) => this.onPaused(params));
    session.on('Debugger.resumed', () => this.isUsersPause && this.scenario?.noteResumed());
    // Enabling reports the scripts that have loaded already.
    runtime.inspector.post('Debugger.enable', { maxScriptsCacheSize: 0 });
    this.isEnabled = true;
    runtime.breakpoints.optimiser.prepare();
    // V8 steps over a script only if every session skips it. Skipping all leaves that to the user's debugger.
    if (pausePolicy.exceptions() !== 'agent')
      runtime.inspector.post('Debugger.setBlackboxPatterns', { patterns: ['.'] });
    process.on('exit', this.onExit);
  }

  update(plan: Plan): void {
    this.runtime.guarded(() => {
      for (const folder of this.folders) {
        folder.scope = createScope(
          plan.workspaces.find(({ root }) => root === folder.root) ?? { include: [], exclude: ['**'] },
        );
        this.prober.chooseAll(folder);
      }
      // The user has chosen functions since the recording began.
      if (this.folders.length > 0) this.keepProbing();
      for (const workspace of plan.workspaces.filter(
        ({ root }) => !this.folders.some((each) => each.root === root),
      )) {
        const folder = new Folder(workspace, plan.run, this.runtime, (why) => this.giveUp(why));
        if (folder.root === this.scenario?.root) this.joinScenario(folder, this.scenario, workspace);
        if (this.replayed) this.joinReplay(folder, this.replayed);
        this.folders.push(folder);
        for (const script of this.parsed) this.prober.addScript(folder, script, false);
      }
    });
  }

  stop(): void {
    if (this.stopped) return;
    this.stopped = true;
    this.flush();
    this.scenario?.stop();
    process.off('exit', this.onExit);
    this.runtime.watchExceptions(false);
    this.runtime.promises.setHooks('none');
    // Disconnecting removes every breakpoint of the session.
    this.runtime.inspector.session.disconnect();
    if (taps?.listening?.runtime !== this.runtime) return;
    taps.listening = undefined;
    onHit = undefined;
  }

  private readonly onExit = (): void => {
    this.flush();
    const catalogs = [...this.parts.values()]
      .map(({ catalog }) => catalog)
      .filter(({ probes }) => probes.length > 0);
    if (catalogs.length === 0) return;
    this.runtime.guarded(() => correctCoverage((scriptId) => catalogs.some((each) => each.has(scriptId))));
  };

  private partsOf(folder: Folder): FolderParts {
    const { runtime: thread, scripts, mocks, messages, allowance } = this;
    return cached(this.parts, folder, () =>
      partsFor(folder, { thread, scripts, mocks, messages, allowance }),
    );
  }

  private joinScenario(folder: Folder, scenario: ScenarioRecorder, { include, limits }: WorkspacePlan): void {
    const { runtime } = this;
    folder.scenario = scenario;
    // Whoever chooses functions or a quota wants those calls.
    if (namesTargets(include) || limits.maxCalls !== defaultConfig.limits.maxCalls) return;
    runtime.budget.mayServe = true;
    this.undecided = hasFailedStart(folder.root, scenario.launch.entry) ? undefined : folder;
    scenario.onServer = (isServer) => {
      folder.noteServer(isServer);
      runtime.later(() => {
        this.leaveLargeServer();
        if (isServer && this.prober.isLeftToReplay(folder)) folder.noteUnprobed();
      });
    };
    scenario.reach.onGap = (isNext) =>
      isNext ? runtime.guarded(() => this.keepProbing()) : runtime.later(() => this.keepProbing());
    if (looksLikeLargeServer(folder, scenario.launch)) this.leaveToReplay();
  }

  private joinReplay(folder: Folder, replayed: ReplayedScenario): void {
    folder.scenario = replayed;
    this.runtime.budget.isReplay = true;
    folder.noteServer(replayed.isServer);
  }

  private leaveLargeServer(): void {
    if (this.runtime.budget.isLargeServer) this.leaveToReplay();
  }

  /** Probes would double the start-up of a large server or bundle, and a replay of its scenario gives the same calls. */
  private leaveToReplay(): void {
    const { undecided: folder, scenario } = this;
    if (!folder || !scenario?.reach.isWhole) return;
    this.undecided = undefined;
    scenario.noteUnprobed();
    if (scenario.launch.listens?.length) folder.noteUnprobed();
    this.prober.leaveToReplay(folder);
  }

  private keepProbing(): void {
    this.undecided = undefined;
    if (!this.stopped) this.prober.resume();
  }

  private flush(): void {
    this.runtime.tidy();
    for (const call of [...this.runtime.openCalls].reverse()) this.runtime.guarded(() => call.close());
    this.runtime.guarded(() => {
      this.scenario?.releaseCalls();
      for (const folder of this.folders) folder.close();
    });
  }

  private onScript(event: Debugger.ScriptParsedEventDataType): void {
    const { scriptId: id, url, startLine, startColumn } = event;
    if (!url || url === evaluationName || this.stopped) return;
    const info: ScriptInfo = {
      id,
      url,
      path: pathOfUrl(url),
      isBuiltIn: !event.executionContextId,
      start: { lineNumber: startLine, columnNumber: startColumn },
    };
    this.scripts.add(info, event.length ?? 0);
    const { budget } = this.runtime;
    budget.runner ??= testRunners.exec(url)?.[1];
    budget.isServing ||= budget.mayServe && frameworkScript.test(url);
    if (!info.path || info.path === __filename) return;
    const file = info as FileScript['info'];
    if (/[\\/]node_modules[\\/]/.test(info.path)) {
      if (this.isEnabled && isSourceFile(info.path))
        this.runtime.guarded(() => this.realms.watchPackage(file.path, event));
      return;
    }
    this.runtime.guarded(() => {
      file.path = realPathOf(file.path);
      const script = { info: file, event };
      this.parsed.push(withoutInlineMap(script));
      if (isSourceFile(file.path) && this.folders.some((folder) => folder.isTestOrEntry(file.path)))
        this.testWords.addFile(file.path, event.executionContextId);
      this.leaveLargeServer();
      if (event.sourceMapURL && (event.length ?? 0) >= largeBundle) this.leaveToReplay();
      for (const folder of this.folders) this.prober.addScript(folder, script, this.isEnabled);
    });
  }

  private onPaused(event: Debugger.PausedEventDataType): void {
    const { runtime, tracker } = this;
    const wasAsked = tracker.isPausing;
    this.isUsersPause = !wasAsked && runtime.pausePolicy.exceptions() !== 'agent';
    runtime.guarded(() => tracker.paused(event));
    // With no debugger attached, every pause is ours to end: a `debugger` statement causes one too.
    if (wasAsked || runtime.pausePolicy.exceptions() === 'agent')
      runtime.inspector.session.post('Debugger.resume');
    if (wasAsked) runtime.pausePolicy.release();
  }

  private fault(error: unknown): void {
    // The program's own recursion ran out of stack inside a probe, and is about to find that out itself.
    if (error instanceof RangeError && /call stack/.test(error.message)) return;
    this.folders[0]?.notice('probe-failed', undefined, `A call could not be recorded: ${messageOf(error)}`);
  }

  private giveUp(why: string): void {
    real.queueMicrotask(() => this.stop());
    onHit = undefined;
    try {
      writeSync(2, `reprise: recording stopped. ${why}\n`);
      for (const folder of this.folders) folder.notice('stopped', undefined, stoppedEarly(why));
    } catch {
      // There is nowhere left to say it.
    }
  }
}

/** For a process that no editor is linked to. A debugger that someone else attached would show every pause. */
export const soloPausePolicy: PausePolicy = {
  admit: () => inspectorUrl() === undefined,
  release() {},
  exceptions: () => (inspectorUrl() === undefined ? 'agent' : 'nobody'),
};
