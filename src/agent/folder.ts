import fs from 'node:fs';
import path from 'node:path';
import { threadId } from 'node:worker_threads';
import { codeOf } from '../common/errors';
import { isToolFolder } from '../common/tool-folders';
import type { FunctionId, Notice, SpoolRecord } from '../model/call';
import { defaultConfig, type Limits } from '../model/config';
import type { WorkspacePlan } from '../model/plan';
import { portablePaths } from '../model/portable';
import { createScope, type RecordingScope } from '../model/scope';
import { isSourceFile } from '../source/parse';
import { sourceMapUrlOf, sourcesOfMap } from '../source/source-map';
import { readSource } from '../source/text';
import { explainWriteFailure } from '../store/folders';
import { openSpool, type Spool } from '../store/spool';
import { createRedactor, type Redactor } from '../values/secrets/secrets';
import { FolderCopying } from './calls/copying';
import type { Budget } from './probes/budget';
import { BuildOutput } from './probes/build-output';
import { Catalog } from './probes/catalog';
import type { Allowance } from './probes/quota';
import type { Scripts } from './probes/scripts';
import type { Target } from './probes/target';
import { real, type Runtime } from './runtime';
import type { ScenarioRecorder } from './scenario/recorder';

const { existsSync } = fs;
/** How many builds may lie between a script and its source. */
const longestChain = 3;

/** One workspace folder of a recording, as one thread sees it. */
export class Folder {
  readonly root: string;
  readonly limits: Limits;
  readonly redactor: Redactor;
  readonly paths: ReturnType<typeof portablePaths>;
  readonly budget: Budget;
  readonly catalog: Catalog;
  readonly copying: FolderCopying;
  /** The files that the program's entry point was made from. */
  readonly entryFiles = new Set<string>();
  /** As in `Ambient.loadEnv`. */
  readonly loadEnv: Record<string, string> = {};
  /** The scripts that ran and were left out as build output. */
  readonly leftOut = new Set<string>();
  scope: RecordingScope;
  private scenario?: ScenarioRecorder;
  private readonly output: BuildOutput;
  private spool?: Spool;
  private flushTimer?: NodeJS.Timeout;
  private failed = false;
  private seen: Record<FunctionId, number> = {};
  private readonly written = new Set<string>();

  constructor(
    plan: WorkspacePlan,
    readonly run: string,
    private readonly runtime: Runtime,
    scripts: Scripts,
    allowance: Allowance,
    private readonly onFull: (message: string) => void,
  ) {
    this.root = plan.root;
    this.limits = plan.limits;
    this.budget = runtime.budget;
    this.scope = createScope(plan);
    this.output = new BuildOutput(plan.root);
    this.redactor = createRedactor(plan.secrets, plan.salt, (secret) => this.scenario?.noteSecret(secret));
    this.paths = portablePaths(plan.root);
    this.catalog = new Catalog(this, scripts, allowance);
    this.copying = new FolderCopying(this, runtime, scripts);
  }

  /** This process is recorded as a scenario too. */
  join(scenario: ScenarioRecorder, { include, limits }: WorkspacePlan): void {
    this.scenario = scenario;
    // Whoever chooses functions or a quota wants those calls.
    if (include.length > 0 || limits.maxCalls !== defaultConfig.limits.maxCalls) return;
    scenario.onServer = (isServer) => {
      this.budget.isServing = isServer;
      this.write({ type: 'server', isServer });
    };
  }

  get turn(): number {
    return this.runtime.turn;
  }

  relative(file: string): string {
    if (file === this.root) return '';
    const isBelow = file.startsWith(this.root + path.sep);
    return (isBelow ? file.slice(this.root.length + 1) : path.relative(this.root, file)).replaceAll(
      path.sep,
      '/',
    );
  }

  /** Whether people wrote this file, as a part of the program. */
  isSource(absolute: string): boolean {
    const file = this.relative(absolute);
    return this.scope.isWorkspaceCode(file) && this.outputAround(file) === undefined;
  }

  /** Whether a script is source or was built from some. Other build output is left out without being read. */
  admits(script: string, mapUrl: () => string | undefined): boolean {
    const file = this.relative(script);
    if (!this.scope.isWorkspaceCode(file)) return false;
    const output = this.outputAround(file);
    if (output === undefined || this.leadsToSource(script, mapUrl(), longestChain)) return true;
    this.leftOut.add(script);
    // One notice stands for a folder. In a framework's own folder there is nothing for the user to mend.
    if (!isToolFolder(output) && this.isNew(`output ${output}`)) {
      const advice = 'Build it with source maps on, or name it in `include` if it is source.';
      const fault = `${path.basename(file)} counts as build output, and no source map leads from it to the workspace.`;
      this.notice('no-source-map', file, `${fault} ${advice}`);
    }
    return false;
  }

