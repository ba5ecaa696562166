import type * as t from '@babel/types';
import { nameInlineFunctions } from './inline';
import { endOf, startOf } from './offsets';
import { lookUp, type Scopes } from './scopes';
import { forEachChild, isClass, isField, isFunction, keyName, unwrap, type FunctionNode } from './walk';
import { isCallee, runsOnce, wrappersIn } from './wrappers';

export interface Named<N extends t.Node> {
  node: N;
  /** Qualified and unique. */
  name: string;
  /** The last part of the name, as the source spells it. */
  own: string;
  /** The whole statement or member that gives the name. */
  declaration: t.Node;
  /** An anonymous function that is named after its place. Its `own` is empty. */
  inline?: true;
}

export interface Names {
  functions: Named<FunctionNode>[];
  classes: Named<t.Class>[];
  /** Functions that run once as the file loads, whose insides count as module level. */
  wrappers: Set<t.Node>;
}

/** The name that a value gets from its place, as from the variable that it is assigned to. */
interface Hint {
  path: string[];
  declaration: t.Node;
  /** The value's own name wins, if it has one. */
  weak?: boolean;
  /** The path is whole, and takes no prefix from the function around it. */
  whole?: boolean;
  /** `module.exports`: a function is `default`, and an object's members stand alone. */
  exports?: boolean;
}

/** In `const x = call(() => …)`, the function takes the name `x` unless the call is one of these, which only call it. */
const takesCallback = new Set(
  `map flatMap filter reduce reduceRight find findIndex findLast findLastIndex some every forEach sort toSorted from
   groupBy replace replaceAll then catch finally setTimeout setInterval setImmediate nextTick queueMicrotask listen on
   once subscribe watch parse stringify mapValues sortBy times useMemo useState useEffect`.split(/\s+/),
);

