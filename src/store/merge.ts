// Which new calls a trace keeps. docs/trace-format.md states the rules.
import type { Call, Trace, Version } from '../model/call';
import { serverSample, type Limits } from '../model/config';
import { behaviourOf } from '../model/report';
import { checkRevision, hasEarlierCheck } from '../model/revision';
import { formatTrace, uniqueById } from './format';
import { withUsedVersions } from './store';

export interface Incoming {
  call: Call;
  version?: Version;
  /** The quota of the recording that made the call. */
  maxCalls: number;
  /** Its place, from 1, among the distinct calls of its run that share its `slotOf`. */
  ordinal: number;
  /** It comes from a server whose requests are stored as steps. */
  isSample?: boolean;
  /** Its program was restarted after an edit, within one recording. That is no sign that the user meant the edit. */
  isAfterEdit?: boolean;
  /** It was found in the replay of another call, and is wanted only for a new branch. */
  isFromReplay?: boolean;
}

export interface Merged {
  /** The very trace that was passed in, if nothing changed. */
  trace: Trace;
  added: Call[];
  /** Baselines that gave way to a call with an unseen trait. */
  displaced: Call[];
  /** Whether a baseline gave way to a call with the same inputs and another outcome. */
  overruled: boolean;
}

/** A slot is the calls with the same version and the same `key`. They differ only by the clock, chance or a callee. */
export function slotOf(call: Call): string {
  return `${call.version} ${call.key}`;
}

function behaviourText(call: Call): string {
  return JSON.stringify({ ...behaviourOf(call), outcome: call.outcome.kind });
}

function resultOf({ outcome, outputs }: Call): string {
  return JSON.stringify([outcome.kind, outputs]);
}

/**
 * Whether recording the same call again may give a better check than the stored one. Neither the check nor what it
 * derives is part of a call's id.
 */
export function mayImprove(stored: Call): boolean {
  const isPartlyDerived = !!(stored.outcome.derived ?? stored.printed ?? stored.closures ?? stored.later);
  const lacksSome = !stored.check || !!stored.check.unreplayable || hasEarlierCheck(stored, checkRevision);
  return !stored.accepted && (lacksSome || isPartlyDerived);
}

function improves(call: Call, stored: Call): boolean {
  if (!call.check || !mayImprove(stored)) return false;
  if (!stored.check || (stored.check.unreplayable && !call.check.unreplayable)) return true;
  if (
    hasEarlierCheck(stored, checkRevision) &&
    !hasEarlierCheck(call, checkRevision) &&
    !call.check.unreplayable
  )
    return true;
  return call.check.code !== stored.check.code && behaviourText(call) !== behaviourText(stored);
}

/** A leftover spool may be older than what is stored. A time in the future is another machine's wrong clock. */
function isLater(stored: Call, call: Call): boolean {
  return stored.time > call.time && Date.parse(stored.time) <= Date.now();
}

/**
 * Whether a new call replaces a stored one with the same inputs. It does if the function was edited, or if other code
 * was edited and the behaviour differs.
 */
function outdates(call: Call, stored: Call): boolean {
  if (stored.version !== call.version) return true;
  if (stored.run === call.run || !call.check || stored.check?.code === call.check.code) return false;
  return behaviourText(stored) !== behaviourText(call);
}

function branchesOf({ check }: Call): string[] {
  return check?.branches?.split(' ') ?? [];
}

/** All that sets a call apart from others of its function. */
function marksOf(call: Call): string[] {
  return [...call.traits, ...branchesOf(call)];
}

class Baselines {
  readonly byId = new Map<string, Call>();
  private readonly byKey = new Map<string, Call[]>();
  private readonly traits = new Map<string, number>();

  withKey(key: string): Call[] {
    return this.byKey.get(key) ?? [];
  }

  add(call: Call): void {
    this.byId.set(call.id, call);
    this.byKey.set(call.key, [...this.withKey(call.key), call]);
    this.count(call, 1);
  }

  remove(call: Call): void {
    this.byId.delete(call.id);
    this.byKey.set(
      call.key,
      this.withKey(call.key).filter(({ id }) => id !== call.id),
    );
    this.count(call, -1);
  }

