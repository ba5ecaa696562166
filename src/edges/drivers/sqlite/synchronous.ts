// Records and plays `run`, `get`, `all` and `iterate`, which better-sqlite3 and node:sqlite have in common.
import { storeData, storeError, type StoredError } from '../../data';
import { noAnswer, type EdgePlayer, type EdgeRecorder } from '../../edge';
import { methodInterceptor, watchCall, type InterceptedOutcome } from '../../intercept';
import { normaliseSql } from '../../sql';
import type { Wrapper } from '../../wrap';
import { sqliteEdge, type Answer, type Question } from './edge';
import {
  holdsRows,
  playedRows,
  RecordedRows,
  restoreRows,
  restoreValue,
  unreadRows,
  type RowForm,
} from './rows';

/** A live statement that is about to run. */
export interface Execution {
  question: Question;
  form: RowForm;
  columnNames?(): string[];
  inTransaction(): boolean;
  /** A result without what the addon adds to SQLite's answer. */
  dataOf?(result: unknown, method: Method): unknown;
}

export type Method = 'exec' | 'run' | 'get' | 'all' | 'iterate';

const cursors = new WeakMap<object, RecordedRows>();

const interceptCursor = methodInterceptor({ next: advanceCursor, return: closeCursor });

function advanceCursor(...[real, cursor, args]: Parameters<Wrapper>): unknown {
  const rows = cursors.get(cursor as object);
  const ended = (outcome: InterceptedOutcome): void => {
    const step = 'result' in outcome ? (outcome.result as IteratorResult<unknown>) : undefined;
    if (step && !step.done) {
      rows?.add([step.value]);
      return rows?.answerSoFar();
    }
    cursors.delete(cursor as object);
    rows?.answer('error' in outcome ? { error: storeError(outcome.error) } : {});
  };
  return watchCall(() => Reflect.apply(real, cursor, args), ended);
}

function closeCursor(...[real, cursor, args]: Parameters<Wrapper>): unknown {
  cursors.get(cursor as object)?.answer({ more: true });
  cursors.delete(cursor as object);
  return Reflect.apply(real, cursor, args);
}

/** Wrappers that record these methods. `describe` gives nothing for a call that can't reach the database. */
export function recordingMethods<Name extends Method>(
  recorder: EdgeRecorder,
  methods: Name[],
  describe: (self: object, args: unknown[], method: Method) => Execution | undefined,
): Record<Name, Wrapper> {
  const begin = (
    method: Method,
    self: object,
    args: unknown[],
  ): ((outcome: InterceptedOutcome) => void) | undefined => {
    const execution = describe(self, args, method);
    if (!execution) return undefined;
    const { question, form, columnNames, inTransaction, dataOf = (result) => result } = execution;
    const wasInTransaction = inTransaction();
    const exchange = recorder.ask(sqliteEdge, question);
    const rows = new RecordedRows(recorder, exchange, form, columnNames);
    return (outcome) => {
      if ('error' in outcome) {
        const rolledBack = wasInTransaction && !inTransaction();
        exchange.answer({ error: storeError(outcome.error), ...(rolledBack && { rolledBack }) });
      } else if (method === 'exec' || method === 'run') {
        exchange.answer(method === 'run' ? storeChanges(dataOf(outcome.result, method)) : {});
      } else {
        storeRows(method, dataOf(outcome.result, method), rows);
      }
    };
  };
  const wrapperOf =
    (method: Method): Wrapper =>
    (real, self, args) => {
      const ended = recorder.active ? recorder.safely(() => begin(method, self as object, args)) : undefined;
      return watchCall(
        () => Reflect.apply(real, self, args),
        (outcome) => {
          if (ended) recorder.safely(() => ended(outcome));
        },
      );
    };
  return Object.fromEntries(methods.map((method) => [method, wrapperOf(method)])) as Record<Name, Wrapper>;
}

function storeChanges(result: unknown): Answer {
  // The fields keep the order that they came in, which differs between versions of Node.
  const fields = Object.entries(result as object);
  return Object.fromEntries(
    fields.map(([key, value]) => [key === 'changes' ? key : 'lastID', storeData(value)]),
  );
}

