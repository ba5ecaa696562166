// Names the anonymous functions that outlive their statement, after the place that they are handed to.
// These names come second and are no prefix of any other, so that the ids in stored traces stay as they are.
import type * as t from '@babel/types';
import { calledName, isCall, labelOf, dottedPathOf, textOf, type CallNode } from './call-labels';
import { looksLikeHandler, useOf } from './callback-use';
import type { Named } from './names';
import type { Scopes } from './scopes';
import { isField, isFunction, keyName, paramsOf, unwrap, type FunctionNode } from './walk';
import { runsOnce } from './wrappers';

/** One step from a function outwards, through the expression that carries it. */
interface Step {
  parent: t.Node;
  child: t.Node;
}

export function nameInlineFunctions(
  named: Named<FunctionNode>[],
  wrappers: Set<t.Node>,
  scopes: Scopes,
): Named<FunctionNode>[] {
  const names = new Map<t.Node, string>(named.map(({ node, name }) => [node, name]));
  const taken = new Set(names.values());

  function functionsAround(node: t.Node): FunctionNode[] {
    const around: FunctionNode[] = [];
    for (let at = scopes.parentOf(node); at; at = scopes.parentOf(at)) if (isFunction(at)) around.push(at);
    return around;
  }

  function qualified(fn: FunctionNode, name: string): string {
    const outer = functionsAround(fn).find((each) => names.has(each));
    const prefix = outer && names.get(outer);
    return prefix && prefix !== 'default' ? `${prefix}.${name}` : name;
  }

  /** A listener inside `new Promise(…)` has done its work when that promise settles. */
  function settlesPromise(call: CallNode, fn: FunctionNode): boolean {
    if (!/^(on|once|addListener|addEventListener)$/.test(calledName(call))) return false;
    for (const outer of functionsAround(fn)) {
      const user = scopes.parentOf(outer);
      if (user?.type === 'NewExpression' && calledName(user) === 'Promise') return true;
      if (names.has(outer)) break;
    }
    return false;
  }

  /** From the function to the first node that does more than carry it. */
  function stepsFrom(fn: FunctionNode): Step[] {
    const steps: Step[] = [];
    for (let child: t.Node = fn, parent = scopes.parentOf(fn); parent; parent = scopes.parentOf(child)) {
      steps.push({ parent, child });
      if (!carries(parent, child)) break;
      child = parent;
    }
    return steps;
  }

  function nameOf(fn: FunctionNode): string | undefined {
    const steps = stepsFrom(fn);
    const calls: CallNode[] = [];
    let path = '';
    for (const { parent, child } of steps) {
      if (!isCall(parent)) path = stepName(parent, child) + path;
      else if (parent.callee !== child) {
        const use = useOf(parent, fn);
        if (use === 'consumes' || settlesPromise(parent, fn)) return undefined;
        if (use !== 'unknown') {
          const isRouted = use === 'routes' || calledName(parent) === 'use';
          return qualified(fn, labelOf(parent) + (isRouted ? roleIn(parent, child, fn, path) : path));
        }
        calls.push(parent);
      }
    }
    const end = steps.at(-1);
    return end && nameByEnd(fn, end, calls, path);
  }

  /** For a function that no known call keeps. `calls` are those that it passes through, innermost first. */
  function nameByEnd(fn: FunctionNode, end: Step, calls: CallNode[], path: string): string | undefined {
    const outermost = calls.at(-1);
    const isOnce = runsOnce(fn, wrappers, scopes);
    const isPassedOn = calls.every((call) => call.type === 'NewExpression') || looksLikeHandler(fn);
    if (isReturn(end)) {
      const [maker] = functionsAround(fn);
      const name = maker && names.get(maker);
      return name && isPassedOn ? `${name}()${path}` : undefined;
    }
    const holder = holderOf(end);
    if (!outermost) return holder && qualified(fn, holder + path);
    // At module level, `bot.hears('hi', …)` and `define(req, 'fresh', …)` have nothing to wait for: they register it.
    const registers =
      end.parent.type === 'ExpressionStatement' &&
      outermost.arguments.slice(0, 2).some((arg) => textOf(arg) !== undefined);
    if (!isPassedOn && !(isOnce && (holder || registers))) return undefined;
    const label = labelOf(outermost) + path;
    return qualified(fn, holder && outermost.type !== 'NewExpression' ? `${holder}.${label}` : label);
  }

  const found: Named<FunctionNode>[] = [];
  const counts = new Map<string, number>();
  // Scopes are listed parents first, so the function around has its name by then.
  for (const node of scopes.byNode.keys()) {
    if (!isFunction(node) || names.has(node) || wrappers.has(node)) continue;
    const base = nameOf(node);
    if (!base) continue;
    let count = counts.get(base) ?? 1;
    while (taken.has(numbered(base, count))) count++;
    counts.set(base, count);
    const name = numbered(base, count);
    taken.add(name);
    names.set(node, name);
    found.push({ node, name, own: '', declaration: node, inline: true });
  }
  return found;
}

function numbered(name: string, count: number): string {
  return count === 1 ? name : `${name}~${count}`;
}

/** Whether the value of `parent` may be `child`, hold it or wrap it. */
function carries(parent: t.Node, child: t.Node): boolean {
  if (isCall(parent)) return parent.callee !== child;
  if (parent.type === 'ConditionalExpression') return parent.test !== child;
  if (parent.type === 'ObjectProperty') return parent.value === child;
  return /^(Array|Object|Logical)Expression$|^SpreadElement$/.test(parent.type) || unwrap(parent) !== parent;
}

function stepName(parent: t.Node, child: t.Node): string {
  if (parent.type === 'ObjectProperty')
    return `.${keyName(parent.key, parent.computed) ?? dottedPathOf(parent.key)}`;
  if (parent.type !== 'ArrayExpression') return '';
  // In `new Map([['add', fn]])`, the key says more than the position.
  const key = parent.elements.length === 2 ? textOf(parent.elements[0] ?? undefined) : undefined;
  if (key !== undefined && /^[\w-]+$/.test(key)) return `.${key}`;
  const inlineItems = parent.elements.filter((item) => item && item.type !== 'Identifier');
  return `[${inlineItems.indexOf(child as t.Expression)}]`;
}

/** The last function of a route is its handler, whatever is put before it. */
function roleIn(call: CallNode, argument: t.Node, fn: FunctionNode, path: string): string {
  if (path.includes('.')) return path;
  const last = call.arguments.findLast((arg) => unwrap(arg).type !== 'ObjectExpression');
  if (last !== argument) return '.middleware';
  // Express goes by the number of parameters alone.
  const handlesErrors = paramsOf(fn).length === 4 && (calledName(call) === 'use' || looksLikeHandler(fn));
  return handlesErrors ? '.error' : path;
}

function isReturn({ parent, child }: Step): boolean {
  return (
    parent.type === 'ReturnStatement' || (parent.type === 'ArrowFunctionExpression' && parent.body === child)
  );
}

/** The name of the variable, field or export that a value is stored in. */
function holderOf({ parent }: Step): string | undefined {
  if (parent.type === 'VariableDeclarator') return dottedPathOf(parent.id) || undefined;
  if (parent.type === 'ExportDefaultDeclaration' || parent.type === 'TSExportAssignment') return 'default';
  if (isField(parent)) return keyName(parent.key, 'computed' in parent && parent.computed);
  if (parent.type !== 'AssignmentExpression') return undefined;
  return dottedPathOf(parent.left).replace(/^(module\.)?exports(\.|$)/, '') || 'default';
}
