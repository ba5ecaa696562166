// Decides which of the calls that differ are `refactored`: their users were edited to match, and nothing outside differs.
import type { Call, FunctionId, Trace, Version } from '../../model/call';
import { isInlineId, splitId } from '../../model/id';
import { isFailure, type CallReport } from '../../model/report';
import type { ScenarioReport } from '../../model/scenario-report';
import { tokensOf } from '../../source/tokens';
import { isEdited, type Judged, type ReviewContext } from './context';
import { calledAs, filesUsing, hasEditNearCall, usersOf } from './users';

/** The functions in whose calls a function ran, near or far, as far as the stored calls and today's code show. */
export function callersAround(context: ReviewContext, id: FunctionId): Set<FunctionId> {
  const found = new Set([id]);
  for (const each of found) {
    const calls = context.traces.get(each)?.calls ?? [];
    for (const { caller } of calls) if (caller) found.add(caller.function);
    if (calls.length === 0 || calls.some(({ inner }) => inner))
      for (const user of usersOf(context, each)) found.add(user.id);
  }
  found.delete(id);
  return found;
}

function versionOf({ traces }: ReviewContext, { function: id, call }: Judged): Version | undefined {
  return traces.get(id)?.versions.find((version) => version.id === call.version);
}

/** Renaming a parameter, or adding one at the end, changes nothing for a caller. */
export function hasOtherSignature(context: ReviewContext, judged: Judged): boolean {
  const before = versionOf(context, judged)?.params ?? [];
  const now = context.outlines.functionOf(judged.function)?.params ?? [];
  const isPattern = (param = ''): boolean => /^[{[.]/.test(param);
  return before.some(
    (param, at) =>
      now[at] !== param &&
      (now[at] === undefined || now.includes(param) || isPattern(param) !== isPattern(now[at])),
  );
}

/** Another number or text in place of the recorded one is how a bug looks, more than a new convention. */
function differsOnlyInValue({ differences }: CallReport): boolean {
  const kindOf = (text: string): string | undefined =>
    /^['"`…]/.test(text)
      ? 'text'
      : /^-?\d/.test(text)
        ? 'number'
        : /^(true|false)$/.test(text)
          ? 'flag'
          : undefined;
  return differences.every(
    ({ recorded, replayed }) => kindOf(recorded) && kindOf(recorded) === kindOf(replayed),
  );
}

/** A framework goes on without a middleware that is gone, so only new code with most of its members shows that it moved. */
function isWrittenElsewhere(context: ReviewContext, judged: Judged): boolean {
  const tokens = tokensOf(versionOf(context, judged)?.source ?? '');
  const members = [...new Set(tokens.filter((_, at) => tokens[at - 1] === '.'))];
  const written = new Set(context.edits.list.flatMap(({ names }) => names));
  return members.length > 0 && members.filter((name) => written.has(name)).length >= 0.75 * members.length;
}

function isPrivateName(id: FunctionId): boolean {
  return /^[_#]/.test(calledAs(id));
}

export class Refactorings {
  private readonly byFunction = new Map<FunctionId, Judged[]>();
  /** Functions that some call or step with the verdict `same` ran. */
  private readonly working = new Set<FunctionId>();
  private readonly placesSeen = new Set<string>();

  constructor(
    private readonly context: ReviewContext,
    all: Judged[],
    private readonly scenarios: ScenarioReport[],
  ) {
    for (const judged of all) {
      const { function: id, report } = judged;
      if (!this.byFunction.has(id)) this.byFunction.set(id, []);
      this.byFunction.get(id)?.push(judged);
      if (!isSound(report)) continue;
      this.working.add(id);
      for (const place of report.places ?? []) this.placesSeen.add(place);
    }
    for (const { steps, places = [] } of scenarios) {
      for (const id of steps.flatMap((step) => (isSound(step) ? step.ran : []))) this.working.add(id);
      for (const place of places) this.placesSeen.add(place);
    }
  }

  /** Gives each call that is refactored that verdict, and notes on the others why they are not. */
  apply(): void {
    const failing = [...this.byFunction.keys()].filter((id) => this.failuresOf(id).length > 0);
    const excused = new Set(failing.filter((id) => !this.isPublic(id)));
    const around = new Map([...excused].map((id) => [id, callersAround(this.context, id)]));
    // Each function counts as excused until its callers show otherwise, so that recursion needs no special case.
    for (let size = -1; size !== excused.size;) {
      size = excused.size;
      for (const id of excused) {
        const callers = [...(around.get(id) ?? [])];
        const isOutsideSame = callers.every((each) => !failing.includes(each) || excused.has(each));
        if (!isOutsideSame || !this.hasWitness(id, callers) || !this.areUsersEdited(id, excused))
          excused.delete(id);
      }
    }
    for (const id of excused) {
      for (const judged of this.failuresOf(id)) {
        const what =
          judged.report.verdict === 'missing' ? 'It is gone' : judged.report.reason.replace(/\.$/, '');
        const reason = `${what}, but the code that uses it was edited to match, and the outermost calls and steps are the same.`;
        // On the old inputs it may have run into the void, so only the callers count as having checked its lines.
        judged.report = {
          ...judged.report,
          verdict: 'refactored',
          reason,
          places: undefined,
          updated: undefined,
        };
      }
    }
  }

  private failuresOf(id: FunctionId): Judged[] {
    return this.byFunction.get(id)?.filter(({ report }) => isFailure(report)) ?? [];
  }

  /** The package exports it, or a call that differs came from a test or another package. */
  private isPublic(id: FunctionId): boolean {
    if (isPrivateName(id)) return false;
    const { file, name } = splitId(id);
    const exported = this.context.edits.recorded?.exports ?? {};
    const owner = /^([^.]+)\.[^.]+$/.exec(name)?.[1];
    const isMethod = owner !== undefined && !isInlineId(id) && !this.isHidden(id);
    if (id in exported || (isMethod && `${file}#${owner}` in exported)) return true;
    const isInStep = this.scenarios.some(({ steps }) => steps.some(({ ran }) => ran.includes(id)));
    return !isInStep && this.failuresOf(id).some(({ call }) => !call.caller && !call.inner);
  }

  /** A TypeScript method that is declared private, or a function inside another. */
  private isHidden(id: FunctionId): boolean {
    const source = this.context.traces.get(id)?.versions.at(-1)?.source ?? '';
    const { file, name } = splitId(id);
    const isClass = this.context.outlines.of(file)?.classes.some((cls) => name.startsWith(`${cls.name}.`));
    const isInFunction = !isClass && this.context.outlines.functionOf(id.slice(0, id.lastIndexOf('.')));
    return /^(private|protected)\b/.test(source) || !!isInFunction;
  }

  /** Some outermost call or step that ran it is the same, none has changed, and they reach what was edited. */
  private hasWitness(id: FunctionId, callers: FunctionId[]): boolean {
    const all = this.scenarios.flatMap(({ steps }) => steps);
    const steps = all.filter(({ ran }) => ran.includes(id));
    if (steps.some(isFailure)) return false;
    const isOutermost = ({ call, report }: Judged): boolean => isSound(report) && !call.caller;
    if (!steps.some(isSound) && !callers.some((each) => this.byFunction.get(each)?.some(isOutermost)))
      return false;
    const { list, recorded } = this.context.edits;
    const own = list.filter(({ functions }) => functions.includes(id));
    return (
      !recorded ||
      own.length === 0 ||
      own.some(({ places }) => places.some((place) => this.placesSeen.has(place)))
    );
  }

  private areUsersEdited(id: FunctionId, excused: Set<FunctionId>): boolean {
    const failures = this.failuresOf(id);
    const forgotten = this.forgottenUser(id, failures);
    const note = forgotten && `${forgotten} uses it, and was not edited.`;
    for (const { report } of note ? failures : [])
      report.notes = [...new Set([...report.notes, note as string])];
    return !forgotten && failures.every((judged) => this.isUserEdited(judged, excused));
  }

  private forgottenUser(id: FunctionId, failures: Judged[]): FunctionId | undefined {
    const { context } = this;
    const users = usersOf(context, id).filter((user) => !isEdited(context, user.id));
    if (!context.outlines.functionOf(id))
      return users.find((user) => !this.isDefinedFor(user.id, id, user.isBare))?.id;
    const mustAllChange = failures.some((judged) => hasOtherSignature(context, judged));
    const isFine = (user: FunctionId): boolean => this.working.has(user) || this.failuresOf(user).length > 0;
    return users.find((user) => mustAllChange || !isFine(user.id))?.id;
  }

  /** Whether the name of a function that is gone still means something where it is used. */
  private isDefinedFor(user: FunctionId, gone: FunctionId, isBare: boolean): boolean {
    const { outlines, edits } = this.context;
    const name = calledAs(gone);
    const declares = (file: string, onlyTopLevel: boolean): boolean => {
      const outline = outlines.textOf(file)?.includes(name) ? outlines.of(file) : undefined;
      const names = [
        ...(outline?.functions ?? []),
        ...(outline?.classes ?? []),
        ...(outline?.variables ?? []),
      ];
      return names.some((each) => (onlyTopLevel ? each.name : calledAs(`${file}#${each.name}`)) === name);
    };
    const { file } = splitId(user);
    // A name that is still imported has to be found at the other end.
    const isImported = outlines.of(file)?.variables.some((each) => each.local === name && each.imported);
    if (isBare && !isImported) return declares(file, true) || this.working.has(user);
    return (
      edits.files.some((each) => each !== file && declares(each, isBare)) ||
      (!isBare && (declares(file, false) || this.working.has(user)))
    );
  }

  private isUserEdited(judged: Judged, excused: Set<FunctionId>): boolean {
    const { context } = this;
    const { function: id, call, report } = judged;
    const isGone = report.verdict === 'missing';
    const user = call.caller?.function;
    if (isGone && (isInlineId(id) || !(user ? this.wasNamedBy(user, id) : call.inner)))
      return isWrittenElsewhere(context, judged);
    if (user === id || this.hasLostUnusedFields(judged)) return true;
    if (user === undefined || isInlineId(id)) return this.isAnyUserEdited(id, isGone);
    if (excused.has(user)) return true;
    if (!this.isEditedSince(user, call))
      return (isGone || !this.namesDirectly(user, id)) && this.isAnyUserEdited(id, isGone);
    const needsCloseEdit = !isGone && !hasOtherSignature(context, judged) && differsOnlyInValue(report);
    return !needsCloseEdit || hasEditNearCall(context, user, id);
  }

  /** The result lacks fields, and the code that read them, which may be further out, was edited to do without. */
  private hasLostUnusedFields({ function: id, report: { differences } }: Judged): boolean {
    const { context } = this;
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

  /** A middleware runs inside the call of the one before it, which knows nothing of it. */
  private wasNamedBy(user: FunctionId, id: FunctionId): boolean {
    const isSameFile = splitId(user).file === splitId(id).file;
    const names = ({ source }: Version): boolean => tokensOf(source).includes(calledAs(id));
    const isNamed = (trace?: Trace): boolean => trace?.id !== id && (trace?.versions.some(names) ?? false);
    return (
      isNamed(this.context.traces.get(user)) ||
      (isSameFile && !isInlineId(user) && [...this.context.traces.values()].some(isNamed))
    );
  }

  private namesDirectly(user: FunctionId, id: FunctionId): boolean {
    return usersOf(this.context, id).some((each) => each.id === user);
  }

  private isEditedSince(user: FunctionId, call: Call): boolean {
    const { calls = [], history = [] } = this.context.traces.get(user) ?? {};
    const version =
      call.caller?.version ?? [...history, ...calls].find(({ run }) => run === call.run)?.version;
    return version
      ? version !== this.context.outlines.functionOf(user)?.version
      : isEdited(this.context, user);
  }

  /** For a call that came from top-level code, or from a function that was not being recorded. */
  private isAnyUserEdited(id: FunctionId, isGone: boolean): boolean {
    const { context } = this;
    const outside = context.edits.list.filter(({ functions }) => !functions.includes(id));
    if (isGone)
      return (
        outside.length > 0 ||
        [...context.traces.keys()].some((each) => each !== id && isEdited(context, each))
      );
    if (this.failuresOf(id).some(({ call }) => call.accepted)) return false;
    // A file that is new did not make the call.
    const known = context.edits.recorded?.files ?? {};
    const files = filesUsing(context, id).filter((file, at) => at === 0 || Object.hasOwn(known, file));
    const users = usersOf(context, id).map((user) => user.id);
    return outside.some(
      ({ file, functions, names }) =>
        files.includes(file) &&
        (names.includes(calledAs(id)) ||
          users.some((user) => functions.includes(user) && hasEditNearCall(context, user, id))),
    );
  }
}

/** Compared, with no difference that anyone outside its object could notice. */
function isSound({
  verdict,
  compared,
  isWitness,
}: Pick<CallReport, 'verdict' | 'compared' | 'isWitness'>): boolean {
  return compared && (verdict === 'same' || verdict === 'unstable' || isWitness === true);
}
