import type { Call, FunctionId } from '../../model/call';
import type { Verdict } from '../../model/report';
import { decode } from '../../values/codec';
import { entryStep, fieldStep, pathMatcher } from '../../values/path';
import { isNode, itemsOf, type Value } from '../../values/value';

/** What the History view is narrowed to. */
export interface Filter {
  /** Any text, or `field=value`. */
  text: string;
  /** Empty means any. */
  verdicts: Verdict[];
}

/** Visits each value once with its path, until `found` says yes. */
function someValue(roots: [string, Value][], found: (path: string, value: Value) => boolean): boolean {
  const seen = new Set<Value>();
  const pending = [...roots];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [path, value] = next;
    if (found(path, value)) return true;
    if (!isNode(value) || seen.has(value)) continue;
    seen.add(value);
    value.items?.forEach((item, index) => pending.push([`${path}[${index}]`, item]));
    value.fields?.forEach((field) => pending.push([path + fieldStep(field), field.value]));
    value.entries?.forEach(([key, item], index) =>
      pending.push([path + entryStep(key, index), item], [path, key]),
    );
  }
  return false;
}

function textOf(value: Value): string {
  return String(isNode(value) ? (value.data ?? value.type ?? '') : value).toLowerCase();
}

/**
 * Tests a call against the filter's text. `country=DE` asks for a field or parameter with that very value,
 * anywhere in the inputs or the outcome. Other text is looked for in the function's id, in keys and in values.
 */
export function textMatcher(text: string): (id: FunctionId, call: Call, params: string[]) => boolean {
  const wanted = text.trim().toLowerCase();
  if (wanted === '') return () => true;
  const [, field, exact] = /^([^\s=]+)\s*=+\s*['"]?(.*?)['"]?$/.exec(text.trim()) ?? [];
  const isField = pathMatcher(field ? [field, `**.${field}`, `**.#${field}`] : [], false);
  const found = (path: string, value: Value): boolean =>
    field
      ? textOf(value) === exact?.toLowerCase() && isField(path)
      : textOf(value).includes(wanted) || path.slice(path.lastIndexOf('.') + 1).toLowerCase() === wanted;

  return (id, call, params) => {
    if (!field && id.toLowerCase().includes(wanted)) return true;
    const inputs = decode(call.inputs);
    const args = itemsOf(inputs.args);
    const named = params.map((name, index): [string, Value] => [name, args[index]]);
    const roots = [named, Object.entries(inputs), Object.entries(decode(call.outputs))];
    return roots.some((each) => someValue(each, found));
  };
}
