// What a probe needs to know about the body of a running function.
import type * as t from '@babel/types';
import { endOf, startOf } from '../../source/offsets';
import type { Span } from '../../source/outline';
import type { Scope, Scopes } from '../../source/scopes';
import {
  contains,
  forEachChild,
  isClass,
  isField,
  isFunction,
  walk,
  type FunctionNode,
} from '../../source/walk';
import { formulaOf, hasEffects, isEmptyCollection, type Formula } from './evaluate';

export interface Opening {
  /** V8 puts a breakpoint that is requested here on the first instruction of the body. */
  offset: number;
  /** The first statement that runs. */
  statement: t.Node;
  /** That instruction runs again on each turn of a loop. */
  loops: boolean;
}

export function openingOf({ body }: FunctionNode): Opening {
  if (body.type !== 'BlockStatement') return { offset: startOf(body) - 1, statement: body, loops: false };
  // A probe would mute a `debugger` statement, and nothing changes while one runs.
  const lead = body.body.slice(
    0,
    Math.max(
      0,
      body.body.findIndex((each) => each.type !== 'DebuggerStatement'),
    ),
  );
  const last = body.body.every((each) => each.type === 'DebuggerStatement') ? body.body.at(-1) : lead.at(-1);
  const statement = firstToRun(body.body) ?? body;
  const initialises = (init: t.ForStatement['init']) => !!init && !runsNothing(init);
  const loops =
    statement.type === 'ForStatement'
      ? !initialises(statement.init)
      : /^(Do)?WhileStatement$/.test(statement.type);
  return { offset: last ? endOf(last) - 1 : startOf(body), statement, loops };
}

/** The formula of a plain function that does nothing but return it. */
export function soleFormula(fn: FunctionNode): Formula | undefined {
  if (fn.async || fn.generator || (fn.type === 'ClassMethod' && fn.kind === 'constructor')) return undefined;
  if (fn.body.type !== 'BlockStatement') return formulaOf(fn.body);
  const [first, ...rest] = fn.body.body;
  return first?.type === 'ReturnStatement' && rest.length === 0 ? formulaOf(first.argument) : undefined;
}

function runsNothing(node: t.Node): boolean {
  if (node.type === 'VariableDeclaration')
    return node.kind === 'var' && node.declarations.every(({ init }) => !init);
  return ['FunctionDeclaration', 'EmptyStatement', 'DebuggerStatement'].includes(node.type);
}

function firstToRun(statements: t.Node[]): t.Node | undefined {
  const first = statements.find((statement) => !runsNothing(statement));
  if (first?.type === 'LabeledStatement') return firstToRun([first.body]);
  if (first?.type === 'TryStatement') return firstToRun([first.block]) ?? first;
  return first?.type === 'BlockStatement' ? (firstToRun(first.body) ?? first) : first;
}

export interface Return {
  node: t.ReturnStatement;
  /** Inside `for…of` or `try…finally`, V8 has no place to stop after the value is known. */
  deferred?: 'loop' | 'finally';
  inTry: boolean;
}

export interface Body {
  returns: Return[];
  /** Statements that consist of one `yield`. */
  yields: { statement: t.Node; argument: t.Node | null | undefined }[];
  /** Some `yield` is not among them, or its own value is used. */
  hidesYields: boolean;
  /** An exception may be caught, or run more code, before it leaves the function. */
  catches: boolean;
  hasFinally: boolean;
  usesArguments: boolean;
  /** The calls after which it does nothing until their promise settles, each from its name to its parenthesis. */
  awaitedCalls: Span[];
}

