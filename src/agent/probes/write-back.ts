// V8 evaluates a condition on a copy of the frame's variables, and then writes that copy back. These keep it from
// altering them.
import type * as t from '@babel/types';
import { boundIdentifiers, isFunction, walk, type FunctionNode } from '../../source/walk';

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
  const inArrow = (test: (node: t.Node) => boolean): boolean =>
    has(fn, (node) => node.type === 'ArrowFunctionExpression' && has(node, test));
  const evaluates = has(fn, isNamed('eval'));
  if (!evaluates && !inArrow(({ type }) => type === 'ThisExpression' || type === 'Super')) return undefined;
  // Otherwise the copy lacks `arguments`, the one variable that every function has.
  if (!evaluates && !inArrow(isNamed('arguments')))
    return '(own=>{arguments=function(){delete this.this};arguments();arguments=own})(arguments)';
  if (!has(fn, ({ type }) => type === 'Super')) return undefined;
  throw new Error('it uses "eval", or "arguments" in an arrow function, and V8 would then break its super()');
}

function isNamed(name: string): (node: t.Node) => boolean {
  return (node) => node.type === 'Identifier' && node.name === name;
}

/** It does not look into the functions that have a `this` of their own. */
function has(root: t.Node, test: (node: t.Node) => boolean): boolean {
  let isFound = false;
  walk(root, (node) => {
    isFound ||= test(node);
    const hasOwnThis = node !== root && isFunction(node) && node.type !== 'ArrowFunctionExpression';
    return !isFound && !hasOwnThis;
  });
  return isFound;
}

/**
 * V8 writes its own `arguments` object over a variable of that name. For a plain parameter
 * this gives code that puts the value back first. Any other such function must not be probed.
 */
function argumentsRepair(fn: FunctionNode): string {
  if (fn.type === 'ArrowFunctionExpression') return '';
  const bindsIt = (pattern: t.Node) => boundIdentifiers(pattern).some(({ name }) => name === 'arguments');
  const at = fn.params.findIndex(bindsIt);
  const declares = (statement: t.Node) =>
    statement.type === 'VariableDeclaration' && statement.declarations.some(({ id }) => bindsIt(id));
  let isSafe = at < 0 || (fn.params.every(({ type }) => type === 'Identifier') && !fn.async && !fn.generator);
  if (fn.body.body.some(declares)) isSafe = false;
  if (at >= 0) {
    walk(fn.body, (node) => {
      const written =
        node.type === 'AssignmentExpression' ? node.left : node.type === 'UpdateExpression' && node.argument;
      if (written && bindsIt(written)) isSafe = false;
    });
  }
  if (!isSafe) throw new Error('V8 would overwrite its variable named "arguments"; rename that variable');
  return at < 0 ? '' : `arguments=arguments[${at}],`;
}
