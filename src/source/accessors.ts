import type * as t from '@babel/types';
import { agentGlobal } from '../common/evaluations';
import { addTo, cached } from '../common/maps';
import { isIdentifier } from '../values/print-text';
import type { OffsetPair } from './match';
import { startOf } from './offsets';
import type { Property } from './properties';
import { lookUp, type Binding, type Reference, type Scopes } from './scopes';
import { segmentAt, type SourceMap } from './source-map';
import type { Survey } from './survey';
import { definitionOf } from './variables';
import { contains, keyName, unwrap, type FunctionNode } from './walk';

/** The expression that reads a variable of the original from inside a running function, if there is one. */
export type Accessors = (binding: Binding, running: FunctionNode) => string | undefined;

/** For code that kept its names. */
export function sameNames(running: Scopes, shift: number): Accessors {
  return (binding, node) =>
    lookUp(running.byNode.get(node), binding.name)?.id.start === startOf(binding.id) + shift
      ? binding.name
      : undefined;
}

/** Learns what a compiler made of each variable, from the places where the code refers to it. */
export function mappedNames(
  running: Scopes,
  map: SourceMap,
  linkAt: (offset: number) => OffsetPair | undefined,
): Accessors {
  const uses = new Map<Binding, { root: Reference; expression: string }[]>();
  const byOffset = new Map<Survey, Map<number, Reference>>();
  for (const root of running.references) {
    const link = linkAt(startOf(root.node));
    if (!link) continue;
    const { original } = link;
    const references = cached(
      byOffset,
      original,
      () => new Map(original.scopes.references.map((reference) => [startOf(reference.node), reference])),
    );
    const source = references.get(link.at);
    if (!source?.binding) continue;
    const expression = translate(source.node, source.binding, original, root);
    if (expression) addTo(uses, source.binding, { root, expression });
  }

  /** How the running code spells the variable that the original refers to at `source`. */
  function translate(
    source: Reference['node'],
    binding: Binding,
    original: Survey,
    root: Reference,
  ): string | undefined {
    const { name } = root.node;
    const local = source.name;
    const imported = original.variables.get(binding)?.imported?.name;
    const before = membersAfter(source, original.scopes);
    const after = membersAfter(root.node, running);
    const [member] = after;
    if (member !== undefined && after.slice(1).join('.') === before.join('.')) {
      if (member !== imported && member !== local && name !== 'exports') return undefined;
      return /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(member)
        ? `${name}.${member}`
        : `${name}[${JSON.stringify(member)}]`;
    }
    if (after.join('.') !== before.join('.')) return undefined;
    if (name === local) return name;
    // A helper or a temporary may borrow the position. A renamed variable has a declaration in the source.
    if (!root.binding) return undefined;
    const start = startOf(root.binding.id);
    if (imported) return imported === '*' || segmentAt(map, start)?.offset === start ? name : undefined;
    const declared = linkAt(start);
    const isAlias =
      binding.kind === 'class' && new RegExp(`^_?${local.replace(/\$/g, '\\$')}(_\\d+)?$`).test(name);
    return isAlias || (declared?.original === original && declared.at === binding.id.start)
      ? name
      : undefined;
  }

  return (binding, node) => {
    const scope = running.byNode.get(node);
    const visible = uses.get(binding)?.filter(({ root }) => lookUp(scope, root.node.name) === root.binding);
    // V8 keeps only the variables that some closure uses, so the function's own spelling is the safe one.
    const use = visible?.find(({ root }) => contains(node, root.node)) ?? visible?.[0];
    if (use) return use.expression;
    const namesake = lookUp(scope?.parent, binding.name);
    const declared = namesake && linkAt(startOf(namesake.id));
    return declared?.at === binding.id.start && lookUp(scope, binding.name) === namesake
      ? binding.name
      : undefined;
  };
}

/**
 * A function may use a variable only through a helper, and have a parameter or a local of the same name. That variable is
 * read from the helper's scopes.
 */
export function shadowedAccessor(
  binding: Binding,
  helpers: Binding[],
  { node, accessors, matches }: Omit<Running, 'scopes'> & { matches: Map<t.Node, FunctionNode> },
): string | undefined {
  for (const helper of helpers) {
    const definition = definitionOf(helper);
    const running = definition && matches.get(definition);
    const [fn, name] = [accessors(helper, node), running && accessors(binding, running)];
    if (fn && name && isIdentifier(name)) return `${agentGlobal}.variableOf(${fn},'${name}')`;
  }
  return undefined;
}

interface Running {
  node: FunctionNode;
  scopes: Scopes;
  accessors: Accessors;
}

/** The expression that reads a property from inside a running function, which was made from `original`. */
export function propertyAccessor(
  property: Property,
  original: FunctionNode,
  running: Running,
): string | undefined {
  const { key } = property;
  const holder = holderAccessor(property, original, running);
  if (holder === undefined) return undefined;
  // A getter must not run.
  if (!key.startsWith('#')) return `globalThis.Object.getOwnPropertyDescriptor(${holder},'${key}')?.value`;
  // A compiler may have renamed or lowered it, and an unknown `#name` would make the whole condition fail.
  return running.scopes.members.some(({ name }) => name === key) ? `${holder}.${key}` : undefined;
}

function holderAccessor(
  { holder, uses }: Property,
  original: FunctionNode,
  { node, scopes, accessors }: Running,
): string | undefined {
  if (holder === 'globalThis') return holder;
  const own = uses.filter((use) => contains(original, use.node));
  // A constructor may name it only in the initialiser of a field.
  const binding = (own.length > 0 ? own : uses).find((use) => use.binding)?.binding;
  if (binding) return accessors(binding, node);
  const spelling = own[0]?.spelling ?? 'this.constructor';
  if (holder === 'exports') {
    const isKept = scopes.referencesIn(node).some(({ node: id }) => id.name === spelling.split('.')[0]);
    return isKept ? spelling : undefined;
  }
  // A subclass has properties of its own.
  const name = 'id' in holder ? holder.id?.name : undefined;
  return name && `(c=>{if(c.name!=='${name}')throw 0;return c})(${spelling})`;
}

/** `['b', 'c']` for the `a` of `a.b.c`. */
function membersAfter(start: t.Node, scopes: Scopes): string[] {
  const members: string[] = [];
  for (let node: t.Node | undefined = start; node; node = scopes.parentOf(node)) {
    const parent = scopes.parentOf(node);
    if (parent && unwrap(parent) !== parent) continue;
    if (parent?.type !== 'MemberExpression' || parent.object !== node) break;
    if (parent.property.type === 'PrivateName') break;
    const name = keyName(parent.property, parent.computed);
    if (name === undefined) break;
    members.push(name);
  }
  return members;
}
