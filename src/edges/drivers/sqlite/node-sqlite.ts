// node:sqlite, which Node has from version 22.
import { resolve } from 'node:path';
import type { Json } from '../../../common/json';
import { restoreError, storeData } from '../../data';
import type { EdgePlayer, EdgeRecorder, FunctionDriver } from '../../edge';
import {
  errorIn,
  interceptClass,
  methodInterceptor,
  onBuiltInLoaded,
  watchCall,
  watching,
  type InterceptedOutcome,
} from '../../intercept';
import { replace } from '../../readings';
import type { Wrapper } from '../../wrap';
import { executionOf, recordAttempt, recordColumns, refuseOtherMethods, sqliteEdge } from './edge';
import type { Answer, Question } from './edge';
import { noteHandle } from './handles';
import { plainRows, type RowForm } from './rows';
import { PlayedConnection, recordingMethods, type Execution, type Method } from './synchronous';

/** The options of a database, or of one statement. */
type Options = { open?: boolean; readBigInts?: boolean; returnArrays?: boolean };

interface LiveDatabase {
  isOpen?: boolean;
  isTransaction?: boolean;
}

const library = 'node:sqlite';
const executions = ['run', 'get', 'all', 'iterate'] satisfies Method[];
const unsupportedMethods = ['createSession', 'applyChangeset', 'serialize', 'deserialize'];

function formOf(options: unknown, inherited = plainRows): RowForm {
  const { readBigInts = inherited.bigInts, returnArrays = inherited.shape === 'array' } = (options ??
    {}) as Options;
  return { shape: returnArrays ? 'array' : 'object', bigInts: readBigInts };
}

function questionOf(sql: string, args: unknown[]): Question {
  // Some versions refuse `undefined`, so it is not the same as `null`.
  const store = (value: unknown): Json => (value === undefined ? { $undefined: true } : storeData(value));
  const [first, ...rest] = args;
  const isNamed = typeof first === 'object' && first !== null && !ArrayBuffer.isView(first);
  if (!isNamed) return executionOf(sql, args.map(store));
  const named = Object.entries(first).map(([name, value]): [string, Json] => [name, store(value)]);
  return executionOf(sql, rest.map(store), named);
}

