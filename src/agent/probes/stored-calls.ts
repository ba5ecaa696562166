import { stampOf } from '../../common/files';
import type { FunctionId } from '../../model/call';
import type { StoredCalls, StoredCounts } from '../../model/plan';
import { countsPath, isEditedSince, readCounts } from '../../store/counts';

/** What other processes and earlier recordings have stored of a workspace, as the collector last counted it. */
export class StoredSoFar {
  innerCalls = 0;
  private counts?: StoredCounts;
  private stamp?: string;
  private readonly loaded = new Map<string, string>();

  constructor(private readonly root: string) {
    this.refresh();
  }

  of(id: FunctionId, version: string): StoredCalls | undefined {
    const stored = this.counts?.functions[id];
    return stored?.version === version ? stored : undefined;
  }

  /** After an edit, calls have to be recorded again, and the counts say nothing. */
  noteFile(file: string, hash: string): void {
    this.loaded.set(file, hash);
    if (isEditedSince(this.counts, file, hash)) this.use(undefined);
  }

  refresh(): void {
    const stamp = stampOf(countsPath(this.root));
    if (stamp === this.stamp) return;
    this.stamp = stamp;
    this.use(readCounts(this.root));
    if ([...this.loaded].some(([file, hash]) => isEditedSince(this.counts, file, hash))) this.use(undefined);
  }

  private use(counts: StoredCounts | undefined): void {
    this.counts = counts;
    const functions = Object.values(counts?.functions ?? {});
    this.innerCalls = functions.reduce((sum, { innerCalls }) => sum + innerCalls, 0);
  }
}
