// Redis's protocol, RESP 2 and 3, read into the form that is stored and written from it.
import { isJsonObject, type Json } from '../../../common/json';
import { storeBytes } from '../../data';
import { ByteQueue } from '../../sockets/bytes';
import { bytesOfCell } from '../../sockets/rows';

/**
 * Text, integers, booleans, null and lists are stored as themselves, and any other type under its name, as in
 * `{ $status: 'OK' }`. A map is a list of keys and values in turn, since its keys have an order and need not be text.
 */
const lineTypes: Record<string, string> = {
  '+': '$status',
  '-': '$error',
  ',': '$double',
  '(': '$bignumber',
};
const bulkTypes: Record<string, string> = { '!': '$bulkError', '=': '$verbatim' };
const listTypes: Record<string, string> = { '%': '$map', '~': '$set', '>': '$push', '|': '$attributes' };

function readLine(type: string, text: string): Json {
  if (type === ':') return Number.isSafeInteger(Number(text)) ? Number(text) : { $integer: text };
  if (type === '#') return text === 't';
  if (type === '_') return null;
  const name = lineTypes[type];
  if (!name) throw new Error('this is not the protocol of Redis');
  return { [name]: text };
}

/** Returns the function that takes one side's bytes. Past `limit` bytes, the parts of a value are dropped. */
export function splitValues(
  take: (value: Json, size: number) => void,
  limit = Infinity,
): (bytes: Buffer) => void {
  const queue = new ByteQueue();
  const lists: { type: string; items: Json[]; missing: number }[] = [];
  let bulk: { type: string; length: number } | undefined;
  let size = 0;

  function add(value: Json): void {
    const list = lists.at(-1);
    if (!list) {
      const total = size;
      size = 0;
      return take(value, total);
    }
    if (size <= limit) list.items.push(value);
    list.missing--;
    if (list.missing === 0) closeList();
  }

  function closeList(): void {
    const { type = '*', items = [] } = lists.pop() ?? {};
    const name = listTypes[type];
    // Attributes come before a value, and clients pass over them.
    if (name !== '$attributes') add(name ? { [name]: items } : items);
  }

  function readBulk({ type, length }: { type: string; length: number }): boolean {
    const bytes = queue.take(length + 2);
    if (!bytes) return false;
    bulk = undefined;
    size += length;
    const value = size <= limit ? storeBytes(bytes.subarray(0, length)) : null;
    const name = bulkTypes[type];
    add(name ? { [name]: value } : value);
    return true;
  }

  function readHead(): boolean {
    const line = queue.takeLine();
    if (line === undefined) return false;
    size += line.length;
    const type = line.charAt(0);
    const length = Number(line.slice(1));
    const isBulk = type === '$' || type in bulkTypes;
    if (!isBulk && type !== '*' && !(type in listTypes)) add(readLine(type, line.slice(1)));
    else if (length < 0) add(null);
    else if (isBulk) bulk = { type, length };
    else {
      lists.push({ type, items: [], missing: type === '%' || type === '|' ? length * 2 : length });
      if (length === 0) closeList();
    }
    return true;
  }

  return (bytes) => {
    queue.push(bytes);
    let hasRead = true;
    while (hasRead) hasRead = bulk ? readBulk(bulk) : readHead();
  };
}

export function writeValue(value: Json | undefined, version: number): Buffer {
  const line = (text: string): Buffer => Buffer.from(`${text}\r\n`);
  const bulk = (type: string, item: Json | undefined): Buffer => {
    const bytes = bytesOfCell(item) ?? Buffer.of();
    return Buffer.concat([line(type + bytes.length), bytes, line('')]);
  };
  const list = (type: string, items: Json[]): Buffer => {
    const head = line(type + (type === '%' ? items.length / 2 : items.length));
    return Buffer.concat([head, ...items.map((item) => writeValue(item, version))]);
  };

  if (value === null || value === undefined) return line(version === 3 ? '_' : '$-1');
  if (typeof value === 'number') return line(`:${value}`);
  if (typeof value === 'boolean') return line(value ? '#t' : '#f');
  if (Array.isArray(value)) return list('*', value);
  const [name, inner] = (isJsonObject(value) && Object.entries(value)[0]) || [];
  const typeIn = (types: Record<string, string>): string | undefined =>
    Object.keys(types).find((type) => types[type] === name);
  const lineType = name === '$integer' ? ':' : typeIn(lineTypes);
  if (lineType) return line(lineType + String(inner));
  const listType = typeIn(listTypes);
  if (listType && Array.isArray(inner)) return list(version === 3 ? listType : '*', inner);
  const bulkType = typeIn(bulkTypes);
  return bulkType ? bulk(bulkType, inner) : bulk('$', value);
}

/** The items of a list, a map, a set or a pushed message. */
export function replyItemsOf(value: Json | undefined): Json[] | undefined {
  const items = isJsonObject(value) ? (value.$map ?? value.$set ?? value.$push) : value;
  return Array.isArray(items) ? items : undefined;
}

export function isError(value: Json | undefined): boolean {
  return isJsonObject(value) && ('$error' in value || '$bulkError' in value);
}
