// Edits to a subject's source: ones that keep its behaviour, and one-operator ones that may not.
import MagicString from 'magic-string';
import prettier from 'prettier';
import { parse } from '../../src/source/parse.ts';
import { analyseScopes } from '../../src/source/scopes.ts';
import { isFunction, walk } from '../../src/source/walk.ts';

const opposites = {
  '+': '-',
  '-': '+',
  '*': '/',
  '/': '*',
  '%': '*',
  '<': '<=',
  '<=': '<',
  '>': '>=',
  '>=': '>',
  '===': '!==',
  '!==': '===',
  '==': '!=',
  '!=': '==',
  '&&': '||',
  '||': '&&',
};

/** Each as `{ at, from, to, line }`. */
export function operatorEdits(text, file) {
  const edits = [];
  walk(parse(text, file), ({ type, operator, left, right, loc }) => {
    if (!/^(Binary|Logical)Expression$/.test(type) || !opposites[operator]) return;
    const between = text.slice(left.end, right.start);
    if (/\/[/*]/.test(between)) return;
    edits.push({
      at: left.end + between.indexOf(operator),
      from: operator,
      to: opposites[operator],
      line: loc.start.line,
    });
  });
  return edits;
}

function renameLocals(text, file) {
  const scopes = analyseScopes(parse(text, file));
  const edited = new MagicString(text);
  const functionAround = (node) => (!node || isFunction(node) ? node : functionAround(scopes.parentOf(node)));
  for (const { kind, name, id, node, scope, references } of scopes.bindings) {
    if (!['let', 'const', 'param'].includes(kind)) continue;
    const owner = functionAround(scope.node);
    const isLocal = owner && references.every((reference) => functionAround(reference.node) === owner);
    const namesFunction =
      isFunction(node.init) ||
      scopes.parentOf(id)?.type === 'TSParameterProperty' ||
      scopes.parentOf(scopes.parentOf(id))?.type === 'TSParameterProperty';
    if (!isLocal || namesFunction) continue;
    for (const each of new Set([id, ...references.map((reference) => reference.node)])) {
      const parent = scopes.parentOf(each);
      const isShorthand =
        parent.shorthand ||
        (parent.type === 'AssignmentPattern' && parent.left === each && scopes.parentOf(parent).shorthand);
      edited.overwrite(
        each.start,
        each.start + name.length,
        `${isShorthand ? `${name}: ` : ''}${name}Renamed`,
      );
    }
  }
  return edited.toString();
}

function extractHelper(text, file) {
  const edited = new MagicString(text);
  walk(parse(text, file), (node) => {
    if (
      node.type !== 'BinaryExpression' ||
      node.operator !== '===' ||
      node.left.extra?.parenthesized ||
      node.right.extra?.parenthesized
    )
      return;
    edited
      .appendRight(node.start, 'isIdentical(')
      .update(node.left.end, node.right.start, ', ')
      .prependLeft(node.end, ')');
  });
  return `${edited}\nfunction isIdentical(a, b) { return a === b; }\n`;
}

export const refactorings = {
  reformatting: (text, file) =>
    prettier.format(text, { filepath: file, printWidth: 60, useTabs: true, semi: false }),
  'renamed locals': renameLocals,
  'an extracted helper': extractHelper,
};
