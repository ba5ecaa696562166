import { isNode, type Field, type ValueNode } from './value';

/** What Node or a compiler puts on the object that holds a module's exports. */
function isMark({ key, value }: Field): boolean {
  return isNode(key) ? key.data === 'toStringTag' && value === 'Module' : key === '__esModule';
}

export function isNamespace({ kind, fields }: ValueNode): boolean {
  return (
    kind === 'object' &&
    fields !== undefined &&
    fields.some((field) => field.flag === 'hidden' && isMark(field))
  );
}

/** A namespace without its marks, and without the exports that are named in `others`. */
export function exportsOf({ fields = [] }: ValueNode, others: Field[]): ValueNode {
  const isKept = (field: Field): boolean => !isMark(field) && !others.some(({ key }) => key === field.key);
  return { kind: 'object', fields: fields.filter(isKept) };
}
