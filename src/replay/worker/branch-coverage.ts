// Tells when the calls of a function have left no branch to reach, in it or in the functions that they ran. Other
// processes of the same recording then stop paying for its calls.
import { cached } from '../../common/maps';
import type { FunctionId } from '../../model/call';

/** A branch's name is that of its condition, and one digit for the way that it goes. */
function conditionOf(branch: string): string {
  return branch.slice(0, -1);
}

/** Of a comparison's three ways, two will do: `at < length` in a loop never has the greater side first. */
const mostWays = 2;

/** By function and condition, the branches that there are, or those that were reached. */
export class Branches {
  private readonly byFunction = new Map<FunctionId, Map<string, Set<string>>>();

  add(id: FunctionId, branch: string): void {
    const conditions = cached(this.byFunction, id, () => new Map());
    cached(conditions, conditionOf(branch), () => new Set()).add(branch);
  }

  /** Whether these cover what `all` has of a function. */
  cover(all: Branches, id: FunctionId): boolean {
    return [...(all.byFunction.get(id) ?? [])].every(
      ([condition, ways]) =>
        (this.byFunction.get(id)?.get(condition)?.size ?? 0) >= Math.min(ways.size, mostWays),
    );
  }
}

/** For one run. */
export class BranchCoverage {
  private readonly reached = new Branches();
  /** By function, those that ran in its calls, itself included. */
  private readonly ran = new Map<FunctionId, Set<FunctionId>>();

  constructor(private readonly all: Branches) {}

  addCall(id: FunctionId, branches: { id: FunctionId; name: string }[]): void {
    const ran = cached(this.ran, id, () => new Set());
    for (const branch of branches) {
      ran.add(branch.id);
      this.reached.add(branch.id, branch.name);
    }
  }

  isCovered(id: FunctionId): boolean {
    const ran = [...(this.ran.get(id) ?? [])];
    return ran.length > 0 && ran.every((each) => this.reached.cover(this.all, each));
  }
}
