// Stands in for the addon of sqlite3.
import { AsyncResource } from 'node:async_hooks';
import { realTimers } from '../../../common/real-timers';
import { restoreError } from '../../data';
import { noAnswer, type EdgePlayer } from '../../edge';
import type { AnyFunction } from '../../readings';
import { refuseOtherMethods, sqliteEdge, type Answer, type Question } from './edge';
import { holdsRows, plainRows, playedRows, unreadRows } from './rows';
import { splitArguments, type Method } from './sqlite3-arguments';

/** Read, write, create, and a full mutex. */
const defaultMode = 0x10006;

interface Task {
  /** Tasks of one statement run in order. One without a statement runs alone. */
  statement?: object;
  /** Absent until its answer has come. */
  run?: () => void;
}

/** Keeps callbacks in an order that the addon could have called them in. */
class Schedule {
  isSerial = false;
  private readonly tasks: Task[] = [];

  constructor(private readonly player: EdgePlayer) {}

  /** Calls `done` in its turn, with the answer to `question` if there is one. */
  add(statement: object | undefined, question: Question | undefined, done: (answer: Answer) => void): void {
    const task: Task = { statement: this.isSerial ? undefined : statement };
    // The callback may run while another request does, so it is bound to the async context of this one.
    const finish = AsyncResource.bind(done);
    const answered = (answer: Answer): void => {
      task.run = () => finish(answer);
      this.advance();
    };
    this.tasks.push(task);
    if (!question) return void realTimers.setImmediate(() => answered({}));
    const unknown = sqliteEdge.roleOf(question) === 'setup' ? {} : { error: { message: noAnswer } };
    this.player.askLater(sqliteEdge, question, (answer) => answered(answer ?? unknown));
  }

  /** Runs one task in a turn of the event loop, so that what its callback resolves goes on before the next. */
  private advance(): void {
    const earlier = new Set<Task['statement']>();
    for (const [at, { statement, run }] of this.tasks.entries()) {
      const isFree = at === 0 || (statement !== undefined && !earlier.has(statement));
      if (run && isFree) {
        this.tasks.splice(at, 1);
        if (this.tasks.length > 0) realTimers.setImmediate(() => this.advance());
        return run();
      }
      if (!statement) return;
      earlier.add(statement);
    }
  }
}

function misuse(message: string): Error {
  return Object.assign(new Error(`SQLITE_MISUSE: ${message}`), { errno: 21, code: 'SQLITE_MISUSE' });
}

/** The sqlite3 package adds the methods of EventEmitter to Database and Statement after the addon has loaded. */
function emit(self: object, ...args: unknown[]): void {
  Reflect.apply(Reflect.get(self, 'emit') as AnyFunction, self, args);
}

/** An error that no callback takes goes to the listeners. */
function callBack(self: object, callback: unknown, error: Error | null, ...results: unknown[]): void {
  if (typeof callback === 'function') callback.call(self, error, ...results);
  else if (error) emit(self, 'error', error);
}

function errorOf({ error }: Answer): Error | null {
  if (!error) return null;
  const restored = restoreError(error);
  // The addon makes its errors while no JavaScript runs.
  restored.stack = `Error: ${restored.message}`;
  return restored;
}

