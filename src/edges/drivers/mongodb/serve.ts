// Acts as a MongoDB server that answers from a recording.
import type { JsonObject } from '../../../common/json';
import { noAnswer } from '../../edge';
import { interrupt } from '../../sockets/pending';
import type { ServedConnection } from '../../sockets/protocol';
import { commandOf, followCursor } from './commands';
import { definesCollection, mongodbEdge, type Answer, type Question } from './edge';
import { contentOf, splitMessages, writeReply } from './messages';

const ok = { ok: 1 };
const missing = { ok: 0, errmsg: noAnswer, code: 8, codeName: 'UnknownError' };
const loggedIn = { ok: 1, done: true, conversationId: 1, payload: { $bytes: '' } };

/**
 * The reply of MongoDB 7 to `hello`. It has no `topologyVersion`, so a client polls by a timer and keeps no `hello`
 * open.
 */
const usualFacts = {
  ok: 1,
  ismaster: true,
  isWritablePrimary: true,
  helloOk: true,
  minWireVersion: 0,
  maxWireVersion: 21,
  maxBsonObjectSize: 16 * 1024 * 1024,
  maxMessageSizeBytes: 48_000_000,
  maxWriteBatchSize: 100_000,
  logicalSessionTimeoutMinutes: 30,
};

export function serveMongodb(connection: ServedConnection<Question, Answer>): (bytes: Buffer) => void {
  const server = connection.address.name;

  function hello(question: Question, isHandshake: boolean): JsonObject {
    const recorded = connection.lookUp(question)?.reply;
    return {
      ...usualFacts,
      ...recorded,
      // Whichever member of a replica set the client reaches first is its primary and only member.
      ...(recorded?.setName !== undefined && { hosts: [server], primary: server, me: server }),
      // In a login the server proves that it knows the password, which a replay does not. Clients skip the login
      // with an arbiter, and still take it for the primary.
      ...(isHandshake && { arbiterOnly: true }),
    };
  }

  function usualReply(question: Question): JsonObject {
    // Mongoose makes its collections as a module loads. When a single call is replayed, that has no recorded answers.
    return definesCollection(question) || mongodbEdge.roleOf(question) === 'setup' ? ok : missing;
  }

  return splitMessages((message) => {
    const { document, wantsReply } = contentOf(message);
    const { question, purpose } = commandOf(document, server);
    const send = (reply: JsonObject): void => {
      if (wantsReply) connection.send(writeReply(message, reply));
    };
    if (purpose === 'hello') return send(hello(question, 'client' in document));
    if (purpose === 'login') return send(loggedIn);
    if (purpose === 'clean-up') return send(ok);
    // A change stream or a tailable cursor gets no reply, and so waits for ever.
    if (purpose === 'wait') return;
    connection.ask(question, (answer) => {
      if (answer?.closed) return interrupt(connection, answer.closed);
      const reply = answer?.reply ?? usualReply(question);
      followCursor(question, reply);
      send(reply);
    });
  });
}