  /**
   * The latest stored call whose traits and branches the others would cover once `call` is added. Nothing unless
   * `call` brings a new trait or branch.
   */
  redundantBeside(call: Call): Call | undefined {
    const marks = new Set(marksOf(call));
    if ([...marks].every((mark) => this.holders(call, mark) > 0)) return undefined;
    const isCovered = (mark: string): boolean => this.holders(call, mark) > 1 || marks.has(mark);
    return [...this.byId.values()].findLast(
      (other) => other.version === call.version && !other.accepted && marksOf(other).every(isCovered),
    );
  }

  reachesNewBranch(call: Call): boolean {
    return branchesOf(call).some((branch) => this.holders(call, branch) === 0);
  }

  /** Keeps the call's place in the order. */
  replace(stored: Call, call: Call): void {
    this.count(stored, -1);
    this.count(call, 1);
    this.byId.set(call.id, call);
    this.byKey.set(
      call.key,
      this.withKey(call.key).map((other) => (other === stored ? call : other)),
    );
  }

  private holders({ version }: Call, trait: string): number {
    return this.traits.get(`${version} ${trait}`) ?? 0;
  }

  private count(call: Call, change: number): void {
    for (const trait of new Set(marksOf(call))) {
      this.traits.set(`${call.version} ${trait}`, this.holders(call, trait) + change);
    }
  }
}

export function mergeCalls(trace: Trace, incoming: Incoming[]): Merged {
  const baselines = new Baselines();
  for (const call of trace.calls) baselines.add(call);
  const history = new Map(trace.history.map((call) => [call.id, call]));
  const versions = new Map(trace.versions.map((version) => [version.id, version]));
  const added = new Set<Call>();
  const displaced: Call[] = [];
  let changes = 0;
  let overruled = false;

  function retire(call: Call): void {
    baselines.remove(call);
    added.delete(call);
    history.set(call.id, call);
  }

  function makeRoom({ call, maxCalls }: Incoming): boolean {
    if (baselines.byId.size < maxCalls) return true;
    const stored = [...baselines.byId.values()];
    const older = stored.findLast(
      (other) => other.version !== call.version && !other.accepted && !isLater(other, call),
    );
    if (older) {
      retire(older);
      return true;
    }
    // Accepted calls of older versions stay for good, so they must not keep new calls out.
    if (stored.filter((other) => other.version === call.version || !other.accepted).length < maxCalls)
      return true;
    const redundant = baselines.redundantBeside(call);
    if (!redundant) return baselines.reachesNewBranch(call);
    baselines.remove(redundant);
    if (!added.delete(redundant)) displaced.push(redundant);
    return true;
  }

  function addsToSample(call: Call): boolean {
    const kept = [...baselines.byId.values()].filter(({ version }) => version === call.version);
    const fits =
      kept.length < serverSample.calls && JSON.stringify([...kept, call]).length <= serverSample.bytes;
    // An unstable call takes another path than the recorded one did, where an edit would raise a false alarm.
    const isWanted = call.check?.unreplayable ? kept.length === 0 : !call.check?.unstable;
    return fits && isWanted && kept.every(({ run }) => run === call.run);
  }

  /** The same call may reach branches that are new since it was stored. */
  function withNewBranches(stored: Call, call: Call): Call | undefined {
    if (!stored.check || stored.accepted || !baselines.reachesNewBranch(call)) return undefined;
    const branches = [...new Set([...branchesOf(stored), ...branchesOf(call)])].join(' ');
    return { ...stored, check: { ...stored.check, branches } };
  }

  /** For a call that replaces no baseline. */
  function isNeedless({ call, ordinal, isFromReplay, isSample }: Incoming): boolean {
    if (ordinal <= baselines.withKey(call.key).length) return true;
    if (isFromReplay && !baselines.reachesNewBranch(call)) return true;
    return !!isSample && !addsToSample(call);
  }

  /** False if the call was left out for lack of room. */
  function offer(item: Incoming): boolean {
    const { call, version } = item;
    const stored = baselines.byId.get(call.id);
    if (stored) {
      const better = improves(call, stored) ? call : withNewBranches(stored, call);
      if (!better) return true;
      baselines.replace(stored, better);
      changes++;
      return true;
    }
    if (item.isAfterEdit && (baselines.withKey(call.key).length > 0 || baselines.byId.size >= item.maxCalls))
      return true;
    const outdated = baselines.withKey(call.key).filter((other) => outdates(call, other));
    if (outdated.some((other) => isLater(other, call))) {
      if (history.has(call.id)) return true;
      history.set(call.id, call);
    } else {
      overruled ||= outdated.some(
        (other) => !other.check?.unstable && !other.ambient.readings && resultOf(other) !== resultOf(call),
      );
      outdated.forEach(retire);
      if (outdated.length === 0) {
        if (isNeedless(item)) return true;
        if (!makeRoom(item)) return false;
      }
      history.delete(call.id);
      baselines.add(call);
      added.add(call);
    }
    const known = versions.get(call.version) ?? version;
    if (added.has(call)) versions.delete(call.version);
    if (known) versions.set(known.id, known);
    changes++;
    return true;
  }

  // Calls with stored inputs go first. Otherwise a new call could push out a baseline that is about to be renewed.
  const isRenewal = ({ call }: Incoming): boolean => baselines.withKey(call.key).length > 0;
  let waiting = [...incoming.filter(isRenewal), ...incoming.filter((item) => !isRenewal(item))];
  // A late call can make an early one redundant, and so make room for one that was turned away before.
  for (let before = -1; waiting.length > 0 && before < changes;) {
    before = changes;
    waiting = waiting.filter((item) => !offer(item));
  }
  if (changes === 0) return { trace, added: [], displaced, overruled };

  const fresh = incoming.map(({ call }) => call).filter((call) => added.has(call));
  const calls = uniqueById([...[...baselines.byId.values()].filter((call) => !added.has(call)), ...fresh]);
  const merged = { id: trace.id, versions: [...versions.values()], calls, history: [...history.values()] };
  return { trace: merged, added: fresh, displaced, overruled };
}

