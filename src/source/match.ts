import { cached } from '../common/maps';
import { endOf, startOf } from './offsets';
import { ancestorsOf, type Scopes } from './scopes';
import type { Survey } from './survey';
import { isFunction, paramsOf, unwrap, type FunctionNode } from './walk';

/** An offset in the running text, and the offset in an original that it came from. */
export interface OffsetPair {
  offset: number;
  original: Survey;
  at: number;
}

/** Finds the innermost function at an offset in constant time. */
export function functionIndex(scopes: Scopes, length: number): (offset: number) => FunctionNode | undefined {
  // Scopes are listed parents first, so inner functions overwrite outer ones.
  const nodes = [...scopes.byNode.keys()].filter(isFunction);
  const owners = new Uint32Array(length);
  nodes.forEach((node, index) => {
    // Decorators and a computed key run with the class, and may hold functions of their own.
    const before = 'key' in node ? (node.computed ? node.key : node.decorators?.at(-1)) : undefined;
    owners.fill(index + 1, before?.end ?? startOf(node), endOf(node));
  });
  return (offset) => nodes[(owners[offset] ?? 0) - 1];
}

/**
 * Pairs original functions with running ones. No single mapping can be trusted, since compilers wrap, move and
 * rename; so every mapping votes for the pair of functions that its two ends lie in.
 */
export function matchFunctions(
  links: OffsetPair[],
  running: Scopes,
  functionAt: (offset: number) => FunctionNode | undefined,
): Map<FunctionNode, FunctionNode> {
  const indexes = new Map<Survey, ReturnType<typeof functionIndex>>();
  const votes = new Map<FunctionNode, Map<FunctionNode, number>>();
  for (const { offset, original, at } of links) {
    const originalAt = cached(indexes, original, () => functionIndex(original.scopes, original.text.length));
    const from = originalAt(at);
    const to = from && functionAt(offset);
    if (!from || !to) continue;
    const tally = cached(votes, from, () => new Map());
    // Wrappers such as `__name(…)` and decorator calls borrow positions from a function's head.
    const weight = at >= startOf(from.body) ? 16 : offset < startOf(to.body) ? 4 : 1;
    tally.set(to, (tally.get(to) ?? 0) + weight);
  }

  const pairs = [...votes].flatMap(([from, tally]) => [...tally].map(([to, count]) => ({ from, to, count })));
  const matches = new Map<FunctionNode, FunctionNode>();
  const claimed = new Set<FunctionNode>();
  for (const { from, to } of pairs.sort((a, b) => b.count - a.count)) {
    if (matches.has(from) || claimed.has(to) || !couldBe(from, to)) continue;
    matches.set(from, to);
    claimed.add(to);
  }
  for (const [from, to] of matches) {
    if (!isLowered(from, to)) continue;
    let outer = to;
    for (
      let next = outerFunctionOf(outer, running);
      next && !claimed.has(next);
      next = outerFunctionOf(outer, running)
    )
      outer = next;
    matches.set(from, outer);
  }
  return matches;
}

/** Whether a compiler has turned an async function or a generator into another kind of function. */
export function isLowered(original: FunctionNode, running: FunctionNode): boolean {
  return !!original.async !== !!running.async || !!original.generator !== !!running.generator;
}

function couldBe(original: FunctionNode, running: FunctionNode): boolean {
  if (original.async || original.generator) return true;
  return !running.async && !running.generator && running.params.length <= paramsOf(original).length;
}

/** The function that callers call, where a compiler moved the body into `return __awaiter(this, …, function* () {})`. */
function outerFunctionOf(body: FunctionNode, scopes: Scopes): FunctionNode | undefined {
  const call = scopes.parentOf(body);
  if (call?.type !== 'CallExpression' || call.callee === body) return undefined;
  const [parent, , aroundBlock] = ancestorsOf(call, scopes);
  const user = parent?.type === 'ReturnStatement' ? aroundBlock : parent;
  return isFunction(user) ? user : undefined;
}

/** Pairs functions where the running text has the original's positions, `shift` further on. */
export function matchInPlace(
  original: Survey,
  running: Scopes,
  shift: number,
): Map<FunctionNode, FunctionNode> {
  const bodyStart = (node: FunctionNode): number => startOf(unwrap(node.body));
  const byBody = new Map(
    [...running.byNode.keys()].filter(isFunction).map((node) => [bodyStart(node), node]),
  );
  const matches = new Map<FunctionNode, FunctionNode>();
  for (const { node } of original.functions) {
    const found = byBody.get(bodyStart(node) + shift);
    if (found) matches.set(node, found);
  }
  return matches;
}
