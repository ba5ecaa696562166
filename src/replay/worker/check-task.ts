// Checks one new call: replays it on the code that it was recorded from, and notes what that shows.
import { isDeepStrictEqual } from 'node:util';
import { credentialTargets } from '../../edges/credentials/packages';
import type { Call, FunctionId } from '../../model/call';
import { isResolver } from '../../model/capture';
import { secretsOf } from '../../model/given';
import type { InnerCall, Task } from '../../model/protocol';
import type { Behaviour } from '../../model/report';
import type { NamedFunction } from '../../source/outline';
import { Unrevivable } from '../../values/revive';
import type { LoadFault } from '../loader/program';
import { compareBehaviour } from '../verdicts/differences';
import { BranchLog } from './branch-log';
import { CallReplay } from './call-replay';
import {
  checked,
  withFurtherUnstable,
  withLater,
  withoutConstants,
  withPrinted,
  withResolvers,
} from './check';
import { hasIoError } from './foreign-errors';
import { innerCallOf } from './inner-calls';
import type { Load } from './loads';
import { needsOfSnapshots } from './needs';
import { SteadyResults } from './steady-results';

export interface LoadedTask extends Load {
  task: Task;
  fn: NamedFunction;
  faults: LoadFault[];
}

/** What the checks of earlier calls have shown. */
export class CheckMemory {
  readonly branches = new BranchLog();
  readonly results = new SteadyResults();
  /** The functions of which a call came out differently in two replays. */
  readonly varying = new Set<FunctionId>();
}

interface Checked {
  call: Call;
  inner: InnerCall[];
}

/** `reload` gives a load that has also run the initialisers which a checked call may lack, if there are any. */
export async function checkTask(
  loaded: LoadedTask,
  memory: CheckMemory,
  reload: (checked: Call) => Promise<Load> | undefined,
): Promise<Checked> {
  const first = await checkOnLoad(loaded, memory);
  const load = isReliable(first.call) ? undefined : await reload(first.call);
  if (!load) return first;
  const second = await checkOnLoad({ ...loaded, ...load }, memory);
  return doubtsOf(second.call) < doubtsOf(first.call) ? second : first;
}

async function checkOnLoad(loaded: LoadedTask, memory: CheckMemory): Promise<Checked> {
  const { task, loadedProgram, files, lazyFiles, packageSetUps, initialisers, faults } = loaded;
  const unshaped = { ...task.call, secretShapes: undefined };
  const draft = withoutConstants(loadedProgram, unshaped, loadedProgram.fingerprint(files).code, lazyFiles);
  const { call: replayed, inner } = await replayDraft(loaded, draft, memory).catch((error: unknown) => {
    if (!(error instanceof Unrevivable)) throw error;
    const check = { code: '', ...draft.check, unreplayable: error.message };
    return { call: { ...draft, check }, inner: [] };
  });
  const call = memory.results.judge(task.function, draft, replayed);
  // The check drops the variables that the call does not use, and with them the files that only they name.
  const named = needsOfSnapshots(files[0] ?? '', Object.values(call.state ?? {})).files;
  const { code } = loadedProgram.fingerprint(
    files.filter((each) => !lazyFiles.includes(each) || named.includes(each)),
  );
  const loadFaults = faults.length > 0 ? faults.map(({ message }) => message) : undefined;
  return {
    call: { ...call, check: { ...call.check, code, loadFaults, packageSetUps, initialisers } },
    inner,
  };
}

/** How much of a call can't be compared. */
function doubtsOf({ check }: Call): number {
  return check?.unreplayable ? Infinity : (check?.unstable?.length ?? 0);
}

function isReliable(call: Call): boolean {
  return doubtsOf(call) === 0;
}

function isSameBehaviour(first: Behaviour, second: Behaviour): boolean {
  const compared = ({ outputs, stateAfter, effects }: Behaviour) => [outputs, stateAfter, effects];
  return isDeepStrictEqual(compared(first), compared(second));
}

/** Other ways to replay a call, given what its `first` replay showed. */
function otherDraftsOf(draft: Call, first: Call, secretShapes: Call['secretShapes']): Call[] {
  const { effects = [], check } = draft;
  const drafts: Call[] = secretShapes ? [{ ...draft, secretShapes }] : [];
  // A derived outcome can't show that a placeholder has led the call another way.
  if (isReliable(first)) return first.outcome.derived ? drafts : [];
  // A placeholder does not pass for a hash or a token that the call goes on to take apart. A real one may.
  if (effects.length > 0 && effects.every(({ target }) => credentialTargets.includes(target)))
    drafts.push({ ...draft, effects: undefined });
  if (check && hasIoError(draft)) drafts.push({ ...draft, check: { ...check, foreignErrors: true } });
  return drafts;
}

