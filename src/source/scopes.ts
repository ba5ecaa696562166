// Finds what each name in a file refers to. This runs in every recorded process, so speed rules out `@babel/traverse`:
// it takes about 90 ms to load and 730 ms for a file of 530 kB, against 2 and 100 ms here, and adds 750 kB to each
// bundle. `eslint-scope` is about as quick as this, but reads only ESTree, and knows no TypeScript.
import type * as t from '@babel/types';
import { countBefore } from './lines';
import { endOf, inSourceOrder, startOf } from './offsets';
import {
  forEachChild,
  isFunction,
  keyName,
  symbolMadeBy,
  paramsOf,
  saysUseStrict,
  type FunctionNode,
} from './walk';

export interface Scope {
  /** A program, function, class, field, block, loop, switch, catch clause, namespace or enum. */
  node: t.Node;
  parent: Scope | undefined;
  /** `var` declarations stop here. */
  holdsVars: boolean;
  bindings: Map<string, Binding>;
}

export interface Binding {
  name: string;
  /** `self` is the name that a function or class expression has for itself. */
  kind:
    | 'var'
    | 'let'
    | 'const'
    | 'using'
    | 'function'
    | 'class'
    | 'self'
    | 'param'
    | 'catch'
    | 'import'
    | 'enum'
    | 'namespace';
  id: t.Identifier;
  /** The declarator, function, class, import specifier and so on that declares it. */
  node: t.Node;
  scope: Scope;
  references: Reference[];
  /** Something other than its first declaration assigns to it. */
  reassigned: boolean;
}

export interface Reference {
  node: t.Identifier | t.JSXIdentifier;
  scope: Scope;
  /** Undefined for a global. */
  binding: Binding | undefined;
  write: boolean;
}

export interface Scopes {
  program: Scope;
  /** By `Scope.node`. A function's body shares the function's scope. */
  byNode: Map<t.Node, Scope>;
  /** In order of declaration. */
  bindings: Binding[];
  /** In source order. */
  references: Reference[];
  /** The property names that the code reads, calls or destructures, in source order. */
  members: { name: string; start: number }[];
  /** The property names that it assigns to. */
  writtenMembers: Set<string>;
  /** Its short strings. Any of them may serve as a computed key. */
  possibleKeys: Set<string>;
  parentOf(node: t.Node): t.Node | undefined;
  /** The innermost scope around a node. */
  scopeAround(node: t.Node): Scope;
  referencesIn(node: t.Node): Reference[];
}

/** The binding that `name` means in `scope`, if it is no global. */
export function lookUp(scope: Scope | undefined, name: string): Binding | undefined {
  for (; scope; scope = scope.parent) {
    const binding = scope.bindings.get(name);
    if (binding) return binding;
  }
  return undefined;
}

/** The nodes around a node, innermost first. */
export function ancestorsOf(node: t.Node, { parentOf }: Scopes): t.Node[] {
  const ancestors: t.Node[] = [];
  for (let at = parentOf(node); at; at = parentOf(at)) ancestors.push(at);
  return ancestors;
}

/** Each node gets its parent under this key, which is several times faster than a Map of all nodes. */
const up = Symbol('parent');
type Linked = t.Node & { [up]?: t.Node };

const longestKey = 30;

