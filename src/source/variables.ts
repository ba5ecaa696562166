import { isBuiltin } from 'node:module';
import type * as t from '@babel/types';
import type { ModuleVariable } from './outline';
import { lookUp, type Binding, type Scopes } from './scopes';
import { exportName, isClass, isField, isFunction, keyName, unwrap, type FunctionNode } from './walk';
import { invokedFunction } from './wrappers';

/** The module-level bindings that may hold state, each under a name that is unique in the file. */
export function findVariables(moduleLevel: Set<Binding>, scopes: Scopes): Map<Binding, ModuleVariable> {
  const variables = new Map<Binding, ModuleVariable>();
  const counts = new Map<string, number>();
  for (const binding of moduleLevel) {
    const imported = binding.reassigned ? undefined : importOf(binding, scopes);
    const isUsedImport = imported && !isBuiltin(imported.from) && binding.references.length > 0;
    if (imported ? !isUsedImport : !mayHoldState(binding, scopes)) continue;
    const count = (counts.get(binding.name) ?? 0) + 1;
    counts.set(binding.name, count);
    variables.set(binding, {
      name: count === 1 ? binding.name : `${binding.name}~${count}`,
      local: binding.name,
      ...(imported && { imported }),
      reassigned: binding.reassigned,
    });
  }
  return variables;
}

/** The function or class that a binding stands for throughout its life. */
export function definitionOf(binding: Binding): FunctionNode | t.Class | undefined {
  if (binding.reassigned) return undefined;
  const node = initialValue(binding) ?? binding.node;
  return isFunction(node) || isClass(node) ? node : undefined;
}

function initialValue({ node, id }: Binding): t.Node | undefined {
  if (node.type !== 'VariableDeclarator' || node.id !== id || !node.init) return undefined;
  let value = unwrap(node.init);
  while (value.type === 'AssignmentExpression' && value.operator === '=') value = unwrap(value.right);
  return value;
}

export function importOf(binding: Binding, scopes: Scopes): ModuleVariable['imported'] {
  const { node, id } = binding;
  if (node.type === 'TSImportEqualsDeclaration') {
    const reference = node.moduleReference;
    return reference.type === 'TSExternalModuleReference'
      ? { from: reference.expression.value, name: '*' }
      : undefined;
  }
  if (binding.kind === 'import') {
    const from = (scopes.parentOf(node) as t.ImportDeclaration).source.value;
    if (node.type === 'ImportSpecifier') return { from, name: exportName(node.imported) };
    return { from, name: node.type === 'ImportDefaultSpecifier' ? 'default' : '*' };
  }
  if (node.type !== 'VariableDeclarator' || !node.init) return undefined;
  const init = unwrap(node.init);
  const from = required(init.type === 'MemberExpression' ? init.object : init);
  if (from === undefined) return undefined;
  if (isBuiltin(from)) return { from, name: '*' };
  let name: string | undefined;
  if (node.id === id) name = init.type === 'MemberExpression' ? keyName(init.property, init.computed) : '*';
  else if (node.id.type === 'ObjectPattern' && init.type !== 'MemberExpression') {
    const property = node.id.properties.find(
      (part): part is t.ObjectProperty => 'value' in part && part.value === id,
    );
    name = property && keyName(property.key, property.computed);
  }
  return name === undefined ? undefined : { from, name };
}

/** The specifier of `require('…')`. */
export function required(node: t.Node): string | undefined {
  if (node.type !== 'CallExpression' || node.callee.type !== 'Identifier' || node.callee.name !== 'require')
    return undefined;
  const [specifier] = node.arguments;
  return specifier?.type === 'StringLiteral' ? specifier.value : undefined;
}

