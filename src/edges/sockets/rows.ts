// How the drivers of SQL servers store a table: its columns in one line, and its rows as objects.
import type { Json } from '../../common/json';
import { restoreBytes, type StoredBytes } from '../data';

export type Cell = StoredBytes | null;
export type Row = Record<string, Cell>;

/** `words` give the type, in the driver's own terms. */
export interface ColumnText {
  name: string;
  words: string[];
}

function quote(word: string): string {
  return /^[^\s,"]+$/.test(word) ? word : JSON.stringify(word);
}

/**
 * Writes columns as `id int4, "full name" text`. In an object keyed by name, the type of a column called `password`
 * would be replaced as a secret.
 */
export function writeColumns(columns: ColumnText[]): string {
  return columns.map(({ name, words }) => [name, ...words].map(quote).join(' ')).join(', ');
}

export function readColumns(text: string): ColumnText[] {
  const lists: string[][] = [[]];
  for (const [part] of text.matchAll(/"(?:[^"\\]|\\.)*"|,|[^\s,"]+/g)) {
    if (part === ',') lists.push([]);
    else lists.at(-1)?.push(part.startsWith('"') ? (JSON.parse(part) as string) : part);
  }
  return text ? lists.map(([name = '', ...words]) => ({ name, words })) : [];
}

/** The key of each column in a row. The second column `id` is `id#2`. */
export function columnKeys(columns: { name: string }[]): string[] {
  const keys = new Set<string>();
  for (const { name } of columns) {
    let key = name;
    for (let count = 2; keys.has(key); count++) key = `${name}#${count}`;
    keys.add(key);
  }
  return [...keys];
}

export function rowOf(keys: string[], cells: Cell[]): Row {
  return Object.fromEntries(keys.map((key, at) => [key, cells[at] ?? null]));
}

/** People edit recordings, so a number or an object is taken as its JSON. */
export function bytesOfCell(cell: Json | undefined): Buffer | null {
  if (cell === null || cell === undefined) return null;
  const isStored = typeof cell === 'string' || (typeof cell === 'object' && '$bytes' in cell);
  return isStored ? restoreBytes(cell as StoredBytes) : Buffer.from(JSON.stringify(cell));
}
