// What is known of a function, from its own calls and from the steps that ran it.
import type { FunctionId } from '../model/call';
import { isFailure, type Verdict } from '../model/report';
import { countOf } from '../values/print-text';
import type { Project } from './project';
import { scenariosOf } from './scenarios';
import { causedBy, causeName, countSteps, tallySteps } from './step-tally';
import type { StepSummary } from './threads/stored-scenarios';
import { worstVerdict, tally, verdictIcons } from './verdicts';

export interface Status {
  /** `12 calls`, `2 of 12 changed`, `7 requests same`. */
  text: string;
  /** Absent until a replay. */
  verdict?: Verdict;
  reason?: string;
  isStale: boolean;
  /** A step that ran the function changed, but for another cause, and none of its own calls did. */
  isChangedElsewhere?: boolean;
  /** Which of the two the verdict comes from. */
  from: 'calls' | 'steps';
}

/** `cause` is the function that made this one's calls change, if that is another. */
export function functionStatus(project: Project, id: FunctionId, cause?: FunctionId): Status {
  const calls = project.verdicts.of(id)?.calls;
  const steps = project.scenarios.stepsOf(id);
  const reports = project.scenarios.reportsOn(steps);
  const ofCalls = statusOfCalls(project, id, cause);
  const ofSteps = statusOfSteps(project, steps, id);
  const hasChangedRequest = project.scenarios.changed(steps).some(({ isRequest }) => isRequest);
  // Unsaved edits reach calls but not steps, so the calls may have the only verdict on the present code.
  if (calls?.some(isFailure) && (!hasChangedRequest || (ofSteps.isStale && !ofCalls.isStale))) return ofCalls;
  if (ofCalls.verdict === 'refactored' && ofSteps.verdict !== 'changed') return ofCalls;
  const areCallsCompared = calls?.every(({ compared }) => compared) ?? false;
  const hasRequests = steps.some(({ isRequest }) => isRequest);
  // A server keeps only a few calls of each function, so its requests say more.
  const areStepsBetter = !areCallsCompared || hasRequests;

  if (ofSteps.verdict === 'changed') {
    const isChangedElsewhere = causedBy(reports, id) !== '' && !calls?.some(isFailure);
    if (areStepsBetter) return { ...ofSteps, isChangedElsewhere };
    // Any change in a script changes its run, so the function's own calls say more than that does.
    const when = ofSteps.isStale && !ofCalls.isStale ? ' before the edit' : '';
    return {
      ...ofSteps,
      text: `${ofCalls.text}, ${ofSteps.text}${when}`,
      isStale: ofCalls.isStale,
      isChangedElsewhere,
    };
  }
  const count = project.functions.get(id)?.calls ?? 0;
  if (count === 0) return ofSteps;
  // A script's run does not stand in for calls that have not been tried yet.
  if (!calls && !hasRequests) return ofCalls;
  if (areStepsBetter && reports.some(({ compared }) => compared)) return ofSteps;
  if (calls) return ofCalls;
  return { ...ofCalls, text: `${ofCalls.text}, ${countSteps(steps)}` };
}

/** `own` is the function that they are shown for, which need not be named as their cause. */
export function statusOfSteps({ scenarios }: Project, steps: StepSummary[], own?: string): Status {
  const reports = scenarios.reportsOn(steps);
  if (reports.length === 0) return { text: countSteps(steps), isStale: false, from: 'steps' };
  const verdict = worstVerdict(reports);
  const worst = reports.find((step) => step.verdict === verdict && step.reason);
  return {
    text: tallySteps(reports) + causedBy(reports, own),
    verdict,
    reason: worst ? `${worst.title}: ${worst.reason}` : 'Every step did what it did when it was recorded',
    isStale: scenarios.isStale(scenariosOf(steps)),
    from: 'steps',
  };
}

function statusOfCalls(project: Project, id: FunctionId, cause?: FunctionId): Status {
  const calls = project.verdicts.of(id)?.calls;
  if (!calls)
    return { text: countOf(project.functions.get(id)?.calls ?? 0, 'call'), isStale: false, from: 'calls' };
  const verdict = worstVerdict(calls);
  const isStale = project.verdicts.isStale(id);
  return {
    text: cause && !isStale ? `${tally(calls)} by ${causeName(cause)}` : tally(calls),
    verdict,
    reason:
      calls.find((call) => call.verdict === verdict && call.reason)?.reason ??
      'Every call did what it did when it was recorded',
    isStale,
    from: 'calls',
  };
}

/** One edit changes every step that ran it, so the other functions in those steps get a milder mark. */
export function markOf(verdict: Verdict, isChangedElsewhere = false): { icon: string; color: string } {
  return isChangedElsewhere ? { icon: 'warning', color: 'testing.iconQueued' } : verdictIcons[verdict];
}

/** The steps to list with a function. A script's run adds nothing to calls that can be replayed alone. */
export function stepsToList(project: Project, id: FunctionId): StepSummary[] {
  const steps = project.scenarios.stepsOf(id);
  const isWanted = steps.some(({ isRequest }) => isRequest) || functionStatus(project, id).from === 'steps';
  return isWanted ? steps : [];
}
