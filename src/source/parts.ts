// Divides a file into the parts that an edit can touch: statements, branches, properties and so on. Their hashes are
// blind to comments, formatting and types.
import type * as t from '@babel/types';
import { hashCode, hashText } from './hash';
import { startOf } from './offsets';
import type { Survey } from './survey';
import { forEachChild, isClass, isField, isFunction, unwrap, walk, type FunctionNode } from './walk';

/** Where it can be seen that a part ran. */
export interface Place {
  node: t.Node;
  /** At the top of a `body`, before a `statement` of a list, around a `lone` statement or an `expression`. */
  kind: 'body' | 'statement' | 'lone' | 'expression' | 'case';
  /** Names the place within its file. */
  offset: number;
  /** It runs as the file loads. */
  isLoad: boolean;
}

/** What is stored of a part. */
export interface PartHash {
  /** Four characters for the part's own code, without that of its children. */
  hash: string;
  /** A `branch` need not run when the code around it does. A `declaration` defines a function or a class. */
  kind: 'plain' | 'branch' | 'declaration';
  children: PartHash[];
}

export interface Part extends PartHash {
  node: t.Node;
  place: Place;
  children: Part[];
}

/** The `offset` of the place at the top of a file. */
export const fileStart = -1;

const statementLists = new Set(['Program', 'BlockStatement', 'StaticBlock', 'TSModuleBlock']);
const loops = /^(For|ForIn|ForOf|While|DoWhile|With)Statement$/;
const noNames = new Map<t.Node, string>();

function shortHash(hex: string): string {
  return Buffer.from(hex.slice(0, 6), 'hex').toString('base64url');
}

function placeAt(node: t.Node, kind: Place['kind'], isLoad: boolean): Place {
  return { node, kind, offset: node.type === 'Program' ? fileStart : startOf(node), isLoad };
}

function declaresCode(node: t.Node | null | undefined): boolean {
  if (!node) return false;
  if (node.type.startsWith('Export') && 'declaration' in node) return declaresCode(node.declaration);
  if (node.type === 'VariableDeclaration') return node.declarations.every(({ init }) => declaresCode(init));
  if (node.type === 'ExpressionStatement')
    return node.expression.type === 'AssignmentExpression' && declaresCode(node.expression.right);
  return isFunction(unwrap(node)) || isClass(unwrap(node));
}

/** Whether an expression runs only on some condition. Of `a && b && c`, those are `b` and `c`. */
function isConditional(node: t.Node, parent: t.Node): boolean {
  if (parent.type === 'ConditionalExpression') return node !== parent.test;
  if (parent.type === 'AssignmentPattern') return node === parent.right;
  if (parent.type === 'AssignmentExpression')
    return node === parent.right && /^(&&|\|\||\?\?)/.test(parent.operator);
  return false;
}

/** The operands of a chain of one logical operator, wherever its parentheses stand. */
function operandsOf(wrapped: t.Node, operator: string): t.Node[] {
  const node = unwrap(wrapped);
  if (node.type !== 'LogicalExpression' || node.operator !== operator) return [wrapped];
  return [...operandsOf(node.left, operator), ...operandsOf(node.right, operator)];
}

/** These usually stand on lines of their own, so that an edit to one need not mark the others. */
function isListItem(node: t.Node, parent: t.Node): boolean {
  if (parent.type === 'ArrayExpression') return parent.elements.length > 4;
  const isChild = node.type === 'JSXElement' || node.type === 'JSXExpressionContainer';
  if (parent.type === 'JSXElement' || parent.type === 'JSXFragment') return isChild;
  return ['ObjectExpression', 'ClassBody', 'TSEnumDeclaration'].includes(parent.type);
}

