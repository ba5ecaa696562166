// Follows a live connection to PostgreSQL, and tells the recorder each statement with its answer.
import type { StoredError } from '../../data';
import type { EdgeRecorder, OpenExchange } from '../../edge';
import type { FieldReader } from '../../sockets/bytes';
import { PendingExchange, questionFits } from '../../sockets/pending';
import type { ConnectionReader } from '../../sockets/protocol';
import { columnKeys, rowOf, writeColumns } from '../../sockets/rows';
import { connectQuestion } from '../../sql';
import { postgresEdge, type Answer, type Question, type Report, type Result } from './edge';
import { isBinaryAt, questionOf, readBind, readReport, readRowDescription } from './messages';
import { readTarget, readTypes, splitMessages, type Column, type Message } from './messages';
import { readSized, storeCell } from './types';

interface Statement {
  sql: string;
  /** Known once the server has described it. */
  columns?: Column[];
  keys?: string[];
  /**
   * The exchange of its Describe. A client may bind the statement from the callback of that answer, which therefore
   * has to run in the async context of the request that asked.
   */
  description?: OpenExchange<Answer>;
}

/** One run of a statement. A cursor's run takes several Execute messages. */
interface Run {
  pending?: PendingExchange<Question, Answer>;
  statement: Statement;
  formats: number[];
  answer: Answer;
}

/** A message of the client that the server has yet to finish with. */
type Awaited =
  | { kind: 'login'; settings: Record<string, string> }
  | { kind: 'parse' | 'describe statement'; statement: Statement; takes?: string[]; run?: undefined }
  | { kind: 'query' | 'bind' | 'describe portal' | 'execute'; run: Run }
  | { kind: 'close' | 'sync'; run?: undefined };

/** Settings that describe one login. No client acts on them, so they are not stored. */
const ofLogin = /^(session_authorization|application_name|scram_iterations)$/;

function runOf(awaited: Awaited | undefined): Run | undefined {
  return awaited?.kind === 'login' ? undefined : awaited?.run;
}

function exchangeOf(awaited: Awaited | undefined): OpenExchange<never> | undefined {
  if (awaited?.kind === 'describe statement') return awaited.statement.description;
  return runOf(awaited)?.pending?.exchange;
}

function storeColumns(columns: Column[]): string {
  return writeColumns(columns.map(({ name, type }) => ({ name, words: [type] })));
}

export class PostgresReader implements ConnectionReader {
  private readonly statements = new Map<string, Statement>();
  private readonly portals = new Map<string, Run>();
  private readonly awaited: Awaited[] = [];
  /** The run that ended last. The server reports a changed setting only after the statement that changed it. */
  private lastRun?: Run;
  /** After an error, the server ignores all up to the next Sync. */
  private isSkipping = false;
  /** The answer to a request for encryption is a single byte. */
  private awaitsByte = false;
  private readonly fromServer = splitMessages('server', (message) => this.serverSaid(message));
  readonly sent = splitMessages('client', (message) => this.clientSaid(message));

  constructor(private readonly recorder: EdgeRecorder) {}

  received(bytes: Buffer): OpenExchange<never> | undefined {
    // A Sync that is still open belongs to the statement before it.
    const isSyncing = this.awaited[0]?.kind === 'sync';
    const exchange = isSyncing ? this.lastRun?.pending?.exchange : exchangeOf(this.awaited.find(exchangeOf));
    this.fromServer(bytes.subarray(this.awaitsByte ? 1 : 0));
    this.awaitsByte = false;
    return exchange;
  }

  closed(error: StoredError | undefined, by: 'client' | 'server'): void {
    for (const awaited of this.awaited.splice(0)) {
      const run = runOf(awaited);
      if (run && !run.answer.error) run.pending?.interrupt(error, by);
    }
  }

