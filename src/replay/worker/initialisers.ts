// A package's object may hold state that can't be recorded, such as an Ajv with its schemas or a model with its columns.
// A call that fails without that gets a load which runs the code that fills it: a function such as `addSchemas()`, or the
// top level of a file, whose address has no name.
import { staysInside } from '../../common/paths';
import type { Call, FunctionId } from '../../model/call';
import { splitId } from '../../model/id';
import type { Task } from '../../model/protocol';
import { calledNameOf, type NamedFunction } from '../../source/outline';
import type { Outlines } from '../outlines';
import type { Program } from '../loader/program';

const initialiserName = /^(init|set_?up|configure|register|add|load)/i;
/** An association counts only at the start of a line, since one in a function is not made as its file loads. */
const preparesModels =
  /\bnew (\w+\.)?Sequelize\(|\.addModels\(|^[\w.]+\.(belongsTo|belongsToMany|hasMany|hasOne)\(/m;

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

/** The files of a run that may have given the loaded models of Sequelize their connection and their associations. */
export function modelInitialisersFor(
  program: Program,
  { files = {} }: Task,
  outlines: Outlines,
): FunctionId[] {
  const usesSequelize = [...program.modules.keys()].some((file) =>
    /['"]sequelize[-'"]/.test(outlines.textOf(file) ?? ''),
  );
  const others = usesSequelize
    ? Object.keys(files).filter((file) => staysInside(file) && !program.modules.has(file))
    : [];
  return others.filter((file) => preparesModels.test(outlines.textOf(file) ?? '')).map((file) => `${file}#`);
}

/** The files among initialisers, which are loaded and not called. */
export function filesAmong(initialisers: FunctionId[] = []): string[] {
  return initialisers.map(splitId).flatMap(({ file, name }) => (name === '' ? file : []));
}

/** Nothing if today's code has no such function, or it can no longer be called by itself. */
export function initialiserAt(program: Program, id: FunctionId): (() => unknown) | undefined {
  const { file, name } = splitId(id);
  const module = program.modules.get(file);
  if (name === '') return module && (() => {});
  const fn = module?.outline.functions.find((each) => each.name === name);
  return fn && standsAlone(fn) ? module?.target(fn, {}, undefined)?.callable : undefined;
}

function standsAlone({ params, inner, usesThis }: NamedFunction): boolean {
  return params.length === 0 && !inner && !usesThis;
}
