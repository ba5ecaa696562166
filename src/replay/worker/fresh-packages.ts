// Packages stay loaded in the worker, while the workspace's files load again and again. A package that can't take the same
// set-up twice is loaded anew each time. Node can't do that for an ES module.
import { createRequire } from 'node:module';
import { packageOf } from '../../edges/callers';
import { isObject, ownValue } from '../../values/intrinsics';
import type { LoadFault } from '../loader/program';

const { cache } = createRequire(__filename);
/** As prom-client says of a metric, and commander of a command. */
const secondRegistration = /already|duplicate/i;

export class FreshPackages {
  private readonly names = new Set<string>();

  /** Whether these faults of a load show a further such package, so that another load may succeed. */
  learnFrom(faults: LoadFault[]): boolean {
    const before = this.names.size;
    for (const { message, packageName } of faults)
      if (packageName && secondRegistration.test(message)) this.names.add(packageName);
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
  const valueAt = (keys: string[]): unknown =>
    keys.reduce((owner, key) => (isObject(owner) ? ownValue(owner, key) : undefined), axios);
  return ['request', 'response'].some((side) => valueAt(['interceptors', side, 'handlers', 'length']));
}
