// Where a node lies in its text. Babel's types make the offsets optional, for nodes that are built by hand, but the
// parser sets them on every node.
import type { Node } from '@babel/types';
import type { Span } from './outline';

export type Located = Pick<Node, 'start' | 'end'>;

export function startOf(node: Located): number {
  return node.start as number;
}

export function endOf(node: Located): number {
  return node.end as number;
}

export function spanOf(node: Located): Span {
  return { start: startOf(node), end: endOf(node) };
}

/** For sorting. */
export function inSourceOrder(a: { node: Located }, b: { node: Located }): number {
  return startOf(a.node) - startOf(b.node);
}
