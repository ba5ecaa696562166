// Wraps the methods and getters of one HTTP request or response, or of its socket. Probes on them would be hit by every
// stream and emitter of the program, and are slow to set, since that code has run a lot.
// The wrappers are on an added prototype: as own properties they would show to `hasOwnProperty`, and alter assignments.
import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import { Readable } from 'node:stream';
import type { AnyFunction } from '../../edges/readings';
import { hasManyMethods } from '../../values/functions';
import { chainOf, ownerOf } from '../../values/intrinsics';

export interface MessageMember {
  name: string;
  how: 'call' | 'get';
  wrapper: object;
}

export interface MessageListener {
  /** False where the members have to be probed. */
  readonly mayWrap: boolean;
  /** If not, the use goes straight through, and no frame of Reprise's shows in a stack trace. */
  wants(member: MessageMember): boolean;
  /** Has to call `real`. */
  apply(member: MessageMember, real: AnyFunction, message: unknown, args: unknown[]): unknown;
}

interface Found {
  value?: unknown;
  get?: AnyFunction;
}

const messagePrototypes: object[] = [IncomingMessage.prototype, ServerResponse.prototype];
/** Packages that read a body look into the request's `_readableState`. */
const { ReadableState } = Readable as unknown as { ReadableState: { prototype: object } };
const wrappedPrototypes = [...messagePrototypes, Socket.prototype, ReadableState.prototype];

/** By the prototype that each inherits from. */
const addedPrototypes = new WeakMap<object, object>();
const membersByAdded = new WeakMap<object, Map<string, object>>();

export function isMessage(object: object): boolean {
  return inheritsFrom(object, wrappedPrototypes) && !isMessagePrototype(object);
}

/** A framework's prototype of messages, such as `app.request` in Express. No constructor has set it up. */
export function isMessagePrototype(object: object): boolean {
  return inheritsFrom(object, messagePrototypes) && !Object.hasOwn(object, '_events');
}

export function holdsWrappers(prototype: object): boolean {
  return membersByAdded.has(prototype);
}

/**
 * The wrappers stay until the message is given another prototype. Gives the code of each member by its name, and also
 * the functions that serve as objects, as `req.app` does. Those get no wrapper.
 */
export function wrapMessage(message: object, listener: MessageListener): Map<string, object> {
  const prototype = Object.getPrototypeOf(message) as object;
  const added = holdsWrappers(prototype)
    ? prototype
    : (addedPrototypes.get(prototype) ?? add(prototype, listener));
  Reflect.setPrototypeOf(message, added);
  return membersByAdded.get(added) ?? new Map();
}

function add(prototype: object, listener: MessageListener): object {
  const added = Object.create(prototype) as object;
  const members = new Map<string, object>();
  const met = new Set(['constructor']);
  for (const owner of chainOf(prototype).slice(0, -1)) {
    for (const name of Object.getOwnPropertyNames(owner)) {
      if (met.has(name) || name.startsWith('_')) continue;
      met.add(name);
      const found = Object.getOwnPropertyDescriptor(owner, name) as Found;
      const code = found.get ?? found.value;
      if (typeof code !== 'function') continue;
      members.set(name, code);
      if (hasManyMethods(code)) continue;
      const wrapper = wrapperOf(prototype, name, found, listener);
      Object.defineProperty(added, name, { ...found, [found.get ? 'get' : 'value']: wrapper });
    }
  }
  addedPrototypes.set(prototype, added);
  membersByAdded.set(added, members);
  return added;
}

function wrapperOf(prototype: object, name: string, found: Found, listener: MessageListener): object {
  const original = (found.get ?? found.value) as AnyFunction;
  // A test may replace the member on any of the prototypes, at any time.
  const current = (): unknown => {
    const { get, value }: Found = Object.getOwnPropertyDescriptor(ownerOf(prototype, name), name) ?? {};
    return found.get ? (get ?? (() => value)) : value;
  };
  const apply = (_: AnyFunction, message: unknown, args: unknown[]): unknown =>
    listener.apply(member, current() as AnyFunction, message, args);
  const wrapper = new Proxy(original, {
    get apply() {
      return listener.wants(member) || current() !== original ? apply : undefined;
    },
  });
  const member: MessageMember = { name, how: found.get ? 'get' : 'call', wrapper };
  return wrapper;
}

function inheritsFrom(object: object, prototypes: object[]): boolean {
  return chainOf(object).some((link) => prototypes.includes(link));
}
