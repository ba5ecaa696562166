// Compares what a call did when it was recorded with what it does now.
import { mapBoth, zip } from '../../common/lists';
import { extended } from '../../common/objects';
import { isRead } from '../../edges/io';
import type { Call, Effect, FunctionId } from '../../model/call';
import type { CompareRule } from '../../model/config';
import type { Behaviour, Difference } from '../../model/report';
import { matchesTarget } from '../../model/scope';
import { alignAnywhere, digest, keepsOrder, type Pair } from '../../values/align';
import { decode } from '../../values/codec';
import { Comparison, missing, Remark, type Mismatch, type Rules } from '../../values/compare';
import { isUnchanged } from '../../values/patch';
import { isAtOrBelow, pathMatcher } from '../../values/path';
import { printLine } from '../../values/print';
import { isConnected } from '../../values/snapshot-live';
import { isHandle, isNode, type Roots, type Value } from '../../values/value';
import { compareExchanges, notCalled } from './exchanges';

export const unstableExcuse = 'it differs even on the recorded code';
const inputNames = ['this', 'args', 'closure'];

/** The user's rules for one function. */
export function rulesFor(id: FunctionId, all: CompareRule[]): Rules {
  return combineRules(
    all.filter(({ functions, steps }) => (functions === undefined ? !steps : matchesTarget(id, functions))),
  );
}

export function combineRules(rules: CompareRule[]): Rules {
  const ignored = pathMatcher(
    rules.flatMap(({ ignore }) => ignore ?? []),
    true,
  );
  return {
    excuse: (path) => (ignored(path) ? 'a rule ignores it' : undefined),
    unordered: pathMatcher(
      rules.flatMap(({ unordered }) => unordered ?? []),
      false,
    ),
    tolerance: rules.findLast(({ tolerance }) => tolerance !== undefined)?.tolerance,
  };
}

/** `inputs` are those of the replay, as it began. */
export function compareBehaviour(
  recorded: Call,
  replayed: Behaviour,
  inputs: Roots,
  { isLogCall = () => false, ...rules }: Rules & { isLogCall?(target: string): boolean },
): Comparison {
  const unstable = recorded.check?.unstable ?? [];
  const excuse = (path: string) =>
    rules.excuse?.(path) ?? (unstable.some((each) => isAtOrBelow(path, each)) ? unstableExcuse : undefined);
  const comparison = new Comparison(extended(rules, { excuse }));
  compareOutputs(recorded, replayed, inputs, comparison);
  const effectsOf = ({ effects = [] }: Behaviour, isLog: boolean): Effect[] =>
    effects.filter(({ target }) => isLogCall(target) === isLog);
  compareEffects(effectsOf(recorded, false), effectsOf(replayed, false), comparison);
  const logged = new Comparison();
  compareEffects(effectsOf(recorded, true), effectsOf(replayed, true), logged);
  for (const { path } of logged.mismatches)
    comparison.leftOut.set(path, 'it is the call of a logger, and differs');
  compareExchanges(recorded.effects ?? [], replayed.effects ?? [], comparison);
  compareHandedBack(recorded.effects ?? [], replayed.effects ?? [], comparison);
  return comparison;
}

