// Works out where imports such as `@models/user` or `helpers/db` lead, from the files that there are. `NODE_PATH`,
// `module-alias`, Babel and each test runner have their own way to set that up, and some of them only as code.
import { posix } from 'node:path';
import { addTo } from '../common/maps';

/** From `<folder of a package.json>#<first part of a specifier>` to the file or folder that this stands for. */
export type ImportAliases = Record<string, string>;

/** The imports of one package's files that begin alike, and name nothing that is installed. */
export interface AliasUse {
  folder: string;
  head: string;
  /** What follows the head in each, without the slash. */
  rests: Set<string>;
}

const extension = /\.([cm]?[jt]sx?|json)$/;

export function splitSpecifier(specifier: string): { head: string; rest: string } {
  const [head = '', ...rest] = specifier.split('/');
  return { head, rest: rest.join('/') };
}

export function aliasKey(folder: string, head: string): string {
  return `${folder}#${head}`;
}

/** The paths under which the workspace's files can be imported. */
export class ModulePaths {
  /** By the last part of the path. */
  private readonly modules = new Map<string, { path: string; file: string }[]>();

  constructor(files: string[]) {
    for (const file of files.filter((each) => extension.test(each))) {
      const stem = file.replace(extension, '');
      const paths = posix.basename(stem) === 'index' ? [stem, posix.dirname(stem)] : [stem];
      for (const path of paths) addTo(this.modules, posix.basename(path), { path, file });
    }
  }

  /** The one place that fits all of the imports, if there is one. `isLoaded` decides between equals. */
  targetOf(
    { folder, head, rests }: AliasUse,
    isLoaded: (file: string) => boolean,
    earlier?: string,
  ): string | undefined {
    const name = head.replace(/^[@~#$^]+/, '').replace(extension, '');
    const found = [...rests].map((rest) => this.fitting(name, rest)).filter(({ size }) => size > 0);
    const isNamed = (target: string): boolean => posix.basename(target) === name;
    const depthOf = (target: string): number => (target === '.' ? 0 : target.split('/').length);
    // A plain name is looked for in a folder of modules, so it is the name of what it leads to.
    const isPlain = /^\w/.test(head);
    let targets = [...(found[0]?.keys() ?? [])].filter(
      (target) => found.every((each) => each.has(target)) && (!isPlain || isNamed(target)),
    );
    const prefer = (test: (target: string) => boolean): void => {
      if (targets.some(test)) targets = targets.filter(test);
    };
    prefer((target) => target === earlier);
    prefer((target) => folder === '.' || `${target}/`.startsWith(`${folder}/`));
    prefer(isNamed);
    prefer((target) => found.every((each) => isLoaded(each.get(target) ?? '')));
    const least = Math.min(...targets.map(depthOf));
    prefer((target) => depthOf(target) === least);
    return targets.length === 1 ? targets[0] : undefined;
  }

  /** What the head may stand for in one import, each with the file that the import would then load. */
  private fitting(name: string, rest: string): Map<string, string> {
    const ending = rest.replace(extension, '').replace(/\/$/, '');
    const modules = this.modules.get(ending ? posix.basename(ending) : name) ?? [];
    if (!ending) return new Map(modules.map(({ path, file }) => [path, file]));
    const below = modules.filter(({ path }) => `/${path}`.endsWith(`/${ending}`));
    return new Map(below.map(({ path, file }) => [path.slice(0, -ending.length - 1) || '.', file]));
  }
}
