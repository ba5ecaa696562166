// The module variables of a loaded program: as they were loaded, and as a call leaves them.
import { types } from 'node:util';
import { holdsConnection } from '../../edges/clients';
import { replace } from '../../edges/readings';
import { checkpointOf, copyVariable, methodMark, ownEmitters } from '../../model/capture';
import { splitId } from '../../model/id';
import type { Checkpoint } from '../../values/checkpoint';
import { hasOwnMethods, isObject, ownValue } from '../../values/intrinsics';
import type { Redactor } from '../../values/secrets/secrets';
import { Copier } from '../../values/snapshot';
import type { Value, ValueNode } from '../../values/value';
import type { Program } from '../loader/program';
import type { Classes } from './classes';
import { madeFrom } from './stand-ins';

export interface Observed {
  value: Value;
  paths: Copier['paths'];
}

export interface Accessor {
  get(): unknown;
  set(value: unknown): void;
  reassigned: boolean;
  /** It is neither assigned to nor imported. */
  isFixed: boolean;
  /** As in `ModuleVariable`. */
  isProperty?: true;
  setsGlobal?: true;
}

const asLoaded = (): ValueNode => ({ kind: 'asLoaded' });

export class ModuleState {
  private readonly latest = new Map<string, Observed & { live: unknown; checkpoint: Checkpoint }>();
  private readonly accessors = new Map<string, Accessor>();
  private saved: (Accessor & { value: unknown })[] = [];
  private checkpoint?: Checkpoint;
  private readonly kept: Checkpoint[] = [];
  private savedModules = 0;

  constructor(
    private readonly program: Program,
    private readonly classes: Classes,
    private readonly redactor: Redactor,
  ) {}

  /** Modules have loaded since the last `save`. */
  get hasGrown(): boolean {
    return this.program.modules.size !== this.savedModules;
  }

  save(): void {
    const { program, classes } = this;
    this.savedModules = program.modules.size;
    this.latest.clear();
    this.saved = [...program.modules.values()]
      .flatMap(({ file, variables }) =>
        [...variables.keys()].flatMap((name) => this.variable(`${file}#${name}`) ?? []),
      )
      .map((variable) => ({ ...variable, value: variable.get() }));
    // One graph for all variables, since many of them are imports of the same objects.
    const copier = new Copier({
      ...classes.copying,
      limits: { ...classes.copying.limits, values: 200_000 },
      substitute: (value) =>
        value === process.env || value === globalThis || this.isClient(value) ? asLoaded() : undefined,
      classOf: ownEmitters(classes.copying),
      innerFunction: undefined,
      standIn: (value) =>
        classes.isClass(value) ? { node: asLoaded(), keys: Object.keys(value) } : undefined,
    });
    copier.roots({ values: this.saved.map(({ value }) => value).filter(isObject) });
    const write = (object: object, key: string, value: unknown) => classes.setPrivate(object, key, value);
    this.checkpoint = checkpointOf(copier.copied, classes.copying, write);
  }

  /** Undoes what calls did. */
  restore(): void {
    for (const { get, set, value } of this.saved) if (!Object.is(get(), value)) set(value);
    for (const checkpoint of this.kept.splice(0).reverse()) checkpoint.restore();
    this.checkpoint?.restore();
  }

  /** Takes away what it has put on the global object, which all loads share. The next `restore` puts that back. */
  withdraw(): void {
    if (this.saved.some(({ isProperty }) => isProperty)) this.restore();
    for (const { set, setsGlobal } of this.saved) if (setsGlobal) set(undefined);
  }

  /** Has the next `restore` put back the properties of a function or a prototype, which `save` may have passed over. */
  keep(object: object): void {
    this.kept.push(checkpointOf([object], this.classes.copying));
  }

  /** Moves the spies that a patch has put on a class of the workspace to where the test had them, until the next `restore`. */
  putSpiesOnPrototype(cls: object): void {
    const keys = this.classes.isClass(cls)
      ? Object.keys(cls).filter((key) => key.startsWith(methodMark))
      : [];
    if (keys.length === 0) return;
    const prototype = ownValue(cls, 'prototype') as object;
    this.keep(prototype);
    for (const key of keys) replace(prototype, key.slice(methodMark.length), ownValue(cls, key));
  }

  variable(id: string): Accessor | undefined {
    if (this.accessors.has(id)) return this.accessors.get(id);
    const { file, name } = splitId(id);
    const module = this.program.modules.get(file);
    const variable = module?.variables.get(name);
    if (!module || !variable) return undefined;
    const get = () => {
      try {
        return variable.get();
      } catch {
        // The statement that declares it failed.
        return undefined;
      }
    };
    const {
      reassigned = false,
      imported,
      isProperty,
      setsGlobal,
    } = module.outline.variables.find((each) => each.name === name) ?? {};
    const accessor: Accessor = {
      get,
      set: (value) => variable.set(value),
      reassigned,
      isFixed: !reassigned && !imported,
      isProperty,
      setsGlobal,
    };
    this.accessors.set(id, accessor);
    return accessor;
  }

  /** Copies a variable as the agent would. While it stays the same, so does the result. */
  observe(id: string): Observed {
    const { copying } = this.classes;
    const live = this.variable(id)?.get();
    const latest = this.latest.get(id);
    if (latest && Object.is(latest.live, live) && latest.checkpoint.isIntact()) return latest;
    const { copier, value } = copyVariable(id, live, {
      ...copying,
      prototypes: true,
      substitute: (each, path) =>
        this.isClient(each)
          ? asLoaded()
          : (copying.substitute?.(each, path) ?? (this.hidesItsState(each) ? asLoaded() : undefined)),
      standIn(each) {
        const node = madeFrom.get(each);
        return node ? { node, keys: Object.keys(each) } : { node: asLoaded(), keys: [] };
      },
    });
    const named = { [id]: copier.wasCut ? asLoaded() : value };
    this.redactor.learn(named);
    const checkpoint = checkpointOf(copier.copied, copying);
    const observed = { value: this.redactor.apply(named)[id], paths: copier.paths, live, checkpoint };
    this.latest.set(id, observed);
    return observed;
  }

  forget(id: string): void {
    this.latest.delete(id);
  }

  private isClient(value: object): boolean {
    const { copying } = this.classes;
    if (types.isProxy(value) || madeFrom.has(value)) return false;
    return holdsConnection(value, copying.classOf) && !copying.handleOf?.(value);
  }

  /** A Proxy, or an object of no known class whose own methods may close over state. A copy would miss that. */
  private hidesItsState(value: object): boolean {
    if (types.isProxy(value)) return true;
    const prototype = typeof value === 'function' ? null : (Object.getPrototypeOf(value) as object | null);
    const { type, live } = (prototype && this.classes.copying.classOf(prototype, value)) ?? {};
    return !live && /^(local#|npm:)/.test(type ?? '') && hasOwnMethods(value);
  }
}
