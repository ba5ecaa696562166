// The questions and answers of SQLite, as they are stored. All its drivers share them, so a program may move from one
// to another.
import type { Json, JsonObject } from '../../../common/json';
import { storeData, storeError, type StoredError } from '../../data';
import type { Edge, EdgePlayer, EdgeRecorder } from '../../edge';
import type { InterceptedOutcome } from '../../intercept';
import { normaliseSql, sqlEdge, type SqlQuestion } from '../../sql';

/**
 * One execution of a statement. With `about` it is set-up instead: opening the file that `sql` then names, preparing
 * a statement, or listing its columns.
 */
export type Question = SqlQuestion & { about?: 'open' | 'prepare' | 'columns' };

export type Answer = {
  /** By column name. */
  rows?: JsonObject[];
  /** The order of the columns, where the keys of a row don't keep it. */
  order?: string[];
  /** The program read no further, so there may be more rows. */
  more?: boolean;
  /** The rows have their first column alone, or an object for each table. */
  form?: 'plucked' | 'expanded';
  /** Integers were read as BigInts. */
  bigInts?: boolean;
  changes?: Json;
  lastID?: Json;
  error?: StoredError;
  /** The error came from preparing the statement. */
  unprepared?: boolean;
  /** The error ended the transaction. */
  rolledBack?: boolean;
  /** In the answer to `prepare`, if they differ from what `likelyTraits` guesses from the statement's text. */
  traits?: { reader: boolean; readonly: boolean };
  columns?: Json;
};

export const sqliteEdge: Edge<Question, Answer> = {
  ...sqlEdge,
  name: 'sqlite',
  emptyAnswer: { rows: [] },
  roleOf: (question) => (question.about ? 'setup' : sqlEdge.roleOf(question)),
  kindOf(question) {
    const { about, sql } = question;
    if (!about) return sqlEdge.kindOf(question);
    // Opening and preparing match only the very same text, since one statement's failure says nothing of a similar
    // one.
    return `${about} ${about === 'columns' ? sqlEdge.kindOf(question) : normaliseSql(sql)}`;
  },
  print: (question) => `${question.about ?? ''} ${sqlEdge.print(question)}`.trim(),
};

/** Named parameters are sorted, since their order means nothing. Positional ones beside them are numbered from 1. */
export function executionOf(sql: string, positional: Json[] = [], named: [string, Json][] = []): Question {
  if (named.length === 0) return positional.length > 0 ? { sql, params: positional } : { sql };
  const numbered = positional.map((value, at): [string, Json] => [String(at + 1), value]);
  const sorted = named.toSorted(([a], [b]) => (a < b ? -1 : 1));
  return { sql, params: Object.fromEntries([...numbered, ...sorted]) };
}

const failed = new Set<string>();

/** Opening and preparing nearly always work. So only a failure is recorded, and later attempts at the same thing. */
export function recordAttempt(recorder: EdgeRecorder, question: Question, error?: unknown): void {
  const key = `${question.about} ${question.sql}`;
  if (!recorder.active || !(error || failed.has(key))) return;
  failed.add(key);
  recorder.safely(() => recorder.ask(sqliteEdge, question).answer(error ? { error: storeError(error) } : {}));
}

/** Notes the answer to a statement's `columns()`. */
export function recordColumns(
  recorder: EdgeRecorder,
  sql: string | undefined,
  outcome: InterceptedOutcome,
): void {
  if (!recorder.active || sql === undefined || 'error' in outcome) return;
  recorder.safely(() =>
    recorder.ask(sqliteEdge, { about: 'columns', sql }).answer({ columns: storeData(outcome.result) }),
  );
}

/** Tells the player of something that no recording answers, and gives the error to fail it with. */
export function refusalError(player: EdgePlayer, what: string): Error {
  player.blocked(what);
  return new Error(`Replay does not let code ${what}.`);
}

/**
 * Gives a class the same method names as the native class that it stands in for. It loses those that this version of
 * the module lacks, and gains the others as methods that fail.
 */
export function refuseOtherMethods(
  player: EdgePlayer,
  standIn: { prototype: object },
  real: unknown,
  module: string,
): void {
  const prototype = (real as { prototype?: object } | undefined)?.prototype ?? {};
  for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(standIn.prototype))) {
    if (typeof value === 'function' && !(key in prototype)) Reflect.deleteProperty(standIn.prototype, key);
  }
  for (const key of Object.getOwnPropertyNames(prototype)) {
    if (key in standIn.prototype) continue;
    const value = (): never => {
      throw refusalError(player, `call ${key}() of ${module}`);
    };
    Object.defineProperty(standIn.prototype, key, { value, writable: true, configurable: true });
  }
}
