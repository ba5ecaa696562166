// Follows exports from file to file, to the functions and classes that they stand for.
import { posix } from 'node:path';
import { parseStructure } from '../common/json';
import { exportsOf, wholeModule, type ModuleExports } from './module-exports';
import { isSourceFile } from './parse';

const extensions = ['', '.js', '.ts', '.tsx', '.jsx', '.mjs', '.mts', '.cjs', '.cts', '.json'];

/** The paths that a relative specifier in `file` may mean, the likeliest first. */
export function pathsOfSpecifier(file: string, specifier: string): string[] {
  const base = posix.join(posix.dirname(file), specifier.replace(/\?.*/, ''));
  const stems = [base, base.replace(/\.[cm]?jsx?$/, ''), posix.join(base, 'index')];
  return [...new Set(stems.flatMap((stem) => extensions.map((extension) => stem + extension)))];
}

function stringsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(stringsIn) : [];
}

/**
 * What each file exports. It keeps what it has read, so each task makes its own. Files are relative to the workspace,
 * and `textOf` gives nothing for one that is gone.
 */
export class ExportTables {
  private readonly tables = new Map<string, Map<string, string>>();

  constructor(private readonly textOf: (file: string) => string | undefined) {}

  /** The source file that a relative specifier names. */
  resolve(file: string, specifier: string): string | undefined {
    if (!specifier.startsWith('.')) return undefined;
    return pathsOfSpecifier(file, specifier).find(
      (path) => isSourceFile(path) && !path.startsWith('../') && this.textOf(path) !== undefined,
    );
  }

  /** The files through which the workspace's package is imported. Those of a build are looked for in `src/`. */
  entries(): string[] {
    const manifest = (parseStructure(this.textOf('package.json')?.trim() ?? '') ?? {}) as Record<
      string,
      unknown
    >;
    const named = stringsIn([manifest.exports, manifest.main, manifest.module, manifest.source]);
    const found = (named.length > 0 ? named : ['index.js']).flatMap((entry) => {
      const path = posix.normalize(entry);
      const source = path.replace(/^(dist|build|out|lib)\/((cjs|esm|commonjs|src)\/)?/, '');
      const places = source === path ? [path] : [`src/${source}`, `source/${source}`, path];
      return places.flatMap((place) => this.resolve('package.json', `./${place}`) ?? []).slice(0, 1);
    });
    return [...new Set(found)];
  }

  /** From each name that a file exports to the address of what it stands for. */
  of(file: string): Map<string, string> {
    const known = this.tables.get(file);
    if (known) return known;
    // It is entered before it is filled, so that a cycle of imports ends.
    const table = new Map<string, string>();
    this.tables.set(file, table);
    const { locals = [], forwards = [] } = this.read(file) ?? {};
    for (const { local, exported } of locals) table.set(exported, `${file}#${local}`);
    for (const { from, name, exported } of forwards) {
      const source = this.resolve(file, from);
      const theirs = source ? this.of(source) : new Map<string, string>();
      const address = theirs.get(name) ?? (name === 'default' ? theirs.get(wholeModule) : undefined);
      if (address) table.set(exported, address);
      else table.delete(exported);
      if (name !== wholeModule || exported !== wholeModule) continue;
      for (const [each, found] of theirs) if (!table.has(each)) table.set(each, found);
    }
    return table;
  }

  /** What a file exports under another name than it has there. */
  aliasesOf(file: string): ModuleExports['locals'] {
    return this.read(file)?.locals.filter(({ local, exported }) => local !== exported) ?? [];
  }

  private read(file: string): ModuleExports | undefined {
    try {
      return exportsOf(this.textOf(file) ?? '', file);
    } catch {
      return undefined;
    }
  }
}
