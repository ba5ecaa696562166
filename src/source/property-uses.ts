// Finds where a file names a property of its exports, of the global object, or of one of its classes and functions.
import type * as t from '@babel/types';
import type { Binding, Reference, Scopes } from './scopes';
import { definitionOf } from './variables';
import { isClass, isFunction, keyName, unwrap, walk, type FunctionNode } from './walk';

export type Holder = 'exports' | 'globalThis' | t.Class | FunctionNode;

export interface PropertyUse {
  holder: Holder;
  key: string;
  /** The member expression, or the bare name of a global. */
  node: t.Node;
  /** How the holder is written there: `module.exports`, `Counter`, `this.constructor`. */
  spelling: string;
  /** Set if that is the name of a class or a function. */
  binding?: Binding;
}

type Member = Pick<PropertyUse, 'key' | 'node'>;

/** Node's own globals, what it passes to a CommonJS module, and a browser's, which hold a whole page. */
const builtIn = new Set([
  ...Object.getOwnPropertyNames(globalThis),
  ...'arguments exports module require __dirname __filename define'.split(' '),
  ...'document localStorage location navigator self sessionStorage window'.split(' '),
]);
const ofEveryFunction = new Set(['prototype', '__proto__', 'name', 'length']);

export function findPropertyUses(scopes: Scopes, moduleLevel: Set<Binding>): PropertyUse[] {
  const uses: PropertyUse[] = [];
  for (const reference of scopes.references) {
    const use = reference.binding ? undefined : unboundUse(reference, scopes);
    if (use) uses.push(use);
  }
  const namesConstructor = scopes.members.some(({ name }) => name === 'constructor');
  for (const binding of moduleLevel) {
    const holder = definitionOf(binding);
    if (!holder) continue;
    for (const { node } of binding.references) {
      const member = memberOf(node, scopes);
      if (member) uses.push({ ...member, holder, spelling: binding.name, binding });
    }
    if (isClass(holder)) uses.push(...usesThroughThis(holder, namesConstructor, scopes));
  }
  return uses.filter(({ holder, key }) => typeof holder === 'string' || !ofEveryFunction.has(key));
}

function unboundUse({ node }: Reference, scopes: Scopes): PropertyUse | undefined {
  const { name } = node;
  const member = memberOf(node, scopes);
  if (name === 'exports') return member && { ...member, holder: 'exports', spelling: name };
  if (name === 'module') {
    const exported = member?.key === 'exports' ? memberOf(member.node, scopes) : undefined;
    return exported && { ...exported, holder: 'exports', spelling: 'module.exports' };
  }
  const global = name === 'globalThis' || name === 'global' ? member : { key: name, node };
  if (!global || builtIn.has(global.key) || node.type !== 'Identifier') return undefined;
  const parent = scopes.parentOf(global.node);
  const isOnlyTested = parent?.type === 'UnaryExpression' && parent.operator === 'typeof';
  return isOnlyTested ? undefined : { ...global, holder: 'globalThis', spelling: 'globalThis' };
}

/** `this.key` in a static member, and `this.constructor.key` in any other. */
function usesThroughThis(holder: t.Class, namesConstructor: boolean, scopes: Scopes): PropertyUse[] {
  const uses: PropertyUse[] = [];
  for (const member of holder.body.body) {
    const isStatic = member.type === 'StaticBlock' || ('static' in member && member.static);
    if (!isStatic && !namesConstructor) continue;
    walk(member, (node) => {
      const own = node.type === 'ThisExpression' ? memberOf(node, scopes) : undefined;
      const found = isStatic ? own : own?.key === 'constructor' && memberOf(own.node, scopes);
      if (found) uses.push({ ...found, holder, spelling: isStatic ? 'this' : 'this.constructor' });
      const hasOwnThis = isClass(node) || (isFunction(node) && node.type !== 'ArrowFunctionExpression');
      return node === member || !hasOwnThis;
    });
  }
  return uses;
}

/** The `a.key` around `a`. */
function memberOf(object: t.Node, scopes: Scopes): Member | undefined {
  const node = scopes.parentOf(object);
  if (node && unwrap(node) !== node) return memberOf(node, scopes);
  if (node?.type !== 'MemberExpression' && node?.type !== 'OptionalMemberExpression') return undefined;
  const key = node.object === object ? keyName(node.property, node.computed) : undefined;
  return key && /^#?[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(key) ? { key, node } : undefined;
}
