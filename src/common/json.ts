export type Json = null | boolean | number | string | Json[] | JsonObject;
export type JsonObject = { [key: string]: Json | undefined };

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A copy with each field converted. It is several times faster than going through a list of entries. */
export function mapFields(object: object, convert: (value: unknown, key: string) => unknown): object {
  const copy: Record<string, unknown> = { ...object };
  for (const key of Object.keys(copy)) copy[key] = convert(copy[key], key);
  return copy;
}

/** A copy in which every string is converted. `name` is the key that the string, or its list, is held under. */
export function mapStrings<T>(value: T, convert: (text: string, name: string) => string, name = ''): T {
  if (typeof value === 'string') return convert(value, name) as T;
  if (Array.isArray(value)) return value.map((item: unknown) => mapStrings(item, convert, name)) as T;
  if (!isJsonObject(value)) return value;
  return mapFields(value, (item, key) => mapStrings(item, convert, key)) as T;
}

/** The same text for equal values, whatever the order of their keys. */
export function canonicalJson(value: unknown): string {
  const sorted = (_: string, item: unknown): unknown =>
    isJsonObject(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1))) : item;
  return JSON.stringify(value, sorted) ?? '';
}

/** Nothing if the text is not a JSON object or array. */
export function parseStructure(text: string): Json | undefined {
  if (!/^\s*[[{]/.test(text)) return undefined;
  try {
    return JSON.parse(text) as Json;
  } catch {
    return undefined;
  }
}
