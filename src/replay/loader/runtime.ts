// What compiled code finds around it: its hooks, `require`, `import()` and `import.meta`.
import Module from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isTypeScript } from '../../source/parse';
import { Exposed } from './exposed';
import { loadFailures } from './faults';
import { blankArguments } from './blank-instance';
import { branchHooks } from './branches';
import type { ModuleRecord } from './modules';
import { LoadError } from './program';
import type { Registry } from './registry';

type Setter = (value: unknown) => void;

/** Stands for the program's entry point, which no replayed module is. */
const mainModule = { id: '.', exports: {}, filename: '', children: [], paths: [] };

/** Makes a workspace module ready to run. Returns the step that wires its imports, once they are all known. */
export function prepare(record: ModuleRecord, registry: Registry): () => void {
  const { path, file, common } = record;
  const { compiled, settings, faults } = record.own!;
  const { onEnter, onExit, debug, watch, branches } = registry.options;
  const ids = compiled.outline.functions.map(({ name }) => `${file ?? path}#${name}`);
  const exposed = new Exposed(file ?? path, compiled, faults.list, (statement) => faults.hasRun(statement));
  let setters: Setter[] = [];

  const hooks = {
    ...exposed.hooks,
    ...branchHooks(compiled.branches, ids, branches),
    enter: file ? (index: number) => onEnter(ids[index]!) : () => {},
    exit: file ? (index: number, exit: number) => onExit(ids[index]!, exit) : () => {},
    reach: (offset: number, isLoad: boolean) => watch?.onReach(file ?? path, offset, isLoad),
    armed: () => debug?.armed(),
    get blankArguments() {
      return blankArguments();
    },
    begin: (index: number) => faults.begin(index),
    fault: (index: number, error: unknown) => faults.fault(index, error),
    wait: (value: unknown) => registry.waiting.wait(value),
    waitEach: (source: Iterable<unknown>) => registry.waiting.waitEach(source),
    importers(given: Setter[]) {
      setters = given;
    },
    publish: (local: string, value: unknown) => record.cellOf(local).set(value),
    assigned(result: unknown, local: string, value: unknown) {
      record.cellOf(local).set(value);
      return result;
    },
    async import(specifier: unknown) {
      // As in Node, the module runs only after the code that asked for it has gone on.
      await undefined;
      const target = asNodeError('ERR_MODULE_NOT_FOUND', () =>
        registry.obtain(registry.locate(String(specifier), path, 'import')),
      );
      record.dependencies.add(target);
      await registry.runToEnd(target);
      let namespace: unknown;
      target.follow('*', settings, (value) => {
        namespace = adapt(value, target);
      });
      return namespace;
    },
    meta: {
      url: pathToFileURL(path).href,
      filename: path,
      dirname: dirname(path),
      main: false,
      resolve(specifier: string) {
        if (/^\.{0,2}\//.test(specifier)) return new URL(specifier, pathToFileURL(path)).href;
        const found = asNodeError('ERR_MODULE_NOT_FOUND', () => registry.locate(specifier, path, 'import'));
        return found.startsWith('node:') ? found : pathToFileURL(found).href;
      },
    },
  };

  function createRequire(base: string | URL): unknown {
    const given = base instanceof URL || base.startsWith('file:') ? fileURLToPath(base) : base;
    const from = /[\\/]$/.test(given) ? join(given, 'index.js') : given;
    const locate = (specifier: string): string =>
      asNodeError('MODULE_NOT_FOUND', () => registry.locate(specifier, from, 'require'));
    const require = (specifier: string): unknown => {
      const target = asNodeError('MODULE_NOT_FOUND', () => registry.obtain(locate(specifier)));
      record.dependencies.add(target);
      registry.runNow(target);
      return adapt(target.required(), target);
    };
    const resolve = (specifier: string): string =>
      locate(specifier).startsWith('node:') ? specifier : locate(specifier);
    return Object.assign(require, {
      resolve,
      main: mainModule,
      cache: Object.create(null),
      extensions: Object.create(null),
    });
  }

  /** Node's own `createRequire` would load workspace files outside this program. */
  function adapt(value: unknown, source: ModuleRecord): unknown {
    if (source.path !== 'node:module') return value;
    if (value === Module.createRequire) return createRequire;
    if (Object(value).createRequire !== Module.createRequire) return value;
    return new Proxy(value as object, { get: (target, key) => adapt(Reflect.get(target, key), source) });
  }

  const require = createRequire(path);
  Object.assign(common, {
    id: path,
    filename: path,
    path: dirname(path),
    parent: mainModule,
    children: [],
    paths: [],
    require,
  });
  const moduleArguments = [common.exports, require, common, path, dirname(path)];
  const { wiring } = compiled;
  const steps = wiring && (compiled.factory(hooks, ...moduleArguments)() as Generator | AsyncGenerator);
  void steps?.next();

  record.run = () => {
    if (file) registry.modules.set(file, exposed);
    // A declaration that no fence could hold ends the module, but what came before it still counts.
    const onThrow = (error: unknown): undefined => void faults.fault(undefined, error);
    try {
      if (!steps) return void compiled.factory(hooks).apply(common.exports, moduleArguments);
      if (!wiring.awaits) return void steps.next();
      return registry.waiting.watching(async () => steps.next()).catch(onThrow);
    } catch (error) {
      return onThrow(error);
    }
  };

  return () =>
    wiring?.imports.forEach(({ request, name }, index) => {
      const source = record.requests[request]!;
      // TypeScript may import a type by a plain name, and compilers to CommonJS don't check.
      if (settings.isNative && !isTypeScript(path) && !source.mayExport(name)) {
        const from = wiring.requests[request]!.specifier;
        throw new LoadError(
          'unresolved',
          exposed.file,
          `${exposed.file} imports '${name}', which '${from}' does not export.`,
        );
      }
      source.follow(name, settings, (value) => setters[index]!(adapt(value, source)));
    });
}

/** Code that tries an optional module expects Node's error, with its `code`. */
function asNodeError<T>(code: string, work: () => T): T {
  try {
    return work();
  } catch (failure) {
    if (!(failure instanceof LoadError)) throw failure;
    const error =
      failure.kind === 'syntax'
        ? new SyntaxError(failure.message)
        : Object.assign(new Error(failure.message), { code });
    loadFailures.set(error, failure);
    throw error;
  }
}
