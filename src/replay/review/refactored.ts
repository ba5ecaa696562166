// Decides which of the calls that differ are `refactored`: their users were edited to match, and nothing outside differs.
import { addTo } from '../../common/maps';
import type { FunctionId } from '../../model/call';
import { isInlineId, splitId } from '../../model/id';
import { isFailure, type CallReport } from '../../model/report';
import type { ScenarioReport } from '../../model/scenario-report';
import type { Judged, ReviewContext } from './context';
import { isEditedToMatch } from './edited-users';
import { forgottenUser } from './forgotten-users';
import { calledAs, callersAround } from './users';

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
      addTo(this.byFunction, id, judged);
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
        // Today's code never gives it the old inputs, so only the callers count as having checked its lines.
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
    const isSoundWithoutCaller = ({ call, report }: Judged): boolean => isSound(report) && !call.caller;
    if (
      !steps.some(isSound) &&
      !callers.some((each) => this.byFunction.get(each)?.some(isSoundWithoutCaller))
    )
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
    const forgotten = forgottenUser(this.context, id, failures, {
      works: (user) => this.working.has(user),
      fails: (user) => this.failuresOf(user).length > 0,
    });
    if (!forgotten) return failures.every((judged) => isEditedToMatch(this.context, judged, excused));
    for (const { report } of failures)
      report.notes = [...new Set([...report.notes, `${forgotten} uses it, and was not edited.`])];
    return false;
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