export function playSqlite3(player: EdgePlayer, addon: Record<string, unknown>): object {
  const connections = new WeakMap<object, { schedule: Schedule; state: 'opening' | 'open' | 'closed' }>();

  function connectionOf(database: object) {
    const connection = connections.get(database);
    if (!connection) throw TypeError('Database object expected');
    return connection;
  }

  class Database {
    constructor(filename: unknown, ...rest: unknown[]) {
      if (typeof filename !== 'string') throw TypeError('String expected');
      const mode = Number.isInteger(rest[0]) ? rest.shift() : defaultMode;
      Object.defineProperties(this, { filename: { value: filename }, mode: { value: mode } });
      const schedule = new Schedule(player);
      connections.set(this, { schedule, state: 'opening' });
      const answer = player.askNow(sqliteEdge, { about: 'open', sql: filename }) ?? {};
      schedule.add(undefined, undefined, () => {
        if (!answer.error) connectionOf(this).state = 'open';
        callBack(this, rest[0], errorOf(answer));
        if (!answer.error) emit(this, 'open');
      });
    }

    get open(): boolean {
      return connectionOf(this).state === 'open';
    }

    exec(sql: unknown, callback?: unknown): this {
      if (typeof sql !== 'string') throw TypeError('Argument 0 must be a string');
      return this.#alone({ sql }, callback);
    }

    close(callback?: unknown): this {
      return this.#alone(undefined, (error: Error | null) => {
        connectionOf(this).state = 'closed';
        callBack(this, callback, error);
        if (!error) emit(this, 'close');
      });
    }

    wait(callback?: unknown): this {
      return this.#alone(undefined, callback);
    }

    /** What an extension adds to SQLite is already in the recorded rows. */
    loadExtension(_file: unknown, callback?: unknown): this {
      return this.#alone(undefined, callback);
    }

    serialize(callback?: unknown): this {
      return this.#inMode(true, callback);
    }

    parallelize(callback?: unknown): this {
      return this.#inMode(false, callback);
    }

    configure(): this {
      return this;
    }

    interrupt(): this {
      return this;
    }

    #alone(question: Question | undefined, callback: unknown): this {
      const connection = connectionOf(this);
      connection.schedule.add(undefined, question, (answer) => {
        // The addon calls no further callbacks of a database that failed to open.
        if (connection.state === 'opening') return;
        callBack(this, callback, errorOf(answer) ?? (this.open ? null : misuse('Database is closed')));
      });
      return this;
    }

    #inMode(isSerial: boolean, callback: unknown): this {
      const { schedule } = connectionOf(this);
      const before = schedule.isSerial;
      schedule.isSerial = isSerial;
      if (typeof callback !== 'function') return this;
      callback.call(this);
      schedule.isSerial = before;
      return this;
    }
  }

  class Statement {
    readonly #database: object;
    readonly #prepared: unknown;
    #question: Question;
    #state: 'new' | 'prepared' | 'failed' | 'finalized' = 'new';
    #hasExecutions = false;

    constructor(database: object, sql: unknown, prepared?: unknown) {
      const { schedule, state } = connectionOf(database);
      if (typeof sql !== 'string') throw TypeError('SQL query expected');
      Object.defineProperty(this, 'sql', { value: sql });
      this.#database = database;
      this.#prepared = prepared;
      this.#question = { sql };
      if (state === 'closed') this.#prepare({});
      schedule.add(this, undefined, () => {
        // A statement that is executed learns from its first answer whether it could be prepared. Any other has to
        // ask.
        if (this.#state === 'new' && !this.#hasExecutions)
          this.#prepare(player.askNow(sqliteEdge, { about: 'prepare', sql }) ?? {});
      });
    }

    bind(...args: unknown[]): this {
      const { question, callbacks } = splitArguments('bind', this.#question, args);
      this.#question = question;
      return this.#inTurn(undefined, callbacks[0], () => callBack(this, callbacks[0], null));
    }

    run(...args: unknown[]): this {
      return this.#execute('run', args);
    }

    get(...args: unknown[]): this {
      return this.#execute('get', args);
    }

    all(...args: unknown[]): this {
      return this.#execute('all', args);
    }

    each(...args: unknown[]): this {
      return this.#execute('each', args);
    }

    reset(callback?: unknown): this {
      return this.#inTurn(undefined, callback, () => callBack(this, callback, null));
    }

    finalize(callback?: unknown): object {
      this.#inTurn(undefined, callback, () => {
        this.#state = 'finalized';
        if (typeof callback === 'function') callback.call(this);
      });
      return this.#database;
    }

    #prepare(answer: Answer): void {
      const { state } = connectionOf(this.#database);
      const error = state === 'closed' ? misuse('Database is closed') : errorOf(answer);
      this.#state = error || state === 'opening' ? 'failed' : 'prepared';
      if (state !== 'opening') callBack(this, this.#prepared, error);
    }

    #inTurn(question: Question | undefined, callback: unknown, done: (answer: Answer) => void): this {
      if (this.#state === 'failed') return this;
      connectionOf(this.#database).schedule.add(this, question, (answer) => {
        if (this.#state === 'new' && question) this.#prepare(answer.unprepared ? answer : {});
        if (this.#state === 'finalized') callBack(this, callback, misuse('Statement is already finalized'));
        else if (this.#state !== 'failed') done(answer);
      });
      return this;
    }

    #execute(method: Method, args: unknown[]): this {
      const { question, callbacks } = splitArguments(method, this.#question, args);
      const [callback, completed] = callbacks;
      this.#question = question;
      this.#hasExecutions = true;
      return this.#inTurn(question, callback, (answer) => {
        const count = method === 'get' ? 1 : Infinity;
        const isShort = method === 'each' && !holdsRows(question, answer, plainRows, count);
        const held =
          method === 'run' ? [] : !isShort && playedRows(player, question, answer, plainRows, count);
        const error = held ? errorOf(answer) : unreadRows(player, question);
        const rows = held || [];
        if (method === 'each') {
          for (const row of rows) callBack(this, callback, null, row);
          if (error) callBack(this, callback, error);
          callBack(this, completed, null, rows.length);
        } else if (error) {
          callBack(this, callback, error);
        } else if (method === 'run') {
          if (callback) Object.assign(this, { lastID: answer.lastID ?? 0, changes: answer.changes ?? 0 });
          callBack(this, callback, null);
        } else {
          callBack(this, callback, null, ...(method === 'all' ? [rows] : rows.slice(0, 1)));
        }
      });
    }
  }

  refuseOtherMethods(player, Database, addon.Database, 'sqlite3');
  refuseOtherMethods(player, Statement, addon.Statement, 'sqlite3');
  // The addon's constants stay, and so does its `Backup`, which the replay's guard refuses to call.
  return Object.defineProperties(
    {},
    {
      ...Object.getOwnPropertyDescriptors(addon),
      ...Object.getOwnPropertyDescriptors({ Database, Statement }),
    },
  );
}
