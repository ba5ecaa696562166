// Acts as a PostgreSQL server that answers from a recording.
import { noAnswer } from '../../edge';
import { intBE, zeroEnded, type FieldReader } from '../../sockets/bytes';
import { interrupt } from '../../sockets/pending';
import type { ServedConnection } from '../../sockets/protocol';
import { columnKeys, readColumns, writeColumns, type Row } from '../../sockets/rows';
import { connectQuestion, sqlTokensOf, usualSetUpResult } from '../../sql';
import { postgresEdge, type Answer, type Question, type Report, type Result } from './edge';
import { isBinaryAt, message, questionOf, readBind, readTarget, readTypes } from './messages';
import { reportMessage, rowDescription, splitMessages, type Column, type Message } from './messages';
import { restoreCell, sized, typeId } from './types';

interface Statement {
  sql: string;
  /** The types that the client gave its parameters. `0` leaves one to the server. */
  types: string[];
  /** The columns in the last description that the client was sent. */
  describedColumns?: string;
}

interface Portal {
  statement: Statement;
  formats: number[];
  answer: Answer;
  sentRows: number;
  isDescribed?: boolean;
}

const usualSettings = {
  client_encoding: 'UTF8',
  DateStyle: 'ISO, MDY',
  default_transaction_read_only: 'off',
  in_hot_standby: 'off',
  integer_datetimes: 'on',
  server_encoding: 'UTF8',
  server_version: '17.0',
  standard_conforming_strings: 'on',
  TimeZone: 'UTC',
};

const missing: Report = { severity: 'ERROR', level: 'ERROR', code: 'XX000', message: noAnswer };

function columnsOf(text: string): Column[] {
  return readColumns(text).map(({ name, words }) => ({ name, type: words[0] ?? 'text' }));
}

function description(columns: string | undefined, formats: number[] = []): Buffer {
  return columns === undefined ? message('n') : rowDescription(columnsOf(columns), formats);
}

function dataRows(result: Result, rows: Row[], formats: number[]): Buffer {
  const columns = columnsOf(result.columns ?? '');
  const keys = columnKeys(columns);
  const cellsOf = (row: Row): Buffer[] =>
    columns.map(({ type }, at) => sized(restoreCell(row[keys[at] ?? ''], type, isBinaryAt(formats, at))));
  return Buffer.concat(rows.map((row) => message('D', intBE(columns.length, 2), ...cellsOf(row))));
}

function countParameters(sql: string): number {
  const numbers = sqlTokensOf(sql).filter((part) => /^\$\d+$/.test(part));
  return numbers.reduce((most, part) => Math.max(most, Number(part.slice(1))), 0);
}

export class PostgresServer {
  private readonly statements = new Map<string, Statement>();
  private readonly portals = new Map<string, Portal>();
  private settings: Record<string, string> = usualSettings;
  /** Idle, in a transaction, or in one that has failed. It follows from the statements on this connection. */
  private status: 'I' | 'T' | 'E' = 'I';
  /** After an error, the server ignores all up to the next Sync. */
  private isSkipping = false;
  /** The error of a statement that ended well and then failed to commit. */
  private errorAtSync?: Report;
  readonly take = splitMessages('client', (each) => this.clientSaid(each));

  constructor(private readonly connection: ServedConnection<Question, Answer>) {}

  /**
   * The client's messages are Query, Parse, Bind, Describe, Execute, Close and Sync by their initials, and `X` to
   * quit.
   */
  private clientSaid({ type, fields }: Message): void {
    switch (type) {
      case 'tls':
        return this.connection.send(Buffer.from('S'));
      case 'gss':
        return this.connection.send(Buffer.from('N'));
      case 'start':
        return this.logIn();
      case 'Q': {
        const sql = fields.text();
        return this.ask({ sql }, (answer) => this.answerQuery(sql, answer));
      }
      case 'P':
        return this.parse(fields);
      case 'B':
        return this.bind(fields);
      case 'D': {
        const { isStatement, name } = readTarget(fields);
        return isStatement ? this.describeStatement(name) : this.describePortal(name);
      }
      case 'E': {
        const portal = this.named(this.portals, fields.text());
        const count = fields.intBE(4);
        return this.reply(() => this.execute(portal, count));
      }
      case 'C':
        return this.reply(() => this.send(message('3')));
      case 'S':
        return this.connection.inOrder(() => this.ready());
      case 'X':
      case 'cancel':
        return this.connection.close();
    }
  }

  private named<Item>(items: Map<string, Item>, name: string): Item {
    const item = items.get(name);
    if (!item) throw new Error(`the client names "${name}", which it has not prepared`);
    return item;
  }

  private send(...messages: Buffer[]): void {
    this.connection.send(Buffer.concat(messages));
  }

  private reply(work: () => void): void {
    this.connection.inOrder(() => {
      if (!this.isSkipping) work();
    });
  }

  private logIn(): void {
    this.settings = this.connection.lookUp(connectQuestion)?.settings ?? usualSettings;
    this.send(message('R', intBE(0, 4)));
    this.report(this.settings);
    this.send(message('K', intBE(1, 4), intBE(1, 4)), message('Z', Buffer.from(this.status)));
  }

  private report(settings: Record<string, string> = {}): void {
    for (const [name, value] of Object.entries(settings))
      this.send(message('S', zeroEnded(name), zeroEnded(value)));
  }

