import fs from 'node:fs';
import { basename, dirname, extname, isAbsolute, join, parse as parsePath, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ResolverFactory, type ResolveOptions, type Resolver as PathResolver } from 'enhanced-resolve';
import { cached } from '../../common/maps';
import { IgnoreRules } from '../../common/ignore-rules';
import { isBelow, isInside, relativePath, staysInside } from '../../common/paths';
import { pluggedPackage } from '../../common/plug-n-play';
import { aliasKey, splitSpecifier, type ImportAliases } from '../../source/import-aliases';
import { linesOf } from '../../source/lines';
import { isSourceFile, isTypeScript } from '../../source/parse';
import { readSourceMap, sourceMapUrlOf } from '../../source/source-map';
import { readImportAliases } from '../../store/recorded-code';
import type { SourceFiles } from './source-files';

const { lstatSync, readFileSync, readlinkSync, statSync } = fs;
const { native: realpathSync } = fs.realpathSync;

export type Condition = 'import' | 'require';

const typed = ['.ts', '.tsx', '.mts', '.cts'];
const plain = ['.js', '.jsx', '.json', '.node', '.mjs', '.cjs'];
const typedExtensions = { '.js': ['.ts', '.tsx'], '.jsx': ['.tsx'], '.mjs': ['.mts'], '.cjs': ['.cts'] };
const fileSystem = {
  lstatSync,
  readFileSync,
  readlinkSync,
  statSync,
} as unknown as ResolveOptions['fileSystem'];

/** Making one is slow. They remember nothing, so they serve all programs. */
const resolvers = new Map<string, PathResolver>();

function resolverFor(condition: Condition, prefersTypes: boolean): PathResolver {
  return cached(resolvers, `${condition} ${prefersTypes}`, () => {
    const aliases = Object.entries(typedExtensions).map(([js, ts]) => [
      js,
      prefersTypes ? [...ts, js] : [js, ...ts],
    ]);
    return ResolverFactory.createResolver({
      fileSystem,
      useSyncFileSystemCalls: true,
      conditionNames: ['node', condition, 'module-sync'],
      extensions: prefersTypes ? [...typed, ...plain] : [...plain, ...typed],
      extensionAlias: Object.fromEntries(aliases),
      symlinks: false,
    });
  });
}

export function realPath(path: string): string | undefined {
  try {
    return realpathSync(path);
  } catch {
    return undefined;
  }
}

export function isInPackage(path: string, root: string): boolean {
  return relative(root, path).split(sep).includes('node_modules');
}

/** `pg` for `pg/lib/client`, `@acme/db` for `@acme/db/pool`. Undefined for a path or an alias such as `@/db`. */
export function packageOfSpecifier(specifier: string): string | undefined {
  return /^(@\w[\w.-]*\/)?\w[\w.-]*(?=\/|$)/.exec(specifier)?.[0];
}

/** Finds the file that a specifier means, as the project's own tools would. */
export class Resolver {
  private readonly known = new Map<string, string | undefined>();
  private aliases?: ImportAliases;
  readonly ignoreRules: IgnoreRules;

  constructor(
    private readonly root: string,
    private readonly project: SourceFiles,
  ) {
    this.ignoreRules = new IgnoreRules(root);
  }

  /** A real path. For build output in the workspace, it is that of the source. */
  resolve(specifier: string, from: string, condition: Condition): string | undefined {
    const key = `${condition}\0${from}\0${specifier}`;
    if (!this.known.has(key)) {
      const found = this.find(specifier, from, condition);
      const isOwn = found && isInside(found, this.root) && !isInPackage(found, this.root);
      this.known.set(key, isOwn ? (this.sourceOf(found) ?? found) : found);
    }
    return this.known.get(key);
  }

  /** The folder of an installed package, as seen from a file. */
  packageFolder(name: string, from: string): string | undefined {
    const plugged = pluggedPackage(name, from);
    if (plugged) return realPath(plugged);
    for (let folder = dirname(from); ; folder = dirname(folder)) {
      const found = realPath(join(folder, 'node_modules', name));
      if (found || dirname(folder) === folder) return found;
    }
  }

  /** Whether a specifier names a package that is not there, rather than a file or an alias. */
  isMissingPackage(specifier: string, from: string): boolean {
    const name = packageOfSpecifier(specifier);
    if (!name || this.packageFolder(name, from) || this.aliased(specifier, from)) return false;
    // `baseUrl` offers a path for every specifier, so only one that leads somewhere counts.
    return !this.project
      .aliasesOf(specifier, from)
      .some((alias) => specifier !== name && realPath(dirname(alias)));
  }

