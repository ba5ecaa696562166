import { isIdentifier } from './print-text';
import { isNode, type Field, type Value } from './value';

const index = /^(0|[1-9]\d*)$/;

export function keyStep(key: string): string {
  if (isIdentifier(key)) return `.${key}`;
  return index.test(key) ? `[${key}]` : `[${JSON.stringify(key)}]`;
}

export function fieldStep({ key, flag }: Pick<Field, 'key' | 'flag'>): string {
  if (flag === 'prototype') return '';
  if (typeof key !== 'string') return `[Symbol(${String(key.data ?? '')})]`;
  return flag === 'private' ? `.${key}` : keyStep(key);
}

/** The name of a collaborator's member whose key is a symbol. Processes can share no more of it than its description. */
export function symbolName(description = ''): string {
  return `@${description.replace(/[^\w$]/g, '_')}`;
}

export function isSymbolName(name: string): boolean {
  return name.startsWith('@');
}

export function memberName(key: string | symbol): string {
  return typeof key === 'string' ? key : symbolName(key.description);
}

/** The step from a function to a variable that it closes over. */
export function closureStep(name: string): string {
  return `[closure ${name}]`;
}

/** The step to a Map's value: by key where the key is short enough to read, else by position. */
export function entryStep(key: Value, position: number): string {
  if (typeof key === 'string' && key.length <= 60) return `[${JSON.stringify(key)}]`;
  return isNode(key) || typeof key === 'string' ? `[entry ${position}]` : `[${String(key)}]`;
}

const step = String.raw`(?:\.[^.[]+|\[(?:"(?:[^"\\]|\\.)*"|[^\]]*)\])`;

/**
 * Tests paths against patterns such as `result.items[*].id`, where `*` is one step and `**` any number.
 * With `below`, a pattern also covers everything under it.
 */
export function pathMatcher(patterns: string[], below: boolean): (path: string) => boolean {
  if (patterns.length === 0) return () => false;
  const sources = patterns.map((pattern) =>
    (pattern.startsWith('[') ? pattern : `.${pattern}`)
      .split(/(\.\*\*|\.\*|\[\*\])/)
      .map((part, position) => {
        if (position % 2 === 0) return literalPattern(part);
        return part === '.**' ? `${step}*` : step;
      })
      .join(''),
  );
  const matcher = new RegExp(`^(?:${sources.join('|')})${below ? '(?:$|[.[])' : '$'}`);
  return (path) => matcher.test(`.${path}`);
}

/** The path without its last step. */
export function parentOf(path: string): string {
  return path.replace(new RegExp(`${step}$`), '');
}

export function isAtOrBelow(path: string, ancestor: string): boolean {
  return path.startsWith(ancestor) && '.['.includes(path.charAt(ancestor.length));
}

/** The source of a regular expression that matches just this text. */
export function literalPattern(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}
