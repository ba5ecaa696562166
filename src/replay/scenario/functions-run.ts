// Works out from V8's counters which of the workspace's functions and branches each step ran.
import { createHash } from 'node:crypto';
import path from 'node:path';
import { statOf } from '../../common/files';
import { relativePath, staysInside } from '../../common/paths';
import { isToolFolder } from '../../common/tool-folders';
import type { FunctionId } from '../../model/call';
import type { LoadedScript, StepResult } from '../../model/scenario-messages';
import { startOf } from '../../source/offsets';
import { readScript, type Script } from '../../source/script';
import type { ScenarioRun } from './run';

export class FunctionsRun {
  /** The version of each function that some step ran. */
  readonly versions: Record<FunctionId, string> = {};
  /** The workspace's files that the program loaded, or that its scripts were built from. */
  readonly files = new Set<string>();
  /** As in `Scenario.tsconfig`. */
  readonly tsconfig?: string;
  private readonly scripts = new Map<string, Script>();

  constructor(
    private readonly root: string,
    { scripts, read, compiled }: ScenarioRun,
  ) {
    // A resolver also tries files that are not there, such as a package.json in each folder.
    for (const file of read) if (this.isSource(file) && statOf(file)) this.files.add(this.relative(file));
    const outputs = new Set(compiled?.outputs);
    for (const script of scripts) {
      if (!outputs.has(script.path) && this.isSource(script.path) && statOf(script.path))
        this.files.add(this.relative(script.path));
      this.add(script);
    }
    if (!compiled || !scripts.some((script) => outputs.has(script.path))) return;
    this.tsconfig = this.relative(compiled.config);
    for (const file of compiled.sources) if (this.isSource(file)) this.files.add(this.relative(file));
  }

  /** `branches` has a short hash for each function, which is the same whenever the same parts of it ran. */
  of({ coverage = {} }: StepResult): { ran: FunctionId[]; branches: string[] } {
    const ran = new Set<FunctionId>();
    const branches: string[] = [];
    for (const [id, functions] of Object.entries(coverage)) {
      const script = this.scripts.get(id);
      if (!script) continue;
      for (const [start = 0, end = 0, ...skipped] of functions) {
        // A method's range begins at its name in V8 and at `static` in the syntax tree, so only the end is compared.
        const running = script.functions.findLast(
          ({ node }) => node.end === end && startOf(node) <= start + 10 && start <= startOf(node.body),
        );
        const place = script.originalLine(running?.node.body.start ?? start);
        if (!place) continue;
        const name = running && `${this.relative(running.path)}#${running.fn.name}`;
        if (name) ran.add(name);
        if (name) this.versions[name] = running.fn.version;
        const key = [
          name ?? `${this.relative(place.path)}:${place.line}`,
          ...skipped.map((offset) => offset - start),
        ].join();
        branches.push(createHash('sha256').update(key).digest('hex').slice(0, 6));
      }
    }
    return { ran: [...ran].sort(), branches };
  }

  private add({ id, path: file, text, sourceMapUrl }: LoadedScript): void {
    // A bundle of packages has no function of the workspace, and is large.
    if (/node_modules|turbopack\]|webpack-runtime/.test(path.basename(file))) return;
    try {
      const script = readScript({ path: file, text, sourceMapUrl, wants: (source) => this.isSource(source) });
      this.scripts.set(id, script);
      for (const source of script.sources) this.files.add(this.relative(source.path));
    } catch {
      // Its steps are still compared. They only name none of its functions.
    }
  }

  private isSource(file: string): boolean {
    const relative = this.relative(file);
    return (
      staysInside(relative) &&
      !relative
        .split('/')
        .some((part) => /^(node_modules|\.reprise(-builds)?)$/.test(part) || isToolFolder(part))
    );
  }

  private relative(file: string): string {
    return relativePath(this.root, file);
  }
}
