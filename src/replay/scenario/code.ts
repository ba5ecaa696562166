// Today's code, held against the code that a scenario was checked on.
import { createHash } from 'node:crypto';
import { statOf } from '../../common/files';
import { join } from 'node:path';
import { relativePath } from '../../common/paths';
import { workspaceFiles } from '../../common/workspace-files';
import { hasCodeName } from '../../edges/files/operations';
import type { FunctionId } from '../../model/call';
import type { Scenario } from '../../model/scenario';
import type { StepReport } from '../../model/scenario-report';
import { smallestBundle } from '../../source/bundle';
import { isSourceFile } from '../../source/parse';
import { sourceMapUrlOf } from '../../source/source-map';
import { isUnparsedHash, unparsedHashOf } from '../../source/text-hash';
import { Outlines } from '../outlines';

/** Files that may be loaded where the replay does not see it, or that decide which packages there are. */
const settings = /\.json$|(^|\/)(yarn\.lock|pnpm-lock\.yaml)$|\.config\.\w+$/;
const mostSettings = 300;

function hashOf(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}

/** Today's code, as scenarios need it. It keeps what it has read, so each task makes its own. */
export class WorkspaceCode {
  readonly outlines: Outlines;
  private files?: Promise<string[]>;

  constructor(readonly root: string) {
    this.outlines = new Outlines(root);
  }

  /** The files that people wrote. */
  written(): Promise<string[]> {
    this.files ??= workspaceFiles(this.root);
    return this.files;
  }

  relative(file: string): string {
    return relativePath(this.root, file);
  }

  /** As in `Scenario.sources`. It is blind to comments and formatting in source files. */
  hashOf(file: string): string {
    const text = this.outlines.textOf(file) ?? '';
    // Nobody edits a bundle, and finding the functions of a large one takes half a minute.
    const isBundle = text.length >= smallestBundle && sourceMapUrlOf(text) !== undefined;
    const hash = isSourceFile(file) && !isBundle ? this.outlines.of(file)?.hash : undefined;
    return hash ?? hashOf(text.replaceAll('\r\n', '\n'));
  }

  /** `hash` is from `Scenario.sources`. */
  matches(file: string, hash: string | undefined): boolean {
    if (hash && isUnparsedHash(hash)) return unparsedHashOf(this.outlines.textOf(file) ?? '') === hash;
    return this.hashOf(file) === hash;
  }

  /** Whether a file is as it was at a time, or else has the hash that it had then. */
  isUnchangedSince(file: string, time: number, hash: string | undefined): boolean {
    return hash ? this.matches(file, hash) : (statOf(join(this.root, file))?.mtimeMs ?? Infinity) < time;
  }

  /** As in `Scenario.code`. A new file counts too, since a framework may load whatever is in a folder. */
  async fingerprint({ sources, steps }: Pick<Scenario, 'sources' | 'steps'>): Promise<string> {
    const data = new Set(steps.flatMap(({ files, writes }) => Object.keys({ ...files, ...writes })));
    const all = (await this.written()).filter(
      (file) =>
        !file.startsWith('.reprise/') && file !== 'reprise.config.json' && !data.has(`<workspace>/${file}`),
    );
    const hashed = [
      ...Object.keys(sources).sort(),
      ...all.filter((file) => settings.test(file)).slice(0, mostSettings),
    ];
    return hashOf(JSON.stringify([all.filter(hasCodeName), hashed.map((file) => this.hashOf(file))]));
  }

  /** Gives each changed step its most likely cause. */
  nameCauses(scenario: Scenario, reports: StepReport[]): void {
    const changed = reports.filter(({ verdict }) => verdict === 'changed');
    if (changed.length === 0) return;
    const files = Object.keys(scenario.sources).filter((file) => !this.matches(file, scenario.sources[file]));
    const edited = Object.keys(scenario.functions).filter(
      (id) => this.outlines.functionOf(id)?.version !== scenario.functions[id],
    );
    const share = (id: FunctionId): number => {
      const ran = reports.filter((report) => report.ran.includes(id));
      return ran.filter((report) => changed.includes(report)).length / ran.length;
    };
    const size = (id: FunctionId): number => {
      const { start = 0, end = Infinity } = this.outlines.functionOf(id)?.span ?? {};
      return end - start;
    };
    // An edit inside a function changes those around it too, so the innermost goes first.
    const isAround = (outer: FunctionId, inner: FunctionId): boolean => inner.startsWith(`${outer}.`);
    const innermost = edited.filter((id) => !edited.some((other) => isAround(id, other)));
    const ranked = (ids: FunctionId[]): FunctionId[] =>
      ids.toSorted((a, b) => (share(b) || 0) - (share(a) || 0) || size(a) - size(b));
    const suspects = [...ranked(innermost), ...ranked(edited)].filter((id) => this.outlines.functionOf(id));
    const atStart = scenario.steps[0]?.check?.ran ?? [];
    for (const report of changed) {
      report.cause =
        suspects.find((id) => report.ran.includes(id)) ??
        suspects.find((id) => atStart.includes(id)) ??
        this.likeliestFile(files, report);
    }
  }

  private likeliestFile(files: string[], { ran }: StepReport): string | undefined {
    return (
      files.find((file) => ran.some((id) => id.startsWith(`${file}#`))) ??
      files.find((file) => !/(^|\/)(dist|build|out)\//.test(file)) ??
      files[0]
    );
  }
}
