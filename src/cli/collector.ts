// Decides when `reprise record` checks and stores what its program has spooled. Most of that happens while the
// program runs, so that little is left when it ends.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { statOf } from '../common/files';
import type { Config } from '../model/config';
import { collect, LeftForLater, noteCodeEarly, type Collected } from '../record/collect';
import {
  collectScenarios,
  hasStepsWithin,
  quietFor,
  type CollectedScenario,
} from '../record/collect-scenarios';
import { scenarioJudge } from '../replay/scenario/collecting';
import type { Workspace } from './workspace';

/** A program that ends sooner is left alone: on a busy machine, starting a worker would slow it down. */
const shortRun = 1000;
const collectEvery = 500;
/** A server that is in use is left alone for this long, since a check takes a processor from it. */
const longestWait = 10_000;
/** While it loads its packages, a server writes no steps and only seems quiet. */
const startUp = 4000;

export class Collector {
  readonly problems = new Set<string>();
  /** By the id of their first step, since a running server's scenario is stored again as it grows. */
  private readonly collected = new Map<string | undefined, CollectedScenario>();
  private readonly interruption = new AbortController();
  private meanwhile?: Promise<void>;

  constructor(
    private readonly workspace: Workspace,
    private readonly config: Config,
    /** Aborted when the program has ended. */
    private readonly programEnd: AbortSignal,
  ) {}

  get scenarios(): CollectedScenario[] {
    return [...this.collected.values()];
  }

  /** Resolves once collecting has begun. It goes on until the program ends. */
  async start(run: string): Promise<void> {
    const { workspace } = this;
    const { root } = workspace;
    const isLong = await this.runsFor(shortRun);
    const usesTypeScript = statOf(join(root, 'tsconfig.json')) !== undefined;
    if (isLong && !hasStepsWithin(root, Infinity)) workspace.replayer.warm(usesTypeScript);
    // This comes first, or new calls would give a renamed function a second trace.
    await workspace.followMoves();
    for (let tries = 0; isLong && tries < 10; tries++) {
      if (await noteCodeEarly(root, run)) break;
      if (!(await this.runsFor(collectEvery))) break;
    }
    this.meanwhile = this.storeWhileRunning();
  }

  /** Stores the rest, once the program has ended. */
  async finish(): Promise<void> {
    await this.meanwhile;
    await this.store();
  }

  /** Gives up the replay on the unchanged code. What was recorded is stored without it. */
  skipChecks(): void {
    this.interruption.abort();
  }

  /** Stops checking, and leaves what is unchecked in its spools for another process. */
  leaveRest(): void {
    this.interruption.abort(new LeftForLater());
  }

  /** Waits, and gives false as soon as the program has ended. */
  private runsFor(milliseconds: number): Promise<boolean> {
    return sleep(milliseconds, true, { signal: this.programEnd }).catch(() => false);
  }

  private async storeWhileRunning(): Promise<void> {
    const began = Date.now();
    let storedAt = began;
    while (await this.runsFor(collectEvery)) {
      const mayBeStarting = Date.now() - began < startUp;
      const isBusy = hasStepsWithin(this.workspace.root, mayBeStarting ? Infinity : quietFor);
      if (isBusy && Date.now() - storedAt < longestWait) continue;
      await this.store();
      storedAt = Date.now();
    }
  }

  private async store(): Promise<void> {
    const { workspace, config } = this;
    const { signal } = this.interruption;
    const judge = scenarioJudge({ ...workspace.runOptions, config, signal, ignoresCtrlC: true });
    const collectCalls = (): Promise<Collected> =>
      collect(workspace.root, config, (batches) => workspace.replayer.check(batches, { config, signal }));
    const [calls, steps] = await Promise.all([
      collectCalls(),
      collectScenarios(workspace.root, judge, this.programEnd.aborted),
    ]);
    if (steps.collected.length > 0) calls.problems.push(...(await collectCalls()).problems);
    for (const each of steps.collected) this.collected.set(each.scenario.steps[0]?.id, each);
    for (const problem of [...calls.problems, ...steps.problems]) this.problems.add(problem);
  }
}
