import type { FunctionId } from './call';
import type { Difference, Verdict } from './report';
import type { SecretShape, StepBehaviour } from './scenario';

export interface StepReport {
  id: string;
  title: string;
  isRequest: boolean;
  verdict: Exclude<Verdict, 'missing' | 'refactored'>;
  /** A plain sentence. Empty only for a `same` that left nothing out. */
  reason: string;
  differences: Difference[];
  /** What was not compared, a sentence each. */
  notes: string[];
  /** False when no part of the step could be compared. */
  compared: boolean;
  /** For a changed step: the edited function that most likely caused it, or else an edited file. */
  cause?: string;
  /** The functions that it ran on the recorded code. */
  ran: FunctionId[];
  /** What today's code asked that the recording has no answer for, as printed. Only a new recording checks those. */
  unanswered: string[];
  /** What today's code did. Present when it differs. */
  replayed?: StepBehaviour;
  /** `replayed` for a diff, with the recorded values at the paths that were left out. Absent if none were. */
  shown?: StepBehaviour;
  /** It came to an end and had every answer, so `replayed` can become the baseline. */
  isAcceptable: boolean;
  /** Of the placeholders in `replayed`. */
  secrets?: Record<string, SecretShape>;
}

export interface ScenarioReport {
  id: string;
  steps: StepReport[];
  /** Fingerprint of the code that ran, as in `Scenario.code`. */
  code: string;
  /** The names of the watched places that its compared steps ran. */
  places?: string[];
  /** Those of them that only unstable steps ran. */
  unstablePlaces?: string[];
  /** The program runs build output that is behind its source, so no step could be replayed. */
  isStale?: boolean;
}
