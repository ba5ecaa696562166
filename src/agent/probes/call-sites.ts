import type * as t from '@babel/types';
import { endOf } from '../../source/offsets';

/** The identifier in `f()`, `a.f()`, `a.#f()` or a compiler's `(0, a.f)()`. */
export function calleeIdentifier({ callee }: t.CallExpression): t.Identifier | t.PrivateName | undefined {
  const called = callee.type === 'SequenceExpression' ? callee.expressions.at(-1)! : callee;
  const name = called.type === 'MemberExpression' && !called.computed ? called.property : called;
  return name.type === 'Identifier' || name.type === 'PrivateName' ? name : undefined;
}

/** Whether a frame that stands at `offset` is making this call. V8 places it at the name, or else at its parenthesis. */
export function isPlacedAt(call: t.CallExpression, offset: number): boolean {
  const opening = call.arguments[0]?.start ?? endOf(call);
  return offset === calleeIdentifier(call)?.start || (endOf(call.callee) <= offset && offset < opening);
}
