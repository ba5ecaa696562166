import { isAbsolute, join } from 'node:path';
import { isInside, pathInPackages } from '../../common/paths';
import { isSourceFile } from '../../source/parse';
import { loadFailures } from './faults';
import { loadForeign } from './foreign';
import type { ModuleRecord } from './modules';
import { LoadError, type Program, type ProgramOptions } from './program';
import { SourceFiles } from './source-files';
import { Registry } from './registry';
import { isInPackage, realPath, Resolver } from './resolve';

export { warmCompiler } from './typescript';

const views = new WeakMap<object, { root: string; project: SourceFiles; resolver: Resolver }>();

export function createProgram(options: ProgramOptions): Program {
  const { root, view = {} } = options;
  let sources = views.get(view);
  if (sources?.root !== root) {
    const project = new SourceFiles();
    sources = { root, project, resolver: new Resolver(root, project) };
    views.set(view, sources);
  }
  const { project, resolver } = sources;
  const registry = new Registry(options, project, resolver);

  /** The name comes from a trace, so it may point anywhere. */
  function pathOf(file: string): string {
    const isPlain = !isAbsolute(file) && !/(^|[\\/])\.\.([\\/]|$)|^[a-z]:|\0/i.test(file);
    const path = isPlain ? (realPath(join(root, file)) ?? join(root, file)) : undefined;
    if (path && isInside(path, root) && !isInPackage(path, root)) return path;
    throw new LoadError('outside', file, `${file} is not in the workspace.`);
  }

  /** The module of a file, and all that it has imported so far. */
  function recordsOf(file: string): Set<ModuleRecord> {
    const start = registry.records.get(join(root, registry.modules.get(file)?.file ?? file));
    const records = new Set(start ? [start] : []);
    for (const record of records) for (const dependency of record.dependencies) records.add(dependency);
    return records;
  }

  return {
    modules: registry.modules,

    async load(file) {
      const path = pathOf(file);
      if (!isSourceFile(path) && /\.\w+$/.test(path))
        throw new LoadError('outside', file, `${file} is not a source file.`);
      try {
        const record = registry.obtain(path);
        await registry.runToEnd(record);
        const module = registry.modules.get(record.file!)!;
        // Under the name of a symbolic link as well.
        registry.modules.set(file, module);
        return module;
      } catch (error) {
        throw loadFailures.get(error as object) ?? error;
      } finally {
        options.onStatement();
      }
    },

    filesOf(file) {
      const files: Record<string, string> = {};
      for (const record of recordsOf(file)) if (record.file && record.hash) files[record.file] = record.hash;
      return files;
    },

    packagesOf: (file) =>
      [...recordsOf(file)].flatMap(({ path }) => pathInPackages(path) ?? []).map((path) => `npm:${path}`),

    foreign: async (address, from) => loadForeign(address, pathOf(from), registry),
  };
}
