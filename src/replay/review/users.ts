// Which of today's code uses a function, and whether that code was edited along with it.
import { posix } from 'node:path';
import type { FunctionId } from '../../model/call';
import { isInlineId, splitId } from '../../model/id';
import type { NamedFunction } from '../../source/outline';
import { ownName } from '../moves-match';
import { tokensOf } from '../../source/tokens';
import type { ReviewContext } from './context';

/** The name by which code calls a function. */
export function calledAs(id: FunctionId): string {
  return ownName(splitId(id).name.replace(/\.constructor$/, '')).replace(/^[gs]et |~\d+$/g, '');
}

function isMember(id: FunctionId): boolean {
  return splitId(id)
    .name.replace(/\.constructor$/, '')
    .includes('.');
}

/** Whether the other file can mean this very function by its name. */
function mayReach(text: string, id: FunctionId): boolean {
  const { file, name } = splitId(id);
  if (isMember(id)) return calledAs(id).startsWith('_') || text.includes(name.slice(0, name.indexOf('.')));
  const { name: stem, dir } = posix.parse(file);
  return (
    text.includes(`/${stem === 'index' ? posix.basename(dir) : stem}`) ||
    text.includes(`/${posix.basename(dir)}'`)
  );
}

/** Whether `inner` is written inside `outer`, at any depth. */
export function isWrittenIn(outer: FunctionId, inner: FunctionId): boolean {
  return inner.startsWith(`${outer}.`) || inner.startsWith(`${outer}(`);
}

/** The code of the function around another: today's, or as it was recorded if the inner one is gone. */
function outerSource({ outlines, traces }: ReviewContext, outer: FunctionId, inner: FunctionId): string {
  const today = outlines.functionOf(inner) && outlines.functionOf(outer);
  if (today) return outlines.sourceOf(splitId(outer).file, today);
  return traces.get(outer)?.versions.at(-1)?.source ?? '';
}

/**
 * The function outside which nobody can name this one: it declares it as a variable of its own, and puts it in no
 * object. Any `x.name` elsewhere then means something else.
 */
function scopeOf(context: ReviewContext, id: FunctionId): FunctionId | undefined {
  if (!isMember(id)) return undefined;
  const outer = id.slice(0, id.lastIndexOf('.'));
  const name = calledAs(id);
  const tokens = tokensOf(outerSource(context, outer, id));
  const uses = tokens.flatMap((token, at) =>
    token === name ? { before: tokens[at - 1] ?? '', after: tokens[at + 1] ?? '' } : [],
  );
  const isDeclared = uses.some(({ before }) => /^(function|const|let|var)$/.test(before));
  const isStored = uses.some(({ before, after }) => /^[{,:=]$/.test(before) && !/^[(:]$/.test(after));
  return isDeclared && !isStored ? outer : undefined;
}

/** The tokens of a function, without those of the named functions inside it. */
function ownTokens({ outlines }: ReviewContext, file: string, fn: NamedFunction): string[] {
  const text = outlines.textOf(file) ?? '';
  const isInside = ({ span }: NamedFunction): boolean =>
    span.start > fn.span.start && span.end <= fn.span.end;
  let own = '';
  let from = fn.span.start;
  for (const { span } of outlines.of(file)?.functions.filter(isInside) ?? []) {
    if (span.start >= from) own += text.slice(from, span.start);
    from = Math.max(from, span.end);
  }
  return tokensOf(own + text.slice(from, fn.span.end));
}

export interface User {
  id: FunctionId;
  /** It names the function without a dot before it. */
  isBare: boolean;
}

/** The files that may use a function. */
export function filesUsing({ outlines, edits }: ReviewContext, id: FunctionId): string[] {
  const { file: home } = splitId(id);
  const name = calledAs(id);
  const others = edits.files.filter((file) => {
    const text = outlines.textOf(file) ?? '';
    if (file === home || name.startsWith('#') || !text.includes(name) || !mayReach(text, id)) return false;
    return !outlines.of(file)?.functions.some((fn) => calledAs(`${file}#${fn.name}`) === name);
  });
  return [home, ...others];
}

/** Today's functions that name a function in their own code. */
export function usersOf(context: ReviewContext, id: FunctionId): User[] {
  if (isInlineId(id)) return [];
  const name = calledAs(id);
  const scope = scopeOf(context, id);
  return (scope ? [splitId(id).file] : filesUsing(context, id)).flatMap((file) =>
    (context.outlines.of(file)?.functions ?? []).flatMap((fn) => {
      const user = `${file}#${fn.name}`;
      if (calledAs(user) === name || !fn.mentions.some((each) => each === name || `#${each}` === name))
        return [];
      if (scope && user !== scope && !isWrittenIn(scope, user)) return [];
      const tokens = ownTokens(context, file, fn);
      const before = tokens.flatMap((token, at) => (token === name ? (tokens[at - 1] ?? '') : []));
      const isBare = before.some((token) => token !== '.');
      // In its own file a plain function is called without a dot, and a method always has one.
      const isHome = file === splitId(id).file;
      const isMeant =
        isMember(id) && !scope ? before.includes('.') || !fn.inner : isBare || (!isHome && before.length > 0);
      return isMeant && before.length > 0 ? { id: user, isBare } : [];
    }),
  );
}

/** The functions in whose calls a function ran, near or far, as far as the stored calls and today's code show. */
export function callersAround(context: ReviewContext, id: FunctionId): Set<FunctionId> {
  const found = new Set([id]);
  for (const each of found) {
    const calls = context.traces.get(each)?.calls ?? [];
    for (const { caller } of calls) if (caller) found.add(caller.function);
    if (calls.length === 0 || calls.some(({ inner }) => inner))
      for (const user of usersOf(context, each)) found.add(user.id);
  }
  found.delete(id);
  return found;
}

/** Whether some edit of `user` touches the call of a function, or a variable on the same line. */
export function hasEditNearCall(
  { outlines, edits }: ReviewContext,
  user: FunctionId,
  id: FunctionId,
): boolean {
  const fn = outlines.functionOf(user);
  const name = calledAs(id);
  const lines = fn ? outlines.sourceOf(splitId(user).file, fn).split(/[;\n]/) : [];
  const calling = lines.map(tokensOf).filter((tokens) => tokens.includes(name));
  // What the result is assigned to stands before the call.
  const near = new Set([name, ...calling.flatMap((tokens) => tokens.slice(0, tokens.indexOf(name)))]);
  const own = edits.list.filter(({ functions }) => functions.includes(user));
  return (
    calling.length === 0 || own.length === 0 || own.some(({ names }) => names.some((each) => near.has(each)))
  );
}
