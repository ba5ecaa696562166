// Copying an object with dozens of functions takes long before it turns out to hold too many. Where every handler meets
// the same one, as a template engine on each request, only the first has to find that out.
import { isAtOrBelow } from '../../values/path';

const known = new WeakSet<object>();
/** The share of a call's functions that one object must hold, to be taken for the cause. */
const leastShare = 0.7;

/** For the inputs of one call. */
export class CrowdedObjects {
  private readonly ofPackages: [path: string, object: object][] = [];
  private readonly functionPaths: string[] = [];

  /** Notes an object of a package that is being copied, and says whether it is known to hold too many functions. */
  meets(object: object, path: string): boolean {
    this.ofPackages.push([path, object]);
    return known.has(object);
  }

  addFunction(path: string): void {
    this.functionPaths.push(path);
  }

  /** Call it when the functions have become too many. */
  learn(): void {
    const { functionPaths } = this;
    for (const [path, object] of this.ofPackages) {
      const held = functionPaths.filter((each) => isAtOrBelow(each, path));
      if (held.length >= functionPaths.length * leastShare) known.add(object);
    }
  }
}
