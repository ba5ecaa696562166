// Rebuilds recorded values from today's classes, for one replayed call.
import { messageOf } from '../../common/errors';
import { makeHandle } from '../../edges/drivers/sqlite/handles';
import { buildRow } from '../../edges/model-rows';
import { splitId } from '../../model/id';
import { hasEarlierCheck, revisions } from '../../model/revision';
import { differ } from '../../values/compare';
import type { Handle, RowParts } from '../../values/copying';
import { globalAt } from '../../values/globals';
import { functionName, isObject, ownValue } from '../../values/intrinsics';
import { Unrevivable, type Reviving } from '../../values/revive';
import { snapshot } from '../../values/snapshot';
import { isNode, isWorkspaceAddress, nameOf, type Value, type ValueNode } from '../../values/value';
import type { LoadedProgram } from './loaded-program';
import { madeFrom, makePlaceholder, makeStandIn, reportingPrototype } from './stand-ins';
import type { ActiveCall } from './surroundings';

/** A field that an object's class declares and the recorded object lacks. */
interface Gained {
  object: object;
  key: string;
  /** `<class address>.<key>`. */
  name: string;
  path: string;
  initialise?: (self: object) => unknown;
  initial?: Value;
}

export class InputBuilder implements Reviving {
  /** The stand-ins of this call, as recorded. */
  readonly standInNodes: ValueNode[] = [];
  /** What to do as the call begins. */
  readonly onStart: (() => void)[] = [];
  readonly gained: Gained[] = [];
  /** The prototypes that were copied with their objects, each with the path of the first such object. */
  readonly prototypes = new Map<object, string>();
  /** By their labels. */
  readonly standIns = new Map<string, object>();
  private readonly dropped: string[] = [];

  constructor(
    private readonly loadedProgram: LoadedProgram,
    private readonly activeCall: ActiveCall,
  ) {}

  text = (text: string): string => this.loadedProgram.paths.restore(text);

  instance(type: string, make: () => object, path: string): object {
    const { classes, foreign, uninstalled } = this.loadedProgram;
    const cls = isWorkspaceAddress(type) ? classes.at(type) : undefined;
    const found = cls?.value ?? foreign.get(type);
    const prototype = typeof found === 'function' ? ownValue(found, 'prototype') : undefined;
    const isLost =
      type.startsWith('npm:') && !uninstalled.has(type) && !(isObject(found) && functionName(found));
    // An earlier check stopped at such an object, so it can't say what varies after it.
    const { call } = this.activeCall;
    const isPastCheck = isLost && hasEarlierCheck(call, revisions.lostClasses) && !!call.check?.unstable;
    if (isLost && !found && !isPastCheck) return this.withoutClass(make(), type, path);
    if (!isObject(prototype) || isPastCheck)
      throw new Unrevivable(`${path} is a ${nameOf(type)}, ${whereIsIt(type, this.loadedProgram)}`);
    if (!cls || !classes.hasPrivates(prototype)) {
      return Object.setPrototypeOf(make(), prototype) as object;
    }
    try {
      const blank = cls.makeBlank();
      for (const key of Reflect.ownKeys(blank)) if (key !== 'stack') Reflect.deleteProperty(blank, key);
      return blank;
    } catch (error) {
      throw new Unrevivable(
        `${path} is a ${nameOf(type)}, whose field initialisers throw: ${String((error as Error)?.message)}`,
      );
    }
  }

  getPrivate(object: object, key: string): unknown {
    return this.loadedProgram.classes.getPrivate(object, key);
  }

  setPrivate(object: object, key: string, value: unknown, path: string): void {
    if (!this.loadedProgram.classes.setPrivate(object, key, value)) this.dropped.push(path);
  }

  reference(address: string, holder: object | undefined, path: string): unknown {
    const { classes, foreign, program } = this.loadedProgram;
    const { file, name } = splitId(address);
    const module = isWorkspaceAddress(address) ? program.modules.get(file) : undefined;
    const fn = module?.outline.functions.find((each) => each.name === name);
    const found = address.startsWith('global#')
      ? globalAt(address)
      : (classes.at(address)?.value ??
        (fn && module?.target(fn, {}, holder)?.callable) ??
        foreign.get(address));
    if (isObject(found) && !classes.addresses.has(found)) classes.addresses.set(found, address);
    const gone = () =>
      this.activeCall.noteMissing(
        'value',
        `${path} is ${nameOf(address)}, ${whereIsIt(address, this.loadedProgram)}`,
      );
    return found ?? makePlaceholder({ kind: 'reference', type: 'Function', data: address }, path, gone);
  }

