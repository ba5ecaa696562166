// What the agent knows of how a probed function's frame is ending. V8 shows an entry, most `return`s and some throws,
// and says nothing when a frame is left in any other way. So the outcome is whatever was seen last.

export type FrameState<Throw> =
  /** Nothing has been seen since its entry. */
  | { kind: 'running' }
  /** It has begun a `return` whose end V8 doesn't show, as one inside `for…of` or under `finally`. */
  | { kind: 'returning' }
  /** An exception has passed through it. The function may have caught it. */
  | { kind: 'throwing'; thrown: Throw; wasReturning: boolean }
  /** It has no outcome left to show: that was recorded, or its promise will tell. */
  | { kind: 'ended' };

export type FrameEvent<Throw> =
  | { kind: 'returnBegan' }
  | { kind: 'threw'; thrown: Throw }
  /** The last exception is not the outcome: the frame went on, or later exceptions go unseen. */
  | { kind: 'throwForgotten' }
  | { kind: 'ended' };

export function nextState<Throw>(state: FrameState<Throw>, event: FrameEvent<Throw>): FrameState<Throw> {
  if (state.kind === 'ended') return state;
  switch (event.kind) {
    case 'returnBegan':
      return { kind: 'returning' };
    case 'threw':
      return { kind: 'throwing', thrown: event.thrown, wasReturning: isReturning(state) };
    case 'throwForgotten':
      return { kind: isReturning(state) ? 'returning' : 'running' };
    case 'ended':
      return { kind: 'ended' };
  }
}

/** Whether a `return` is under way, so that a later exit of the frame need not show its result. */
export function isReturning(state: FrameState<unknown>): boolean {
  return state.kind === 'returning' || (state.kind === 'throwing' && state.wasReturning);
}
