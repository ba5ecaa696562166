// Which branches the calls of a recording reach. A call is worth keeping if it reaches one that no earlier call of its
// function has, and so is an inner call that the agent did not record.
import type { Call, FunctionId } from '../../model/call';
import type { BranchListener } from '../loader/branches';

export type InnerInputs = Parameters<BranchListener['onInputs']>[1];

/** For each function, the numbers of some of its calls within one outer call. */
export type InnerCalls = Map<FunctionId, Set<number>>;

const mostRuns = 4;

export class BranchLog implements BranchListener {
  round = 1;
  private reached: { id: FunctionId; name: string; entry: number }[] = [];
  private readonly entries = new Map<FunctionId, number>();
  private wanted?: { calls: InnerCalls; take(id: FunctionId, inputs: InnerInputs): void };
  /** By run, texts of the form `<function> <branch>`: those that a call holds, and those that one was sought for. */
  private readonly runs = new Map<string, { held: Set<string>; sought: Set<string> }>();

  /** Call it just before a function is called. `take` gets the inputs of the inner `calls`. */
  begin(wanted?: BranchLog['wanted']): void {
    this.round++;
    this.reached = [];
    this.entries.clear();
    this.wanted = wanted;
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
    const { held } = this.runOf(call);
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

  private runOf({ run }: Call): { held: Set<string>; sought: Set<string> } {
    const known = this.runs.get(run) ?? { held: new Set<string>(), sought: new Set<string>() };
    this.runs.set(run, known);
    for (const oldest of [...this.runs.keys()].slice(0, -mostRuns)) this.runs.delete(oldest);
    return known;
  }
}
