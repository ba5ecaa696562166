// State that a file keeps in a property and not in a binding: `exports.config`, `globalThis.db`, `Counter.#last`.
// Each such property counts as a module variable, under the name of its key.
import type * as t from '@babel/types';
import { cached } from '../common/maps';
import type { ModuleVariable } from './outline';
import { findPropertyUses, type Holder, type PropertyUse } from './property-uses';
import type { Binding, Scopes } from './scopes';
import { isClass, isField, isFunction, keyName, unwrap } from './walk';
import { isCallee, runsOnce } from './wrappers';

export interface Property {
  holder: Holder;
  key: string;
  uses: PropertyUse[];
  variable: ModuleVariable;
}

interface ModuleLevel {
  scopes: Scopes;
  moduleLevel: Set<Binding>;
  wrappers: Set<t.Node>;
}

type Candidate = Omit<Property, 'variable'>;

/** `taken` has the names of the file's other variables. */
export function findProperties(module: ModuleLevel, taken: string[]): Property[] {
  const byHolder = new Map<Holder, Map<string, Candidate>>();
  for (const use of findPropertyUses(module.scopes, module.moduleLevel)) {
    const { holder, key } = use;
    const byKey = cached(byHolder, holder, () => new Map<string, Candidate>());
    cached(byKey, key, () => ({ holder, key, uses: [] })).uses.push(use);
  }
  const names = new Set(taken);
  const candidates = [...byHolder.values()].flatMap((byKey) => [...byKey.values()]);
  return candidates.flatMap((candidate) => {
    const variable = variableFor(candidate, module);
    if (!variable) return [];
    const plain = variable.name;
    for (let count = 2; names.has(variable.name); count++) variable.name = `${plain}~${count}`;
    names.add(variable.name);
    return { ...candidate, variable };
  });
}

/** Nothing for a property that holds code or a constant, or that the variable of its class or function shows. */
function variableFor(candidate: Candidate, { scopes, wrappers }: ModuleLevel): ModuleVariable | undefined {
  const { holder, key, uses } = candidate;
  const writes = uses.filter(({ node }) => isWritten(node, scopes));
  const isInCall = ({ node }: PropertyUse): boolean => !runsOnce(node, wrappers, scopes);
  const isWrittenInCall = writes.some(isInCall);
  const variable: ModuleVariable = {
    name: key.replace('#', ''),
    local: `.${key}`,
    reassigned: isWrittenInCall,
    isProperty: true,
  };
  if (holder === 'globalThis') {
    if (writes.length > 0) return { ...variable, setsGlobal: true };
    return uses.some(isInCall) ? { ...variable, reassigned: true } : undefined;
  }
  if (isStaticMethod(holder, key)) return undefined;
  const loaded = [...staticValues(holder, key), ...writes.filter((use) => !isInCall(use)).map(assignedValue)];
  const hasData = loaded.some((value) => value && !isFunction(value) && !isClass(value));
  const isShown = hasData && !key.startsWith('#') && uses.every(({ binding }) => binding);
  const mayChange = loaded.some((value) => /^(Array|Object|New)Expression$/.test(value?.type ?? ''));
  const isRead = uses.some((use) => isInCall(use) && !isCallee(use.node, scopes));
  return !isShown && (isWrittenInCall || (mayChange && isRead)) ? variable : undefined;

  function assignedValue({ node }: PropertyUse): t.Node | undefined {
    const parent = scopes.parentOf(node);
    return parent?.type === 'AssignmentExpression' ? unwrap(parent.right) : undefined;
  }
}

function staticMembers(holder: Holder, key: string): t.Node[] {
  if (typeof holder === 'string' || !isClass(holder)) return [];
  return holder.body.body.filter(
    (member) => 'key' in member && member.static && keyName(member.key, false) === key,
  );
}

/** Getters and setters count too. */
function isStaticMethod(holder: Holder, key: string): boolean {
  return staticMembers(holder, key).some(isFunction);
}

function staticValues(holder: Holder, key: string): t.Node[] {
  return staticMembers(holder, key).flatMap((member) =>
    isField(member) && member.value ? unwrap(member.value) : [],
  );
}

function isWritten(node: t.Node, scopes: Scopes): boolean {
  const parent = scopes.parentOf(node);
  if (parent && unwrap(parent) !== parent) return isWritten(parent, scopes);
  if (parent?.type === 'AssignmentExpression') return parent.left === node;
  return (
    parent?.type === 'UpdateExpression' ||
    (parent?.type === 'UnaryExpression' && parent.operator === 'delete')
  );
}
