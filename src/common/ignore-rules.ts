// What the .gitignore files around a workspace say of a path, which need not exist.
import fs from 'node:fs';
import path from 'node:path';
import ignore, { type Ignore } from 'ignore';
import { cached } from './maps';
import { isInside } from './paths';

// Taken before the agent or a replay wraps them.
const { existsSync, readFileSync } = fs;

/** Follows the name of a file of which `isLocal` holds, and "which". */
export const localFileText = 'is missing here, and is not in git. Create it, then replay.';

/** Paths are absolute. */
export class IgnoreRules {
  private readonly rules = new Map<string, Ignore | undefined>();
  private place?: { top: string; isRepository: boolean };

  constructor(private readonly root: string) {}

  /** A workspace that its repository ignores as a whole, such as a scratch folder, counts as outside git. */
  get isInRepository(): boolean {
    return this.locate().isRepository;
  }

  /** For a path in the workspace. The nearest .gitignore that mentions it decides. */
  ignores(target: string, isFolder: boolean, top = this.locate().top): boolean {
    for (let folder = target; folder !== top;) {
      folder = path.dirname(folder);
      const relative = path.relative(folder, target).replaceAll(path.sep, '/');
      const result = this.rulesIn(folder)?.test(isFolder ? `${relative}/` : relative);
      if (result?.ignored || result?.unignored) return result.ignored;
    }
    return false;
  }

  /** Whether a fresh checkout would lack the file or folder at a path. */
  isLocal(target: string): boolean {
    const { top } = this.locate();
    return !isInside(target, top) || this.ignores(target, false) || this.ignores(target, true);
  }

  private rulesIn(folder: string): Ignore | undefined {
    return cached(this.rules, folder, () => {
      const texts = ['.git/info/exclude', '.gitignore'].flatMap(
        (name) => textOf(path.join(folder, name)) ?? [],
      );
      const options = { ignorecase: false, allowRelativePaths: true };
      return texts.length > 0 ? ignore(options).add(texts.join('\n')) : undefined;
    });
  }

  private locate(): { top: string; isRepository: boolean } {
    if (this.place) return this.place;
    let top = this.root;
    while (!existsSync(path.join(top, '.git')) && top !== path.dirname(top)) top = path.dirname(top);
    const isRepository = existsSync(path.join(top, '.git')) && !this.ignores(this.root, true, top);
    this.place = { top: isRepository ? top : this.root, isRepository };
    return this.place;
  }
}

function textOf(file: string): string | undefined {
  try {
    return readFileSync(file, 'utf8').replace(/^\ufeff/, '');
  } catch {
    return undefined;
  }
}
