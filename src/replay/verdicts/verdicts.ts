// Turns a comparison into a verdict. Two rules decide every doubtful case: unchanged code is never `changed`,
// and `same` names whatever it did not compare.
import { addTo } from '../../common/maps';
import type { Call } from '../../model/call';
import { resolverMark } from '../../model/capture';
import { givenText } from '../../model/given';
import { onRecordedCode, type CallReport, type Verdict } from '../../model/report';
import type { Comparison } from '../../values/compare';
import { someOf } from '../../values/print-text';
import { placeholderPattern } from '../../values/secrets/secrets';
import { differenceOf, unstableExcuse } from './differences';
import { notCalled } from './exchanges';

/** Something that the code asked for and the recording does not hold. */
export interface MissingData {
  /** A sentence. */
  message: string;
  /**
   * `ambient` affects only the paths that it flows into. `blocked` is an effect that the guard refused.
   * `native` is a refused native module, after which nothing is compared.
   */
  kind: 'ambient' | 'value' | 'blocked' | 'native';
  /** It was missing as the call began, so all that the call did may follow from that. */
  isInput?: boolean;
}

export interface Evidence {
  comparison: Comparison;
  lacks: MissingData[];
  notes: string[];
  /** The code is the same that the call was recorded from. */
  unchanged: boolean;
}

const mostDifferences = 50;

export function plainReport(call: Call, verdict: Verdict, reason: string): CallReport {
  return { id: call.id, verdict, reason, differences: [], notes: [], compared: false };
}

/** For a call that gave no outcome: its module did not load, or it hung or crashed. */
export function failureReport(call: Call, reason: string, unchanged: boolean): CallReport {
  if (call.check?.unreplayable)
    return plainReport(call, 'unreplayable', onRecordedCode(call.check.unreplayable));
  if (unchanged) return plainReport(call, 'unreplayable', reason);
  const difference = { path: 'outcome', recorded: call.outcome.kind, replayed: reason };
  return { ...plainReport(call, 'changed', reason), differences: [difference] };
}

export function judge(call: Call, { comparison, lacks, notes: given, unchanged }: Evidence): CallReport {
  // Without a check, differences in a stand-in's fields or at a promise's resolver don't count: the recording alone
  // can't show that the call caused them.
  const mismatches = comparison.mismatches.filter(
    ({ inStandIn, path }) => call.check || !(inStandIn || path.includes(resolverMark)),
  );
  const unstable = [...comparison.leftOut].filter(([, why]) => why === unstableExcuse).map(([path]) => path);
  const notes = [...leftOutNotes(comparison), ...(call.gaps ?? []), ...given];
  if (call.outcome.derived)
    notes.push(
      'The recorded outcome comes from a replay on the recorded code, as the recording did not see it.',
    );
  const report = (verdict: Verdict, reason: string, compared: boolean): CallReport => {
    const differences =
      verdict === 'unreplayable' ? [] : mismatches.slice(0, mostDifferences).map(differenceOf);
    return { id: call.id, verdict, reason, differences, notes, compared };
  };
  const reasonOf = ({ message }: MissingData): string =>
    unchanged || call.check?.lacks?.includes(message) ? onRecordedCode(message) : message;
  const refuse = (reason: string) => report('unreplayable', reason, false);

  if (call.outcome.kind === 'unobserved') {
    const cause =
      (call.check?.unreplayable && onRecordedCode(call.check.unreplayable)) ??
      'The code changed before a replay could derive it; record again.';
    return refuse(`The recording did not see this call's outcome. ${cause}${secretHint(call)}`);
  }
  const blocked = lacks.find(({ kind }) => kind === 'blocked');
  if (call.check?.unreplayable && (blocked || mismatches.length > 0))
    return refuse(onRecordedCode(call.check.unreplayable));
  // A different question to a collaborator is a change even if an answer is missing, since it does not depend on that.
  const asksDiffer =
    !unchanged &&
    !lacks.some(({ isInput, message }) => isInput && !call.check?.lacks?.includes(message)) &&
    mismatches.some(({ path, replayed }) => path.startsWith('asked.') && !isNotCalled(replayed));
  const doubt =
    blocked ?? lacks.find(({ kind, message }) => kind === 'value' || !call.check?.lacks?.includes(message));
  if (doubt && !asksDiffer && (blocked || mismatches.length > 0)) {
    const isNew = !unchanged && !doubt.isInput && !call.check?.lacks?.includes(doubt.message);
    return { ...refuse(reasonOf(doubt)), ...(isNew && { hasLeftRecording: true }) };
  }
  notes.push(...lacks.map(reasonOf));

  if (mismatches.length > 0) {
    const where = listOf(mismatches.map(({ path }) => path));
    if (unchanged)
      return report('unstable', `It differs at ${where} although the code has not changed.`, false);
    if (!call.check) notes.push('This call was never replayed on the code that it was recorded from.');
    return report('changed', `It differs at ${where}.`, true);
  }
  if (unstable.length > 0) {
    const isWhole = unstable.some((path) => ['outcome', 'result', 'error'].includes(path));
    const reason = `It differs at ${listOf(unstable)} even on the code that it was recorded from.${secretHint(call)}`;
    return report('unstable', isWhole ? reason : `${reason} The rest is the same.`, !isWhole);
  }
  const why = comparison.unseen.has('result') && comparison.leftOut.get('result');
  if (why)
    return refuse(
      `Its whole result can't be compared, as ${why}. Only the code that uses the result can check it.`,
    );
  return report('same', notes.join(' '), true);
}

function secretHint(call: Call): string {
  if (!placeholderPattern.test(givenText(call))) return '';
  return ' A secret that it takes was replaced, which may be the cause; secrets.allow exempts a name.';
}

function isNotCalled(value: unknown): boolean {
  return (value as { text?: string } | null)?.text === notCalled;
}

export function leftOutNotes({ leftOut }: Comparison): string[] {
  const byReason = new Map<string, string[]>();
  for (const [path, why] of leftOut) addTo(byReason, why, path);
  return [...byReason].map(([why, paths]) => `Not compared: ${listOf(paths)} (${why}).`);
}

export function listOf(paths: string[]): string {
  return someOf([...new Set(paths)], 3);
}
