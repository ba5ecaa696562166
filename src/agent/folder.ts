import fs from 'node:fs';
import path from 'node:path';
import { messageOf } from '../common/errors';
import { isBelow, relativePath } from '../common/paths';
import { isToolFolder } from '../common/tool-folders';
import type { Call, FunctionId, Notice, SpoolRecord, Version } from '../model/call';
import type { Limits } from '../model/config';
import type { WorkspacePlan } from '../model/plan';
import { portablePaths } from '../model/portable';
import { createScope, type RecordingScope } from '../model/scope';
import { outline } from '../source/find';
import { isSourceFile, isTypeScript } from '../source/parse';
import { sourceMapUrlOf, sourcesOfMap } from '../source/source-map';
import { unparsedHashOf } from '../source/text-hash';
import { readSource } from '../source/text';
import { createRedactor, type Redactor } from '../values/secrets/secrets';
import { FolderSpool } from './folder-spool';
import type { Budget } from './probes/budget';
import { BuildOutput } from './probes/build-output';
import { StoredSoFar } from './probes/stored-calls';
import { real, type AgentThread } from './thread';

const { existsSync } = fs;
/** How many builds may lie between a script and its source. */
const longestChain = 3;

interface Versioned {
  id: FunctionId;
  fn: { version: string };
  version(): Version;
}

/** The scenario that this process records or replays. */
export interface JoinedScenario {
  /** Called before the file's code runs. */
  noteSource(file: string, hash: string): void;
  noteSecret?(secret: string): void;
  /** Has a call written without the secrets that the scenario knows. */
  passOn(call: Call, write: (call: Call) => void): void;
}

/** One workspace folder of a recording, as one thread sees it. */
export class Folder {
  readonly root: string;
  readonly limits: Limits;
  readonly redactor: Redactor;
  readonly paths: ReturnType<typeof portablePaths>;
  readonly budget: Budget;
  readonly stored: StoredSoFar;
  /** The files that the program's entry point was made from. */
  readonly entryFiles = new Set<string>();
  /** As in `Ambient.loadEnv`. */
  readonly loadEnv: Record<string, string> = {};
  /** The scripts that ran and were left out as build output. */
  readonly leftOut = new Set<string>();
  scope: RecordingScope;
  scenario?: JoinedScenario;
  private readonly output: BuildOutput;
  private readonly spool: FolderSpool;
  private hasNotedFile = false;
  private flushTimer?: NodeJS.Timeout;
  private seen: Record<FunctionId, number> = {};
  private readonly written = new Set<string>();

  constructor(
    plan: WorkspacePlan,
    readonly run: string,
    private readonly thread: AgentThread,
    onFull: (message: string) => void,
  ) {
    this.root = plan.root;
    this.limits = plan.limits;
    this.budget = thread.budget;
    this.scope = createScope(plan);
    this.output = new BuildOutput(plan.root);
    this.redactor = createRedactor(plan.secrets, plan.salt, (secret) => this.scenario?.noteSecret?.(secret));
    this.paths = portablePaths(plan.root);
    this.spool = new FolderSpool(plan, run, this.paths.store, onFull);
    this.stored = new StoredSoFar(plan.root);
  }

  /** A server's steps judge its functions, so a few calls of each are enough. */
  noteServer(isServer: boolean): void {
    this.budget.isServing = isServer;
    this.write({ type: 'server', isServer });
  }

  relative(file: string): string {
    // This runs for each probed call, and most files are below the root.
    if (isBelow(file, this.root)) return file.slice(this.root.length + 1).replaceAll(path.sep, '/');
    return relativePath(this.root, file);
  }

  isWorkspaceCode(absolute: string): boolean {
    return this.scope.isWorkspaceCode(this.relative(absolute));
  }

  hasChosen(absolute: string): boolean {
    return this.scope.isChoice && this.scope.mayHold(this.relative(absolute));
  }

  isTestOrEntry(absolute: string): boolean {
    const isInside = isBelow(absolute, this.root) && absolute !== __filename;
    return isInside && (isEntry(absolute) || !this.isWorkspaceCode(absolute));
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
    const sources = sourcesIn(url, script).filter(
      (source) => this.isWorkspaceCode(source) && existsSync(source),
    );
    if (sources.some((source) => this.isSource(source))) return true;
    const leadsOn = (source: string) => this.leadsToSource(source, mapUrlIn(source), builds - 1);
    return builds > 1 && sources.some(leadsOn);
  }

  write(record: SpoolRecord): void {
    if (record.type === 'call' && this.scenario)
      this.scenario.passOn(record.call, (call) => this.spool.append({ ...record, call }));
    else this.spool.append(record);
  }

