// Notes where the recorded code's aliased imports lead. A replay follows only those, so an edit that adds an import
// which the program could not resolve still fails.
import { isBuiltin } from 'node:module';
import { dirname, join, posix } from 'node:path';
import { createPathsMatcher, getTsconfig } from 'get-tsconfig';
import { parse as parseJsonc } from 'jsonc-parser';
import { statOf } from '../common/files';
import { cached } from '../common/maps';
import { yieldToEventLoop } from '../common/pace';
import { packageNameIn } from '../common/paths';
import { workspaceFiles } from '../common/workspace-files';
import {
  aliasKey,
  ModulePaths,
  splitSpecifier,
  type AliasUse,
  type ImportAliases,
} from '../source/import-aliases';
import { anyModule } from '../source/skim';
import { readSource } from '../source/text';

const dependencyKinds = ['dependencies', 'devDependencies', 'peerDependencies', 'optionalDependencies'];
const notBare = /^(\.|\/|[\w+-]+:)|^$/;

/** What Node and TypeScript make of a bare specifier, without any alias of another tool's. */
class UsualImports {
  private readonly folders = new Map<string, string>();
  private readonly declared = new Map<string, Set<string>>();
  private readonly installed = new Map<string, boolean>();
  private readonly configs = new Map<string, unknown>();

  constructor(private readonly root: string) {}

  packageOf(folder: string): string {
    return cached(this.folders, folder, () =>
      folder === '.' || statOf(join(this.root, folder, 'package.json'))
        ? folder
        : this.packageOf(posix.dirname(folder)),
    );
  }

  explains(specifier: string, file: string): boolean {
    if (specifier === anyModule || notBare.test(specifier) || isBuiltin(specifier)) return true;
    const folder = this.packageOf(posix.dirname(file));
    const name = packageNameIn(specifier) ?? specifier;
    const names = [...new Set([folder, '.'])].map((each) => this.namesDeclaredIn(each));
    if (names.some((each) => each.has(name) || each.has(splitSpecifier(specifier).head))) return true;
    return this.isInstalled(name, join(this.root, folder)) || this.isMappedByTypeScript(specifier, file);
  }

  private namesDeclaredIn(folder: string): Set<string> {
    return cached(this.declared, folder, () => {
      const path = join(this.root, folder, 'package.json');
      const manifest = ((statOf(path) && parseJsonc(readSource(path))) || {}) as Record<string, unknown>;
      const keysOf = (kind: string): string[] => Object.keys(manifest[kind] ?? {});
      const subpaths = keysOf('imports').map((key) => splitSpecifier(key).head);
      return new Set([...dependencyKinds.flatMap(keysOf), ...subpaths]);
    });
  }

  private isInstalled(name: string, folder: string): boolean {
    const path = join(folder, 'node_modules', name);
    return cached(
      this.installed,
      path,
      () => !!statOf(path) || (dirname(folder) !== folder && this.isInstalled(name, dirname(folder))),
    );
  }

  private isMappedByTypeScript(specifier: string, file: string): boolean {
    const find = (name: string): ReturnType<typeof getTsconfig> =>
      getTsconfig(dirname(join(this.root, file)), name, this.configs);
    try {
      const config = find('tsconfig.json') ?? find('jsconfig.json');
      // `baseUrl` offers a path for every specifier.
      const offered = (config && createPathsMatcher(config)?.(specifier)) ?? [];
      return offered.some((path) => (specifier.includes('/') ? statOf(dirname(path)) : true));
    } catch {
      return false;
    }
  }
}

/**
 * `specifiers` are those of each file that is new to the record of the code. An earlier alias stays for as long as
 * what it stands for is there.
 */
export async function importAliasesOf(
  root: string,
  specifiers: Map<string, string[]>,
  isLoaded: (file: string) => boolean,
  earlier: ImportAliases = {},
): Promise<ImportAliases> {
  const usual = new UsualImports(root);
  const uses = new Map<string, AliasUse>();
  for (const [file, all] of specifiers) {
    for (const specifier of all.filter((each) => !usual.explains(each, file))) {
      const { head, rest } = splitSpecifier(specifier);
      const folder = usual.packageOf(posix.dirname(file));
      // `redis.js` does not import itself when it asks for `redis`.
      if (!rest && posix.parse(file).name === head) continue;
      cached(uses, aliasKey(folder, head), () => ({ folder, head, rests: new Set<string>() })).rests.add(
        rest,
      );
    }
    await yieldToEventLoop();
  }
  if (uses.size === 0 && Object.keys(earlier).length === 0) return {};
  const files = await workspaceFiles(root);
  const modules = new ModulePaths(files);
  const isThere = (target: string): boolean =>
    target === '.' || files.some((file) => file.startsWith(`${target}/`) || file.startsWith(`${target}.`));
  const aliases = Object.fromEntries(Object.entries(earlier).filter(([, target]) => isThere(target)));
  for (const [key, use] of uses) {
    const target = modules.targetOf(use, isLoaded, aliases[key]);
    if (target) aliases[key] = target;
  }
  return aliases;
}