function record(recorder: EdgeRecorder, sqlite: object): void {
  const databases = new WeakMap<object, { file: string; form: RowForm }>();
  /** `sql` is absent for the object of `createTagStore`, which gets its text with each call. */
  const statements = new WeakMap<object, { sql?: string; form: RowForm; database: LiveDatabase }>();
  const { columns } = Reflect.get(sqlite, 'StatementSync').prototype as { columns?(): { name: string }[] };
  const { prepare } = Reflect.get(sqlite, 'DatabaseSync').prototype as { prepare(sql: string): object };

  const setting = (option: keyof Options): Wrapper =>
    watching((self, [isOn], outcome) => {
      const statement = statements.get(self);
      if (statement && 'result' in outcome) statement.form = formOf({ [option]: isOn }, statement.form);
    });

  const isClosed = (database: LiveDatabase): boolean => database.isOpen === false;
  const inTransaction = (database: LiveDatabase) => () => !!(database.isOpen && database.isTransaction);

  function describe(self: object, args: unknown[]): Execution | undefined {
    const statement = statements.get(self);
    if (!statement || isClosed(statement.database)) return undefined;
    const { sql, form, database } = statement;
    const question =
      sql === undefined ? questionOf((args[0] as string[]).join('?'), args.slice(1)) : questionOf(sql, args);
    const columnNames = (): string[] => {
      const prepared = sql === undefined ? Reflect.apply(prepare, database, [question.sql]) : self;
      return columns ? Reflect.apply(columns, prepared, []).map(({ name }) => name) : [];
    };
    return { question, form, columnNames, inTransaction: inTransaction(database) };
  }

  const interceptStatement = methodInterceptor({
    ...recordingMethods(recorder, executions, describe),
    setReadBigInts: setting('readBigInts'),
    setReturnArrays: setting('returnArrays'),
    columns: watching((self, _, outcome) => recordColumns(recorder, statements.get(self)?.sql, outcome)),
  });

  function adopt(database: object, outcome: InterceptedOutcome, sql?: string, options?: unknown): void {
    if ('error' in outcome) return;
    const statement = outcome.result as object;
    const state = { sql, form: formOf(options, databases.get(database)?.form), database };
    statements.set(statement, state);
    interceptStatement(statement);
    if (sql !== undefined) noteHandle(statement, () => ({ library, database, sql, ...state.form }));
  }

  const unsupported = (key: string): [string, Wrapper] => [
    key,
    watching(() => recorder.unsupported(`calls ${key}() of node:sqlite, which Reprise can't replay`)),
  ];
  const interceptDatabase = methodInterceptor({
    ...Object.fromEntries(unsupportedMethods.map(unsupported)),
    ...recordingMethods(recorder, ['exec'], (database, [sql]) =>
      typeof sql === 'string' && !isClosed(database)
        ? { question: { sql }, form: plainRows, inTransaction: inTransaction(database) }
        : undefined,
    ),
    prepare: watching((database, [sql, options], outcome) => {
      if (typeof sql !== 'string' || isClosed(database)) return;
      adopt(database, outcome, sql, options);
      recordAttempt(recorder, { about: 'prepare', sql }, errorIn(outcome));
    }),
    createTagStore: watching((database, _, outcome) => adopt(database, outcome)),
    open: watching((database, _, outcome) => {
      recordAttempt(recorder, { about: 'open', sql: databases.get(database)?.file ?? '' }, errorIn(outcome));
    }),
  });

  interceptClass(sqlite, 'DatabaseSync', (args, create) =>
    watchCall(
      () => create(args),
      (outcome) => {
        const file = String(args[0]);
        recordAttempt(recorder, { about: 'open', sql: file }, errorIn(outcome));
        if ('error' in outcome) return;
        const database = outcome.result as object;
        const form = formOf(args[1]);
        databases.set(database, { file, form });
        interceptDatabase(database);
        noteHandle(database, () => ({ library, ...form }));
      },
    ),
  );
}

function failure(Class: ErrorConstructor | TypeErrorConstructor, code: string, message: string): Error {
  return Object.assign(new Class(message), { code });
}

function checkSql(sql: unknown): asserts sql is string {
  if (typeof sql !== 'string')
    throw failure(TypeError, 'ERR_INVALID_ARG_TYPE', 'The "sql" argument must be a string.');
}

/** node:sqlite gives objects without a prototype, and bytes that are no Buffer. */
function asNodeGives(row: unknown): unknown {
  if (typeof row !== 'object' || row === null) return row;
  for (const [key, value] of Object.entries(row)) {
    if (Buffer.isBuffer(value)) Reflect.set(row, key, new Uint8Array(value));
  }
  return Array.isArray(row) ? row : Object.setPrototypeOf(row, null);
}

class StatementSync {
  readonly #connection: () => PlayedConnection;
  #form: RowForm;