  private ask(question: Question, answered: (answer: Answer) => void): void {
    this.connection.ask(question, (recorded) => {
      if (this.isSkipping) return;
      const answer = recorded && !recorded.skipped ? recorded : this.usualAnswer(question);
      if (answer.closed) return interrupt(this.connection, answer.closed);
      for (const notice of answer.notices ?? []) this.send(reportMessage('N', notice));
      answered(answer);
    });
  }

  private usualAnswer(question: Question): Answer {
    if (postgresEdge.roleOf(question) !== 'setup') return { error: missing };
    const result = usualSetUpResult(question.sql, this.settings.server_version ?? '');
    if (!result) return { tag: 'SET' };
    const { name, value } = result;
    const rows = value === undefined ? [] : [{ [name]: value }];
    const type = /^\d$/.test(value ?? '') ? 'int4' : 'text';
    return { columns: writeColumns([{ name, words: [type] }]), rows, tag: `SELECT ${rows.length}` };
  }

  private answerQuery(sql: string, answer: Answer): void {
    for (const result of [...(answer.earlier ?? []), answer]) {
      if (result.columns !== undefined)
        this.send(description(result.columns), dataRows(result, result.rows ?? [], []));
      if (result.tag !== undefined) this.complete(sql, result.tag);
    }
    if (answer.error) this.fail(answer.error, sql);
    this.report(answer.settings);
    this.ready();
  }

  private parse(fields: FieldReader): void {
    const name = fields.text();
    this.statements.set(name, { sql: fields.text(), types: readTypes(fields) });
    this.reply(() => this.send(message('1')));
  }

  /** The types of a statement that was not recorded are those of a similar one, or else text. */
  private describeStatement(name: string): void {
    const statement = this.named(this.statements, name);
    const { sql } = statement;
    const { takes = '', columns, error, of } = this.connection.lookUp({ stage: 'describe', sql }) ?? {};
    const recorded = takes.split(' ');
    const types = Array.from({ length: Math.max(countParameters(sql), statement.types.length) }, (_, at) => {
      const given = typeId(statement.types[at] ?? '0');
      return intBE(given || typeId(recorded[at] || 'text'), 4);
    });
    this.reply(() => {
      if (error && of === sql) return this.fail(error);
      statement.describedColumns = columns;
      this.send(message('t', intBE(types.length, 2), Buffer.concat(types)), description(columns));
    });
  }

  private bind(fields: FieldReader): void {
    const { portal: name, statement: statementName, params, formats } = readBind(fields);
    const statement = this.named(this.statements, statementName);
    const portal: Portal = { statement, formats, answer: {}, sentRows: 0 };
    this.portals.set(name, portal);
    this.ask(questionOf(statement.sql, params), (answer) => {
      portal.answer = answer;
      this.send(message('2'));
    });
  }

  private describePortal(name: string): void {
    const portal = this.named(this.portals, name);
    this.reply(() => {
      portal.isDescribed = true;
      this.send(description(portal.answer.columns, portal.formats));
    });
  }

  private execute(portal: Portal, count: number): void {
    const { answer, statement } = portal;
    if (
      !portal.isDescribed &&
      answer.columns !== undefined &&
      answer.columns !== statement.describedColumns
    ) {
      // The client got a description before the answer was known, and the answer has other columns. postgres.js
      // accepts a second description, and then reads the rows as text. It may fall back to the first one later, so
      // every later answer is described too.
      portal.isDescribed = true;
      portal.formats = [];
      statement.describedColumns = undefined;
      this.send(description(answer.columns));
    }
    const rows = (answer.rows ?? []).slice(portal.sentRows, count > 0 ? portal.sentRows + count : undefined);
    portal.sentRows += rows.length;
    this.send(dataRows(answer, rows, portal.formats));
    if (count > 0 && rows.length === count) return this.send(message('s'));
    if (answer.tag === undefined) return this.fail(answer.error ?? missing, statement.sql);
    this.errorAtSync ??= answer.error;
    this.complete(statement.sql, answer.tag);
    this.report(answer.settings);
  }

  private complete(sql: string, tag: string): void {
    if (/^(BEGIN|START TRANSACTION)$/.test(tag)) this.status = 'T';
    if (/^(COMMIT|ROLLBACK|PREPARE TRANSACTION)$/.test(tag)) {
      const goesOn = tag === 'ROLLBACK' && /\bROLLBACK(\s+\w+)?\s+TO\b/i.test(sql);
      this.status = goesOn || /\bAND\s+CHAIN\b/i.test(sql) ? 'T' : 'I';
    }
    this.send(tag ? message('C', zeroEnded(tag)) : message('I'));
  }

  private fail(error: Report, sql = ''): void {
    this.isSkipping = true;
    // A transaction is over also when it fails to commit.
    if (this.status !== 'I') this.status = /^\s*(COMMIT|END|ROLLBACK)\s*;?\s*$/i.test(sql) ? 'I' : 'E';
    this.send(reportMessage('E', error));
    if (error.level === 'FATAL') this.connection.close();
  }

  private ready(): void {
    if (this.errorAtSync && !this.isSkipping) this.fail(this.errorAtSync);
    this.errorAtSync = undefined;
    this.isSkipping = false;
    this.send(message('Z', Buffer.from(this.status)));
  }
}
