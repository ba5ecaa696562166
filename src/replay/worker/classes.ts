// Today's classes and functions by address, and how a snapshot in the worker treats their instances.
import { clientInfo } from '../../edges/clients';
import { handleOf } from '../../edges/drivers/sqlite/handles';
import { splitId } from '../../model/id';
import { className, classifier, isEmitter, type ClassInfo } from '../../values/classes';
import type { InnerFunction } from '../../values/functions';
import { indexGlobals } from '../../values/globals';
import {
  chainOf,
  functionName,
  inheritsError,
  ownValue,
  sourceOf,
  usesPrivates,
} from '../../values/intrinsics';
import { nodeClassOf } from '../../values/node-objects';
import type { Copying } from '../../values/copying';
import { nameOf, type ValueLimits, type ValueNode } from '../../values/value';
import { isResponse } from '../../values/web';
import type { LoadedClass, PrivateField, Program, WorkspaceModule } from '../loader/program';
import { inspector } from './inspector';
import { madeFrom } from './stand-ins';
import { Timeout } from './timers';

export class Classes {
  readonly copying: Copying;
  readonly addresses = new WeakMap<object, string>();
  /** The inner functions that were revived with their properties. */
  readonly rebuilt = new WeakMap<object, NonNullable<ReturnType<WorkspaceModule['target']>>>();
  /** `#private` fields that a class has gained since an object was recorded. They are not compared. */
  readonly gainedPrivates = new WeakMap<object, string[]>();
  /** The names of classes without an address, such as a test's own, by the prototypes that were revived for them. */
  readonly localNames = new WeakMap<object, string>();
  /** An object with one of these was rebuilt from a destructured parameter, and is copied as plain data. */
  readonly patternPrototypes = new WeakSet<object>();
  /** The addresses of package classes that were not found, by the prototypes that take their place. */
  readonly lostClasses = new WeakMap<object, string>();
  /** The ids of the module variables that each function refers to. */
  readonly reads = new Map<string, string[]>();
  private readonly byPrototype = new Map<object, { address: string; cls: LoadedClass }>();
  private readonly withPrivateMethods = new Set<string>();
  private readonly indexed = new Set<WorkspaceModule>();

  constructor(
    private readonly program: Program,
    limits: ValueLimits,
    text: (text: string) => string,
  ) {
    indexGlobals(globalThis, this.addresses);
    const classOf = classifier((prototype, constructor) => ({
      ...this.classify(prototype, constructor),
      ...clientInfo(prototype, (link) => this.byPrototype.get(link)?.address),
    }));
    this.copying = {
      limits,
      text,
      classOf: (prototype, instance) => {
        const lost = this.lostClasses.get(prototype);
        if (lost) return { type: lost };
        return this.patternPrototypes.has(prototype) ? {} : classOf(prototype, instance);
      },
      substitute: (value) => this.substitute(value),
      innerFunction: (fn) => this.innerFunction(fn),
      handleOf,
      privatesOf: (object) => this.privatesOf(object),
      settlementOf: (promise) => inspector().settlementOf(promise),
    };
  }

  /** The workspace classes of an object, most derived first. */
  of(object: object): { address: string; cls: LoadedClass }[] {
    return chainOf(object).flatMap((link) => this.byPrototype.get(link) ?? []);
  }

  at(address: string): LoadedClass | undefined {
    const { file, name } = splitId(address);
    return this.program.modules.get(file)?.classes.get(name);
  }

  /** Whether only the class itself can make an instance: it or a base has `#private` fields or methods. */
  hasPrivates(prototype: object): boolean {
    return this.of(prototype).some(
      ({ address, cls }) => cls.privates.size > 0 || this.withPrivateMethods.has(address),
    );
  }

  isClass(value: object): boolean {
    return this.byPrototype.has(ownValue(value, 'prototype') as object);
  }

  /** The loader puts an `enter` hook in every workspace function. One that `index` gave no address was made by a call. */
  isMadeByCall(fn: object): boolean {
    this.index();
    const text = this.addresses.has(fn) ? '' : sourceOf(fn);
    return /\.enter\(\d+\);/.test(text) && !text.startsWith('class');
  }

  /** Whether the files that define an object's classes still know of a field. */
  uses(object: object, key: string): boolean {
    return this.of(object).some(({ address, cls }) => {
      return (
        cls.fields.has(key) || this.program.modules.get(splitId(address).file)?.outline.members.includes(key)
      );
    });
  }

