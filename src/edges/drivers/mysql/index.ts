// MySQL and MariaDB, by any client: `mysql2`, `mysql` and all that is built on them.
import type { SocketDriver } from '../../sockets/protocol';
import { mysqlEdge, type Answer, type Question } from './edge';
import { MysqlReader } from './read';
import { MysqlServer } from './serve';

export const mysql: SocketDriver<Question, Answer> = {
  ...mysqlEdge,
  greetsAt: [3306],
  // The server's greeting: a length below 256, sequence number 0, protocol version 10, and the server's version.
  recognises: (first, from) =>
    from === 'server' &&
    first.subarray(1, 5).equals(Buffer.of(0, 0, 0, 10)) &&
    /^\d+\./.test(first.toString('latin1', 5, 10)),
  read: (recorder) => new MysqlReader(recorder),
  serve: (connection) => new MysqlServer(connection).take,
};
