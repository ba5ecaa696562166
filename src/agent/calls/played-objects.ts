// Which objects of packages one call plays back, although their classes would let them be copied.
import { types } from 'node:util';
import type { ClassInfo } from '../../values/classes';
import { methodCountOf } from '../../values/functions';
import { chainOf, inheritsError, isObject, ownValue } from '../../values/intrinsics';
import type { CallLife } from './call-life';
import type { CallStandIns } from './call-stand-ins';
import { isMessage } from './message-members';

interface PlayingCall {
  readonly life: CallLife;
  readonly callStandIns: CallStandIns;
  readonly namesUsed: Set<string>;
}

const leastFrameworkMethods = 25;
const wholeInput = /^(args\[\d+\]|closure\.[\w$]+)$/;

export class PlayedObjects {
  /** `playsAll` is as `Quota.playsPackageObjects`. A replay takes an object that a module variable holds from there. */
  constructor(
    private readonly call: PlayingCall,
    private readonly playsAll: boolean,
    private readonly isInVariable: (value: object) => boolean,
  ) {}

  /** As `Copying.isLive`. */
  plays(value: object, info: ClassInfo, path: string): boolean {
    if (this.playsAll && this.isOfPackage(value, info)) return true;
    if (!info.foreign) return false;
    return (
      !!this.call.callStandIns.get(value) ||
      (this.wouldNotWork(value, info, path) && !this.isInVariable(value))
    );
  }

  /** Fastify's instance has no class, and is known by its many methods. What the call itself makes is no such object. */
  private isOfPackage(value: object, { type, foreign, isOutOfReach }: ClassInfo): boolean {
    const isValue = Array.isArray(value) || (foreign && !isOutOfReach && isFlat(value));
    if (type) return /^(npm:|local#)/.test(type) && !inheritsError(value) && !isValue;
    const { life, callStandIns } = this.call;
    if (life.phase !== 'copying') return callStandIns.get(value) !== undefined;
    return chainOf(value).length === 2 && methodCountOf(value) >= leastFrameworkMethods;
  }

  /** Whether a copy of an input or an answer would lack something that the call needs. */
  private wouldNotWork(value: object, { isOutOfReach = false }: ClassInfo, path: string): boolean {
    const isInput = this.call.life.phase === 'copying';
    if (!isInput && !path.startsWith('effects[')) return false;
    if (isInput && isOutOfReach && inheritedNames(value).length > 0) return true;
    // Inside another object of a package, its members are used by code whose names are not known.
    if (wholeInput.test(path) && !inheritsError(value) && holdsClosures(value)) return true;
    return (isOutOfReach || holdsRequest(value)) && this.hasUsedMethod(value);
  }

  private hasUsedMethod(value: object): boolean {
    const { namesUsed } = this.call;
    return inheritedNames(value).some((name) => namesUsed.has(name));
  }
}

function inheritedNames(value: object): string[] {
  const prototypes = chainOf(value).slice(1, -1);
  const names = prototypes.flatMap((prototype) => Object.getOwnPropertyNames(prototype));
  return names.filter((name) => name !== 'constructor');
}

/** As an ObjectId is. A copy of it is cheap, and lets a query that holds it be compared. */
function isFlat(value: object): boolean {
  // Reading a `stack` would have it formatted now.
  if (Object.hasOwn(value, 'stack')) return false;
  const fields = Reflect.ownKeys(value).map((key) => ownValue(value, key));
  return fields.length > 0 && fields.every((field) => !isObject(field) || types.isUint8Array(field));
}

/** As a Yup schema does. decimal.js gives each instance its `constructor`. */
function holdsClosures(value: object): boolean {
  return Object.keys(value).some(
    (key) => key !== 'constructor' && typeof ownValue(value, key) === 'function',
  );
}

/** The session of express-session does its work through the request, which it holds in a field that is not enumerable. */
function holdsRequest(value: object): boolean {
  const request = ownValue(value, 'req');
  return isObject(request) && isMessage(request);
}
