type Constructor = new (...args: unknown[]) => object;

/** Classes whose constructors and field initialisers do nothing while `blankArguments()`. */
export const ownClasses = new WeakSet<object>();
let depth = 0;

/** While a blank instance is being made: the arguments to call a constructor with. */
export function blankArguments(): unknown[] | undefined {
  return depth > 0 ? Array(32).fill(anything) : undefined;
}

/** An argument that every parameter accepts: it keeps defaults from running, and any pattern can take it apart. */
const anything: object = new Proxy(
  {},
  {
    get: (_, key) =>
      key === Symbol.iterator
        ? function* () {
            for (let i = 0; i < 32; i++) yield anything;
          }
        : anything,
  },
);

/**
 * An instance of `final` with the `#private` members of `declared` and its bases. Only construction can add those,
 * so the constructors run, but return at once.
 */
export function makeBlank(declared: object, final: object): object {
  let top = declared;
  while (ownClasses.has(Object.getPrototypeOf(top))) top = Object.getPrototypeOf(top);
  const base: object = Object.getPrototypeOf(top);
  const blank = blankInstance(base, final as Constructor);
  const builtIn = new Set(Reflect.ownKeys(blank));
  // A base from a package has a constructor that would run, so a function that returns the blank takes its place.
  if (base !== Function.prototype) {
    Reflect.setPrototypeOf(top, function () {
      return blank;
    });
  }
  depth++;
  try {
    const instance = Reflect.construct(declared as Constructor, blankArguments() ?? [], final as Constructor);
    for (const key of Reflect.ownKeys(instance)) if (!builtIn.has(key)) Reflect.deleteProperty(instance, key);
    return instance;
  } finally {
    depth--;
    Reflect.setPrototypeOf(top, base);
  }
}

/** A subclass of Map or Error needs the internal slots that only the built-in constructor gives. */
function blankInstance(base: object, final: Constructor): object {
  for (let at = base; typeof at === 'function' && at !== Function.prototype; at = Object.getPrototypeOf(at)) {
    if (Reflect.get(globalThis, at.name) !== at) continue;
    const args = at === Promise ? [() => {}] : at === AggregateError ? [[]] : [];
    try {
      return Reflect.construct(at, args, final);
    } catch {
      break;
    }
  }
  return Object.create(final.prototype);
}
