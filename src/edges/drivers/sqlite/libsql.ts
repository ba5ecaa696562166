// libsql, at its addon, which `@libsql/client` uses for a `file:` URL. The addon exports plain functions, which take
// the handle of a database, a statement or a cursor as `this`.
import { restoreError, storeError } from '../../data';
import type { EdgePlayer, EdgeRecorder, FunctionDriver } from '../../edge';
import { errorIn, watching } from '../../intercept';
import type { AnyFunction } from '../../readings';
import { onModuleLoaded, wrap } from '../../wrap';
import { recordAttempt, recordColumns, refusalError, sqliteEdge, type Answer, type Question } from './edge';
import { plainRows, RecordedRows, type RowForm } from './rows';
import { likelyTraits, questionOf, recordPrepared } from './statements';
import { PlayedConnection, recordingMethods, type Execution } from './synchronous';

const addonFile = /\/@libsql\/[^/]+\/index\.node$/;
/** The addon fills a list of this length at each turn of a cursor. */
const batchSize = 100;

type Addon = Record<string, AnyFunction>;

interface Statement<Database> {
  sql: string;
  database: Database;
  form: RowForm;
}

/** From version 0.5 on, a result says how long its statement took. */
function withoutTiming(result: unknown, key: string): unknown {
  if (typeof result !== 'object' || result === null || Array.isArray(result)) return result;
  return Object.fromEntries(Object.entries(result).filter(([name]) => name !== key));
}

function record(recorder: EdgeRecorder, addon: Addon): void {
  const real = { ...addon };
  const statements = new WeakMap<object, Statement<object>>();
  const cursors = new WeakMap<object, RecordedRows>();
  const readsBigInts = new WeakSet<object>();
  const isInTransaction = (database: object): boolean => real.databaseInTransaction?.(database) === true;

  const after = (key: string, ended: Parameters<typeof watching>[0]): void =>
    wrap(addon, key, watching(ended));
  const setting = (key: string, change: (form: RowForm, isOn: boolean) => unknown): void =>
    after(key, (handle, [isOn], outcome) => {
      const statement = statements.get(handle);
      if (statement && 'result' in outcome) change(statement.form, isOn === true);
    });

  function describe(handle: object, args: unknown[]): Execution | undefined {
    const statement = statements.get(handle);
    if (!statement) return undefined;
    return {
      question: questionOf(statement.sql, args),
      form: { ...statement.form },
      columnNames: () => (real.statementColumns!.call(handle) as { name: string }[]).map(({ name }) => name),
      inTransaction: () => isInTransaction(statement.database),
      dataOf: (result, method) => withoutTiming(result, method === 'run' ? 'duration' : '_metadata'),
    };
  }

  after('databaseOpen', (_, [file], outcome) => {
    recordAttempt(recorder, { about: 'open', sql: String(file) }, errorIn(outcome));
  });
  after('databaseDefaultSafeIntegers', (database, [isOn]) =>
    isOn ? readsBigInts.add(database) : readsBigInts.delete(database),
  );
  after('databasePrepareSync', (database, [sql], outcome) => {
    if (typeof sql !== 'string') return;
    if ('error' in outcome) return recordAttempt(recorder, { about: 'prepare', sql }, outcome.error);
    const handle = outcome.result as object;
    statements.set(handle, { sql, database, form: { shape: 'object', bigInts: readsBigInts.has(database) } });
    recordPrepared(recorder, sql, { reader: real.statementIsReader!.call(handle) === true });
  });
  setting('statementRaw', (form, isOn) => {
    form.shape = isOn ? 'array' : 'object';
  });
  setting('statementSafeIntegers', (form, isOn) => {
    form.bigInts = isOn;
  });
  after('statementColumns', (handle, _, outcome) =>
    recordColumns(recorder, statements.get(handle)?.sql, outcome),
  );

  const { run, get } = recordingMethods(recorder, ['run', 'get'], describe);
  const { exec } = recordingMethods(recorder, ['exec'], (database, [sql]) => ({
    question: { sql: String(sql) },
    form: plainRows,
    inTransaction: () => isInTransaction(database),
  }));
  wrap(addon, 'statementRun', run);
  wrap(addon, 'statementGet', get);
  wrap(addon, 'databaseExecSync', exec);

  after('statementRowsSync', (handle, args, outcome) => {
    if (!recorder.active) return;
    recorder.safely(() => {
      const execution = describe(handle, args);
      if (!execution) return;
      const exchange = recorder.ask(sqliteEdge, execution.question);
      const rows = new RecordedRows(recorder, exchange, execution.form, execution.columnNames);
      if ('error' in outcome) return rows.answer({ error: storeError(outcome.error) });
      cursors.set(outcome.result as object, rows);
      rows.answerSoFar();
    });
  });
  after('rowsNext', (cursor, [list], outcome) => {
    const rows = cursors.get(cursor);
    if ('error' in outcome) return rows?.answer({ error: storeError(outcome.error) });
    const batch = (list as unknown[]).filter(Boolean);
    rows?.add(batch);
    if (batch.length < batchSize) rows?.answer();
    else rows?.answerSoFar();
  });

  for (const key of Object.keys(addon).filter((name) => /Async$|^databaseOpenWith/.test(name))) {
    const what = key.endsWith('Async') ? 'libsql/promise' : 'an embedded replica of libsql';
    after(key, () => recorder.active && recorder.unsupported(`uses ${what}, which Reprise can't replay`));
  }
}

