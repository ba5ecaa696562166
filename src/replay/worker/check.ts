// The replay of a new call on the code that it was recorded from. It learns what later verdicts can rely on.
import { isDeepStrictEqual } from 'node:util';
import { cached } from '../../common/maps';
import { isRead } from '../../edges/io';
import type { Call, Check, Effect, Later, Printed } from '../../model/call';
import { isResolver } from '../../model/capture';
import { splitId } from '../../model/id';
import type { Behaviour } from '../../model/report';
import { checkRevision } from '../../model/revision';
import { decode, encode } from '../../values/codec';
import { missing, rootOf, type Comparison } from '../../values/compare';
import { hasUnreadExports } from '../../values/namespaces';
import { isUnchanged, patchOf } from '../../values/patch';
import { isAtOrBelow, parentOf } from '../../values/path';
import { forEachNode, type Snapshot, type Value } from '../../values/value';
import { laterUnknown } from '../verdicts/later';
import type { CallReplay } from './call-replay';
import type { LoadedProgram } from './loaded-program';
import { namesFile } from './needs';

const mostUnstablePaths = 20;

const patches = new WeakMap<LoadedProgram, WeakMap<Snapshot, Snapshot | undefined>>();
/** Namespaces whose exports the agent could not read. Replay can, so it must not watch them for changes. */
const partlyRead = new WeakSet<Snapshot>();

/**
 * Reduces each recorded variable to what the program had changed in it. The rest is for the source to say.
 * `lazyFiles` were loaded only because a variable names them.
 */
export function withoutConstants(
  loadedProgram: LoadedProgram,
  call: Call,
  code: string,
  lazyFiles: string[],
): Call {
  const known = cached(patches, loadedProgram, () => new WeakMap());
  const state: Record<string, Snapshot> = {};
  const constants: string[] = [];
  loadedProgram.state.restore();
  for (const [id, recorded] of Object.entries(call.state ?? {})) {
    if (!loadedProgram.state.variable(id)) continue;
    if (!known.has(recorded)) {
      const touched = (loadedProgram.session.touched[id] ?? []).map((patch): Value => decode(patch).value);
      const base = loadedProgram.state.observe(id);
      const seen = decode(recorded).value;
      forEachNode([seen], (node) => {
        // An anchor into a module that this load lacks says nothing, and would keep a constant from the source.
        if (node.is && !loadedProgram.state.variable(rootOf(node.is))) delete node.is;
      });
      if (hasUnreadExports(seen)) partlyRead.add(recorded);
      const value = patchOf(base.value, seen, { keep: touched, anchors: true, tellsStandIns: true });
      const patch = isUnchanged(value) ? undefined : encode({ value });
      // Such a file may itself have set the variable as it loaded, and no replay would load it for the patch.
      const losesFile = lazyFiles.some(
        (file) => namesFile(recorded, file) && !(patch && namesFile(patch, file)),
      );
      known.set(recorded, losesFile ? recorded : patch);
    }
    const patch = known.get(recorded);
    if (patch) state[id] = patch;
    else if (!partlyRead.has(recorded) || call.stateAfter?.[id]) constants.push(id);
  }
  const stateAfter = Object.entries(call.stateAfter ?? {}).filter(([id]) => loadedProgram.state.variable(id));
  return {
    ...call,
    state: orNothing(state),
    stateAfter: orNothing(Object.fromEntries(stateAfter)),
    check: { code, revision: checkRevision, constants },
  };
}

/** Takes the replay's effects if they are the recorded ones, and calls of promise resolvers besides. */
export function withResolvers(call: Call, replayed: Effect[]): Call {
  const outline = (effects: Effect[]) =>
    JSON.stringify(
      effects.filter(({ target }) => !isResolver(target)).map(({ target, asked }) => [target, asked]),
    );
  return outline(call.effects ?? []) === outline(replayed) ? { ...call, effects: replayed } : call;
}

export const printingVaries = 'What it prints differs from one replay to the next, and is not compared.';

/** `first` and `second` are what two replays on the recorded code printed. */
export function withPrinted(call: Call, first: Printed, second: Printed | undefined): Call {
  const isStable = first.stdout === second?.stdout && first.stderr === second?.stderr;
  return isStable ? { ...call, printed: first } : { ...call, gaps: [...(call.gaps ?? []), printingVaries] };
}

/**
 * `comparison` is between a call and its second replay. A key that only this replay has, such as a random id,
 * will be another one in the next, so the object that holds it is unstable.
 */
export function withFurtherUnstable(call: Call, { mismatches }: Comparison): Call {
  if (!call.check || mismatches.length === 0) return call;
  const further = mismatches.map(({ path, recorded }) => (recorded === missing ? parentOf(path) : path));
  const own = (call.check.unstable ?? []).filter((path) => !further.some((each) => isAtOrBelow(path, each)));
  return { ...call, check: { ...call.check, unstable: summarised([...own, ...further]) } };
}

