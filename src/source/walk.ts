// Walks Babel's syntax trees. `@babel/types` could do that, but this code loads in every recorded process, and that
// package takes about 60 ms to load and adds 390 kB to each bundle. Its `VISITOR_KEYS` also lead into type annotations.
import type * as t from '@babel/types';
import { endOf, startOf } from './offsets';
import { symbolName } from '../values/path';

export type FunctionNode = t.Function;
export type FieldNode = t.ClassProperty | t.ClassPrivateProperty | t.ClassAccessorProperty;

/** The children that exist at run time, in source order. Types have no entry, so no walk enters them. */
const layouts: Record<string, string> = {
  program: 'File',
  'directives body': 'Program BlockStatement',
  body: 'ClassBody StaticBlock TSModuleBlock',
  elements: 'ArrayExpression ArrayPattern',
  properties: 'ObjectExpression ObjectPattern',
  'left right': 'AssignmentExpression AssignmentPattern BinaryExpression LogicalExpression TSQualifiedName',
  label: 'BreakStatement ContinueStatement',
  'label body': 'LabeledStatement',
  'callee arguments': 'CallExpression OptionalCallExpression NewExpression',
  'param body': 'CatchClause',
  'test consequent alternate': 'ConditionalExpression IfStatement',
  'body test': 'DoWhileStatement',
  'test body': 'WhileStatement',
  'object body': 'WithStatement',
  'left right body': 'ForInStatement ForOfStatement',
  'init test update body': 'ForStatement',
  'id params body': 'FunctionDeclaration FunctionExpression',
  'params body': 'ArrowFunctionExpression',
  'decorators key params body': 'ObjectMethod ClassMethod ClassPrivateMethod',
  'decorators key value': 'ObjectProperty ClassProperty ClassPrivateProperty ClassAccessorProperty',
  'decorators id superClass body': 'ClassDeclaration ClassExpression',
  'object property': 'MemberExpression OptionalMemberExpression JSXMemberExpression',
  argument:
    'RestElement SpreadElement ReturnStatement ThrowStatement UnaryExpression UpdateExpression ' +
    'YieldExpression AwaitExpression JSXSpreadAttribute',
  expression:
    'ExpressionStatement Decorator JSXExpressionContainer JSXSpreadChild TSAsExpression TSSatisfiesExpression ' +
    'TSNonNullExpression TSTypeAssertion TSInstantiationExpression TSExportAssignment TSExternalModuleReference',
  expressions: 'SequenceExpression',
  'quasis expressions': 'TemplateLiteral',
  'tag quasi': 'TaggedTemplateExpression',
  'discriminant cases': 'SwitchStatement',
  'test consequent': 'SwitchCase',
  'block handler finalizer': 'TryStatement',
  declarations: 'VariableDeclaration',
  'id init': 'VariableDeclarator',
  'specifiers source': 'ImportDeclaration',
  'imported local': 'ImportSpecifier',
  local: 'ImportDefaultSpecifier ImportNamespaceSpecifier',
  'declaration specifiers source': 'ExportNamedDeclaration ExportDefaultDeclaration ExportAllDeclaration',
  'local exported': 'ExportSpecifier ExportNamespaceSpecifier',
  'meta property': 'MetaProperty',
  id: 'PrivateName',
  'openingElement children': 'JSXElement JSXFragment',
  'name attributes': 'JSXOpeningElement',
  'name value': 'JSXAttribute',
  'namespace name': 'JSXNamespacedName',
  parameter: 'TSParameterProperty',
  'id members': 'TSEnumDeclaration',
  'id initializer': 'TSEnumMember',
  'id body': 'TSModuleDeclaration',
  'id moduleReference': 'TSImportEqualsDeclaration',
};

const childKeys = new Map(
  Object.entries(layouts).flatMap(([keys, types]) =>
    types.split(' ').map((type) => [type, keys.split(' ')] as const),
  ),
);
const noKeys: readonly string[] = [];

export function keysOf(node: t.Node): readonly string[] {
  return childKeys.get(node.type) ?? noKeys;
}

/** Calls `visit` for each child that exists at run time. */
export function forEachChild(node: t.Node, visit: (child: t.Node, parent: t.Node) => void): void {
  // Most nodes are of these few types, and a property named in the code is read much faster than one from the table.
  switch (node.type) {
    case 'Identifier':
    case 'ThisExpression':
    case 'StringLiteral':
    case 'NumericLiteral':
      return;
    case 'MemberExpression':
      visit(node.object, node);
      return visit(node.property, node);
    case 'CallExpression':
      visit(node.callee, node);
      for (const arg of node.arguments) visit(arg, node);
      return;
    case 'BinaryExpression':
    case 'LogicalExpression':
    case 'AssignmentExpression':
      visit(node.left, node);
      return visit(node.right, node);
    case 'ExpressionStatement':
      return visit(node.expression, node);
  }
  for (const key of keysOf(node)) {
    const value = (node as unknown as Record<string, t.Node | (t.Node | null)[] | null | undefined>)[key];
    if (!value) continue;
    if (!Array.isArray(value)) {
      if (!isTypeOnly(value)) visit(value, node);
    } else {
      for (const child of value) if (child && !isTypeOnly(child)) visit(child, node);
    }
  }
}

/** Visits `root` and all below it, parents first. Returning false skips a node's children. */
export function walk(
  root: t.Node,
  enter: (node: t.Node, parent: t.Node | undefined) => boolean | void,
): void {
  const visit = (node: t.Node, parent?: t.Node): void => {
    if (enter(node, parent) !== false) forEachChild(node, visit);
  };
  visit(root);
}

