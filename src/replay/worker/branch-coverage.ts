// Tells when the calls of a function have left no branch to reach, in it or in the functions that they ran. Other
// processes of the same recording then stop paying for its calls.
import { cached } from '../../common/maps';
import type { FunctionId } from '../../model/call';

/** For one run. */
export class BranchCoverage {
  /** Texts of the form `<function> <branch>`. */
  private readonly reached = new Set<string>();
  /** By function, those that ran in its calls, itself included. */
  private readonly ran = new Map<FunctionId, Set<FunctionId>>();

  /** `needed` has the branches that cover each function. */
  constructor(private readonly needed: Map<FunctionId, Set<string>>) {}

  addCall(id: FunctionId, branches: { id: FunctionId; name: string }[]): void {
    const ran = cached(this.ran, id, () => new Set());
    for (const branch of branches) {
      ran.add(branch.id);
      this.reached.add(`${branch.id} ${branch.name}`);
    }
  }

  isCovered(id: FunctionId): boolean {
    const ran = [...(this.ran.get(id) ?? [])];
    const isWhole = (each: FunctionId): boolean =>
      [...(this.needed.get(each) ?? [])].every((name) => this.reached.has(`${each} ${name}`));
    return ran.length > 0 && ran.every(isWhole);
  }
}
