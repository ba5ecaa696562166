// Gives for Bluebird's promises what V8's hooks give for its own. Each hook is a getter, which runs just before one of
// Bluebird's methods and leaves no frame under the program's code.
import { lastFollowed } from '../../values/bluebird';
import { ownerOf } from '../../values/intrinsics';

export interface BluebirdListener {
  onMade(promise: object): void;
  /** A function begins whose result will settle `promise`. These may nest. */
  onHandlerBegins(promise: object): void;
  onHandlerEnds(): void;
  /** It is about to settle, or to follow another promise. */
  onChange(promise: object): void;
}

export class BluebirdHooks {
  /** Sequelize has a copy of the library to itself. */
  private readonly prototypes = new WeakSet<object>();
  /** By a pending promise, the watched ones that it will settle. */
  private readonly followers = new WeakMap<object, Set<object>>();

  constructor(private readonly listener: BluebirdListener) {}

  /** Hooks the copy of the library that made `promise`, for good. */
  hookLibraryOf(promise: object): void {
    const prototype = ownerOf(promise, '_pushContext');
    if (this.prototypes.has(prototype)) return;
    this.prototypes.add(prototype);
    const { listener } = this;
    hook(prototype, '_promiseCreated', listener.onMade);
    hook(prototype, '_pushContext', listener.onHandlerBegins);
    hook(prototype, '_popContext', listener.onHandlerEnds);
    for (const key of ['_fulfill', '_reject', '_setFollowee'])
      hook(prototype, key, (changing) => this.followers.get(changing)?.forEach(listener.onChange));
  }

  /** Has the next change of a pending promise reported. */
  watch(promise: object): void {
    const last = lastFollowed(promise);
    this.followers.set(last, (this.followers.get(last) ?? new Set<object>()).add(promise));
  }
}

function hook(prototype: object, key: string, before: (promise: object) => void): void {
  // An earlier recording may have left its own getter.
  let method: unknown = Reflect.get(prototype, key);
  Reflect.defineProperty(prototype, key, {
    get(this: object) {
      if (this !== prototype) before(this);
      return method;
    },
    // Switching long stack traces on replaces some of them.
    set(this: object, value: unknown) {
      if (this === prototype) method = value;
      else Reflect.defineProperty(this, key, { value, writable: true, enumerable: true, configurable: true });
    },
  });
}
