// V8 evaluates a condition on a copy of the frame's variables, and then writes that copy back. These keep it from
// altering them.
import type * as t from '@babel/types';
import { boundIdentifiers, walk, type FunctionNode } from '../../source/walk';

/** Code to run before and after a condition. */
export interface Repair {
  first?: string;
  last?: string;
}

/** Throws for a function that must not be probed. */
export function repairFor(fn: FunctionNode): Repair {
  return { first: argumentsRepair(fn), last: receiverRepair(fn) };
}

/**
 * Before `super()`, the copy has `undefined` for `this`. If an arrow uses `this`, that is written back, and `super()` then
 * throws as if it had run already. A function that is called through a variable of the copy gets the copy as its receiver,
 * and so can take `this` out of it.
 */
function receiverRepair(fn: FunctionNode): string | undefined {
  if (fn.type !== 'ClassMethod' || fn.kind !== 'constructor') return undefined;
  const names = (node: t.Node, name: string): boolean =>
    has(node, (each) => each.type === 'Identifier' && each.name === name);
  // The copy then lacks `arguments`, the one variable that every function has.
  const sharesArguments =
    names(fn, 'eval') ||
    has(fn, (node) => node.type === 'ArrowFunctionExpression' && names(node, 'arguments'));
  if (!sharesArguments)
    return '(own=>{arguments=function(){delete this.this};arguments();arguments=own})(arguments)';
  if (!has(fn, ({ type }) => type === 'Super')) return undefined;
  throw new Error('it uses "eval", or "arguments" in an arrow function, and V8 would then break its super()');
}

function has(root: t.Node, test: (node: t.Node) => boolean): boolean {
  let isFound = false;
  walk(root, (node) => {
    isFound ||= test(node);
    return !isFound;
  });
  return isFound;
}

/**
 * V8 writes its own `arguments` object over a variable of that name. For a plain parameter
 * this gives code that puts the value back first. Any other such function must not be probed.
 */
function argumentsRepair(fn: FunctionNode): string {
  if (fn.type === 'ArrowFunctionExpression') return '';
  const isNamed = (pattern: t.Node) => boundIdentifiers(pattern).some(({ name }) => name === 'arguments');
  const at = fn.params.findIndex(isNamed);
  const declares = (statement: t.Node) =>
    statement.type === 'VariableDeclaration' && statement.declarations.some(({ id }) => isNamed(id));
  let isSafe = at < 0 || (fn.params.every(({ type }) => type === 'Identifier') && !fn.async && !fn.generator);
  if (fn.body.body.some(declares)) isSafe = false;
  if (at >= 0) {
    walk(fn.body, (node) => {
      const written =
        node.type === 'AssignmentExpression' ? node.left : node.type === 'UpdateExpression' && node.argument;
      if (written && isNamed(written)) isSafe = false;
    });
  }
  if (!isSafe) throw new Error('V8 would overwrite its variable named "arguments"; rename that variable');
  return at < 0 ? '' : `arguments=arguments[${at}],`;
}
