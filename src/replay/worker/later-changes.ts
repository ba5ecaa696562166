// Looks at a replayed call again once its callbacks have run.
import { isDeepStrictEqual } from 'node:util';
import type { Call, Later } from '../../model/call';
import type { Capture, WatchedOutputs } from '../../model/capture';
import { decode } from '../../values/codec';
import { forEachNode, type Roots, type Snapshot } from '../../values/value';
import type { CallState } from './call-state';
import type { WatchedObjects } from './watched-objects';

/** A call at its outcome. */
export interface Ending extends Pick<Call, 'outputs' | 'stateAfter'>, Pick<WatchedOutputs, 'haveChanged'> {
  /** The live result or error. */
  results: Record<string, unknown>;
  /** What `outputs` was made from. */
  copied: Roots;
}

interface Sources {
  capture: Capture;
  state: CallState;
  watched: WatchedObjects;
  store(roots: Roots): Snapshot;
  note(sentence: string): void;
}

/** No checkpoint shows that a promise has settled, so what holds one is copied again. */
function holdsPending(roots: Roots): boolean {
  let isFound = false;
  forEachNode(Object.values(roots), ({ kind, data }) => {
    isFound ||= kind === 'promise' && data === 'pending';
  });
  return isFound;
}

function withPending(variables: Call['stateAfter'] = {}): string[] {
  return Object.entries(variables).flatMap(([id, patch]) => (holdsPending(decode(patch)) ? id : []));
}

/** `closure` has the present values of the call's outer variables. */
export function laterChanges(
  ending: Ending,
  closure: Record<string, unknown>,
  { capture, state, watched, store, note }: Sources,
): Later | undefined {
  const later: Later = {};
  let isPending = false;
  if (ending.haveChanged(closure) || holdsPending(ending.copied)) {
    const roots = capture.outputs(ending.results, closure);
    const outputs = store(roots);
    if (!isDeepStrictEqual(outputs, ending.outputs)) later.outputs = outputs;
    isPending = holdsPending(roots);
  }
  const stateAfter = state.changes(withPending(ending.stateAfter)) ?? {};
  if (!isDeepStrictEqual(stateAfter, ending.stateAfter ?? {})) later.stateAfter = stateAfter;
  if (isPending || withPending(stateAfter).length > 0)
    note('What becomes of a promise that it leaves pending is not compared.');
  const patches = Object.entries(watched.patches());
  if (patches.length > 0)
    later.patches = Object.fromEntries(patches.map(([label, value]) => [label, store({ value })]));
  return Object.keys(later).length > 0 ? later : undefined;
}
