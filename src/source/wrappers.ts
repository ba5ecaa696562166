import type * as t from '@babel/types';
import { lookUp, type Scope, type Scopes } from './scopes';
import { isField, isFunction, keyName, unwrap, type FunctionNode } from './walk';

/** The function that a call invokes on the spot, as in `(function () {})()` or `(function () {}).call(this)`. */
export function invokedFunction(call: t.Node): { node: FunctionNode; args: t.Node[] } | undefined {
  if (call.type !== 'CallExpression') return undefined;
  const callee = unwrap(call.callee);
  if (isFunction(callee)) return { node: callee, args: call.arguments };
  if (callee.type !== 'MemberExpression' || keyName(callee.property, callee.computed) !== 'call')
    return undefined;
  const node = unwrap(callee.object);
  return isFunction(node) ? { node, args: call.arguments.slice(1) } : undefined;
}

/** The functions that a call runs exactly once: an IIFE, and the factory that a UMD header is given. */
export function wrappersIn(call: t.Node, scopes: Scopes): FunctionNode[] {
  const invoked = invokedFunction(call);
  if (!invoked || invoked.node.generator) return [];
  const scope = scopes.byNode.get(invoked.node);
  const self =
    invoked.node.type === 'FunctionExpression' &&
    invoked.node.id &&
    scope?.bindings.get(invoked.node.id.name);
  if (self && self.kind === 'self' && self.references.length > 0) return [];
  const factories = invoked.args.filter(
    (arg, index): arg is t.FunctionExpression | t.ArrowFunctionExpression => {
      const param = invoked.node.params[index];
      if (!isFunction(arg) || param?.type !== 'Identifier') return false;
      const isUmd = scopes
        .referencesIn(invoked.node)
        .some(({ node }) => /^(define|exports|module)$/.test(node.name));
      return isUmd && !!lookUp(scope, param.name)?.references.some(({ node }) => isCallee(node, scopes));
    },
  );
  return [invoked.node, ...factories];
}

export function isCallee(node: t.Node, scopes: Scopes): boolean {
  const parent = scopes.parentOf(node);
  return !!parent && 'callee' in parent && parent.callee === node;
}

/** Whether `node` is evaluated at most once, as its file loads. */
export function runsOnce(node: t.Node, wrappers: Set<t.Node>, scopes: Scopes): boolean {
  for (let at = scopes.parentOf(node); at; at = scopes.parentOf(at)) if (repeats(at, wrappers)) return false;
  return true;
}

export function isModuleScope(scope: Scope, wrappers: Set<t.Node>, scopes: Scopes): boolean {
  return !repeats(scope.node, wrappers) && runsOnce(scope.node, wrappers, scopes);
}

function repeats(node: t.Node, wrappers: Set<t.Node>): boolean {
  if (isFunction(node)) return !wrappers.has(node);
  if (isField(node)) return !node.static;
  return node.type.endsWith('WhileStatement') || node.type.startsWith('For');
}
