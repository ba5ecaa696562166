import type * as t from '@babel/types';
import { startOf } from './offsets';
import { ancestorsOf, type Binding, type Scopes } from './scopes';
import { definitionOf } from './variables';
import { contains, forEachChild, isFunction, keyName, walk, type FunctionNode } from './walk';

/** What it takes to build a function outside the code around it. */
export interface Closure {
  /** The code to copy: the function, or the class or object literal without which it can't be written. */
  unit: t.Node;
  /** Variables of enclosing functions, at most one of each name. */
  variables: Binding[];
  /** Inner functions and classes that it refers to, directly or not, in source order. */
  siblings: Binding[];
}

/** `isAtHand` says which bindings the copy can see where it is built. */
export function closureOf(unit: t.Node, isAtHand: (binding: Binding) => boolean, scopes: Scopes): Closure {
  const closure = collect(unit, isAtHand, scopes, []);
  const copied = [unit, ...closure.siblings.flatMap((binding) => definitionOf(binding) ?? [])];
  const objects = closure.siblings.filter(
    (binding) => definitionOf(binding) !== unit && needsProperties(binding, copied, scopes),
  );
  return objects.length > 0 ? collect(unit, isAtHand, scopes, objects) : closure;
}

/** Whether the `copied` code uses the properties or the prototype that a function was given, which a copy of it would lack. */
function needsProperties(binding: Binding, copied: t.Node[], scopes: Scopes): boolean {
  const isUsedAsObject = (use: t.Node): boolean => {
    const parent = scopes.parentOf(use);
    if (parent?.type === 'CallExpression' && parent.callee === use) return false;
    const isMember = parent?.type === 'MemberExpression' && parent.object === use;
    return !isMember || !/^(call|apply|bind)$/.test(keyName(parent.property, parent.computed) ?? '');
  };
  const uses = binding.references.map(({ node }) => node);
  return (
    isFunction(definitionOf(binding)) &&
    uses.some((use) => hasAssignedMember(use, scopes)) &&
    uses.some((use) => isUsedAsObject(use) && copied.some((code) => contains(code, use)))
  );
}

/** As `a` has in `a.b = 1` and in `a.prototype.c = f`. */
function hasAssignedMember(object: t.Node, scopes: Scopes): boolean {
  const member = scopes.parentOf(object);
  if (member?.type !== 'MemberExpression' || member.object !== object) return false;
  const use = scopes.parentOf(member);
  return (use?.type === 'AssignmentExpression' && use.left === member) || hasAssignedMember(member, scopes);
}

/** `objects` are functions that count as variables. */
function collect(
  unit: t.Node,
  isAtHand: (binding: Binding) => boolean,
  scopes: Scopes,
  objects: Binding[],
): Closure {
  const closure: Closure = { unit, variables: [], siblings: [] };
  const seen = new Set<string>();
  const pending = [unit];
  for (const code of pending) {
    for (const { binding } of scopes.referencesIn(code)) {
      if (!binding || isAtHand(binding) || seen.has(binding.name)) continue;
      // A declaration's name lies inside its own node, but belongs to the scope around.
      if (contains(code, binding.scope.node)) continue;
      seen.add(binding.name);
      const definition = objects.includes(binding) ? undefined : definitionOf(binding);
      if (definition) {
        closure.siblings.push(binding);
        pending.push(definition);
      } else closure.variables.push(binding);
    }
  }
  closure.siblings.sort((a, b) => startOf(a.id) - startOf(b.id));
  return closure;
}

/** The name by which a function's code refers to the function: its own, or that of the variable that it is put in. */
export function selfReferenceIn(node: FunctionNode, scopes: Scopes): string | undefined {
  const ownName = 'id' in node ? node.id : undefined;
  const isItself = (binding: Binding | undefined): boolean =>
    !!binding && (binding.id === ownName || definitionOf(binding) === node);
  return scopes.referencesIn(node).find(({ binding }) => isItself(binding))?.binding?.name;
}

/** `super` and `#private` names mean something only inside the class or object that has them. */
export function unitOf(node: FunctionNode, scopes: Scopes): t.Node {
  if (!('key' in node)) return node;
  let isBound = node.kind === 'constructor';
  forEachChild(node, (child) => {
    if (child === node.key) return;
    walk(child, (part) => {
      if (part.type === 'Super' || part.type === 'PrivateName') isBound = true;
      return !isBound;
    });
  });
  if (!isBound) return node;
  return ancestorsOf(node, scopes).find(({ type }) => type !== 'ClassBody') ?? node;
}
