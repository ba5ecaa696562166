import { isUtf8 } from 'node:buffer';
import { isNode, nameOf, type Roots, type Value, type ValueNode } from '../value';
import { isSaltName, type NameRules, type Secrecy } from './names';
import { unpack, type Unpacked } from './packed';
import { placeholderPattern } from './text';

type Leaf = string | number | bigint;

/** Kinds whose `data` is text that came from the program. */
const textual = new Set(['url', 'boxed', 'regexp', 'symbol', 'cut']);
/** Fields that describe a secret, a cookie or a schema entry without giving it away. */
const descriptive =
  /^(type|_bsontype|kind|name|label|title|description|message|format|path|originalPath|location|domain|samesite|expires|user|username|email|id|provider|region|host|url|algorithm|encoding|scope)$/i;
/** How many levels below a secret name its values still count as secret. */
const reach = 3;

/** The bytes that are the body of a request or a response. */
const bodies = new WeakSet<ValueNode>();
/** An exchange with an edge holds bytes as base64 under this key. */
const bytesKey = '$bytes';

function contentOf(base64: unknown, holder: ValueNode): Unpacked {
  return unpack(Buffer.from(String(base64), 'base64'), bodies.has(holder));
}

function visitBytes(
  base64: unknown,
  holder: ValueNode,
  secrecy: Secrecy,
  visit: (leaf: Leaf, secrecy: Secrecy) => void,
): void {
  // Under a name such as `token` or `salt`, text may be harmless. Binary data is taken for a secret.
  const isBinary = secrecy === 'likely' && !isUtf8(Buffer.from(String(base64), 'base64'));
  visit(contentOf(base64, holder).text, isBinary ? 'secret' : secrecy);
}

/** What the item before says about an item: header pairs, flat header lists and command-line flags. */
function secrecyInList(items: Value[], index: number, names: NameRules): Secrecy {
  const name = items[index - 1];
  const secrecy = typeof name === 'string' && !/[\s=:/]/.test(name) ? names.secrecyOf(name) : undefined;
  if (typeof name !== 'string' || !secrecy) return undefined;
  if (name.startsWith('--')) return String(items[index]).startsWith('-') ? undefined : secrecy;
  if (index % 2 === 0) return undefined;
  // `['password', 'email']` is more often a list of field names than a pair.
  if (/^(authorization|cookie)$|-/i.test(name))
    return items.length % 2 === 0 || index === 1 ? secrecy : undefined;
  const next = items[index];
  return index === 1 && items.length <= 3 && typeof next === 'string' && !names.secrecyOf(next)
    ? 'likely'
    : undefined;
}

/** What the `name` or `key` of an object such as `{ name: 'Authorization', value }` says of its `value`. */
function secrecyOfPair(node: ValueNode, names: NameRules): Secrecy {
  const name = node.fields?.find(({ key }) => key === 'name' || key === 'key')?.value;
  return typeof name === 'string' ? names.secrecyOf(name) : undefined;
}

