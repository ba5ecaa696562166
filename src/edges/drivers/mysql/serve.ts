// Acts as a MySQL server that answers from a recording.
import { noAnswer } from '../../edge';
import { FieldReader, intLE, zeroEnded } from '../../sockets/bytes';
import { interrupt } from '../../sockets/pending';
import type { ServedConnection } from '../../sockets/protocol';
import { columnKeys } from '../../sockets/rows';
import { connectQuestion, sqlTokensOf, usualSetUpResult } from '../../sql';
import { columnPacket, plainColumn, restoreColumns, storeColumns } from './columns';
import { mysqlEdge, type Answer, type Failure, type Question, type Result } from './edge';
import { asksForTls, capability, command, count, endPacket, errorPacket, joinPackets } from './packets';
import { mariaCapability, marker, okPacket, readCapabilities, splitPackets, status } from './packets';
import { readExecution, readQuery, rowPacket, type Statement } from './values';

const missing: Failure = { errno: 1105, sqlState: 'HY000', message: noAnswer };

/**
 * The capabilities that this server offers: all bits below `deprecateEof`, except compression and bit 0. With bit 0
 * clear, a client reads MariaDB's own capabilities too.
 */
const offered = (capability.deprecateEof - 1) & ~capability.compress & ~1;

function greeting(version: string): Buffer {
  const salt = 'reprise'.padEnd(20, '.');
  return Buffer.concat([
    Buffer.of(10),
    zeroEnded(version),
    intLE(1, 4),
    zeroEnded(salt.slice(0, 8)),
    intLE(offered & 0xffff, 2),
    Buffer.of(plainColumn('').charset),
    intLE(status.autocommit, 2),
    intLE(offered >> 16, 2),
    Buffer.of(salt.length + 1),
    Buffer.alloc(6),
    intLE(/mariadb/i.test(version) ? mariaCapability.extendedMetadata : 0, 4),
    zeroEnded(salt.slice(8)),
    zeroEnded('mysql_native_password'),
  ]);
}

export class MysqlServer {
  private readonly statements = new Map<number, Statement>();
  private readonly version: string;
  private lastId = 0;
  private isLoggedIn = false;
  private isExtended = false;
  readonly take = splitPackets((payload, sequence) =>
    this.clientSaid(payload, (payloads) => this.connection.send(joinPackets(payloads, sequence + 1))),
  );

  constructor(private readonly connection: ServedConnection<Question, Answer>) {
    this.version = connection.lookUp(connectQuestion)?.version ?? '8.0.0';
    connection.send(joinPackets([greeting(this.version)], 0));
  }

  private clientSaid(payload: Buffer, reply: (payloads: Buffer[]) => void): void {
    if (!this.isLoggedIn) {
      if (asksForTls(payload)) return;
      this.isLoggedIn = true;
      this.isExtended = (readCapabilities(payload).maria & mariaCapability.extendedMetadata) !== 0;
      return reply([okPacket()]);
    }
    const fields = new FieldReader(payload);
    const code = fields.uintLE(1);
    switch (code) {
      case command.query:
        return this.ask(readQuery(fields, false), false, reply);
      case command.prepare:
        return reply(this.prepare(fields.bytes().toString()));
      case command.execute: {
        const statement = this.statements.get(fields.uintLE(4));
        if (!statement) return reply([errorPacket(missing)]);
        return this.ask(readExecution(fields, statement, false), true, reply);
      }
      case command.closeStatement:
        return void this.statements.delete(fields.uintLE(4));
      case command.quit:
        return this.connection.close();
      case command.setOption:
        return reply([endPacket()]);
      default:
        if (!Object.values(command).includes(code)) throw new Error(`command ${code} of MySQL is not served`);
        return reply([okPacket()]);
    }
  }

  /** The reply lists no columns: each execution sends its own, and those of an edited statement are not known yet. */
  private prepare(sql: string): Buffer[] {
    const { error, of } = this.connection.lookUp({ stage: 'describe', sql }) ?? {};
    if (error && of === sql) return [errorPacket(error)];
    const parameterCount = sqlTokensOf(sql).filter((part) => part.startsWith('?')).length;
    this.lastId++;
    this.statements.set(this.lastId, { sql, parameterCount });
    const counts = [intLE(this.lastId, 4), intLE(0, 2), intLE(parameterCount, 2)];
    const head = Buffer.concat([Buffer.of(marker.ok), ...counts, Buffer.alloc(3)]);
    if (parameterCount === 0) return [head];
    const parameter = columnPacket(plainColumn('?'), this.isExtended);
    return [head, ...Array<Buffer>(parameterCount).fill(parameter), endPacket()];
  }

  private ask(question: Question, isBinary: boolean, reply: (payloads: Buffer[]) => void): void {
    this.connection.ask(question, (recorded) => {
      const answer = recorded ?? this.usualAnswer(question);
      if (answer.closed) return interrupt(this.connection, answer.closed);
      const earlier = (answer.earlier ?? []).flatMap((result) => this.packetsOf(result, isBinary, true));
      const last = this.packetsOf(answer, isBinary, false);
      // An error takes the place of the packet that would have ended the result.
      if (answer.error) last.splice(-1, 1, errorPacket(answer.error));
      reply([...earlier, ...last]);
    });
  }

  private usualAnswer(question: Question): Answer {
    if (mysqlEdge.roleOf(question) !== 'setup') return { error: missing };
    const result = usualSetUpResult(question.sql, this.version);
    if (!result) return {};
    const { name, value } = result;
    const column = plainColumn(name, /^\d$/.test(value ?? '') ? 'int' : 'varchar');
    return { columns: storeColumns([column]), rows: value === undefined ? [] : [{ [name]: value }] };
  }

  private packetsOf(result: Result, isBinary: boolean, hasMore: boolean): Buffer[] {
    if (result.columns === undefined) return [okPacket(result)];
    const columns = restoreColumns(result.columns);
    const keys = columnKeys(columns);
    const rows = (result.rows ?? []).map((row) => keys.map((key) => row[key]));
    return [
      count(columns.length),
      ...columns.map((column) => columnPacket(column, this.isExtended)),
      endPacket(hasMore),
      ...rows.map((cells) => rowPacket(cells, columns, isBinary)),
      endPacket(hasMore),
    ];
  }
}
