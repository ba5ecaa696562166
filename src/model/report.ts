import type { Call, FunctionId } from './call';
import { isPositional } from './id';

export type Verdict = 'same' | 'refactored' | 'changed' | 'missing' | 'unstable' | 'unreplayable';

export interface Difference {
  path: string;
  /** Printed on one line. */
  recorded: string;
  replayed: string;
}

/** The part of a call that a replay produces anew. */
export type Behaviour = Pick<
  Call,
  'outcome' | 'outputs' | 'stateAfter' | 'effects' | 'printed' | 'closures' | 'later'
>;

/** Has every key, so that spreading it over a call leaves nothing of that call's own behaviour. */
export function behaviourOf({
  outcome,
  outputs,
  stateAfter,
  effects,
  printed,
  closures,
  later,
}: Behaviour): Behaviour {
  return { outcome, outputs, stateAfter, effects, printed, closures, later };
}

export interface CallReport {
  id: string;
  verdict: Verdict;
  /** A plain sentence. Empty only for a `same` that left nothing out. */
  reason: string;
  differences: Difference[];
  /** What was not compared, a sentence each. `reason` repeats them for `same`. */
  notes: string[];
  /** False when no part of the call could be compared. */
  compared: boolean;
  /** It is `unreplayable` since an edit has led it to something that its recording lacks. */
  hasLeftRecording?: true;
  /** What today's code did. Present when the call ran to an end and differs. */
  replayed?: Behaviour;
  /** Fingerprint of the code that ran, as in `Check.code`. */
  code?: string;
  /** For a changed call: the other named workspace functions that ran during it. */
  ran?: FunctionId[];
  /** The names of the watched places that it ran. */
  places?: string[];
  /**
   * It is `refactored` only because private fields of its object changed. All that its caller gets was compared, so
   * it can vouch for the functions that it ran, as a `same` call does.
   */
  isWitness?: boolean;
  /** The inputs that it had, if today's code made its objects. */
  rebuilt?: Pick<Call, 'inputs'>;
  /** The call as today's code would make it, for `accept` to store. */
  updated?: Call;
}

export function isFailure({ verdict }: Pick<CallReport, 'verdict'>): boolean {
  return verdict === 'changed' || verdict === 'missing';
}

/** A call that hangs, or whose code does not load, has no new behaviour to accept. */
export function isAcceptable({ verdict, replayed }: CallReport): boolean {
  return verdict === 'refactored' || (verdict === 'changed' && replayed !== undefined);
}

export interface FunctionReport {
  id: FunctionId;
  /** Today's version; absent if the function is gone or its file does not parse. */
  version?: string;
  calls: CallReport[];
  /** The workspace files whose code the replay loaded: an edit to any other can't alter these verdicts. */
  files: string[];
}

/** Whether the function may be found under another id: it is gone, or a neighbour may have taken its number. */
export function mayHaveMoved({ id, calls }: FunctionReport): boolean {
  return calls.some(({ verdict }) => verdict === 'missing' || (verdict !== 'same' && isPositional(id)));
}

export interface RunReport {
  run: string;
  /** Outermost calls in the run, and how many of them were replayed. */
  steps: number;
  replayed: number;
  /** The first call that diverged, with its place among the steps, from 1. */
  divergence?: { step: number; function: FunctionId; call: CallReport };
  /** Sentences on calls that quotas kept out of the run. */
  gaps: string[];
  /** The steps' verdicts by function. */
  functions: FunctionReport[];
}

/** Rewords advice to record again for a replay on unchanged code, where a new recording would lack the same. */
export function onRecordedCode(message: string): string {
  return message
    .replace(/ no longer defines; record again\.$/, ' does not make as it loads; record again.')
    .replace(/; record again( to capture \w+)?\.$/, '; replay a caller or a step that runs it.');
}

/** An unstable call or step is compared at most in part. */
export function isComparedInWhole({ compared, verdict }: Pick<CallReport, 'compared' | 'verdict'>): boolean {
  return compared && verdict !== 'unstable';
}
