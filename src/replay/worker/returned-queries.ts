// A function may return a query for its caller to run, as `return User.find({ role })` does. No snapshot holds such a
// builder, but a replay may ask it what it would send.
import { types } from 'node:util';
import type { Call } from '../../model/call';
import { decode } from '../../values/codec';
import type { Copying } from '../../values/copying';
import { isObject, ownerOf, ownValue } from '../../values/intrinsics';
import { isNode, isWorkspaceAddress, nameOf } from '../../values/value';
import { madeFrom } from './stand-ins';

/** Each builder has only some of these. */
interface Builder {
  model: { modelName: string };
  op: string;
  _distinct?: string;
  getFilter(): object;
  getUpdate(): object | null;
  getOptions(): object;
  mongooseOptions(): object;
  projection(): object | undefined;
  pipeline(): object[];
  toKnexQuery(): Builder;
  toSQL(): { sql: string; bindings?: unknown[]; params?: unknown[] };
  getQueryAndParameters(): [string, unknown[]];
  compile(): { sql: string; parameters: unknown[] };
}

function fromSql(builder: Builder): object {
  const { sql, bindings, params } = builder.toSQL();
  return { sql, values: bindings ?? params };
}

/** By the methods that tell one library's builder: Mongoose's two, Objection, Knex and Drizzle, TypeORM, and Kysely. */
const describers: [methods: string[], describe: (builder: Builder) => object][] = [
  [
    ['getFilter', 'mongooseOptions'],
    (query) => ({
      model: query.model.modelName,
      operation: query.op,
      filter: query.getFilter(),
      update: query.getUpdate() ?? undefined,
      fields: query._distinct ?? query.projection() ?? undefined,
      options: { ...query.getOptions(), ...query.mongooseOptions() },
    }),
  ],
  [['pipeline', 'allowDiskUse'], (aggregate) => ({ pipeline: aggregate.pipeline() })],
  [['toKnexQuery', 'then'], (builder) => fromSql(builder.toKnexQuery())],
  [['toSQL', 'then'], fromSql],
  [
    ['getQueryAndParameters'],
    (builder) => {
      const [sql, values] = builder.getQueryAndParameters();
      return { sql, values };
    },
  ],
  [
    ['compile', 'executeTakeFirst'],
    (builder) => {
      const { sql, parameters } = builder.compile();
      return { sql, values: parameters };
    },
  ],
];

function describerOf(value: unknown): ((builder: Builder) => object) | undefined {
  if (!isObject(value) || madeFrom.has(value) || types.isProxy(value)) return undefined;
  const has = (method: string): boolean => typeof ownValue(ownerOf(value, method), method) === 'function';
  return describers.find(([methods]) => methods.every(has))?.[1];
}

/** Whether it is a query that runs once it is awaited. */
export function isLazyQuery(value: unknown): boolean {
  return describerOf(value) !== undefined && 'then' in (value as object);
}

/** Nothing if `result` is no query of a package, or can't say what it would send. */
export function describeQuery(result: unknown, { classOf }: Copying): object | undefined {
  const describe = describerOf(result);
  const prototype = describe && (Object.getPrototypeOf(result) as object | null);
  if (!prototype || isWorkspaceAddress(classOf(prototype, result as object).type)) return undefined;
  try {
    return describe(result as Builder);
  } catch {
    return undefined;
  }
}

/** A call that an earlier release stored has only the class of its result to show that. */
export function returnedQuery({ outcome, outputs, later }: Call): boolean {
  if (outcome.kind !== 'returned') return false;
  const { result } = decode(outputs);
  const isUncopied =
    isNode(result) && result.kind === 'opaque' && nameOf(result.type ?? '').includes('Query');
  return isUncopied || (!!later?.sent && 'queries' in decode(later.sent));
}