  innerFunction(address: string, closure: Record<string, unknown>): object | undefined {
    const { classes, program } = this.loadedProgram;
    const { file, name } = splitId(address);
    const module = isWorkspaceAddress(address) ? program.modules.get(file) : undefined;
    const fn = module?.outline.functions.find((each) => each.name === name && each.inner);
    const target = fn && module?.target(fn, closure, undefined);
    if (!target) return undefined;
    const made = target.callable;
    for (const variable of fn.closure.filter((each) => !Object.hasOwn(closure, each)))
      this.activeCall.noteMissing(
        'value',
        `${name} uses ${variable}, which the recording lacks; record again.`,
      );
    classes.addresses.set(made, address);
    classes.rebuilt.set(made, target);
    return made;
  }

  standIn(node: ValueNode): object {
    // Several variables may hold one collaborator. Two functions may share a label, so each gets its own.
    const label = String(node.data);
    const known = node.type !== 'Function' && this.standIns.get(label);
    if (known) return known;
    this.standInNodes.push(node);
    const { surroundings } = this.loadedProgram;
    // In the replay of a run, an object may keep its stand-in for a later call, which knows it by another label.
    const currentUse = (): { activeCall: ActiveCall; node: ValueNode } | undefined => {
      const { activeCall } = surroundings;
      const alike =
        activeCall === this.activeCall
          ? [node]
          : activeCall?.standInNodes.filter(
              ({ type, members }) => type === node.type && members === node.members,
            );
      const now = alike?.find(({ data }) => data === madeFrom.get(standIn)?.data) ?? alike?.[0];
      return activeCall && { activeCall, node: now ?? node };
    };
    const standIn = makeStandIn(node, currentUse);
    this.standIns.set(label, standIn);
    return standIn;
  }

  row(parts: RowParts, { type = '' }: ValueNode, path: string): object {
    const refusal = (why: string) => new Unrevivable(`${path} is a row of a model, ${why}`);
    if (madeFrom.has(parts.state.model as object))
      throw refusal('which is no longer where it was recorded; record again.');
    try {
      return this.loadedProgram.surroundings.aside(() => buildRow(parts));
    } catch (error) {
      throw refusal(`and today's ${nameOf(type)} can't build it: ${messageOf(error)}`);
    }
  }

  handle(parts: Handle['parts'], { type = '' }: ValueNode, path: string): object {
    const { surroundings, foreign } = this.loadedProgram;
    try {
      return surroundings.aside(() => makeHandle(parts, foreign.get(type)));
    } catch (error) {
      throw new Unrevivable(`${path} is a ${nameOf(type)}, which can't be made here: ${messageOf(error)}`);
    }
  }

  placeholder(node: ValueNode, path: string): object {
    const { player } = this.activeCall;
    if (node.kind === 'promise' && player.has(path, 'get')) {
      const promise = new Promise((resolve) =>
        this.onStart.push(() => resolve(player.play(path, 'get', []))),
      );
      promise.catch(() => {});
      return promise;
    }
    return makePlaceholder(node, path, (message) =>
      this.loadedProgram.surroundings.activeCall?.noteMissing('value', message),
    );
  }

  finish(object: object, node: ValueNode, path: string): void {
    const { classes } = this.loadedProgram;
    if (node.members === '*' && node.kind === 'object') {
      const prototype = reportingPrototype(Object.prototype, (key) =>
        this.activeCall.noteMissing(
          'value',
          `It reads ${path}.${key}, which the recorded arrow function did not destructure; record again.`,
        ),
      );
      Object.setPrototypeOf(object, prototype);
      if (!hasEarlierCheck(this.activeCall.call, revisions.sideEffects))
        classes.patternPrototypes.add(prototype);
      else this.activeCall.note(`What it changes in ${path} is not compared; record again.`);
    }
    const copied = node.fields?.find(({ flag }) => flag === 'prototype')?.value;
    if (node.type?.startsWith('local#') && isNode(copied)) {
      const prototype = Object.getPrototypeOf(object) as object;
      classes.localNames.set(prototype, nameOf(node.type));
      if (copied.kind === 'object' && !this.prototypes.has(prototype)) this.prototypes.set(prototype, path);
    }
    if (!isWorkspaceAddress(node.type) || node.kind === 'standIn') return;
    const recorded = new Set(node.fields?.map(({ key }) => key));
    const owners = classes.of(object).reverse();
    const before = this.gained.length;
    for (const { address, cls } of owners) {
      for (const [key, initialise] of cls.fields) {
        const name = `${address}.${key}`;
        if (recorded.has(key) || key in object || this.activeCall.call.check?.absent?.includes(name))
          continue;
        this.gained.push({ object, key, name, path, initialise });
        if (key.startsWith('#'))
          classes.gainedPrivates.set(object, [...(classes.gainedPrivates.get(object) ?? []), key]);
      }
    }
    if (this.gained.length === before) return;

    for (const key of recorded)
      if (typeof key === 'string' && !(key in Object.getPrototypeOf(object)) && !classes.uses(object, key))
        this.dropped.push(`${path}.${key}`);
  }