function mayHoldState(binding: Binding, scopes: Scopes): boolean {
  if (['enum', 'namespace', 'catch', 'import'].includes(binding.kind)) return false;
  if (binding.kind === 'self' && isFunction(binding.node)) return false;
  if (binding.reassigned) return true;
  if (binding.name === 'require') return false;
  const definition = definitionOf(binding);
  if (definition) return hasStaticData(definition) || getsData(binding, scopes);
  if (binding.kind === 'param') return isStateParam(binding, scopes);
  const value = initialValue(binding);
  if (!value) return binding.node.type === 'VariableDeclarator' && !!binding.node.init;
  if (isConstant(value, binding, 0)) return false;
  return !returnsFunction(value, scopes) || getsData(binding, scopes);
}

/** A wrapper's parameter mostly holds no state, but `exports`, the global object, a factory or a base class. */
function isStateParam(binding: Binding, scopes: Scopes): boolean {
  if (/^(exports|module|global|globalThis|window|self|root|undefined)$/.test(binding.name)) return false;
  const wrapper = binding.scope.node as FunctionNode;
  const call = scopes.parentOf(wrapper);
  const invoked = call && invokedFunction(call);
  const arg = invoked?.node === wrapper && invoked.args[(wrapper.params as t.Node[]).indexOf(binding.node)];
  return !!arg && !isFunction(arg) && arg.type !== 'Identifier' && arg.type !== 'ThisExpression';
}

/** An ES5 class: `var Cart = (function () { function Cart() {} return Cart; })()`. */
function returnsFunction(value: t.Node, scopes: Scopes): boolean {
  const wrapper = invokedFunction(value)?.node;
  const last = wrapper?.body.type === 'BlockStatement' ? wrapper.body.body.at(-1) : undefined;
  if (!wrapper || last?.type !== 'ReturnStatement' || !last.argument) return false;
  if (last.argument.type !== 'Identifier') return isFunction(last.argument);
  const returned = lookUp(scopes.byNode.get(wrapper), last.argument.name);
  return !!returned && !!definitionOf(returned);
}

function hasStaticData(node: FunctionNode | t.Class): boolean {
  if (!isClass(node)) return false;
  return node.body.body.some((member) => {
    if (!isField(member) || !member.static || (member.value && isFunction(unwrap(member.value))))
      return false;
    return !(member.readonly && member.value && isConstant(member.value, undefined, 0));
  });
}

/** Whether something does `name.count = 0` or `name.count++`. */
function getsData(binding: Binding, scopes: Scopes): boolean {
  return binding.references.some(({ node }) => {
    const member = scopes.parentOf(node);
    if (member?.type !== 'MemberExpression' || member.object !== node) return false;
    if (/^(prototype|__proto__)$/.test(keyName(member.property, member.computed) ?? '')) return false;
    const use = scopes.parentOf(member);
    if (use?.type !== 'AssignmentExpression' || use.left !== member) return use?.type === 'UpdateExpression';
    const value = unwrap(use.right);
    const named = value.type === 'Identifier' ? lookUp(scopes.scopeAround(value), value.name) : undefined;
    const isCode = named && (definitionOf(named) || returnsFunction(initialValue(named) ?? value, scopes));
    return !isFunction(value) && !isClass(value) && !isCode;
  });
}

/** A primitive that the source spells out, such as `60 * 1000` or `2 * MINUTE`. */
function isConstant(wrapped: t.Node, user: Binding | undefined, depth: number): boolean {
  const node = unwrap(wrapped);
  switch (node.type) {
    case 'StringLiteral':
    case 'NumericLiteral':
    case 'BooleanLiteral':
    case 'NullLiteral':
    case 'BigIntLiteral':
      return true;
    case 'TemplateLiteral':
      return node.expressions.every((part) => isConstant(part, user, depth));
    case 'UnaryExpression':
      return isConstant(node.argument, user, depth);
    case 'BinaryExpression':
      return isConstant(node.left, user, depth) && isConstant(node.right, user, depth);
    case 'Identifier': {
      const binding = lookUp(user?.scope, node.name);
      if (!binding) return /^(undefined|NaN|Infinity)$/.test(node.name);
      const value = !binding.reassigned && depth < 6 && initialValue(binding);
      return !!value && isConstant(value, binding, depth + 1);
    }
    default:
      return false;
  }
}
