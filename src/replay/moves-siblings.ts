// Inline functions in one place, such as several `app.use(…)`, and functions of one name differ only by a number. Adding,
// removing or reordering them gives that number to another function, so each trace is handed to the one that has its code.
import type { FunctionId } from '../model/call';
import { isPositional, splitId, withoutNumbers } from '../model/id';
import { matchMoves, type Candidate, type Gone } from './moves-match';
import type { Outlines } from './outlines';

/** Tells for one of the stored functions whether its number may have gone to another. */
export function siblingTest(outlines: Outlines, stored: FunctionId[]): (id: FunctionId) => boolean {
  const numbered = new Set(stored.filter((id) => withoutNumbers(id) !== id).map(withoutNumbers));
  // The first function of a name has no number of its own.
  const hasNamesake = (id: FunctionId): boolean =>
    numbered.has(withoutNumbers(id)) || outlines.functionOf(`${id}~2`) !== undefined;
  return (id) => (isPositional(id) || hasNamesake(id)) && siblingsOf(outlines, id).length > 0;
}

/** Today's functions whose ids differ from `id` by their numbers at most. */
function siblingsOf(outlines: Outlines, id: FunctionId): Candidate[] {
  const { file } = splitId(id);
  const place = withoutNumbers(id);
  return (outlines.of(file)?.functions ?? [])
    .map((fn) => ({ id: `${file}#${fn.name}`, fn }))
    .filter((each) => withoutNumbers(each.id) === place)
    .map((each) => ({ ...each, file, source: outlines.sourceOf(file, each.fn) }));
}

/** From old id to new, for the stored functions given. No two end up with one id. */
export function matchSiblings(outlines: Outlines, stored: Gone[]): Map<FunctionId, FunctionId> {
  const matches = matchMoves(stored, ({ id }) => siblingsOf(outlines, id));
  const sources = new Map([...matches].map(([from, to]) => [to, from]));
  for (const { id } of stored) {
    if (matches.has(id) || !sources.has(id)) continue;
    // Its function was removed or rewritten, and another has its id now. It gets the id that was left free.
    let free = id;
    for (let from = sources.get(free); from; from = sources.get(free)) free = from;
    matches.set(id, free);
  }
  return new Map([...matches].filter(([from, to]) => from !== to));
}
