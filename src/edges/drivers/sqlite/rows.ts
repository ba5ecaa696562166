// Rows are stored by column name, whichever form the program read them in, and restored in the form that it asks for.
import type { JsonObject } from '../../../common/json';
import { restoreData, storeData } from '../../data';
import type { EdgePlayer, EdgeRecorder, OpenExchange } from '../../edge';
import { normaliseSql, sqlEdge } from '../../sql';
import { refusalError, sqliteEdge, type Answer, type Question } from './edge';

export interface RowForm {
  shape: 'object' | 'array' | 'plucked' | 'expanded';
  bigInts: boolean;
}

export const plainRows: RowForm = { shape: 'object', bigInts: false };

/** Collects the answer to one execution. None of its methods throws. */
export class RecordedRows {
  private readonly rows: JsonObject[] = [];
  private readonly head: Answer = {};
  private readonly names: string[] = [];
  private size = 0;
  private answeredRows = 0;

  /** `columnNames` is needed for rows that have no names of their own. */
  constructor(
    private readonly recorder: EdgeRecorder,
    readonly exchange: OpenExchange<Answer>,
    private readonly form: RowForm,
    columnNames: () => string[] = () => [],
  ) {
    const { shape, bigInts } = form;
    if (shape === 'array' || shape === 'plucked') this.names = distinct(columnNames());
    const keys = Object.keys(Object.fromEntries(this.names.map((name) => [name, null])));
    if (shape === 'array' && keys.some((key, at) => key !== this.names[at])) this.head.order = this.names;
    if (shape === 'expanded' || (shape === 'plucked' && keys.length > 1)) this.head.form = shape;
    if (bigInts) this.head.bigInts = true;
  }

  add(rows: unknown[]): void {
    const { recorder } = this;
    if (this.size > recorder.limit) return;
    recorder.safely(() => {
      for (const row of rows) {
        const stored = storeData(this.named(row)) as JsonObject;
        this.size += JSON.stringify(stored).length;
        if (this.size > recorder.limit) break;
        this.rows.push(stored);
      }
      if (this.size <= recorder.limit) return;
      this.exchange.within(() => recorder.unsupported('reads more from SQLite at once than limits.bytes'));
    });
  }

  /**
   * For a cursor, which the program may drop at any row. Many rows are reported again only when they have doubled,
   * which keeps the work linear.
   */
  answerSoFar(): void {
    if (this.rows.length > 100 && this.rows.length < 2 * this.answeredRows) return;
    this.answeredRows = this.rows.length;
    this.recorder.safely(() =>
      this.exchange.answer({ rows: this.rows, ...this.head, more: true }, 'partial'),
    );
  }

  answer(rest: Answer = {}): void {
    const hasRows = this.rows.length > 0 || !rest.error;
    this.recorder.safely(() =>
      this.exchange.answer({ ...(hasRows && { rows: this.rows, ...this.head }), ...rest }),
    );
  }

  private named(row: unknown): unknown {
    const { shape } = this.form;
    if (shape === 'object' || shape === 'expanded') return row;
    const values = shape === 'array' ? (row as unknown[]) : [row];
    return Object.fromEntries(values.map((value, at) => [this.names[at] ?? `column ${at + 1}`, value]));
  }
}

/** Numbers the names that repeat, since a join can have two columns of one name. */
function distinct(names: string[]): string[] {
  const counts = new Map<string, number>();
  return names.map((name) => {
    const count = (counts.get(name) ?? 0) + 1;
    counts.set(name, count);
    return count > 1 ? `${name} (${count})` : name;
  });
}

export function restoreValue(stored: Answer['changes'], answer: Answer, bigInts: boolean): unknown {
  const value = restoreData(stored);
  if (typeof value === 'bigint' && !bigInts) return Number(value);
  return bigInts && !answer.bigInts && Number.isInteger(value) ? BigInt(value as number) : value;
}

export function restoreRows(answer: Answer, { shape, bigInts }: RowForm): unknown[] {
  const restore = (stored: Answer['changes']): unknown => restoreValue(stored, answer, bigInts);
  return (answer.rows ?? []).map((row) => {
    const names = answer.order ?? Object.keys(row);
    if (shape === 'expanded') return restoreData(row);
    if (shape === 'object') return Object.fromEntries(names.map((name) => [name, restore(row[name])]));
    const values = names.map((name) => restore(row[name]));
    return shape === 'array' ? values : values[0];
  });
}

/** Whether an answer has the first `count` rows in this form. It may not, if the recorded code read less. */
export function holdsRows(question: Question, answer: Answer, { shape }: RowForm, count: number): boolean {
  if (answer.error || sqliteEdge.roleOf(question) === 'setup') return true;
  if (!answer.rows) return !/^\s*(SELECT|PRAGMA)\b|\bRETURNING\b/i.test(question.sql);
  const hasForm = answer.form ? answer.form === shape : shape !== 'expanded';
  const limit = Number(/\bLIMIT (\d+)( OFFSET \S+)?$/i.exec(normaliseSql(question.sql))?.[1] ?? Infinity);
  const hasEnough = !answer.more || answer.rows.length >= Math.min(count, limit);
  return (hasForm || answer.rows.length === 0) && hasEnough;
}

/** The first `count` rows of an answer, or all. Nothing if the recorded code did not read those. */
export function playedRows(
  player: EdgePlayer,
  question: Question,
  answer: Answer,
  form: RowForm,
  count: number,
): unknown[] | undefined {
  if (holdsRows(question, answer, form, count)) return restoreRows(answer, form);
  if (count < Infinity || !holdsRows(question, answer, form, 1)) return undefined;
  return withUnknownEnd(restoreRows(answer, form), () => {
    throw unreadRows(player, question);
  });
}

/**
 * A list of which only the start is known, for code that asks for all rows and takes the first. Any use that depends
 * on the rest, as its length does, calls `fail`.
 */
function withUnknownEnd(known: unknown[], fail: () => never): unknown[] {
  const at = (index: number): unknown => (Object.hasOwn(known, index) ? known[index] : fail());
  const methods = {
    at,
    shift: () => (known.length > 0 ? known.shift() : fail()),
    map: (convert: (row: unknown) => unknown) => withUnknownEnd(known.map(convert), fail),
    *[Symbol.iterator]() {
      for (let index = 0; ; index++) yield at(index);
    },
  };
  return new Proxy(known, {
    get(target, key) {
      if (Object.hasOwn(methods, key)) return Reflect.get(methods, key) as unknown;
      if (key === 'length') return fail();
      return /^\d+$/.test(String(key)) ? at(Number(key)) : (Reflect.get(target, key) as unknown);
    },
    ownKeys: fail,
  });
}

export function unreadRows(player: EdgePlayer, question: Question): Error {
  return refusalError(player, `read more of ${sqlEdge.kindOf(question)} than the recorded code did`);
}
