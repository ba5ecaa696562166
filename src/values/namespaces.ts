import { isNode, type Field, type Value, type ValueNode } from './value';

/** What Node or a compiler puts on the object that holds a module's exports. */
function isMark({ key, value }: Field): boolean {
  return isNode(key) ? key.data === 'toStringTag' && value === 'Module' : key === '__esModule';
}

export function isNamespace({ kind, fields }: ValueNode): boolean {
  return (
    kind === 'object' &&
    fields !== undefined &&
    fields.some((field) => field.flag !== undefined && isMark(field))
  );
}

function isUnread(field: Field): boolean {
  return field.flag === 'getter' && !isMark(field);
}

export function hasUnreadExports(value: Value): boolean {
  return isNode(value) && isNamespace(value) && (value.fields ?? []).some(isUnread);
}

/** Two namespaces without their marks, and without the exports that either has behind a getter. */
export function readableExports(
  a: ValueNode,
  b: ValueNode,
): { exports: [ValueNode, ValueNode]; unread: Field[] } {
  const unread = [...(a.fields ?? []), ...(b.fields ?? [])].filter(isUnread);
  const isKept = (field: Field): boolean => !isMark(field) && !unread.some(({ key }) => key === field.key);
  const bare = ({ fields = [] }: ValueNode): ValueNode => ({ kind: 'object', fields: fields.filter(isKept) });
  return { exports: [bare(a), bare(b)], unread };
}
