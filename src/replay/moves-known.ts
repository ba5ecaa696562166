// Finds a function that is gone from its address by what its users call it, whatever its text has become.
import type { FunctionId } from '../model/call';
import { isInlineId, splitId } from '../model/id';
import { ExportTables } from '../source/export-table';
import type { NamedFunction } from '../source/outline';
import { tokensOf } from '../source/tokens';
import type { RecordedCode } from '../store/recorded-code';
import type { Outlines } from './outlines';

const constructorSuffix = /\.constructor$/;
/** The variable that the last call in a name begins with. One in capitals is more likely another constant. */
const lastSubject = /(?<=\()[a-z_$][\w$]*(?=[^()]*\)[^()]*$)/;

/** Whether a constructor function became a class, or the reverse. The address of its instances stays. */
export function isOtherConstructorForm(from: FunctionId, to: FunctionId): boolean {
  return constructorSuffix.test(from) !== constructorSuffix.test(to);
}

/** The innermost of today's functions whose name begins `name`. */
function functionAround(name: string, functions: NamedFunction[]): NamedFunction | undefined {
  return functions.findLast((fn) => name.startsWith(`${fn.name}.`));
}

/** From old id to new. `isFree` says that a function has no trace of its own. */
export function matchKnownMoves(
  outlines: Outlines,
  gone: FunctionId[],
  recorded: RecordedCode | undefined,
  isFree: (id: FunctionId) => boolean,
): Map<FunctionId, FunctionId> {
  const tables = new ExportTables((file) => outlines.textOf(file));

  /** The same path, or the one that differs in its extension alone. */
  function today(file: string): string | undefined {
    if (outlines.textOf(file) !== undefined) return file;
    return tables.resolve('package.json', `./${file.replace(/\.\w+$/, '')}`);
  }

  function byExport(address: string): string | undefined {
    const { exports = {}, aliases = {} } = recorded ?? {};
    const isPublic = Object.hasOwn(exports, address);
    const { file, name } = splitId((isPublic ? exports[address] : aliases[address]) ?? address);
    const entries = [today(file) ?? [], isPublic ? tables.entries() : []].flat();
    return entries.map((entry) => tables.of(entry).get(name)).find(Boolean);
  }

  function newAddresses(id: FunctionId): string[] {
    const { file, name } = splitId(id.replace(constructorSuffix, ''));
    const [owner = '', ...members] = name.split('.');
    const home = today(file);
    const owners = [home && `${home}#${owner}`, byExport(`${file}#${owner}`)];
    return [...owners.map((each) => each && [each, ...members].join('.')), byExport(id)]
      .filter((address) => address !== undefined)
      .flatMap((address) => [address, `${address}.constructor`]);
  }

  /** `plugin.schema.methods.save` and `router.get('/')` have their names from a variable, which may have been renamed. */
  function underRenamedLocal(id: FunctionId): FunctionId | undefined {
    const { file, name } = splitId(id);
    const functions = outlines.of(file)?.functions ?? [];
    const names = functions.map((fn) => fn.name);
    const outer = functionAround(name, functions)?.name;
    if (outer === undefined && !isInlineId(id)) return undefined;
    const prefix = outer === undefined ? '' : `${outer}.`;
    const stepsOf = (each: string): string[] => each.slice(prefix.length).split('.');
    const [local, ...rest] = stepsOf(name);
    const inner = names.filter((each) => each.startsWith(prefix));
    if (rest.length === 0 || inner.some((each) => stepsOf(each)[0] === local)) return undefined;
    const [found, rival] = inner.filter((each) => stepsOf(each).slice(1).join('.') === rest.join('.'));
    return found && !rival ? `${file}#${found}` : undefined;
  }

  /** `track.onFinished(res)` has its name from a variable, which the code around it no longer has. */
  function withRenamedSubject(id: FunctionId): FunctionId | undefined {
    const { file, name } = splitId(id);
    const functions = outlines.of(file)?.functions ?? [];
    const outer = functionAround(name, functions);
    const [subject] = lastSubject.exec(name) ?? [];
    const around = outer ? outlines.sourceOf(file, outer) : (outlines.textOf(file) ?? '');
    if (!subject || tokensOf(around).includes(subject)) return undefined;
    const place = name.replace(lastSubject, '');
    const [found, rival] = functions.filter(
      (fn) => fn.name !== place && fn.name.replace(lastSubject, '') === place,
    );
    return found && !rival ? `${file}#${found.name}` : undefined;
  }

  const claims = gone.flatMap((id): [FunctionId, FunctionId][] => {
    const known = isInlineId(id) ? undefined : newAddresses(id).find((each) => outlines.functionOf(each));
    const to = known ?? underRenamedLocal(id) ?? withRenamedSubject(id);
    return to && isFree(to) ? [[id, to]] : [];
  });
  return new Map(claims.filter(([, to]) => claims.filter((claim) => claim[1] === to).length === 1));
}
