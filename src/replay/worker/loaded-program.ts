// One load of today's code.
import { createHash } from 'node:crypto';
import { EventEmitter } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { staysInside } from '../../common/paths';
import type { Ambient, FunctionId } from '../../model/call';
import { emitterAddress } from '../../model/capture';
import { splitId } from '../../model/id';
import { portablePaths, type PortablePaths } from '../../model/portable';
import type { Answer, Session } from '../../model/protocol';
import { createRedactor, type Redactor } from '../../values/secrets/secrets';
import { createProgram } from '../loader/load';
import type { LoadFault, Program, ProgramOptions } from '../loader/program';
import { Classes } from './classes';
import { initialiserAt } from './initialisers';
import { LoadRefusals } from './load-refusals';
import { MadeUpSecrets } from './made-up-secrets';
import { ModuleState } from './module-state';
import type { SetUpModule } from './package-set-ups';
import { findInPackage, isUninstalled } from './packages';
import { PlacesRun } from './places-run';
import { ReadersOfClosures } from './readers';
import type { Surroundings } from './surroundings';

const { readFileSync } = fs;
/** They say which packages the code runs with, so they count as code. */
const manifests = ['package.json', 'package-lock.json', 'yarn.lock', 'pnpm-lock.yaml'];

export interface Fingerprint {
  code: string;
  /** Each with its own hash. */
  files: Record<string, string>;
}

export class LoadedProgram {
  readonly program: Program;
  readonly classes: Classes;
  readonly state: ModuleState;
  readonly refusals: LoadRefusals;
  readonly readers: ReadersOfClosures;
  /** Turns live text into stored text, and back. */
  readonly paths: PortablePaths;
  readonly madeUpSecrets = new MadeUpSecrets();
  readonly redactor: Redactor;
  /** The environment as the load left it. */
  readonly env: Record<string, string | undefined>;
  /** The classes and functions of packages that have been looked up, by address. */
  readonly foreign = new Map<string, unknown>([[emitterAddress, EventEmitter]]);
  /** The addresses in packages that are missing. */
  readonly uninstalled = new Set<string>();
  /** Hears which functions run, and which of their exits are reached. */
  hooks?: { onEnter(id: string): void; onExit(id: string, exit: number): void };
  readonly places: PlacesRun;
  /** A call has left its connections in some state, which no other call may meet. */
  hasUsedClients = false;
  private isWatched = false;
  private readonly tried = new Set<string>();
  private readonly setUps = new Map<string, SetUpModule>();
  private readonly overlays: Session['overlays'];
  private readonly dataFiles = new Set<string>();
  private readonly fingerprints = new Map<string, Fingerprint>();

  constructor(
    readonly session: Session,
    readonly surroundings: Surroundings,
    private readonly ambient: Ambient,
    private readonly tell: (answer: Answer) => void,
    { debug, branches }: Pick<ProgramOptions, 'debug' | 'branches'>,
  ) {
    const { root, skip, config, salt } = session;
    this.overlays = { ...session.overlays };
    const paths = portablePaths(root);
    this.paths = {
      store: (text) => this.madeUpSecrets.store(paths.store(text)),
      restore: (text) => paths.restore(this.madeUpSecrets.restore(text)),
    };
    this.redactor = createRedactor(config.secrets, salt);
    this.env = Object.fromEntries(
      Object.entries(ambient.loadEnv ?? {}).map(([name, text]) => [name, this.paths.restore(text)]),
    );
    this.places = new PlacesRun(session.watch);
    let idleTimers = 0;
    this.program = createProgram({
      root,
      overlays: this.overlays,
      skip,
      debug,
      branches,
      view: viewOf(session),
      aside: (work) => surroundings.aside(work),
      onStatement: (statement) => surroundings.activeCall ?? this.announce(statement),
      onEnter: (id) => this.hooks?.onEnter(this.setUps.size > 0 ? this.inOrigin(id) : id),
      onExit: (id, exit) => this.hooks?.onExit(id, exit),
      watch: {
        places: session.watch,
        onReach: (file, offset, isLoad) => this.places.add(file, offset, isLoad),
      },
      onIdle: () => idleTimers++ < 200 && surroundings.timers.fire(),
    });
    this.classes = new Classes(this.program, config.limits, this.paths.store);
    this.state = new ModuleState(this.program, this.classes, this.redactor);
    this.refusals = new LoadRefusals(root, this.program, this.state);
    this.readers = new ReadersOfClosures(this.program);
  }

  /** From then on, their files can be loaded like any other. */
  addSetUps(modules: SetUpModule[]): void {
    for (const module of modules) {
      this.setUps.set(module.file, module);
      this.overlays[module.file] = module.text;
    }
  }

