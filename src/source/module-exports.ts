import type * as t from '@babel/types';
import { parse } from './parse';
import { analyseScopes } from './scopes';
import { importOf, required } from './variables';
import { boundIdentifiers, keyName, unwrap } from './walk';

/** Stands for `module.exports` itself. */
export const wholeModule = '*';

export interface ModuleExports {
  format: 'module' | 'commonjs';
  /** From the first part of a qualified name in the file to the name under which it is exported. */
  names: Map<string, string>;
  /** The same, with each name of something that is exported under several. */
  locals: { local: string; exported: string }[];
  /** What it exports of other modules. With `wholeModule` for both names, that is all of their exports. */
  forwards: { from: string; name: string; exported: string }[];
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
  const ast = parse(text, file);
  const { program } = ast;
  const scopes = analyseScopes(ast);
  const names = new Map<string, string>();
  const locals: ModuleExports['locals'] = [];
  const forwards: ModuleExports['forwards'] = [];

  function importNamed(local: string): { from: string; name: string } | undefined {
    const binding = scopes.program.bindings.get(local);
    return binding && importOf(binding, scopes);
  }

  /** What `require('./a')`, `require('./a').b` or `a.b` takes from another module. */
  function importIn(node: t.Node): { from: string; name: string } | undefined {
    const from = required(node);
    if (from !== undefined) return { from, name: wholeModule };
    if (node.type === 'Identifier') return importNamed(node.name);
    if (node.type !== 'MemberExpression') return undefined;
    const whole = importIn(node.object);
    const name = keyName(node.property, node.computed);
    return whole?.name === wholeModule && name !== undefined ? { from: whole.from, name } : undefined;
  }

  function offer(local: string | undefined, exported: string): void {
    if (!local) return;
    if (!names.has(local)) names.set(local, exported);
    locals.push({ local, exported });
    const imported = importNamed(local);
    if (imported) forwards.push({ ...imported, exported });
  }

  function offerValue(wrapped: t.Node, exported: string): void {
    const node = unwrap(wrapped);
    if (node.type === 'AssignmentExpression') return offerValue(node.right, exported);
    const isWhole = exported === wholeModule;
    const imported = importIn(node);
    if (node.type === 'Identifier') offer(node.name, exported);
    else if (imported) forwards.push({ ...imported, exported });
    else if (node.type === 'ObjectExpression' && isWhole) {
      for (const member of node.properties) {
        const key = 'key' in member ? keyName(member.key, member.computed) : undefined;
        if (key) offerValue(member.type === 'ObjectProperty' ? member.value : member, key);
        else if (member.type === 'SpreadElement' && importIn(member.argument))
          offerValue(member.argument, exported);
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
    const member = isMember ? keyName(left.property, left.computed) : undefined;
    const exported = isModuleExports(left) ? wholeModule : member;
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
    } else if (statement.type === 'ExportAllDeclaration') {
      forwards.push({ from: statement.source.value, name: wholeModule, exported: wholeModule });
    } else if (statement.type === 'ExportNamedDeclaration' && statement.source) {
      for (const specifier of statement.specifiers.filter((each) => each.type === 'ExportSpecifier')) {
        const exported = keyName(specifier.exported, false) ?? '';
        forwards.push({ from: statement.source.value, name: specifier.local.name, exported });
      }
    } else if (statement.type === 'ExportNamedDeclaration') {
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
  return { format: isModule ? 'module' : 'commonjs', names, locals, forwards };
}
