// A function can't be compared as a value. One that a call made is known by its code, and by the variables that it
// closes over. Only a replay reads those, since the inspector takes about a millisecond for each function.
import { types } from 'node:util';
import type { FunctionId } from '../../model/call';
import { encloses, type NamedFunction } from '../../source/outline';
import { encode } from '../../values/codec';
import type { Copying } from '../../values/copying';
import { isBound } from '../../values/functions';
import { chainOf } from '../../values/intrinsics';
import { closureStep } from '../../values/path';
import { replaceLeaves } from '../../values/secrets/graph';
import { createRedactor } from '../../values/secrets/secrets';
import { Copier } from '../../values/snapshot';
import type { Roots, ValueNode } from '../../values/value';
import type { WorkspaceModule } from '../loader/program';
import type { TodaysClosure } from '../verdicts/closures';
import { inspector } from './inspector';
import type { LoadedProgram } from './loaded-program';

const mostClosures = 20;
/** Of one variable. */
const mostValues = 200;

export interface EndedCall {
  loadedProgram: LoadedProgram;
  /** The functions that ran during the call. */
  ran: Set<FunctionId>;
  copying: Copying;
  isInVariable(value: object): boolean;
  /** What these did when they were called back is compared instead. */
  calledBack?: Set<object>;
}

interface MadeFunction {
  module: WorkspaceModule;
  fn: NamedFunction;
  /** The outer variables that it uses. What it is bound to counts as `this` and `arguments`. */
  held: [string, unknown][];
}

/** `outputs` are the live values that a call has handed out or changed, by the names of their roots. */
export function closuresIn(outputs: Record<string, unknown>, call: EndedCall): TodaysClosure[] {
  const { loadedProgram, copying } = call;
  const { paths, redactor, session } = loadedProgram;
  const closures: TodaysClosure[] = [];
  const waiting = new Map<object, string>();
  const copy = (values: Record<string, unknown>, host: Copying, prefix?: string): Roots => {
    const copier = new Copier(host);
    const roots = copier.roots(values, prefix);
    for (const [value, path] of copier.paths)
      if (typeof value === 'function' && !waiting.has(value)) waiting.set(value, path);
    return roots;
  };
  // What it learns from the names of variables must not alter how other values are stored.
  const ownRedactor = createRedactor(session.config.secrets, session.salt);
  const small: Copying = {
    ...copying,
    limits: { ...copying.limits, values: mostValues },
    substitute: (value, path) => copying.substitute?.(value, path) ?? madeAtLoad(value, call),
  };

  copy(outputs, copying);
  for (const [live, path] of waiting) {
    if (closures.length === mostClosures || call.calledBack?.has(live)) continue;
    const made = (isBound(live) ? boundFunctionOf : madeFunctionOf)(live, call);
    if (!made) continue;
    const { module, fn, held } = made;
    const fields = held.map(([key, value]) => ({
      key,
      value: copy({ value }, small, path + closureStep(key)).value,
    }));
    const variables = ownRedactor.apply({ closure: { kind: 'object', fields } });
    replaceLeaves(variables, (leaf) => (typeof leaf === 'string' ? redactor.text(leaf) : leaf));
    const { hash, names } = loadedProgram.readers.of(module, fn);
    closures.push({
      stored: {
        path: redactor.text(paths.store(path)),
        name: fn.name,
        body: fn.body,
        readers: hash,
        variables: encode(variables),
      },
      namesRead: names,
      keepsReceiver: fn.kind === 'arrow' && fn.usesThis,
    });
  }
  return closures;
}

/** What a package has built for a module may differ from one load to the next, as by a counter, and the check sees one load. */
function madeAtLoad(value: object, { copying, isInVariable }: EndedCall): ValueNode | undefined {
  const prototype = typeof value === 'object' && isInVariable(value) ? chainOf(value)[1] : undefined;
  const { type = '' } = prototype ? copying.classOf(prototype, value) : {};
  return /^(npm:|local#)/.test(type) ? { kind: 'opaque', type, data: 'a constant of a package' } : undefined;
}

function madeFunctionOf(live: object, { loadedProgram, ran }: EndedCall): MadeFunction | undefined {
  const { classes, program } = loadedProgram;
  if (types.isProxy(live) || !classes.isMadeByCall(live)) return undefined;
  const visible = inspector().variablesVisibleTo(live);
  for (const module of program.modules.values()) {
    const fn = module.sourceOf(live, visible);
    if (!fn) continue;
    // One that is older than the call may hold what other calls have left in it.
    const isNew = module.outline.functions.some(
      (each) => ran.has(`${module.file}#${each.name}`) && encloses(each, fn),
    );
    return isNew ? { module, fn, held: fn.closure.map((name) => [name, visible.get(name)]) } : undefined;
  }
  return undefined;
}

function boundFunctionOf(live: object, call: EndedCall): MadeFunction | undefined {
  const made = madeFunctionOf(inspector().targetOf(live) as object, call);
  if (!made) return undefined;
  const leading = inspector().boundArgumentsOf(live);
  if (made.fn.usesThis && made.fn.kind !== 'arrow')
    made.held.push(['this', inspector().boundReceiverOf(live)]);
  if (leading.length > 0) made.held.push(['arguments', leading]);
  return made;
}