  private outputAround(file: string): string | undefined {
    const output = this.output.around(file);
    return output === undefined || this.scope.names(output) ? undefined : output;
  }

  private leadsToSource(script: string, url: string | undefined, builds: number): boolean {
    try {
      const sources = (url ? sourcesOfMap(url, script) : []).filter(
        (source) =>
          isSourceFile(source) && this.scope.isWorkspaceCode(this.relative(source)) && existsSync(source),
      );
      if (sources.some((source) => this.isSource(source))) return true;
      const leadsOn = (source: string) =>
        this.leadsToSource(source, sourceMapUrlOf(readSource(source)), builds - 1);
      return builds > 1 && sources.some(leadsOn);
    } catch {
      // The map is missing or damaged.
      return false;
    }
  }

  /** The spool opens with the first record, so a process that runs no workspace code leaves nothing behind. */
  write(record: SpoolRecord): void {
    if (record.type === 'call' && this.scenario)
      this.scenario.passOn(record.call, (call) => this.append({ ...record, call }));
    else this.append(record);
  }

  private append(record: SpoolRecord): void {
    if (this.failed) return;
    try {
      if (!this.spool) {
        this.spool = openSpool(this.root, this.run);
        this.spool.write(this.startRecord());
      }
      this.spool.write(record);
    } catch (error) {
      // Any other fault than the system's costs only this record.
      if (codeOf(error) === undefined) throw error;
      this.failed = true;
      const why = explainWriteFailure(error);
      this.noteStopInNewSpool(why);
      this.onFull(why);
    }
  }

  private startRecord(): SpoolRecord {
    const time = new real.Date().toISOString();
    return {
      type: 'start',
      run: this.run,
      pid: process.pid,
      thread: threadId,
      time,
      maxCalls: this.limits.maxCalls,
    };
  }

  /** Without this, the summary would say of every later function that it was never called. */
  private noteStopInNewSpool(why: string): void {
    try {
      const spool = openSpool(this.root, this.run);
      const message = this.paths.store(`The recording stopped early. ${why}`);
      spool.write(this.startRecord());
      spool.write({ type: 'notice', notice: { kind: 'stopped', message } });
      spool.write({ type: 'end' });
      spool.close();
    } catch {
      // The disk takes nothing more. The program's stderr still gets the cause.
    }
  }

  noteFile(file: string, hash: string, script: string): void {
    if (isEntry(script)) this.entryFiles.add(file);
    if (!this.isNew(`file ${file} ${hash}`)) return;
    this.write({ type: 'file', file, hash });
    this.scenario?.noteSource(file, hash);
  }

  noteVersion(target: Target): void {
    if (!this.isNew(`version ${target.id} ${target.fn.version}`)) return;
    this.write({ type: 'version', function: target.id, version: target.version() });
  }

  notice(kind: Notice['kind'], subject: string | undefined, text: string): void {
    if (!this.isNew(`notice ${kind} ${subject}`)) return;
    this.write({
      type: 'notice',
      notice: { kind, subject, message: this.redactor.text(this.paths.store(text)) },
    });
  }

  noteOverBudget(id: FunctionId): void {
    const advice = 'To allow more, record fewer functions or raise limits.maxCalls.';
    this.notice('stopped', id, `Calls were left out to keep the program fast. ${advice}`);
  }

  count(id: FunctionId): void {
    this.seen[id] = (this.seen[id] ?? 0) + 1;
    // The editor shows the count while the program runs.
    this.flushTimer ??= real.setTimeout(() => this.runtime.guarded(() => this.flush()), 250).unref();
  }

  /** Writes what was only counted so far. */
  flush(): void {
    if (Object.keys(this.seen).length > 0) this.write({ type: 'seen', counts: this.seen });
    this.seen = {};
    this.flushTimer = undefined;
  }

  close(): void {
    this.flush();
    if (this.spool) this.write({ type: 'end' });
    try {
      this.spool?.close();
    } catch {
      // Nothing was waiting to be written.
    }
    this.spool = undefined;
    this.written.clear();
  }

  private isNew(key: string): boolean {
    return !this.written.has(key) && !!this.written.add(key);
  }
}

function isEntry(script: string): boolean {
  const stem = (file: string) => file.replace(/([\\/]index)?\.[cm]?[jt]sx?$/, '');
  return process.argv[1] !== undefined && stem(path.resolve(process.argv[1])) === stem(script);
}