/** The outcome, and the inputs and module variables afterwards. */
export function compareOutputs(
  recorded: Call,
  replayed: Behaviour,
  inputs: Roots,
  comparison: Comparison,
): void {
  const [was, is] = [decode(recorded.outputs), decode(replayed.outputs)];

  // A side that changed none of its inputs stored none of them again.
  if ('args' in was || 'args' in is) {
    const left = 'args' in was ? was : decode(recorded.inputs);
    const right = 'args' in is ? is : inputs;
    const isSeen = (kind: string) => !['pending', 'suspended', 'unobserved'].includes(kind);
    const names = isSeen(recorded.outcome.kind) && isSeen(replayed.outcome.kind) ? inputNames : [];
    for (const name of names)
      if (name in left && name in right) comparison.values(left[name], right[name], name);
    if (left !== was || right !== is) comparison.nextGraph();
  }
  if (recorded.outcome.kind !== replayed.outcome.kind) {
    comparison.report('outcome', outcomeOf(recorded.outcome.kind, was), outcomeOf(replayed.outcome.kind, is));
  } else {
    for (const name of ['result', 'error'])
      if (name in was || name in is) comparison.values(was[name], is[name], name);
  }
  if ('yields' in was && 'yields' in is) comparison.nextGraph().values(was.yields, is.yields, 'yields');
  comparePatches(recorded.stateAfter, replayed.stateAfter, comparison);
}

function outcomeOf(kind: Behaviour['outcome']['kind'], outputs: Roots): Remark {
  if ('error' in outputs) return new Remark(`${kind} ${printLine(outputs.error)}`);
  if ('result' in outputs) return new Remark(`${kind} ${printLine(outputs.result)}`);
  return new Remark(kind === 'pending' ? 'never settled' : 'did not finish');
}

export function comparePatches(
  recorded: Call['stateAfter'],
  replayed: Call['stateAfter'],
  comparison: Comparison,
): void {
  for (const name of new Set(Object.keys({ ...recorded, ...replayed }))) {
    const [was, is] = [recorded, replayed].map((patches): Value => {
      const snapshot = patches?.[name];
      return snapshot ? decode(snapshot).value : { kind: 'asLoaded' };
    });
    const before = comparison.mismatches.length;
    comparison.nextGraph().values(was, is, name);
    for (const mismatch of comparison.mismatches.splice(before)) {
      const why = whyIncomparable(mismatch);
      if (why) comparison.leftOut.set(mismatch.path, why);
      else comparison.mismatches.push(mismatch);
    }
    // In a patch, what is missing is what the call left alone.
    for (const mismatch of comparison.mismatches.slice(before)) {
      for (const side of ['recorded', 'replayed'] as const) {
        const value = mismatch[side];
        const isKey = value === missing && !mismatch.path.endsWith(']');
        if (isKey || (!(value instanceof Remark) && isUnchanged(value)))
          mismatch[side] = new Remark('(unchanged)');
      }
    }
  }
}

/** For a mismatch between two patches of a module variable. */
function whyIncomparable({ recorded, replayed }: Mismatch): string | undefined {
  if (recorded instanceof Remark || replayed instanceof Remark) return undefined;
  // A function is named by its variable on one side and by its origin on the other.
  const isFunction = (value: Value): boolean =>
    isNode(value) && (value.type === 'Function' || isUnchanged(value));
  if (isFunction(recorded) && isFunction(replayed)) return 'it is a function';
  const isClient = isUnchanged(replayed)
    ? isConnected(recorded)
    : isUnchanged(recorded) && isHandle(replayed);
  return isClient ? 'it is tied to a connection' : undefined;
}

/** The arguments of an effect, as far as the recorded callee could show them. */
export function visibleArguments(args: Value, arity: number | undefined): Value {
  if (arity === undefined || !isNode(args)) return args;
  const items = args.items?.slice(0, arity) ?? [];
  while (items.length > 0 && items.at(-1) === undefined) items.pop();
  return { kind: 'array', items };
}

function compareEffects(recorded: Effect[], replayed: Effect[], comparison: Comparison): void {
  if (recorded.length + replayed.length === 0) return;
  const [left, right] = mapBoth(recorded, replayed, (effects) =>
    effects.filter(({ how, target }) => how === 'call' && !isRead(target)),
  );
  const order: Pair[] = [];
  for (const target of new Set([...left, ...right].map((effect) => effect.target))) {
    const [was, is] = mapBoth(left, right, (side) => side.filter((effect) => effect.target === target));
    for (const [before, now] of compareCallsTo(target, was, is, comparison))
      order.push([left.indexOf(before), right.indexOf(now)]);
  }
  if (!keepsOrder(order.sort(([x], [y]) => x - y))) reportOrder(left, right, comparison);
}

