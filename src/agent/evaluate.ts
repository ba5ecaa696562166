// Works out the value of a simple expression from the variables in it, so that no pause is needed to see it.
// It gives up wherever the program's own evaluation could have run code: a getter, a Proxy, a `valueOf`.
import { types } from 'node:util';
import type { Node } from '@babel/types';
import { forEachChild, isFunction } from '../source/walk';
import { isObject } from '../values/intrinsics';

export const unknown = Symbol('unknown');

/** An expression that can be worked out, given the values of `names`. */
export interface Formula {
  names: string[];
  compute(values: unknown[]): unknown;
}

type Compute = (values: unknown[]) => unknown;
// The operands are checked to be primitives; the type only lets the operators compile.
type Operand = number;

const operators: Record<string, (a: Operand, b: Operand) => unknown> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
  '**': (a, b) => a ** b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
  '==': (a, b) => a == b,
  '!=': (a, b) => a != b,
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
  '<<': (a, b) => a << b,
  '>>': (a, b) => a >> b,
  '>>>': (a, b) => a >>> b,
};
const unaryOperators: Record<string, (a: unknown) => unknown> = {
  '!': (a) => !a,
  typeof: (a) => typeof a,
  void: () => undefined,
  '-': (a) => -primitive(a),
  '+': (a) => +primitive(a),
  '~': (a) => ~primitive(a),
};

function giveUp(): never {
  throw unknown;
}

function primitive(value: unknown): Operand {
  return isObject(value) ? giveUp() : (value as Operand);
}

function member(owner: unknown, key: unknown): unknown {
  if (owner === null || owner === undefined) giveUp();
  for (let link = Object(owner) as object | null; link; link = Object.getPrototypeOf(link) as object | null) {
    if (types.isProxy(link) || key === 'stack' || link === process.env) giveUp();
    const descriptor = Object.getOwnPropertyDescriptor(link, primitive(key));
    if (descriptor) return 'value' in descriptor ? descriptor.value : giveUp();
  }
  return undefined;
}

/** `expression` is absent for a bare `return`. The result of `compute` is `unknown` where it gave up. */
export function formulaOf(expression: Node | null | undefined): Formula | undefined {
  const names: string[] = [];
  const variable = (name: string): Compute => {
    const at = names.includes(name) ? names.indexOf(name) : names.push(name) - 1;
    return (values) => values[at];
  };

  const build = (node: Node | null | undefined): Compute => {
    if (!node) return giveUp;
    switch (node.type) {
      case 'NullLiteral':
        return () => null;
      case 'StringLiteral':
      case 'NumericLiteral':
      case 'BooleanLiteral': {
        const { value } = node;
        return () => value;
      }
      case 'Identifier':
        return node.name === 'arguments' ? giveUp : variable(node.name);
      case 'ThisExpression':
        return variable('this');
      case 'MemberExpression': {
        const { property } = node;
        const owner = build(node.object);
        const key = !node.computed && property.type === 'Identifier' ? () => property.name : build(property);
        return (values) => member(owner(values), key(values));
      }
      case 'UnaryExpression': {
        const [operate = giveUp, argument] = [unaryOperators[node.operator], build(node.argument)];
        return (values) => operate(argument(values));
      }
      case 'BinaryExpression': {
        const [{ operator }, left, right] = [node, build(node.left), build(node.right)];
        if (operator === '===') return (values) => left(values) === right(values);
        if (operator === '!==') return (values) => left(values) !== right(values);
        const operate = operators[operator] ?? giveUp;
        return (values) => operate(primitive(left(values)), primitive(right(values)));
      }
      case 'LogicalExpression': {
        const [{ operator }, left, right] = [node, build(node.left), build(node.right)];
        if (operator === '&&') return (values) => left(values) && right(values);
        return operator === '||'
          ? (values) => left(values) || right(values)
          : (values) => left(values) ?? right(values);
      }
      case 'ConditionalExpression': {
        const [test, yes, no] = [build(node.test), build(node.consequent), build(node.alternate)];
        return (values) => (test(values) ? yes(values) : no(values));
      }
      case 'TemplateLiteral': {
        const [texts, parts] = [node.quasis.map(({ value }) => value.cooked), node.expressions.map(build)];
        return (values) =>
          texts.map((text, at) => `${text}${parts[at] ? primitive(parts[at](values)) : ''}`).join('');
      }
      case 'ArrayExpression': {
        const items = node.elements.map(build);
        return (values) => items.map((item) => item(values));
      }
      case 'ObjectExpression': {
        const entries = node.properties.map((property): [Compute, Compute] => {
          if (property.type !== 'ObjectProperty' || property.computed) return [giveUp, giveUp];
          const { key } = property;
          const name =
            key.type === 'Identifier' ? key.name : key.type === 'StringLiteral' ? key.value : '__proto__';
          return [name === '__proto__' ? giveUp : () => name, build(property.value)];
        });
        return (values) => Object.fromEntries(entries.map(([key, value]) => [key(values), value(values)]));
      }
      default:
        return giveUp;
    }
  };

  // After the fact, a variable may have been changed by a part that ran later, so no such part may exist.
  if (expression && hasEffects(expression)) return undefined;
  const compute = expression ? build(expression) : () => undefined;
  if (compute === giveUp) return undefined;
  return {
    names,
    compute(values) {
      try {
        return compute(values);
      } catch {
        return unknown;
      }
    },
  };
}

/** Whether evaluating an expression can do more than read. */
export function hasEffects(node: Node): boolean {
  if (isFunction(node)) return false;
  if (/^(Call|OptionalCall|New|Assignment|Update|Await|Yield|TaggedTemplate)Expression$/.test(node.type))
    return true;
  let found = node.type === 'UnaryExpression' && node.operator === 'delete';
  forEachChild(node, (child) => (found ||= hasEffects(child)));
  return found;
}

export function isEmptyCollection(node: Node): boolean {
  if (node.type !== 'NewExpression' || node.arguments.length > 0) return false;
  return node.callee.type === 'Identifier' && /^(Weak)?(Map|Set)$/.test(node.callee.name);
}
