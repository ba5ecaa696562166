// Reads a call's receiver and the variables around it from the frame in which its probe was hit.
import { types } from 'node:util';
import { ownKey, type LiveInputs } from '../../model/capture';
import { chosenParentOf, isConstructor, propertiesOf } from '../../values/functions';
import { isObject, ownValue } from '../../values/intrinsics';
import type { Hit } from '../probes/breakpoints';
import { firstExtraIndex, receiverIndex } from '../probes/probe';
import type { Target } from '../probes/target';

interface Inputs {
  live: LiveInputs;
  constructs: boolean;
  /** Also where it is no input, as the instance that a constructor is making. */
  self: unknown;
  /** Gives the present values of the variables. */
  readClosure(): Record<string, unknown> | undefined;
}

export function readInputs(target: Target, hit: Hit, args: unknown[]): Inputs {
  const { fn } = target;
  const constructs = fn.kind === 'constructor' || hit.frames[0]?.isConstructor() === true;
  const readClosure = () =>
    target.closure.length === 0
      ? undefined
      : Object.fromEntries(target.closure.map((name, at) => [name, attempt(hit, firstExtraIndex + at)]));
  const self = fn.usesThis || constructs ? attempt(hit, receiverIndex) : undefined;
  const hasReceiver = self !== undefined && !constructs && !isGlobal(self);
  const itself = objectFunctionAt(target, hit);
  const closure = itself ? { ...readClosure(), [ownKey]: itself } : readClosure();
  const live: LiveInputs = {
    ...(hasReceiver && { this: self }),
    args,
    ...(closure && { closure }),
  };
  return { live, constructs, self, readClosure };
}

/** The running function, if it uses its own properties or prototype, and replay can rebuild it with them. */
function objectFunctionAt({ namesItself, expressions, closure }: Target, hit: Hit): object | undefined {
  const fn = namesItself && attempt(hit, firstExtraIndex + expressions.length - 1);
  if (typeof fn !== 'function' || types.isProxy(fn)) return undefined;
  const isObjectToo = propertiesOf(fn).length > 0 || chosenParentOf(fn) !== undefined;
  return isConstructor(fn) || (isObjectToo && closure.length === 0) ? fn : undefined;
}

/** `this` before `super()` and a variable that is not initialised both throw. */
export function attempt(hit: Hit, index: number): unknown {
  try {
    return hit.read(index);
  } catch {
    return undefined;
  }
}

export function isGlobal(value: unknown): boolean {
  return isObject(value) && ownValue(value, 'globalThis') === value;
}
