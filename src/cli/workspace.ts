import { realpathSync } from 'node:fs';
import { isAbsolute, posix } from 'node:path';
import { statOf } from '../common/files';
import { relativeIfInside } from '../common/paths';
import type { Config } from '../model/config';
import { splitId } from '../model/id';
import { collect } from '../record/collect';
import { collectScenarios } from '../record/collect-scenarios';
import { Replayer } from '../replay/host/replayer';
import { followMoves } from '../replay/moves';
import { scenarioJudge } from '../replay/scenario/collecting';
import type { RunOptions } from '../replay/scenario/run';
import { loadConfig } from '../store/config-file';
import { explainWriteFailure } from '../store/folders';
import { listSpools } from '../store/spool-reader';
import { listTraces } from '../store/store';
import { countOf, someOf } from '../values/print-text';
import { asBackgroundCollector, waitForBackgroundCollector } from './background';
import { say, UsageError } from './terminal';

/** The current folder with its config, and a replayer that starts only if it is used. */
export class Workspace {
  readonly root = realpathSync.native(process.cwd());
  readonly config: Config = loadConfig(this.root);
  private started: Replayer | undefined;

  get replayer(): Replayer {
    this.started ??= new Replayer({ root: this.root, dist: __dirname });
    return this.started;
  }

  get runOptions(): RunOptions {
    return { root: this.root, dist: __dirname, config: this.config };
  }

  /** Targets and globs as the store knows them: relative to the workspace. */
  targets(given: string[]): string[] {
    return given.map((target) => {
      const { file } = statOf(target) ? { file: target } : splitId(target);
      if (!isAbsolute(file) && !/(^|[\\/])\.\.([\\/]|$)/.test(file)) return target;
      const inside = relativeIfInside(this.root, statOf(file) ? realpathSync.native(file) : file);
      if (inside === undefined) {
        throw new UsageError(
          `${target} is outside the workspace, which is the current folder. Run reprise in a folder that holds it.`,
        );
      }
      return (inside || '.') + target.slice(file.length);
    });
  }

  /** Stores what killed or still running recordings left in their spools. */
  async collectLeftovers(): Promise<void> {
    await waitForBackgroundCollector(this.root);
    await this.collectSpools();
  }

  async collectInBackground(): Promise<number> {
    await asBackgroundCollector(this.root, () => this.collectSpools());
    return 0;
  }

  private async collectSpools(): Promise<void> {
    const steps = await collectScenarios(this.root, scenarioJudge(this.runOptions), true);
    for (const { scenario } of steps.collected.filter(({ isStored }) => isStored)) {
      say(`Picked up the scenario ${scenario.id} from an earlier recording.`);
    }
    for (const problem of steps.problems) say(problem, 'yellow');
    if (listSpools(this.root).length === 0) return;
    const { root, config } = this;
    const { kept, problems } = await collect(root, config, (batches) =>
      this.replayer.check(batches, { config }),
    );
    if (kept > 0) say(`Picked up ${countOf(kept, 'call')} from an earlier recording.`);
    for (const problem of problems) say(problem, 'yellow');
  }

  /** True if any trace moved. */
  async followMoves(): Promise<boolean> {
    try {
      const moves = await followMoves(this.root, this.config);
      for (const { from, to } of moves) say(`${from} is now ${to}, and its trace moved with it.`);
      return moves.length > 0;
    } catch (error) {
      say(`Traces could not follow renamed functions. ${explainWriteFailure(error)}`, 'yellow');
      return false;
    }
  }

  dispose(): void {
    this.started?.dispose();
  }
}

export async function nothingRecorded(root: string, targets: string[]): Promise<string> {
  if (targets.length === 0)
    return 'Nothing is recorded in this folder. Run this in the folder that holds .reprise/, or record some calls first: reprise record -- node app.js';
  // The user may have given a function's bare name, or a file without its folders or its extension.
  const words = new Set(targets.map((target) => (splitId(target).name || target).toLowerCase()));
  const meant = (await listTraces(root)).functions.flatMap(({ id }) => {
    const { file, name } = splitId(id);
    const has = (...texts: string[]) => texts.some((text) => words.has(text.toLowerCase()));
    if (has(name, name.slice(name.lastIndexOf('.') + 1))) return id;
    return has(posix.basename(file), posix.parse(file).name) ? file : [];
  });
  const hint =
    meant.length > 0
      ? `Did you mean ${someOf([...new Set(meant)])}?`
      : '`reprise list` shows what is recorded.';
  return `No recorded calls match ${targets.join(', ')}. ${hint}`;
}
