// Tells generated files from those that people wrote, by their paths alone.
import childProcess from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { IgnoreRules } from '../../common/ignore-rules';
import { isToolFolder } from '../../common/tool-folders';

// Taken before the agent wraps them.
const { existsSync } = fs;
const { spawnSync } = childProcess;

/** These count beside a package.json or at the top of the workspace. `src/build/` may well be source. */
const usualFolder = /^(dist|build|out|coverage)$/;

/** Paths are relative to the workspace, with forward slashes. */
export class BuildOutput {
  private readonly rules: IgnoreRules;
  private readonly suspects = new Map<string, boolean>();
  private readonly kept = new Map<string, Set<string>>();

  constructor(private readonly root: string) {
    this.rules = new IgnoreRules(root);
  }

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
      found = (isFolder && this.isWellKnown(absolute)) || this.rules.ignores(absolute, isFolder);
      this.suspects.set(part, found);
    }
    return found;
  }

  private isWellKnown(folder: string): boolean {
    const { dir, base } = path.parse(folder);
    if (isToolFolder(base)) return true;
    return usualFolder.test(base) && (dir === this.root || existsSync(path.join(dir, 'package.json')));
  }

  /** Only git knows what it tracks in spite of a rule. It is asked once for each suspect folder. */
  private keptIn(part: string): Set<string> {
    let files = this.kept.get(part);
    if (!files) {
      files = new Set(this.rules.isInRepository ? this.listWithGit(part) : []);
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