  /**
   * The client's messages are Query, Parse, Bind, Describe, Execute, Close, Sync and FunctionCall, by their initials.
   */
  private clientSaid({ type, fields, size }: Message): void {
    switch (type) {
      case 'tls':
      case 'gss':
        this.awaitsByte = true;
        return;
      case 'start':
        return this.expect({ kind: 'login', settings: {} });
      case 'Q': {
        const sql = fields.text();
        return this.expect({ kind: 'query', run: this.ask({ sql }, { sql }, [], size) });
      }
      case 'P': {
        const name = fields.text();
        const statement = { sql: fields.text() };
        this.statements.set(name, statement);
        return this.expect({ kind: 'parse', statement });
      }
      case 'B': {
        // A cursor waits for its columns before it sends Execute, so Bind is what asks the question.
        const { portal, statement: name, params, formats } = readBind(fields);
        const statement = this.statements.get(name) ?? { sql: `EXECUTE ${name}` };
        const run = this.ask(
          questionOf(statement.sql, params),
          statement,
          formats,
          size + statement.sql.length,
        );
        this.portals.set(portal, run);
        return this.expect({ kind: 'bind', run });
      }
      case 'D': {
        const { isStatement, name } = readTarget(fields);
        if (!isStatement) return this.expect({ kind: 'describe portal', run: this.portal(name) });
        const statement = this.statements.get(name) ?? { sql: '' };
        statement.description = this.recorder.ask(postgresEdge, { stage: 'describe', sql: statement.sql });
        return this.expect({ kind: 'describe statement', statement });
      }
      case 'E':
        return this.expect({ kind: 'execute', run: this.portal(fields.text()) });
      case 'C': {
        const { isStatement, name } = readTarget(fields);
        (isStatement ? this.statements : this.portals).delete(name);
        return this.expect({ kind: 'close' });
      }
      case 'S':
        this.isSkipping = false;
        return this.expect({ kind: 'sync' });
      case 'F':
        throw new Error('PostgreSQL function calls are not followed');
    }
  }

  private portal(name: string): Run {
    const run = this.portals.get(name);
    if (!run) this.recorder.unsupported('reads from a PostgreSQL portal that it did not bind');
    return run ?? { statement: { sql: '' }, formats: [], answer: {} };
  }

  private ask(question: Question, statement: Statement, formats: number[], size: number): Run {
    const fits = questionFits(this.recorder, postgresEdge.name, size);
    const pending = fits ? new PendingExchange(this.recorder, postgresEdge, question) : undefined;
    return { pending, statement, formats, answer: {} };
  }

  private expect(awaited: Awaited): void {
    if (this.isSkipping) this.skip(awaited);
    else this.awaited.push(awaited);
  }

  private skip(awaited: Awaited): void {
    if (awaited.kind !== 'bind' && awaited.kind !== 'query') return;
    if (!awaited.run.answer.error) awaited.run.pending?.exchange.answer({ skipped: true });
  }

  /**
   * The server's messages are `A` notification, `E` error, `N` notice, `S` setting, `t` parameter types, `T` columns,
   * `n` no columns, `D` row, `C` complete, `I` empty query, `G`, `H` and `W` COPY, `1` parsed, `2` bound, `3` closed,
   * `s` suspended, and `Z` ready for the next query.
   */
  private serverSaid({ type, fields, size }: Message): void {
    const [head] = this.awaited;
    if (type === 'A')
      return this.recorder.unsupported("gets a PostgreSQL notification, which Reprise can't replay");
    if (!head) return;
    if (head.kind === 'login') return this.loginGot(head.settings, type, fields);
    const { run } = head;
    switch (type) {
      case 'E':
        return this.failed(head, readReport(fields));
      case 'N':
        return this.noticed(readReport(fields), size);
      case 'S':
        return this.settingChanged(run ?? this.lastRun, fields.text(), fields.text());
      case 't':
        if (head.kind === 'describe statement') head.takes = readTypes(fields);
        return;
      case 'T':
      case 'n':
        return this.described(head, type === 'T' ? readRowDescription(fields) : undefined);
      case 'D':
        if (run?.pending?.fits(size)) this.addRow(run, fields);
        return;
      case 'C':
        if (run) this.resultOf(run).tag = fields.text();
        if (head.kind === 'execute') this.finish();
        return;
      case 'I':
        if (run) run.answer.tag = '';
        if (head.kind === 'execute') this.finish();
        return;
      case 'G':
      case 'H':
      case 'W':
        run?.pending?.unsupported("streams data with PostgreSQL's COPY, which Reprise can't replay");
        // The server ignores a Sync while it waits for the data.
        if (type === 'G' && this.awaited[1]?.kind === 'sync') this.awaited.splice(1, 1);
        return;
      case '2':
        // A client that has prepared a statement does not ask for its columns again.
        if (run) this.startResult(run);
        return void this.awaited.shift();
      case '1':
      case '3':
        return void this.awaited.shift();
      case 's':
      case 'Z':
        return this.finish();
    }
  }