export function bodyOf(fn: FunctionNode): Body {
  const body: Body = {
    returns: [],
    yields: [],
    hidesYields: false,
    catches: false,
    hasFinally: false,
    usesArguments: false,
    awaitedCalls: [],
  };
  let endOfTries = 0;
  const visit = (node: t.Node, parent: t.Node, deferred: Return['deferred'], own: boolean): void => {
    if (node.type === 'Identifier' && node.name === 'arguments') body.usesArguments = true;
    if (isClass(node) || (isFunction(node) && node.type !== 'ArrowFunctionExpression')) return;
    const inside = own && !isFunction(node);
    if (inside && node.type === 'ReturnStatement')
      body.returns.push({ node, deferred, inTry: startOf(node) < endOfTries });
    const isLast = parent === fn || (parent.type === 'ReturnStatement' && deferred !== 'finally');
    if (inside && node.type === 'CallExpression' && (parent.type === 'AwaitExpression' || isLast)) {
      const name = node.callee.type === 'MemberExpression' ? node.callee.property : node.callee;
      body.awaitedCalls.push({ start: startOf(name), end: node.arguments[0]?.start ?? endOf(node) });
    }
    if (inside && node.type === 'YieldExpression') {
      if (parent.type !== 'ExpressionStatement' || node.delegate) body.hidesYields = true;
      else body.yields.push({ statement: parent, argument: node.argument });
    }
    if (inside && node.type === 'TryStatement') {
      body.catches = true;
      endOfTries = Math.max(endOfTries, endOf(node));
      body.hasFinally ||= !!node.finalizer;
    }
    forEachChild(node, (child) => {
      const guarded = node.type === 'TryStatement' && node.finalizer && child !== node.finalizer;
      const looped = node.type === 'ForOfStatement' ? 'loop' : undefined;
      visit(child, node, guarded ? 'finally' : (deferred ?? looped), inside);
    });
  };
  visit(fn.body, fn, undefined, true);
  return body;
}

/** The end of the function or class inside `fn` that holds `offset`, if one does. */
export function endOfNested(fn: FunctionNode, offset: number): number | undefined {
  let end: number | undefined;
  const visit = (node: t.Node): void => {
    // V8 places a class's implicit constructor at the word `class`.
    if (isClass(node) && node !== fn.body && offset === node.start) end = endOf(node);
    // The code that initialises a class's fields returns just after the class.
    if (node.type === 'ClassDeclaration' && offset === node.end && node.body.body.some(isField))
      end = offset + 1;
    if (offset <= startOf(node) || offset >= endOf(node)) return;
    if (isFunction(node) || node.type === 'ClassBody') end = endOf(node);
    else forEachChild(node, visit);
  };
  visit(fn.body);
  return end;
}

/** Whether code inside `fn` returns at `offset`. V8 does that just after an arrow's expression, and after a class with fields. */
export function isEndOfNested(fn: FunctionNode, offset: number): boolean {
  const returnsAtEnd = (node: t.Node): boolean =>
    node.type === 'ArrowFunctionExpression'
      ? node.body.type !== 'BlockStatement'
      : isClass(node) && node.body.body.some(isField);
  let isFound = false;
  walk(fn.body, (node) => {
    isFound ||= node.end === offset && returnsAtEnd(node);
    return startOf(node) < offset && offset <= endOf(node);
  });
  return isFound;
}

/** The offset of the first field initialiser with an effect that runs before the body of constructor `fn`. */
export function initialiserOf(
  fn: FunctionNode,
  parentOf: (node: t.Node) => t.Node | undefined,
): number | undefined {
  const body = fn.type === 'ClassMethod' && fn.kind === 'constructor' ? parentOf(fn) : undefined;
  const owner = body && parentOf(body);
  if (!isClass(owner) || owner.superClass) return undefined;
  const values = owner.body.body.map((member) =>
    isField(member) && !member.static ? member.value : undefined,
  );
  return values.find((value) => value && hasEffects(value) && !isEmptyCollection(value))?.start ?? undefined;
}

/**
 * The functions that may use a `let` or `const` of their own before it is initialised, each with that name. After a
 * condition V8 writes `undefined` into such a variable, and the ReferenceError would no longer be thrown.
 */
export function earlyUses({ references, parentOf }: Scopes): Map<t.Node, string> {
  const found = new Map<t.Node, string>();
  const functionAround = (start: Scope): t.Node | undefined => {
    let scope: Scope | undefined = start;
    while (scope && !scope.holdsVars) scope = scope.parent;
    return scope?.node;
  };
  for (const { node, scope, binding } of references) {
    if (binding?.kind !== 'let' && binding?.kind !== 'const') continue;
    const inCase = binding.scope.node.type === 'SwitchStatement' && parentOf(parentOf(binding.node)!);
    const isEarly =
      startOf(node) < startOf(binding.id) ||
      (inCase && startOf(node) > endOf(inCase)) ||
      isInOwnValue(node, binding.node);
    const owner = isEarly ? functionAround(binding.scope) : undefined;
    if (owner && owner === functionAround(scope)) found.set(owner, binding.name);
  }
  return found;
}

function isInOwnValue(use: t.Node, declarator: t.Node): boolean {
  return declarator.type === 'VariableDeclarator' && !!declarator.init && contains(declarator.init, use);
}