/** Compares the calls of one callback or collaborator. Gives the pairs of those that both sides made. */
function compareCallsTo(
  target: string,
  was: Effect[],
  is: Effect[],
  comparison: Comparison,
): [Effect, Effect][] {
  const arity = was[0]?.arity;
  const [a, b] = mapBoth(was, is, (side) =>
    side.map(({ asked }) => visibleArguments(decode(asked).args, arity)),
  );
  const pairsInOrder = was.length === is.length && arity !== undefined;
  const keys = (side: Value[]) => side.map((args) => (pairsInOrder ? '' : digest(args)));
  const shown = (args: Value) => new Remark(`${target}(${printLine(args, 200).slice(1).replace(/]$/, '')})`);
  const pairs: [Effect, Effect][] = [];
  for (const [from, to] of alignAnywhere(keys(a), keys(b), true)) {
    const path = `asked.${target}[${from < 0 ? to : from}]`;
    const before = was[from];
    const now = is[to];
    if (!now) comparison.report(path, shown(a[from]), new Remark(notCalled));
    else if (!before) comparison.report(path, new Remark(notCalled), shown(b[to]));
    else {
      comparison.nextGraph().values(a[from], b[to], `${path}.args`);
      if (now.outcome === 'pending' && before.answer)
        comparison.report(path, new Remark('(done before the call ends)'), new Remark('(not waited for)'));
      pairs.push([before, now]);
    }
  }
  return pairs;
}

/** Shows three calls of each side, from where the two first differ. */
function reportOrder(recorded: Effect[], replayed: Effect[], comparison: Comparison): void {
  const [was, is] = mapBoth(recorded, replayed, (side) =>
    side.map(({ target, asked }) => target + printLine(decode(asked).args, 30)),
  );
  if (was.join() === is.join()) return;
  const differing = was.findIndex((each, at) => each !== is[at]);
  const first = Math.max(0, differing);
  const shown = (side: string[]) => new Remark(side.slice(first, first + 3).join(', then '));
  comparison.report('asked.order', shown(was), shown(is));
}

/** What the call's own functions returned to the collaborators that called them. */
function compareHandedBack(recorded: Effect[], replayed: Effect[], comparison: Comparison): void {
  const [left, right] = mapBoth(recorded, replayed, (side) =>
    side.flatMap(({ how, target, outcome, answer }) =>
      how === 'back' && answer ? { target, outcome, answer } : [],
    ),
  );
  for (const [at, [was, is]] of zip(left, right).entries()) {
    if (is.target !== was.target) continue;
    const [a, b] = mapBoth(was.answer, is.answer, decode);
    const path = `asked.${was.target}.answers[${at}]`;
    const didOnlyOneThrow = 'error' in a !== 'error' in b;
    if (didOnlyOneThrow) comparison.report(path, outcomeOf(was.outcome, a), outcomeOf(is.outcome, b));
    else comparison.nextGraph().values(a.error ?? a.result, b.error ?? b.result, path);
  }
}

export function differenceOf({ path, recorded: was, replayed: is }: Mismatch): Difference {
  if (typeof was === 'string' && typeof is === 'string' && Math.max(was.length, is.length) > 150) {
    // Two long texts are shown from just before the place where they part.
    let at = 0;
    while (was[at] === is[at]) at++;
    const from = Math.max(0, at - 40);
    const shown = (text: string) => (from > 0 ? '…' : '') + printLine(text.slice(from), 160);
    return { path, recorded: shown(was), replayed: shown(is) };
  }
  const shown = (value: Mismatch['recorded']) =>
    value instanceof Remark ? value.text : printLine(value, 200);
  return { path, recorded: shown(was), replayed: shown(is) };
}
