// One recording in one thread: finds the workspace's scripts, puts probes on them and takes them off again.
import type { Debugger } from 'node:inspector';
import { url as inspectorUrl } from 'node:inspector';
import fs from 'node:fs';
import { messageOf } from '../common/errors';
import { evaluationName, asEvaluation } from '../common/evaluations';
import type { Plan } from '../model/plan';
import { createScope } from '../model/scope';
import { isSourceFile } from '../source/parse';
import { sourceMapUrlOf } from '../source/source-map';
import { agentGlobal } from '../values/inspector';
import { Entries } from './calls/entries';
import { partsFor, type FolderParts } from './calls/folder-parts';
import { Mocks } from './calls/mocks';
import { Taps } from './calls/taps';
import { Tracker } from './calls/tracker';
import { Folder } from './folder';
import { stoppedEarly } from './folder-spool';
import type { PausePolicy } from './link/pause-policy';
import type { Hit } from './probes/breakpoints';
import { correctCoverage } from './probes/coverage';
import { MeteredInspector } from './probes/metered-inspector';
import type { Probe } from './probes/probe';
import { Allowance } from './probes/quota';
import { RestingProbes } from './probes/resting';
import { Retiring } from './probes/retiring';
import { bundleOnDisk, pathOfUrl, realPathOf } from './probes/script-files';
import { Scripts, type ScriptInfo } from './probes/scripts';
import { TestWords } from './probes/test-words';
import { Runtime } from './runtime';
import { startScenario, type ScenarioRecorder } from './scenario/recorder';
import { real } from './thread';

export interface CallRecorder {
  update(plan: Plan): void;
  stop(): void;
}

const { writeSync } = fs;
/** Reading a script of this size takes long enough for the optimiser's work on the parser to pay. */
const largeScript = 100_000;
const testRunners = /node_modules[\\/](mocha|jasmine|ava|tap|jest-runtime|vitest)[\\/]/;
const serverFrameworks = /node_modules[\\/](express|fastify|koa|@nestjs[\\/]core|@hapi[\\/]hapi)[\\/]/;

let taps: Taps | undefined;
let onHit: ((number: number, read: Hit['read'], entry: object) => boolean) | undefined;

/** What conditions call. Realms that copy the global object, as Jest's do, share it. */
const bridge = {
  hit: (number: number, read: Hit['read']): boolean => onHit?.(number, read, bridge.hit) ?? false,
  realm: (realm: typeof globalThis): void => taps?.addRealm(realm),
};

/** `isPreloaded` says that none of the program has run yet. */
export function startRecorder(plan: Plan, pausePolicy: PausePolicy, isPreloaded: boolean): CallRecorder {
  return new ThreadRecorder(plan, pausePolicy, isPreloaded);
}

class ThreadRecorder implements CallRecorder {
  private readonly runtime: Runtime;
  private readonly tracker: Tracker;
  private readonly scripts: Scripts;
  private readonly scenario?: ScenarioRecorder;
  private readonly folders: Folder[] = [];
  private readonly parts = new Map<Folder, FolderParts>();
  private readonly mocks: Mocks;
  private readonly testWords = new TestWords();
  private readonly allowance = new Allowance();
  private readonly realms = new Set<number>();
  /** Scripts from files, kept for a folder that a later plan adds. */
  private readonly parsed: [ScriptInfo & { path: string }, Debugger.ScriptParsedEventDataType][] = [];
  private isUsersPause = false;
  /** A script that is reported from now on has not run yet. */
  private isEnabled = false;
  private stopped = false;

