// Looks at a replayed call again once its callbacks have run.
import { isDeepStrictEqual } from 'node:util';
import { addTo } from '../../common/maps';
import type { Call, Later, SentKind } from '../../model/call';
import type { Capture, WatchedOutputs } from '../../model/capture';
import { decode } from '../../values/codec';
import { hasNode, type Roots, type Snapshot, type Value } from '../../values/value';
import type { CallState } from './call-state';
import type { WatchedObjects } from './watched-objects';

/** A call at its outcome. `outputs` was made from `roots`. */
interface Ending extends Pick<Call, 'outputs' | 'stateAfter'>, WatchedOutputs {
  /** The live result or error. */
  results: Record<string, unknown>;
}

interface Sources {
  capture: Capture;
  state: CallState;
  watched: WatchedObjects;
  store(roots: Roots): Snapshot;
  note(sentence: string): void;
}

const mostSent = 50;

/** No checkpoint shows that a promise has settled, so what holds one is copied again. */
function holdsPending(roots: Roots): boolean {
  return hasNode(Object.values(roots), ({ kind, data }) => kind === 'promise' && data === 'pending');
}

function withPending(variables: Call['stateAfter'] = {}): string[] {
  return Object.entries(variables).flatMap(([id, patch]) => (holdsPending(decode(patch)) ? id : []));
}

export class LaterChanges {
  /** Absent if the call has not come to an outcome, or had no work left by then. */
  ending?: Ending;
  private readonly sent = new Map<SentKind, Value[]>();

  constructor(private readonly sources: Sources) {}

  addSent(kind: SentKind, value: unknown): void {
    const { capture, note } = this.sources;
    if (this.sent.get(kind)?.length === mostSent)
      note(`Only the first ${mostSent} of sent.${kind} are compared.`);
    else addTo(this.sent, kind, capture.handed(value));
  }

  /** `closure` has the present values of the call's outer variables. */
  collect(closure: Record<string, unknown>): Later | undefined {
    const { watched, store } = this.sources;
    const later = this.ending ? this.changesSince(this.ending, closure) : {};
    const patches = Object.entries(watched.patches());
    if (patches.length > 0)
      later.patches = Object.fromEntries(patches.map(([label, value]) => [label, store({ value })]));
    const sent = [...this.sent].map(([kind, items]): [string, Value] => [kind, { kind: 'array', items }]);
    if (sent.length > 0) later.sent = store(Object.fromEntries(sent));
    return Object.keys(later).length > 0 ? later : undefined;
  }

  private changesSince(ending: Ending, closure: Record<string, unknown>): Later {
    const { capture, state, store, note } = this.sources;
    const later: Later = {};
    let isPending = false;
    if (ending.haveChanged(closure) || holdsPending(ending.roots)) {
      const roots = capture.outputs(ending.results, closure);
      const outputs = store(roots);
      if (!isDeepStrictEqual(outputs, ending.outputs)) later.outputs = outputs;
      isPending = holdsPending(roots);
    }
    const stateAfter = state.changes(withPending(ending.stateAfter)) ?? {};
    if (!isDeepStrictEqual(stateAfter, ending.stateAfter ?? {})) later.stateAfter = stateAfter;
    if (isPending || withPending(stateAfter).length > 0)
      note('What becomes of a promise that it leaves pending is not compared.');
    return later;
  }
}
