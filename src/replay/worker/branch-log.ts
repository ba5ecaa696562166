// Which branches the calls of a recording reach. A call is worth keeping if it reaches one that no earlier call of its
// function has, and so is an inner call that the agent did not record.
import { cached } from '../../common/maps';
import type { Call, FunctionId } from '../../model/call';
import type { BranchListener } from '../loader/branches';
import { BranchCoverage } from './branch-coverage';

export type InnerInputs = Parameters<BranchListener['onInputs']>[1];

/** For each function, the numbers of some of its calls within one outer call. */
export type InnerCalls = Map<FunctionId, Set<number>>;

interface RunBranches {
  /** Texts of the form `<function> <branch>`: those that a call holds, and those that one was sought for. */
  held: Set<string>;
  sought: Set<string>;
  coverage: BranchCoverage;
}

const mostRuns = 4;

export class BranchLog implements BranchListener {
  round = 1;
  private reached: { id: FunctionId; name: string; entry: number }[] = [];
  private readonly entries = new Map<FunctionId, number>();
  private wanted?: { calls: InnerCalls; take(id: FunctionId, inputs: InnerInputs): void };
  private readonly needed = new Map<FunctionId, Set<string>>();
  private readonly runs = new Map<string, RunBranches>();

  /** Call it just before a function is called. `take` gets the inputs of the inner `calls`. */
  begin(wanted?: BranchLog['wanted']): void {
    this.round++;
    this.reached = [];
    this.entries.clear();
    this.wanted = wanted;
  }

  onLoad(id: FunctionId, name: string): void {
    cached(this.needed, id, () => new Set()).add(name);
  }

  onEntry(id: FunctionId): number {
    const entry = (this.entries.get(id) ?? 0) + 1;
    this.entries.set(id, entry);
    return this.wanted?.calls.get(id)?.has(entry) ? -entry : entry;
  }

  onInputs(id: FunctionId, inputs: InnerInputs): void {
    this.wanted?.take(id, inputs);
  }

  onBranch(id: FunctionId, name: string, entry: number): void {
    this.reached.push({ id, name, entry });
  }

  /** The branches that the latest call was the first of its function to reach. An inner call holds only its own. */
  claim(id: FunctionId, call: Call): string[] {
    const { held, coverage } = this.runOf(call);
    coverage.addCall(id, this.reached);
    const hasCaller = call.caller !== undefined;
    const own = this.reached.filter((branch) => !hasCaller || branch.id === id);
    const names = own.map(({ name }) => name).filter((name) => !held.has(`${id} ${name}`));
    for (const name of names) held.add(`${id} ${name}`);
    return [...new Set(names)];
  }

  /** The inner calls of the latest call that were the first to reach a branch of their function. */
  newInnerCalls(call: Call, isWanted: (id: FunctionId) => boolean): InnerCalls {
    const { held, sought } = this.runOf(call);
    const found: InnerCalls = new Map();
    for (const { id, name, entry } of this.reached) {
      const key = `${id} ${name}`;
      if (held.has(key) || sought.has(key) || !isWanted(id)) continue;
      sought.add(key);
      found.set(id, (found.get(id) ?? new Set<number>()).add(entry));
    }
    return found;
  }

  /** Whether the calls of its run that were claimed so far leave a function no branch to reach. */
  isCovered(id: FunctionId, call: Call): boolean {
    return this.runOf(call).coverage.isCovered(id);
  }

  private runOf({ run }: Call): RunBranches {
    const known = this.runs.get(run) ?? {
      held: new Set(),
      sought: new Set(),
      coverage: new BranchCoverage(this.needed),
    };
    this.runs.set(run, known);
    for (const oldest of [...this.runs.keys()].slice(0, -mostRuns)) this.runs.delete(oldest);
    return known;
  }
}
