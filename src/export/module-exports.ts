import type * as t from '@babel/types';
import { parse } from '../source/parse';
import { boundIdentifiers, keyName, unwrap } from '../source/walk';

/** Stands for `module.exports` itself. */
export const wholeModule = '*';

export interface ModuleExports {
  format: 'module' | 'commonjs';
  /** From the first part of a qualified name in the file to the name under which it is exported. */
  names: Map<string, string>;
}

function isModuleExports(node: t.Node): boolean {
  return (
    node.type === 'MemberExpression' &&
    keyName(node.object, false) === 'module' &&
    keyName(node.property, node.computed) === 'exports'
  );
}

/** Throws on a syntax error. */
export function exportsOf(text: string, file: string): ModuleExports {
  const { program } = parse(text, file);
  const names = new Map<string, string>();
  const offer = (name: string | undefined, exported: string): unknown =>
    !name || names.has(name) || names.set(name, exported);

  function offerValue(wrapped: t.Node, exported: string): void {
    const node = unwrap(wrapped);
    if (node.type === 'AssignmentExpression') return offerValue(node.right, exported);
    const isWhole = exported === wholeModule;
    if (node.type === 'Identifier') offer(node.name, exported);
    else if (node.type === 'ObjectExpression' && isWhole) {
      for (const member of node.properties) {
        const key = 'key' in member ? keyName(member.key, member.computed) : undefined;
        if (key) offerValue(member.type === 'ObjectProperty' ? member.value : member, key);
      }
    } else if (isWhole || exported === 'default')
      offer('id' in node && node.id ? keyName(node.id, false) : 'default', exported);
    else offer(exported, exported);
  }

  function visitAssignment(node: t.Node | null | undefined, local?: string): void {
    if (node?.type !== 'AssignmentExpression') return;
    const { left, right } = node;
    const isMember =
      left.type === 'MemberExpression' &&
      (keyName(left.object, false) === 'exports' || isModuleExports(left.object));
    const exported = isModuleExports(left)
      ? wholeModule
      : isMember
        ? keyName(left.property, left.computed)
        : undefined;
    if (exported === undefined) return visitAssignment(right, local);
    offer(local, exported);
    offerValue(right, exported);
  }

  for (const statement of program.body) {
    if (statement.type === 'ExportDefaultDeclaration') offerValue(statement.declaration, 'default');
    else if (statement.type === 'TSExportAssignment') offerValue(statement.expression, wholeModule);
    else if (statement.type === 'ExpressionStatement') visitAssignment(statement.expression);
    else if (statement.type === 'VariableDeclaration') {
      for (const { id, init } of statement.declarations) visitAssignment(init, keyName(id, false));
    } else if (statement.type === 'ExportNamedDeclaration' && !statement.source) {
      const { declaration, specifiers } = statement;
      for (const specifier of specifiers) {
        if (specifier.type === 'ExportSpecifier')
          offer(specifier.local.name, keyName(specifier.exported, false) ?? '');
      }
      const declared = declaration?.type === 'VariableDeclaration' ? declaration.declarations : [declaration];
      for (const each of declared) {
        for (const { name } of each && 'id' in each && each.id ? boundIdentifiers(each.id) : [])
          offer(name, name);
      }
    }
  }
  const isModule =
    program.body.some(({ type }) => /^(Import|Export\w+)Declaration$/.test(type)) || /\.m[jt]s$/.test(file);
  return { format: isModule ? 'module' : 'commonjs', names };
}
