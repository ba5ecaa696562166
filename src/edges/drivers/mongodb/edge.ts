// The questions and answers of MongoDB, as they are stored.
import { isJsonObject, type Json, type JsonObject } from '../../../common/json';
import type { Edge, Role } from '../../edge';
import type { ConnectionEnd } from '../../sockets/pending';
import { isDocument } from './bson';

/** The fields of a command, such as `filter`, stand beside its name and its collection. */
export type Question = JsonObject & { command: string; collection?: string; $db?: string };

/** A write that asks for no acknowledgement has no reply. */
export type Answer = ConnectionEnd & { reply?: JsonObject };

const setUp = /^(hello|ping|buildInfo)$/i;
const reads =
  /^(find|getMore|count|distinct|aggregate|explain|list(Collections|Indexes|Databases)|(coll|db)Stats|serverStatus|connectionStatus)$/;
/** In these the order of the keys has a meaning. */
const orderedKey = /^(\$?sort|sortBy|hint|key)$/;
/** These compare a field with their operand, or give it that value. */
const valueOperator = /^\$(eq|ne|in|nin|all|each|literal)$/;

/** Whether a command makes a collection or its indexes, as Mongoose does for all its models side by side. */
export function definesCollection({ command }: Question): boolean {
  return command === 'create' || command === 'createIndexes';
}

function roleOf({ command, pipeline }: Question): Role {
  if (setUp.test(command)) return 'setup';
  const last = Array.isArray(pipeline) ? pipeline.at(-1) : undefined;
  const storesResult = isJsonObject(last) && ('$out' in last || '$merge' in last);
  return reads.test(command) && !storesResult ? 'read' : 'write';
}

/** Much as the MongoDB shell shows it. */
function printValue(value: Json | undefined): string {
  if (Array.isArray(value)) return `[${value.map(printValue).join(', ')}]`;
  if (!isJsonObject(value)) return JSON.stringify(value);
  if (typeof value.$oid === 'string') return `ObjectId("${value.$oid}")`;
  if (typeof value.$date === 'string') return `ISODate("${value.$date}")`;
  const fields = Object.entries(value).map(
    ([key, item]) => `${/^[\w$]+$/.test(key) ? key : JSON.stringify(key)}: ${printValue(item)}`,
  );
  return fields.length > 0 ? `{ ${fields.join(', ')} }` : '{}';
}

function print({ command, collection, $db, ...fields }: Question): string {
  const name = [$db, collection, command].filter(Boolean).join('.');
  return `${name}(${Object.keys(fields).length > 0 ? printValue(fields) : ''})`;
}

/** Objects are compared whatever the order of their keys, so a sort by several fields is compared as text. */
function withOrder(value: Json | undefined, name = ''): Json {
  if (Array.isArray(value)) return value.map((item) => withOrder(item));
  if (!isDocument(value)) return value ?? null;
  const entries = Object.entries(value);
  const isOrdered = orderedKey.test(name) && entries.length > 1;
  if (isOrdered) return printValue(value);
  return Object.fromEntries(entries.map(([key, item]) => [key, withOrder(item, key)]));
}

/** Pairs each operand with its field's name, so that the secret in `{ password: { $eq: … } }` is found. */
function operandsIn(value: Json | undefined, field = ''): [string, Json | undefined][] {
  if (Array.isArray(value)) return value.flatMap((item) => operandsIn(item, field));
  if (!isDocument(value)) return [];
  return Object.entries(value).flatMap(([key, item]): [string, Json | undefined][] =>
    valueOperator.test(key) ? [[field, item]] : operandsIn(item, key.startsWith('$') ? field : key),
  );
}

export const mongodbEdge: Edge<Question, Answer> = {
  name: 'mongodb',
  group: 'queries',
  roleOf,
  kindOf: ({ command, collection = '' }) => `${command} ${collection}`,
  print,
  comparedForm: (question) => withOrder(question),
  hasNoOrder: definesCollection,
  namedValues: (question) => operandsIn(question),
};
