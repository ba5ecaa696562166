import { zip } from '../../common/lists';
import { cached } from '../../common/maps';
import type { NamedFunction, Outline } from '../../source/outline';
import type { CompiledFile } from './compile';
import { copiesOf, type Copy } from './copies';
import { makeBlank, ownClasses } from './blank-instance';
import type { LoadedClass, LoadFault, WorkspaceModule } from './program';

type Callable = (...args: unknown[]) => unknown;
type Class = LoadedClass['value'];
type Builder = {
  build(this: unknown, closure: object): [copy: unknown, read: () => Record<string, unknown>];
};
type Accessor = [get: (self: object) => unknown, set: (self: object, value: unknown) => void];

const { toString } = Function.prototype;

/** The functions, classes and variables of a running module, exported or not. Its instrumented code calls `hooks`. */
export class Exposed implements WorkspaceModule {
  readonly outline: Outline;
  readonly classes = new Map<string, LoadedClass>();
  readonly variables: WorkspaceModule['variables'] = new Map();
  private readonly functions = new Map<number, Callable>();
  /** Methods whose place in the outline has not been worked out yet. */
  private readonly held: Callable[] = [];
  private readonly anchors = new Map<number, { evaluate(code: string): Builder; cls?: Class }>();
  private readonly builders = new Map<Copy, Builder>();
  private lastClass?: Class;

  constructor(
    readonly file: string,
    private readonly compiled: CompiledFile,
    readonly faults: LoadFault[],
    private readonly hasRun: (statement: number) => boolean,
  ) {
    this.outline = compiled.outline;
    for (const { name } of this.outline.variables)
      this.hooks.variable(name, -1, () => this.uninitialised(name));
  }

  readonly hooks = {
    define: (index: number, fn: Callable, name?: string): Callable => {
      if (name !== undefined) Object.defineProperty(fn, 'name', { value: name });
      // In `function f() {} var f = 1`, or after a second declaration, the name may mean something else.
      const declared = this.outline.functions[index];
      if (typeof fn !== 'function' || !declared) return fn;
      this.functions.set(index, fn);
      const { name: qualified, span } = declared;
      const isClass = this.outline.classes.some(
        (cls) => cls.span.start === span.start && cls.name === qualified,
      );
      if (isClass) this.addClass(qualified, fn, () => Object.create(fn.prototype), -1, index);
      return fn;
    },
    hold: <T extends object>(owner: T): T => {
      this.held.push(...membersOf(owner));
      return owner;
    },
    own: (cls: Class): void => {
      this.lastClass = cls;
      ownClasses.add(cls);
    },
    defineClass: (index: number, cls: Class, accessors: Accessor[]): void => {
      const declared = this.outline.classes[index];
      if (!declared) return;
      const { name, privateFields } = declared;
      const loaded: LoadedClass = this.addClass(name, cls, () => makeBlank(cls, loaded.value), index, -1);
      for (const [field, [get, set]] of zip(privateFields, accessors))
        loaded.privates.set(field, { get, set });
      this.held.push(...membersOf(cls), ...membersOf(cls.prototype));
    },
    decorated: (index: number, cls: Class | undefined): void => {
      const declared = this.outline.classes[index];
      const loaded = declared && this.classes.get(declared.name);
      if (loaded && typeof cls === 'function') loaded.value = cls;
    },
    /** Inside a class, `own` has been called just before, so `lastClass` is that class. */
    anchor: (id: number, evaluate: (code: string) => Builder): void =>
      void this.anchors.set(id, { evaluate, cls: this.lastClass }),
    variable: (name: string, statement: number, get: () => unknown, set?: (value: unknown) => void): void => {
      let wasSet = false;
      this.variables.set(name, {
        get: () => {
          const value = get();
          const isInitialised = value !== undefined || wasSet || statement < 0 || this.hasRun(statement);
          return isInitialised ? value : this.uninitialised(name);
        },
        set: (value) => {
          set?.(value);
          wasSet = true;
        },
      });
    },
    property: (name: string, holder: () => object, key: string): void =>
      void this.variables.set(name, {
        get: () => Object.getOwnPropertyDescriptor(holder(), key)?.value as unknown,
        set: (value) =>
          value === undefined ? Reflect.deleteProperty(holder(), key) : Reflect.set(holder(), key, value),
      }),
  };

