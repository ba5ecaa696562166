import type * as t from '@babel/types';
import type { Binding, Scopes } from './scopes';
import { definitionOf } from './variables';
import { contains, isClass, walk, type FunctionNode } from './walk';

/** What it takes to build a function outside the code around it. */
export interface Closure {
  /** The code to copy: the function, or the class or object literal without which it can't be written. */
  unit: t.Node;
  /** Variables of enclosing functions, at most one of each name. */
  variables: Binding[];
  /** Inner functions and classes that it refers to, directly or not, in source order. */
  siblings: Binding[];
}

export function closureOf(node: FunctionNode, moduleLevel: Set<Binding>, scopes: Scopes): Closure {
  const unit = unitOf(node, scopes);
  const closure: Closure = { unit, variables: [], siblings: [] };
  const seen = new Set<string>();
  const pending = [unit];
  for (const code of pending) {
    for (const { binding } of scopes.referencesIn(code)) {
      if (!binding || moduleLevel.has(binding) || seen.has(binding.name)) continue;
      // A declaration's name lies inside its own node, but belongs to the scope around.
      if (contains(code, binding.scope.node)) continue;
      seen.add(binding.name);
      const definition = definitionOf(binding);
      if (definition && unitOf(definition, scopes) === definition) {
        closure.siblings.push(binding);
        pending.push(definition);
      } else closure.variables.push(binding);
    }
  }
  closure.siblings.sort((a, b) => a.id.start! - b.id.start!);
  return closure;
}

/** `super` and `#private` names mean something only inside the class or object that has them. */
function unitOf(node: FunctionNode | t.Class, scopes: Scopes): t.Node {
  if (isClass(node)) return node;
  let isBound = 'kind' in node && (node.kind === 'constructor' || node.key.type === 'PrivateName');
  let home: t.Node | undefined = scopes.parentOf(node);
  while (home && !isClass(home) && !(home.type === 'ObjectExpression' && node.type === 'ObjectMethod')) {
    home = scopes.parentOf(home);
  }
  if (!home) return node;
  walk(node, (part) => {
    if (part.type === 'Super' || part.type === 'PrivateName') isBound = true;
    return !isBound;
  });
  return isBound ? home : node;
}
