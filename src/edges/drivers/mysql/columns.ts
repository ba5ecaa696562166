// MySQL's description of a column, on the wire and as it is stored.
import { FieldReader, intLE } from '../../sockets/bytes';
import { readColumns, writeColumns } from '../../sockets/rows';
import { counted, readCounted } from './packets';

export interface Column {
  name: string;
  table: string;
  type: string;
  length: number;
  decimals: number;
  charset: number;
  flags: number;
  /** MariaDB sends JSON and UUIDs as plain strings, and says here what they are. */
  extended: { type?: string; format?: string };
}

const typeCodes = new Map(
  Object.entries({
    tinyint: 1,
    smallint: 2,
    int: 3,
    float: 4,
    double: 5,
    null: 6,
    timestamp: 7,
    bigint: 8,
    mediumint: 9,
    date: 10,
    time: 11,
    datetime: 12,
    year: 13,
    bit: 16,
    json: 245,
    decimal: 246,
    blob: 252,
    varchar: 253,
    char: 254,
    geometry: 255,
  }),
);
const typeNames = new Map([...typeCodes].map(([name, code]) => [code, name]));

export const unsignedFlag = 0x20;
/** The flags that bear on a value. Those on keys and defaults are not kept. */
const flagBits = new Map(
  Object.entries({ unsigned: unsignedFlag, zerofill: 0x40, binary: 0x80, enum: 0x100, set: 0x800 }),
);

export function typeName(code: number): string {
  return typeNames.get(code) ?? String(code);
}

/** `utf8mb4_unicode_ci` for text, and `binary` for all else. */
function usualCharset(type: string): number {
  return /^(blob|varchar|char)$/.test(type) ? 224 : 63;
}

export function plainColumn(name: string, type = 'varchar'): Column {
  return {
    name,
    table: '',
    type,
    length: 0,
    decimals: 0,
    charset: usualCharset(type),
    flags: 0,
    extended: {},
  };
}

export function readColumn(payload: Buffer, isExtended: boolean): Column {
  const fields = new FieldReader(payload);
  const [, , table = '', , name = ''] = fields.list(6, () => readCounted(fields).toString());
  const extended: Column['extended'] = {};
  const extras = new FieldReader(isExtended ? readCounted(fields) : Buffer.of());
  while (extras.remaining > 0) {
    const key = extras.uintLE(1) === 0 ? 'type' : 'format';
    extended[key] = readCounted(extras).toString();
  }
  // This byte gives the length of the fields that follow, which is always the same.
  fields.bytes(1);
  const charset = fields.uintLE(2);
  const length = fields.uintLE(4);
  const type = typeName(fields.uintLE(1));
  const flags = fields.uintLE(2);
  return { name, table, type, length, decimals: fields.uintLE(1), charset, flags, extended };
}

export function columnPacket(column: Column, isExtended: boolean): Buffer {
  const { name, table, type, extended } = column;
  const extras = [extended.type, extended.format].flatMap((text, id) =>
    text ? [Buffer.of(id), counted(text)] : [],
  );
  return Buffer.concat([
    ...['def', '', table, table, name, name].map(counted),
    ...(isExtended ? [counted(Buffer.concat(extras))] : []),
    Buffer.of(12),
    intLE(column.charset, 2),
    intLE(column.length, 4),
    Buffer.of(typeCodes.get(type) ?? Number(type)),
    intLE(column.flags, 2),
    Buffer.of(column.decimals, 0, 0),
  ]);
}

/** `id int(11) unsigned table=users, price decimal(10.2)`. A column without `table=` has that of the one before. */
export function storeColumns(columns: Column[]): string {
  const texts = columns.map(({ name, table, type, length, decimals, charset, flags, extended }, at) => {
    const words = [`${type}(${length}${decimals ? `.${decimals}` : ''})`];
    for (const [word, bit] of flagBits) if (flags & bit) words.push(word);
    if (charset !== usualCharset(type)) words.push(`charset=${charset}`);
    for (const [key, value] of Object.entries(extended)) words.push(`${key}=${value}`);
    if (table !== (columns[at - 1]?.table ?? '')) words.push(`table=${table}`);
    return { name, words };
  });
  return writeColumns(texts);
}

export function restoreColumns(text: string): Column[] {
  let table = '';
  return readColumns(text).map(({ name, words: [first = '', ...words] }) => {
    const [type = '', length = 0, decimals = 0] = first.match(/\w+/g) ?? [];
    const valueOf = (key: string): string | undefined =>
      words.find((word) => word.startsWith(`${key}=`))?.slice(key.length + 1);
    table = valueOf('table') ?? table;
    return {
      name,
      table,
      type,
      length: Number(length),
      decimals: Number(decimals),
      charset: Number(valueOf('charset') ?? usualCharset(type)),
      flags: words.reduce((flags, word) => flags | (flagBits.get(word) ?? 0), 0),
      extended: { type: valueOf('type'), format: valueOf('format') },
    };
  });
}
