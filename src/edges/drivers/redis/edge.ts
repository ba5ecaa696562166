// The questions and answers of Redis, as they are stored.
import type { Json } from '../../../common/json';
import type { Edge, Role } from '../../edge';
import type { ConnectionEnd } from '../../sockets/pending';
import { replyItemsOf } from './resp';

/** `db` is absent for database 0. */
export type Question = { command: string; args?: Json[]; db?: number };

/** A command in a transaction has the reply that EXEC brought for it. `refused` marks one that was not queued. */
export type Answer = ConnectionEnd & { reply?: Json; refused?: true };

/** The INFO with which a client finds out whether the server has loaded its data. */
export const readyCheck = 'INFO (ready check)';

const setUp = /^(HELLO|CLIENT|SELECT|PING|READONLY|COMMAND|CLUSTER)$/;
const reads = new Set(
  `GET MGET GETRANGE STRLEN EXISTS TYPE TTL PTTL EXPIRETIME PEXPIRETIME KEYS SCAN DBSIZE RANDOMKEY DUMP TIME INFO ECHO
  HGET HMGET HGETALL HKEYS HVALS HLEN HEXISTS HSTRLEN HSCAN HRANDFIELD LINDEX LLEN LRANGE LPOS
  SCARD SISMEMBER SMISMEMBER SMEMBERS SRANDMEMBER SSCAN SDIFF SINTER SUNION
  ZCARD ZCOUNT ZRANGE ZRANGEBYSCORE ZRANGEBYLEX ZREVRANGE ZREVRANGEBYSCORE ZRANK ZREVRANK ZSCORE ZMSCORE ZSCAN
  XLEN XRANGE XREVRANGE XREAD XINFO XPENDING GETBIT BITCOUNT BITPOS PFCOUNT GEOPOS GEODIST GEOSEARCH
  EVAL_RO FCALL_RO JSON.GET JSON.MGET FT.SEARCH`.split(/\s+/),
);

function roleOf({ command, args = [] }: Question): Role {
  const subcommand = `${command} ${String(args[0]).toUpperCase()}`;
  if (/^(CLIENT (KILL|PAUSE|UNBLOCK)|CLUSTER (?!SLOTS|SHARDS|INFO|NODES))/.test(subcommand)) return 'write';
  if (setUp.test(command) || command === readyCheck || /^SCRIPT (LOAD|EXISTS)$/.test(subcommand))
    return 'setup';
  return reads.has(command) ? 'read' : 'write';
}

function print({ command, args = [], db }: Question): string {
  const words = args.map((arg) => (typeof arg === 'string' && /^\S+$/.test(arg) ? arg : JSON.stringify(arg)));
  return [command, ...words, ...(db ? [`(database ${db})`] : [])].join(' ');
}

function pairsOf(items: Json[]): [Json | undefined, Json | undefined][] {
  return items.flatMap((item, at) => (at % 2 === 0 ? [[item, items[at + 1]]] : []));
}

/** Each value with its key or its field. */
function keyedValues(
  { command, args = [] }: Question,
  reply: Json | undefined,
): [Json | undefined, Json | undefined][] {
  const replies = replyItemsOf(reply) ?? [];
  if (/^(SET|SETNX|GETSET|APPEND)$/.test(command)) return pairsOf(args.slice(0, 2));
  if (/^P?SETEX$/.test(command)) return [[args[0], args[2]]];
  if (/^MSET(NX)?$/.test(command)) return pairsOf(args);
  if (/^(HM?SET(NX)?|CONFIG)$/.test(command)) return [...pairsOf(args.slice(1)), ...pairsOf(replies)];
  if (/^GET(DEL|EX)?$/.test(command)) return [[args[0], reply]];
  if (command === 'HGET') return [[args[1], reply]];
  if (command === 'HGETALL') return pairsOf(replies);
  if (command === 'HSCAN') return pairsOf(replyItemsOf(replies[1]) ?? []);
  if (command === 'MGET') return args.map((key, at) => [key, replies[at]]);
  if (command === 'HMGET') return args.slice(1).map((field, at) => [field, replies[at]]);
  return [];
}

/** A key often ends in an id, as in `refresh-token:42`. */
function withoutId(key: string): string {
  return key.replace(/:[^:]*$/, '');
}

export const redisEdge: Edge<Question, Answer> = {
  name: 'redis',
  group: 'queries',
  roleOf,
  // Set-up matches only the very same command. The driver's default reply is safer than that to a similar one.
  kindOf: (question) => (roleOf(question) === 'setup' ? print(question) : question.command),
  print,
  namedValues: (question, answer) =>
    keyedValues(question, answer?.reply).flatMap(([key, value]) =>
      typeof key === 'string'
        ? [key, withoutId(key)].map((name): [string, Json | undefined] => [name, value])
        : [],
    ),
};
