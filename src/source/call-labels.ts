// Spells a call as a part of a name: `router.get('/vault')`. The spelling depends on no formatting.
import type * as t from '@babel/types';
import { keyName, unwrap } from './walk';

export type CallNode = t.CallExpression | t.OptionalCallExpression | t.NewExpression;

/** Earlier calls of a chain that say what a later one applies to, as in `router.route('/x').get(…)`. */
const narrowing =
  /^(route|command|basePath|prefix|group|of|namespace|request|connect|watch|spawn|fork)$|^create/;
/** Middleware may come first here, so a variable in that place says nothing about the function. */
const takesNoSubject = /^(use|push|unshift|add|then|action)$|^create|^set\w*(Handler|Interval)$/;
const tellingKeys = ['method', 'url', 'path', 'prefix', 'name', 'event'];
const longestText = 80;

export function isCall(node: t.Node | undefined): node is CallNode {
  return /^(Call|OptionalCall|New)Expression$/.test(node?.type ?? '');
}

export function isMember(node: t.Node): node is t.MemberExpression | t.OptionalMemberExpression {
  return node.type === 'MemberExpression' || node.type === 'OptionalMemberExpression';
}

/** `get` for `router.get(…)`. */
export function calledName(call: CallNode): string {
  const callee = unwrap(call.callee);
  return (isMember(callee) ? keyName(callee.property, callee.computed) : keyName(callee, false)) ?? '';
}

/** The value of a string, or of a template without substitutions. */
export function textOf(wrapped: t.Node | undefined): string | undefined {
  const node = wrapped && unwrap(wrapped);
  if (node?.type === 'StringLiteral') return node.value;
  const isPlain = node?.type === 'TemplateLiteral' && node.expressions.length === 0;
  return isPlain ? (node.quasis[0]?.value.cooked ?? undefined) : undefined;
}

/** An id is stored in clear, so what looks like a key or a password is left out of it. */
function quote(text: string): string {
  const safe = text
    .replace(/(?<=\/\/)[^/@]+(?=@)/g, '…')
    .replace(/[A-Za-z\d]{16,}/g, (run) => (/\d.*\d/.test(run) ? '…' : run))
    .replace(/[\s\p{Cc}]+/gu, ' ');
  const short = [...safe].slice(0, longestText).join('');
  return `'${short.replace(/['\\]/g, '\\$&')}'`;
}

/** The text of a string that is put together, with `${name}` for each part that is not known. */
function patternOf(wrapped: t.Node): string {
  const node = unwrap(wrapped);
  if (node.type === 'BinaryExpression') return patternOf(node.left) + patternOf(node.right);
  if (node.type !== 'TemplateLiteral') return textOf(node) ?? `\${${dottedPathOf(node)}}`;
  const parts = node.expressions.map(patternOf);
  return node.quasis.map(({ value }, at) => (value.cooked ?? '') + (parts[at] ?? '')).join('');
}

function literalOf(wrapped: t.Node | null): string | undefined {
  const node = wrapped && unwrap(wrapped);
  switch (node?.type) {
    case 'StringLiteral':
    case 'TemplateLiteral':
      return quote(patternOf(node));
    case 'BinaryExpression':
      return node.operator === '+' ? quote(patternOf(node)) : undefined;
    case 'RegExpLiteral':
      return `/${node.pattern}/`;
    case 'ArrayExpression': {
      const items = node.elements.map(literalOf);
      return items.length > 0 && items.every(Boolean) ? `[${items.join(', ')}]` : undefined;
    }
    default:
      return undefined;
  }
}

/** The options that tell one registration from another, in an order of their own. */
function tellingOptions(args: t.Node[]): string[] {
  const properties = args.flatMap((arg) => (arg.type === 'ObjectExpression' ? arg.properties : []));
  return tellingKeys.flatMap((key) => {
    const found = properties.find((each) => 'key' in each && keyName(each.key, each.computed) === key);
    return (found?.type === 'ObjectProperty' && literalOf(found.value)) || [];
  });
}

/** What a call is about: its leading literals, or else a variable in first place, or else some of its options. */
function subjectsOf(call: CallNode, isNarrowed: boolean): string[] {
  const args = call.arguments.map(unwrap);
  const [first] = args;
  const name = calledName(call);
  // In `command('add <file>')`, the rest describes arguments.
  const command = name === 'command' ? textOf(first)?.replace(/\s*[<[].*/s, '') : undefined;
  if (command) return [quote(command)];
  const literals = args.slice(0, name === 'command' ? 1 : 2).map(literalOf);
  if (literals[0]) return literals.filter((literal) => literal !== undefined);
  const isVariable = first && (first.type === 'Identifier' || isMember(first));
  const isRouted = isNarrowed && !/^(on|once)$/.test(name);
  if (isVariable && !isRouted && !takesNoSubject.test(name)) return [dottedPathOf(first)];
  return tellingOptions(args);
}

/** `this.router` or `program.command('x')`. Calls that only return their receiver are left out. */
export function dottedPathOf(wrapped: t.Node): string {
  const node = unwrap(wrapped);
  if (node.type === 'ThisExpression') return 'this';
  if (node.type === 'Super') return 'super';
  if (node.type === 'AwaitExpression') return dottedPathOf(node.argument);
  if (node.type === 'AssignmentExpression') return dottedPathOf(node.left);
  if (isMember(node)) {
    const key = keyName(node.property, node.computed);
    const owner = dottedPathOf(node.object);
    if (key === undefined) return `${owner}[${dottedPathOf(node.property)}]`;
    return owner ? `${owner}.${key}` : key;
  }
  if (!isCall(node)) return node.type === 'Identifier' ? node.name : '';
  const name = calledName(node);
  const callee = unwrap(node.callee);
  if (name === 'require') return textOf(node.arguments[0])?.replace(/^node:|^.*\//, '') ?? name;
  if (narrowing.test(name)) return labelOf(node);
  return isMember(callee) && node.type !== 'NewExpression'
    ? dottedPathOf(callee.object)
    : dottedPathOf(callee);
}

export function labelOf(call: CallNode): string {
  const callee = dottedPathOf(call.callee);
  const subjects = subjectsOf(call, callee.includes('('));
  return `${call.type === 'NewExpression' ? 'new ' : ''}${callee}(${subjects.join(', ')})`;
}
