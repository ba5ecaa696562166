// Finds a function that uses a changed or removed helper, and that should have been edited along with it.
import type { FunctionId } from '../../model/call';
import { splitId } from '../../model/id';
import { hasOtherSignature, isEdited, type Judged, type ReviewContext } from './context';
import { calledAs, usersOf, type User } from './users';

/** What the replay has shown of other functions. */
export interface UserVerdicts {
  /** Some call or step that ran it is the same. */
  works(id: FunctionId): boolean;
  /** Some call of it differs, so that it is reported by itself. */
  fails(id: FunctionId): boolean;
}

function declares({ outlines }: ReviewContext, file: string, name: string, onlyTopLevel: boolean): boolean {
  const outline = outlines.textOf(file)?.includes(name) ? outlines.of(file) : undefined;
  const declared = outline ? [...outline.functions, ...outline.classes, ...outline.variables] : [];
  return declared.some((each) => (onlyTopLevel ? each.name : calledAs(`${file}#${each.name}`)) === name);
}

/** Whether the name of a function that is gone still means something where it is used. */
function isStillDefined(
  context: ReviewContext,
  name: string,
  { id, isBare }: User,
  evidence: UserVerdicts,
): boolean {
  const { file } = splitId(id);
  const isAtHome = declares(context, file, name, isBare) || evidence.works(id);
  const isElsewhere = (): boolean =>
    context.edits.files.some((each) => each !== file && declares(context, each, name, isBare));
  if (!isBare) return isAtHome || isElsewhere();
  // A name that is still imported has to be found at the other end.
  const isImported = context.outlines
    .of(file)
    ?.variables.some((each) => each.local === name && each.imported);
  return isImported ? isElsewhere() : isAtHome;
}

/** `failures` are the calls of the helper `id` that differ. */
export function forgottenUser(
  context: ReviewContext,
  id: FunctionId,
  failures: Judged[],
  evidence: UserVerdicts,
): FunctionId | undefined {
  const unedited = usersOf(context, id).filter((user) => !isEdited(context, user.id));
  if (!context.outlines.functionOf(id))
    return unedited.find((user) => !isStillDefined(context, calledAs(id), user, evidence))?.id;
  if (failures.some((judged) => hasOtherSignature(context, judged))) return unedited[0]?.id;
  return unedited.find((user) => !evidence.works(user.id) && !evidence.fails(user.id))?.id;
}
