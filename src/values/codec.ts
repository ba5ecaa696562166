// Turns a value graph into a tree that people can read, and back. docs/trace-format.md describes the tree.
import superjson, { type SuperJSONResult } from 'superjson';
import {
  fieldFlags,
  isNode,
  type Field,
  type NodeKind,
  type Roots,
  type Snapshot,
  type Value,
  type ValueNode,
} from './value';

type Tree = Record<string, unknown>;

// These keys are stored with a `~` before them. `$` is the format's tag, `#` marks a private field, and superjson
// refuses the three names.
const needsEscape = /^([$#~]|(constructor|prototype|__proto__)$)/;
const kinds = new Set<unknown>(
  'object array map set error date regexp url boxed bytes view symbol promise reference standIn opaque cut asLoaded'.split(
    ' ',
  ),
);
/** Above any depth limit that a snapshot can have, and below what the stack can take. */
const deepest = 1200;

export function encode(roots: Roots): Snapshot {
  const uses = new Map<ValueNode, number>();
  const count = (value: Value): void => {
    if (!isNode(value)) return;
    const before = uses.get(value) ?? 0;
    uses.set(value, before + 1);
    if (before > 0) return;
    value.items?.forEach(count);
    value.entries?.forEach((entry) => entry.forEach(count));
    for (const field of value.fields ?? []) [field.key, field.value].forEach(count);
  };
  Object.values(roots).forEach(count);

  const ids = new Map<ValueNode, number>();
  let beyondJson = false;
  const write = (value: Value): unknown => {
    if (!isNode(value)) {
      beyondJson ||= !fitsJson(value);
      return value;
    }
    if (ids.has(value)) return { $: 'ref', id: ids.get(value) };
    const tree: Tree = { $: value.kind };
    if (uses.get(value)! > 1) {
      ids.set(value, ids.size + 1);
      tree.id = ids.size;
    }
    if (value.type !== undefined) tree.type = value.type;
    if (value.is) tree.is = value.is;
    if (value.lock) tree.lock = value.lock;
    const plain = Object.keys(tree).length === 1 && !value.members;
    if (value.data !== undefined) tree.data = write(value.data);
    if (value.items) tree.items = value.items.map(write);
    if (value.entries) tree.entries = value.entries.map((entry) => entry.map(write));

    let fields: Tree | undefined;
    let more: unknown[] | undefined;
    for (const { key, value: field, flag } of value.fields ?? []) {
      const usual = flag === (value.kind === 'error' && key === 'message' ? 'hidden' : undefined);
      if (typeof key === 'string' && (usual || flag === 'private')) {
        fields ??= {};
        fields[usual && needsEscape.test(key) ? `~${key}` : key] = write(field);
      } else {
        more ??= [];
        more.push([flag ?? 'field', write(key), write(field)]);
      }
    }
    if (plain && !more && value.kind === 'object') return fields ?? {};
    if (plain && !more && !fields && value.kind === 'array' && value.items) return tree.items;
    if (fields) tree.fields = fields;
    if (more) tree.more = more;
    if (value.members) tree.members = value.members;
    return tree;
  };

  const json = Object.fromEntries(Object.entries(roots).map(([name, value]) => [name, write(value)]));
  // For plain JSON superjson would give the same, at several times the cost to the recorded program.
  return beyondJson ? superjson.serialize(json) : { json };
}

function fitsJson(value: Value): boolean {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0);
  return value !== undefined && typeof value !== 'bigint';
}

/** Checks a snapshot as it reads it: this is where stored values enter. */
export function decode(snapshot: Snapshot): Roots {
  const shared = new Map<unknown, ValueNode>();
  const undefinedIds = new Set<unknown>();
  const nodeFor = (id: unknown): ValueNode => {
    if (!shared.has(id)) {
      shared.set(id, { kind: 'object' });
      undefinedIds.add(id);
    }
    return shared.get(id)!;
  };

  const readFields = (tree: unknown, kind: NodeKind, depth: number): Field[] =>
    Object.entries(record(tree)).map(([key, field]) => {
      const value = read(field, depth);
      if (key.startsWith('#')) return { key, value, flag: 'private' };
      if (kind === 'error' && key === 'message') return { key, value, flag: 'hidden' };
      return { key: key.startsWith('~') ? key.slice(1) : key, value };
    });

  const readMore = (tree: unknown, depth: number): Field => {
    const [flag, name, value] = list(tree);
    const key = read(name, depth);
    if (typeof key !== 'string' && !isNode(key)) throw damage('a key is neither a name nor a symbol');
    if (flag === 'field') return { key, value: read(value, depth) };
    const known = fieldFlags.find((candidate) => candidate === flag);
    if (!known) throw damage('a field has an unknown flag');
    return { key, value: read(value, depth), flag: known };
  };

  const read = (tree: unknown, above: number): Value => {
    if (typeof tree !== 'object' || tree === null) return tree as Value;
    const depth = above + 1;
    if (depth > deepest) throw damage(`it is more than ${deepest} levels deep`);
    if (Array.isArray(tree)) return { kind: 'array', items: tree.map((item) => read(item, depth)) };
    const { $: kind, id, type, is, lock, data, items, entries, fields, more, members } = record(tree);
    if (kind === undefined) {
      const own = readFields(tree, 'object', depth);
      return own.length > 0 ? { kind: 'object', fields: own } : { kind: 'object' };
    }
    if (kind === 'ref') return nodeFor(id);
    if (!kinds.has(kind)) throw damage('a value is of an unknown kind');

    const node: ValueNode = id === undefined ? { kind: 'object' } : nodeFor(id);
    if (id !== undefined && !undefinedIds.delete(id)) throw damage('two values have one id');
    node.kind = kind as NodeKind;
    if (type !== undefined) node.type = text(type);
    if (is !== undefined) node.is = text(is);
    if (members !== undefined) node.members = text(members);
    if (lock === 'frozen' || lock === 'sealed' || lock === 'closed') node.lock = lock;
    if (typeof data === 'object') throw damage('the data of a value is not a primitive');
    if (data !== undefined) node.data = data as ValueNode['data'];
    if (items !== undefined) node.items = list(items).map((item) => read(item, depth));
    if (entries !== undefined) {
      node.entries = list(entries).map((entry) => [read(list(entry)[0], depth), read(list(entry)[1], depth)]);
    }
    if (fields !== undefined) node.fields = readFields(fields, node.kind, depth);
    if (more !== undefined)
      node.fields = [...(node.fields ?? []), ...list(more).map((f) => readMore(f, depth))];
    return node;
  };

  const trees = Object.entries(record(unwrap(snapshot)));
  const roots = Object.fromEntries(trees.map(([name, tree]) => [name, read(tree, 0)]));
  if (undefinedIds.size > 0) throw damage('a value refers to one that is not there');
  return roots;
}

function unwrap({ json, meta }: Snapshot): unknown {
  if (meta === undefined) return json;
  // Sharing is in the tree itself, so superjson's own references are never followed.
  const { values, v } = record(meta);
  try {
    return superjson.deserialize({ json, meta: { values, v } } as SuperJSONResult);
  } catch (error) {
    throw damage(`its "meta" does not fit its "json" (${(error as Error).message})`);
  }
}

function record(tree: unknown): Tree {
  const plain = Object.prototype.toString.call(tree) === '[object Object]';
  if (!plain) throw damage('an object was expected');
  return tree as Tree;
}

function list(tree: unknown): unknown[] {
  if (!Array.isArray(tree)) throw damage('a list was expected');
  return tree;
}

function text(tree: unknown): string {
  if (typeof tree !== 'string') throw damage('a string was expected');
  return tree;
}

function damage(cause: string): Error {
  return new Error(`A stored value is damaged: ${cause}.`);
}
