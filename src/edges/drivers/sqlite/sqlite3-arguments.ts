// Reads the arguments of a sqlite3 statement's methods as its addon does.
import { types } from 'node:util';
import type { Json } from '../../../common/json';
import { storeData } from '../../data';
import type { AnyFunction } from '../../readings';
import { executionOf, type Question } from './edge';

export type Method = 'run' | 'get' | 'all' | 'each';

export interface SplitArguments {
  question: Question;
  values: unknown[];
  /** `each` may have a second callback, which is called after the last row. */
  callbacks: AnyFunction[];
}

/** Without parameters, those of the `previous` question stay bound. */
export function splitArguments(method: Method | 'bind', previous: Question, args: unknown[]): SplitArguments {
  const values = [...args];
  const callbacks: AnyFunction[] = [];
  while (typeof values.at(-1) === 'function' && callbacks.length < (method === 'each' ? 2 : 1)) {
    callbacks.unshift(values.pop() as AnyFunction);
  }
  const question = questionOf(previous.sql, values);
  return { question: question.params ? question : previous, values, callbacks };
}

function questionOf(sql: string, values: unknown[]): Question {
  const [first] = values;
  if (Array.isArray(first)) return executionOf(sql, Array.from(first, storeValue));
  if (!isRecord(first)) {
    // Wrappers pass `undefined` where there are no parameters, and the addon binds nothing for it.
    const last = values.findLastIndex((value) => value !== undefined);
    return executionOf(sql, values.slice(0, last + 1).map(storeValue));
  }
  const named = Object.entries(first).map(([name, value]): [string, Json] => [name, storeValue(value)]);
  return executionOf(sql, [], named);
}

function isRecord(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  return !types.isDate(value) && !types.isRegExp(value) && !ArrayBuffer.isView(value);
}

function storeValue(value: unknown): Json {
  if (typeof value === 'boolean') return Number(value);
  if (types.isRegExp(value)) return String(value);
  return isRecord(value) ? '[object Object]' : storeData(value);
}
