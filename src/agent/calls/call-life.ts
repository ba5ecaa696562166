// The phases of a recorded call, and what keeps it open after it has its outcome.

export type CallPhase =
  /** Its inputs are being copied. It may yet turn out to be a repeat. */
  | 'copying'
  | 'running'
  /** It has returned a promise, which has yet to settle. */
  | 'awaiting'
  /** It has its outcome, and goes on in callbacks whose effects are recorded with it. */
  | 'lingering'
  /** It has its outcome, and waits for the agent's own work, such as copying a body. */
  | 'finishing'
  /** It was spooled, or was not wanted. */
  | 'closed'
  /** It cost too much, and was given up. */
  | 'dropped';

/** What the owner of a call has to do next. A quiet call is closed at the next turn, unless it is held again. */
export type NextStep = 'close' | 'closeWhenQuiet' | 'wait';

/** What a call is kept open for. */
export type Hold =
  /** A function that it handed to a collaborator, which may never be called. */
  | 'callback'
  /** A timer that workspace code has set. */
  | 'timer'
  /** A package's timer, or the answer to an effect. */
  | 'answer'
  /** The agent's own work. */
  | 'agent';

export class CallLife {
  phase: CallPhase = 'copying';
  /** It went on after it had its outcome. */
  lingered = false;
  private isAsync = false;
  private readonly holds: Record<Hold, number> = { callback: 0, timer: 0, answer: 0, agent: 0 };

  get isClosed(): boolean {
    return this.phase === 'closed' || this.phase === 'dropped';
  }

  /** Whether effects still count as the call's own. */
  get isListening(): boolean {
    return !this.isClosed && this.phase !== 'finishing';
  }

  get isHeld(): boolean {
    return Object.values(this.holds).some((count) => count > 0);
  }

  get waitsOnlyForCallbacks(): boolean {
    const { timer, answer, agent } = this.holds;
    // The timer that an async call leaves behind is often a timeout that it has cleared.
    const sureToCome = answer + agent + (this.isAsync ? 0 : timer);
    return this.phase === 'lingering' && this.isHeld && sureToCome === 0;
  }

  begin(): void {
    if (this.phase === 'copying') this.phase = 'running';
  }

  awaitPromise(): void {
    if (this.phase === 'running') this.phase = 'awaiting';
  }

  /** The outcome is known. `mayCallBack` says that a promise which it made could still call one of its callbacks. */
  end(mayCallBack: boolean): NextStep {
    if (this.phase !== 'running' && this.phase !== 'awaiting') return 'wait';
    this.isAsync = this.phase === 'awaiting';
    // A function in the callback style does its work after it has returned. An async one is done when it settles,
    // unless it has left a function of its own to be called, as in `setImmediate(next)`.
    this.lingered = !this.isAsync && (this.isHeld || mayCallBack);
    const hasLeftFunction = this.holds.callback + this.holds.timer > 0;
    this.phase = this.lingered || hasLeftFunction ? 'lingering' : 'finishing';
    return this.nextStep();
  }

  noteEffect(): void {
    this.lingered ||= this.phase === 'lingering';
  }

  hold(kind: Hold): void {
    this.holds[kind]++;
  }

  release(kind: Hold): NextStep {
    this.holds[kind]--;
    return this.nextStep();
  }

  /** False if it was closed already. */
  close(phase: 'closed' | 'dropped'): boolean {
    if (this.isClosed) return false;
    this.phase = phase;
    return true;
  }

  private nextStep(): NextStep {
    if (this.phase === 'lingering') return 'closeWhenQuiet';
    return this.phase === 'finishing' && this.holds.agent === 0 ? 'close' : 'wait';
  }
}