  noteFile(file: string, hash: string, script: string): void {
    this.hasNotedFile = true;
    if (isEntry(script)) this.entryFiles.add(file);
    if (!this.isNew(`file ${file} ${hash}`)) return;
    this.scenario?.noteSource(file, hash);
    this.write({ type: 'file', file, hash });
    this.stored.noteFile(file, hash);
  }

  /** Tells the scenario which sources have run, without parsing them. */
  noteUnreadScript(script: string, mapUrl: string | undefined): void {
    const sources = isTypeScript(script) ? [script] : [script, ...sourcesIn(mapUrl, script)];
    for (const source of sources.filter((each) => this.isSource(each) && existsSync(each))) {
      const [file, text] = [this.relative(source), readSource(source)];
      // The first file is parsed, since its hash tells the collector to note the workspace's code.
      const hash = this.hasNotedFile ? undefined : codeHashOf(text, source);
      if (hash) this.noteFile(file, hash, script);
      else this.scenario?.noteSource(file, unparsedHashOf(text));
    }
  }

  noteVersion(target: Versioned): void {
    if (!this.isNew(`version ${target.id} ${target.fn.version}`)) return;
    this.write({ type: 'version', function: target.id, version: target.version() });
  }

  /** Has the collector look for this function's inner calls in the replays of the calls around them. */
  noteSampled(target: Versioned): void {
    if (this.budget.isServing || !this.isNew(`sampled ${target.id} ${target.fn.version}`)) return;
    this.noteVersion(target);
    this.write({ type: 'sampled', function: target.id, version: target.fn.version });
  }

  notice(kind: Notice['kind'], subject: string | undefined, text: string): void {
    if (!this.isNew(`notice ${kind} ${subject}`)) return;
    this.write({
      type: 'notice',
      notice: { kind, subject, message: this.redactor.text(this.paths.store(text)) },
    });
  }

  noteUnprobed(): void {
    const cause = 'To keep the server fast, its calls come from a replay of its requests.';
    this.notice('unprobed', undefined, `${cause} A function that you choose is probed while it runs.`);
  }

  noteProbeFailure(script: string, error: unknown): void {
    this.notice(
      'probe-failed',
      this.relative(script),
      `Its functions could not be probed: ${messageOf(error)}`,
    );
  }

  noteNotImported(): void {
    const cause =
      'Its file never loaded, or was not probed since no code that ran imports its functions by name.';
    this.notice('not-imported', undefined, `${cause} A file that you choose is always probed.`);
  }

  noteOverBudget(id: FunctionId): void {
    if (this.budget.isServing)
      return this.notice(
        'left-to-steps',
        id,
        'Costly calls were left out. The recorded requests check this code.',
      );
    const advice = 'To allow more, record fewer functions or raise limits.maxCalls.';
    this.notice('stopped', id, `Calls were left out to keep the recording fast. ${advice}`);
  }

  count(id: FunctionId): void {
    this.seen[id] = (this.seen[id] ?? 0) + 1;
    // The editor shows the count while the program runs.
    this.flushTimer ??= real.setTimeout(() => this.thread.guarded(() => this.exchangeCounts()), 250).unref();
  }

  private exchangeCounts(): void {
    this.flush();
    this.stored.refresh();
  }

  /** Writes what was only counted so far. */
  flush(): void {
    if (Object.keys(this.seen).length > 0) this.write({ type: 'seen', counts: this.seen });
    this.seen = {};
    this.flushTimer = undefined;
  }

  close(): void {
    this.flush();
    this.spool.close();
    this.written.clear();
  }

  private isNew(key: string): boolean {
    const isNew = !this.written.has(key);
    this.written.add(key);
    return isNew;
  }
}

function isEntry(script: string): boolean {
  const stem = (file: string) => file.replace(/([\\/]index)?\.[cm]?[jt]sx?$/, '');
  return process.argv[1] !== undefined && stem(path.resolve(process.argv[1])) === stem(script);
}

/** The source files that a script's map names. None if the map is missing or damaged. */
function sourcesIn(mapUrl: string | undefined, script: string): string[] {
  try {
    return mapUrl ? sourcesOfMap(mapUrl, script).filter(isSourceFile) : [];
  } catch {
    return [];
  }
}

function codeHashOf(text: string, file: string): string | undefined {
  try {
    return outline(text, file).hash;
  } catch {
    return undefined;
  }
}

function mapUrlIn(file: string): string | undefined {
  try {
    return sourceMapUrlOf(readSource(file));
  } catch {
    return undefined;
  }
}