/** A cursor gives the blobs of a row with column names as ArrayBuffers. All else gives Buffers. */
function withArrayBuffers(row: unknown): unknown {
  if (Array.isArray(row)) return row;
  const fields = Object.entries(row as object).map(([name, value]: [string, unknown]) => [
    name,
    Buffer.isBuffer(value) ? new Uint8Array(value).buffer : value,
  ]);
  return Object.fromEntries(fields);
}

function play(player: EdgePlayer, addon: Addon): object {
  interface Database {
    connection: PlayedConnection;
    bigInts: boolean;
  }
  type Played = Statement<Database> & { reader: boolean };
  // Version 0.5 added both `statementInterrupt` and the timings in results, so the one shows the other.
  const isTimed = 'statementInterrupt' in addon;
  const nothing = (): void => {};

  const served = {
    databaseOpen(file: string): Database {
      const connection = new PlayedConnection(player, restoreError);
      connection.attempt('open', file);
      return { connection, bigInts: false };
    },
    databaseInTransaction: ({ connection }: Database): boolean => connection.inTransaction,
    databaseDefaultSafeIntegers(this: Database, isOn: boolean): void {
      this.bigInts = isOn;
    },
    databaseExecSync(this: Database, sql: string): void {
      this.connection.run({ sql });
    },
    databasePrepareSync(this: Database, sql: string): Played {
      const { reader } = this.connection.attempt('prepare', sql)?.traits ?? likelyTraits(sql);
      return { sql, database: this, reader, form: { shape: 'object', bigInts: this.bigInts } };
    },
    databaseClose: nothing,
    // What these do to SQLite is already in the recorded answers.
    databaseLoadExtension: nothing,
    databaseAuthorizer: nothing,
    databaseInterrupt: nothing,
    statementInterrupt: nothing,
    statementIsReader(this: Played): boolean {
      return this.reader;
    },
    statementRaw(this: Played, isOn: boolean): void {
      if (!this.reader) throw new Error('The raw() method is only for statements that return data');
      this.form.shape = isOn ? 'array' : 'object';
    },
    statementSafeIntegers(this: Played, isOn: boolean): void {
      this.form.bigInts = isOn;
    },
    // The client reads the columns before it runs a statement. Missing ones raise no error here, so that the report
    // shows the statement itself as unanswered.
    statementColumns(this: Played): unknown {
      return structuredClone(player.askNow(sqliteEdge, { about: 'columns', sql: this.sql })?.columns ?? []);
    },
    statementRun(this: Played, ...args: unknown[]): object {
      const { changes, lastInsertRowid } = this.database.connection.run(questionOf(this.sql, args));
      return { changes, ...(isTimed && { duration: 0 }), lastInsertRowid };
    },
    statementGet(this: Played, ...args: unknown[]): unknown {
      const [row] = this.database.connection.rows(questionOf(this.sql, args), this.form, 1);
      return row && isTimed && !Array.isArray(row) ? { ...row, _metadata: { duration: 0 } } : row;
    },
    statementRowsSync(this: Played, ...args: unknown[]): Iterator<unknown> {
      return this.database.connection.iterate(questionOf(this.sql, args), this.form);
    },
    rowsNext(this: Iterator<unknown, void>, list: unknown[]): void {
      for (let at = 0; at < batchSize; at++) {
        const { done, value } = this.next();
        if (done) return;
        list[at] = withArrayBuffers(value);
      }
    },
  };
  const refused = (key: string) => (): never => {
    throw refusalError(player, `call ${key}() of libsql`);
  };
  return Object.fromEntries(Object.keys(addon).map((key) => [key, Reflect.get(served, key) ?? refused(key)]));
}

export const libsql: FunctionDriver<Question, Answer> = {
  ...sqliteEdge,
  record: (recorder) => onModuleLoaded(addonFile, ({ exports }) => record(recorder, exports)),
  play: (player) =>
    onModuleLoaded(addonFile, (module) => {
      module.exports = play(player, module.exports);
    }),
};
