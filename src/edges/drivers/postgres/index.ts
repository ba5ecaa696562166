// PostgreSQL, by any client: `pg`, `postgres` and all that is built on them.
import type { SocketDriver } from '../../sockets/protocol';
import { postgresEdge, type Answer, type Question } from './edge';
import { openingMessageOf } from './messages';
import { PostgresReader } from './read';
import { PostgresServer } from './serve';

export const postgres: SocketDriver<Question, Answer> = {
  ...postgresEdge,
  recognises: (first, from) => from === 'client' && openingMessageOf(first) !== undefined,
  read: (recorder) => new PostgresReader(recorder),
  serve: (connection) => new PostgresServer(connection).take,
};
