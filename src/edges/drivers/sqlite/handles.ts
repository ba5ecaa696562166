// The databases and statements of better-sqlite3 and node:sqlite. In a replay they hold no data, since the driver answers
// for them. So a call that was handed one, or found one that was opened on first use, gets a new one of the same kind.
import { createRequire } from 'node:module';
import type { Handle } from '../../../values/copying';
import { hasOwnMethods, isObject, ownValue } from '../../../values/intrinsics';
import type { RowForm } from './rows';

type Library = 'better-sqlite3' | 'node:sqlite';

interface DatabaseParts extends Partial<RowForm> {
  library: Library;
}

interface StatementParts extends DatabaseParts {
  database: object;
  sql: string;
}

type Describe = () => DatabaseParts | StatementParts | undefined;
type Callable = Record<string, ((...args: unknown[]) => object) | undefined>;

const describers = new WeakMap<object, Describe>();

/** `describe` gives nothing while the object is in a state that its parts would not bring back. */
export function noteHandle(object: object, describe: Describe): void {
  describers.set(object, describe);
}

/** As `Copying.handleOf`. One that a test spies on is a stand-in. */
export function handleOf(value: object): Handle | undefined {
  const parts = (describers.get(value) ?? describerInside(value))?.();
  if (!parts || hasOwnMethods(value)) return undefined;
  const { shape = 'object', bigInts, ...rest } = parts;
  return {
    type: typeOf(parts),
    parts: { ...rest, ...(shape !== 'object' && { shape }), ...(bigInts && { bigInts }) },
  };
}

/** better-sqlite3's `Database` keeps that of its addon under a symbol. */
function describerInside(wrapper: object): Describe | undefined {
  const key = Object.getOwnPropertySymbols(wrapper)[0];
  const inner = key && ownValue(wrapper, key);
  return isObject(inner) ? describers.get(inner) : undefined;
}

/** Nothing for better-sqlite3's `Database`, whose own address leads a replay to the package. */
function typeOf(parts: DatabaseParts): string | undefined {
  const isStatement = 'sql' in parts;
  if (parts.library === 'node:sqlite') return `node:sqlite#${isStatement ? 'StatementSync' : 'DatabaseSync'}`;
  return isStatement ? 'local#Statement' : undefined;
}

/** `found` is the class at the handle's address, if that is in a package. */
export function makeHandle(given: Handle['parts'], found: unknown): object {
  const { library, database, sql, shape, bigInts = false } = given as Partial<StatementParts>;
  const call = (owner: unknown, method: string, ...args: unknown[]): object =>
    (owner as Callable)[method]!(...args);
  if (library === 'node:sqlite') {
    const options = { readBigInts: bigInts, returnArrays: shape === 'array' };
    if (database) return call(database, 'prepare', sql, options);
    const sqlite = createRequire(process.execPath)('node:sqlite') as { DatabaseSync: typeof Object };
    return Reflect.construct(sqlite.DatabaseSync, [':memory:', options]) as object;
  }
  if (!database)
    return call(Reflect.construct(found as typeof Object, [':memory:']), 'defaultSafeIntegers', bigInts);
  const statement = call(call(database, 'prepare', sql), 'safeIntegers', bigInts);
  const setters = { plucked: 'pluck', array: 'raw', expanded: 'expand' };
  return shape && shape !== 'object' ? call(statement, setters[shape]) : statement;
}