  getPrivate(object: object, key: string): unknown {
    return this.privateField(object, key)?.get(object);
  }

  /** False if the object's class has no such field. */
  setPrivate(object: object, key: string, value: unknown): boolean {
    const field = this.privateField(object, key);
    field?.set(object, value);
    return field !== undefined;
  }

  copyPrivate(from: object, to: object, key: string): void {
    const found = this.privatesOf(from).find(([each]) => each === key);
    if (found) this.setPrivate(to, key, found[1]);
  }

  /** Whether what was at a recorded address has left it for another of the same name. */
  moved(recorded: string, replayed: string): boolean {
    const { file, name } = splitId(recorded);
    const outline = this.program.modules.get(file)?.outline;
    const isThere = [...(outline?.classes ?? []), ...(outline?.functions ?? [])].some(
      (each) => each.name === name,
    );
    return !isThere && nameOf(recorded) === nameOf(replayed);
  }

  /** Takes in the modules that have loaded since the last time. */
  index(): void {
    if (this.indexed.size === this.program.modules.size) return;
    for (const module of this.program.modules.values()) {
      if (this.indexed.has(module)) continue;
      this.indexed.add(module);
      for (const fn of module.outline.functions) {
        this.reads.set(
          `${module.file}#${fn.name}`,
          fn.reads.map((name) => `${module.file}#${name}`),
        );
        if (fn.inline) continue;
        const owner = /^(.*)\.([gs]et )?#[^.]*$/.exec(fn.name)?.[1];
        if (owner) this.withPrivateMethods.add(`${module.file}#${owner}`);
        const callable =
          fn.inner || fn.kind === 'constructor' ? undefined : module.target(fn, {}, undefined)?.callable;
        if (callable) this.addresses.set(callable, `${module.file}#${fn.name}`);
      }
      for (const [name, cls] of module.classes) {
        this.byPrototype.set(cls.value.prototype, { address: `${module.file}#${name}`, cls });
        this.addresses.set(cls.value, `${module.file}#${name}`);
      }
    }
  }

  private privateField(object: object, key: string): PrivateField | undefined {
    return this.of(object)
      .find(({ cls }) => cls.privates.has(key))
      ?.cls.privates.get(key);
  }

  private substitute(value: object): ValueNode | undefined {
    const made = madeFrom.get(value);
    if (made) return made.kind === 'standIn' ? undefined : made;
    const data = this.addresses.get(value);
    return data
      ? { kind: 'reference', ...(typeof value === 'function' && { type: 'Function' }), data }
      : undefined;
  }

  private innerFunction(fn: object): InnerFunction | undefined {
    if (this.rebuilt.has(fn)) return { address: this.addresses.get(fn) };
    return this.isMadeByCall(fn) ? {} : undefined;
  }

  private classify(prototype: object, constructor: object | undefined): ClassInfo {
    this.index();
    const own = this.byPrototype.get(prototype);
    if (own)
      return { type: own.address, privates: this.of(prototype).some(({ cls }) => cls.privates.size > 0) };
    const revived = chainOf(prototype).find((link) => this.localNames.has(link));
    const name =
      (constructor && functionName(constructor)) ||
      (revived && this.localNames.get(revived)) ||
      className(prototype);
    const isError = inheritsError(prototype);
    const hasPrivates = usesPrivates(constructor);
    const isTimer = prototype === Timeout.prototype;
    const isOfNode = (): boolean => isEmitter(prototype) || isResponse(prototype) || !!nodeClassOf(prototype);
    const live = !isError && (isTimer || hasPrivates || isOfNode());
    const address =
      constructor && !this.rebuilt.has(constructor) ? this.addresses.get(constructor) : undefined;
    return { type: address ?? `local#${name}`, live };
  }

  private privatesOf(object: object): [string, unknown][] {
    if (isResponse(object) || nodeClassOf(Object.getPrototypeOf(object) as object | null))
      return inspector().privatesOf(object);
    const gained = this.gainedPrivates.get(object) ?? [];
    const fields = this.of(object)
      .reverse()
      .flatMap(({ cls }) => [...cls.privates]);
    return fields.flatMap(([key, field]): [string, unknown][] => {
      try {
        return gained.includes(key) ? [] : [[key, field.get(object)]];
      } catch {
        // The object inherits from the class without being an instance.
        return [];
      }
    });
  }
}
