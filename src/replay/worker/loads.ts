// Gives each task its load of today's code. A call always meets the same load, whichever other calls are replayed with
// it. A run is one load.
import { setUpIn } from '../../edges/effects';
import type { Call, Check, FunctionId } from '../../model/call';
import type { Answer, Job, Task } from '../../model/protocol';
import type { ProgramOptions } from '../loader/program';
import { FreshPackages } from './fresh-packages';
import { filesAmong, initialiserAt, initialisersFor, modelInitialisersFor } from './initialisers';
import { LoadedProgram } from './loaded-program';
import { MongooseStates } from './mongoose';
import { needsOf, needsOfSnapshots } from './needs';
import { PackageSetUps } from './package-set-ups';
import type { Surroundings } from './surroundings';

export interface Load {
  loadedProgram: LoadedProgram;
  /** The files that were loaded for the call, its own first. */
  files: string[];
  /** Those of them that only its module variables name. */
  lazyFiles: string[];
  /** The recorded variables that this load has. */
  state: NonNullable<Call['state']>;
  packageSetUps: Check['packageSetUps'];
  initialisers: Check['initialisers'];
  /** Sentences on the set-ups and initialisers that today's code lacks. */
  lacks: string[];
}

/** What a first load has shown that a call needs too. */
type Found = Partial<Pick<Load, 'lazyFiles' | 'packageSetUps' | 'initialisers'>>;

/** Loads that are kept for later tasks of the same session. */
const mostPrograms = 8;

export class Loads {
  /** How many this process has made. */
  count = 0;
  private readonly kept = new Map<string, LoadedProgram>();
  private readonly mongoose: MongooseStates;
  private readonly freshPackages = new FreshPackages();
  private latest?: LoadedProgram;
  private session?: { key: string; setUps: PackageSetUps };

  constructor(
    private readonly surroundings: Surroundings,
    private readonly tell: (answer: Answer) => void,
    private readonly hooksFor: (job: Job, task: Task) => Pick<ProgramOptions, 'debug' | 'branches'>,
  ) {
    this.mongoose = new MongooseStates(surroundings);
  }

  /** Rejects with a `LoadError` if the function's own file can't be loaded. */
  async for(job: Job, task: Task, found: Found = {}): Promise<Load> {
    const { call, function: id } = task;
    const {
      lazyFiles = [],
      packageSetUps = call.check?.packageSetUps,
      initialisers = call.check?.initialisers,
    } = found;
    await this.surroundings.timers.runLeftOver();
    const setUps = this.setUpsOf(job);
    if (job.mode === 'check' && this.freshPackages.isolate(setUps.unrepeatable(task))) this.kept.clear();
    const setUpModules = setUps.modulesFor(packageSetUps);
    const needs = needsOf(id, call);
    const [file = ''] = needs.files;
    const files = [
      ...needs.files,
      ...lazyFiles,
      ...filesAmong(initialisers),
      ...setUpModules.map((each) => each.file),
    ];
    const loadedProgram = this.programFor(job, task, [...files, ...(initialisers ?? [])]);
    this.mongoose.switchTo(loadedProgram);
    // In a run, the modules that one call loads serve the later ones.
    const setUp =
      call.setUp ?? (job.mode === 'run' ? job.tasks.find((each) => each.call.setUp)?.call.setUp : undefined);
    this.surroundings.exchanges.setUp = setUp && setUpIn(setUp, loadedProgram.paths.restore);
    loadedProgram.addSetUps(setUpModules);
    await loadedProgram.load(files, needs.foreign, initialisers);
    const { modules } = loadedProgram.program;
    if (this.freshPackages.learnFrom(loadedProgram.faultsIn([...modules.keys()]))) {
      this.kept.clear();
      return this.for(job, task, found);
    }

    const state = Object.fromEntries(
      Object.entries(call.state ?? {}).filter(([variable]) => loadedProgram.state.variable(variable)),
    );
    const forState = needsOfSnapshots(file, Object.values(state));
    const imported = Object.keys(loadedProgram.fingerprint(files).files).filter((each) => modules.has(each));
    const lazy = forState.files.filter((each) => !imported.includes(each) && !files.includes(each));
    if (lazy.length > 0 && !found.lazyFiles) return this.for(job, task, { ...found, lazyFiles: lazy });
    if (job.mode === 'check' && !packageSetUps) {
      const packages = files.flatMap((each) => loadedProgram.program.packagesOf(each));
      const needed = setUps.find(
        task,
        imported.flatMap((each) => modules.get(each) ?? []),
        [...packages, ...needs.foreign],
      );
      if (needed) return this.for(job, task, { ...found, packageSetUps: needed });
    }
    await loadedProgram.load([file], forState.foreign);
    await this.mongoose.connectFor(call);
    const gone = (initialisers ?? []).filter((each) => !initialiserAt(loadedProgram.program, each));
    const lacks = [
      ...setUps.lacksOf(packageSetUps),
      ...gone.map(
        (each) =>
          `${each.replace(/#$/, '')} prepared what it uses, and is gone or takes arguments now; record again.`,
      ),
    ];
    return { loadedProgram, files, lazyFiles, state, packageSetUps, initialisers, lacks };
  }

  /** What a call may need besides its `load`, given how its check went. */
  initialisersFor(job: Job, task: Task, { loadedProgram: { program } }: Load, checked: Call): FunctionId[] {
    const { outlines } = this.setUpsOf(job);
    return [
      ...initialisersFor(program, task.function, checked),
      ...modelInitialisersFor(program, task, outlines),
    ];
  }

  private setUpsOf({ session }: Job): PackageSetUps {
    const key = `${session.id} ${session.skip.length}`;
    if (key !== this.session?.key) {
      this.kept.clear();
      this.session = { key, setUps: new PackageSetUps(session) };
    }
    return this.session.setUps;
  }

  private programFor(job: Job, task: Task, parts: string[]): LoadedProgram {
    const { ambient, setUp } = task.call;
    const { zone, platform, cwd, argv, loadEnv } = ambient;
    const isOneLoad = job.mode === 'run' || job.mode === 'rebuild';
    const key = isOneLoad ? '' : JSON.stringify([parts, zone, platform, cwd, argv, loadEnv, setUp]);
    let loadedProgram = this.kept.get(key);
    this.kept.delete(key);
    if (!loadedProgram || ((loadedProgram.state.hasGrown || loadedProgram.hasUsedClients) && !isOneLoad)) {
      this.freshPackages.forget();
      const hooks = this.hooksFor(job, task);
      loadedProgram = new LoadedProgram(job.session, this.surroundings, ambient, this.tell, hooks);
      this.count++;
    }
    if (loadedProgram !== this.latest) this.latest?.state.withdraw();
    this.latest = loadedProgram;
    this.kept.set(key, loadedProgram);
    if (this.kept.size > mostPrograms) this.kept.delete(this.kept.keys().next().value!);
    return loadedProgram;
  }
}
