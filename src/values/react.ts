import { isNode, type ValueNode } from './value';

const elementMark = /^react\.(transitional\.)?element$/;

/** What React notes on an element for its warnings. `_owner` leads to the whole rendered tree. */
export function isBookkeeping(key: unknown): boolean {
  return typeof key === 'string' && key.startsWith('_');
}

/** `mark` is the value of an object's `$$typeof`. */
export function marksElement(mark: unknown): boolean {
  return typeof mark === 'symbol' && elementMark.test(mark.description ?? '');
}

export function isElement({ fields }: ValueNode): boolean {
  const [first] = fields ?? [];
  return first?.key === '$$typeof' && isNode(first.value) && elementMark.test(String(first.value.data));
}
