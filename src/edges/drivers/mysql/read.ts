// Follows a live connection to MySQL or MariaDB, and tells the recorder each statement with its answer.
import type { StoredError } from '../../data';
import type { EdgeRecorder, OpenExchange } from '../../edge';
import { FieldReader } from '../../sockets/bytes';
import { PendingExchange, questionFits } from '../../sockets/pending';
import type { ConnectionReader } from '../../sockets/protocol';
import { columnKeys, rowOf, type Row } from '../../sockets/rows';
import { connectQuestion } from '../../sql';
import { readColumn, storeColumns, type Column } from './columns';
import { mysqlEdge, type Answer, type Question, type Result } from './edge';
import { asksForTls, capability, command, fullLength, mariaCapability, marker, status } from './packets';
import { readCapabilities, readCount, readFailure, readOk, splitPackets } from './packets';
import { readExecution, readQuery, readRow, type Statement } from './values';

/** Takes the server's packets for one command, one at each `yield`. */
type Response<Outcome = void> = Generator<void, Outcome, Buffer>;
type Pending = PendingExchange<Question, Answer>;

/** Commands that are not recorded. A replay answers each with success. */
const plainCommands = [
  command.useDatabase,
  command.ping,
  command.resetStatement,
  command.setOption,
  command.resetConnection,
];

export class MysqlReader implements ConnectionReader {
  private readonly statements = new Map<number, Statement>();
  private readonly awaited: { response: Response; pending?: Pending }[] = [];
  private offered = { common: 0, maria: 0 };
  private agreed?: { common: number; maria: number };
  /** True while the client logs in or sends a file. Its packets are no commands then. */
  private isBusy = true;
  /** What the client does on this connection, if that keeps Reprise from following it. */
  private obstacle?: string;
  private readonly fromClient = splitPackets((payload) => this.clientSaid(payload));
  private readonly fromServer = splitPackets((payload) => this.serverSaid(payload));

  constructor(private readonly recorder: EdgeRecorder) {
    this.expect(this.greeting());
  }

  sent(bytes: Buffer): void {
    if (!this.obstacle) this.fromClient(bytes);
    if (this.obstacle) this.recorder.unsupported(`${this.obstacle}, which Reprise can't replay`);
  }

  received(bytes: Buffer): OpenExchange<never> | undefined {
    const exchange = this.awaited[0]?.pending?.exchange;
    if (!this.obstacle) this.fromServer(bytes);
    return exchange;
  }

  closed(error: StoredError | undefined, by: 'client' | 'server'): void {
    for (const { pending } of this.awaited.splice(0)) pending?.interrupt(error, by);
  }

  private has(flag: number): boolean {
    return ((this.agreed?.common ?? 0) & flag) !== 0;
  }

  private expect(response: Response, pending?: Pending): void {
    // This runs it up to its first `yield`.
    response.next();
    this.awaited.push({ response, pending });
  }

  private serverSaid(payload: Buffer): void {
    if (this.awaited[0]?.response.next(payload).done) this.awaited.shift();
  }

  private clientSaid(payload: Buffer): void {
    if (!this.agreed && !asksForTls(payload)) this.agree(payload);
    if (this.isBusy) return;
    const fields = new FieldReader(payload);
    const code = fields.uintLE(1);
    const hasAttributes = this.has(capability.queryAttributes);
    if (code === command.query) {
      this.ask(readQuery(fields, hasAttributes), payload.length, false);
    } else if (code === command.execute) {
      const statement = this.statements.get(fields.uintLE(4));
      if (statement) this.ask(readExecution(fields, statement, hasAttributes), payload.length, true);
      else this.obstacle = 'runs a MySQL statement before the server has prepared it';
    } else if (code === command.prepare) {
      // The client executes the statement from the callback of this answer. Making it an exchange keeps that callback
      // in the async context of the request that asked.
      const sql = fields.bytes().toString();
      const pending = new PendingExchange(this.recorder, mysqlEdge, { stage: 'describe', sql });
      this.expect(this.prepared(sql, pending), pending);
    } else if (code === command.closeStatement) {
      this.statements.delete(fields.uintLE(4));
    } else if (code === command.changeUser) {
      this.expect(this.login());
    } else if (plainCommands.includes(code)) {
      this.expect(this.skip(1));
    } else if (code !== command.quit) {
      this.obstacle = `uses command ${code} of MySQL's protocol`;
    }
  }