  constructor(plan: Plan, pausePolicy: PausePolicy, isPreloaded: boolean) {
    const runtime = new Runtime(new MeteredInspector(bridge), pausePolicy, (error) => this.fault(error));
    this.runtime = runtime;
    const resting = new RestingProbes(runtime, (probe) => this.stopped || this.arm(probe));
    const retiring = new Retiring(runtime.budget, resting, this.testWords, () => runtime.nextOrder());
    this.tracker = new Tracker(runtime, retiring);
    this.scripts = new Scripts(runtime, this.tracker);
    this.mocks = new Mocks(this.scripts, runtime.inspector);
    this.tracker.entries = new Entries(runtime, this.scripts, (folder) => this.partsOf(folder));

    // Edges go in first, under the taps of calls. A second recording in one process has missed its start.
    this.scenario = taps || !isPreloaded ? undefined : startScenario(plan, runtime);
    taps ??= new Taps(this.scenario);
    const listening = { runtime, scripts: this.scripts, mocks: this.mocks, folders: this.folders };
    const { fakes } = taps;
    taps.listening = listening;
    runtime.onCallBegins = () => fakes.cover(listening);
    runtime.onCallsOver = () => fakes.uncover();
    onHit = (number, read, entry) =>
      runtime.guarded(
        () => runtime.breakpoints.dispatch(number, read, entry) || pausePolicy.wantsPause?.(),
      ) ?? false;
    this.update(plan);

    const { session } = runtime.inspector;
    session.on('Debugger.scriptParsed', ({ params }) => this.onScript(params));
    session.on('Debugger.paused', ({ params }) => this.onPaused(params));
    session.on('Debugger.resumed', () => this.isUsersPause && this.scenario?.noteResumed());
    // Enabling reports the scripts that have loaded already.
    runtime.inspector.post('Debugger.enable', { maxScriptsCacheSize: 0 });
    this.isEnabled = true;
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
        for (const probe of this.partsOf(folder).catalog.probes) this.choose(probe);
      }
      for (const workspace of plan.workspaces.filter(
        ({ root }) => !this.folders.some((each) => each.root === root),
      )) {
        const folder = new Folder(workspace, plan.run, this.runtime, (why) => this.giveUp(why));
        if (folder.root === this.scenario?.root) folder.join(this.scenario, workspace);
        this.folders.push(folder);
        for (const [info, event] of this.parsed) this.probeScript(folder, info, event, false);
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
    const { runtime: thread, scripts, mocks, allowance } = this;
    const parts = this.parts.get(folder) ?? partsFor(folder, { thread, scripts, mocks, allowance });
    this.parts.set(folder, parts);
    return parts;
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
    this.scripts.add(info);
    const { budget } = this.runtime;
    budget.isTimed ||= testRunners.test(url);
    budget.isServing ||= budget.mayServe && serverFrameworks.test(url);
    if (!info.path || /[\\/]node_modules[\\/]/.test(info.path) || !isSourceFile(info.path)) return;
    const file = info as ScriptInfo & { path: string };
    this.runtime.guarded(() => {
      file.path = realPathOf(file.path);
      // An inline map is too large to keep. It is found again in the script's text.
      const isInline = event.sourceMapURL?.startsWith('data:');
      this.parsed.push([file, isInline ? { ...event, sourceMapURL: undefined } : event]);
      if (this.folders.some((folder) => folder.isTestOrEntry(file.path))) this.testWords.addFile(file.path);
      for (const folder of this.folders) this.probeScript(folder, file, event, this.isEnabled);
    });
  }

  private probeScript(
    folder: Folder,
    info: ScriptInfo & { path: string },
    event: Debugger.ScriptParsedEventDataType,
    isFresh: boolean,
  ): void {
    const file = folder.relative(info.path);
    try {
      const mapUrl = () => event.sourceMapURL ?? sourceMapUrlOf(this.scripts.textOf(info.id));
      if (!folder.admits(info.path, mapUrl)) return;
      const text = bundleOnDisk(info.path, event) ?? this.scripts.textOf(info.id);
      taps?.noteScript(text);
      const { breakpoints } = this.runtime;
      const read = (): Probe[] => this.partsOf(folder).catalog.add(info, text, event.sourceMapURL);
      const early = text.length >= largeScript ? read() : undefined;
      breakpoints.withoutOptimiser(() => {
        const probes = early ?? read();
        this.enterRealm(event);
        for (const probe of probes) this.choose(probe);
      }, isFresh);
    } catch (error) {
      folder.notice('probe-failed', file, `Its functions could not be probed: ${messageOf(error)}`);
    }
  }

  /** A condition runs in its script's realm, which must be able to reach the agent. */
  private enterRealm({
    executionContextId: contextId,
    executionContextAuxData,
  }: Debugger.ScriptParsedEventDataType): void {
    if (
      this.realms.has(contextId) ||
      (executionContextAuxData as { isDefault?: boolean } | undefined)?.isDefault
    )
      return;
    // The sandbox of a bare `vm` context was made in the main realm, so its constructor leads there.
    const expression = `
      if (typeof ${agentGlobal} === 'undefined') {
        Object.defineProperty(this, '${agentGlobal}', { value: this.constructor.constructor('return ${agentGlobal}')() });
      }
      ${agentGlobal}.realm(this);`;
    const result = this.runtime.inspector.post<{ exceptionDetails?: object }>('Runtime.evaluate', {
      expression: asEvaluation(expression),
      contextId,
    });
    if (result.exceptionDetails) throw new Error('it runs in a vm context that is closed to the agent.');
    this.realms.add(contextId);
  }

  private choose(probe: Probe): void {
    const { target } = probe;
    if (!target) return;
    target.chosen = target.folder.scope.takes(target.id);
    const { quota, variables, loweredFields } = target;
    const showsState = !probe.hasShownVariables && variables.length + loweredFields.length > 0;
    if ((target.chosen && !quota.isSpent) || showsState) this.arm(probe);
    else if (probe.users.size === 0) probe.disarm();
  }

  private arm(probe: Probe): void {
    if (!probe.target) return;
    const { id, folder, chosen } = probe.target;
    try {
      probe.arm();
    } catch (error) {
      if (chosen) folder.notice('probe-failed', id, `Its probe could not be set: ${messageOf(error)}.`);
      return;
    }
    if (probe.isAsync && chosen) this.runtime.asyncProbes.add(probe);
    this.runtime.updateHooks();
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