  target(
    fn: NamedFunction,
    closure: Record<string, unknown>,
    receiver: unknown,
  ): ReturnType<WorkspaceModule['target']> {
    const index = this.indexOf(fn);
    for (const method of this.held.splice(0)) {
      const at = this.indexMarkedIn(method);
      if (at !== undefined && !this.functions.has(at)) this.functions.set(at, method);
    }
    const defined = fn.inner ? undefined : this.functions.get(index);
    if (defined) return { callable: defined, closure: () => ({}) };

    const copy = copiesOf(this.compiled).ofFunction(index);
    const built = copy && this.build(copy, closure, receiver);
    if (!built) return undefined;
    const [unit, read] = built;
    const isItself = fn.kind === 'constructor' || (typeof unit === 'function' && !ownClasses.has(unit));
    const members = isItself
      ? []
      : [unit, (unit as Class).prototype ?? {}].flatMap((owner) => membersOf(owner as object));
    const callable = isItself
      ? (unit as Callable)
      : members.find((member) => this.indexMarkedIn(member) === index);
    if (callable && !fn.inner && !fn.usesThis) this.functions.set(index, callable);
    // Compilers add temporary variables, which no recording has.
    const variables = (): Record<string, unknown> =>
      Object.fromEntries(Object.entries(read()).filter(([name]) => fn.closure.includes(name)));
    return callable && { callable, closure: variables };
  }

  sourceOf(live: object, visible: Map<string, unknown>): NamedFunction | undefined {
    const { hooks } = this.compiled;
    if ((visible.get(hooks) as Partial<Exposed['hooks']> | undefined)?.define !== this.hooks.define)
      return undefined;
    const [head = '', rest] = toString.call(live).split(`${hooks}.enter(`);
    // A function without a name has no mark of its own, and the first one is that of a function in it.
    const count = (pattern: RegExp): number => head.match(pattern)?.length ?? 0;
    const isOwnMark = count(/\{/g) - count(/\}/g) === 1 && count(/=>|\bfunction\b/g) <= 1;
    return rest && isOwnMark ? this.outline.functions[parseInt(rest)] : undefined;
  }

  private indexOf({ name }: NamedFunction): number {
    const { outline } = this;
    const indexes = cached(
      indexesByName,
      outline,
      () => new Map(outline.functions.map((fn, at) => [fn.name, at])),
    );
    return indexes.get(name) ?? -1;
  }

  /** Keys may be computed or overwritten, so a method is known by the mark in its text. */
  private indexMarkedIn(method: Callable): number | undefined {
    if (ownClasses.has(method)) return undefined;
    const marked = toString.call(method).split(`${this.compiled.hooks}.enter(`).slice(1);
    // Functions are numbered in source order, so those nested in it have higher numbers.
    return marked.length > 0 ? Math.min(...marked.map((rest) => parseInt(rest))) : undefined;
  }

  private build(copy: Copy, closure: object, receiver: unknown): ReturnType<Builder['build']> | undefined {
    return this.builderOf(copy)?.build.call(receiver, Object.assign(Object.create(null), closure));
  }

  private builderOf(copy: Copy): Builder | undefined {
    const anchor = this.anchors.get(copy.anchor);
    if (!anchor) return undefined;
    try {
      return cached(this.builders, copy, () => {
        const builder = anchor.evaluate(copy.code);
        // The copy's `super` looks at the prototype of the builder.
        const home = copy.home && (copy.home === 'static' ? anchor.cls : anchor.cls?.prototype);
        if (home) Object.setPrototypeOf(builder, Object.getPrototypeOf(home));
        return builder;
      });
    } catch {
      // It names a `#private` member of a class that exists only during a call.
      return undefined;
    }
  }

  private addClass(
    name: string,
    value: Class,
    make: () => object,
    index: number,
    constructor: number,
  ): LoadedClass {
    let fields: LoadedClass['fields'] | undefined;
    const findFields = (): LoadedClass['fields'] =>
      new Map(
        [...copiesOf(this.compiled).fieldsOf(index, constructor)].map(([field, copy]) => [
          field,
          copy && ((self: object) => (copy === 'undefined' ? undefined : this.build(copy, {}, self)?.[0])),
        ]),
      );
    const loaded: LoadedClass = {
      value,
      makeBlank: make,
      privates: new Map(),
      get fields() {
        fields ??= findFields();
        return fields;
      },
    };
    this.classes.set(name, loaded);
    return loaded;
  }

  private uninitialised(name: string): never {
    throw new ReferenceError(`${name} in ${this.file} was never initialised.`);
  }
}

const indexesByName = new WeakMap<Outline, Map<string, number>>();

function membersOf(owner: object): Callable[] {
  return Reflect.ownKeys(owner).flatMap((key) => {
    const { value, get, set } = Object.getOwnPropertyDescriptor(owner, key) ?? {};
    return [value, get, set].filter((member) => typeof member === 'function');
  });
}
