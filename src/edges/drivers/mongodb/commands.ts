// Turns a command into its question: without what belongs to one connection or session, and with its place in a cursor.
import { isJsonObject, type Json, type JsonObject } from '../../../common/json';
import type { Question } from './edge';

/**
 * - `hello` asks what the server is, first as a connection's handshake and then every few seconds.
 * - `login` and `clean-up` are not stored.
 * - `wait` asks a change stream or a tailable cursor for news.
 */
export type Purpose = 'hello' | 'login' | 'clean-up' | 'wait' | 'work';

export interface Command {
  question: Question;
  purpose: Purpose;
}

/** Fields that differ from one session to the next. `maxTimeMS` does too, when it is what is left of a timeout. */
const ofSession =
  /^(lsid|txnNumber|autocommit|startTransaction|recoveryToken|maxTimeMS|\$clusterTime|\$readPreference)$/;

/** The open cursors by their id. They are not a connection's, since any connection may fetch the next batch. */
const cursors = new Map<string, { batches: number; waits: boolean }>();

function idOf(cursor: Json | undefined): string {
  return String(isJsonObject(cursor) ? cursor.$numberLong : cursor);
}

export function without(document: JsonObject, keys: RegExp): JsonObject {
  return Object.fromEntries(Object.entries(document).filter(([key]) => !keys.test(key)));
}

function questionOf(document: JsonObject): Question {
  const [command = '', subject] = Object.entries(document)[0] ?? [];
  const fields = without(document, ofSession);
  // A command's first key is its name. Its value is dropped if it is the collection or a mere 1, and stays if it is
  // more, such as the id of a cursor.
  if (typeof subject === 'string' || subject === 1) delete fields[command];
  if (isJsonObject(fields.readConcern)) {
    fields.readConcern = without(fields.readConcern, /^afterClusterTime$/);
    if (Object.keys(fields.readConcern).length === 0) delete fields.readConcern;
  }
  return {
    command,
    ...(typeof subject === 'string' && { collection: subject }),
    ...fields,
    ...(document.autocommit === false && { inTransaction: true }),
  };
}

/** `server` is the address that the command goes to. */
export function commandOf(document: JsonObject, server: string): Command {
  const question = questionOf(document);
  const { command } = question;
  if (/^(hello|isMaster)$/i.test(command))
    return { question: { command: 'hello', server }, purpose: 'hello' };
  if (/^(sasl(Start|Continue)|authenticate|logout)$/.test(command)) return { question, purpose: 'login' };
  if (command === 'killCursors' && Array.isArray(question.cursors))
    for (const cursor of question.cursors) cursors.delete(idOf(cursor));
  if (/^(killCursors|endSessions)$/.test(command)) return { question, purpose: 'clean-up' };

  const cursor = command === 'getMore' ? cursors.get(idOf(question.getMore)) : undefined;
  if (!cursor) return { question, purpose: 'work' };
  // Each batch is a question of its own. Otherwise code that reads past the recording would get the last one for
  // ever.
  cursor.batches++;
  return { question: { ...question, batch: cursor.batches }, purpose: cursor.waits ? 'wait' : 'work' };
}

/** Notes the cursor that a reply opens or ends. */
export function followCursor(
  { command, getMore, tailable, pipeline }: Question,
  { cursor }: JsonObject,
): void {
  const id = isJsonObject(cursor) ? idOf(cursor.id) : '0';
  if (command === 'getMore') {
    if (id === '0') cursors.delete(idOf(getMore));
  } else if (id !== '0') {
    const [stage] = Array.isArray(pipeline) ? pipeline : [];
    cursors.set(id, {
      batches: 1,
      waits: tailable === true || (isJsonObject(stage) && '$changeStream' in stage),
    });
  }
}