function without(trace: Trace, calls: Call[]): Trace {
  const gone = new Set(calls);
  const stays = (call: Call): boolean => !gone.has(call);
  return withUsedVersions({
    ...trace,
    calls: trace.calls.filter(stays),
    history: trace.history.filter(stays),
  });
}

/** Drops the oldest history past the limit. Accepted calls are never dropped, and don't count towards it. */
export function pruneHistory(trace: Trace, limits: Limits): Trace {
  const prunable = trace.history.filter((call) => !call.accepted);
  return without(trace, prunable.slice(0, Math.max(0, prunable.length - limits.history)));
}

/**
 * Brings a trace within `limits.traceBytes`. History is dropped first, and then the latest of the `added` calls,
 * which are returned as `refused`.
 */
export function fitTrace(
  whole: Trace,
  added: Call[],
  limits: Limits,
): { trace: Trace; text: string; refused: Call[] } {
  const pruned = pruneHistory(whole, limits);
  const fits = (text: string): boolean => Buffer.byteLength(text) <= limits.traceBytes;
  const text = formatTrace(pruned);
  if (fits(text)) return { trace: pruned, text, refused: [] };
  const past = pruned.history.filter((call) => !call.accepted);
  const spare = [...past, ...added.toReversed()];
  // A binary search for the fewest calls to drop, since formatting a large trace is slow.
  let tooFew = 0;
  let enough = spare.length;
  while (enough - tooFew > 1) {
    const middle = (tooFew + enough) >> 1;
    if (fits(formatTrace(without(pruned, spare.slice(0, middle))))) enough = middle;
    else tooFew = middle;
  }
  const trace = without(pruned, spare.slice(0, enough));
  return { trace, text: formatTrace(trace), refused: spare.slice(past.length, enough) };
}

/** Joins two histories of one function, as from two branches. Every call of either is in the result. */
export function unite(ours: Trace, theirs: Trace): Trace {
  const replaced = new Set([...ours.history, ...theirs.history].map((call) => call.id));
  const rankOf = (call: Call): string => `${replaced.has(call.id) ? 0 : 1} ${call.accepted ?? call.time}`;
  const all = uniqueById([...ours.calls, ...theirs.calls, ...ours.calls]);
  const leaders = new Map<string, Call>();
  for (const call of all) {
    const leader = leaders.get(call.key);
    if (!leader || rankOf(call) > rankOf(leader)) leaders.set(call.key, call);
  }
  const calls = all.filter((call) => {
    const leader = leaders.get(call.key);
    return call === leader || (call.version === leader?.version && !replaced.has(call.id));
  });
  const current = new Set(calls.map((call) => call.id));
  return {
    id: ours.id,
    versions: uniqueById([...ours.versions, ...theirs.versions]),
    calls,
    history: uniqueById([...ours.history, ...theirs.history, ...all]).filter((call) => !current.has(call.id)),
  };
}
