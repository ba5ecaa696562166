// Finds where a function that is gone from its address lives now. A wrong match would give its calls to an
// unrelated function, so any doubt means no match.
import type { FunctionId, Version } from '../model/call';
import { splitId } from '../model/id';
import type { NamedFunction } from '../source/outline';
import { tokensOf } from '../source/tokens';

export interface Gone {
  id: FunctionId;
  version: Version;
}

export interface Candidate {
  id: FunctionId;
  file: string;
  fn: NamedFunction;
  source: string;
}

/** For an equal body, and for a similar one. Shorter functions may be alike by chance. */
const fewestTokens = { same: 14, near: 24 };
/** The least likeness of a similar body, and how far it must be ahead of the next best. */
const nearEnough = 0.75;
const clearLead = 0.15;

/** `add` for `Cart.add`. */
export function ownName(name: string): string {
  return name.slice(name.lastIndexOf('.') + 1);
}

function tokensWithout(source: string, name: string): string[] {
  return tokensOf(source).map((token) => (token === ownName(name) ? '' : token));
}

/** The share of neighbouring token pairs that two texts have in common. */
function likeness(a: string[], b: string[]): number {
  const pairs = new Map<string, number>();
  a.forEach((token, at) => pairs.set(`${a[at - 1]} ${token}`, (pairs.get(`${a[at - 1]} ${token}`) ?? 0) + 1));
  let common = 0;
  b.forEach((token, at) => {
    const left = pairs.get(`${b[at - 1]} ${token}`) ?? 0;
    pairs.set(`${b[at - 1]} ${token}`, left - 1);
    if (left > 0) common++;
  });
  return (2 * common) / (a.length + b.length);
}

/** A quick look that spares most files a parse. */
export function mayContain({ id, version }: Gone): (text: string) => boolean {
  const { name } = splitId(id);
  const words = [
    ...new Set(tokensWithout(version.source, name).filter((token) => /^\D\w{2,}$/.test(token))),
  ].slice(0, 40);
  return (text) =>
    text.includes(ownName(name)) || words.filter((word) => text.includes(word)).length >= 0.8 * words.length;
}

/** Applies each preference in turn, unless it would leave nothing. */
function narrow<T>(items: T[], ...preferences: ((item: T) => boolean)[]): T[] {
  return preferences.reduce((left, prefers) => (left.some(prefers) ? left.filter(prefers) : left), items);
}

function bestFor(
  { id, version }: Gone,
  candidates: Candidate[],
): { to: FunctionId; score: number } | undefined {
  const { file, name } = splitId(id);
  const tokens = tokensWithout(version.source, name);
  const sameName = (candidate: Candidate): boolean => candidate.fn.name === name;
  const sameOwnName = (candidate: Candidate): boolean => ownName(candidate.fn.name) === ownName(name);
  const isRelated = (candidate: Candidate): boolean => candidate.file === file || sameName(candidate);

  const sameBodies = candidates.filter(({ fn }) => fn.body === version.body);
  const [best, runnerUp] = narrow(
    tokens.length >= fewestTokens.same ? sameBodies : sameBodies.filter(isRelated),
    sameName,
    sameOwnName,
    (candidate) => candidate.file === file,
  );
  if (best)
    return runnerUp
      ? undefined
      : { to: best.id, score: 1 + Number(sameName(best)) + Number(sameOwnName(best)) };

  if (tokens.length < fewestTokens.near) return undefined;
  const [first, second] = candidates
    .filter(isRelated)
    .map((candidate) => ({
      to: candidate.id,
      score: likeness(tokens, tokensWithout(candidate.source, candidate.fn.name)),
    }))
    .sort((a, b) => b.score - a.score);
  const isClear = first && first.score >= nearEnough && first.score - (second?.score ?? 0) >= clearLead;
  return isClear ? { to: first.to, score: first.score * 0.99 } : undefined;
}

/** From old id to new. Two that claim one function equally well both go without. */
export function matchMoves(
  gone: Gone[],
  candidatesFor: (gone: Gone) => Candidate[],
): Map<FunctionId, FunctionId> {
  const claims = gone.flatMap((each) => {
    const best = bestFor(each, candidatesFor(each));
    return best ? [{ from: each.id, ...best }] : [];
  });
  type Claim = (typeof claims)[number];
  // Only an equal body scores 1 or more, and there any lead decides.
  const beats = (claim: Claim, other: Claim): boolean =>
    other.score <= claim.score - (claim.score < 1 ? clearLead : 0.001);
  const wins = claims.filter((claim) =>
    claims.every((other) => other === claim || other.to !== claim.to || beats(claim, other)),
  );
  return new Map(wins.map(({ from, to }) => [from, to]));
}
