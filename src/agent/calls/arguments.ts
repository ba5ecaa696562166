// Reads a call's arguments at the top of the body. By then defaults are filled in and patterns taken apart.
import type * as t from '@babel/types';
import { boundIdentifiers, keyName, type FunctionNode } from '../../source/walk';
import { isNode, type Value } from '../../values/value';
import { formulaOf, hasEffects, isEmptyCollection, nothingGiven } from '../probes/evaluate';

export interface Arguments {
  values: unknown[];
  /** What the caller passed, if a default has been filled into `values`. */
  passed?: unknown[];
  /** They were rebuilt from the parameters, so any beyond this many are unknown. */
  arity?: number;
  /** They were rebuilt from the parameters. */
  rebuilt: boolean;
  gaps: string[];
}

/** What is known of the place that made the call. */
export interface CallingSite {
  isBuiltIn: boolean;
  /** How many arguments it passes, if its source shows that. */
  argumentCount(): number | undefined;
}

/** An arrow has no `arguments`, and a generator has lost them by the time its body starts. */
function hasArguments(fn: FunctionNode): boolean {
  const shadowed = fn.params.flatMap(boundIdentifiers).some(({ name }) => name === 'arguments');
  return fn.type !== 'ArrowFunctionExpression' && !fn.generator && !shadowed;
}

/** Two expressions: the `arguments` object if there is one, and the parameters put back together. */
export function argumentExpressions(fn: FunctionNode): [string, string] {
  return [hasArguments(fn) ? 'arguments' : 'void 0', `[${fn.params.map(rebuild).join()}]`];
}

function rebuild(pattern: t.Node | null): string {
  switch (pattern?.type) {
    case 'Identifier':
      return pattern.name;
    case 'AssignmentPattern':
      return rebuild(pattern.left);
    case 'RestElement':
      return `...${rebuild(pattern.argument)}`;
    case 'ArrayPattern':
      return `[${pattern.elements.map(rebuild).join()}]`;
    case 'ObjectPattern': {
      const parts = pattern.properties.flatMap((part) => {
        if (part.type === 'RestElement') return rebuild(part);
        const key = keyName(part.key, part.computed);
        return key === undefined ? [] : `[${JSON.stringify(key)}]:${rebuild(part.value)}`;
      });
      return `{${parts.join()}}`;
    }
    default:
      return 'void 0';
  }
}

export function readArguments(
  fn: FunctionNode,
  read: (index: number) => unknown,
  usesArguments: boolean,
  caller: CallingSite,
): Arguments {
  const hasRest = fn.params.at(-1)?.type === 'RestElement';
  const given = hasArguments(fn) ? (read(0) as ArrayLike<unknown>) : undefined;
  let resolved: unknown[] | undefined;
  const parameters = (): unknown[] => {
    resolved ??= read(1) as unknown[];
    return resolved;
  };
  const values = given ? Array.prototype.slice.call(given) : [...parameters()];
  // `map` and its kin pass the index and the whole array to a function that takes neither.
  if (caller.isBuiltIn && !hasRest && !usesArguments) values.splice(fn.params.length);

  let passed: unknown[] | undefined;
  const gaps: string[] = [];
  const usedDefault = (at: number) =>
    `The default of args[${at}] was recorded as an argument, so an edit to it is not seen.`;
  fn.params.forEach((param, at) => {
    if (!given && hasInnerDefault(param)) {
      gaps.push(`Defaults inside args[${at}] were recorded as arguments, so an edit to them is not seen.`);
    }
    if (param.type !== 'AssignmentPattern') return;
    const fallback = withoutCounter(param.right);
    if (given) {
      // It has run once for real, and the state that was recorded is from after that.
      if (values[at] !== undefined || !hasEffects(fallback) || isEmptyCollection(fallback)) return;
      passed ??= [...values];
      values[at] = parameters()[at];
      return void gaps.push(usedDefault(at));
    }
    const formula = formulaOf(fallback);
    const constant = formula?.names.length === 0 && /Literal$|^Unary/.test(fallback.type);
    if (constant && !Object.is(formula.compute(nothingGiven), values[at])) return;
    const count = caller.argumentCount();
    if (count !== undefined && count > at) return;
    if (count !== undefined && !hasEffects(fallback)) values[at] = undefined;
    else gaps.push(usedDefault(at));
  });
  if (given) return { values, passed, rebuilt: false, gaps };
  while (values.length > 0 && values.at(-1) === undefined && !hasRest) values.pop();
  return { values, rebuilt: true, gaps, ...(!hasRest && { arity: fn.params.length }) };
}

/** Istanbul, which is Jest's coverage too, turns a default into `(cov_1x().b[0][0]++, value)`. */
function withoutCounter(node: t.Expression): t.Expression {
  const [counter, value, more] = node.type === 'SequenceExpression' ? node.expressions : [];
  if (counter?.type !== 'UpdateExpression' || !value || more) return node;
  let table: t.Node = counter.argument;
  while (table.type === 'MemberExpression') table = table.object;
  if (table.type === 'CallExpression') table = table.callee;
  return table.type === 'Identifier' && table.name.startsWith('cov_') ? value : node;
}

function partsOf(pattern: t.Node | null): (t.Node | null)[] {
  if (pattern?.type === 'AssignmentPattern') return partsOf(pattern.left);
  if (pattern?.type === 'ArrayPattern') return pattern.elements;
  if (pattern?.type !== 'ObjectPattern') return [];
  return pattern.properties.map((part) => (part.type === 'RestElement' ? part : part.value));
}

function hasInnerDefault(pattern: t.Node | null): boolean {
  return partsOf(pattern).some((part) => part?.type === 'AssignmentPattern' || hasInnerDefault(part));
}

/** Marks the objects in a snapshot of rebuilt arguments that may have had more in them. */
export function markPatterns(patterns: (t.Node | null)[], args: Value): void {
  const mark = (written: t.Node | null, value: Value): void => {
    const pattern = written?.type === 'AssignmentPattern' ? written.left : written;
    if (!isNode(value) || (pattern?.type !== 'ObjectPattern' && pattern?.type !== 'ArrayPattern')) return;
    if (partsOf(pattern).at(-1)?.type !== 'RestElement') value.members = '*';
    if (pattern.type === 'ArrayPattern') return markPatterns(pattern.elements, value);
    for (const part of pattern.properties) {
      if (part.type === 'RestElement') continue;
      const key = keyName(part.key, part.computed);
      mark(part.value, value.fields?.find((field) => field.key === key)?.value);
    }
  };
  if (isNode(args)) patterns.forEach((pattern, at) => mark(pattern, args.items?.[at]));
}