  private agree(payload: Buffer): void {
    const { common, maria } = readCapabilities(payload);
    this.agreed = { common: common & this.offered.common, maria: maria & this.offered.maria };
    if (this.has(capability.compress | capability.zstd)) this.obstacle = 'compresses its connection to MySQL';
    if (this.agreed.maria & mariaCapability.cacheMetadata) this.obstacle = "uses MariaDB's cache of columns";
  }

  private ask(question: Question, size: number, isBinary: boolean): void {
    const fits = questionFits(this.recorder, mysqlEdge.name, size);
    const pending = fits ? new PendingExchange(this.recorder, mysqlEdge, question) : undefined;
    this.expect(this.results(pending, isBinary), pending);
  }

  private *skip(count: number): Response {
    for (let left = count; left > 0; left--) yield;
  }

  private *greeting(): Response {
    const fields = new FieldReader((yield).subarray(1));
    const version = fields.text();
    // Skips the connection's id and the first part of the salt.
    const rest = fields.bytes().subarray(13);
    this.offered = {
      common: rest.readUInt16LE(0) | (rest.readUInt16LE(5) << 16),
      maria: rest.readUInt32LE(14),
    };
    this.recorder.ask(mysqlEdge, connectQuestion).answer({ version });
    yield* this.login();
  }

  private *login(): Response {
    this.isBusy = true;
    let packet = yield;
    while (packet[0] !== marker.ok && packet[0] !== marker.error) packet = yield;
    this.isBusy = false;
    if (packet[0] === marker.ok) return;
    this.recorder.unsupported('is refused by MySQL when it logs in, and a replay accepts every login');
  }

  /** Every execution brings its columns, so only a failure is worth storing. */
  private *prepared(sql: string, { exchange }: Pending): Response {
    const first = yield;
    if (first[0] === marker.error) return exchange.answer({ error: readFailure(first), of: sql });
    exchange.answer({});
    const columnCount = first.readUInt16LE(5);
    const parameterCount = first.readUInt16LE(7);
    this.statements.set(first.readUInt32LE(1), { sql, parameterCount });
    for (const count of [parameterCount, columnCount]) {
      if (count > 0) yield* this.skip(this.has(capability.deprecateEof) ? count : count + 1);
    }
  }

  private *results(pending: Pending | undefined, isBinary: boolean): Response {
    const earlier: Result[] = [];
    for (;;) {
      const { hasMore, ...result } = yield* this.result(pending, isBinary);
      if (!hasMore) return pending?.exchange.answer(earlier.length > 0 ? { earlier, ...result } : result);
      earlier.push(result);
    }
  }

  private *result(pending: Pending | undefined, isBinary: boolean): Response<Answer & { hasMore?: boolean }> {
    let packet = yield;
    if (packet[0] === marker.sendFile) {
      pending?.unsupported("sends a file to MySQL with LOAD DATA, which Reprise can't replay");
      this.isBusy = true;
      packet = yield;
      this.isBusy = false;
    }
    if (packet[0] === marker.error) return { error: readFailure(packet) };
    if (packet[0] === marker.ok) {
      const result = readOk(packet);
      return { ...result, hasMore: ((result.status ?? 0) & status.moreResults) !== 0 };
    }

    const columns = yield* this.columns(readCount(new FieldReader(packet)));
    const keys = columnKeys(columns);
    const rows: Row[] = [];
    const table = { columns: storeColumns(columns), rows };
    // A row can begin with the byte of the end marker too, but only if it fills a whole packet.
    for (packet = yield; packet[0] !== marker.end || packet.length >= fullLength; packet = yield) {
      if (packet[0] === marker.error) return { ...table, error: readFailure(packet) };
      if (pending?.fits(packet.length)) rows.push(rowOf(keys, readRow(packet, columns, isBinary)));
    }
    const flags = this.has(capability.deprecateEof) ? readOk(packet).status : packet.readUInt16LE(3);
    return { ...table, hasMore: ((flags ?? 0) & status.moreResults) !== 0 };
  }

  private *columns(count: number): Response<Column[]> {
    const isExtended = ((this.agreed?.maria ?? 0) & mariaCapability.extendedMetadata) !== 0;
    const columns: Column[] = [];
    while (columns.length < count) columns.push(readColumn(yield, isExtended));
    if (!this.has(capability.deprecateEof)) yield;
    return columns;
  }
}
