// Finds the parts of a file that are not as they were.
import { diffArrays } from 'diff';
import { zip } from '../common/lists';
import { forEachPart, printParts, type Part, type PartHash } from './parts';

export interface PartEdit {
  part: Part;
  /** Code was removed next to the part, or from inside it. A removed `branch` may never have run. */
  removal?: 'plain' | 'branch';
}

interface Gap {
  removed: PartHash[];
  added: Part[];
  /** Today's parts on either side of it. */
  before?: Part;
  after?: Part;
}

/** Past this many differences in one list, all of the list counts as edited. */
const mostDifferences = 2000;

function holdsBranch({ kind, children }: PartHash): boolean {
  return kind === 'branch' || (kind === 'plain' && children.some(holdsBranch));
}

/** Aligns two lists by a key. `onPair` gets the parts that have the same key, and the rest are returned. */
function align(
  { removed, added, before, after }: Gap,
  keyOf: (part: PartHash) => string,
  onPair: (old: PartHash, part: Part) => void,
): Gap[] {
  const changes = diffArrays(removed.map(keyOf), added.map(keyOf), { maxEditLength: mostDifferences });
  if (!changes) return [{ removed, added, before, after }];
  const oldLeft = [...removed];
  const newLeft = [...added];
  const gaps: Gap[] = [];
  let gap: Gap = { removed: [], added: [], before };
  for (const change of changes) {
    const someOld = change.added ? [] : oldLeft.splice(0, change.count);
    const some = change.removed ? [] : newLeft.splice(0, change.count);
    if (change.added || change.removed) {
      gap = { ...gap, removed: gap.removed.concat(someOld), added: gap.added.concat(some) };
      continue;
    }
    for (const [old, part] of zip(someOld, some)) onPair(old, part);
    gaps.push({ ...gap, after: some[0] });
    gap = { removed: [], added: [], before: some.at(-1) };
  }
  return [...gaps, { ...gap, after }].filter((each) => each.removed.length + each.added.length > 0);
}

/** With no earlier version, every part is edited. */
export function diffParts(recorded: PartHash | undefined, today: Part): PartEdit[] {
  const edits: PartEdit[] = [];
  const addWhole = (root: Part): void => forEachPart(root, (part) => edits.push({ part }));

  function compare(old: PartHash, part: Part): void {
    if (old.hash !== part.hash) edits.push({ part });
    const rest = withoutMovedDeclarations(old.children, part.children);
    const gaps = align(rest, printParts, () => {}).flatMap((gap) => align(gap, ({ hash }) => hash, compare));
    for (const gap of gaps) compareGap(gap, part);
  }

  /** The order of declarations is no edit, so they are paired wherever they stand. */
  function withoutMovedDeclarations(olds: PartHash[], parts: Part[]): Gap {
    const free = olds.filter(({ kind }) => kind === 'declaration');
    const paired = new Set<PartHash>();
    for (const part of parts.filter(({ kind }) => kind === 'declaration')) {
      const old = free.find((each) => each.hash === part.hash && !paired.has(each));
      if (!old) continue;
      paired.add(old).add(part);
      compare(old, part);
    }
    return {
      removed: olds.filter((each) => !paired.has(each)),
      added: parts.filter((each) => !paired.has(each)),
    };
  }

  function compareGap({ removed, added, before, after }: Gap, parent: Part): void {
    const free = new Set(removed);
    for (const part of added) {
      const old = mostAlike(part, [...free]);
      if (old) free.delete(old);
      if (old) compare(old, part);
      else addWhole(part);
    }
    // A function that is gone has a verdict of its own, and no line to mark.
    const lost = [...free].filter(({ kind }) => kind !== 'declaration');
    if (lost.length === 0 || added.some(({ kind }) => kind !== 'declaration')) return;
    const neighbour = [after, before].find((each) => each?.kind === 'plain');
    edits.push({ part: neighbour ?? parent, removal: lost.some(holdsBranch) ? 'branch' : 'plain' });
  }

  if (recorded) compare(recorded, today);
  else today.children.forEach(addWhole);
  return edits;
}

/** The earlier version of a part whose own code was edited: the one with the most of its children. */
function mostAlike(part: Part, candidates: PartHash[]): PartHash | undefined {
  if (part.children.length === 0) return undefined;
  const hashesBelow = ({ children }: PartHash): string[] =>
    children.flatMap((child) => [child.hash, ...child.children.map(({ hash }) => hash)]);
  const own = new Set(hashesBelow(part));
  const scored = candidates
    .slice(0, 100)
    .map((old) => ({ old, score: hashesBelow(old).filter((hash) => own.has(hash)).length }));
  return scored.filter(({ score }) => score > 0).sort((a, b) => b.score - a.score)[0]?.old;
}
