// Whether the code that made a call was edited to match what the called function has become.
import type { Call, FunctionId } from '../../model/call';
import { isInlineId, splitId } from '../../model/id';
import type { CallReport } from '../../model/report';
import { tokensOf } from '../../source/tokens';
import { hasOtherSignature, isEdited, versionOf, type Judged, type ReviewContext } from './context';
import { calledAs, callersAround, filesUsing, hasEditNearCall, isWrittenIn, usersOf } from './users';

/** `excused` are the functions that count as refactored so far. */
export function isEditedToMatch(context: ReviewContext, judged: Judged, excused: Set<FunctionId>): boolean {
  return judged.report.verdict === 'missing'
    ? isRemovalMatched(context, judged, excused)
    : isChangeMatched(context, judged, excused);
}

function isRemovalMatched(context: ReviewContext, judged: Judged, excused: Set<FunctionId>): boolean {
  const { function: id, call } = judged;
  if (!wasCalledByOwnCode(context, judged)) return isWrittenElsewhere(context, judged);
  const user = call.caller?.function;
  if (user && (user === id || excused.has(user) || isEditedSince(context, user, call))) return true;
  // The code that named it may lie between the recorded caller and itself.
  return (
    context.edits.list.some(({ functions }) => !functions.includes(id)) ||
    [...context.traces.keys()].some((each) => each !== id && isEdited(context, each))
  );
}

function isChangeMatched(context: ReviewContext, judged: Judged, excused: Set<FunctionId>): boolean {
  const { function: id, call, report } = judged;
  const user = call.caller?.function;
  if (user === id || hasLostUnusedFields(context, judged)) return true;
  if (user === undefined || isInlineId(id)) return isAnyUserEdited(context, judged);
  if (excused.has(user)) return true;
  if (!isEditedSince(context, user, call))
    return !usersOf(context, id).some((each) => each.id === user) && isAnyUserEdited(context, judged);
  const looksLikeBug = !hasOtherSignature(context, judged) && differsOnlyInValue(report);
  return !looksLikeBug || hasEditNearCall(context, user, id);
}

/**
 * Whether workspace code called it by name. A middleware or a handler has the one before it as its recorded caller,
 * although the framework made the call.
 */
function wasCalledByOwnCode({ traces }: ReviewContext, { function: id, call }: Judged): boolean {
  // A callback that ran while the function around it did is a part of that function.
  if (traces.get(id)?.calls.some(({ caller }) => caller && isWrittenIn(caller.function, id))) return true;
  if (isInlineId(id)) return false;
  const user = call.caller?.function;
  if (call.inner) return true;
  if (!user) return false;
  const namesIt = (other: FunctionId): boolean =>
    other !== id &&
    (traces.get(other)?.versions ?? []).some(({ source }) => tokensOf(source).includes(calledAs(id)));
  const isNeighbour = splitId(user).file === splitId(id).file && !isInlineId(user);
  return namesIt(user) || (isNeighbour && [...traces.keys()].some(namesIt));
}

/**
 * Whether the edits name most of the properties that a removed function used. A server still answers when a middleware
 * is deleted, so only this shows that its code has moved and not gone.
 */
function isWrittenElsewhere(context: ReviewContext, judged: Judged): boolean {
  const tokens = tokensOf(versionOf(context, judged)?.source ?? '');
  const members = [...new Set(tokens.filter((_, at) => tokens[at - 1] === '.'))];
  const written = new Set(context.edits.list.flatMap(({ names }) => names));
  return members.length > 0 && members.filter((name) => written.has(name)).length >= 0.75 * members.length;
}

/** Whether only numbers, texts or flags differ. That is more likely a bug than a new way of returning a result. */
function differsOnlyInValue({ differences }: CallReport): boolean {
  const kindOf = (text: string): string | undefined => {
    if (/^['"`…]/.test(text)) return 'text';
    if (/^-?\d/.test(text)) return 'number';
    return /^(true|false)$/.test(text) ? 'flag' : undefined;
  };
  return differences.every(
    ({ recorded, replayed }) => kindOf(recorded) && kindOf(recorded) === kindOf(replayed),
  );
}

/** The result lacks fields, and the code that read them, which may be further out, was edited to do without. */
function hasLostUnusedFields(
  context: ReviewContext,
  { function: id, report: { differences } }: Judged,
): boolean {
  const keys = differences.map(
    ({ path, replayed }) => replayed === '(missing)' && /^result.*\.(\w+)$/.exec(path)?.[1],
  );
  if (keys.length === 0 || !keys.every((key) => typeof key === 'string')) return false;
  const around = [...callersAround(context, id)];
  const reads = (source = ''): boolean =>
    keys.some((key) => tokensOf(source).join(' ').includes(`. ${key} `));
  const readsToday = (each: FunctionId): boolean => reads(context.outlines.textOf(splitId(each).file));
  return (
    !around.some(readsToday) &&
    around.some((each) => reads(context.traces.get(each)?.versions.at(-1)?.source))
  );
}

function isEditedSince(context: ReviewContext, user: FunctionId, call: Call): boolean {
  const { calls = [], history = [] } = context.traces.get(user) ?? {};
  const version = call.caller?.version ?? [...history, ...calls].find(({ run }) => run === call.run)?.version;
  return version ? version !== context.outlines.functionOf(user)?.version : isEdited(context, user);
}

/** For a call that came from top-level code, or from a function that was not being recorded. */
function isAnyUserEdited(context: ReviewContext, { function: id, call }: Judged): boolean {
  // Edits count from the recording, so they say nothing of a call that was accepted since.
  if (call.accepted) return false;
  // A file that is new did not make the call.
  const known = context.edits.recorded?.files ?? {};
  const files = filesUsing(context, id).filter((file, at) => at === 0 || Object.hasOwn(known, file));
  const users = usersOf(context, id).map((user) => user.id);
  return context.edits.list.some(
    ({ file, functions, names }) =>
      !functions.includes(id) &&
      files.includes(file) &&
      (names.includes(calledAs(id)) ||
        users.some((user) => functions.includes(user) && hasEditNearCall(context, user, id))),
  );
}
