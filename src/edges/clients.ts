// Knows the objects of packages that talk to a driver. Their insides are large and tied to a connection, so a call
// never copies them: in a module variable, today's code makes them anew, and the driver answers for them.
import { types } from 'node:util';
import type { ClassInfo } from '../values/classes';
import type { Copying } from '../values/copying';
import { chainOf, constructorOf, functionName, ownValue } from '../values/intrinsics';
import { isWorkspaceAddress } from '../values/value';

/** The replay worker can't tell which package a class is from, so each is also known by one of its methods. */
type Sign = [packages: RegExp, classes: RegExp, method: string];

const clients: Sign[] = [
  [/^better-sqlite3/, /^Database$/, 'pragma'],
  [/^libsql\//, /^Database$/, 'pragma'],
  [/^@libsql\/client\//, /^Sqlite3Client$/, 'executeMultiple'],
  [/^ioredis\//, /^Commander$/, 'defineCommand'],
  [/^@redis\/client\//, /^RedisClient$/, 'sendCommand'],
  [/^undici\//, /^Dispatcher$/, 'dispatch'],
  [/^@(smithy|aws-sdk)\//, /^Client$/, 'send'],
  [/^sequelize\//, /^Sequelize$/, 'define'],
  [/^sequelize\//, /^Transaction$/, 'afterCommit'],
  [/^typeorm\//, /^(DataSource|Connection|EntityManager)$/, 'getRepository'],
  [/^typeorm\//, /^Repository$/, 'createQueryBuilder'],
  [/^typeorm\//, /^QueryBuilder$/, 'getQueryAndParameters'],
  [/^drizzle-orm\//, /^(BaseSQLite|Pg|MySql)Database$/, 'selectDistinct'],
  [/^mongodb\//, /^MongoClient$/, 'startSession'],
  [/^mongodb\//, /^Db$/, 'listCollections'],
  [/^mongodb\//, /^Collection$/, 'insertOne'],
  [/^mongodb\//, /^ClientSession$/, 'withTransaction'],
  [/^mongodb\//, /^AbstractCursor$/, 'toArray'],
  [/^mongoose\//, /^(Mongoose|Connection)$/, 'modelNames'],
  [/^mongoose\//, /^Query$/, 'getFilter'],
];

/** The base classes of ORMs' rows, each with the field that holds a row's data. */
const models: [sign: Sign, dataKey: string][] = [
  [[/^sequelize\//, /^Model$/, 'getDataValue'], 'dataValues'],
  [[/^mongoose\//, /^Document$/, 'markModified'], '_doc'],
];

type TypeOf = (prototype: object) => string | undefined;

function inherits(prototype: object, typeOf: TypeOf, [packages, classes, method]: Sign): boolean {
  return chainOf(prototype).some((link) => {
    const constructor = Object.hasOwn(link, method) ? constructorOf(link) : undefined;
    if (!constructor || !classes.test(functionName(constructor))) return false;
    const type = typeOf(link) ?? '';
    return type.startsWith('npm:') ? packages.test(type.slice('npm:'.length)) : !isWorkspaceAddress(type);
  });
}

/** `typeOf` gives the address of the class that a prototype belongs to. */
export function clientInfo(prototype: object, typeOf: TypeOf): Pick<ClassInfo, 'client' | 'dataKey'> {
  const [, dataKey] = models.find(([sign]) => inherits(prototype, typeOf, sign)) ?? [];
  if (dataKey) return { dataKey };
  return clients.some((client) => inherits(prototype, typeOf, client)) ? { client: true } : {};
}

/** Whether a value is a client, or the class of an ORM's model, which holds one. */
export function holdsConnection(value: object, classOf: Copying['classOf']): boolean {
  if (typeof value === 'function') return isModel(value, classOf);
  const prototype = Object.getPrototypeOf(value) as object | null;
  return prototype !== null && classOf(prototype, value).client === true;
}

export function isModel(fn: object, classOf: Copying['classOf']): boolean {
  const prototype = types.isProxy(fn) ? undefined : ownValue(fn, 'prototype');
  if (typeof prototype !== 'object' || prototype === null) return false;
  // Asking for the class of any function's prototype would give that function an address.
  return models.some(([sign]) => inherits(prototype, (link) => classOf(link, link).type, sign));
}

/** Whether better-sqlite3 is looking for the folder of a database. A replay opens no file, and the folder may be gone. */
export function seeksDatabaseFolder([caller]: NodeJS.CallSite[]): boolean {
  return /[\\/]better-sqlite3[\\/]lib[\\/]database\.js$/.test(caller?.getFileName() ?? '');
}

/** Whether Sequelize is opening a connection. It makes a folder then, in whichever call comes first. */
export function isConnecting(sites: NodeJS.CallSite[]): boolean {
  return sites.some((site) => /[\\/]sequelize[\\/].*connection-manager\.js$/.test(site.getFileName() ?? ''));
}