/** Whether compiling removes the node without a trace. */
export function isTypeOnly(node: t.Node): boolean {
  switch (node.type) {
    case 'TSInterfaceDeclaration':
    case 'TSTypeAliasDeclaration':
    case 'TSDeclareFunction':
    case 'TSDeclareMethod':
    case 'TSIndexSignature':
    case 'TSNamespaceExportDeclaration':
      return true;
    case 'ImportDeclaration':
    case 'ImportSpecifier':
    case 'TSImportEqualsDeclaration':
      return node.importKind === 'type';
    case 'ExportSpecifier':
    case 'ExportAllDeclaration':
      return node.exportKind === 'type';
    case 'ExportNamedDeclaration':
    case 'ExportDefaultDeclaration':
      return node.declaration ? isTypeOnly(node.declaration) : (node.exportKind as string) === 'type';
    case 'ClassProperty':
    case 'ClassAccessorProperty':
      return !!(node.declare || node.abstract);
    case 'VariableDeclaration':
    case 'ClassDeclaration':
    case 'TSEnumDeclaration':
    case 'TSModuleDeclaration':
      return !!node.declare;
    default:
      return false;
  }
}

export function isFunction(node: t.Node | null | undefined): node is FunctionNode {
  switch (node?.type) {
    case 'FunctionDeclaration':
    case 'FunctionExpression':
    case 'ArrowFunctionExpression':
    case 'ObjectMethod':
    case 'ClassMethod':
    case 'ClassPrivateMethod':
      return true;
    default:
      return false;
  }
}

export function isClass(node: t.Node | null | undefined): node is t.Class {
  return node?.type === 'ClassDeclaration' || node?.type === 'ClassExpression';
}

export function isField(node: t.Node): node is FieldNode {
  return (
    node.type === 'ClassProperty' ||
    node.type === 'ClassPrivateProperty' ||
    node.type === 'ClassAccessorProperty'
  );
}

/** The instance fields that a class's constructor sets before its body runs, but for those that hold a function. */
export function dataFieldsOf({ body }: t.ClassBody): FieldNode[] {
  return body
    .filter(isField)
    .filter(
      (field) => !field.static && !isTypeOnly(field) && !!field.value && !isFunction(unwrap(field.value)),
    );
}

/** Whether a program or a block has that directive. */
export function saysUseStrict(node: t.Node): boolean {
  return 'directives' in node && node.directives.some(({ value }) => value.value === 'use strict');
}

/** The expression inside `as`, `satisfies`, `!` and the like. */
export function unwrap(node: t.Node): t.Node {
  switch (node.type) {
    case 'TSAsExpression':
    case 'TSSatisfiesExpression':
    case 'TSNonNullExpression':
    case 'TSTypeAssertion':
    case 'TSInstantiationExpression':
      return unwrap(node.expression);
    default:
      return node;
  }
}

/** The parameters that exist at run time: TypeScript's `this` is left out. */
export function paramsOf(node: FunctionNode): t.Node[] {
  const [first] = node.params;
  return first?.type === 'Identifier' && first.name === 'this' ? node.params.slice(1) : node.params;
}

/** The name that a key or a member access spells out: `a`, `'a'`, `['a']`, `1` or `#a`. */
export function keyName(key: t.Node, computed: boolean | null | undefined): string | undefined {
  if (key.type === 'StringLiteral' || key.type === 'NumericLiteral') return String(key.value);
  if (key.type === 'PrivateName') return `#${key.id.name}`;
  return key.type === 'Identifier' && !computed ? key.name : undefined;
}

/** For `Symbol('id')` or `Symbol.for('id')`, the name of that symbol as a member. */
export function symbolMadeBy({ callee, arguments: [description] }: t.CallExpression): string | undefined {
  const maker = callee.type === 'MemberExpression' ? callee.object : callee;
  if (maker.type !== 'Identifier' || maker.name !== 'Symbol') return undefined;
  if (description?.type === 'TemplateLiteral') return symbolName(description.quasis[0]?.value.cooked);
  return symbolName(description?.type === 'StringLiteral' ? description.value : undefined);
}

/** The name in an import or export specifier, which may be written as a string. */
export function exportName(name: t.Identifier | t.StringLiteral): string {
  return name.type === 'Identifier' ? name.name : name.value;
}

/** The identifiers that a pattern declares or assigns. */
export function boundIdentifiers(pattern: t.Node | null | undefined): t.Identifier[] {
  switch (pattern?.type) {
    case 'Identifier':
      return [pattern];
    case 'ObjectPattern':
      return pattern.properties.flatMap((part) =>
        boundIdentifiers(part.type === 'RestElement' ? part : part.value),
      );
    case 'ArrayPattern':
      return pattern.elements.flatMap(boundIdentifiers);
    case 'AssignmentPattern':
      return boundIdentifiers(pattern.left);
    case 'RestElement':
      return boundIdentifiers(pattern.argument);
    case 'TSParameterProperty':
      return boundIdentifiers(pattern.parameter);
    default:
      return [];
  }
}

export function contains(outer: t.Node, inner: t.Node): boolean {
  return startOf(outer) <= startOf(inner) && endOf(inner) <= endOf(outer);
}

/** The `#private` fields of its instances, with their `#`. */
export function privateFieldsOf({ body }: t.ClassBody): string[] {
  return body.flatMap((member) =>
    isField(member) && !member.static && member.key.type === 'PrivateName' ? `#${member.key.id.name}` : [],
  );
}