/** Calls `visit` with every text in a graph and every number under a secret name, and with what its name says of it. */
export function visitLeaves(
  roots: Roots,
  params: string[],
  names: NameRules,
  visit: (leaf: Leaf, secrecy: Secrecy) => void,
): void {
  const seen = new Set<ValueNode>();
  const seenAsSecret = new Set<ValueNode>();
  const pending: [ValueNode, Secrecy, number][] = [];

  function add(value: Value, secrecy?: Secrecy, level = 0): void {
    if (typeof value === 'string') visit(value, secrecy);
    else if (isNode(value)) {
      const visited = secrecy ? seenAsSecret : seen;
      if (!visited.has(value)) pending.push([value, secrecy, level]);
      visited.add(value);
    } else if (
      secrecy === 'secret' &&
      level === 0 &&
      (typeof value === 'number' || typeof value === 'bigint')
    ) {
      visit(value, secrecy);
    }
  }

  for (const [name, value] of Object.entries(roots)) {
    add(value, names.secrecyOf(nameOf(name)));
    if (name !== 'args' || !isNode(value)) continue;
    value.items?.forEach((item, index) => {
      const param = params[index] ?? (params.at(-1)?.startsWith('...') ? params.at(-1) : undefined);
      const secrecy = param && !/^[{[]/.test(param) ? names.secrecyOf(param) : undefined;
      if (secrecy) add(item, secrecy);
    });
  }

  for (let next = pending.pop(); next; next = pending.pop()) {
    const [node, secrecy, level] = next;
    const inherited = level < reach ? secrecy : undefined;
    const hasSalt = node.fields?.some(({ key }) => isSaltName(key)) ?? false;
    const addNamed = (key: Value, value: Value): void => {
      if (typeof key !== 'string') return add(value, inherited, level + 1);
      if (key === bytesKey && typeof value === 'string') visitBytes(value, node, secrecy, visit);
      if (key === 'body' && isNode(value)) bodies.add(value);
      const own =
        names.secrecyOfField(key, hasSalt, value) ??
        (key === 'value' ? secrecyOfPair(node, names) : undefined);
      if (own) return add(value, own);
      // Fields don't inherit secrecy from a merely likely name, since a `token` may be a parser's. Nor do those of a
      // live object or an error.
      const opens = inherited !== 'likely' && node.kind !== 'standIn' && node.kind !== 'error';
      const inherits = inherited && opens && !descriptive.test(key) && !names.allows(key);
      add(value, inherits ? 'secret' : undefined, level + 1);
    };
    if (node.kind === 'bytes') visitBytes(node.data, node, secrecy, visit);
    else if (typeof node.data === 'string' && textual.has(node.kind)) {
      visit(node.data, node.kind === 'boxed' ? secrecy : undefined);
    }
    node.items?.forEach((item, index, items) => {
      const own = index > 0 && node.kind === 'array' ? secrecyInList(items, index, names) : undefined;
      add(item, own ?? inherited, level + 1);
    });
    for (const [key, value] of node.entries ?? []) {
      add(key, inherited === 'likely' ? inherited : undefined, level + 1);
      addNamed(key, value);
    }
    for (const { key, value } of node.fields ?? []) {
      add(key);
      addNamed(key, value);
    }
  }
}

/** Nothing if the bytes stay as they are. */
function replacedBytes(
  base64: unknown,
  holder: ValueNode,
  replace: (text: string) => Leaf,
): Buffer | undefined {
  const { text, isCompressed, pack } = contentOf(base64, holder);
  const replaced = String(replace(text));
  // Bytes that already hold a placeholder are compressed again too. Replayed code may have used another level, and
  // the two sides have to be equal.
  return replaced !== text || (isCompressed && placeholderPattern.test(text)) ? pack(replaced) : undefined;
}

function replaceInBytes(node: ValueNode, replace: (text: string) => Leaf): void {
  let bytes = replacedBytes(node.data, node, replace);
  if (!bytes) return;
  if (!/^(Buffer|Uint8Array)$/.test(nameOf(node.type ?? ''))) {
    // Views into the bytes, and elements wider than one byte, must still fit.
    const length = Math.ceil(Math.max(bytes.length, Buffer.byteLength(String(node.data), 'base64')) / 8) * 8;
    bytes = Buffer.concat([bytes, Buffer.alloc(length - bytes.length, ' ')]);
  }
  node.data = bytes.toString('base64');
}

/** Rewrites a graph in place. `isKey` marks the names of fields, and paths made of them. */
export function replaceLeaves(roots: Roots, replace: (leaf: Leaf, isKey?: boolean) => Leaf): void {
  const nodes = new Set<ValueNode>();
  const swap = (value: Value): Value => {
    if (isNode(value)) nodes.add(value);
    else if (value !== null && value !== undefined && typeof value !== 'boolean') return replace(value);
    return value;
  };
  for (const name of Object.keys(roots)) roots[name] = swap(roots[name]);
  for (const node of nodes) {
    if (node.kind === 'bytes') replaceInBytes(node, replace);
    else if (typeof node.data === 'string' && textual.has(node.kind)) node.data = replace(node.data);
    if (node.is) node.is = String(replace(node.is, true));
    if (node.kind === 'view') swap(node.items?.[0]);
    else
      node.items?.forEach((item, index, items) => {
        items[index] = swap(item);
      });
    for (const entry of node.entries ?? []) {
      entry[0] = swap(entry[0]);
      entry[1] = swap(entry[1]);
    }
    for (const field of node.fields ?? []) {
      if (typeof field.key === 'string') field.key = String(replace(field.key, true));
      else nodes.add(field.key);
      const holdsBytes = field.key === bytesKey && typeof field.value === 'string';
      const bytes = holdsBytes ? replacedBytes(field.value, node, replace) : undefined;
      field.value = bytes ? bytes.toString('base64') : swap(field.value);
    }
  }
}