/** The whole file as one part, whose children are its statements. */
export function partsOf({ ast, scopes, wrappers }: Survey): Part {
  function makePart(node: t.Node, kind: Part['kind'], place: Place, children: Part[]): Part {
    const skipped = new Set(children.map((child) => child.node));
    const hash = shortHash(hashCode(node, noNames, scopes.parentOf, skipped).file);
    return { hash, kind, node, place, children };
  }

  function partOf(node: t.Node, kind: Part['kind'], place: Place): Part {
    return isFunction(node)
      ? functionPart(node, kind, place)
      : makePart(node, kind, place, partsIn(node, place));
  }

  function functionPart(node: FunctionNode, kind: Part['kind'], around: Place): Part {
    const isWrapper = wrappers.has(node);
    const bodyKind = node.body.type === 'BlockStatement' ? 'body' : 'expression';
    const entry = placeAt(node.body, bodyKind, isWrapper && around.isLoad);
    const children: Part[] = [];
    forEachChild(node, (child) => {
      if (child === node.body && bodyKind === 'expression') children.push(partOf(child, 'plain', entry));
      else children.push(...partsAt(child, node, child.type === 'Decorator' ? around : entry));
    });
    const isMember = 'key' in node;
    return makePart(
      node,
      isMember ? 'declaration' : kind === 'declaration' ? kind : 'branch',
      entry,
      children,
    );
  }

  function statementPart(node: t.Node, list: t.Node, around: Place): Part {
    const isDeclaration = declaresCode(node);
    // The loader treats the top-level statements as a list of its own, into which nothing may be put.
    const owner = scopes.parentOf(list);
    const isTopLevel = list.type === 'Program' || (owner !== undefined && wrappers.has(owner));
    const isHoisted =
      isDeclaration && node.type !== 'ExpressionStatement' && node.type !== 'VariableDeclaration';
    const place = isTopLevel || isHoisted ? around : placeAt(node, 'statement', around.isLoad);
    return partOf(node, isDeclaration ? 'declaration' : 'plain', place);
  }

  /** One arm of an `if`. With or without braces, it is the same. */
  function armPart(node: t.Node, label: string, { isLoad }: Place): Part {
    const isBlock = node.type === 'BlockStatement';
    const place = placeAt(node, isBlock ? 'body' : 'lone', isLoad);
    const children = isBlock ? partsIn(node, place) : [partOf(node, 'plain', place)];
    return { hash: shortHash(hashText(label)), kind: 'branch', node, place, children };
  }

  function expressionPart(node: t.Node, around: Place): Part {
    // Inside another expression, a function or class would lose the name that it takes from its variable.
    const isNamed = isFunction(unwrap(node)) || isClass(unwrap(node));
    return partOf(node, 'plain', isNamed ? around : placeAt(node, 'expression', around.isLoad));
  }

  function partsAt(node: t.Node, parent: t.Node, around: Place): Part[] {
    const { isLoad } = around;
    if (node.type === 'EmptyStatement' || node.type === 'Directive') return [];
    if (statementLists.has(parent.type) || (parent.type === 'SwitchCase' && node !== parent.test))
      return [statementPart(node, parent, around)];
    if (parent.type === 'IfStatement' && node !== parent.test)
      return [armPart(node, node === parent.consequent ? 'then' : 'else', around)];
    if (loops.test(parent.type) && 'body' in parent && node === parent.body)
      return [armPart(node, 'loop', around)];
    if (node.type === 'SwitchCase') return [partOf(node, 'branch', placeAt(node, 'case', isLoad))];
    if (node.type === 'CatchClause') return [partOf(node, 'branch', placeAt(node.body, 'body', isLoad))];
    if (isConditional(node, parent)) return [expressionPart(node, around)];
    if (isField(node) && !node.static && node.value) {
      const value = expressionPart(node.value, { ...around, isLoad: false });
      const kind = declaresCode(node.value) ? 'declaration' : 'plain';
      return [makePart(node, kind, value.place, [value])];
    }
    if (isFunction(node) || isListItem(node, parent)) return [partOf(node, 'plain', around)];
    return partsIn(node, around);
  }

  function partsIn(node: t.Node, around: Place): Part[] {
    const parts: Part[] = [];
    if (node.type === 'LogicalExpression') {
      const [first = node.left, ...rest] = operandsOf(node, node.operator);
      return [...partsAt(first, node, around), ...rest.map((operand) => expressionPart(operand, around))];
    }
    forEachChild(node, (child) => {
      for (const part of partsAt(child, node, around)) parts.push(part);
    });
    return parts;
  }

  return partOf(ast.program, 'plain', placeAt(ast.program, 'body', true));
}

/** Visits a part and all below it, parents first. */
export function forEachPart(part: Part, visit: (part: Part) => void): void {
  visit(part);
  for (const child of part.children) forEachPart(child, visit);
}

/** Visits the syntax that belongs to a part and to none of its children. */
export function walkOwn({ node: root, children }: Part, visit: (node: t.Node) => void): void {
  const others = new Set(children.map(({ node }) => node));
  walk(root, (node) => {
    if (others.has(node)) return false;
    visit(node);
    return true;
  });
}

const brackets = { plain: '()', branch: '{}', declaration: '[]' };

/** Each hash, followed by those of its children in the brackets of its kind. */
export function printParts({ hash, kind, children }: PartHash): string {
  if (kind === 'plain' && children.length === 0) return hash;
  return hash + brackets[kind][0] + children.map(printParts).join('') + brackets[kind][1];
}

/** Nothing if the text is not one that `printParts` gives. */
export function parseParts(text: string): PartHash | undefined {
  const top: PartHash = { hash: '', kind: 'plain', children: [] };
  const open = [top];
  for (const [, hash, bracket] of text.matchAll(/([\w-]{4})([({[])?|[^]/g)) {
    const kind = bracket === '{' ? 'branch' : bracket === '[' ? 'declaration' : 'plain';
    const part: PartHash | undefined = hash ? { hash, kind, children: [] } : undefined;
    if (part) open.at(-1)?.children.push(part);
    else open.pop();
    if (part && bracket) open.push(part);
    if (open.length > 2000) return undefined;
  }
  return open.length === 1 && top.children.length === 1 ? top.children[0] : undefined;
}
