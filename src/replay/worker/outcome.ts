// Calls today's function, and follows its promise or its generator to the outcome.
import { types } from 'node:util';
import type { Call, Outcome } from '../../model/call';
import { mostYields } from '../../model/capture';
import type { NamedFunction } from '../../source/outline';
import { isBluebird } from '../../values/bluebird';
import { decode } from '../../values/codec';
import { itemsOf } from '../../values/value';
import { isLazyQuery } from './returned-queries';

export interface Settled {
  kind: Outcome['kind'];
  value?: unknown;
}

export interface OutcomeListener {
  onYield(value: unknown): void;
  /** Called at the very moment that the outcome is known. */
  onSettled(settled: Settled): void;
  note(sentence: string): void;
}

/** Gives a promise if the outcome is yet to come. */
export function followToOutcome(
  invoke: () => unknown,
  fn: NamedFunction,
  recorded: Call,
  { onYield, onSettled, note }: OutcomeListener,
): Promise<void> | undefined {
  let result: unknown;
  try {
    result = invoke();
    if (fn.generator && !fn.async)
      return void onSettled(drain(result as Iterator<unknown>, pullsOf(recorded), onYield));
  } catch (error) {
    return void onSettled({ kind: 'threw', value: error });
  }
  const rejected = (value: unknown): void => onSettled({ kind: fn.generator ? 'threw' : 'rejected', value });
  if (fn.generator)
    return drainAsync(result as AsyncIterator<unknown>, pullsOf(recorded), onYield).then(onSettled, rejected);
  const resolved = (value: unknown): void => onSettled({ kind: 'resolved', value });
  const wasPromise = recorded.outcome.kind === 'resolved' || recorded.outcome.kind === 'rejected';
  if (wasPromise && isLazyQuery(result)) {
    note('It now returns a query, which runs only if its caller awaits it.');
    result = Promise.resolve(result);
  }
  return (
    followPromise(result, recorded.outcome.kind, resolved, rejected) ??
    void onSettled({ kind: 'returned', value: result })
  );
}

/** Nothing if `result` is no promise. Earlier releases stored one of Bluebird's as an object that was `returned`. */
export function followPromise(
  result: unknown,
  recorded: Outcome['kind'],
  resolved: (value: unknown) => void,
  rejected: (error: unknown) => void,
): Promise<void> | undefined {
  if (types.isPromise(result))
    return Promise.prototype.then.call(result, resolved, rejected) as Promise<void>;
  if (!isBluebird(result) || recorded === 'returned') return undefined;
  return Promise.resolve((result as PromiseLike<unknown>).then(resolved, rejected));
}

/** A generator that was left unfinished is taken only as far as the recording saw it go. */
function pullsOf({ outcome, outputs }: Call): number {
  const { yields } = decode(outputs);
  return outcome.kind === 'suspended' && yields ? itemsOf(yields).length : mostYields;
}

function drain(iterator: Iterator<unknown>, pulls: number, onYield: OutcomeListener['onYield']): Settled {
  for (let left = pulls; left > 0; left--) {
    const { done, value } = iterator.next() as IteratorResult<unknown, unknown>;
    if (done) return { kind: 'returned', value };
    onYield(value);
  }
  return { kind: 'suspended' };
}

async function drainAsync(
  iterator: AsyncIterator<unknown>,
  pulls: number,
  onYield: OutcomeListener['onYield'],
): Promise<Settled> {
  for (let left = pulls; left > 0; left--) {
    const { done, value } = (await iterator.next()) as IteratorResult<unknown, unknown>;
    if (done) return { kind: 'returned', value };
    onYield(value);
  }
  return { kind: 'suspended' };
}
