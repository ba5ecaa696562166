// The names of PostgreSQL's common types, and their binary form.
import { storeBytes } from '../../data';
import { FieldReader, intBE } from '../../sockets/bytes';
import { bytesOfCell, type Cell } from '../../sockets/rows';

/** The id of each type and of its array. Any other type is stored by its id. */
const builtIn: Record<string, [number, number]> = {
  bool: [16, 1000],
  bytea: [17, 1001],
  name: [19, 1003],
  int8: [20, 1016],
  int2: [21, 1005],
  int4: [23, 1007],
  text: [25, 1009],
  oid: [26, 1028],
  json: [114, 199],
  float4: [700, 1021],
  float8: [701, 1022],
  bpchar: [1042, 1014],
  varchar: [1043, 1015],
  date: [1082, 1182],
  time: [1083, 1183],
  timestamp: [1114, 1115],
  timestamptz: [1184, 1185],
  interval: [1186, 1187],
  numeric: [1700, 1231],
  uuid: [2950, 2951],
  jsonb: [3802, 3807],
};

const ids = new Map<string, number>();
for (const [name, [id, arrayId]] of Object.entries(builtIn)) ids.set(name, id).set(`${name}[]`, arrayId);
const names = new Map([...ids].map(([name, id]) => [id, name]));

export function typeName(id: number): string {
  return names.get(id) ?? String(id);
}

export function typeId(name: string): number {
  return ids.get(name) ?? Number(name);
}

interface Codec {
  toText(bytes: Buffer): string;
  toBinary(text: string): Buffer;
}

function integer(size: number): Codec {
  return {
    toText: (bytes) => String(bytes.readIntBE(0, size)),
    toBinary: (text) => intBE(Number(text) || 0, size),
  };
}

const bool: Codec = {
  toText: (bytes) => (bytes[0] ? 't' : 'f'),
  toBinary: (text) => Buffer.of(text === 't' ? 1 : 0),
};

const int8: Codec = {
  toText: (bytes) => String(bytes.readBigInt64BE()),
  toBinary(text) {
    const bytes = Buffer.alloc(8);
    bytes.writeBigInt64BE(/^-?\d+$/.test(text) ? BigInt(text) : 0n);
    return bytes;
  },
};

const bytea: Codec = {
  toText: (bytes) => `\\x${bytes.toString('hex')}`,
  toBinary: (text) => (text.startsWith('\\x') ? Buffer.from(text.slice(2), 'hex') : Buffer.from(text)),
};

const plainText: Codec = { toText: (bytes) => bytes.toString(), toBinary: (text) => Buffer.from(text) };

/** A value with its length before it, as in rows, parameters and arrays. */
export function readSized(fields: FieldReader): Buffer | null {
  const length = fields.intBE(4);
  return length < 0 ? null : fields.bytes(length);
}

export function sized(bytes: Buffer | null): Buffer {
  return bytes ? Buffer.concat([intBE(bytes.length, 4), bytes]) : intBE(-1, 4);
}

/** The codec of an array type. It handles only items whose text needs no quotes. */
function arrayOf(itemType: string, item: Codec): Codec {
  return {
    toText(bytes) {
      const fields = new FieldReader(bytes);
      const [depth = 0] = fields.list(3, () => fields.intBE(4));
      const bounds = fields.list(depth, () => ({ count: fields.intBE(4), first: fields.intBE(4) }));
      const level = (at: number): string => {
        const bound = bounds[at];
        if (bound) return `{${fields.list(bound.count, () => level(at + 1)).join(',')}}`;
        const value = readSized(fields);
        return value ? item.toText(value) : 'NULL';
      };
      return depth === 0 ? '{}' : level(0);
    },
    toBinary(text) {
      const braces = text.slice(text.indexOf('{'));
      const items: string[] = braces.match(/[^{},]+/g) ?? [];
      const counts: number[] = [];
      let level: unknown = JSON.parse(
        braces
          .replace(/[^{},]+/g, '0')
          .replaceAll('{', '[')
          .replaceAll('}', ']'),
      );
      for (; Array.isArray(level) && level.length > 0; level = level[0]) counts.push(level.length);
      const head = [counts.length, Number(items.includes('NULL')), typeId(itemType)];
      return Buffer.concat([
        ...[...head, ...counts.flatMap((count) => [count, 1])].map((value) => intBE(value, 4)),
        ...items.map((each) => sized(each === 'NULL' ? null : item.toBinary(each))),
      ]);
    },
  };
}

const codecs = new Map<string, Codec>([['bytea', bytea]]);
for (const name of ['text', 'varchar', 'bpchar', 'name', 'json']) codecs.set(name, plainText);
for (const [name, codec] of Object.entries({ bool, int2: integer(2), int4: integer(4), int8 })) {
  codecs.set(name, codec).set(`${name}[]`, arrayOf(name, codec));
}

/**
 * A client may read one column as text at first and as binary once the statement is prepared. So a value is stored as
 * text wherever a codec can convert it.
 */
export function storeCell(bytes: Buffer | null, type: string, isBinary: boolean): Cell {
  if (!bytes) return null;
  if (!isBinary) return storeBytes(bytes);
  return codecs.get(type)?.toText(bytes) ?? { $bytes: bytes.toString('base64') };
}

export function restoreCell(cell: Cell | undefined, type: string, isBinary: boolean): Buffer | null {
  const codec = isBinary ? codecs.get(type) : undefined;
  return codec && typeof cell === 'string' ? codec.toBinary(cell) : bytesOfCell(cell);
}