async function replayDraft(
  loaded: LoadedTask,
  draft: Call,
  memory: CheckMemory,
  isRetry = false,
): Promise<Checked> {
  const { task, loadedProgram, fn } = loaded;
  const first = new CallReplay(loadedProgram, task.function, fn, draft);
  const onStart = (): void => memory.branches.begin();
  const replayed = await first.perform({ unchanged: true, readsClosures: true, onStart });
  const usesResolver = replayed.effects?.some(({ target }) => isResolver(target));
  const recorded = usesResolver ? withResolvers(draft, replayed.effects ?? []) : draft;
  const rules = { secrets: secretsOf(recorded, loadedProgram.redactor) };
  const call = checked(recorded, first, replayed, compareBehaviour(recorded, replayed, first.inputs, rules));
  for (const other of isRetry ? [] : otherDraftsOf(draft, call, task.call.secretShapes)) {
    // A client that has been used is in no state to be asked again.
    if (loadedProgram.hasUsedClients && other.effects?.some(({ how }) => how === 'ask')) continue;
    const retried = await replayDraft(loaded, other, memory, true);
    const isNowCompared = call.check?.unreplayable && !retried.call.check?.unreplayable;
    if (!isReliable(retried.call) && !isNowCompared) continue;
    const hasMadeNoDifference = isReliable(call) && isDeepStrictEqual(call.outputs, retried.call.outputs);
    return hasMadeNoDifference ? { ...retried, call: { ...retried.call, secretShapes: undefined } } : retried;
  }
  if (call.check?.unreplayable) return { call: withLater(call, replayed.later, undefined), inner: [] };
  return withSecondReplay(loaded, call, replayed, memory);
}

/**
 * Only a second replay shows what differs each time, as a printed duration does. So does an id from a package's counter,
 * which the first may have repeated by chance. It also copies the inner calls that reach a new branch.
 */
async function withSecondReplay(
  { task, loadedProgram, fn }: LoadedTask,
  checkedOnce: Call,
  replayed: Behaviour,
  { branches: log, varying }: CheckMemory,
): Promise<Checked> {
  let call = checkedOnce;
  const check = call.check!;
  // An unstable call may have gone another way than the recorded one did.
  const branches = check.unstable ? [] : log.claim(task.function, call);
  if (branches.length > 0) check.branches = branches.join(' ');
  const canRepeat = !loadedProgram.hasUsedClients;
  const seeksInner = canRepeat && !check.unstable && !task.isFromReplay;
  const wanted = log.newInnerCalls(call, (id) => seeksInner && id in loadedProgram.session.sampled);

  const inner: InnerCall[] = [];
  let again = replayed;
  const mayVary = replayed.printed ?? replayed.closures ?? replayed.later ?? check.unstable ?? check.branches;
  if (canRepeat && (mayVary || varying.has(task.function) || wanted.size > 0)) {
    const second = new CallReplay(loadedProgram, task.function, fn, call);
    const outer = { function: task.function, call: task.call, copying: second.copying() };
    const onStart = (): void =>
      log.begin({
        calls: wanted,
        take(id, inputs) {
          const found = loadedProgram.surroundings.aside(() => innerCallOf(loadedProgram, outer, id, inputs));
          if (found) inner.push(found);
        },
      });
    again = await second
      .perform({ unchanged: true, readsClosures: true, onStart })
      .finally(() => log.begin());
    const hasVaried = !isSameBehaviour(replayed, again);
    if (hasVaried) varying.add(task.function);
    const rules = { secrets: secretsOf(call, loadedProgram.redactor) };
    if (check.unstable || hasVaried)
      call = withFurtherUnstable(call, compareBehaviour(call, again, second.inputs, rules));
  }
  if (replayed.printed) call = withPrinted(call, replayed.printed, again.printed);
  // An unstable call may have made other functions than the recorded one did.
  const hasClosures = replayed.closures && canRepeat && isReliable(call);
  if (hasClosures && isDeepStrictEqual(replayed.closures, again.closures))
    call = { ...call, closures: replayed.closures };
  return { call: withLater(call, replayed.later, again.later), inner };
}
