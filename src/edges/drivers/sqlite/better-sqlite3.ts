// better-sqlite3, at its addon. Its JavaScript, with transactions and pragmas, runs above that unchanged.
import { restoreError, type StoredError } from '../../data';
import type { EdgePlayer, EdgeRecorder, FunctionDriver } from '../../edge';
import {
  errorIn,
  interceptClass,
  methodInterceptor,
  watchCall,
  watching,
  type InterceptedOutcome,
} from '../../intercept';
import { onModuleLoaded, type Wrapper } from '../../wrap';
import { recordAttempt, recordColumns, refuseOtherMethods, sqliteEdge } from './edge';
import type { Answer, Question } from './edge';
import { noteHandle } from './handles';
import { plainRows, type RowForm } from './rows';
import { likelyTraits, questionOf, recordPrepared, type Traits } from './statements';
import { PlayedConnection, recordingMethods, type Execution, type Method } from './synchronous';

const library = 'better-sqlite3';
const addonFile = /\/better_sqlite3\.node$|\/better-sqlite3\/prebuilds\/[^/]+\.node$/;
const shapes = { pluck: 'plucked', raw: 'array', expand: 'expanded' } as const;

interface LiveDatabase {
  open: boolean;
  inTransaction: boolean;
}

interface LiveStatement extends Traits {
  source: string;
  database: LiveDatabase;
}

/** What `pluck`, `raw`, `expand`, `safeIntegers` and `bind` have set on a statement. */
interface Settings extends RowForm {
  bound?: Question;
}

function setShape(settings: Settings, shape: RowForm['shape'], isOn: unknown = true): void {
  if (isOn) settings.shape = shape;
  else if (settings.shape === shape) settings.shape = 'object';
}

function noteStatement(statement: { source: string; database: object }, settings: Settings): void {
  const { source: sql, database } = statement;
  // Bound values may be secrets, which only their question can tell.
  noteHandle(statement, () =>
    settings.bound ? undefined : { library, database, sql, shape: settings.shape, bigInts: settings.bigInts },
  );
}

function record(recorder: EdgeRecorder, addon: object): void {
  const statements = new WeakMap<object, Settings>();
  const readsBigInts = new WeakSet<object>();
  const { columns } = Reflect.get(addon, 'Statement').prototype as { columns(): { name: string }[] };

  /** Tells `listener` of each call that has worked. */
  const after = (listener: (self: object, args: unknown[]) => unknown): Wrapper =>
    watching((self, args, outcome) => {
      if ('result' in outcome) recorder.safely(() => listener(self, args));
    });
  const setting = (change: (settings: Settings, args: unknown[], sql: string) => unknown): Wrapper =>
    after((statement, args) => {
      const settings = statements.get(statement);
      if (settings) change(settings, args, (statement as LiveStatement).source);
    });

  function describe(self: object, args: unknown[], method: Method): Execution | undefined {
    const { source, database, reader } = self as LiveStatement;
    const settings = statements.get(self);
    if (!settings || !database.open || (!reader && method !== 'run')) return undefined;
    return {
      question: settings.bound ?? questionOf(source, args),
      form: { ...settings },
      columnNames: () => Reflect.apply(columns, self, []).map(({ name }) => name),
      inTransaction: () => database.inTransaction,
    };
  }

  const interceptStatement = methodInterceptor({
    ...recordingMethods(recorder, ['run', 'get', 'all', 'iterate'], describe),
    pluck: setting((settings, [isOn]) => setShape(settings, shapes.pluck, isOn)),
    raw: setting((settings, [isOn]) => setShape(settings, shapes.raw, isOn)),
    expand: setting((settings, [isOn]) => setShape(settings, shapes.expand, isOn)),
    safeIntegers: setting((settings, [isOn]) => {
      settings.bigInts = isOn !== false;
    }),
    bind: setting((settings, args, sql) => {
      settings.bound = questionOf(sql, args);
    }),
    columns: watching((statement, _, outcome) =>
      recordColumns(recorder, (statement as LiveStatement).source, outcome),
    ),
  });

  function prepared(database: object, [sql, , isPragma]: unknown[], outcome: InterceptedOutcome): void {
    if (typeof sql !== 'string' || !(database as LiveDatabase).open) return;
    if ('error' in outcome) return recordAttempt(recorder, { about: 'prepare', sql }, outcome.error);
    const statement = outcome.result as LiveStatement;
    const settings: Settings = { shape: 'object', bigInts: readsBigInts.has(database) };
    statements.set(statement, settings);
    noteStatement(statement, settings);
    interceptStatement(statement);
    recordPrepared(recorder, sql, isPragma ? {} : { reader: statement.reader, readonly: statement.readonly });
  }

  const copying = after(() =>
    recorder.unsupported("copies a whole SQLite database, which Reprise can't replay"),
  );
  const interceptDatabase = methodInterceptor({
    ...recordingMethods(recorder, ['exec'], (self, [sql]) => {
      const database = self as LiveDatabase;
      if (typeof sql !== 'string' || !database.open) return undefined;
      return { question: { sql }, form: plainRows, inTransaction: () => database.inTransaction };
    }),
    prepare: watching(prepared),
    defaultSafeIntegers: after((database, [isOn]) =>
      isOn === false ? readsBigInts.delete(database) : readsBigInts.add(database),
    ),
    backup: copying,
    serialize: copying,
  });

  interceptClass(addon, 'Database', (args, create) =>
    watchCall(
      () => create(args),
      (outcome) => {
        recordAttempt(recorder, { about: 'open', sql: String(args[0]) }, errorIn(outcome));
        if ('error' in outcome) return;
        const database = outcome.result as object;
        interceptDatabase(database);
        noteHandle(database, () => ({ library, bigInts: readsBigInts.has(database) }));
      },
    ),
  );
}