/** `first` and `second` are from two replays on the recorded code. */
export function withLater(call: Call, first: Later | undefined, second: Later | undefined): Call {
  if (!first && !second) return call;
  const { unreplayable, unstable, lacks } = call.check ?? {};
  // Any of these may have led the replay another way than the recorded call went.
  const isReliable = !(unreplayable ?? unstable ?? lacks) && isDeepStrictEqual(first, second);
  return isReliable ? { ...call, later: first } : { ...call, gaps: [...(call.gaps ?? []), laterUnknown] };
}

/** The call with what the replay showed. `comparison` is between the two. */
export function checked(
  call: Call,
  callReplay: CallReplay,
  replayed: Behaviour,
  comparison: Comparison,
): Call {
  const { lacks, player, inputBuilder } = callReplay;
  const isUnseen =
    call.outcome.kind === 'unobserved' ||
    (call.outcome.kind === 'pending' && replayed.outcome.kind !== 'pending');
  const mismatches = comparison.mismatches.filter(
    ({ path, inStandIn }) => path.startsWith('asked.') || (!isUnseen && !inStandIn),
  );
  const hindrance =
    lacks.find(({ kind }) => kind === 'blocked') ?? lacks.find(({ kind }) => isUnseen || kind === 'value');
  const isHindered = hindrance && (isUnseen || hindrance.kind === 'blocked' || mismatches.length > 0);
  const native = lacks.find(({ kind }) => kind === 'native');
  const unreplayable = native?.message ?? callReplay.crashed ?? (isHindered ? hindrance.message : undefined);

  // The real collaborator changed its own fields, and its stand-in does not. Only the call's own writes count.
  const adopts = !unreplayable && (isUnseen || (mismatches.length === 0 && comparison.mismatches.length > 0));
  const outcome = isUnseen ? { kind: replayed.outcome.kind, derived: true as const } : call.outcome;
  const adopted = adopts ? { outcome, outputs: replayed.outputs, stateAfter: replayed.stateAfter } : {};
  const unstable = summarised((adopts ? mismatches : comparison.mismatches).map(({ path }) => path));

  const { isNeeded, isUsed } = variableUses(callReplay, call, replayed.later);
  const state = Object.entries(call.state ?? {}).filter(([id]) => isNeeded(id));
  const check: Check = {
    code: call.check!.code,
    revision: checkRevision,
    unstable: unreplayable ? undefined : orNothing(unstable),
    unreplayable,
    lacks: orNothing(lacks.map(({ message }) => message)),
    absent: orNothing([...new Set(inputBuilder.gained.map(({ name }) => name))]),
    packageChance: callReplay.packageChance || undefined,
    foreignErrors: call.check!.foreignErrors,
    constants: orNothing(call.check!.constants?.filter(isUsed) ?? []),
    reached: [...callReplay.reached].sort((a, b) => a - b),
  };
  // A read that the replay did not repeat was some package's one-off work.
  const isWhole =
    !unreplayable && mismatches.length === 0 && !call.effects?.some(({ of }) => of !== undefined);
  const effects = call.effects?.filter(
    (effect) =>
      !isWhole || !isRead(effect.target) || player.used.includes(effect) || player.log.includes(effect),
  );
  const gaps = call.gaps?.filter(
    (gap) =>
      !/\S+#\S/.test(gap) ||
      [...(check.constants ?? []), ...state.map(([id]) => id)].some((id) => gap.includes(id)),
  );
  return {
    ...call,
    ...adopted,
    state: orNothing(Object.fromEntries(state)),
    effects: orNothing(effects ?? []),
    gaps: orNothing(gaps ?? []),
    check,
  };
}

/**
 * The agent records every variable that a call might reach. State is kept for each file in which something ran,
 * as an edit may lead to more of that file; a constant is watched only if a function that ran reads it.
 */
function variableUses(
  { ran, variablesRead }: CallReplay,
  call: Call,
  later: Later | undefined,
): Record<'isNeeded' | 'isUsed', (id: string) => boolean> {
  const files = new Set([...ran].map((id) => splitId(id).file));
  const text = JSON.stringify([call.inputs, call.outputs, call.effects, later]);
  const isUsed = (id: string) =>
    variablesRead.has(id) || id in (call.stateAfter ?? {}) || text.includes(JSON.stringify(id).slice(0, -1));
  return { isUsed, isNeeded: (id) => files.has(splitId(id).file) || isUsed(id) };
}

function summarised(paths: string[]): string[] {
  const distinct = [...new Set(paths)];
  return distinct.length > mostUnstablePaths ? [...new Set(distinct.map(startOf))] : distinct;
}

function startOf(path: string): string {
  if (path.startsWith('asked.')) return /^.*?(?=\[\d+\](\.args|$))/.exec(path)?.[0] ?? path;
  return /^(result|error|yields)/.exec(path)?.[0] ?? rootOf(path);
}

function orNothing<Collection extends object>(collection: Collection): Collection | undefined {
  return Object.keys(collection).length > 0 ? collection : undefined;
}
