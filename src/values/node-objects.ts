// Classes of Node whose state can be read, mostly through their methods, and used to build a copy.
import { AsyncLocalStorage } from 'node:async_hooks';
import url from 'node:url';
import { ownValue } from './intrinsics';
import * as web from './web';

type Parts = Record<string, unknown>;

export interface NodeObjectReader {
  privatesOf: web.PrivatesOf;
  /** The most bytes that are worth reading. */
  limit: number;
  /** The copy is going to be revived. */
  isInput: boolean;
}

export interface NodeClass {
  /** As in `ValueNode.type`. */
  type: string;
  /** Nothing if this instance can't be copied. */
  partsOf(value: object, reading: NodeObjectReader): Parts | undefined;
  build(parts: Parts): object;
  /** What can change in an instance, as a flat list. */
  contentsOf(value: object): unknown[];
  /** Puts a list from `contentsOf` back. */
  restore(value: object, contents: unknown[]): void;
}

const { getStore, enterWith, disable } = AsyncLocalStorage.prototype;

/** An AsyncLocalStorage is copied as the store of the current async context, which is all that a call sees of it. */
export const storage: NodeClass = {
  type: 'node:#AsyncLocalStorage',
  partsOf: (value) => ({ store: getStore.call(value) }),
  build({ store }) {
    const made = new AsyncLocalStorage();
    storage.restore(made, [store]);
    return made;
  },
  contentsOf: (value) => [getStore.call(value)],
  restore(value, [store]) {
    if (store !== undefined || getStore.call(value) !== undefined) enterWith.call(value, store);
    if (store === undefined) disable.call(value);
  },
};

const { Url } = url as unknown as { Url: { new (): object; prototype: object } };

/** What `url.parse` gives. */
const parsedUrl: NodeClass = {
  type: 'node:#Url',
  partsOf: (value) => Object.fromEntries(Object.keys(value).map((key) => [key, ownValue(value, key)])),
  build: (parts) => Object.defineProperties(new Url(), Object.getOwnPropertyDescriptors(parts)),
  contentsOf: () => [],
  restore() {},
};

/** For Headers and FormData. `listIn` finds the list in an instance. */
function listed(
  listIn: (value: object) => object,
  entriesOf: (list: object) => [string, unknown][],
): Pick<NodeClass, 'contentsOf' | 'restore'> {
  return {
    contentsOf: (value) => entriesOf(listIn(value)).flat(),
    restore(value, contents) {
      const list = listIn(value) as Headers;
      for (const [name] of entriesOf(list)) list.delete(name);
      for (let at = 0; at < contents.length; at += 2)
        list.append(String(contents[at]), contents[at + 1] as string);
    },
  };
}

const itself = (value: object): object => value;
const withHeaders = listed((message) => (message as Request).headers, web.entriesOfHeaders);
const blob: Omit<NodeClass, 'type'> = {
  partsOf: (value, { limit }) => web.partsOfBlob(value, limit),
  build: web.buildBlob,
  contentsOf: () => [],
  restore() {},
};

const webClasses: Record<string, Omit<NodeClass, 'type'>> = {
  Blob: blob,
  File: blob,
  Headers: { partsOf: web.partsOfHeaders, build: web.buildHeaders, ...listed(itself, web.entriesOfHeaders) },
  FormData: { partsOf: web.partsOfForm, build: web.buildForm, ...listed(itself, web.entriesOfForm) },
  Request: {
    partsOf: (value, { privatesOf, isInput }) =>
      isInput && (value as Request).bodyUsed ? undefined : web.partsOfRequest(value, privatesOf),
    build: web.buildRequest,
    ...withHeaders,
  },
  Response: {
    partsOf: (value, { privatesOf, isInput }) =>
      isInput ? web.inputPartsOfResponse(value, privatesOf) : undefined,
    build: web.buildResponse,
    ...withHeaders,
  },
};

const byType = new Map<string | undefined, NodeClass>([storage, parsedUrl].map((each) => [each.type, each]));
for (const [name, rest] of Object.entries(webClasses))
  byType.set(`node:#${name}`, { type: `node:#${name}`, ...rest });

const byPrototype = new WeakMap<object, NodeClass | null>([
  [AsyncLocalStorage.prototype, storage],
  [Url.prototype, parsedUrl],
]);

export function nodeClassAt(type: string | undefined): NodeClass | undefined {
  return byType.get(type);
}

/** Only for the class's own instances: a subclass, or a package's class of the same name, has other state. */
export function nodeClassOf(prototype: object | null): NodeClass | undefined {
  if (!prototype) return undefined;
  let known = byPrototype.get(prototype);
  if (known === undefined) {
    // The tag comes first, since touching the global makes Node load its whole fetch implementation.
    const tag = ownValue(prototype, Symbol.toStringTag);
    const named = typeof tag === 'string' ? byType.get(`node:#${tag}`) : undefined;
    const global = named && (Reflect.get(globalThis, tag as string) as { prototype?: object } | undefined);
    known = named && global?.prototype === prototype ? named : null;
    byPrototype.set(prototype, known);
  }
  return known ?? undefined;
}

/** Nothing for an object that only inherits from the class. */
export function nodeObjectPartsOf(
  known: NodeClass,
  value: object,
  reading: NodeObjectReader,
): Parts | undefined {
  try {
    return known.partsOf(value, reading);
  } catch {
    return undefined;
  }
}
