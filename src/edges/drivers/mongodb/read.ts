// Follows a live connection to MongoDB, and tells the recorder each command with its reply.
import { isJsonObject, type JsonObject } from '../../../common/json';
import type { EdgeRecorder } from '../../edge';
import { PendingExchange, questionFits } from '../../sockets/pending';
import type { Address, ConnectionReader } from '../../sockets/protocol';
import { commandOf, followCursor, without, type Command } from './commands';
import { mongodbEdge, type Answer, type Question } from './edge';
import { contentOf, splitMessages, unknownCompression, type Message } from './messages';

interface Awaited extends Command {
  pending?: PendingExchange<Question, Answer>;
}

/** What clients act on in the reply to `hello`. The rest tells of the login, or differs each time. */
const serverFacts = ['maxWireVersion', 'setName', 'msg', 'serviceId'];
const ofCluster = /^(\$clusterTime|operationTime|opTime|electionId|topologyVersion|recoveryToken)$/;

function storedReply({ purpose }: Command, reply: JsonObject): JsonObject {
  if (purpose === 'hello')
    return Object.fromEntries(Object.entries(reply).filter(([key]) => serverFacts.includes(key)));
  const ok = isJsonObject(reply.ok) ? Number(reply.ok.$numberDouble) : reply.ok;
  return { ...without(reply, ofCluster), ok };
}

function hasNews({ cursor }: JsonObject): boolean {
  return isJsonObject(cursor) && Array.isArray(cursor.nextBatch) && cursor.nextBatch.length > 0;
}

export function readMongodb(recorder: EdgeRecorder, address: Address): ConnectionReader {
  /** By the id of their message. */
  const awaited = new Map<number, Awaited>();
  let hasSaidHello = false;

  function isReadable(message: Message): boolean {
    const compression = unknownCompression(message);
    if (compression)
      recorder.unsupported(
        `compresses its messages to MongoDB with ${compression}, which Reprise can't read`,
      );
    return !compression;
  }

  function clientSaid(message: Message): void {
    if (!isReadable(message) || !questionFits(recorder, mongodbEdge.name, message.body.length)) return;
    const { document, wantsReply } = contentOf(message);
    const command = commandOf(document, address.name);
    const isKept = command.purpose === 'work' || (command.purpose === 'hello' && !hasSaidHello);
    hasSaidHello = true;
    const pending = isKept ? new PendingExchange(recorder, mongodbEdge, command.question) : undefined;
    if (wantsReply) awaited.set(message.id, { ...command, pending });
    else pending?.exchange.answer({});
  }

  function serverSaid(message: Message): void {
    // A server may send further replies to one `hello`. They name its own last message, so no command is found for
    // them.
    const command = awaited.get(message.replyTo);
    awaited.delete(message.replyTo);
    if (!command || !isReadable(message)) return;
    const { pending, purpose, question } = command;
    if (pending && !pending.fits(message.body.length)) return pending.exchange.answer({});
    const reply = storedReply(command, contentOf(message).document);
    followCursor(question, reply);
    if (purpose === 'login' && reply.ok === 0)
      recorder.unsupported('is refused by MongoDB when it logs in, and a replay accepts every login');
    if (purpose === 'wait' && hasNews(reply))
      recorder.unsupported("gets news from a change stream or a tailable cursor, which Reprise can't replay");
    pending?.exchange.answer({ reply });
  }

  const fromServer = splitMessages(serverSaid);
  return {
    sent: splitMessages(clientSaid),
    received(bytes) {
      const [first] = awaited.values();
      fromServer(bytes);
      // Only a real command's reply runs in the asker's async context. After a handshake, the pool may give the
      // connection to any request.
      return first?.purpose === 'work' ? first.pending?.exchange : undefined;
    },
    closed(error, by) {
      for (const { pending, purpose } of awaited.values())
        if (purpose === 'work') pending?.interrupt(error, by);
      awaited.clear();
    },
  };
}
