// Tells generated files from those that people wrote, by their paths alone.
import childProcess from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import ignore, { type Ignore } from 'ignore';
import { isToolFolder } from '../../common/tool-folders';

// Taken before the agent wraps them.
const { existsSync, readFileSync } = fs;
const { spawnSync } = childProcess;

/** These count beside a package.json or at the top of the workspace. `src/build/` may well be source. */
const usualFolder = /^(dist|build|out|coverage)$/;

/** Paths are relative to the workspace, with forward slashes. */
export class BuildOutput {
  private readonly rules = new Map<string, Ignore | undefined>();
  private readonly suspects = new Map<string, boolean>();
  private readonly kept = new Map<string, Set<string>>();
  private place?: { top: string; isRepository: boolean };

  constructor(private readonly root: string) {}

  /** The outermost generated folder around a file, or the file itself. Nothing if the file is source. */
  around(file: string): string | undefined {
    const parts = file.split('/');
    for (let length = 1; length <= parts.length; length++) {
      const part = parts.slice(0, length).join('/');
      const isFolder = length < parts.length;
      // A compiler may write a file beside each source, and one question covers them all.
      if (this.isSuspect(part, isFolder) && !this.keptIn(isFolder ? part : '.').has(file)) return part;
    }
    return undefined;
  }

  private isSuspect(part: string, isFolder: boolean): boolean {
    let found = this.suspects.get(part);
    if (found === undefined) {
      const absolute = path.join(this.root, part);
      found =
        (isFolder && this.isWellKnown(absolute)) || this.isIgnored(absolute, isFolder, this.locate().top);
      this.suspects.set(part, found);
    }
    return found;
  }

  private isWellKnown(folder: string): boolean {
    const { dir, base } = path.parse(folder);
    if (isToolFolder(base)) return true;
    return usualFolder.test(base) && (dir === this.root || existsSync(path.join(dir, 'package.json')));
  }

  /** The nearest .gitignore that mentions the path decides. */
  private isIgnored(absolute: string, isFolder: boolean, top: string): boolean {
    for (let folder = absolute; folder !== top;) {
      folder = path.dirname(folder);
      const relative = path.relative(folder, absolute).replaceAll(path.sep, '/');
      const result = this.rulesIn(folder)?.test(isFolder ? `${relative}/` : relative);
      if (result?.ignored || result?.unignored) return result.ignored;
    }
    return false;
  }

  private rulesIn(folder: string): Ignore | undefined {
    if (!this.rules.has(folder)) {
      const texts = ['.git/info/exclude', '.gitignore'].flatMap(
        (name) => textOf(path.join(folder, name)) ?? [],
      );
      const options = { ignorecase: false, allowRelativePaths: true };
      this.rules.set(folder, texts.length > 0 ? ignore(options).add(texts.join('\n')) : undefined);
    }
    return this.rules.get(folder);
  }

  /** A workspace that its repository ignores as a whole, such as a scratch folder, counts as outside git. */
  private locate(): { top: string; isRepository: boolean } {
    if (this.place) return this.place;
    let top = this.root;
    while (!existsSync(path.join(top, '.git')) && top !== path.dirname(top)) top = path.dirname(top);
    const isRepository = existsSync(path.join(top, '.git')) && !this.isIgnored(this.root, true, top);
    this.place = { top: isRepository ? top : this.root, isRepository };
    return this.place;
  }

  /** Only git knows what it tracks in spite of a rule. It is asked once for each suspect folder. */
  private keptIn(part: string): Set<string> {
    let files = this.kept.get(part);
    if (!files) {
      files = new Set(this.locate().isRepository ? this.listWithGit(part) : []);
      this.kept.set(part, files);
    }
    return files;
  }

  private listWithGit(part: string): string[] {
    const untracked = isToolFolder(part) ? [] : ['--others', '--exclude-standard'];
    const args = ['--literal-pathspecs', 'ls-files', '-z', '--cached', ...untracked, '--', part];
    const options = { cwd: this.root, maxBuffer: 2 ** 26, timeout: 5000, windowsHide: true };
    const { status, stdout } = spawnSync('git', args, options);
    return status === 0 ? stdout.toString().split('\0') : [];
  }
}

function textOf(file: string): string | undefined {
  try {
    return readFileSync(file, 'utf8').replace(/^\ufeff/, '');
  } catch {
    return undefined;
  }
}
