// Compares what a call changes after its outcome or in objects that are no part of its outputs, and what it sends out.
import { mapBoth } from '../../common/lists';
import type { Call } from '../../model/call';
import type { Behaviour } from '../../model/report';
import { hasEarlierCheck, revisions } from '../../model/revision';
import { decode } from '../../values/codec';
import { Comparison, Remark, rootOf, type Mismatch } from '../../values/compare';
import { isAtOrBelow } from '../../values/path';
import { isNode, itemsOf, type Roots, type Snapshot } from '../../values/value';
import { compareOutputs, comparePatches } from './differences';

const uncompared = 'What it does beyond its outcome and effects, as in a callback, is not compared';
export const laterUnknown = `${uncompared}, as its replay does not show that reliably.`;

/** Adds to a comparison of the two outcomes, and gives notes. `inputs` are those of the replay, as it began. */
export function compareLater(
  recorded: Call,
  replayed: Behaviour,
  inputs: Roots,
  comparison: Comparison,
): string[] {
  const isEarlier = hasEarlierCheck(recorded, revisions.sideEffects);
  if (isEarlier) leaveOutUrls(recorded, comparison);
  if (!recorded.check || isEarlier) return replayed.later ? [`${uncompared}; record again.`] : [];
  if (recorded.gaps?.includes(laterUnknown)) return [];
  const { patches: was = {}, sent: wasSent, ...wasLater } = recorded.later ?? {};
  const { patches: is = {}, sent: isSent, ...isLater } = replayed.later ?? {};

  if (Object.keys({ ...wasLater, ...isLater }).length > 0) {
    const known = comparison.mismatches.map(({ path }) => path);
    compareOutputs({ ...recorded, ...wasLater }, { ...replayed, ...isLater }, inputs, comparison.nextGraph());
    const found = comparison.mismatches.splice(known.length);
    comparison.mismatches.push(...found.filter(({ path }) => !known.includes(path)));
  }
  compareSent(wasSent, isSent, comparison);
  const unshared = new Comparison();
  for (const label of Object.keys({ ...was, ...is })) {
    const [before, now] = [was, is].map((patches) => patches[label] && { [label]: patches[label] });
    comparePatches(before, now, isShared(label, recorded) ? comparison : unshared);
  }
  for (const { path } of unshared.mismatches)
    comparison.leftOut.set(path, 'it differs, in an answer that the collaborator may never look at again');
  return [];
}

function compareSent(
  recorded: Snapshot | undefined,
  replayed: Snapshot | undefined,
  comparison: Comparison,
): void {
  const [was, is] = mapBoth(recorded, replayed, (sent) => (sent ? decode(sent) : {}));
  if (was.queries && is.queries) leaveOutBuilder(comparison);
  for (const kind of Object.keys({ ...was, ...is })) {
    const [before, now] = mapBoth(was[kind], is[kind], itemsOf);
    // V8 words an error after the names in the code, and nobody reads this one.
    if (kind === 'rejections' && before.length === now.length) continue;
    comparison
      .nextGraph()
      .values({ kind: 'array', items: before }, { kind: 'array', items: now }, `sent.${kind}`);
  }
}

/** A returned query is compared by what it would send, however it was put together. */
function leaveOutBuilder({ mismatches, leftOut, unseen }: Comparison): void {
  const isInResult = (path: string): boolean => isAtOrBelow(path, 'result');
  mismatches.push(...mismatches.splice(0).filter(({ path }) => !isInResult(path)));
  for (const path of [...leftOut.keys()].filter(isInResult)) leftOut.delete(path);
  unseen.delete('result');
}

/** Whether others are sure to see a change in it. `user.save()` shows them `user`; sorting an array of rows does not. */
function isShared(label: string, { effects = [] }: Call): boolean {
  return (
    !label.startsWith('effects') ||
    effects.some(({ how, target }) => how === 'call' && isAtOrBelow(target, label))
  );
}

/** A recording with an earlier check noticed a change to a URL only if the call changed something else beside it. */
function leaveOutUrls({ outputs, stateAfter = {} }: Call, { mismatches, leftOut }: Comparison): void {
  const unchanged = 'args' in decode(outputs) ? [] : ['this', 'args', 'closure'];
  const isUnnoticed = ({ path, replayed }: Mismatch): boolean => {
    const root = rootOf(path);
    const isUrl = !(replayed instanceof Remark) && isNode(replayed) && replayed.kind === 'url';
    return (
      isUrl &&
      (unchanged.includes(root) || (root.includes('#') && !root.startsWith('asked') && !stateAfter[root]))
    );
  };
  for (const mismatch of mismatches.splice(0)) {
    if (isUnnoticed(mismatch))
      leftOut.set(mismatch.path, 'the recording did not watch this URL; record again');
    else mismatches.push(mismatch);
  }
}