  private loginGot(settings: Record<string, string>, type: string, fields: FieldReader): void {
    if (type === 'S') {
      const name = fields.text();
      if (!ofLogin.test(name)) settings[name] = fields.text();
    } else if (type === 'E') {
      this.recorder.unsupported('is refused by PostgreSQL when it logs in, and a replay accepts every login');
    } else if (type === 'Z') {
      this.awaited.shift();
      this.recorder.ask(postgresEdge, connectQuestion).answer({ settings });
    }
  }

  private finish(): void {
    const run = runOf(this.awaited.shift());
    if (!run) return;
    this.lastRun = run;
    run.pending?.exchange.answer(run.answer);
  }

  /** The result that is now arriving. If the last one has ended, that is first moved to `earlier`. */
  private resultOf(run: Run): Result {
    const { earlier = [], columns, rows, tag, ...rest } = run.answer;
    if (tag === undefined) return run.answer;
    earlier.push(columns === undefined ? { tag } : { columns, rows, tag });
    run.answer = { earlier, ...rest };
    return run.answer;
  }

  private described(head: Awaited, columns: Column[] | undefined): void {
    const statement = 'statement' in head ? head.statement : runOf(head)?.statement;
    if (!statement) return;
    statement.columns = columns;
    statement.keys = columns && columnKeys(columns);
    if (head.kind === 'describe statement') {
      const answer = { takes: head.takes?.join(' '), ...(columns && { columns: storeColumns(columns) }) };
      statement.description?.answer(answer);
    }
    const run = runOf(head);
    if (run) this.startResult(run);
    // A cursor may be closed before it is read.
    if (head.kind === 'describe portal') this.finish();
    else if (head.kind !== 'query') this.awaited.shift();
  }

  private startResult(run: Run): void {
    const { columns } = run.statement;
    if (columns) Object.assign(this.resultOf(run), { columns: storeColumns(columns), rows: [] });
  }

  private addRow(run: Run, fields: FieldReader): void {
    const { columns = [], keys = [] } = run.statement;
    const cells = fields.list(fields.uintBE(2), (at) =>
      storeCell(readSized(fields), columns[at]?.type ?? '', isBinaryAt(run.formats, at)),
    );
    run.answer.rows?.push(rowOf(keys, cells));
  }

  private noticed(notice: Report, size: number): void {
    const run = runOf(this.awaited.find(runOf));
    if (!run?.pending?.fits(size)) return;
    run.answer.notices ??= [];
    run.answer.notices.push(notice);
  }

  private settingChanged(run: Run | undefined, name: string, value: string): void {
    if (!run || ofLogin.test(name)) return;
    run.answer.settings = { ...run.answer.settings, [name]: value };
    run.pending?.exchange.answer(run.answer);
  }

  private failed(head: Awaited, error: Report): void {
    const syncAt = this.awaited.findIndex(({ kind }) => kind === 'sync');
    const batch = head.kind === 'query' ? [] : this.awaited.splice(0, syncAt < 0 ? Infinity : syncAt);
    this.isSkipping = head.kind !== 'query' && syncAt < 0;
    // A deferred constraint fails at the Sync, after its statement has ended.
    let run = head.kind === 'sync' ? this.lastRun : runOf(head);
    if ('statement' in head) {
      run = batch.map(runOf).find((each) => each?.statement === head.statement);
      const { sql, description } = head.statement;
      if (!run) description?.answer({ error, of: sql });
    }
    if (run) {
      this.lastRun = run;
      run.answer.error = error;
      run.pending?.exchange.answer(run.answer);
    }
    for (const awaited of batch) this.skip(awaited);
  }
}