  /** For a field that gets its value in another way. */
  skipGained(object: object, key: string): void {
    const at = this.gained.findIndex((each) => each.object === object && each.key === key);
    if (at >= 0) this.gained.splice(at, 1);
    const { gainedPrivates } = this.loadedProgram.classes;
    gainedPrivates.set(object, gainedPrivates.get(object)?.filter((each) => each !== key) ?? []);
  }

  /** Gives objects the fields that their classes have gained. Call it once the inputs are copied. */
  addGained(): void {
    if (this.dropped.length > 0 && this.gained.length > 0) {
      this.activeCall.noteMissing(
        'value',
        `${this.dropped[0]} is gone from its class, which has new fields since the recording; record again.`,
      );
    }
    for (const gained of this.gained) {
      const { object, key, path, initialise } = gained;
      const define = (value: unknown) =>
        Reflect.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
      const get = () =>
        this.activeCall.noteMissing(
          'value',
          `${path}.${key} is new since the recording, and only its constructor can set it; record again.`,
        );
      if (key.startsWith('#')) {
        this.activeCall.note(`${path}.${key} is new since the recording, and is not compared.`);
        if (initialise) this.loadedProgram.classes.setPrivate(object, key, initialise(object));
        else get();
      } else if (!initialise) Reflect.defineProperty(object, key, { get, set: define, configurable: true });
      else if (define(initialise(object))) gained.initial = this.copyOf(ownValue(object, key));
    }
  }

  /** Hides those that the call has left alone while `work` runs, so that they are no difference. */
  withoutGained<Result>(work: () => Result): Result {
    const hidden = this.gained.flatMap(({ object, key, initialise, initial }) => {
      const descriptor = Object.getOwnPropertyDescriptor(object, key);
      const isSame = descriptor?.get || (initialise && !differ(initial, this.copyOf(descriptor?.value)));
      return descriptor && isSame && Reflect.deleteProperty(object, key) ? { object, key, descriptor } : [];
    });
    try {
      return work();
    } finally {
      for (const { object, key, descriptor } of hidden) Reflect.defineProperty(object, key, descriptor);
    }
  }

  /** An instance of a class that its package keeps to itself has its recorded fields, and no other member. */
  private withoutClass(object: object, type: string, path: string): object {
    const { classes, surroundings } = this.loadedProgram;
    const prototype = reportingPrototype(Object.getPrototypeOf(object) as object, (key) => {
      // Ramda and transducers ask this of every value.
      if (key.startsWith('@@')) return;
      const { activeCall } = surroundings;
      const message = `It reads ${path}.${key} of a ${nameOf(type)}, ${whereIsIt(type, this.loadedProgram)}`;
      // Where the check came out the same without it, the real object had no such member either.
      const { lacks, unreplayable } = activeCall?.call.check ?? {};
      activeCall?.noteMissing(lacks?.includes(message) && !unreplayable ? 'ambient' : 'value', message);
    });
    classes.lostClasses.set(prototype, type);
    return Object.setPrototypeOf(object, prototype) as object;
  }

  private copyOf(value: unknown): Value {
    return snapshot({ value }, this.loadedProgram.classes.copying).value;
  }
}

function whereIsIt(address: string, { uninstalled }: LoadedProgram): string {
  if (isWorkspaceAddress(address)) return `which ${splitId(address).file} no longer defines; record again.`;
  const source = address.slice(0, address.lastIndexOf('#')).replace(/^npm:/, '');
  if (uninstalled.has(address)) return `which is from ${source}; install that package.`;
  return `which ${source} does not export; replay a caller that makes it.`;
}
