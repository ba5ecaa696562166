// Redis, by any client: `ioredis`, `redis` and all that is built on them.
import type { SocketDriver } from '../../sockets/protocol';
import { redisEdge, type Answer, type Question } from './edge';
import { readRedis } from './read';
import { serveRedis } from './serve';

export const redis: SocketDriver<Question, Answer> = {
  ...redisEdge,
  // A client may write a command in pieces, of which the first is only the number of its words.
  recognises: (first, from) => from === 'client' && /^\*\d+\r\n(\$|$)/.test(first.toString('latin1', 0, 16)),
  read: readRedis,
  serve: serveRedis,
};
