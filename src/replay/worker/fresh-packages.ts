// Packages stay loaded in the worker, while the workspace's files load again and again. A package that can't take the same
// set-up twice is loaded anew each time. Node can't do that for an ES module.
import { createRequire } from 'node:module';
import { packageOf } from '../../edges/callers';
import { fieldAt } from '../../values/intrinsics';
import type { LoadFault } from '../loader/program';

const { cache } = createRequire(__filename);
/** As prom-client says of a metric, and commander of a command. */
const secondRegistration = /already|duplicate/i;

/** They keep their set-up to themselves, and load quickly. */
const reloadable =
  /^(passport|dayjs|moment|handlebars|i18n|i18next|marked|axios|decimal\.js|big\.js|bignumber\.js)$/;

export class FreshPackages {
  private readonly names = new Set<string>();

  /** Whether these faults of a load show a further such package, so that another load may succeed. */
  learnFrom(faults: LoadFault[]): boolean {
    return this.add(
      faults.flatMap(({ message, packageName = [] }) =>
        secondRegistration.test(message) ? packageName : [],
      ),
    );
  }

  /** Keeps the replay of a function that sets up one of these packages from helping other calls. True if any is new. */
  isolate(names: string[]): boolean {
    return this.add(names.filter((name) => reloadable.test(name)));
  }

  private add(names: string[]): boolean {
    const before = this.names.size;
    for (const name of names) this.names.add(name);
    return this.names.size > before;
  }

  /** Call it before a new load. The earlier ones keep the copies that they have. */
  forget(): void {
    const paths = Object.keys(cache);
    if (paths.some((path) => /axios\.c?js$/.test(path) && hasInterceptors(cache[path]?.exports)))
      this.names.add('axios');
    for (const path of this.names.size > 0 ? paths : [])
      if (this.names.has(packageOf(path) ?? '')) delete cache[path];
  }
}

/** Those of each load would all run for one request. */
function hasInterceptors(axios: unknown): boolean {
  return ['request', 'response'].some((side) => fieldAt(axios, 'interceptors', side, 'handlers', 'length'));
}
