// The hashes by which calls are told apart.
import crypto from 'node:crypto';
import { isNode, itemsOf, type Roots, type Value } from '../values/value';
import type { Outcome } from './call';

const { stringify } = JSON;
// The one-shot function is twice as fast, and came with Node 20.12.
const hash =
  crypto.hash ?? ((kind: string, text: string) => crypto.createHash(kind).update(text).digest('hex'));

export function hashOf(data: unknown): string {
  return hash('sha256', stringify(data)).slice(0, 12);
}

/** As `Call.traits`. `exit` says which `return` the call took. */
export function traitsOf(
  inputs: Roots,
  { kind, exit, outputs }: { kind: Outcome['kind']; exit?: number; outputs: Roots },
): string[] {
  const brief = (text: string) => hashOf(text).slice(0, 6);
  const args = itemsOf(inputs.args);
  const outcome = 'error' in outputs ? outputs.error : outputs.result;
  return [
    `in:${brief([inputs.this, ...args].map((value) => shapeOf(value, 2)).join())}`,
    `out:${brief(`${kind} ${exit} ${shapeOf(outcome, 1)}`)}`,
  ];
}

export function shapeOfPrimitive(value: unknown): string {
  if (typeof value === 'string') {
    // Which kinds of character it has: letters, digits and each punctuation mark.
    const kinds = value
      .slice(0, 40)
      .replace(/\p{L}+/gu, 'a')
      .replace(/\d+/g, '0');
    const marks = [...new Set(kinds)];
    return `"${marks.sort().slice(0, 8).join('')}`;
  }
  if (typeof value === 'number')
    return value === 0 ? '0' : `${value < 0 ? '-' : ''}${Number.isInteger(value) ? 1 : 0.5}`;
  return typeof value === 'bigint' ? 'n' : String(value);
}

/** The structure of a value without its contents. Calls of another shape tend to take another path through the code. */
function shapeOf(value: Value, levels = 3): string {
  if (!isNode(value)) return shapeOfPrimitive(value);
  const head = value.type ?? value.kind;
  if (levels === 0) return head;
  const items = value.items ?? value.entries?.map(([, entry]) => entry) ?? [];
  const parts = items.slice(0, 6).map((item) => shapeOf(item, levels - 1));
  const fields = (value.fields ?? [])
    .slice(0, 16)
    .map((field) => `${String(field.key)}:${shapeOf(field.value, levels - 1)}`);
  return `${head}(${Math.min(items.length, 2)} ${[...new Set(parts)].join()} ${fields.join()})`;
}
