// Makes a call of its own out of an inner call that a replay runs. It has inputs and state; its check derives the rest.
import type { Call, FunctionId } from '../../model/call';
import { hashOf, traitsOf } from '../../model/fingerprint';
import { splitId } from '../../model/id';
import type { InnerCall } from '../../model/protocol';
import { encode } from '../../values/codec';
import type { Copying } from '../../values/copying';
import { Copier } from '../../values/snapshot';
import { forEachNode, type Roots, type Snapshot } from '../../values/value';
import type { InnerInputs } from './branch-log';
import type { LoadedProgram } from './loaded-program';
import type { Observed } from './module-state';

/** The outer call holds the same data, and a large input would be stored once more for each inner call. */
const mostValues = 2000;
const snapshots = new WeakMap<Observed, Snapshot>();

export interface OuterCall {
  function: FunctionId;
  /** As it was spooled, with all the variables that it may reach. */
  call: Call;
  copying: Copying;
}

/** Nothing for a call that can't be replayed from its inputs alone. */
export function innerCallOf(
  loadedProgram: LoadedProgram,
  outer: OuterCall,
  id: FunctionId,
  inputs: InnerInputs,
): InnerCall | undefined {
  const { file, name } = splitId(id);
  const fn = loadedProgram.program.modules.get(file)?.outline.functions.find((each) => each.name === name);
  const copied =
    fn && fn.version === loadedProgram.session.sampled[id] && copyInputs(outer.copying, id, inputs);
  if (!copied) return undefined;
  const { redactor } = loadedProgram;
  redactor.learn(copied, fn.params, fn.name);
  const stored = encode(redactor.apply(copied));
  const state = stateOf(loadedProgram, Object.keys(outer.call.state ?? {}));
  const inputsKey = hashOf([stored, []]);
  const key = hashOf([inputsKey, []]);
  const { run, order, pid, thread, time, duration, ambient } = outer.call;
  const call: Call = {
    id: hashOf([fn.version, key]),
    key,
    inputsKey,
    version: fn.version,
    ...{ run, order, pid, thread, time, duration },
    caller: { function: outer.function, key: outer.call.inputsKey },
    inner: true,
    ...(inputs.newTarget !== undefined && { constructs: true }),
    ...(outer.call.entry && splitId(outer.function).file === file && { entry: true }),
    traits: traitsOf(copied, { kind: 'unobserved', outputs: {} }).slice(0, 1),
    inputs: stored,
    ...(Object.keys(state).length > 0 && { state }),
    outcome: { kind: 'unobserved' },
    outputs: encode({}),
    ambient: { ...ambient, readings: undefined },
  };
  return { function: id, call };
}

function copyInputs(
  copying: Copying,
  id: FunctionId,
  { self, args, newTarget }: InnerInputs,
): Roots | undefined {
  const limits = { ...copying.limits, values: Math.min(copying.limits.values, mostValues) };
  const copier = new Copier({ ...copying, limits, prototypes: true });
  const hasReceiver = self !== undefined && self !== globalThis && newTarget === undefined;
  const roots = copier.roots({ ...(hasReceiver && { this: self }), args });
  if (typeof newTarget === 'function') {
    const reference = copying.substitute?.(newTarget, '');
    if (!reference) return undefined;
    if (reference.data !== id.replace(/\.constructor$/, '')) roots.newTarget = reference;
  }
  let isWhole = !copier.wasCut;
  forEachNode(Object.values(roots), ({ kind, type }) => {
    // The worker doesn't know where a class without an address comes from.
    if (kind === 'opaque' || kind === 'promise' || type?.startsWith('local#')) isWhole = false;
  });
  return isWhole ? roots : undefined;
}

function stateOf({ state }: LoadedProgram, ids: string[]): Record<string, Snapshot> {
  const entries = ids
    .filter((id) => state.variable(id))
    .map((id) => {
      const observed = state.observe(id);
      const snapshot = snapshots.get(observed) ?? encode({ value: observed.value });
      snapshots.set(observed, snapshot);
      return [id, snapshot] as const;
    });
  return Object.fromEntries(entries);
}