  /** Whether a specifier that leads nowhere names a file that git would not bring, such as a local config. */
  isMissingLocalFile(specifier: string, from: string): boolean {
    const places = /^\.\.?\//.test(specifier)
      ? [join(dirname(from), specifier)]
      : [this.aliased(specifier, from) ?? [], this.project.aliasesOf(specifier, from)].flat();
    const files = places.flatMap((place) => ['', '.js', '.ts', '.json'].map((ending) => place + ending));
    // A compiler may write an ignored `.js` file beside each source, and its source would then be missing too.
    const isLocal = (file: string): boolean => this.ignoreRules.isLocal(file);
    const allOfItsKind = (file: string): boolean => isLocal(join(dirname(file), `any${extname(file)}`));
    return files.some((file) => isLocal(file) && (!allOfItsKind(file) || isLocal(dirname(file))));
  }

  private find(specifier: string, from: string, condition: Condition): string | undefined {
    const isPath = /^(\.\.?(\/|$)|file:)/.test(specifier) || isAbsolute(specifier);
    const attempt = (request: string, as: Condition, prefersTypes: boolean): string | undefined => {
      try {
        // The library takes `#` and `?` for the start of a fragment or a query, unless they are escaped.
        const found = resolverFor(as, prefersTypes).resolveSync(
          {},
          dirname(from),
          request.replace(/(?!^)#/g, '\0#'),
        );
        return found ? realPath(found.replaceAll('\0#', '#').replace(/\?[^/\\]*$/, '')) : undefined;
      } catch {
        return undefined;
      }
    };
    const own = isPath ? spellings(specifier) : this.project.aliasesOf(specifier, from);
    for (const request of own) {
      const found = attempt(request, condition, isTypeScript(from));
      if (found) return found;
    }
    if (isPath) return undefined;
    const other = condition === 'import' ? 'require' : 'import';
    const installed =
      attempt(specifier, condition, false) ??
      attempt(specifier, other, false) ??
      this.unbuilt(specifier, from);
    const aliased = installed ? undefined : this.aliased(specifier, from);
    return aliased ? attempt(aliased, condition, isTypeScript(from)) : installed;
  }

  /** Where a specifier leads by an alias that the recorded code used. */
  private aliased(specifier: string, from: string): string | undefined {
    this.aliases ??= readImportAliases(this.root);
    const { head, rest } = splitSpecifier(specifier);
    let folder = dirname(from);
    while (isBelow(folder, this.root) && this.project.read(join(folder, 'package.json')) === undefined)
      folder = dirname(folder);
    const target = this.aliases[aliasKey(relativePath(this.root, folder) || '.', head)];
    return target && staysInside(target) ? join(this.root, target, rest) : undefined;
  }

  private sourceOf(path: string): string | undefined {
    const text = /\.[cm]?js$/.test(path) ? this.project.read(path) : undefined;
    const url = text && sourceMapUrlOf(text);
    if (!url) return undefined;
    try {
      const all = readSourceMap(url, path, linesOf('')).sources.flatMap(
        (source) => realPath(source.path) ?? [],
      );
      const sources = all.filter(
        (source) => isSourceFile(source) && isInside(source, this.root) && !isInPackage(source, this.root),
      );
      // Of a bundle's sources, only its entry has the same exports.
      const entries =
        all.length === 1
          ? sources
          : sources.filter((source) => parsePath(source).name === basename(path).split('.')[0]);
      return entries.sort((a, b) => a.length - b.length)[0];
    } catch {
      return undefined;
    }
  }

  /** The source of a workspace package that has not been built, as in a fresh clone. */
  private unbuilt(specifier: string, from: string): string | undefined {
    const name = packageOfSpecifier(specifier);
    const folder = name && this.packageFolder(name, from);
    const layout = folder && !isInPackage(folder, this.root) && this.project.layoutOf(folder);
    if (!layout) return undefined;
    const subpath = `.${specifier.slice(name.length)}`;
    const { exports, main } = this.project.manifestOf(folder);
    const entry =
      (exports as Record<string, unknown> | undefined)?.[subpath] ??
      (subpath === '.' ? (exports ?? main) : subpath);
    const built = leaves(entry).map((path) =>
      relative(layout.outDir, join(folder, path)).replace(/(\.d)?\.[cm]?[jt]s$/, ''),
    );
    const candidates = built.flatMap((stem) =>
      layout.rootDirs.flatMap((dir) => typed.map((ext) => join(dir, stem + ext))),
    );
    return candidates.map(realPath).find(Boolean);
  }
}

function leaves(entry: unknown): string[] {
  if (typeof entry === 'string') return [entry];
  const conditions = Object.entries(entry ?? {}).filter(([key]) => !key.startsWith('.'));
  return conditions.flatMap(([, value]) => leaves(value));
}

/** To `require`, a specifier is a path; to `import`, a URL. */
function spellings(specifier: string): string[] {
  try {
    if (specifier.startsWith('file:')) return [fileURLToPath(specifier)];
    return [...new Set([specifier, decodeURIComponent(specifier)])];
  } catch {
    return [specifier];
  }
}
