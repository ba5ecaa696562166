import type * as t from '@babel/types';
import type { Binding, Scopes } from './scopes';
import { definitionOf } from './variables';
import { exportName, keyName } from './walk';

/** For each function that one of these bindings holds, the other names under which the file stores or exports it. */
export function aliasesIn(bindings: Set<Binding>, scopes: Scopes): Map<t.Node, string[]> {
  const aliases = new Map<t.Node, string[]>();
  for (const binding of bindings) {
    const definition = definitionOf(binding);
    if (!definition) continue;
    const names = binding.references.flatMap(({ node }) => nameGivenTo(node, scopes.parentOf(node)) ?? []);
    const others = [...new Set(names)].filter((name) => name !== binding.name);
    if (others.length > 0) aliases.set(definition, others);
  }
  return aliases;
}

function nameGivenTo(use: t.Node, parent: t.Node | undefined): string | undefined {
  if (parent?.type === 'ExportSpecifier') return exportName(parent.exported);
  if (parent?.type === 'ObjectProperty' && parent.value === use) return keyName(parent.key, parent.computed);
  const place = parent?.type === 'AssignmentExpression' && parent.right === use ? parent.left : undefined;
  const name = place?.type === 'MemberExpression' ? keyName(place.property, place.computed) : undefined;
  return name === 'exports' ? undefined : name;
}
