// Works out the value of an expression from its variables and from what its calls returned, so that no pause is
// needed to see it. It gives up wherever the program's own evaluation could have run code: a getter, a Proxy, a `valueOf`.
import { types } from 'node:util';
import type { CallExpression, Node } from '@babel/types';
import { forEachChild, isFunction, keyName } from '../../source/walk';
import { isObject } from '../../values/intrinsics';
import { calleeIdentifier, isPlacedAt } from './call-sites';
import { isPureCall, mayBePure } from './pure-calls';

export const unknown = Symbol('unknown');

/** What a probed function returned to the frame that a formula is worked out for. */
export interface Returned {
  name: string;
  /** Where that frame stood. */
  offset: number;
  value: unknown;
}

export interface Given {
  /** The value of the variable at this index of `names`. */
  read(index: number): unknown;
  /** Empty unless the program has just evaluated the expression. */
  returned: Returned[];
  /** False in another realm than the agent's, whose strings and numbers have other methods. */
  sharesBuiltIns: boolean;
}

export interface Formula {
  names: string[];
  /** `unknown` where it gave up. */
  compute(given: Given): unknown;
}

/**
 * A variable is read after the fact, so a call that ran later may have changed it. Once one has been read, every
 * call that follows must prove harmless, even in a branch that seems not to have been taken.
 */
type State = Given & { hasRead?: boolean };
type Compute = (state: State) => unknown;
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

const continues = {
  '&&': (value: unknown) => !!value,
  '||': (value: unknown) => !value,
  '??': (value: unknown) => value === null || value === undefined,
};
const { apply } = Reflect;

function giveUp(): never {
  throw unknown;
}

function noted(state: State, value: unknown): unknown {
  state.hasRead = true;
  return value;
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

export const nothingGiven: Given = { read: giveUp, returned: [], sharesBuiltIns: false };

/** `expression` is absent for a bare `return`. */
export function formulaOf(expression: Node | null | undefined): Formula | undefined {
  const names: string[] = [];
  const variable = (name: string): Compute => {
    const at = names.includes(name) ? names.indexOf(name) : names.push(name) - 1;
    return (state) => noted(state, state.read(at));
  };

  /** The two ways to go on at a branch: evaluate this side, or pass it by. */
  const side = (node: Node): [take: Compute, skip: Compute] => {
    const take = build(node);
    return [take, hasEffects(node) ? (state) => state.hasRead && take(state) : () => undefined];
  };

  const pureCall = ({ callee, arguments: written }: CallExpression): Compute => {
    const owner = callee.type === 'MemberExpression' ? build(callee.object) : undefined;
    const key = callee.type === 'MemberExpression' && keyName(callee.property, callee.computed);
    const [plain, args] = [owner ? giveUp : build(callee), written.map(build)];
    return (state) => {
      const self = owner?.(state);
      const fn = owner ? noted(state, member(self, key)) : plain(state);
      const values = args.map((arg) => arg(state));
      return state.sharesBuiltIns && isPureCall(fn, self, values) ? apply(fn, self, values) : giveUp();
    };
  };

  const call = (node: CallExpression): Compute => {
    const called = calleeIdentifier(node);
    const name = called && keyName(called, false);
    if (!name || node.arguments.some(({ type }) => type === 'SpreadElement')) return giveUp;
    const again = mayBePure(name) ? pureCall(node) : giveUp;
    return (state) => {
      const seen = state.returned.findLast((each) => each.name === name && isPlacedAt(node, each.offset));
      // A getter that gave the function to call was run from the same place.
      return seen && typeof seen.value !== 'function' && !state.hasRead ? seen.value : again(state);
    };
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
        return (state) => noted(state, member(owner(state), key(state)));
      }
      case 'UnaryExpression': {
        const [operate = giveUp, argument] = [unaryOperators[node.operator], build(node.argument)];
        return (state) => operate(argument(state));
      }
      case 'BinaryExpression': {
        const [{ operator }, left, right] = [node, build(node.left), build(node.right)];
        if (operator === '===') return (state) => left(state) === right(state);
        if (operator === '!==') return (state) => left(state) !== right(state);
        const operate = operators[operator] ?? giveUp;
        return (state) => operate(primitive(left(state)), primitive(right(state)));
      }
      case 'LogicalExpression': {
        const [goesOn, left, [right, skip]] = [continues[node.operator], build(node.left), side(node.right)];
        return (state) => {
          const value = left(state);
          if (goesOn(value)) return right(state);
          skip(state);
          return value;
        };
      }
      case 'ConditionalExpression': {
        const [test, yes, no] = [build(node.test), side(node.consequent), side(node.alternate)];
        return (state) => {
          const [[take], [, skip]] = test(state) ? [yes, no] : [no, yes];
          skip(state);
          return take(state);
        };
      }
      case 'CallExpression':
        return call(node);
      case 'TemplateLiteral': {
        const [texts, parts] = [node.quasis.map(({ value }) => value.cooked), node.expressions.map(build)];
        return (state) =>
          texts.map((text, at) => `${text}${parts[at] ? primitive(parts[at](state)) : ''}`).join('');
      }
      case 'ArrayExpression': {
        const items = node.elements.map(build);
        return (state) => items.map((item) => item(state));
      }
      case 'ObjectExpression': {
        const entries = node.properties.map((property): [Compute, Compute] => {
          if (property.type !== 'ObjectProperty' || property.computed) return [giveUp, giveUp];
          const { key } = property;
          const name =
            key.type === 'Identifier' ? key.name : key.type === 'StringLiteral' ? key.value : '__proto__';
          return [name === '__proto__' ? giveUp : () => name, build(property.value)];
        });
        return (state) => Object.fromEntries(entries.map(([key, value]) => [key(state), value(state)]));
      }
      default:
        return giveUp;
    }
  };

  const compute = expression ? build(expression) : () => undefined;
  if (compute === giveUp) return undefined;
  return {
    names,
    compute(given) {
      try {
        return compute({ ...given });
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
  forEachChild(node, (child) => {
    found ||= hasEffects(child);
  });
  return found;
}

export function isEmptyCollection(node: Node): boolean {
  if (node.type !== 'NewExpression' || node.arguments.length > 0) return false;
  return node.callee.type === 'Identifier' && /^(Weak)?(Map|Set)$/.test(node.callee.name);
}
