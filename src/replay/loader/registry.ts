import { createRequire, isBuiltin } from 'node:module';
import { join, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { withoutByteOrderMark } from '../../common/encoding';
import { localFileText } from '../../common/ignore-rules';
import { isInside, relativePath } from '../../common/paths';
import { hashText } from '../../source/hash';
import { isSourceFile, isTypeScript } from '../../source/parse';
import { compile } from './compile';
import { Faults } from './faults';
import { ModuleRecord } from './modules';
import { builtInAsRecorded } from './platform';
import { LoadError, type ProgramOptions, type WorkspaceModule } from './program';
import type { SourceFiles } from './source-files';
import { isInPackage, type Condition, type Resolver } from './resolve';
import { prepare } from './runtime';
import { Waiting } from './waiting';

const nativeRequire = createRequire(__filename);

/** The modules of one program. As in Node, a graph of ES modules is first found and linked, and then run. */
export class Registry {
  readonly modules = new Map<string, WorkspaceModule>();
  readonly records = new Map<string, ModuleRecord>();
  readonly waiting: Waiting;
  readonly aside: <T>(work: () => T) => T;
  /** The modules whose top-level code is running, innermost last. */
  private readonly running: ModuleRecord[] = [];

  constructor(
    readonly options: ProgramOptions,
    private readonly project: SourceFiles,
    readonly resolver: Resolver,
  ) {
    this.waiting = new Waiting(options.onIdle);
    this.aside = options.aside ?? ((work) => work());
  }

  /** The path of a file, or the name of a built-in. */
  locate(specifier: string, from: string, condition: Condition): string {
    if (isBuiltin(specifier) || specifier.startsWith('data:'))
      return specifier.replace(/^(?!node:|data:)/, 'node:');
    const path = this.aside(() => this.resolver.resolve(specifier, from, condition));
    if (path) return path;
    const file = this.relative(from);
    const isPackage = this.aside(() => this.resolver.isMissingPackage(specifier, from));
    const shown = specifier.replace(this.options.root, '.');
    const isLocal = !isPackage && this.aside(() => this.resolver.isMissingLocalFile(specifier, from));
    const why = isPackage ? 'is not installed.' : isLocal ? localFileText : "can't be found.";
    throw new LoadError('unresolved', file, `${file} imports '${shown}', which ${why}`, isPackage || isLocal);
  }

  /** The module at a path, linked with all that it imports. After a failure, none of them is kept. */
  obtain(path: string): ModuleRecord {
    const known = this.records.get(path);
    if (known) return known;
    const fresh: { record: ModuleRecord; link?(): void }[] = [];
    const create = (at: string): ModuleRecord => {
      const existing = this.records.get(at);
      if (existing) return existing;
      const record = this.read(at);
      this.records.set(at, record);
      fresh.push({ record, link: record.own && prepare(record, this) });
      const condition = record.own?.settings.isNative ? 'import' : 'require';
      for (const { specifier } of record.own?.compiled.wiring?.requests ?? []) {
        record.requests.push(create(this.locate(specifier, at, condition)));
        record.dependencies.add(record.requests.at(-1)!);
      }
      return record;
    };
    try {
      const record = create(path);
      for (const { link } of fresh) link?.();
      for (const { record } of fresh) record.state = 'linked';
      return record;
    } catch (error) {
      for (const { record } of fresh) this.records.delete(record.path);
      throw error;
    }
  }

  /** The folder of a package that only other packages can see, as under pnpm, once one of them has loaded it. */
  loadedPackage(name: string): string | undefined {
    const part = join(sep, 'node_modules', name, sep);
    const path = Object.keys(nativeRequire.cache).find((loaded) => loaded.includes(part));
    return path?.slice(0, path.lastIndexOf(part) + part.length - 1);
  }

  /** For `require`. A module that awaits goes on in the background. */
  runNow(record: ModuleRecord): void {
    void this.drive(this.evaluate(record, false, new Set()))?.catch(() => {});
    if (record.failure) throw record.failure.error;
  }

  async runToEnd(record: ModuleRecord): Promise<void> {
    await this.drive(this.evaluate(record, true, new Set()));
    if (record.failure) throw record.failure.error;
  }

  /** Stays synchronous for as long as nothing has to wait. */
  private drive(steps: Generator<Promise<unknown>, void>, step = steps.next()): Promise<void> | undefined {
    if (step.done) return undefined;
    return step.value.then(
      () => this.drive(steps),
      (error) => this.drive(steps, steps.throw(error)),
    );
  }

  private *evaluate(
    record: ModuleRecord,
    canWait: boolean,
    ancestors: Set<ModuleRecord>,
  ): Generator<Promise<unknown>, void> {
    if (record.state !== 'linked') {
      if (record.state === 'running' && canWait && record.finished && !ancestors.has(record))
        yield record.finished;
      return;
    }
    record.state = 'running';
    let end = (): void => {};
    record.finished = new Promise((resolve) => {
      end = resolve;
    });
    ancestors.add(record);
    this.running.push(record);
    try {
      for (const [index, request] of record.requests.entries()) {
        const { compiled, faults } = record.own!;
        const { statement } = compiled.wiring!.requests[index]!;
        faults.begin(statement);
        yield* this.evaluate(request, canWait, ancestors);
        if (request.failure) faults.fault(statement, request.failure.error);
      }
      const pending = record.run(canWait);
      if (pending) yield pending;
    } catch (error) {
      record.failure = { error };
      if (record.file) this.modules.delete(record.file);
    } finally {
      ancestors.delete(record);
      this.running.splice(this.running.indexOf(record), 1);
      record.finish();
      end();
      // What hangs from here on is the importer's statement again.
      if (record.own?.faults.announced) this.options.onStatement(this.running.at(-1)?.own?.faults.announced);
    }
  }

  private relative(path: string): string {
    return relativePath(this.options.root, path);
  }

  private read(path: string): ModuleRecord {
    const { root, overlays, debug, watch, branches } = this.options;
    const isForeign =
      /^(node|data):/.test(path) ||
      (isInPackage(path, root) && !isTypeScript(path)) ||
      path.endsWith('.node');
    if (isForeign) return this.native(path);
    const file = this.relative(path);
    const record = new ModuleRecord(
      path,
      isInside(path, root) && !isInPackage(path, root) ? file : undefined,
    );
    const text = Object.hasOwn(overlays, file)
      ? withoutByteOrderMark(overlays[file] ?? '')
      : this.aside(() => this.project.read(path));
    if (text === undefined) throw new LoadError('gone', file, `${file} does not exist.`);
    if (path.endsWith('.json')) {
      try {
        record.common.exports = JSON.parse(text);
      } catch (error) {
        throw new LoadError('syntax', file, `${file} is not valid JSON: ${(error as Error).message}.`);
      }
      record.hash = hashText(JSON.stringify(record.common.exports));
    } else if (isSourceFile(path) || !/\.\w+$/.test(path)) {
      const settings = this.aside(() => this.project.settingsOf(path));
      const watched = watch?.places[file]?.places.map(({ start }) => start);
      const hooked = { stopIn: debug?.id, watched, watchesBranches: !!branches && !!record.file };
      const compiled = this.aside(() => compile({ path, file, text, settings, ...hooked }));
      record.hash = compiled.outline.hash;
      record.own = {
        compiled,
        settings,
        faults: new Faults(file, compiled.statements, this.options, this.resolver.ignoreRules),
      };
    }
    // Anything else is an asset that a bundler would handle, such as a style sheet. It exports nothing.
    return record;
  }

  /** Packages and built-ins are Node's to load. */
  private native(path: string): ModuleRecord {
    const record = new ModuleRecord(path, undefined);
    record.run = (canWait) => {
      try {
        if (!path.startsWith('data:')) {
          record.common.exports = builtInAsRecorded(path) ?? nativeRequire(path);
          return undefined;
        }
      } catch (error) {
        const code = (error as { code?: string } | undefined)?.code ?? '';
        // `require` of an ES module passes over the loader that finds its imports in Yarn's archives.
        const needsLoader = code === 'ERR_MODULE_NOT_FOUND' && 'pnp' in process.versions;
        const needsImport = needsLoader || /^ERR_REQUIRE_(ESM|ASYNC_MODULE)$/.test(code);
        if (!needsImport || !canWait) throw error;
      }
      const url = path.startsWith('data:') ? path : pathToFileURL(path).href;
      return this.waiting.during(import(url)).then((namespace) => {
        record.common.exports = namespace;
      });
    };
    return record;
  }
}
