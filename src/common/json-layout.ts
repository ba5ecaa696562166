const width = 120;
/** Nobody reads a value this long line by line, and indenting it would only swell the file. */
const longest = 16_000;

/** JSON with one part to a line down to `levels`, except for what fits on a line or holds only primitives. */
export function layOut(value: unknown, indent: string, levels: number): string {
  const line = JSON.stringify(value);
  if (levels === 0 || line.length <= width || line.length > longest) return line;
  if (typeof value !== 'object' || value === null) return line;
  const inner = `${indent}  `;
  if (Array.isArray(value)) {
    if (value.every((item) => typeof item !== 'object')) return line;
    const items = value.map((item: unknown) => layOut(item ?? null, inner, levels - 1));
    return block('[]', items, indent);
  }
  return block('{}', members(value, inner, levels - 1), indent);
}

export function members(object: object, indent: string, levels: number): string[] {
  return Object.entries(object)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${JSON.stringify(key)}: ${layOut(value, indent, levels)}`);
}

export function block(brackets: '[]' | '{}', parts: string[], indent: string): string {
  if (parts.length === 0) return brackets;
  return `${brackets[0]}\n${indent}  ${parts.join(`,\n${indent}  `)}\n${indent}${brackets[1]}`;
}
