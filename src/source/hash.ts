import type * as t from '@babel/types';
import { cached } from '../common/maps';
import {
  dataFieldsOf,
  isFunction,
  isTypeOnly,
  keyName,
  keysOf,
  paramsOf,
  unwrap,
  type FunctionNode,
} from './walk';

/** 64 bits in two lanes. Stored traces hold these hashes, so the arithmetic must never change. */
class Hasher {
  low = 0x1b873593;
  high = 0x2545f491;

  number(value: number): void {
    const low = Math.imul(this.low ^ value, 0x9e3779b1);
    const high = Math.imul(this.high ^ value, 0x5f356495);
    this.low = low ^ (low >>> 15);
    this.high = ((high << 13) | (high >>> 19)) ^ this.low;
  }

  text(value: string): void {
    for (let i = 0; i < value.length; i++) this.number(value.charCodeAt(i));
    this.number(~value.length);
  }

  digest(): string {
    this.number(0);
    return [this.high, this.low].map((lane) => (lane >>> 0).toString(16).padStart(8, '0')).join('');
  }
}

export function hashText(text: string): string {
  const hasher = new Hasher();
  hasher.text(text);
  return hasher.digest();
}

const typeCodes = new Map<string, number>();

function typeCode(type: string): number {
  return cached(typeCodes, type, () => parseInt(hashText(type).slice(9), 16));
}

/**
 * Hashes what a program does, not how it is written. `ownNames` has the named functions; the hash of each is
 * blind to that name, also where the function calls itself. The `skipped` nodes below the root are left out.
 */
export function hashCode(
  root: t.Node,
  ownNames: Map<t.Node, string>,
  parentOf: (node: t.Node) => t.Node | undefined,
  skipped?: Set<t.Node>,
): { file: string; bodies: Map<t.Node, string> } {
  const bodies = new Map<t.Node, string>();
  let hasher = new Hasher();
  let ownName: string | undefined;
  let ownMember: string | undefined;

  function key(node: t.Node, computed: boolean | null | undefined): void {
    const name = keyName(node, computed);
    if (name === undefined) return visit(node);
    hasher.number(node.type === 'PrivateName' ? 1 : 2);
    hasher.text(name);
  }

  function list(nodes: readonly (t.Node | null)[] | null | undefined): void {
    for (const node of nodes ?? [])
      if (!node || (node.type !== 'EmptyStatement' && !isTypeOnly(node))) visit(node);
    hasher.number(3);
  }

  function visitFunction(node: FunctionNode): void {
    if ('key' in node) {
      list(node.decorators);
      hasher.number('static' in node && node.static ? 4 : 5);
      key(node.key, node.computed);
    } else if ('id' in node) hasher.text(node.id?.name ?? '');
    const name = ownNames.get(node);
    const outer = { hasher, ownName, ownMember };
    if (name !== undefined) {
      hasher = new Hasher();
      [ownName, ownMember] = 'key' in node ? [undefined, name] : [name, undefined];
    }
    hasher.text('kind' in node ? node.kind : node.type === 'ArrowFunctionExpression' ? 'arrow' : 'function');
    hasher.number((node.async ? 1 : 0) + (node.generator ? 2 : 0));
    list(paramsOf(node));
    visit(node.body);
    if (node.type === 'ClassMethod' && node.kind === 'constructor') {
      const fields = dataFieldsOf(parentOf(node) as t.ClassBody);
      if (fields.length > 0) list(fields);
    }
    if (name === undefined) return;
    const body = hasher.digest();
    bodies.set(node, body);
    ({ hasher, ownName, ownMember } = outer);
    hasher.text(body);
  }

  /** Prettier turns `a && (b && c)` into `a && b && c`. */
  function operands(wrapped: t.Node, operator: string): void {
    const node = unwrap(wrapped);
    if (node.type !== 'LogicalExpression' || node.operator !== operator) return visit(node);
    operands(node.left, operator);
    operands(node.right, operator);
  }

  /** Prettier wraps JSX text anew, and moves spaces in and out of `{' '}`. */
  function jsxChildren(children: t.JSXElement['children']): void {
    let text = '';
    const flush = (): void => {
      hasher.text(text.replace(/ +/g, ' '));
      text = '';
    };
    for (const child of children) {
      const inside = child.type === 'JSXExpressionContainer' ? child.expression : undefined;
      if (child.type === 'JSXText') {
        text += child.value
          .split(/[ \t]*[\r\n][ \t\r\n]*/)
          .filter(Boolean)
          .join(' ');
      } else if (inside?.type === 'StringLiteral') text += inside.value;
      else if (inside?.type !== 'JSXEmptyExpression') {
        flush();
        visit(child);
      }
    }
    flush();
  }

  function visit(wrapped: t.Node | null | undefined): void {
    if (!wrapped) return hasher.number(6);
    const node = unwrap(wrapped);
    if (skipped?.has(wrapped) || skipped?.has(node)) return;
    hasher.number(typeCode(node.type));
    switch (node.type) {
      case 'Identifier':
        if (node.decorators) list(node.decorators);
        return hasher.text(node.name === ownName ? '' : node.name);
      case 'JSXIdentifier':
        return hasher.text(node.name);
      case 'StringLiteral':
      case 'NumericLiteral':
      case 'BooleanLiteral':
        return hasher.text(String(node.value));
      case 'BigIntLiteral':
        return hasher.text(String(node.value).toLowerCase());
      case 'RegExpLiteral':
        return hasher.text(`${node.pattern}/${[...node.flags].sort().join('')}`);
      case 'TemplateElement':
        return hasher.text(node.value.raw.replace(/\r\n?/g, '\n'));
      case 'Directive':
        return hasher.text(node.value.value);
      case 'MemberExpression':
      case 'OptionalMemberExpression':
        visit(node.object);
        if (node.optional) hasher.number(7);
        if (
          ownMember &&
          node.object.type === 'ThisExpression' &&
          keyName(node.property, node.computed) === ownMember
        )
          return;
        return key(node.property, node.computed);
      case 'ObjectProperty':
      case 'ClassProperty':
      case 'ClassPrivateProperty':
      case 'ClassAccessorProperty':
        list(node.decorators);
        hasher.number('static' in node && node.static ? 4 : 5);
        key(node.key, 'computed' in node && node.computed);
        return visit(node.value);
      case 'TSEnumMember':
        key(node.id, false);
        return visit(node.initializer);
      case 'LogicalExpression':
        hasher.text(node.operator);
        operands(node, node.operator);
        return hasher.number(3);
      case 'JSXElement':
        visit(node.openingElement);
        return jsxChildren(node.children);
      case 'JSXFragment':
        return jsxChildren(node.children);
      case 'UpdateExpression':
        hasher.text(node.prefix ? `${node.operator}x` : node.operator);
        break;
      case 'AssignmentExpression':
      case 'BinaryExpression':
      case 'UnaryExpression':
        hasher.text(node.operator);
        break;
      case 'VariableDeclaration':
        hasher.text(node.kind);
        break;
      case 'OptionalCallExpression':
        if (node.optional) hasher.number(7);
        break;
      case 'YieldExpression':
        if (node.delegate) hasher.number(7);
        break;
      case 'ForOfStatement':
        if (node.await) hasher.number(7);
        break;
      default:
        if (isFunction(node)) return visitFunction(node);
    }
    for (const name of keysOf(node)) {
      const child = (node as unknown as Record<string, t.Node | t.Node[] | undefined>)[name];
      if (Array.isArray(child) || name === 'decorators') list(child as t.Node[] | undefined);
      else visit(child);
    }
  }

  visit(root);
  return { file: hasher.digest(), bodies };
}
