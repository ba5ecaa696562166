// A module variable may hold a package's object whose state can't be recorded, such as an Ajv with its schemas. If a
// function of the file fills it, as `addSchemas()` does, a call that fails without that gets a load which calls it.
import type { Call, FunctionId } from '../../model/call';
import { splitId } from '../../model/id';
import { calledNameOf, type NamedFunction } from '../../source/outline';
import type { Program } from '../loader/program';

const initialiserName = /^(init|set_?up|configure|register|add|load)/i;

/** The functions that may have filled the variables which a checked call used and its recording lacks. */
export function initialisersFor(program: Program, own: FunctionId, { check, gaps = [] }: Call): FunctionId[] {
  const unrecorded = (check?.constants ?? []).filter((id) => gaps.some((gap) => gap.includes(`${id} `)));
  const found = unrecorded
    .map(splitId)
    .flatMap(({ file, name }) =>
      (program.modules.get(file)?.outline.functions ?? [])
        .filter((fn) => standsAlone(fn) && fn.reads.includes(name) && initialiserName.test(calledNameOf(fn)))
        .map((fn) => `${file}#${fn.name}`),
    );
  return [...new Set(found)].filter((id) => id !== own);
}

/** Nothing if today's code has no such function, or it can no longer be called by itself. */
export function initialiserAt(program: Program, id: FunctionId): (() => unknown) | undefined {
  const { file, name } = splitId(id);
  const module = program.modules.get(file);
  const fn = module?.outline.functions.find((each) => each.name === name);
  return fn && standsAlone(fn) ? module?.target(fn, {}, undefined)?.callable : undefined;
}

function standsAlone({ params, inner, usesThis }: NamedFunction): boolean {
  return params.length === 0 && !inner && !usesThis;
}
