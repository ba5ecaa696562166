import { types } from 'node:util';
import type { InnerFunction } from '../../values/functions';
import type { Inspector } from '../../values/inspector';
import type { Catalog } from '../probes/catalog';
import type { Scripts } from '../probes/scripts';

/** As `Copying.innerFunction`. */
export function describeInner(
  fn: object,
  scripts: Scripts,
  catalog: Catalog,
  inspector: Inspector,
): InnerFunction | undefined {
  const location = types.isProxy(fn) ? undefined : scripts.find(fn)?.location;
  if (!location || !catalog.has(location.scriptId) || catalog.classAt(location)) return undefined;
  const target = catalog.probeAt(location)?.target;
  if (!target?.fn.inner || target.fn.kind === 'constructor') return undefined;
  if (target.fn.inline) return {};
  const closure = (): [string, unknown][] => {
    const visible = inspector.variablesVisibleTo(fn);
    return target.closure.filter((name) => visible.has(name)).map((name) => [name, visible.get(name)]);
  };
  return { address: target.id, closure };
}