function storeRows(method: Method, result: unknown, rows: RecordedRows): void {
  if (method === 'iterate') {
    cursors.set(result as object, rows);
    interceptCursor(result as object);
    return rows.answerSoFar();
  }
  const hasFirstRow = method === 'get' && result !== undefined;
  if (method === 'all' || hasFirstRow) rows.add(hasFirstRow ? [result] : (result as unknown[]));
  rows.answer(hasFirstRow ? { more: true } : {});
}

/** Stands in for a database connection in a replay, and answers from the recording. */
export class PlayedConnection {
  /** What holds a transaction open: `BEGIN`, then the names of savepoints. */
  private levels: string[] = [];

  constructor(
    private readonly player: EdgePlayer,
    private readonly errorOf: (stored: StoredError) => Error,
  ) {}

  get inTransaction(): boolean {
    return this.levels.length > 0;
  }

  /** Throws if opening or preparing failed in the recording. */
  attempt(about: 'open' | 'prepare', sql: string): Answer | undefined {
    const answer = this.player.askNow(sqliteEdge, { about, sql });
    if (answer?.error) throw this.errorOf(answer.error);
    return answer;
  }

  columns(sql: string): unknown {
    const columns = this.player.askNow(sqliteEdge, { about: 'columns', sql })?.columns;
    if (!columns) throw unreadRows(this.player, { sql });
    return structuredClone(columns);
  }

  run(question: Question, bigInts = false): { changes: unknown; lastInsertRowid: unknown } {
    const answer = this.ask(question);
    this.throwFailure(answer);
    const changes = restoreValue(answer.changes ?? 0, answer, bigInts);
    const lastInsertRowid = restoreValue(answer.lastID ?? 0, answer, bigInts);
    return Object.keys(answer)[0] === 'lastID' ? { lastInsertRowid, changes } : { changes, lastInsertRowid };
  }

  rows(question: Question, form: RowForm, count = Infinity): unknown[] {
    const answer = this.ask(question);
    const rows = playedRows(this.player, question, answer, form, count);
    if (!rows) throw unreadRows(this.player, question);
    if (answer.more) return rows;
    if (rows.length < count) this.throwFailure(answer);
    return rows;
  }

  iterate(question: Question, form: RowForm): Generator<unknown, void> {
    // Outside the generator, whose body would only run at the first row.
    const answer = this.ask(question);
    return this.cursor(question, answer, { ...form });
  }

  private *cursor(question: Question, answer: Answer, form: RowForm): Generator<unknown, void> {
    if (holdsRows(question, answer, form, 0)) yield* restoreRows(answer, form);
    if (!holdsRows(question, answer, form, Infinity)) throw unreadRows(this.player, question);
    this.throwFailure(answer);
  }

  private ask(question: Question): Answer {
    const recorded = this.player.askNow(sqliteEdge, question);
    const answer =
      recorded ?? (sqliteEdge.roleOf(question) === 'setup' ? {} : { error: { message: noAnswer } });
    if (answer.rolledBack) this.levels = [];
    else if (!answer.error) this.followTransaction(question.sql);
    return answer;
  }

  private throwFailure({ error }: Answer): void {
    if (error) throw this.errorOf(error);
  }

  private followTransaction(sql: string): void {
    // The body of a trigger has a BEGIN and an END of its own.
    const text = normaliseSql(sql).replace(/'[^']*'|\bCREATE (TEMP\w* )?TRIGGER\b.*?; ?END\b/gis, '');
    for (const statement of text.toUpperCase().split(/; ?/)) {
      const name = /^(?:RELEASE|SAVEPOINT)(?: SAVEPOINT)? (.*)/s.exec(statement)?.[1] ?? '';
      if (/^BEGIN\b/.test(statement)) this.levels = ['BEGIN'];
      else if (/^(COMMIT|END|ROLLBACK)( TRANSACTION)? ?$/.test(statement)) this.levels = [];
      else if (statement.startsWith('SAVEPOINT')) this.levels.push(name);
      else if (this.levels.includes(name)) this.levels.length = this.levels.lastIndexOf(name);
    }
  }
}