function play(player: EdgePlayer, addon: Record<string, unknown>): object {
  let SqliteError: (new (message: string, code: string) => Error) | undefined;
  const errorOf = (stored: StoredError): Error =>
    SqliteError && stored.name === 'SqliteError'
      ? new SqliteError(stored.message, String(stored.code))
      : restoreError(stored);

  class Statement {
    readonly busy = false;
    readonly reader: boolean;
    readonly readonly: boolean;
    readonly #connection: () => PlayedConnection;
    readonly #settings: Settings;

    constructor(
      readonly source: string,
      readonly database: object,
      traits: Traits,
      connection: () => PlayedConnection,
      bigInts: boolean,
    ) {
      this.reader = traits.reader;
      this.readonly = traits.readonly;
      this.#connection = connection;
      this.#settings = { shape: 'object', bigInts };
      noteStatement(this, this.#settings);
    }

    run(...args: unknown[]): object {
      const { changes, lastInsertRowid } = this.#connection().run(
        this.#question(args),
        this.#settings.bigInts,
      );
      return { changes: Number(changes), lastInsertRowid };
    }

    get(...args: unknown[]): unknown {
      return this.#reading().rows(this.#question(args), this.#settings, 1)[0];
    }

    all(...args: unknown[]): unknown[] {
      return this.#reading().rows(this.#question(args), this.#settings);
    }

    iterate(...args: unknown[]): object {
      return this.#reading().iterate(this.#question(args), this.#settings);
    }

    bind(...args: unknown[]): this {
      if (this.#settings.bound)
        throw TypeError('The bind() method can only be invoked once per statement object');
      this.#settings.bound = questionOf(this.source, args);
      return this;
    }

    pluck(isOn?: boolean): this {
      return this.#shape('pluck', isOn);
    }

    raw(isOn?: boolean): this {
      return this.#shape('raw', isOn);
    }

    expand(isOn?: boolean): this {
      return this.#shape('expand', isOn);
    }

    safeIntegers(isOn = true): this {
      this.#settings.bigInts = isOn;
      return this;
    }

    columns(): unknown {
      return this.#reading().columns(this.source);
    }

    #shape(method: keyof typeof shapes, isOn: boolean | undefined): this {
      if (!this.reader) throw TypeError(`The ${method}() method is only for statements that return data`);
      setShape(this.#settings, shapes[method], isOn);
      return this;
    }

    #reading(): PlayedConnection {
      if (!this.reader) throw TypeError('This statement does not return data. Use run() instead');
      return this.#connection();
    }

    #question(args: unknown[]): Question {
      const { bound } = this.#settings;
      if (bound && args.length > 0) throw TypeError('This statement already has bound parameters');
      return bound ?? questionOf(this.source, args);
    }
  }

  class Database {
    open = true;
    readonly #played = new PlayedConnection(player, errorOf);
    #bigInts = false;

    constructor(
      file: string,
      readonly name: string,
      readonly memory: boolean,
      readonly readonly: boolean,
    ) {
      this.#played.attempt('open', file);
      noteHandle(this, () => ({ library, bigInts: this.#bigInts }));
    }

    get inTransaction(): boolean {
      return this.open && this.#played.inTransaction;
    }

    prepare(sql: unknown, database: object, isPragma: boolean): Statement {
      if (typeof sql !== 'string') throw TypeError('Expected first argument to be a string');
      const traits = this.#connection().attempt('prepare', sql)?.traits ?? likelyTraits(sql);
      const reader = traits.reader || isPragma;
      return new Statement(sql, database, { ...traits, reader }, () => this.#connection(), this.#bigInts);
    }

    exec(sql: unknown): void {
      if (typeof sql !== 'string') throw TypeError('Expected first argument to be a string');
      this.#connection().run({ sql });
    }

    close(): void {
      this.open = false;
    }

    defaultSafeIntegers(isOn = true): void {
      this.#bigInts = isOn;
    }

    // What these add to SQLite is already in the recorded rows.
    function(): void {}
    aggregate(): void {}
    table(): void {}
    loadExtension(): void {}
    unsafeMode(): void {}

    #connection(): PlayedConnection {
      if (!this.open) throw TypeError('The database connection is not open');
      return this.#played;
    }
  }

  refuseOtherMethods(player, Database, addon.Database, library);
  refuseOtherMethods(player, Statement, addon.Statement, library);
  const initialize = (errorClass: typeof SqliteError): void => {
    SqliteError = errorClass;
  };
  // better-sqlite3 passes its error class to `setErrorConstructor`, and from version 13 on to `initialize`.
  return { ...addon, Database, Statement, initialize, setErrorConstructor: initialize };
}

export const betterSqlite3: FunctionDriver<Question, Answer> = {
  ...sqliteEdge,
  record: (recorder) => onModuleLoaded(addonFile, ({ exports }) => record(recorder, exports)),
  play: (player) =>
    onModuleLoaded(addonFile, (module) => {
      module.exports = play(player, module.exports);
    }),
};