/** Names every function and class that has a name to go by. */
export function nameFunctions(program: t.Program, scopes: Scopes): Names {
  const names: Names = { functions: [], classes: [], wrappers: new Set() };
  const taken = { functions: new Map<string, number>(), classes: new Map<string, number>() };
  /** The qualified name of the named function or namespace around, the owner of `this`, and what a `return` names. */
  let around: { prefix: string[]; self: string[]; result?: Hint } = { prefix: [], self: [] };

  function claim(counts: Map<string, number>, hint: Hint): string {
    const name = [...(hint.whole ? [] : around.prefix), ...hint.path].join('.');
    const count = (counts.get(name) ?? 0) + 1;
    counts.set(name, count);
    return count === 1 ? name : `${name}~${count}`;
  }

  function choose(node: FunctionNode | t.Class, hint: Hint | undefined): Hint | undefined {
    const id = 'id' in node ? node.id : undefined;
    if (id && (!hint || hint.weak)) return { path: [id.name], declaration: hint?.declaration ?? node };
    return hint?.exports ? { ...hint, path: ['default'] } : hint;
  }

  function inside(next: typeof around, run: () => void): void {
    const outer = around;
    around = next;
    run();
    around = outer;
  }

  function visitFunction(node: FunctionNode, offered: Hint | undefined): void {
    if ('key' in node && node.computed) visit(node.key);
    let next: typeof around = { prefix: around.prefix, self: around.self };
    const hint = choose(node, offered);
    if (names.wrappers.has(node)) next.result = offered && { ...offered, weak: true };
    else if (hint) {
      const name = claim(taken.functions, hint);
      names.functions.push(named(node, name, hint));
      const keepsSelf = node.type === 'ArrowFunctionExpression' || node.type.startsWith('Class');
      next = { prefix: [name], self: keepsSelf ? around.self : [name] };
    }
    inside(next, () => {
      node.params.forEach(plain);
      visit(node.body, next.result);
    });
  }

  function visitClass(node: t.Class, offered: Hint | undefined): void {
    const hint = choose(node, offered);
    let path = around.prefix;
    if (hint) {
      const name = claim(taken.classes, hint);
      names.classes.push(named(node, name, hint));
      path = [name];
    }
    forEachChild(node, (child) => child !== node.body && visit(child));
    inside({ prefix: around.prefix, self: path }, () =>
      forEachChild(node.body, (member) => visitMember(member, { path, whole: true, declaration: member })),
    );
  }

  function visitMember(member: t.Node, owner: Hint | undefined): void {
    if (!('key' in member)) return visit(member);
    const key = spell(member.key, 'computed' in member && member.computed);
    const accessor =
      'kind' in member && (member.kind === 'get' || member.kind === 'set') ? `${member.kind} ` : '';
    const hint = { path: [...(owner?.path ?? []), accessor + key], whole: owner?.whole, declaration: member };
    if (isFunction(member)) return visitFunction(member, hint);
    visit(member.key);
    if (!(isField(member) || member.type === 'ObjectProperty') || !member.value) return;
    // In an options object that has no name, `{ key: (x) => x.id }` is a callback like any other.
    const isCallback =
      !owner && isFunction(member.value) && !runsOnce(member, names.wrappers, scopes) && isArgument(member);
    visit(member.value, isCallback ? undefined : hint);
  }

  function isArgument(member: t.Node): boolean {
    const object = scopes.parentOf(member);
    const user = object && scopes.parentOf(object);
    return user !== undefined && 'callee' in user;
  }

  /** The name of an assignment's target: `exports.total` is `total`, `Cart.prototype.add` is `Cart.add`. */
  function target(wrapped: t.Node, declaration: t.Node): Hint | undefined {
    const node = unwrap(wrapped);
    if (node.type === 'ThisExpression') return { path: around.self, whole: true, declaration };
    if (node.type === 'Identifier') {
      if (node.name === 'exports') return { path: [], whole: true, weak: true, exports: true, declaration };
      const binding = lookUp(scopes.scopeAround(node), node.name);
      const init = binding?.node.type === 'VariableDeclarator' && binding.node.init;
      // Compilers write `var _proto = Cart.prototype`.
      const isAlias =
        init && init.type === 'MemberExpression' && keyName(init.property, init.computed) === 'prototype';
      if (isAlias && endOf(init) < startOf(node)) return target(init, declaration);
      return { path: [node.name], declaration };
    }
    if (node.type !== 'MemberExpression') return undefined;
    const key = spell(node.property, node.computed);
    if (key === 'exports' && node.object.type === 'Identifier' && node.object.name === 'module') {
      return { path: [], whole: true, weak: true, exports: true, declaration };
    }
    const owner = target(node.object, declaration);
    if (!owner || key === 'prototype') return owner;
    return { path: [...owner.path, key], whole: owner.whole, declaration };
  }

  function visitCall(node: t.CallExpression, hint: Hint | undefined): void {
    const wrappers = wrappersIn(node, scopes);
    if (wrappers.length > 0 && runsOnce(node, names.wrappers, scopes)) {
      for (const wrapper of wrappers) names.wrappers.add(wrapper);
      return forEachChild(node, (child) => visit(child, names.wrappers.has(child) ? hint : undefined));
    }
    visit(node.callee);
    const callee = node.callee.type === 'MemberExpression' ? node.callee.property : node.callee;
    const called = keyName(callee, false) ?? '';
    const [first, second, third] = node.arguments;
    const owner =
      first &&
      second &&
      /^(assign|_*extends?|mixin|_*createClass|defineProperty)$/.test(called) &&
      target(first, node);
    if (owner && called === 'defineProperty' && third?.type === 'ObjectExpression') {
      return visitDescriptor(third, owner, second);
    }
    if (owner) {
      for (const arg of node.arguments) {
        if (arg.type !== 'ArrayExpression') visit(arg, arg.type === 'ObjectExpression' ? owner : undefined);
        else
          forEachChild(arg, (item) =>
            item.type === 'ObjectExpression' ? visitDescriptor(item, owner) : visit(item),
          );
      }
      return;
    }
    const isAlone = node.arguments.filter((arg) => isFunction(unwrap(arg))).length <= 1;
    const offers =
      hint &&
      isAlone &&
      !takesCallback.has(called) &&
      (runsOnce(node, names.wrappers, scopes) || isCalled(hint));
    for (const arg of node.arguments) {
      const isFrozen = called === 'freeze' || called === 'seal';
      visit(arg, hint && (offers || isFrozen) ? { ...hint, weak: true } : undefined);
    }
  }

  /** Inside a function, `const rows = retry(() => …)` is far more common than a wrapper. Only use tells them apart. */
  function isCalled({ path, declaration }: Hint): boolean {
    if (isField(declaration)) return true;
    const [name, ...deeper] = path;
    if (name === undefined || deeper.length > 0) return false;
    const binding = lookUp(scopes.scopeAround(declaration), name);
    return !!binding?.references.some(({ node }) => isCallee(node, scopes));
  }

  /** A property descriptor, as given to `Object.defineProperty` or, with a `key`, to Babel's `_createClass`. */
  function visitDescriptor(node: t.ObjectExpression, owner: Hint, key?: t.Node): void {
    for (const part of node.properties) {
      const role = 'key' in part ? keyName(part.key, part.computed) : undefined;
      const value = part.type === 'ObjectProperty' ? part.value : part;
      if (role === 'key') key = value;
      if (!key || (role !== 'value' && role !== 'get' && role !== 'set')) visit(value);
      else {
        const name = (role === 'value' ? '' : `${role} `) + spell(key, true);
        visit(value, { path: [...owner.path, name], whole: owner.whole, declaration: part });
      }
    }
  }

  function statementOf(node: t.Node): t.Node {
    const parent = scopes.parentOf(node);
    const isWhole =
      parent?.type === 'ExpressionStatement' ||
      parent?.type.startsWith('Export') ||
      (parent?.type === 'VariableDeclaration' && parent.declarations[0] === node);
    return parent && isWhole ? statementOf(parent) : node;
  }

  function plain(node: t.Node): void {
    visit(node);
  }

  function visit(wrapped: t.Node, hint?: Hint): void {
    const node = unwrap(wrapped);
    switch (node.type) {
      case 'Identifier':
        return;
      case 'FunctionDeclaration':
      case 'ClassDeclaration':
        hint = { path: [node.id?.name ?? 'default'], declaration: statementOf(node) };
        break;
      case 'VariableDeclarator':
        visit(node.id);
        if (!node.init) return;
        return visit(
          node.init,
          node.id.type === 'Identifier'
            ? { path: [node.id.name], declaration: statementOf(node) }
            : undefined,
        );
      case 'AssignmentExpression': {
        visit(node.left);
        const own = target(node.left, hint?.declaration ?? statementOf(node));
        return visit(node.right, hint && !hint.weak ? hint : own);
      }
      case 'ExportDefaultDeclaration':
        return visit(node.declaration, { path: ['default'], weak: true, declaration: node });
      case 'TSExportAssignment':
        return visit(node.expression, { path: [], weak: true, exports: true, declaration: node });
      case 'ReturnStatement':
        return node.argument
          ? visit(node.argument, around.result && { ...around.result, declaration: node })
          : undefined;
      case 'ObjectExpression':
        return forEachChild(node, (member) => visitMember(member, hint));
      case 'ArrayExpression':
        return forEachChild(node, (item) => visit(item, item.type === 'ObjectExpression' ? hint : undefined));
      case 'ConditionalExpression':
      case 'LogicalExpression':
        return forEachChild(node, (branch) =>
          visit(branch, 'test' in node && branch === node.test ? undefined : hint),
        );
      case 'CallExpression':
        return visitCall(node, hint);
      case 'TSModuleDeclaration':
        return inside(
          { ...around, prefix: [...around.prefix, spell(node.id, false)] },
          () => node.body && visit(node.body),
        );
    }
    if (isFunction(node)) visitFunction(node, hint);
    else if (isClass(node)) visitClass(node, hint);
    else forEachChild(node, plain);
  }

  visit(program);
  names.functions = names.functions.concat(nameInlineFunctions(names.functions, names.wrappers, scopes));
  return names;
}

function named<N extends t.Node>(node: N, name: string, { path, declaration }: Hint): Named<N> {
  return { node, name, own: path.at(-1) as string, declaration };
}

/** A key as part of a name. A computed one keeps its brackets: `[Symbol.iterator]`. */
function spell(key: t.Node, computed: boolean | null | undefined): string {
  const dotted = (wrapped: t.Node): string => {
    const node = unwrap(wrapped);
    if (node.type === 'MemberExpression') return `${dotted(node.object)}.${dotted(node.property)}`;
    return keyName(node, false) ?? 'computed';
  };
  return keyName(key, computed) || `[${dotted(key)}]`;
}
