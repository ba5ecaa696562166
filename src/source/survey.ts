import type * as t from '@babel/types';
import { aliasesIn } from './aliases';
import { closureOf, unitOf, type Closure } from './closure';
import { hashCode, hashText } from './hash';
import { countBefore, linesOf, type Lines } from './lines';
import { nameFunctions, type Named } from './names';
import { endOf, inSourceOrder, spanOf, startOf } from './offsets';
import type { ModuleVariable, NamedClass, NamedFunction, Outline } from './outline';
import { findProperties, type Property } from './properties';
import { analyseScopes, type Binding, type Scopes } from './scopes';
import { findVariables } from './variables';
import {
  contains,
  dataFieldsOf,
  forEachChild,
  isFunction,
  keyName,
  paramsOf,
  privateFieldsOf,
  unwrap,
  type FunctionNode,
} from './walk';
import { isModuleScope, runsOnce } from './wrappers';

/** An outline together with the syntax that it was made from. */
export interface Survey {
  ast: t.File;
  text: string;
  lines: Lines;
  scopes: Scopes;
  outline: Outline;
  /** Parallel to `outline.functions`. */
  functions: FunctionSite[];
  /** Parallel to `outline.classes`. */
  classes: { node: t.Class | FunctionNode; declaration: t.Node; cls: NamedClass }[];
  variables: Map<Binding, ModuleVariable>;
  /** The module variables that are no bindings. */
  properties: Property[];
  moduleLevel: Set<Binding>;
  wrappers: Set<t.Node>;
}

export interface FunctionSite {
  node: FunctionNode;
  fn: NamedFunction;
  /** Parallel to `fn.exits`: the statement, or an arrow's expression body. */
  exits: t.Node[];
  /** Set for an inner function. */
  closure?: Closure;
}

export function survey(ast: t.File, text: string): Survey {
  const lines = linesOf(text);
  const scopes = analyseScopes(ast);
  const names = nameFunctions(ast.program, scopes);
  const { wrappers } = names;
  const moduleScopes = new Set(
    [...scopes.byNode.values()].filter(
      (scope) => scope.bindings.size > 0 && isModuleScope(scope, wrappers, scopes),
    ),
  );
  const moduleLevel = new Set(scopes.bindings.filter(({ scope }) => moduleScopes.has(scope)));
  const variables = findVariables(moduleLevel, scopes);
  const properties = findProperties(
    { scopes, moduleLevel, wrappers },
    [...variables.values()].map(({ name }) => name),
  );
  const hashes = hashFunctions(ast.program, names.functions, scopes);
  const aliases = aliasesIn(moduleLevel, scopes);
  const { members } = scopes;
  const membersBefore = (offset: number): number => countBefore(members, offset, ({ start }) => start);
  const lineOf = (node: t.Node): number => lines.positionAt(startOf(node)).lineNumber + 1;

  function describe({ node, name, own, declaration, inline }: Named<FunctionNode>): FunctionSite {
    const inner = !runsOnce(node, wrappers, scopes);
    const closure = inner
      ? closureOf(unitOf(node, scopes), (binding) => moduleLevel.has(binding), scopes)
      : undefined;
    const reads = new Set<string>();
    const mentions = new Set<string>();
    const kind = kindOf(node);
    const fields = kind === 'constructor' ? dataFieldsOf(scopes.parentOf(node) as t.ClassBody) : [];
    for (const part of [node, ...fields]) {
      // A member's decorators and computed key are evaluated with the class, not in a call.
      const from = 'key' in part ? endOf(part.key) : startOf(part);
      for (const { node: id, binding } of scopes.referencesIn(part)) {
        if (startOf(id) < from) continue;
        const variable = binding && variables.get(binding);
        if (variable) reads.add(variable.name);
        if (!binding || moduleLevel.has(binding) || !contains(part, binding.scope.node))
          mentions.add(id.name);
      }
      for (const { uses, variable } of properties)
        if (uses.some((use) => startOf(use.node) >= from && contains(part, use.node)))
          reads.add(variable.name);
      for (const { name } of members.slice(membersBefore(from), membersBefore(endOf(part))))
        mentions.add(name);
    }
    const { exits, saysThis } = readBody(node);
    const body = hashes.bodies.get(node) ?? '';
    const fn: NamedFunction = {
      name,
      kind,
      async: !!node.async,
      generator: !!node.generator,
      span: spanOf(node),
      declaration: spanOf(declaration),
      line: lineOf(declaration),
      version: hashText(`${own} ${body}`),
      body,
      params: paramsOf(node).map(printParam),
      exits: exits.map((exit) => ({
        kind: exit.type === 'ThrowStatement' ? 'throw' : 'return',
        span: spanOf(exit),
        line: lineOf(exit),
      })),
      usesThis: saysThis || 'key' in node,
      inner,
      ...(inline && { inline }),
      closure: closure?.variables.map((binding) => binding.name) ?? [],
      reads: [...reads],
      mentions: [...mentions],
      ...(aliases.has(node) && { aliases: aliases.get(node) }),
    };
    return { node, fn, exits, closure };
  }

  const functions = names.functions.map(describe).sort(inSourceOrder);
  const classes: Survey['classes'] = [];
  for (const { node, name, declaration } of names.classes) {
    if (!runsOnce(node, wrappers, scopes)) continue;
    const privateFields = privateFieldsOf(node.body);
    classes.push({ node, declaration, cls: { name, span: spanOf(node), privateFields } });
  }
  const classNames = new Set(classes.map(({ cls }) => cls.name));
  for (const { node, fn } of functions) {
    if (classNames.has(fn.name) || !mayServeAsClass(node, fn, scopes)) continue;
    classes.push({ node, declaration: node, cls: { name: fn.name, span: fn.span, privateFields: [] } });
  }
  classes.sort(inSourceOrder);

  const outline: Outline = {
    hash: hashes.file,
    functions: functions.map(({ fn }) => fn),
    classes: classes.map(({ cls }) => cls),
    variables: [...variables.values(), ...properties.map(({ variable }) => variable)],
    members: [...new Set(members.map(({ name }) => name))],
  };
  return {
    ast,
    text,
    lines,
    scopes,
    outline,
    functions,
    classes,
    variables,
    properties,
    moduleLevel,
    wrappers,
  };
}

