// The prepared statements of better-sqlite3, and of libsql, which copies its interface.
import type { Json } from '../../../common/json';
import { storeData } from '../../data';
import type { EdgeRecorder } from '../../edge';
import { normaliseSql } from '../../sql';
import { executionOf, recordAttempt, sqliteEdge, type Answer, type Question } from './edge';

export type Traits = NonNullable<Answer['traits']>;

export function questionOf(sql: string, args: unknown[]): Question {
  const isNamed = (arg: unknown): arg is object => Object.prototype.toString.call(arg) === '[object Object]';
  const positional = args.filter((arg) => !isNamed(arg)).flat();
  const given = args.find(isNamed) ?? {};
  // The addon passes over other keys, and programs hand it whole records.
  const used = new Set(sql.match(/(?<=[$:@])[\p{L}\p{N}_$]+/gu));
  const named = Object.keys(given)
    .filter((name) => used.has(name))
    .map((name): [string, Json] => [name, storeData(Reflect.get(given, name))]);
  return executionOf(sql, positional.map(storeData), named);
}

/**
 * Guesses a statement's traits from its text. Libraries read `reader` to choose between `all` and `run`, so an edited
 * statement needs a value too.
 */
export function likelyTraits(sql: string): Traits {
  const words = normaliseSql(sql).replace(/'[^']*'|"[^"]*"|`[^`]*`/g, '');
  const writes = /\b(INSERT|UPDATE|DELETE|REPLACE INTO)\b/i.test(words);
  const reads = /^(SELECT|WITH|VALUES|EXPLAIN|PRAGMA)\b/i.test(words) && !writes;
  const controls = /^(BEGIN( DEFERRED)?$|COMMIT|END|ROLLBACK|SAVEPOINT|RELEASE)/i.test(words);
  return { reader: reads || /\bRETURNING\b/i.test(words), readonly: reads || controls };
}

/** Notes a statement that was prepared. Its traits are stored only if its text suggests others. */
export function recordPrepared(recorder: EdgeRecorder, sql: string, known: Partial<Traits>): void {
  if (!recorder.active) return;
  const question: Question = { about: 'prepare', sql };
  const likely = likelyTraits(sql);
  const traits = { ...likely, ...known };
  if (traits.reader === likely.reader && traits.readonly === likely.readonly)
    recordAttempt(recorder, question);
  else recorder.safely(() => recorder.ask(sqliteEdge, question).answer({ traits }));
}