export function analyseScopes(ast: t.File): Scopes {
  const byNode = new Map<t.Node, Scope>();
  const bindings: Binding[] = [];
  const references: Reference[] = [];
  const members: Scopes['members'] = [];
  const writtenMembers = new Set<string>();
  const possibleKeys = new Set<string>();
  const blockFunctions: Binding[] = [];
  let scope: Scope = { node: ast.program, parent: undefined, holdsVars: true, bindings: new Map() };
  const program = scope;
  byNode.set(ast.program, program);

  function inScope(node: t.Node, holdsVars: boolean, run: () => void): void {
    const parent = scope;
    scope = { node, parent, holdsVars, bindings: new Map() };
    byNode.set(node, scope);
    run();
    scope = parent;
  }

  function declare(id: t.Identifier, kind: Binding['kind'], node: t.Node): Binding {
    const home = kind === 'var' ? varScope(scope) : scope;
    const earlier = home.bindings.get(id.name);
    if (earlier && earlier.kind !== 'self') {
      if (kind === 'function' || (node.type === 'VariableDeclarator' && node.init)) earlier.reassigned = true;
      return earlier;
    }
    const binding: Binding = {
      name: id.name,
      kind,
      id,
      node,
      scope: home,
      references: [],
      reassigned: false,
    };
    home.bindings.set(id.name, binding);
    bindings.push(binding);
    return binding;
  }

  function refer(node: Reference['node'], write: boolean): void {
    references.push({ node, scope, binding: undefined, write });
  }
  const assign = (id: t.Identifier): void => refer(id, true);

  function visitMember(key: t.Node, computed: boolean, parent: t.Node): void {
    const name = keyName(key, computed);
    if (name !== undefined) members.push({ name, start: startOf(key) });
    if (computed) visit(key, parent);
  }

  function pattern(node: t.Node, parent: t.Node, bind: (id: t.Identifier) => void): void {
    (node as Linked)[up] = parent;
    if ('decorators' in node) for (const decorator of node.decorators ?? []) visit(decorator, node);
    switch (node.type) {
      case 'Identifier':
        return bind(node);
      case 'AssignmentPattern':
        pattern(node.left, node, bind);
        return visit(node.right, node);
      case 'ObjectProperty':
        visitMember(node.key, node.computed, node);
        return pattern(node.value, node, bind);
      case 'MemberExpression': {
        const name = keyName(node.property, node.computed);
        if (name !== undefined) writtenMembers.add(name);
        return visit(node, parent);
      }
      default:
        forEachChild(node, (child) => pattern(child, node, bind));
    }
  }

  function visitKey(node: t.ObjectMember | t.ClassMethod | t.ClassPrivateMethod | t.Property): void {
    for (const decorator of node.decorators ?? []) visit(decorator, node);
    if ('computed' in node && node.computed) visit(node.key, node);
  }

  function visitFunction(node: FunctionNode): void {
    if ('key' in node) visitKey(node);
    if (node.type === 'FunctionDeclaration' && node.id) {
      const binding = declare(node.id, 'function', node);
      if (!scope.holdsVars) blockFunctions.push(binding);
    }
    inScope(node, true, () => {
      if (node.type === 'FunctionExpression' && node.id) declare(node.id, 'self', node);
      for (const param of paramsOf(node)) pattern(param, node, (id) => declare(id, 'param', param));
      visitBody(node.body, node);
    });
  }

  function visitBody(body: t.Node, parent: t.Node): void {
    (body as Linked)[up] = parent;
    if (body.type === 'BlockStatement') forEachChild(body, visit);
    else visit(body, parent);
  }

  function visit(node: t.Node, parent: t.Node): void {
    (node as Linked)[up] = parent;
    // Only offsets are used, and lines and columns are a third of a tree that the agent has to keep.
    node.loc = null;
    switch (node.type) {
      case 'Identifier':
        return refer(node, false);
      case 'StringLiteral':
        if (node.value.length <= longestKey) possibleKeys.add(node.value);
        return;
      case 'MemberExpression':
      case 'OptionalMemberExpression':
        visit(node.object, node);
        return visitMember(node.property, node.computed, node);
      case 'CallExpression': {
        const name = symbolMadeBy(node);
        if (name !== undefined) members.push({ name, start: startOf(node) });
        return forEachChild(node, visit);
      }
      case 'VariableDeclaration': {
        const kind = node.kind === 'await using' ? 'using' : node.kind;
        for (const declarator of node.declarations) {
          (declarator as Linked)[up] = node;
          pattern(declarator.id, declarator, (id) => declare(id, kind, declarator));
          if (declarator.init) visit(declarator.init, declarator);
        }
        return;
      }
      case 'AssignmentExpression':
        pattern(node.left, node, assign);
        return visit(node.right, node);
      case 'UpdateExpression':
        return pattern(node.argument, node, assign);
      case 'BlockStatement':
      case 'ForStatement':
        return inScope(node, false, () => forEachChild(node, visit));
      case 'ForInStatement':
      case 'ForOfStatement':
        return inScope(node, false, () => {
          if (node.left.type === 'VariableDeclaration') visit(node.left, node);
          else pattern(node.left, node, assign);
          visit(node.right, node);
          visit(node.body, node);
        });
      case 'SwitchStatement':
        visit(node.discriminant, node);
        return inScope(node, false, () => node.cases.forEach((branch) => visit(branch, node)));
      case 'CatchClause':
        return inScope(node, false, () => {
          if (node.param) pattern(node.param, node, (id) => declare(id, 'catch', node));
          visit(node.body, node);
        });
      case 'ObjectProperty':
        visitKey(node);
        return visit(node.value, node);
      case 'ClassProperty':
      case 'ClassPrivateProperty':
      case 'ClassAccessorProperty':
        visitKey(node);
        return inScope(node, true, () => node.value && visit(node.value, node));
      case 'ClassDeclaration':
      case 'ClassExpression':
        if (node.id && node.type === 'ClassDeclaration') declare(node.id, 'class', node);
        return inScope(node, false, () => {
          if (node.id && node.type === 'ClassExpression') declare(node.id, 'self', node);
          forEachChild(node, (child) => child !== node.id && visit(child, node));
        });
      case 'StaticBlock':
      case 'TSModuleBlock':
        return inScope(node, true, () => forEachChild(node, visit));
      case 'ImportSpecifier':
      case 'ImportDefaultSpecifier':
      case 'ImportNamespaceSpecifier':
        return void declare(node.local, 'import', node);
      case 'TSImportEqualsDeclaration':
        declare(node.id, 'import', node);
        return visit(node.moduleReference, node);
      case 'ExportSpecifier':
        return (parent as t.ExportNamedDeclaration).source ? undefined : visit(node.local, node);
      case 'TSEnumDeclaration':
        declare(node.id, 'enum', node);
        return inScope(node, false, () => node.members.forEach((member) => visit(member, node)));
      case 'TSEnumMember':
        if (node.id.type === 'Identifier') declare(node.id, 'enum', node);
        return node.initializer ? visit(node.initializer, node) : undefined;
      case 'TSModuleDeclaration':
        if (node.id.type === 'Identifier') declare(node.id, 'namespace', node);
        return node.body ? visit(node.body, node) : undefined;
      case 'TSQualifiedName':
        return visit(node.left, node);
      case 'LabeledStatement':
        return visit(node.body, node);
      case 'JSXIdentifier': {
        const isObject = parent.type === 'JSXMemberExpression' && parent.object === node;
        if (isObject || (parent.type === 'JSXOpeningElement' && !/^[a-z]/.test(node.name)))
          refer(node, false);
        return;
      }
      case 'BreakStatement':
      case 'ContinueStatement':
      case 'MetaProperty':
      case 'PrivateName':
      case 'ExportNamespaceSpecifier':
        return;
      default:
        return isFunction(node) ? visitFunction(node) : forEachChild(node, visit);
    }
  }

  forEachChild(ast.program, visit);
  if (ast.program.sourceType !== 'module') blockFunctions.forEach(hoistIfSloppy);
  references.sort(inSourceOrder);
  references.forEach(resolve);

  const before = (offset: number): number => countBefore(references, offset, ({ node }) => startOf(node));
  return {
    program,
    byNode,
    bindings,
    references,
    members: members.sort((a, b) => a.start - b.start),
    writtenMembers,
    possibleKeys,
    parentOf: (node) => (node as Linked)[up],
    scopeAround(node) {
      for (let at = (node as Linked)[up]; at; at = (at as Linked)[up]) {
        const found = byNode.get(at);
        if (found) return found;
      }
      return program;
    },
    referencesIn: (node) => references.slice(before(startOf(node)), before(endOf(node))),
  };
}

function varScope(scope: Scope): Scope {
  return scope.holdsVars || !scope.parent ? scope : varScope(scope.parent);
}

/** Outside strict mode, a function declared in a block is visible in the whole function around it. */
function hoistIfSloppy(binding: Binding): void {
  for (let scope: Scope | undefined = binding.scope; scope; scope = scope.parent) {
    const body = isFunction(scope.node) ? scope.node.body : scope.node;
    if (body.type === 'ClassDeclaration' || body.type === 'ClassExpression') return;
    if (saysUseStrict(body)) return;
  }
  const home = varScope(binding.scope);
  if (!home.bindings.has(binding.name)) home.bindings.set(binding.name, binding);
}

function resolve(reference: Reference): void {
  const { name } = reference.node;
  let binding = lookUp(reference.scope, name);
  // The default value of a parameter can't see what the body declares.
  while (binding && binding.kind !== 'param' && binding.kind !== 'self') {
    const owner = binding.scope.node;
    if (!isFunction(owner) || startOf(reference.node) >= startOf(owner.body)) break;
    binding = lookUp(binding.scope.parent, name);
  }
  if (!binding) return;
  reference.binding = binding;
  binding.references.push(reference);
  if (reference.write) binding.reassigned = true;
}