/** An inline function is hashed by itself. In the hashes around it, which traces hold, it counts as plain code. */
function hashFunctions(
  program: t.Program,
  functions: Named<FunctionNode>[],
  scopes: Scopes,
): ReturnType<typeof hashCode> {
  const named = functions.filter(({ inline }) => !inline);
  const hashes = hashCode(program, new Map(named.map(({ node, own }) => [node, own])), scopes.parentOf);
  for (const { node, inline } of functions) {
    if (!inline) continue;
    const { bodies } = hashCode(node, new Map([[node, '']]), scopes.parentOf);
    for (const [each, body] of bodies) hashes.bodies.set(each, body);
  }
  return hashes;
}

function kindOf(node: FunctionNode): NamedFunction['kind'] {
  if (!('kind' in node)) return node.type === 'ArrowFunctionExpression' ? 'arrow' : 'function';
  return node.kind === 'get' ? 'getter' : node.kind === 'set' ? 'setter' : node.kind;
}

function mayServeAsClass(node: FunctionNode, fn: NamedFunction, scopes: Scopes): boolean {
  if (fn.kind !== 'function' || fn.inline || fn.inner || fn.async || fn.generator) return false;
  if (/(^|\.)[_$]*\p{Lu}[^.]*$/u.test(fn.name)) return true;
  if (fn.name.includes('.')) return false;
  const binding = scopes.scopeAround(node).bindings.get(fn.name.replace(/~\d+$/, ''));
  const isConstructed = binding?.references.some((reference) => {
    const use = scopes.parentOf(reference.node);
    if (use?.type === 'MemberExpression') return keyName(use.property, use.computed) === 'prototype';
    return use?.type === 'NewExpression' && use.callee === reference.node;
  });
  return fn.usesThis || !!isConstructed;
}

function readBody(fn: FunctionNode): { exits: t.Node[]; saysThis: boolean } {
  const exits: t.Node[] = fn.body.type === 'BlockStatement' ? [] : [fn.body];
  let saysThis = false;
  let arrows = 0;
  const visit = (node: t.Node): void => {
    if (node.type === 'ThisExpression' || node.type === 'Super') saysThis = true;
    else if (node.type === 'ArrowFunctionExpression') {
      arrows++;
      forEachChild(node, visit);
      arrows--;
    } else if (!isFunction(node) && node.type !== 'ClassBody') {
      if (arrows === 0 && (node.type === 'ReturnStatement' || node.type === 'ThrowStatement'))
        exits.push(node);
      forEachChild(node, visit);
    }
  };
  fn.params.forEach(visit);
  visit(fn.body);
  return { exits, saysThis };
}

function printParam(wrapped: t.Node | null): string {
  const node = wrapped && unwrap(wrapped);
  switch (node?.type) {
    case 'Identifier':
      return node.name;
    case 'AssignmentPattern':
      return printParam(node.left);
    case 'TSParameterProperty':
      return printParam(node.parameter);
    case 'RestElement':
      return `...${printParam(node.argument)}`;
    case 'ArrayPattern':
      return `[${node.elements.map(printParam).join(', ')}]`;
    case 'ObjectPattern':
      return node.properties.length > 0 ? `{ ${node.properties.map(printParam).join(', ')} }` : '{}';
    case 'ObjectProperty':
      return keyName(node.key, node.computed) ?? printParam(node.value);
    default:
      return '';
  }
}