  /** Loads the files and package exports, and calls the initialisers, each once. Only the first file has to be there. */
  async load(files: string[], foreign: string[], initialisers: FunctionId[] = []): Promise<void> {
    const others = files.slice(1).filter((file) => !this.tried.has(file));
    const addresses = foreign.filter((address) => !this.foreign.has(address));
    const uncalled = initialisers.filter((id) => !this.tried.has(id));
    if (this.tried.has(files[0]!) && others.length + addresses.length + uncalled.length === 0) return;
    this.tell({ type: 'loading' });
    const askedBefore = this.surroundings.exchanges.asked.all;
    this.state.restore();
    this.surroundings.enter(this.session.root, this.ambient, this.env);
    this.surroundings.onLoadRead = (read) => this.noteDataFile(read);
    this.surroundings.onLoadRefusal = (native) => this.refusals.add(native);
    try {
      const loadIfThere = (file: string): Promise<unknown> => this.program.load(file).catch(() => {});
      for (const file of others.filter((each) => this.setUps.has(each))) await loadIfThere(file);
      await this.program.load(files[0]!);
      for (const file of others) await loadIfThere(file);
      for (const each of [...files, ...uncalled]) this.tried.add(each);
      for (const id of uncalled) await this.initialise(id);
      for (const address of addresses) {
        const value = await findInPackage(this.program, address, files[0]!);
        this.foreign.set(address, value);
        if (!value && (await isUninstalled(this.program, address, files[0]!))) this.uninstalled.add(address);
        if (typeof value === 'function') this.classes.addresses.set(value, address);
      }
    } finally {
      this.surroundings.onLoadRead = () => {};
    }
    this.classes.index();
    if (this.state.hasGrown || uncalled.length > 0) this.state.save();
    await this.surroundings.loadSettled();
    if (this.surroundings.exchanges.asked.all > askedBefore) await this.surroundings.settled();
  }

  /** The workspace files that `entries` run on, and one hash for all of them. */
  fingerprint(entries: string[]): Fingerprint {
    const { program, session } = this;
    const key = `${program.modules.size} ${entries.join('\0')}`;
    if (!this.fingerprints.has(key)) {
      const files: Fingerprint['files'] = {};
      for (const file of entries) if (program.modules.has(file)) Object.assign(files, program.filesOf(file));
      for (const { file, origin, hash } of entries.flatMap((entry) => this.setUps.get(entry) ?? [])) {
        delete files[file];
        files[origin] = hash;
      }
      for (const file of this.dataFiles) files[file] ??= hashOfFile(session, file);
      const all = [...Object.entries(files).sort(), ...manifests.map((file) => hashOfFile(session, file))];
      this.fingerprints.set(key, { code: hashOf(JSON.stringify(all)), files });
    }
    return this.fingerprints.get(key)!;
  }

  faultsIn(files: string[]): LoadFault[] {
    return files.flatMap((file) => this.program.modules.get(file)?.faults ?? []);
  }

  /** A function in a set-up goes by the file that it was cut from. */
  private inOrigin(id: FunctionId): FunctionId {
    const { file, name } = splitId(id);
    return `${this.setUps.get(file)?.origin ?? file}#${name}`;
  }

  /** What it awaits may never come. If it fails, the call shows that. */
  private async initialise(id: FunctionId): Promise<void> {
    const run = async (): Promise<unknown> => await initialiserAt(this.program, id)?.();
    run().catch(() => {});
    await this.surroundings.settled();
  }

  /** Tells the host which statement to blame for a hang. One that has run before in this session needs no watching. */
  private announce(statement: string | undefined): void {
    const { statements } = viewOf(this.session);
    const isNew = statement !== undefined && !statements.has(statement);
    if (isNew) statements.add(statement);
    if (isNew || this.isWatched) this.tell(isNew ? { type: 'statement', statement } : { type: 'loading' });
    this.isWatched = isNew;
  }

  private noteDataFile(read: string): void {
    const file = path.relative(
      this.session.root,
      read.startsWith('file:') ? fileURLToPath(read) : path.resolve(read),
    );
    const portable = file.replaceAll(path.sep, '/');
    if (staysInside(portable) && !portable.includes('node_modules/')) this.dataFiles.add(portable);
  }
}

function hashOf(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 12);
}

let latest = { session: -1, hashes: new Map<string, string>(), statements: new Set<string>() };

/** The loads of one session share one reading of the disk. */
function viewOf({ id }: Session): typeof latest {
  if (latest.session !== id) latest = { session: id, hashes: new Map(), statements: new Set() };
  return latest;
}

function hashOfFile(session: Session, file: string): string {
  const known = viewOf(session);
  if (!known.hashes.has(file)) {
    try {
      known.hashes.set(
        file,
        hashOf(readFileSync(path.join(session.root, file), 'latin1').replaceAll('\r\n', '\n')),
      );
    } catch {
      known.hashes.set(file, '');
    }
  }
  return known.hashes.get(file)!;
}
