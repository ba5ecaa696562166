// A Proxy has no members to look at. Its traps are probed instead, as those of `mockDeep()` or of Prisma's client.
import { types } from 'node:util';
import type { Inspector } from '../../values/inspector';
import { isObject, ownerOf, ownValue } from '../../values/intrinsics';
import { isMockingCode } from '../probes/mocking-code';
import type { Scripts } from '../probes/scripts';

export interface Traps {
  /** The first argument of each trap. It tells which Proxy a trap is running for. */
  target: unknown;
  get?: object;
  apply?: object;
  isMock: boolean;
}

export class Proxies {
  private readonly known = new WeakMap<object, Traps>();

  constructor(
    private readonly inspector: Inspector,
    private readonly scripts: Scripts,
  ) {}

  /** Without the traps of Node and of the agent. A Proxy around an array is data, and has none either. */
  trapsOf(value: object): Traps | undefined {
    if (!types.isProxy(value)) return undefined;
    if (!this.known.has(value)) this.known.set(value, this.read(value));
    return this.known.get(value);
  }

  private read(proxy: object): Traps {
    const [handler, target] = [this.inspector.handlerOf(proxy), this.inspector.targetOf(proxy)];
    const traps: Traps = { target, isMock: false };
    if (!isObject(handler) || (!types.isProxy(target) && Array.isArray(target))) return traps;
    for (const name of ['get', 'apply'] as const) {
      const trap = ownValue(ownerOf(handler, name), name);
      const path =
        typeof trap === 'function' && !types.isProxy(trap) && this.scripts.find(trap)?.script?.path;
      if (!path || path === __filename) continue;
      traps[name] = trap as object;
      traps.isMock ||= isMockingCode(path);
    }
    return traps;
  }
}
