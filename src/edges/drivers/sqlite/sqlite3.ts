// sqlite3, at its addon. Its JavaScript makes each `db.run` or `db.all` a statement of its own.
import { storeData, storeError } from '../../data';
import type { EdgeRecorder, FunctionDriver, OpenExchange } from '../../edge';
import { interceptClass, methodInterceptor, watching } from '../../intercept';
import type { AnyFunction } from '../../readings';
import { onModuleLoaded, type Wrapper } from '../../wrap';
import { recordAttempt, sqliteEdge, type Answer, type Question } from './edge';
import { plainRows, RecordedRows } from './rows';
import { splitArguments, type Method } from './sqlite3-arguments';
import { playSqlite3 } from './sqlite3-play';

const addonFile = /\/(node_sqlite3|vscode-sqlite3)\.node$/;

interface Emitter {
  emit(event: string, error: unknown): void;
}

interface StatementState {
  /** Parameters stay bound until others are given. */
  question: Question;
  /** The executions that wait for the statement to be prepared. If that fails, their callbacks are dropped. */
  waiting?: OpenExchange<Answer>[];
  hasFailed?: boolean;
}

/** Hands a result on as the addon would have: to the callback, or else an error to the listeners. */
function passOn(
  callback: unknown,
  self: Emitter,
  results: unknown[],
  exchange?: OpenExchange<Answer>,
): unknown {
  const call = (): unknown => {
    if (typeof callback === 'function') return Reflect.apply(callback, self, results);
    return results[0] ? self.emit('error', results[0]) : undefined;
  };
  return exchange ? exchange.within(call) : call();
}

function record(recorder: EdgeRecorder, addon: object): void {
  const statements = new WeakMap<object, StatementState>();
  const ask = (question: Question): OpenExchange<Answer> | undefined =>
    recorder.active ? recorder.safely(() => recorder.ask(sqliteEdge, question)) : undefined;
  /** Calls the real method, and keeps the wrapper's frames out of the stack of what it throws. */
  const call = watching(() => {});

  /** The callback for `exec` and for opening a file, which give an error or nothing. */
  const answering = (exchange: OpenExchange<Answer> | undefined, callback: unknown): AnyFunction =>
    function (this: unknown, ...results: unknown[]) {
      recorder.safely(() => exchange?.answer(results[0] ? { error: storeError(results[0]) } : {}));
      return passOn(callback, this as Emitter, results, exchange);
    };

  function callbacksOf(method: Method, exchange: OpenExchange<Answer>, [callback, completed]: unknown[]) {
    const rows = new RecordedRows(recorder, exchange, plainRows);
    let failure: Answer = {};
    function answered(this: Emitter & Record<string, unknown>, ...results: unknown[]): unknown {
      const [error, result] = results;
      if (error) {
        failure = { error: storeError(error) };
        rows.answer(failure);
      } else if (method === 'run') {
        recorder.safely(() =>
          exchange.answer({ changes: storeData(this.changes), lastID: storeData(this.lastID) }),
        );
        // The addon sets these only for a callback.
        if (!callback) for (const key of ['lastID', 'changes']) Reflect.deleteProperty(this, key);
      } else {
        if (result) rows.add(method === 'all' ? (result as unknown[]) : [result]);
        if (method !== 'each') rows.answer(method === 'get' && result ? { more: true } : {});
      }
      return passOn(callback, this, results, exchange);
    }
    function ended(this: Emitter, ...results: unknown[]): unknown {
      rows.answer(failure);
      return passOn(completed, this, results, exchange);
    }
    return method === 'each' ? [answered, ended] : [answered];
  }

  const executing =
    (method: Method | 'bind'): Wrapper =>
    (real, statement, args) => {
      const state = statements.get(statement as object);
      const split = state && recorder.safely(() => splitArguments(method, state.question, args));
      if (!state || !split) return call(real, statement, args);
      state.question = split.question;
      const exchange = method === 'bind' || state.hasFailed ? undefined : ask(split.question);
      if (method === 'bind' || !exchange) return call(real, statement, args);
      state.waiting?.push(exchange);
      return call(real, statement, [...split.values, ...callbacksOf(method, exchange, split.callbacks)]);
    };
  const methods = ['bind', 'run', 'get', 'all', 'each'] as const;
  const interceptStatement = methodInterceptor(
    Object.fromEntries(methods.map((key) => [key, executing(key)])),
  );

  interceptClass(addon, 'Statement', (args, create) => {
    const [database, sql, callback] = args;
    const isValid = typeof sql === 'string' && (callback === undefined || typeof callback === 'function');
    if (!isValid) return create(args);
    const state: StatementState = { question: { sql }, waiting: [] };
    function prepared(this: Emitter, ...results: unknown[]): unknown {
      const [error] = results;
      const waiting = state.waiting ?? [];
      state.waiting = undefined;
      state.hasFailed = !!error;
      const isOpen = (database as { open: boolean }).open;
      if (isOpen && waiting.length === 0)
        recordAttempt(recorder, { about: 'prepare', sql: sql as string }, error);
      for (const exchange of error ? waiting : []) {
        recorder.safely(() => exchange.answer({ error: storeError(error), unprepared: true }));
      }
      return passOn(callback, this, results, waiting[0]);
    }
    const statement = create([database, sql, prepared]);
    statements.set(statement, state);
    interceptStatement(statement);
    return statement;
  });

  const interceptDatabase = methodInterceptor({
    exec(real, database, args) {
      const [sql, callback] = args;
      const isValid = typeof sql === 'string' && (callback === undefined || typeof callback === 'function');
      const exchange = isValid ? ask({ sql }) : undefined;
      return call(real, database, exchange ? [sql, answering(exchange, callback)] : args);
    },
  });

  interceptClass(addon, 'Database', (args, create) => {
    const [file, mode] = args;
    const exchange = typeof file === 'string' ? ask({ about: 'open', sql: file }) : undefined;
    const leading = args.slice(0, Number.isInteger(mode) ? 2 : 1);
    const database = create(exchange ? [...leading, answering(exchange, args[leading.length])] : args);
    interceptDatabase(database);
    return database;
  });

  interceptClass(addon, 'Backup', (args, create) => {
    recorder.unsupported("copies a whole SQLite database, which Reprise can't replay");
    return create(args);
  });
}

export const sqlite3: FunctionDriver<Question, Answer> = {
  ...sqliteEdge,
  record: (recorder) => onModuleLoaded(addonFile, ({ exports }) => record(recorder, exports)),
  play: (player) =>
    onModuleLoaded(addonFile, (module) => {
      module.exports = playSqlite3(player, module.exports);
    }),
};
