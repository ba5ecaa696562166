import { printValue } from '../values/print';
import { placeholderPattern } from '../values/secrets/secrets';
import { isNode, type Value } from '../values/value';

/** More than this is no longer editable in an input box. */
const longest = 400;

/** Whether a literal would give the very same value. */
function isPlain(value: Value, seen: Set<Value>): boolean {
  if (typeof value === 'string') return !value.includes('<workspace>') && !placeholderPattern.test(value);
  if (!isNode(value)) return true;
  const hasMoreThanFields = value.type || value.lock || value.is || value.members || value.data !== undefined;
  if (seen.has(value) || hasMoreThanFields) return false;
  seen.add(value);
  if (value.kind === 'array')
    return !value.fields?.length && (value.items ?? []).every((item) => isPlain(item, seen));
  return (
    value.kind === 'object' &&
    (value.fields ?? []).every(
      ({ key, flag, value: item }) =>
        typeof key === 'string' && key !== '__proto__' && !flag && isPlain(item, seen),
    )
  );
}

/** A call's arguments as JavaScript for the user to edit: plain data as literals, anything else as `recorded[n]`. */
export function argumentsText(args: Value[]): string {
  const seen = new Set<Value>();
  return args
    .map((value, index) => {
      // Strings are printed with their line breaks escaped, so these are all layout.
      const literal = isPlain(value, seen)
        ? printValue(value).replace(/,?\n\s*(?=[\]}])|\n\s*/g, ' ')
        : undefined;
      return literal !== undefined && literal.length <= longest ? literal : `recorded[${index}]`;
    })
    .join(', ');
}