  constructor(
    readonly sourceSQL: string,
    form: RowForm,
    connection: () => PlayedConnection,
    database: object,
  ) {
    this.#form = form;
    this.#connection = connection;
    noteHandle(this, () => ({ library, database, sql: sourceSQL, ...this.#form }));
  }

  /** Unlike the real one, this leaves the parameters as they are written. */
  get expandedSQL(): string {
    return this.sourceSQL;
  }

  run(...args: unknown[]): object {
    return this.#connection().run(questionOf(this.sourceSQL, args), this.#form.bigInts);
  }

  get(...args: unknown[]): unknown {
    return asNodeGives(this.#connection().rows(questionOf(this.sourceSQL, args), this.#form, 1)[0]);
  }

  all(...args: unknown[]): unknown[] {
    return this.#connection().rows(questionOf(this.sourceSQL, args), this.#form).map(asNodeGives);
  }

  iterate(...args: unknown[]): object {
    const rows = this.#connection().iterate(questionOf(this.sourceSQL, args), this.#form);
    return (function* () {
      for (const row of rows) yield asNodeGives(row);
      return null;
    })();
  }

  columns(): unknown[] {
    return (this.#connection().columns(this.sourceSQL) as unknown[]).map(asNodeGives);
  }

  setReadBigInts(readBigInts: boolean): void {
    this.#form = formOf({ readBigInts }, this.#form);
  }

  setReturnArrays(returnArrays: boolean): void {
    this.#form = formOf({ returnArrays }, this.#form);
  }

  setAllowBareNamedParameters(): void {}
  setAllowUnknownNamedParameters(): void {}
  close(): void {}
  [Symbol.dispose](): void {}
}

function play(player: EdgePlayer, sqlite: Record<string, unknown>): void {
  class DatabaseSync {
    isOpen = false;
    readonly #played = new PlayedConnection(player, restoreError);
    readonly #file: string;
    readonly #form: RowForm;

    constructor(file: unknown, options?: Options) {
      this.#file = String(file);
      this.#form = formOf(options);
      if (options?.open !== false) this.#open();
      noteHandle(this, () => ({ library, ...this.#form }));
    }

    get isTransaction(): boolean {
      return this.#connection().inTransaction;
    }

    open(): void {
      if (this.isOpen) throw failure(Error, 'ERR_INVALID_STATE', 'database is already open');
      this.#open();
    }

    close(): void {
      this.#connection();
      this.isOpen = false;
    }

    [Symbol.dispose](): void {
      this.isOpen = false;
    }

    exec(sql: unknown): void {
      checkSql(sql);
      this.#connection().run({ sql });
    }

    prepare(sql: unknown, options?: Options): StatementSync {
      checkSql(sql);
      this.#connection().attempt('prepare', sql);
      return new StatementSync(sql, formOf(options, this.#form), () => this.#connection(), this);
    }

    createTagStore(capacity = 1000): object {
      const tags = executions.map((method) => {
        const tag = (texts: string[], ...values: unknown[]): unknown =>
          new StatementSync(texts.join('?'), this.#form, () => this.#connection(), this)[method](...values);
        return [method, tag];
      });
      return { ...Object.fromEntries(tags), db: this, capacity, clear() {} };
    }

    location(): string | null {
      return /^(:memory:)?$/.test(this.#file) ? null : resolve(this.#file);
    }

    // What these add to SQLite is already in the recorded rows.
    function(): void {}
    aggregate(): void {}
    createModule(): void {}
    loadExtension(): void {}
    enableLoadExtension(): void {}
    enableDefensive(): void {}
    setAuthorizer(): void {}

    #open(): void {
      this.#played.attempt('open', this.#file);
      this.isOpen = true;
    }

    #connection(): PlayedConnection {
      if (!this.isOpen) throw failure(Error, 'ERR_INVALID_STATE', 'database is not open');
      return this.#played;
    }
  }

  // Node 26 has each class under a second name.
  const classes = { DatabaseSync, Database: DatabaseSync, StatementSync, Statement: StatementSync };
  for (const [name, played] of Object.entries(classes)) {
    if (!(name in sqlite)) continue;
    refuseOtherMethods(player, played, sqlite[name], library);
    replace(sqlite, name, played);
  }
}

export const nodeSqlite: FunctionDriver<Question, Answer> = {
  ...sqliteEdge,
  record: (recorder) => onBuiltInLoaded('sqlite', (sqlite) => record(recorder, sqlite)),
  play: (player) => onBuiltInLoaded('sqlite', (sqlite) => play(player, sqlite as Record<string, unknown>)),
};
