// Rebuilds a call's receiver, arguments and outer variables, and finds today's function for them.
import type { Call, FunctionId } from '../../model/call';
import { ownKey, type LiveInputs } from '../../model/capture';
import { splitId } from '../../model/id';
import type { NamedFunction } from '../../source/outline';
import { Unrevivable, type Reviver } from '../../values/revive';
import type { Roots, ValueNode } from '../../values/value';
import type { LoadedProgram } from './loaded-program';
import { closureNames } from './renames';

export interface Invocation {
  live: LiveInputs;
  invoke(): unknown;
  /** The present values of the function's outer variables, by their recorded names. */
  closureNow(): Record<string, unknown>;
  /** Today's outer variables that the recording has no value for. */
  unrecorded: string[];
}

export interface Invoked {
  id: FunctionId;
  fn: NamedFunction;
  call: Call;
  inputs: Roots;
  /** Gives other arguments. */
  rewrite?(args: unknown[]): unknown[];
}

/** Throws `Unrevivable` if the inputs can't be rebuilt. */
export function invocationOf(
  { id, fn, call, inputs, rewrite }: Invoked,
  { classes, program }: LoadedProgram,
  reviver: Reviver,
): Invocation {
  const [self, given, closure, newTarget] = ['this', 'args', 'closure', 'newTarget'].map((name) =>
    reviver.revive(inputs[name], name),
  );
  if (!Array.isArray(given))
    throw new Unrevivable(`args is ${String((inputs.args as ValueNode | undefined)?.data ?? 'damaged')}.`);
  const args = rewrite?.(given) ?? given;
  const variables = (closure ?? {}) as Record<string, unknown>;
  const names = closureNames(
    fn.closure,
    Object.keys(variables).filter((name) => name !== ownKey),
  );
  const todays = Object.fromEntries(names.map(([today, recorded]) => [today, variables[recorded]]));
  const target =
    classes.rebuilt.get(variables[ownKey] as object) ??
    program.modules.get(splitId(id).file)!.target(fn, todays, self);
  if (!target) throw new Unrevivable('The statement that defines it did not run as its file loaded.');
  const { callable } = target;
  return {
    live: {
      ...('this' in inputs && { this: self }),
      args,
      ...('closure' in inputs && { closure: variables }),
    },
    invoke: () =>
      call.constructs
        ? (Reflect.construct(callable, args, (newTarget as typeof Object | undefined) ?? callable) as unknown)
        : Reflect.apply(callable, self, args),
    closureNow() {
      const now = target.closure();
      return Object.fromEntries(names.map(([today, recorded]) => [recorded, now[today]]));
    },
    unrecorded: fn.closure.filter((name) => !Object.hasOwn(todays, name)),
  };
}
